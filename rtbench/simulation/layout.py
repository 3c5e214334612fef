"""The keys of a scenario file, other than those of its parts."""

from typing import Any, Literal, Self

from pydantic import field_validator, model_validator

from rtbench.core.component import Settings, setting
from rtbench.core.distribution import Distribution

MAX_DAYS = 100_000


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


class Layout(Settings):
    description: str = ""
    tags: tuple[str, ...] = ()
    days: int = setting(..., "The number of days to simulate.", ge=2, le=MAX_DAYS)
    skip_days: int = setting(0, "Days at the start that no estimator sees.", ge=0)
    step_days: int = setting(1, "Days summed into a step.", ge=1, le=31)
    truth_day: int | None = setting(None, "The day of a step, from 0, that gives its true Rt; else the mean.", ge=0)
    rt: dict[str, Any] = setting(..., "Add an [rt] table.")
    transmission: dict[str, Any] = setting(..., "Add a [transmission] table.")
    reporting: tuple[dict[str, Any], ...] = ()
    told: dict[str, Any] = setting({}, "")
    scoring: dict[str, Any] = setting(..., "Add a [scoring] table with burn_in.")
    extinction: dict[str, Any] = setting({}, "")

    @property
    def steps(self) -> int:
        return (self.days - self.skip_days) // self.step_days

    def last_day(self, step: int) -> int:
        return self.skip_days + (step + 1) * self.step_days - 1

    @model_validator(mode="after")
    def _fits_together(self) -> Self:
        if self.steps < 2:
            raise ValueError("days: after skip_days there must be room for two steps of step_days")
        if self.truth_day is not None and self.truth_day >= self.step_days:
            raise ValueError(f"truth_day: allowed are 0 to {self.step_days - 1}, not {self.truth_day}")
        return self
