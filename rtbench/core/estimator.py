"""What a method implements and declares."""

import functools
from abc import abstractmethod
from collections.abc import Callable, Collection, Mapping, Sequence
from typing import Any, ClassVar, Self, final

import numpy as np

from rtbench.core.component import Component
from rtbench.core.distribution import Distribution
from rtbench.core.errors import EstimationError, InputError, unknown
from rtbench.core.estimate import Estimate
from rtbench.core.observations import Observations
from rtbench.core.pooling import is_pooled, pooled_fit
from rtbench.core.steps import STEPS_OR_DAYS, Days

NEEDS = {"tests": "a count of tests", "delay": "a delay from infection to report", "daily": "daily counts"}
MODELS = (
    *("tests", "delay", "overdispersion", "missing", "aggregated", "imports", "weekday", "truncation", "revisions"),
    *("holidays", "doubtful", "uncertain-inputs", "population", "signals", "levels", "coverage", "reporting-changes"),
    *("locations", "seasons"),
)
WIDER = frozenset({"locations", "seasons"})
"""The words of `MODELS` that ask for more than the recent part of one location."""
PROVIDES = ("intervals", "expected_cases", "infections", "forecast", "nowcast")
TARGETS = ("instantaneous", "case")
PROVENANCES = {
    "package": "the authors' package",
    "published": "our code for the method as published",
    "adapted": "our adaptation of a published method",
    "own": "our own method",
}


class Estimator(Component):
    """A method that estimates Rt. Give it a `name` and an `estimate` method; annotated attributes are its settings."""

    needs: ClassVar[Collection[str]] = ()
    """What it cannot run without: `tests`, `delay`, `daily`."""
    models: ClassVar[Collection[str]] = ()
    """What it accounts for: `tests`, `delay`, `overdispersion`, `missing`, `aggregated`, `imports`, `weekday`,
    `truncation`, `revisions`, `holidays`, `doubtful`, `uncertain-inputs`, `population`, `signals`, `levels`,
    `coverage`, `reporting-changes`, `locations`, `seasons`."""
    provides: ClassVar[Collection[str]] = ()
    """What it returns besides a point: `intervals`, `expected_cases`, `infections`, `forecast`, `nowcast`."""
    target: ClassVar[str] = "instantaneous"
    """Which reproduction number it estimates: `instantaneous` or `case`."""
    delegates: ClassVar[bool] = False
    """Whether it hands the counts on as they are, through `rtbench.fit`, to the estimators that it `uses`. Each of
    those then has them prepared for itself."""
    sampling_error: ClassVar[float] = 0.0
    """The share by which a task's WIS may differ on another processor, for a sampler that rounding sends down another
    path. `rtbench verify --quick` allows it that much."""
    family: ClassVar[str] = ""
    """The kind of method, such as "sliding window"."""
    citation: ClassVar[str] = ""
    implementation: ClassVar[str] = ""
    """Whose code this is, such as "Reimplemented from the paper"."""
    title: ClassVar[str] = ""
    """A name for readers, such as "EpiEstim, shifted by the delay"."""
    provenance: ClassVar[str] = ""
    """`package` for the authors' own code, `published` for new code that follows the paper, `adapted` for a method
    that departs from its paper, or `own` for one of rtbench's. Leave it empty for a new method of yours."""
    trivial: ClassVar[bool] = False
    """Whether it is a rule too simple to be a method, which shows whether some questions can tell methods apart."""

    @classmethod
    def __pydantic_init_subclass__(cls, **kwargs: Any) -> None:
        super().__pydantic_init_subclass__(**kwargs)
        for declaration, allowed in (("needs", NEEDS), ("models", MODELS), ("provides", PROVIDES)):
            declared = getattr(cls, declaration)
            if isinstance(declared, str):
                raise TypeError(f"{cls.__name__}.{declaration} must be a tuple: write ({declared!r},).")
            for word in set(declared) - set(allowed):
                raise TypeError(f"{cls.__name__}.{declaration}: {unknown('word', word, allowed)}")
        if cls.target not in TARGETS:
            raise TypeError(f"{cls.__name__}.target: {unknown('target', cls.target, TARGETS)}")
        if "provenance" in vars(cls) and cls.provenance not in ("", *PROVENANCES):
            raise TypeError(f"{cls.__name__}.provenance: {unknown('provenance', cls.provenance, PROVENANCES)}")
        if "locations" in cls.models and cls.estimate_locations is Estimator.estimate_locations:
            raise TypeError(f"{cls.__name__} models locations, so it needs estimate_locations(self, locations, rng).")
        if "min_steps" in vars(cls):
            # Other estimators call it directly, so `fit` cannot be the only place that turns days into steps.
            cls.min_steps = _seeing_steps(cls.min_steps)  # type: ignore[method-assign,assignment]

    @abstractmethod
    def estimate(self, data: Observations, rng: np.random.Generator) -> Estimate:
        """Rt on each step of `data`. Take all randomness from `rng`, and raise `EstimationError` to give up."""

    def estimate_locations(
        self, locations: Sequence[Observations], rng: np.random.Generator
    ) -> Sequence[Estimate | EstimationError]:
        """For a method that models `locations`: an estimate of each, or an `EstimationError` that says why it has none.

        `estimate` still answers where there is one location.
        """
        raise NotImplementedError

    def min_steps(self, step_days: int) -> int:
        """The shortest series that the method can use."""
        return 2

    def uses(self) -> Sequence["Estimator"]:
        """The other estimators that this one runs, so that a change to them invalidates its stored results."""
        return ()

    def versions(self) -> Mapping[str, str]:
        """The version of each outside package whose code this runs, so that an upgrade invalidates stored results.

        Keep it quick, and leave out a package that is not installed.
        """
        return {}

    @classmethod
    def unavailable(cls) -> str | None:
        """Why the method cannot run on this machine, if it cannot. Keep it quick."""
        return None

    def warm_up(self) -> None:
        """Compile and import, before any timing starts. By default, fit a small series."""
        cases = np.round(50 + 20 * np.sin(np.arange(max(28, self.min_steps(1))) / 5))
        interval = Distribution.parse("gamma:mean=4,sd=2")
        tests = 20 * cases if "tests" in self.needs else None
        data = Observations(cases, interval, delay=interval, tests=tests, horizon=int("forecast" in self.provides))
        self.fit(data, np.random.default_rng(0))

    @final
    def fit(self, data: Observations, rng: np.random.Generator) -> Estimate:
        """Call `estimate`, with checks on what goes in and what comes out. `rtbench.fit` also prepares the data."""
        self._check_input(data)
        # A value that is not finite is a legal answer, so NumPy need not warn of one.
        with np.errstate(all="ignore"):
            if is_pooled(data, self.models):
                return pooled_fit(lambda certain: self.fit(certain, rng), data, rng)
            result = self._in_steps_of(data.step_days).estimate(data, rng)
        self._check_result(result, data)
        return result

    def _check_input(self, data: Observations) -> None:
        if reason := not_applicable(self, data.features):
            raise InputError(f"{self.name} {reason}.")
        if len(data) < (needed := self.min_steps(data.step_days)):
            unit = {1: "days", 7: "weeks"}.get(data.step_days, "steps")
            hint = self._hint_of_days(unit) if data.step_days > 1 else ""
            raise InputError(f"{self.name} needs at least {needed} {unit}, but the series has {len(data)}.{hint}")

    def _in_steps_of(self, step_days: int) -> Self:
        """With each setting that was given in days as a number of steps."""
        fields = type(self).model_fields
        steps = {name: value.steps(step_days, fields[name]) for name, value in self if isinstance(value, Days)}
        return self.model_copy(update=steps) if steps else self

    def _hint_of_days(self, unit: str) -> str:
        fields = type(self).model_fields
        return "".join(
            f" {name}={value} means {value} {unit} here. For days, write {name}={value}d."
            for name, value in self
            if name in self.model_fields_set and STEPS_OR_DAYS in fields[name].metadata and type(value) is int
        )

    def _check_result(self, result: object, data: Observations) -> None:
        if not isinstance(result, Estimate):
            raise EstimationError(
                f"{self.name} returned {type(result).__name__}, not an Estimate. "
                "Wrap it in Estimate.from_point, from_quantiles or from_draws."
            )
        parts = {"Rt": result, "expected_cases": result.expected_cases, "infections": result.infections}
        lengths = {what: (part, len(data)) for what, part in {**parts, **result.series}.items()}
        lengths |= {"nowcast": (result.nowcast, len(data)), "forecast": (result.forecast, data.horizon)}
        others = {other.name: other for other in data.signals}
        for name, fitted in result.signals.items():
            if name not in others:
                raise EstimationError(f"{self.name} returned a fit of {name!r}, which is not one of data.signals.")
            lengths[f"the signal {name}"] = fitted, len(others[name])
            lengths[f"the nowcast of {name}"] = fitted.nowcast, len(others[name])
            lengths[f"the forecast of {name}"] = fitted.forecast, others[name].horizon
        for what, (part, steps) in lengths.items():
            if part is not None and len(part) != steps:
                raise EstimationError(
                    f"{self.name} returned {len(part)} values of {what} for {steps} steps. "
                    "Give one per step, with NaN where there is no estimate."
                )
        if (negative := np.flatnonzero((result.median < 0) | (result.mean < 0))).size:
            raise EstimationError(f"{self.name} returned a negative Rt on step {negative[0]}.")


def _seeing_steps(min_steps: Callable[[Estimator, int], int]) -> Callable[[Estimator, int], int]:
    @functools.wraps(min_steps)
    def with_days_as_steps(self: Estimator, step_days: int) -> int:
        return min_steps(self._in_steps_of(step_days), step_days)

    return with_days_as_steps


def not_applicable(estimator: Estimator, features: Collection[str]) -> str | None:
    """Why the estimator cannot run on data with these features, judged from its declarations alone."""
    lacking = [text for need, text in NEEDS.items() if need in estimator.needs and need not in features]
    return f"needs {' and '.join(lacking)}" if lacking else None
