"""What a scenario states: its parts, and the steps on which estimators are scored."""

import json
import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from rtbench.core.generators import Part, Reporting, RtCurve, Transmission
from rtbench.simulation.layout import CASES, Extinction, Layout, RegionLayout, Scoring, SignalLayout, Timeline, Told

BLOCK = "block "
"""The scores of each block of time are stored as those of a period whose name begins so."""


@dataclass(frozen=True, eq=False)
class Design:
    """What simulated and recorded scenarios share."""

    name: str
    text: str
    layout: Timeline
    told: Told
    scoring: Scoring
    folder: Path = field(default=Path(), kw_only=True)
    """Where the tables that it names are looked for."""

    @property
    def base_name(self) -> str:
        """The name without its settings, or that of the scenario that it is paired with. Variants share it."""
        return self.name.partition(":")[0]

    @property
    def description(self) -> str:
        return " ".join(self.layout.description.split())

    @property
    def tags(self) -> tuple[str, ...]:
        return self.layout.tags

    @property
    def parts(self) -> tuple[Part, ...]:
        return ()

    @property
    def shown(self) -> tuple[str, ...]:
        """The names of the signals that estimators are given, with the main one first."""
        return (CASES,)

    @property
    def origins(self) -> tuple[int, ...]:
        """The last step of each real-time cut, rising."""
        return tuple(sorted(set(self.scoring.origins))) or (self.layout.steps - 1,)

    @property
    def locations(self) -> tuple[str, ...]:
        """The names of its regions, if it has any."""
        return ()

    @property
    def groups(self) -> dict[str, tuple[str, ...]]:
        """The regions in each named group."""
        return {}

    @property
    def periods(self) -> tuple[str, ...]:
        """What has scores of its own. A group of regions is stored as a period that holds all their steps."""
        return ("all", *self.scoring.periods, *self.groups)

    @property
    def week(self) -> int:
        """The steps that are scored before an origin, and forecast after it."""
        return math.ceil(7 / self.layout.step_days)

    def unavailable(self) -> str | None:
        """Why it cannot be simulated on this machine, and what to install."""
        return next(filter(None, (part.unavailable() for part in self.parts)), None)

    def fits(self, track: str) -> list[NDArray[np.int64]]:
        """For each fit that the track asks for, the steps of it that are scored."""
        if track == "retrospective":
            return [np.arange(self.scoring.burn_in, self.layout.steps)]
        return [np.arange(max(origin + 1 - self.week, self.scoring.burn_in), origin + 1) for origin in self.origins]

    def in_period(self, period: str, steps: NDArray[np.int64]) -> NDArray[np.bool_]:
        inside = np.full(len(steps), period == "all" or period in self.groups)
        for first, last in self.scoring.periods.get(period, ()):
            inside |= (first <= steps) & (steps <= last)
        return inside

    def scored_steps(self, track: str, period: str = "all") -> NDArray[np.int64]:
        steps = np.concatenate(self.fits(track))
        return steps[self.in_period(period, steps)]

    def blocks(self, steps: NDArray[np.int64]) -> dict[str, NDArray[np.bool_]]:
        """Which of these steps lie in each block of time. The blocks share the steps after the burn-in evenly."""
        if self.scoring.block_days is None:
            return {}
        span = self.layout.steps - self.scoring.burn_in
        count = min(span, max(2, round(span * self.layout.step_days / self.scoring.block_days)))
        numbers = (steps - self.scoring.burn_in) * count // span
        return {f"{BLOCK}{number + 1}": numbers == number for number in np.unique(numbers)}


@dataclass(frozen=True, eq=False)
class SignalDesign:
    """How one signal is reported."""

    layout: SignalLayout
    reporting: tuple[Reporting, ...]
    told: Told

    def defining(self) -> list[Any]:
        keys = self.layout.model_dump(exclude={"reporting", "told"})
        return [keys, _settings(self.reporting), self.told.model_dump(mode="json")]


@dataclass(frozen=True, eq=False)
class RegionDesign:
    """How one region's Rt follows from the scenario's curve, and its cases from that."""

    layout: RegionLayout
    factors: Mapping[str, RtCurve]
    """The curves that multiply its Rt, by their keys."""
    transmission: Transmission
    reporting: tuple[Reporting, ...]

    @property
    def parts(self) -> tuple[Part, ...]:
        return (*self.factors.values(), self.transmission, *self.reporting)

    def defining(self) -> list[Any]:
        keys = self.layout.model_dump(include={"groups", "unrelated", "late_days"})
        return [keys, list(self.factors), _settings(self.parts)]


def _settings(parts: Iterable[Part]) -> list[Any]:
    return [[part.name, part.model_dump(mode="json")] for part in parts]


@dataclass(frozen=True, eq=False)
class Simulation(Design):
    layout: Layout
    curve: RtCurve
    transmission: Transmission
    reporting: tuple[Reporting, ...]
    extinction: Extinction
    signals: Mapping[str, SignalDesign] = field(default_factory=dict)
    """Those besides the cases."""
    regions: Mapping[str, RegionDesign] = field(default_factory=dict)
    base: "Simulation | None" = None
    """The scenario whose draws a variant shares. It has no base itself."""

    @property
    def base_name(self) -> str:
        return (self.base or self).name

    @property
    def parts(self) -> tuple[Part, ...]:
        """All that drawing a series runs."""
        others = (stage for signal in self.signals.values() for stage in signal.reporting)
        regional = (part for region in self.regions.values() for part in region.parts)
        return (*self._own_parts, *others, *regional, *(self.base.parts if self.base else ()))

    @property
    def locations(self) -> tuple[str, ...]:
        return tuple(self.regions)

    @property
    def groups(self) -> dict[str, tuple[str, ...]]:
        named = {name: region.layout.groups for name, region in self.regions.items()}
        return {group: tuple(one for one in named if group in named[one]) for some in named.values() for group in some}

    @property
    def shown(self) -> tuple[str, ...]:
        return self.layout.show or (CASES, *self.signals)

    @property
    def _own_parts(self) -> tuple[Part, ...]:
        return (self.curve, self.transmission, *self.reporting)

    @cached_property
    def definition(self) -> str:
        frame = self.layout.model_dump(include={"days", "skip_days", "step_days", "truth_day"})
        settings = _settings(self._own_parts)
        rules = (self.told.model_dump(mode="json"), self.scoring.defining(), self.extinction.model_dump(mode="json"))
        # A scenario that has neither signals nor a base keeps the definition that its published scores are keyed on.
        more: list[Any] = [self.base.definition] if self.base else []
        if self.signals:
            more += [self.shown, {name: signal.defining() for name, signal in self.signals.items()}]
        more += [[name, region.defining()] for name, region in self.regions.items()]
        return json.dumps([self.name, frame, settings + [["", rule] for rule in rules], *more], sort_keys=True)
