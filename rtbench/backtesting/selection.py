"""Which of a dataset's targets are scored."""

import datetime as dt
from dataclasses import dataclass

import polars as pl

from rtbench.backtesting import ORIGINS_OF_A_PLAIN_FILE
from rtbench.backtesting.dataset import Dataset
from rtbench.core.errors import InputError, unknown
from rtbench.reading.notes import Note, plural, some
from rtbench.running.options import whole_number

_AN_ORIGIN_NEEDS = "An origin needs three weeks and six counts before it, and a week of complete counts after it."


@dataclass(frozen=True)
class Selection:
    split: str | None = None
    since: str | int | dt.date | None = None
    until: str | int | dt.date | None = None
    origins: int | None = None

    def targets(self, dataset: Dataset, notes: list[Note]) -> pl.DataFrame:
        targets = dataset.targets.drop_nulls("observed")
        if targets.is_empty():
            raise InputError(_why_none(dataset))
        if dataset.own_targets and (short := sorted(dataset.histories.keys() - {*targets["location"].unique()})):
            notes.append(Note(f"Too short to backtest, and so not scored: {some(short)}. {_AN_ORIGIN_NEEDS}"))
        targets = self._in_period(self._of_split(targets, notes), dataset)
        most = ORIGINS_OF_A_PLAIN_FILE if self.origins is None and dataset.own_targets else self.origins
        if most is not None:
            from_last = pl.col("origin").rank("dense", descending=True).over("location")
            held = targets.select(from_last.max()).item()
            targets = targets.filter(from_last <= whole_number("--origins", most, 1))
            if held > most and self.origins is None:
                notes.append(Note(f"Only the last {most} of {held:,} weekly origins are used. Choose with --origins."))
        return targets.sort("location", "origin", "horizon")

    def _of_split(self, targets: pl.DataFrame, notes: list[Note]) -> pl.DataFrame:
        sizes = dict(targets["split"].drop_nulls().value_counts().sort("split").rows())
        if self.split is None:
            if len(sizes) > 1:
                each = some([f"{name} ({plural(size, 'target')})" for name, size in sizes.items()])
                notes.append(Note(f"All the splits are scored together: {each}. To keep to one, give --split."))
            return targets
        if not sizes:
            raise InputError("--split: these targets have no splits. Leave it out.")
        if self.split not in sizes:
            raise InputError(f"--split: at the chosen locations, {unknown('split', self.split, sizes)}")
        return targets.filter(split=self.split)

    def _in_period(self, targets: pl.DataFrame, dataset: Dataset) -> pl.DataFrame:
        chosen, origins = targets, targets["origin"].sort().cast(pl.Date if dataset.dated else pl.Int64)
        if self.since is not None:
            chosen = chosen.filter(pl.col("origin") >= _day("--since", self.since, dataset.dated))
        if self.until is not None:
            chosen = chosen.filter(pl.col("origin") <= _day("--until", self.until, dataset.dated))
        if chosen.is_empty():
            raise InputError(f"--since and --until leave no origin. They run from {origins[0]} to {origins[-1]}.")
        return chosen


def _day(flag: str, given: object, dated: bool) -> int:
    try:
        return (dt.datetime.fromisoformat(str(given)).date() - dt.date(1970, 1, 1)).days if dated else int(str(given))
    except ValueError:
        wanted = "a date such as 2023-02-01" if dated else "a whole number, as the times in the input are"
        raise InputError(f"{flag} must be {wanted}, not {str(given)!r}.") from None


def _why_none(dataset: Dataset) -> str:
    if not dataset.own_targets:
        return f"No target of {dataset.name} has an observed count, so there is nothing to score."
    advice = " Origins are vintages. To cut the final counts instead, keep only those, with --as-of-column none."
    return f"{dataset.name} is too short to backtest. {_AN_ORIGIN_NEEDS}{advice * dataset.has_vintages}"
