"""The keys of a scenario file, other than those of its parts."""

from typing import Any, Literal, Self

import numpy as np
from pydantic import NonNegativeInt, field_validator, model_validator

from rtbench.core.arrays import Series
from rtbench.core.component import Settings, setting
from rtbench.core.distribution import Distribution
from rtbench.core.vintages import MAX_AGE

MAX_DAYS = 100_000
CASES = "cases"
"""The name of the signal that a scenario's own `[[reporting]]` gives."""


class Told(Settings):
    """What estimators are told. It is the truth, unless stated here; `false` withholds it."""

    generation_interval: Distribution | None = None
    delay: Distribution | Literal[False] | None = None
    truncation: Distribution | Literal[False] | None = None
    tests: bool = True
    imports: bool = True


class _Regular(Settings):
    first: int = setting(..., "The first origin.", ge=0)
    last: int = setting(..., "No origin comes after this step.", le=MAX_DAYS)
    every: int = setting(..., "Steps between origins: 7 for weekly ones in daily data.", ge=1)


class Scoring(Settings):
    """Which steps count. Steps are numbered from 0, as in `rtbench simulate`."""

    burn_in: int = setting(..., "The first step that is scored.", ge=0)
    origins: tuple[int, ...] = setting((), "The last step of each real-time cut. By default, the series' last.")
    periods: dict[str, tuple[tuple[int, int], ...]] = setting({}, "Named lists of [first, last] steps.")
    block_days: int | None = setting(None, "Intervals resample blocks of time of about this length.", ge=1)
    rank_by: Literal["wis", "absolute_deviation"] = setting("wis", "The metric that ranks.")
    coverage_warning: str = setting("", "What a reader must know before trusting coverage. It is shown beside it.")

    def defining(self) -> dict[str, Any]:
        """The settings that affect a score. The others say how scores are shown."""
        return self.model_dump(mode="json", exclude={"rank_by", "coverage_warning"}, exclude_none=True)

    @field_validator("origins", mode="before")
    @classmethod
    def _spelled_out(cls, origins: Any) -> Any:
        if not isinstance(origins, dict):
            return origins
        regular = _Regular._checked(origins)
        if regular.last < regular.first:
            raise ValueError("last cannot come before first")
        return tuple(range(regular.first, regular.last + 1, regular.every))


class Extinction(Settings):
    """An outbreak is drawn again if any `window` days in a row have fewer than `min_infections`."""

    window: int = setting(21, "Days.", ge=1)
    min_infections: int = setting(1, "0 keeps every outbreak.", ge=0)


class Timeline(Settings):
    """What any scenario is about, and how its days are grouped into steps."""

    description: str = ""
    tags: tuple[str, ...] = ()
    days: int = setting(..., "The number of days to simulate.", ge=2, le=MAX_DAYS)
    skip_days: int = setting(0, "Days at the start that no estimator sees.", ge=0)
    step_days: int = setting(1, "Days summed into a step.", ge=1, le=31)

    @property
    def steps(self) -> int:
        return (self.days - self.skip_days) // self.step_days

    def last_day(self, step: int) -> int:
        return self.skip_days + (step + 1) * self.step_days - 1

    def by_step(self, daily: Series) -> Series:
        """Shape (steps, step_days), from a value for each day."""
        seen = np.asarray(daily, dtype=float)[self.skip_days :][: self.steps * self.step_days]
        return seen.reshape(self.steps, self.step_days)

    def summed(self, daily: Series) -> Series:
        return self.by_step(daily).sum(axis=1)


class SignalLayout(Settings):
    """A table `[signals.NAME]`: another way in which the outbreak is reported."""

    events: str | None = setting(None, "What it counts, if the model of transmission has more than infections.")
    unrelated: bool = setting(False, "Whether it reports another outbreak of the scenario, and so is plain wrong.")
    step_days: int = setting(1, "Days summed into a step.", ge=1, le=31)
    lag_days: int = setting(0, "Days from the end of a step until it is published.", ge=0, le=MAX_AGE)
    reporting: tuple[dict[str, Any], ...] = ()
    told: dict[str, Any] = setting({}, "")


class RegionLayout(Settings):
    """A table `[regions.NAME]`: how one region differs from the rest of the file. `[every_region]` has defaults."""

    groups: tuple[str, ...] = setting((), "The named groups of regions that it is also scored with.")
    unrelated: bool = setting(False, "Whether it draws the curve under [rt] for itself, and so shares no trend.")
    late_days: tuple[NonNegativeInt, NonNegativeInt] = setting((0, 0), "The curve arrives so late: [least, most].")
    departure: dict[str, Any] | None = setting(None, "A curve near 1 that multiplies its Rt.")
    outbreak: dict[str, Any] | None = setting(None, "Another such curve, for what happens there alone.")
    transmission: dict[str, Any] = setting({}, "Settings that replace those under [transmission].")
    reporting: tuple[dict[str, Any], ...] | None = setting(None, "Stages that replace the file's.")

    @field_validator("late_days")
    @classmethod
    def _in_order(cls, days: tuple[int, int]) -> tuple[int, int]:
        if not days[0] <= days[1] <= MAX_DAYS:
            raise ValueError(f"give the least and then the most, up to {MAX_DAYS:,}")
        return days


FACTORS = ("departure", "outbreak")
"""The keys of a region that hold a curve."""


class Layout(Timeline):
    """The file of a simulated scenario."""

    paired_with: str | None = setting(None, "The scenario whose random draws this one shares.", min_length=1)
    truth_day: int | None = setting(None, "The day of a step, from 0, that gives its true Rt; else the mean.", ge=0)
    rt: dict[str, Any] = setting(..., "Add an [rt] table, or a [recorded] one to take the series from a file.")
    transmission: dict[str, Any] = setting(..., "Add a [transmission] table.")
    reporting: tuple[dict[str, Any], ...] = ()
    signals: dict[str, dict[str, Any]] = setting({}, "")
    regions: dict[str, dict[str, Any]] = setting({}, "")
    every_region: dict[str, Any] = setting({}, "")
    show: tuple[str, ...] = setting((), "The signals that estimators see, with the main one first. By default, all.")
    told: dict[str, Any] = setting({}, "")
    scoring: dict[str, Any] = setting(..., "Add a [scoring] table with burn_in.")
    extinction: dict[str, Any] = setting({}, "")

    @model_validator(mode="after")
    def _fits_together(self) -> Self:
        if self.steps < 2:
            raise ValueError("days: after skip_days there must be room for two steps of step_days")
        if self.truth_day is not None and self.truth_day >= self.step_days:
            raise ValueError(f"truth_day: allowed are 0 to {self.step_days - 1}, not {self.truth_day}")
        if len(self.regions) == 1:
            raise ValueError("regions: give two or more, or none")
        if self.every_region and not self.regions:
            raise ValueError("every_region: the scenario has no regions. Add a table [regions.NAME] for each")
        return self


class RecordedLayout(Settings):
    """The file of a recorded scenario, whose table gives its length."""

    description: str = ""
    tags: tuple[str, ...] = ()
    step_days: int | None = setting(None, "Days in a step, where the table's times do not show it.", ge=1, le=31)
    recorded: dict[str, Any]
    told: dict[str, Any] = setting({}, "")
    scoring: dict[str, Any] = setting({}, "")


class Recorded(Settings):
    """The keys of `[recorded]`, other than the options for reading."""

    file: str = setting(..., "Give the table's path, relative to this file.", min_length=1)
    truth: str = setting(..., "Name the column that holds the true Rt.")
    generation_interval: Distribution = setting(..., 'Give one such as "gamma:mean=4.8,sd=2.3".')
    delay: Distribution | None = None
