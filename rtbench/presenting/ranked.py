"""A ranking with what a reader needs to understand it, ready to become a table or a figure."""

import re
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Self

import polars as pl

from rtbench.core.errors import InputError, unknown

_MOST_DRAWN = 5
_HEADINGS = {
    **{name: name.upper() for name in ("wis", "mse", "rmse", "mciw", "masv")},
    **{f"coverage_{percent}": f"{percent}% coverage" for percent in (50, 80, 90, 95)},
    "absolute_deviation": "absolute error",
    "envelope": "Envelope",
    "true_masv": "True MASV",
    "log_wis": "log WIS",
    "relative_wis": "Relative WIS",
    "relative_log_wis": "Relative log WIS",
    "rt_revision": "Rt revised",
    "rt_masv": "Rt MASV",
}


def heading(metric: str) -> str:
    """A metric's name as papers write it. One that has no such name keeps its own."""
    return _HEADINGS.get(metric, metric)


def is_share(metric: str) -> bool:
    """Whether it is a coverage, which is shown as a percentage."""
    return bool(re.fullmatch(r"envelope|(rt_|forecast_)?coverage_\d+", metric))


@dataclass(frozen=True)
class Ranked:
    rows: pl.DataFrame
    """Best first, as `Results.ranking` gives them."""
    metric: str
    score: str
    """The column of the metric's figure. If the metric ranks, that is a ratio, and has a `low` and a `high`."""
    ranks: bool
    baseline: str
    track: str
    """In a backtest, what is ranked: `rt` or `forecasts`."""
    scope: str
    """What the entries were scored on, in a few words."""
    notes: Sequence[str]
    """What else a reader must know, in whole sentences."""
    beside: pl.DataFrame
    """By `estimator`, the further figures that its table shows."""
    scores: pl.DataFrame
    """Those that it was made from."""
    scenarios: Sequence[str] = ()
    """A backtest has none."""
    ideal: float | None = None
    """The value that a metric should be near, if it has one."""
    new: Collection[str] = ()
    """The entries that ran against borrowed ones."""
    partial: Collection[str] = ()
    """Those that answered only some of the questions."""
    among: int | None = None
    """How many entries the ranks are among, if only some of their rows are here."""

    @property
    def partial_rows(self) -> list[str]:
        return [label for label in self.rows["estimator"] if label in self.partial]

    @property
    def leaders(self) -> list[str]:
        """As many entries as a figure can tell apart: any new ones and the best of the rest, in the ranking's order."""
        labels = self.rows["estimator"].to_list()
        new = [label for label in labels if label in self.new]
        kept = [*new, *(label for label in labels if label not in new)][: max(_MOST_DRAWN, len(new) + 1)]
        return [label for label in labels if label in kept]

    def marked(self, label: str) -> str:
        return f"{label} *" if label in self.partial else label

    @property
    def is_share(self) -> bool:
        return is_share(self.metric)

    @property
    def title(self) -> str:
        return f"Relative {heading(self.metric)}" if self.ranks else heading(self.metric)

    @property
    def caption(self) -> str:
        name = heading(self.metric)
        meaning = (
            f"{self.title} is the {name} over that of {self.baseline}, with its 95% interval. Lower is better, and "
            "methods that cannot be told apart share a rank."
        )
        partial = "An entry marked * answered only some of the questions, and its figures are on those."
        among = f"The ranks are among {self.among} entries." if self.among else ""
        sentences = [f"{self.scope}.", meaning * self.ranks, among, *self.notes, partial * bool(self.partial_rows)]
        return " ".join(filter(None, sentences))

    def only(self, estimators: str | Collection[str] | None) -> Self:
        """Some of the rows. Each keeps the rank that it has among them all."""
        labels = [estimators] if isinstance(estimators, str) else list(estimators or ())
        for label in labels:
            if label not in (scored := self.rows["estimator"].to_list()):
                raise InputError(unknown("scored entry", str(label), scored))
        if len(rows := self.rows.filter(pl.col("estimator").is_in(labels))) in (0, len(self.rows)):
            return self
        return replace(self, rows=rows, among=self.rows["rank"].count())


def no_ranks_note(metric: str, order: str, reason: str = "alone cannot say which method is best") -> str:
    return f"There are no ranks, since {metric} {reason}. The entries are in the order of their {heading(order)}."


def without_ranks(ranking: pl.DataFrame, score: str) -> pl.DataFrame:
    """For a metric that must not rank alone: its column comes first, and all that orders the entries is gone."""
    ordering = ("low", "high", "rival", "median_ratio", "won", "^(median_)?relative_.*$")
    first = (pl.lit(None, pl.Int64).alias("rank"), "estimator", score)
    return ranking.select(*first, pl.exclude("rank", "estimator", score, *ordering))


def ideal_of(better: object, means: Mapping[str, float | None]) -> float | None:
    """From a metric's `better`, such as "near 0.95" or "near true_masv"."""
    word, _, target = str(better).partition(" ")
    try:
        return float(target) if word == "near" else None
    except ValueError:
        return means.get(target)
