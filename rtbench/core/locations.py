"""The path from data to estimates for a method that takes all locations at once."""

import copy
from collections.abc import Sequence

import numpy as np

from rtbench.core.errors import EstimationError, InputError
from rtbench.core.estimate import Estimate
from rtbench.core.estimator import Estimator
from rtbench.core.fitting import finished, fit, prepared
from rtbench.core.observations import Observations
from rtbench.core.pooling import is_pooled, plausible_questions, pooled
from rtbench.core.seeding import Streams

Answer = Estimate | EstimationError | InputError


def fit_locations(
    estimator: Estimator, locations: Sequence[Observations], rng: np.random.Generator | Streams
) -> list[Answer]:
    """Run an estimator on several locations of one epidemic, as `fit` does on one.

    Each location gets an estimate, or the error that says why it has none. The method is handed them in an order that
    follows from their data, and without names, so neither can change an answer. One that does not model `locations`
    is run on each alone.
    """
    generator = rng.begin(max(map(len, locations), default=0)) if isinstance(rng, Streams) else rng
    answers: dict[int, Answer] = {}
    order = sorted(range(len(locations)), key=lambda place: _contents(locations[place]))
    handed = {}
    for place in order:
        try:
            if "locations" in estimator.models:
                estimator._check_input(data := prepared(estimator, locations[place]))
                handed[place] = data
            else:
                answers[place] = fit(estimator, locations[place], generator)
        except (EstimationError, InputError) as error:
            answers[place] = error
    for place, answer in zip(handed, _together(estimator, list(handed.values()), generator), strict=True):
        answers[place] = finished(estimator, answer, locations[place]) if isinstance(answer, Estimate) else answer
    return [answers[place] for place in range(len(locations))]


def _contents(data: Observations) -> tuple[object, ...]:
    """What locations are sorted by. A total comes last."""
    series = (data, *data.signals, *([data.history] if data.history else []))
    arrays = [values for one in series for values in (one.cases, one.tests, one.imported, one.revisions)]
    return data.total, data.offset, [b"" if one is None else one.tobytes() for one in arrays], data.population or 0


def _together(estimator: Estimator, locations: Sequence[Observations], rng: np.random.Generator) -> list[Answer]:
    if not locations:
        return []
    # A value that is not finite is a legal answer, so NumPy need not warn of one.
    with np.errstate(all="ignore"):
        if any(is_pooled(data, estimator.models) for data in locations):
            # Copies of one generator give all locations the same plausible distributions in each fit.
            (shared,) = rng.spawn(1)
            questions = zip(*(plausible_questions(data, copy.deepcopy(shared)) for data in locations), strict=True)
            return [_pooled(each) for each in zip(*(_together(estimator, one, rng) for one in questions), strict=True)]
        answers = estimator._in_steps_of(locations[0].step_days).estimate_locations(locations, rng)
    if not isinstance(answers, Sequence) or len(answers) != len(locations):
        raise EstimationError(
            f"{estimator.name} must return a list with an Estimate or an EstimationError for each of the "
            f"{len(locations)} locations, in their order."
        )
    return [_checked(estimator, answer, data) for answer, data in zip(answers, locations, strict=True)]


def _pooled(answers: Sequence[Answer]) -> Answer:
    estimates = [answer for answer in answers if isinstance(answer, Estimate)]
    return next((answer for answer in answers if not isinstance(answer, Estimate)), None) or pooled(estimates)


def _checked(estimator: Estimator, answer: Answer, data: Observations) -> Answer:
    try:
        if not isinstance(answer, EstimationError | InputError):
            estimator._check_result(answer, data)
    except EstimationError as error:
        return error
    return answer
