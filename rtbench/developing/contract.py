"""The contract that every estimator must keep."""

from collections.abc import Callable, Iterable, Iterator
from functools import partial
from pathlib import Path
from typing import NamedTuple

import numpy as np

from rtbench.core.errors import InputError
from rtbench.core.estimator import MODELS, PROVIDES, Estimator
from rtbench.developing import claims
from rtbench.developing.trial import DELAY, Breach, Trial, same, wave
from rtbench.registry import Registry, load_registry

_DECLINE = "Return NaN on the steps that you cannot estimate, or raise rtbench.EstimationError with the reason."


class Finding(NamedTuple):
    clause: str
    breach: str | None


def check(estimator: str | Estimator | type[Estimator], *, plugins: Iterable[str | Path] = ()) -> None:
    """Test an estimator against the contract, and raise `AssertionError` with how to mend each failure.

    `estimator` is a name with any settings, an instance or a class. Call this from your plugin's own tests.
    """
    __tracebackhide__ = True
    registry = load_registry(plugins)
    if isinstance(estimator, str):
        estimator = registry.estimator(estimator)
    method = estimator() if isinstance(estimator, type) else estimator
    if breaches := [f"- {clause}: {breach}" for clause, breach in examine(method, registry) if breach]:
        raise AssertionError("\n".join([f"{method.name} breaks rtbench's contract:", *breaches]))


def examine(estimator: Estimator, registry: Registry) -> Iterator[Finding]:
    """Each clause in turn. It stops if an ordinary series fails, since all the rest would."""
    if reason := estimator.unavailable():
        raise InputError(f"{estimator.name} is unavailable here. {reason}")
    trial = Trial(estimator)
    clauses: dict[str, Callable[[Trial], object]] = {
        "A value per step, with ordered quantiles": _ordinary_series,
        "The same result from the same seed": _repeatable,
        "The input is left unchanged": _input_unchanged,
        "Leading zeros": _leading_zeros,
        "Zeros": _zeros,
        "Missing steps": _missing_steps,
        "Short series": _short_series,
        "Weekly series": _weekly_series,
        "The warm-up runs": _warm_up,
        **{f"Provides {word}": partial(claims.provides, word=word) for word in PROVIDES if word in estimator.provides},
        **{
            f"Models {word}": partial(claims.models, word=word)
            for word in MODELS
            if word in estimator.models or word in estimator.needs
        },
    }
    for clause, test in clauses.items():
        try:
            with registry.active():
                test(trial)
        except Breach as breach:
            yield Finding(clause, str(breach))
            if test is _ordinary_series:
                return
        else:
            yield Finding(clause, None)


def _ordinary_series(trial: Trial) -> None:
    if (given := int(np.isfinite(trial.ordinary.mean).sum())) < len(trial.cases) / 3:
        raise Breach(
            f"It gives a value on only {given} of {len(trial.cases)} steps of a clean series. "
            "Look for a NaN that spreads, or a division by zero."
        )


def _repeatable(trial: Trial) -> None:
    trial.fit(trial.series(trial.cases[::-1]))
    if not same(trial.ordinary, trial.fit(trial.series())):
        raise Breach(
            "Two fits with the same seed differ. Draw every random number from `rng`, seed any library from it "
            "with int(rng.integers(2**31)), and keep nothing from one fit to the next."
        )


def _input_unchanged(trial: Trial) -> None:
    steps = len(trial.cases)
    data = trial.series(tests=np.full(steps, 20_000.0), imported=np.ones(steps), delay=DELAY)
    names = ("cases", "tests", "imported", "infection_pressure", "generation_weights", "delay_weights")
    before = {name: np.array(getattr(data, name)) for name in names}
    trial.fit(data, copied=False)
    for name, values in before.items():
        if not np.array_equal(values, getattr(data, name)):
            raise Breach(f"It changed data.{name}. Work on a copy: data.{name}.copy().")


def _leading_zeros(trial: Trial) -> None:
    mend = "This is a clean series after two weeks of zeros. Begin at the first case, and give NaN before it."
    estimate = trial.fit(trial.series(np.concatenate([np.zeros(14), trial.cases])), mend)
    if (given := int(np.isfinite(estimate.mean[14:]).sum())) < len(trial.cases) / 3:
        raise Breach(f"It gives a value on only {given} of the {len(trial.cases)} steps with cases. {mend}")


def _zeros(trial: Trial) -> None:
    step, steps = np.arange(len(trial.cases)), len(trial.cases)
    sparse = np.random.default_rng(0).poisson(trial.cases / 150).astype(float)
    sparse[(step < 10) | ((steps // 2 <= step) & (step < steps // 2 + 12))] = 0
    trial.fit_or_refuse(trial.series(sparse), f"This series has leading zeros and a run of zeros. {_DECLINE}")
    trial.fit_or_refuse(trial.series(np.zeros(steps)), f"This series is all zeros. {_DECLINE}")


def _missing_steps(trial: Trial) -> None:
    cases = trial.cases.copy()
    cases[[0, 20, 21, 22, 40, -1]] = np.nan
    mend = "data.cases is NaN on a missing step. Leave such steps out, or use data.filled_cases."
    estimate = trial.fit_or_refuse(trial.series(cases), mend)
    if estimate is not None and not np.isfinite(estimate.mean).any():
        raise Breach(f"A few missing steps leave it with no estimate at all. {mend}")


def _short_series(trial: Trial) -> None:
    shortest = max(1, trial.estimator.min_steps(1))
    for steps in (shortest, shortest + 3):
        mend = f"This series has {steps} steps. If it needs more, say how many in min_steps(self, step_days)."
        trial.fit_or_refuse(trial.series(trial.cases[:steps]), mend)


def _weekly_series(trial: Trial) -> None:
    if "daily" not in trial.estimator.needs:
        cases = 7 * wave(max(20, 2 * trial.estimator.min_steps(7)))
        mend = 'data.step_days is 7 here. If it works on daily counts only, declare needs = ("daily",).'
        trial.fit(trial.series(cases, step_days=7, generation_interval="gamma:mean=11,sd=6"), mend)


def _warm_up(trial: Trial) -> None:
    try:
        trial.estimator.warm_up()
    except Exception as error:
        raise Breach(f"warm_up() raised {type(error).__name__}: {error} Override it with what works.") from error
