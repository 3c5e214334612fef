"""Counts with the questions that are asked of them, and what others answered."""

import datetime as dt
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import polars as pl

from rtbench.core.distribution import Distribution
from rtbench.core.estimate import QUANTILE_LEVELS
from rtbench.reading.loader import History

TARGETS = {
    "location": pl.String,
    **dict.fromkeys(("origin", "horizon", "first_date", "last_date"), pl.Int64),
    "observed": pl.Float64,
    "split": pl.String,
}


@dataclass(frozen=True)
class Dataset:
    """Days are whole numbers: from 1970, or the file's own, each of which is `unit_days` long."""

    name: str
    histories: Mapping[str, History]
    targets: pl.DataFrame
    """With the columns of `TARGETS`. `observed` is null where it is not known."""
    unit_days: int = 1
    own_targets: bool = False
    """Whether rtbench set the targets."""
    forecasts: pl.DataFrame | None = None
    """`estimator, location, origin, horizon`, and an array of `quantiles`."""
    levels: tuple[float, ...] = QUANTILE_LEVELS
    baseline: str | None = None
    generation_interval: Distribution | None = None
    delay: Distribution | None = None
    about: Mapping[str, str] = field(default_factory=dict)
    """Its `description` and `credit`."""
    others: Sequence[History] = ()
    """Locations that were not asked for, which are evidence of how to read the rest."""
    totals: Sequence[str] | None = None
    """The locations that it names as holding others."""
    unfiltered: "Dataset | None" = None
    """The same with all its locations, where only some were asked for and an estimator sees the rest."""

    @property
    def dated(self) -> bool:
        return next(iter(self.histories.values())).records.dated

    def when(self, day: int) -> dt.date | int:
        return next(iter(self.histories.values())).records.when(day)

    @property
    def has_vintages(self) -> bool:
        return any(history.vintages for history in self.histories.values())
