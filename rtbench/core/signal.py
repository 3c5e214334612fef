"""One signal of an epidemic, such as its cases: the counts or levels, and how they were reported."""

from dataclasses import dataclass, replace
from typing import Any, NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from rtbench.core.arrays import Series, frozen, interpolate_missing, sealed
from rtbench.core.distribution import Distribution
from rtbench.core.errors import InputError
from rtbench.core.levels import counts_per_unit

_ARRAYS = ("cases", "tests", "imported", "report_steps", "doubtful", "weights", "coverage")


class Reports(NamedTuple):
    """The counts as they were reported: report i has `total[i]` cases in steps `first[i]` to `last[i]` inclusive."""

    first: NDArray[np.int64]
    last: NDArray[np.int64]
    total: Series


def as_distribution(name: str, value: object) -> Distribution:
    if isinstance(value, str):
        return Distribution.parse(value)
    if not isinstance(value, Distribution):
        raise InputError(f'{name} must be a Distribution, or text such as "gamma:mean=4.8,sd=2.3".')
    return value


@dataclass(frozen=True, eq=False, kw_only=True)
class Signal:
    """One evenly spaced series. `Observations` shows each of these fields under the same name, and describes it."""

    cases: Series
    step_days: int
    delay: Distribution | None
    tests: Series | None
    imported: Series | None
    report_steps: Series | None
    even_shares: bool
    truncation: Distribution | None
    revisions: Series | None
    age: int
    doubtful: Series | None
    reported_share: float
    name: str
    level: bool
    weights: Series | None
    detection_limit: float
    coverage: Series | None
    reporting_changes: tuple[int, ...]

    def __post_init__(self) -> None:
        for name in ("delay", "truncation"):
            if (value := getattr(self, name)) is not None:
                object.__setattr__(self, name, as_distribution(name, value))
        for name in _ARRAYS:
            if name == "cases" or getattr(self, name) is not None:
                object.__setattr__(self, name, self._checked(name))
        if self.step_days < 1 or self.age < 0:
            raise InputError("step_days must be at least 1, and age at least 0.")
        if not 0 < self.reported_share <= 1:
            raise InputError(f"reported_share must be above 0 and at most 1, not {self.reported_share}.")
        object.__setattr__(self, "reporting_changes", tuple(sorted(set(map(int, self.reporting_changes)))))
        self._check_kind()
        if self.revisions is not None:
            object.__setattr__(self, "revisions", revisions := sealed(self.revisions))
            if revisions.ndim != 2 or len(revisions) != len(self) or not revisions.size:
                raise InputError(f"revisions must have shape ({len(self)}, ages), not {revisions.shape}.")
        if self.report_steps is not None:
            last = np.flatnonzero(self.report_steps)
            if not np.array_equal(self.report_steps[last], np.diff(last, prepend=-1)) or not self.report_steps[-1]:
                raise InputError(
                    "report_steps must cover each step once: n on a report's last step, after n − 1 zeros."
                )

    def _check_kind(self) -> None:
        if not 0 <= self.detection_limit < np.inf:
            raise InputError(f"detection_limit must be 0 or more, not {self.detection_limit}.")
        if not self.level and (self.weights is not None or self.detection_limit):
            raise InputError(f"{self.name} is a count, and only a level has weights or a detection_limit.")
        if self.level and (self.report_steps is not None or self.coverage is not None):
            raise InputError(f"{self.name} is a level, and only a count has report_steps or a coverage.")
        if self.coverage is not None and (self.coverage > 1).any():
            raise InputError(f"coverage is a share from 0 to 1, but reaches {np.nanmax(self.coverage):g}.")

    def _checked(self, field: str) -> Series:
        name = self.name if field == "cases" else field
        try:
            values = frozen(getattr(self, field))
        except (TypeError, ValueError):
            raise InputError(f"{name} must hold numbers.") from None
        if values.ndim != 1 or not len(values) or len(values) != len(self.cases):
            raise InputError(f"{name} must be one series with a value per step, not of shape {values.shape}.")
        if (bad := np.flatnonzero((values < 0) | np.isinf(values))).size:
            raise InputError(f"{name} cannot be negative or infinite, but step {bad[0]} has {values[bad[0]]:g}.")
        return values

    def __len__(self) -> int:
        return len(self.cases)

    def completeness(self) -> Series:
        """The expected share of each step's final count that is in by the end of the series."""
        share = np.ones(len(self))
        if self.truncation:
            arrived = np.cumsum(self.truncation.weights())
            age = np.minimum(self.age + np.arange(len(self) * self.step_days), len(arrived) - 1)[::-1]
            share = arrived[age].reshape(-1, self.step_days).mean(axis=1)
        return frozen(share)

    def reports(self) -> Reports:
        """Those that are not missing."""
        steps = np.ones(len(self)) if self.report_steps is None else self.report_steps
        last = np.flatnonzero(steps)
        first = last + 1 - steps[last].astype(np.int64)
        total = np.add.reduceat(self.cases, first)
        known = ~np.isnan(total)
        return Reports(first[known], last[known], total[known])

    def daily(self) -> Self:
        """Each report is spread evenly over its days. A level's sample stays on the last day of its step."""
        days = self.step_days
        if days == 1:
            return self
        marks: dict[str, Any] = {
            name: np.repeat(values, days)
            for name in ("doubtful", "weights", "coverage")
            if (values := getattr(self, name)) is not None
        }
        # The revisions are of whole steps, and do not say which day's count changed.
        marks.update(revisions=None, step_days=1)
        if self.level:
            samples = np.full(len(self) * days, np.nan)
            samples[days - 1 :: days] = self.cases
            return replace(self, **marks, cases=samples, tests=None, imported=None)
        report_steps = np.zeros(len(self) * days)
        report_steps[days - 1 :: days] = days * (1 if self.report_steps is None else self.report_steps)
        spread: dict[str, Any] = {
            name: np.repeat(values / days, days)
            for name in ("cases", "tests", "imported")
            if (values := getattr(self, name)) is not None
        }
        return replace(self, **spread, **marks, report_steps=report_steps)

    def counts_per_unit(self) -> float:
        """The factor by which `as_counts` multiplies."""
        return counts_per_unit(self.cases, self.detection_limit) if self.level else 1.0

    def as_counts(self, factor: float | None = None) -> Self:
        """A level as whole numbers that do not depend on its units. A sample below detection is half the limit."""
        if not self.level:
            return self
        factor = factor or self.counts_per_unit()

        def counted(values: Series) -> Series:
            return np.round(factor * np.where(values <= self.detection_limit, self.detection_limit / 2, values))

        revisions = None if self.revisions is None else counted(self.revisions)
        return replace(
            self, cases=counted(self.cases), revisions=revisions, level=False, weights=None, detection_limit=0
        )

    def at_full_coverage(self) -> Self:
        """The counts as if every source had reported. A step on which none did is missing."""
        if self.coverage is None:
            return self
        share = np.ones(len(self)) if np.isnan(self.coverage).all() else interpolate_missing(self.coverage)
        share = np.where(share > 0, share, np.nan)
        raised: dict[str, Any] = {
            name: (values.T / share).T
            for name in ("cases", "tests", "imported", "revisions")
            if (values := getattr(self, name)) is not None
        }
        return replace(self, **raised, coverage=None)

    def without_holidays(self, holidays: tuple[int, ...]) -> Self:
        """The counts of these days are missing, as is that of the day after each. A report of several days is kept."""
        if self.step_days > 1 or self.level or not holidays:
            return self
        days = np.arange(len(self))
        aside = np.isin(days, holidays) | np.isin(days - 1, holidays)
        if self.report_steps is not None:
            aside &= self.report_steps == 1
        if not aside.any():
            return self
        revisions = None if self.revisions is None else np.where(aside[:, None], np.nan, self.revisions)
        return replace(self, cases=np.where(aside, np.nan, self.cases), revisions=revisions)

    def along_the_trend(self) -> Self:
        """Each report of several steps is shared among them as the trend through the reports runs."""
        if self.report_steps is None:
            return self
        first, last, total = self.reports()
        if len(total) < 2 or (first == last).all():
            return self
        steps, lengths, middles = np.flatnonzero(~np.isnan(self.cases)), last - first + 1, (first + last) / 2
        starts = np.cumsum(lengths) - lengths
        knots = target = np.log((total + 0.5) / lengths)
        for _ in range(20):
            # The outer halves of the first and last reports go on as their inner halves do.
            slopes = np.clip((np.diff(knots) / np.diff(middles))[[0, -1]], -0.25, 0.25)
            beyond = slopes[0] * np.minimum(steps - middles[0], 0) + slopes[1] * np.maximum(steps - middles[-1], 0)
            curve = np.exp(np.interp(steps, middles, knots) + beyond)
            sums = np.add.reduceat(curve, starts)
            knots = np.clip(knots + np.log((total + 0.5) / sums), target - 1, target + 1)
        cases = self.cases.copy()
        cases[steps] = curve / np.repeat(sums, lengths) * np.repeat(total, lengths)
        return replace(self, cases=cases)

    def until(self, last_step: int) -> Self:
        """A report that closes later is missing, and the revisions are left behind."""
        cut: dict[str, Any] = {
            name: np.array(values[: last_step + 1]) for name in _ARRAYS if (values := getattr(self, name)) is not None
        }
        if "report_steps" in cut:
            unreported = np.flatnonzero(cut["report_steps"]).max(initial=-1) + 1
            for name, values in cut.items():
                values[unreported:] = {"report_steps": 1, "doubtful": 0}.get(name, np.nan)
        return replace(self, **cut, revisions=None)
