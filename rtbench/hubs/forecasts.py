"""What the hub's models submitted, and which of it they submitted in time."""

import datetime as dt
from collections import Counter, defaultdict
from collections.abc import Callable, Collection, Mapping, Sequence
from contextlib import suppress

import numpy as np
import polars as pl

from rtbench.core.errors import InputError, unknown
from rtbench.hubs import tables
from rtbench.hubs.clone import Clone, Unreadable
from rtbench.hubs.layouts import Hub
from rtbench.hubs.options import LEVELS, Options
from rtbench.hubs.submissions import Submission
from rtbench.reading.limits import MAX_ROWS
from rtbench.reading.notes import plural, some

QUESTION = ["location", "due", "horizon"]
# Days from a round to its target. A dataset allows no more.
_FURTHEST = 365
_FAULTS_SHOWN = 3
_SINGLE_PRECISION = 1e-7


def chosen_levels(hub: Hub, options: Options) -> list[float]:
    if absent := set(options.quantiles) - hub.levels:
        raise InputError(f"--quantile: {unknown('level', str(min(absent)), map(str, hub.levels))}")
    return sorted(set(options.quantiles) or (LEVELS if hub.levels.issuperset(LEVELS) else hub.levels))


def read_forecasts(
    clone: Clone,
    hub: Hub,
    submissions: Sequence[Submission],
    locations: Collection[str],
    options: Options,
    note: Callable[[str], None],
) -> pl.DataFrame:
    """A row for each forecast that can be scored: `model`, the columns of a question, `last_date`, and a `value` that
    lists its quantiles."""
    levels = chosen_levels(hub, options)
    if len(submissions) > 1000:
        note(f"Reading {len(submissions):,} files of forecasts, which may take minutes. --model chooses fewer.")
    wanted = pl.col("location").is_in(locations)
    if options.horizons:
        wanted &= pl.col("horizon").is_in(options.horizons)
    parts, offsets, faults, silent, places, horizons, size = {}, {}, [], [], set[str](), set[int](), 0
    for index, one in enumerate(submissions):
        try:
            rows = _read(clone, hub, one.path, one.blob, levels)
            if rows.is_empty():
                silent.append(one.path)
                continue
            offsets[index] = _offset(rows, one, hub)
        except Unreadable as error:
            faults.append((one.path, str(error)))
            continue
        places.update(rows["location"].unique())
        horizons.update(rows["horizon"].unique())
        parts[index] = rows.filter(wanted).with_columns(model=pl.lit(one.model), due=one.round.due)
        if (size := size + parts[index].height * len(levels)) > MAX_ROWS:
            raise InputError(
                f"The forecasts have more than a dataset's limit of {MAX_ROWS:,} rows. Keep fewer with --model, "
                "--location, --origins, --horizon or --quantile."
            )
    misdated = _misdated(offsets, submissions)
    reasons = " ".join(why for _, why in faults[:_FAULTS_SHOWN])
    if faults:
        others = [path for path, _ in faults[_FAULTS_SHOWN:]]
        rest = f" The rest: {some(others)}." if others else ""
        note(f"Left out {plural(len(faults), 'file')} of forecasts. {reasons}{rest}")
    if misdated:
        count, paths = sum(parts.pop(index).height for index in misdated), [submissions[i].path for i in misdated]
        note(f"Left out {plural(count, 'forecast')} whose dates do not fit their round and horizon, in {some(paths)}.")
    if silent:
        note(f"Left out {plural(len(silent), 'file')} with no quantiles of {hub.target!r}: {some(silent)}.")
    if not options.locations and (uncounted := sorted(places.difference(locations))):
        note(f"Left out the forecasts for {some(uncounted)}, where there are no counts.")
    if horizons and (absent := set(options.horizons) - horizons):
        raise InputError(
            f"--horizon: no forecast has horizon {min(absent)}. They have {some(sorted(horizons), shown=12)}."
        )
    if not any(part.height for part in parts.values()):
        advice = reasons or "Check --model, --location, --origins and --where."
        raise InputError(f"No forecast of {hub.target!r} is left. {advice}")
    forecasts = pl.concat(parts.values(), rechunk=True)
    if (bad := forecasts.filter(~pl.col("sound"))).height:
        models = some(bad["model"].unique().sort().to_list())
        note(f"Left out {plural(bad.height, 'forecast')} with missing, crossed or negative quantiles, by {models}.")
        if bad.height == forecasts.height:
            raise InputError(f"No forecast of {hub.target!r} has sound quantiles at every level. See --quantile.")
    return forecasts.filter("sound").drop("sound")


def _read(clone: Clone, hub: Hub, path: str, blob: str, levels: Sequence[float]) -> pl.DataFrame:
    """One file's forecasts of the target, each with whether its quantiles are `sound`."""
    table, columns = hub.quantiles(tables.matching(tables.read_table(clone, path, blob), hub.wanted), path)
    rows = table.with_columns(location=tables.locations(table), value=tables.numbers(table, path, "value"), **columns)
    rows = rows.select("location", "horizon", "last_date", pl.col("quantile").round(6), "value")
    if lacking := [column.name for column in rows.drop("value") if column.has_nulls()]:
        raise Unreadable(f"{path} has a row with no {lacking[0]}.")
    rows = tables.one_each(rows, ["location", "horizon", "quantile"], table, path).sort("quantile")
    value = pl.col("value")
    chosen = value.filter(pl.col("quantile").is_in(levels) & value.is_not_null())
    sound = (value.list.len() == len(levels)) & (value == value.list.sort()) & (value.list.min() >= 0)
    return rows.group_by("location", "horizon", "last_date").agg(chosen).with_columns(sound=sound)


def _offset(rows: pl.DataFrame, one: Submission, hub: Hub) -> int | None:
    """The days from the round's reference date to the end of horizon 0, or None if the file's rows disagree."""
    found = set()
    for horizon, last_date in rows.select("horizon", "last_date").unique().sort(pl.all()).iter_rows():
        if max(abs((last_date - day).days) for day in one.round) > _FURTHEST - hub.span:
            raise Unreadable(f"{one.path} has a target that ends on {last_date}, a year or more from its round.")
        found.add((last_date - one.round.reference).days - horizon * hub.span)
    return int(found.pop()) if len(found) == 1 else None


def _misdated(offsets: Mapping[int, int | None], submissions: Sequence[Submission]) -> list[int]:
    """The files whose offset is not the hub's usual one. A whole round may differ, if several files agree on it."""
    overall, by_round = Counter[int](), defaultdict[dt.date, Counter[int]](Counter)
    for index, offset in offsets.items():
        if offset is not None:
            overall[offset] += 1
            by_round[submissions[index].round.due][offset] += 1
    usual = max(overall, key=lambda offset: (overall[offset], -abs(offset)), default=0)
    right = {}
    for due, votes in by_round.items():
        ((offset, files),) = votes.most_common(1)
        right[due] = usual if usual in votes or files == 1 else offset
    return [index for index, offset in offsets.items() if offset != right.get(submissions[index].round.due, usual)]


def made_in_time(
    clone: Clone,
    hub: Hub,
    submissions: Sequence[Submission],
    forecasts: pl.DataFrame,
    options: Options,
    note: Callable[[str], None],
) -> pl.DataFrame:
    """The forecasts whose quantiles stood in the hub at their `origin`. A file that was only reformatted loses none."""
    levels, parts = chosen_levels(hub, options), forecasts.partition_by("model", "due", as_dict=True)
    kept, late, unchecked, allowed = [], defaultdict[str, list[dt.date]](list), 0, Counter[str]()
    for one in submissions:
        if (rows := parts.get((one.model, one.round.due))) is None:
            continue
        origin, count = rows["origin"][0], rows.height
        then = one.version_by(origin + dt.timedelta(min(one.allowance, (dt.date.max - origin).days)))
        if then is None and one.changes[0].is_first_commit:
            then, unchecked = one.changes[0], unchecked + 1
        if then is None or then.blob != one.blob:
            stood = rows.clear()
            with suppress(Unreadable):
                stood = _read(clone, hub, then.path, then.blob, levels) if then and then.blob else stood
            rows = _unchanged(rows, stood)
        if rows.height < count:
            late[one.model].append(origin)
        if rows.height and then and then.day > origin and not then.is_first_commit:
            allowed[one.model] += 1
        kept.append(rows)
    if unchecked:
        remedy = " The clone is shallow: run `git fetch --unshallow` in it." if clone.shallow else ""
        note(
            f"Kept {plural(unchecked, 'file')} of forecasts that may have been late, since the history begins after "
            f"the deadline.{remedy}"
        )
    if allowed:
        why = "--allow-late" if options.allow_late else "the two days that a hub's own ensemble and baseline have"
        by = some(sorted(allowed))
        note(f"Kept {plural(allowed.total(), 'file')} by {by} that came after the deadline, within {why}.")
    on_time = pl.concat(kept)
    if late:
        lost = plural(forecasts.height - on_time.height, "forecast")
        whose = [f"{model} ({some(sorted(origins), shown=2)})" for model, origins in sorted(late.items())]
        said = f"{lost} added or changed after the deadline, by {some(whose, shown=6)}. See --allow-late."
        if on_time.is_empty():
            raise InputError(f"No forecast was made in time: the hub has only {said}")
        note(f"Left out {said}")
    return on_time


def _unchanged(now: pl.DataFrame, then: pl.DataFrame) -> pl.DataFrame:
    """Rounding is no change: a hub may round all its files, and another format may keep fewer digits."""
    keys, width = ["location", "horizon", "last_date"], now["value"].list.len()[0]
    both = now.join(then.filter(pl.col("value").list.len() == width).select(*keys, then="value"), on=keys)
    new, old = (both[name].list.to_array(width).to_numpy() for name in ("value", "then"))
    gap = np.abs(new - old) - _SINGLE_PRECISION * new
    rounded = [((new == new.round(places)) & (gap <= 0.5 / 10**places)).all(axis=1) for places in range(7)]
    return both.filter(np.any([(gap <= 0).all(axis=1), *rounded], axis=0)).drop("then")
