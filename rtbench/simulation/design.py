"""What a scenario states: its parts, and the steps on which estimators are scored."""

import json
import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from rtbench.core.generators import Part, Reporting, RtCurve, Transmission
from rtbench.simulation.layout import Extinction, Layout, Scoring, Told


@dataclass(frozen=True, eq=False)
class Design:
    name: str
    text: str
    layout: Layout
    curve: RtCurve
    transmission: Transmission
    reporting: tuple[Reporting, ...]
    told: Told
    scoring: Scoring
    extinction: Extinction

    @property
    def description(self) -> str:
        return " ".join(self.layout.description.split())

    @property
    def tags(self) -> tuple[str, ...]:
        return self.layout.tags

    @property
    def parts(self) -> tuple[Part, ...]:
        return (self.curve, self.transmission, *self.reporting)

    @property
    def origins(self) -> tuple[int, ...]:
        """The last step of each real-time cut, rising."""
        return tuple(sorted(set(self.scoring.origins))) or (self.layout.steps - 1,)

    @property
    def periods(self) -> tuple[str, ...]:
        return ("all", *self.scoring.periods)

    @property
    def week(self) -> int:
        """The steps that are scored before an origin, and forecast after it."""
        return math.ceil(7 / self.layout.step_days)

    @cached_property
    def definition(self) -> str:
        """All that affects results, as canonical JSON. It holds the content of any table that the file names."""
        sections = (*self.parts, self.told, self.scoring, self.extinction)
        frame = self.layout.model_dump(include={"days", "skip_days", "step_days", "truth_day"})
        settings = [[getattr(section, "name", ""), section.model_dump(mode="json")] for section in sections]
        return json.dumps([self.name, frame, settings], sort_keys=True)

    def unavailable(self) -> str | None:
        """Why it cannot be simulated on this machine, and what to install."""
        return next(filter(None, (part.unavailable() for part in self.parts)), None)

    def fits(self, track: str) -> list[NDArray[np.int64]]:
        """For each fit that the track asks for, the steps of it that are scored."""
        if track == "retrospective":
            return [np.arange(self.scoring.burn_in, self.layout.steps)]
        return [np.arange(max(origin + 1 - self.week, self.scoring.burn_in), origin + 1) for origin in self.origins]

    def in_period(self, period: str, steps: NDArray[np.int64]) -> NDArray[np.bool_]:
        inside = np.full(len(steps), period == "all")
        for first, last in self.scoring.periods.get(period, ()):
            inside |= (first <= steps) & (steps <= last)
        return inside

    def scored_steps(self, track: str, period: str = "all") -> NDArray[np.int64]:
        steps = np.concatenate(self.fits(track))
        return steps[self.in_period(period, steps)]
