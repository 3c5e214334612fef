"""Whether an estimator suits the data, and what in them it will take no account of."""

import numpy as np

from rtbench.analysis.options import DEFAULT_ESTIMATOR
from rtbench.analysis.request import Request
from rtbench.core.errors import InputError
from rtbench.core.estimator import not_applicable
from rtbench.core.observations import Observations
from rtbench.core.pooling import FITS, is_pooled
from rtbench.reading.notes import Note, some

_MUCH_MORE_TESTING = 3
_HANDED_ON = {"holidays", "aggregated", "population", "levels", "coverage", "reporting-changes"}
"""What an estimator that runs others leaves to them."""
_REMEDIES = {
    "tests": "Name the column of tests with --tests-column.",
    "delay": "Give one with --delay.",
    "daily": "Give --daily to spread each count over its days.",
}


def _swing_in_testing(data: Observations) -> float:
    """The most tests in a week over the fewest."""
    tests, week = np.zeros(0) if data.tests is None else data.tests[data.tests > 0], max(7 // data.step_days, 1)
    weekly = np.convolve(tests, np.ones(week), "valid") if len(tests) else np.ones(1)
    return float(weekly.max() / weekly.min())


def check_suits(label: str, request: Request, series: list[Observations], notes: list[Note]) -> None:
    """Refuse an estimator that can run nowhere, and say what it will take no account of."""
    estimator = request.estimator(label)
    features = frozenset().union(*(data.features for data in series))
    if reason := not_applicable(estimator, features):
        remedies = [remedy for need, remedy in _REMEDIES.items() if need in estimator.needs and need not in features]
        raise InputError(" ".join([f"{label} {reason}.", *remedies]))
    others = list(dict.fromkeys(other.name for data in series for other in data.signals))
    seen = [one for data in series for one in (data, *data.signals * ("signals" in estimator.models))]
    levels = list(dict.fromkeys(one.name for one in seen if one.level))
    given = {
        "delay": (request.delay, "It ignores --delay, so its Rt is by date of report and lags the infections."),
        "truncation": (request.truncation, "It ignores --truncation, so its last estimates will be too low."),
        "revisions": (
            not request.truncation and "truncation" not in estimator.models and any(data.truncation for data in series),
            "It takes the last counts as complete, so its last estimates will be too low.",
        ),
        "population": (
            request.population is not None and "forecast" in estimator.provides,
            "It does not model --population, so its forecast is slowed afterwards, as people become immune.",
        ),
        "tests": ("tests" in features, "It ignores the column of tests, so a change in testing looks like one in Rt."),
        "imports": (
            any(data.imported is not None for data in series),
            "It does not model imported cases, so its Rt may be too high where they are many.",
        ),
        "doubtful": (
            any(data.doubtful is not None for data in series),
            "It makes no use of which counts may be wrong after a correction, so its bands may be too narrow there.",
        ),
        "holidays": (
            any(data.holidays and not data.level for data in series),
            "It does not model holidays, so the counts of each holiday and of the day after are set aside as unknown."
            if any(data.step_days == 1 and len(data.reports.total) > len(data) / 2 for data in series)
            else "It makes no use of holidays in counts of several days.",
        ),
        "aggregated": (
            any(data.report_steps is not None for data in series),
            "It takes a report of several steps as a count on each, so its bands are too narrow there.",
        ),
        "reporting-changes": (
            any(one.reporting_changes for one in seen),
            "It ignores --reporting-change, so a jump in reporting looks like one in Rt.",
        ),
        "levels": (
            levels,
            f"It takes only counts, and got {some(levels)} rescaled to counts with about the same noise. Its bands are "
            "a rough guide, and it makes no use of any weights of the samples.",
        ),
        "coverage": (
            any(one.coverage is not None for one in seen),
            "It does not model coverage, so each count was divided by the share of sources that reported.",
        ),
        "signals": (
            others,
            f"It sees only the main series, and ignores {some(others)}. To use them all, give --estimator "
            f"{DEFAULT_ESTIMATOR} or each-signal.",
        ),
    }
    with request.registry.active():
        members = estimator.uses() if estimator.delegates else ()
    handed_on = {word for member in members for word in member.models} & _HANDED_ON
    for what, (present, text) in given.items():
        if present and what not in (*estimator.models, *estimator.needs, *handed_on):
            notes.append(Note(text, estimator=label))
    if "tests" in estimator.models and (swing := max(map(_swing_in_testing, series))) >= _MUCH_MORE_TESTING:
        text = (
            f"It takes cases to rise with the tests done, which vary {swing:,.0f}-fold. If testing follows the "
            "epidemic, as when the sick seek tests, that draws Rt towards 1: give --tests-column none."
        )
        notes.append(Note(text, estimator=label))
    if any(is_pooled(data, estimator.models) for data in series):
        text = (
            f"For the uncertainty in mean_sd and sd_sd, its bands pool {FITS} fits, each with its own plausible values."
        )
        if "intervals" not in estimator.provides:
            text += " It has no bands of its own, so these show that uncertainty alone."
        notes.append(Note(text, estimator=label))
    for option, value in (("--horizon", request.horizon_days), ("--population", request.population is not None)):
        if value and "forecast" not in estimator.provides and option[2:] not in estimator.models:
            notes.append(Note(f"It does not forecast, so it ignores {option}.", estimator=label))
