"""The counts as they stood on each day, from a column `as_of` or from the history of their file."""

import datetime as dt
from collections.abc import Callable, Iterator

import numpy as np
import polars as pl

from rtbench.core.errors import InputError
from rtbench.hubs import tables
from rtbench.hubs.clone import Clone, Unreadable
from rtbench.hubs.layouts import Hub
from rtbench.hubs.options import Options, chosen_days, within
from rtbench.reading.limits import MAX_ROWS
from rtbench.reading.notes import Note, gathered, plural, quoted, some
from rtbench.reading.tables.dates import read_times
from rtbench.reading.tables.numbers import read_numbers
from rtbench.reading.tables.table import Table

_KEYS = ["location", "date"]


def read_counts(clone: Clone, hub: Hub, options: Options, note: Callable[[str], None]) -> pl.DataFrame:
    """`location`, `date`, `as_of` and `cases`, where a count appears or changes. No `as_of` without vintages."""
    path = (options.counts or "").replace("\\", "/").removeprefix("./").strip("/")
    if not options.counts and len(hub.usual_counts) == 1:
        path = hub.usual_counts[0]
    notes: list[Note] = []
    try:
        if not path:
            raise Unreadable("It is not clear which file holds the counts.")
        counts = read_series(clone, hub, path, notes)
    except Unreadable as error:
        found = [name for name in clone.files(hub.counts_folder) if name.endswith(tables.SUFFIXES) and name != path]
        others = [name for name in hub.usual_counts if name != path] or sorted(found, key=len)
        advice = f" --counts can name a file: the hub has {some(list(map(repr, others)), shown=6)}." if others else ""
        raise InputError(f"{error}{advice}") from None
    source = options.vintages or ("column" if "as_of" in counts.columns else "history")
    if not options.counts and "/time-series" not in path:
        note(f"The counts are those of {path}. --counts can name another file.")
    if source == "history":
        counts = _changes(_from_history(clone, hub, path, options, notes))
    elif source == "none":
        counts = latest(counts).drop_nulls()
    elif "as_of" in counts.columns:
        # A vintage may hold only changes, so those of one that is passed over wait for the next that is kept.
        kept = pl.DataFrame(
            {"kept": sorted(chosen_days(list(counts["as_of"].unique()), options.as_of))}, {"kept": pl.Date}
        )
        counts = counts.sort("as_of").join_asof(kept, left_on="as_of", right_on="kept", strategy="forward")
        counts = _changes(counts.select(*_KEYS, "cases", as_of="kept").drop_nulls("as_of"))
    else:
        raise InputError(f"{path} has no column as_of. Give --vintages history, to read its git history.")
    for line in gathered(notes):
        note(line)
    counts = counts.filter(within(pl.col("date"), options.dates))
    if counts.is_empty():
        raise InputError(f"{path} has no counts on the days that --dates and --as-of choose.")
    return counts.select(pl.exclude("cases"), "cases").sort(pl.exclude("cases"))


def read_series(clone: Clone, hub: Hub, path: str, notes: list[Note], commit: str | None = None) -> pl.DataFrame:
    """The target's counts in a file, or in a folder of partitions, at one commit."""
    files = {} if ".." in path.split("/") else clone.files(path, commit)
    parts, separator = list[pl.DataFrame](), None
    for name, blob in files.items():
        if name.endswith(tables.SUFFIXES):
            part, separator = tables.read_any_table(clone, name, blob, notes)
            parts.append(tables.matching(part, hub.wanted | {"output_type": "quantile"}))
            tables.check_size(path, sum(map(len, parts)), part.width)
    if not parts:
        raise Unreadable(f"The hub has no CSV or Parquet file at {path}.")
    table = pl.concat(parts, how="diagonal")
    if absent := sorted(set(hub.wanted).difference(hub.task_ids, table.columns)):
        raise Unreadable(f"--where: neither the forecasts nor {path} have a column {absent[0]}.")
    if table.is_empty():
        raise Unreadable(f"{path} has no rows with {some([f'{k} {quoted(v)}' for k, v in hub.wanted.items()])}.")
    place = tables.locations(table)
    if hub.locations and "NA" not in hub.locations:
        place = place.replace("NA", None)
    if (placed := table.filter(place.is_not_null())).height < table.height:
        notes.append(Note(f"Left out the rows of {path} that have no location."))
    if (table := placed).is_empty():
        raise Unreadable(f"{path} has no row with a location.")
    source = Table(path, {}, np.arange(table.height) + 2, separator)
    cases = tables.column(table, path, "observation", "oracle_value", "value")
    rows = table.select(
        location=place,
        date=_dates(tables.column(table, path, *hub.date_columns), source, notes),
        cases=_numbers(cases, source, notes),
        **({"as_of": _dates(table["as_of"], source, notes)} if "as_of" in table.columns else {}),
    )
    return _one_count_each(rows, table, path, notes)


def _dates(text: pl.Series, source: Table, notes: list[Note]) -> pl.Series:
    try:
        times = read_times(text, text.name, source, None, notes)
    except InputError as error:
        raise Unreadable(str(error)) from None
    # A week's number would be dated by its first day, and a hub's weeks are dated by their last.
    bad = np.isnan(times.values) | (not times.dated or times.weekly)
    days = pl.Series(np.nan_to_num(times.values).astype(np.int64)).cast(pl.Date, strict=False)
    return tables.checked(days, text, pl.Series(bad), source.source, "a date such as 2024-11-23")


def _numbers(text: pl.Series, source: Table, notes: list[Note]) -> pl.Series:
    try:
        numbers = read_numbers(text, source, None, notes)
    except InputError as error:
        raise Unreadable(str(error)) from None
    if numbers.censored.any():
        notes.append(Note(f'{source.source} gives some counts as ranges, such as "<5". Each is taken at its middle.'))
    values = pl.Series(numbers.values).fill_nan(None)
    return tables.checked(values, text, pl.Series(numbers.unreadable), source.source, "a number")


def _one_count_each(rows: pl.DataFrame, table: pl.DataFrame, path: str, notes: list[Note]) -> pl.DataFrame:
    """A date with two counts has none. Where half of a location's dates have, the file holds strata, and is refused."""
    keys = rows.drop("cases").columns
    if not rows.select(keys).is_duplicated().any():
        return rows
    counts = rows.group_by(keys, maintain_order=True).agg(
        pl.col("cases").max(), differ=pl.col("cases").max() != pl.col("cases").min()
    )
    differ = pl.col("differ").fill_null(False)
    strata = counts.filter(differ & ((differ.mean() >= 0.5) & (differ.sum() > 1)).over("location"))
    if strata.height:
        raise tables.clash(rows, strata.select(keys).row(0, named=True), table, path)
    if (twice := counts.filter(differ)).height:
        days = some(twice["date"].unique().sort().to_list())
        notes.append(Note(f"Left out the counts of {days} wherever {path} gives a location two that differ."))
    return counts.with_columns(cases=pl.when(~differ).then("cases")).select(rows.columns)


def latest(counts: pl.DataFrame) -> pl.DataFrame:
    """Each count as it last stood."""
    return counts.sort("as_of").unique(_KEYS, keep="last").drop("as_of") if "as_of" in counts.columns else counts


def _changes(counts: pl.DataFrame) -> pl.DataFrame:
    """Of rows in order of publication, those that bring news. None is known before the date that it counts."""
    counts = counts.with_columns(as_of=pl.max_horizontal("as_of", "date"))
    counts = counts.unique([*_KEYS, "as_of"], keep="last", maintain_order=True)
    return counts.filter(pl.col("cases").ne_missing(pl.col("cases").shift().over(_KEYS)))


def _from_history(clone: Clone, hub: Hub, path: str, options: Options, notes: list[Note]) -> pl.DataFrame:
    if clone.shallow:
        advice = "Run `git fetch --unshallow` in it."
        notes.append(Note(f"The clone is shallow, so earlier versions of {path} may be lacking. {advice}"))
    known = pl.DataFrame(schema={"location": pl.String, "date": pl.Date, "cases": pl.Float64})
    changes = [known.with_columns(as_of=pl.lit(None, pl.Date))]
    for day, counts in _versions(clone, hub, path, options, notes):
        both = counts.join(known, on=_KEYS, how="full", coalesce=True, suffix="_before")
        changed = both.filter(pl.col("cases").ne_missing(pl.col("cases_before")))
        changes.append(changed.select(*_KEYS, "cases", as_of=day))
        known = counts
        if sum(map(len, changes)) > MAX_ROWS:
            raise InputError(
                f"The versions of {path} have more than a dataset's limit of {MAX_ROWS:,} rows. See --as-of."
            )
    return pl.concat(changes)


def _versions(
    clone: Clone, hub: Hub, path: str, options: Options, notes: list[Note]
) -> Iterator[tuple[dt.date, pl.DataFrame]]:
    history, faults = dict(clone.history(path)), list[str]()
    for day in sorted(chosen_days(list(history), options.as_of)):
        try:
            yield day, latest(read_series(clone, hub, path, notes, history[day]))
        except Unreadable as error:
            faults.append(f"On {day}: {error}")
    if faults:
        notes.append(Note(f"Left out {plural(len(faults), 'version')} of the counts. {faults[-1]}"))
