"""The parts that a scenario is composed of. All of them work in days."""

import dataclasses
from abc import abstractmethod
from collections.abc import Iterable, Mapping
from dataclasses import KW_ONLY, dataclass, field
from typing import Any, ClassVar

import numpy as np
from numpy.typing import NDArray

from rtbench.core.arrays import Series
from rtbench.core.component import Component
from rtbench.core.distribution import Distribution


@dataclass(frozen=True, eq=False)
class Outbreak:
    """A simulated epidemic, a value per day. Each reporting part returns a copy with other `cases`."""

    true_rt: Series
    """The instantaneous reproduction number, by day of infection."""
    infections: Series
    cases: Series
    """Locally acquired cases as reported so far. NaN is a missing day."""
    generation_interval: Distribution
    _: KW_ONLY
    delay: Distribution | None = None
    """The true delay from infection to `cases`."""
    tests: Series | None = None
    imported: Series | None = None
    truncation: Distribution | None = None
    """The time that each of `cases` takes to enter the data."""
    columns: Mapping[str, Series] = field(default_factory=dict)
    """Further daily counts, such as onsets. `rtbench simulate` prints them; no estimator sees them."""
    revisions: Series | None = None
    """Shape (days, ages): each day's count as it stood 0, 1, 2… days later. The last column is `cases`.
    Without them, they are drawn from `truncation`, if there is one."""
    report_days: NDArray[np.bool_] | None = None
    """Where not every day has a report: the days that do. Each gives one total for the days since the last."""
    holidays: tuple[int, ...] = ()
    """The days that estimators are told are public holidays."""
    level: bool = False
    """Whether `cases` holds samples of a level in any units, with NaN on the days that have none."""
    weights: Series | None = None
    """Of each day's sample of a level."""
    detection_limit: float = 0.0
    """A sample at or below it says only that the level was not above it."""
    reporting_changes: tuple[int, ...] = ()
    """The days on which estimators are told that the scale of `cases` may have jumped."""
    events: Mapping[str, tuple[Series, Distribution]] = field(default_factory=dict)
    """What else a model of transmission counts, such as deaths, for a scenario's other signals to report: by name,
    the number on each day, and the delay from infection."""

    def replace(self, **changes: Any) -> "Outbreak":
        """A copy with some fields changed."""
        return dataclasses.replace(self, **changes)


class Part(Component):
    """What the three kinds of part share."""

    def named_days(self) -> Mapping[str, Iterable[float]]:
        """By setting, the days on which something happens. A scenario warns of any that it never reaches."""
        return {}

    def unavailable(self) -> str | None:
        """Why the part cannot run on this machine, if it cannot. Keep it quick."""
        return None


class RtCurve(Part):
    """The `[rt]` part of a scenario."""

    @abstractmethod
    def values(self, days: int, rng: np.random.Generator) -> Series:
        """The reproduction number on days 0 to `days` − 1."""


class Transmission(Part):
    """The `[transmission]` part of a scenario."""

    @abstractmethod
    def simulate(self, rt: Series, rng: np.random.Generator) -> Outbreak:
        """An outbreak as long as the curve. Its `true_rt` may fall below the curve, as susceptibles run out."""

    def stand_in(self, days: int) -> Outbreak | None:
        """For a slow simulator: any outbreak that has a delay and tests if the real ones do.

        Planning a run learns from it which estimators apply, and simulates only if there is none.
        """
        return None


class Reporting(Part):
    """One `[[reporting]]` part of a scenario."""

    takes_levels: ClassVar[bool] = False
    """Whether it can follow a stage that has made a level of the counts."""

    @abstractmethod
    def apply(self, outbreak: Outbreak, rng: np.random.Generator) -> Outbreak:
        """The outbreak as seen after this stage of reporting."""
