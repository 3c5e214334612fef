"""The counts as they stood on each day, from a column `as_of` or from the history of their file."""

import datetime as dt
from collections.abc import Callable, Iterator

import polars as pl

from rtbench.core.errors import InputError
from rtbench.hubs import tables
from rtbench.hubs.clone import Clone, Unreadable
from rtbench.hubs.layouts import Hub
from rtbench.hubs.options import Options, chosen_days, within
from rtbench.reading.notes import plural, quoted, some

_KEYS = ["location", "date"]


def read_counts(clone: Clone, hub: Hub, options: Options, note: Callable[[str], None]) -> pl.DataFrame:
    """`location`, `date`, `as_of` and `cases`, where a count appears or changes. No `as_of` without vintages."""
    path = (options.counts or "").replace("\\", "/").removeprefix("./").strip("/")
    if not options.counts and len(hub.usual_counts) == 1:
        path = hub.usual_counts[0]
    try:
        if not path:
            raise Unreadable("It is not clear which file holds the counts.")
        counts = read_series(clone, hub, path)
    except Unreadable as error:
        found = [name for name in clone.files(hub.counts_folder) if name.endswith(tables.SUFFIXES) and name != path]
        others = [name for name in hub.usual_counts if name != path] or sorted(found, key=len)
        advice = f" --counts can name a file: the hub has {some(list(map(repr, others)), shown=6)}." if others else ""
        raise InputError(f"{error}{advice}") from None
    source = options.vintages or ("column" if "as_of" in counts.columns else "history")
    if not options.counts and "/time-series" not in path:
        note(f"The counts are those of {path}. --counts can name another file.")
    if source == "history":
        counts = _changes(_from_history(clone, hub, path, options, note))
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
    counts = counts.filter(within(pl.col("date"), options.dates))
    if counts.is_empty():
        raise InputError(f"{path} has no counts on the days that --dates and --as-of choose.")
    return counts.select(pl.exclude("cases"), "cases").sort(pl.exclude("cases"))


def read_series(clone: Clone, hub: Hub, path: str, commit: str | None = None) -> pl.DataFrame:
    """The target's counts in a file, or in a folder of partitions, at one commit."""
    files = {} if ".." in path.split("/") else clone.files(path, commit)
    parts = [tables.read_table(clone, *file) for file in files.items() if file[0].endswith(tables.SUFFIXES)]
    if not parts:
        raise Unreadable(f"The hub has no CSV or Parquet file at {path}.")
    table = tables.matching(pl.concat(parts, how="diagonal"), hub.wanted | {"output_type": "quantile"})
    if absent := sorted(set(hub.wanted).difference(hub.task_ids, table.columns)):
        raise Unreadable(f"--where: neither the forecasts nor {path} have a column {absent[0]}.")
    if table.is_empty():
        raise Unreadable(f"{path} has no rows with {some([f'{k} {quoted(v)}' for k, v in hub.wanted.items()])}.")
    rows = table.select(
        location=tables.locations(table),
        date=tables.dates(table, path, "target_end_date", "date", "truth_date", "target_date", "week_ending"),
        cases=tables.numbers(table, path, "observation", "oracle_value", "value"),
        **({"as_of": tables.dates(table, path, "as_of")} if "as_of" in table.columns else {}),
    )
    return tables.one_each(rows, rows.drop("cases").columns, table, path).drop_nulls("location")


def latest(counts: pl.DataFrame) -> pl.DataFrame:
    """Each count as it last stood."""
    return counts.sort("as_of").unique(_KEYS, keep="last").drop("as_of") if "as_of" in counts.columns else counts


def _changes(counts: pl.DataFrame) -> pl.DataFrame:
    """Of rows in order of publication, those that bring news. None is known before the date that it counts."""
    counts = counts.with_columns(as_of=pl.max_horizontal("as_of", "date"))
    counts = counts.unique([*_KEYS, "as_of"], keep="last", maintain_order=True)
    return counts.filter(pl.col("cases").ne_missing(pl.col("cases").shift().over(_KEYS)))


def _from_history(clone: Clone, hub: Hub, path: str, options: Options, note: Callable[[str], None]) -> pl.DataFrame:
    if clone.shallow:
        note(f"The clone is shallow, so earlier versions of {path} may be lacking. Run `git fetch --unshallow` in it.")
    known = pl.DataFrame(schema={"location": pl.String, "date": pl.Date, "cases": pl.Float64})
    changes = [known.with_columns(as_of=pl.lit(None, pl.Date))]
    for day, counts in _versions(clone, hub, path, options, note):
        both = counts.join(known, on=_KEYS, how="full", coalesce=True, suffix="_before")
        changed = both.filter(pl.col("cases").ne_missing(pl.col("cases_before")))
        changes.append(changed.select(*_KEYS, "cases", as_of=day))
        known = counts
    return pl.concat(changes)


def _versions(
    clone: Clone, hub: Hub, path: str, options: Options, note: Callable[[str], None]
) -> Iterator[tuple[dt.date, pl.DataFrame]]:
    history, faults = dict(clone.history(path)), list[str]()
    for day in sorted(chosen_days(list(history), options.as_of)):
        try:
            yield day, latest(read_series(clone, hub, path, history[day]))
        except Unreadable as error:
            faults.append(f"On {day}: {error}")
    if faults:
        note(f"Left out {plural(len(faults), 'version')} of the counts. {faults[-1]}")
