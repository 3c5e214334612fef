"""What the user asks for, checked before any count is read."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from numbers import Integral
from pathlib import Path
from typing import Any

from rtbench.core.errors import InputError
from rtbench.core.estimator import Estimator
from rtbench.reading.assumptions import Assumptions, read_assumptions
from rtbench.reading.notes import Note
from rtbench.reading.options import EpidemicOptions
from rtbench.registry import Registry, load_registry

MAX_HORIZON_DAYS = 365


@dataclass(frozen=True, kw_only=True)
class Request(Assumptions):
    registry: Registry
    estimators: dict[str, str | Estimator]
    """By label. Text where the user gave text, so that a worker can load it from the registry."""
    horizon_days: int
    seed: int
    population: Any
    """As given: a number, or a table by location."""
    quantiles: tuple[float, ...] = ()
    """The levels that are wanted beside the standard ones."""
    week_ends_on: int | None = None
    """The weekday that ends a weekly total, from 0 for Monday."""
    max_age: int | None = None
    """Days. An older last count is a failure."""
    by_location: Mapping[str, "Request"] = field(default_factory=dict)
    """What is asked instead for single locations."""

    @property
    def all_estimators(self) -> dict[str, str | Estimator]:
        """Those of single locations too."""
        return {label: one for each in (self, *self.by_location.values()) for label, one in each.estimators.items()}

    def estimator(self, label: str) -> Estimator:
        given = self.estimators[label] if label in self.estimators else self.all_estimators[label]
        return self.registry.estimator(given) if isinstance(given, str) else given


def make_request(
    estimators: str | Estimator | Sequence[str | Estimator],
    *,
    horizon: int = 0,
    seed: int = 0,
    plugins: Iterable[str | Path] = (),
    notes: list[Note],
    **epidemic: Any,
) -> Request:
    """The other keywords are those of `EpidemicOptions`."""
    if not (isinstance(horizon, Integral) and 0 <= horizon <= MAX_HORIZON_DAYS):
        raise InputError(f"--horizon must be a whole number of days from 0 to {MAX_HORIZON_DAYS}, not {horizon!r}.")
    if not isinstance(seed, Integral):
        raise InputError(f"--seed must be a whole number, not {seed!r}.")
    options = EpidemicOptions(**epidemic)
    request = Request(
        registry=load_registry(plugins),
        estimators=_labelled(estimators),
        **vars(read_assumptions(options, notes)),
        horizon_days=int(horizon),
        seed=int(seed),
        population=options.population,
    )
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
