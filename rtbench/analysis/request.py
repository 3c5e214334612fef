"""What the user asks for, checked before any count is read."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from numbers import Integral
from pathlib import Path
from typing import Any

from rtbench.analysis.population import check_population
from rtbench.core.distribution import Distribution
from rtbench.core.errors import InputError
from rtbench.core.estimator import Estimator
from rtbench.reading import read_distribution
from rtbench.reading.notes import Note
from rtbench.registry import Registry, load_registry

DEFAULT_ESTIMATOR = "latent-renewal"
MAX_HORIZON_DAYS = 365


@dataclass(frozen=True)
class Request:
    registry: Registry
    estimators: dict[str, str | Estimator]
    """By label. Text where the user gave text, so that a worker can load it from the registry."""
    generation_interval: Distribution
    delay: Distribution | None
    truncation: Distribution | None
    horizon_days: int
    daily: bool
    seed: int
    population: Any
    """As given: a number, or a table by location."""
    reported_share: float | None

    def estimator(self, label: str) -> Estimator:
        given = self.estimators[label]
        return self.registry.estimator(given) if isinstance(given, str) else given


def make_request(
    estimators: str | Estimator | Sequence[str | Estimator],
    *,
    generation_interval: Any,
    delay: Any = None,
    truncation: Any = None,
    horizon: int = 0,
    daily: bool = False,
    seed: int = 0,
    population: Any = None,
    reported_share: float | None = None,
    plugins: Iterable[str | Path] = (),
    notes: list[Note],
) -> Request:
    if not (isinstance(horizon, Integral) and 0 <= horizon <= MAX_HORIZON_DAYS):
        raise InputError(f"--horizon must be a whole number of days from 0 to {MAX_HORIZON_DAYS}, not {horizon!r}.")
    if not isinstance(seed, Integral):
        raise InputError(f"--seed must be a whole number, not {seed!r}.")
    check_population(population, reported_share)

    def optional(spec: Any, what: str) -> Distribution | None:
        return None if spec is None else read_distribution(spec, notes=notes, what=what)

    request = Request(
        load_registry(plugins),
        _labelled(estimators),
        read_distribution(generation_interval, notes=notes, what="a generation interval"),
        optional(delay, "a delay"),
        optional(truncation, "a truncation"),
        int(horizon),
        daily,
        int(seed),
        population,
        reported_share,
    )
    _check_interval(request.generation_interval, notes)
    if request.truncation and request.truncation.in_doubt:
        notes.append(Note("--truncation is taken as known: its mean_sd and sd_sd are ignored."))
    for label in request.estimators:
        if reason := request.estimator(label).unavailable():
            raise InputError(f"{label} cannot run here: {reason}")
    if horizon and not any("forecast" in request.estimator(label).provides for label in request.estimators):
        able = sorted(name for name, kind in request.registry.estimators.items() if "forecast" in kind.provides)
        raise InputError(f"--horizon needs an estimator that forecasts: {', '.join(able)}.")
    return request


def _labelled(estimators: Any) -> dict[str, str | Estimator]:
    labelled: dict[str, str | Estimator] = {}
    for given in estimators if isinstance(estimators, list | tuple) else [estimators]:
        item = given() if isinstance(given, type) and issubclass(given, Estimator) else given
        if isinstance(item, str):
            labelled[item] = item
        elif isinstance(item, Estimator):
            settings = ",".join(f"{key}={getattr(item, key)}" for key in sorted(item.model_fields_set))
            labelled[getattr(item, "name", type(item).__name__) + (settings and f":{settings}")] = item
        else:
            raise InputError(f'An estimator is text such as "epiestim:window=7", or an Estimator, not {item!r}.')
    if not labelled:
        raise InputError("Name at least one estimator.")
    return labelled


def _check_interval(interval: Distribution, notes: list[Note]) -> None:
    same_day = float(interval.cdf(0.499))
    if same_day > 0.999:
        raise InputError("The generation interval is under half a day throughout. Are its lags in days?")
    if same_day > 0.05:
        moved = f"{same_day:.0%} of the generation interval falls on day 0, and is moved to day 1"
        notes.append(Note(f"{moved}, since no one infects on the day of their own infection."))
