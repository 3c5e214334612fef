"""Reports that come less often than the rows do: each covers the steps since the one before."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from rtbench.core.arrays import Series
from rtbench.reading.notes import plural, some
from rtbench.reading.series.records import Records, Say
from rtbench.reading.series.spacing import Grid, unit_name
from rtbench.reading.series.weeks import weekday
from rtbench.reading.tables.table import Flags, Integers

# Below this, six empty days before a report can be chance.
_TELLING_REPORT = 7
_BUSY = 5
"""Cases a step, above which a run of zeros is not chance."""
_NEVER_ZERO = 50
"""Cases a step, above which a single zero is not chance."""
_NEAR = 8
"""The reports on each side that show what is usual."""
_HABIT = 3
_LONGEST_DAYS = 42
_AWAITED_DAYS = 14
_FROZEN_DAYS = 7


def unpadded(grid: Grid, records: Records, say: Say) -> Grid:
    """Daily rows that hold weekly totals throughout, with zeros or nothing between them, as weeks."""
    values = grid.values
    reports = np.flatnonzero(np.abs(values) > 0)
    gaps = np.diff(reports)
    if (gaps == 7).sum() < 2 or (gaps % 7).any():
        return grid
    blank_between = np.isnan(values[reports[0] : reports[-1]]).sum() >= (gaps - 1).sum() * 0.8
    if not blank_between and np.median(values[reports]) < _TELLING_REPORT:
        return grid
    offset = int(reports[0] % 7)
    day = f"on {weekday(grid.first + offset)}s" if records.dated else "on every seventh day"
    say(f"Cases appear only {day}, so they look like weekly totals and are read as such. {_advice(1)}")
    counts = {role: each[offset::7] for role, each in grid.counts.items()}
    for role, each in grid.counts.items():  # Tests may still be given by the day.
        if (np.delete(each, np.s_[offset::7]) > 0).any():
            counts[role] = np.convolve(each, np.ones(7))[: len(each)][offset::7]
    return Grid(grid.first + offset, 7, 7, counts, grid.pooled[offset::7], grid.explained[offset::7])


def _advice(step_days: int) -> str:
    return f"If they are single {unit_name(step_days)}s' counts, give --step-days {step_days}."


def pooled(grid: Grid, records: Records, missing: str | None, say: Say) -> Grid:
    """Join the steps on which no one reported to the next report. `missing`, if given, has settled the empty ones."""
    values = grid.values.copy()
    reports = np.flatnonzero(np.abs(values) > 0)
    gaps = np.diff(reports)
    if not (gaps > 1).any():
        return grid
    sizes = np.abs(values[reports])

    def between(steps: Flags) -> Flags:
        return np.diff(np.cumsum(steps)[reports]) > 0

    zeros, open_ = between(values == 0), (gaps * grid.step_days <= _LONGEST_DAYS) & ~between(grid.explained)
    joins = open_ & zeros & _zeros_are_silence(sizes, gaps, zeros, grid.step_days)
    blank = open_ & ~zeros & between(np.isnan(values) & ~grid.pooled) & (missing is None)
    if blank.any():
        joins |= blank & (_is_a_cadence(gaps, grid.step_days) | _holds_the_gap(sizes, gaps, blank))
    if not joins.any():
        return grid
    covered = np.where(blank, _steps_covered(sizes[1:], gaps), gaps)
    joined, explained = grid.pooled.copy(), grid.explained.copy()
    for report, steps in zip(reports[1:][joins], covered[joins], strict=True):
        joined[report - steps + 1 : report] = True
    if joins[:2].all():  # The first report covers as many steps as the next does, if the series began in time.
        if (start := reports[0] + 1 - covered[0]) >= 0:
            joined[start : reports[0]] = True
        else:
            values[: reports[0] + 1], explained[: reports[0] + 1] = np.nan, True
    since, waiting = len(values) - 1 - reports[-1], ""
    lately = gaps[-_NEAR:][joins[-_NEAR:]]
    if since and len(lately) and (since <= lately.max() or sizes[-1] / gaps[-1] >= _BUSY):
        values[-since:], explained[-since:], joined[-since:] = np.nan, True, False
        waiting = (
            f" No report has come since {records.when(grid.time(reports[-1]))}, so the counts after it are unknown."
        )
    say(f"{_described(grid, records, reports, joins)}{waiting} {_advice(grid.step_days)}")
    return grid.holding(values, joined, explained)


def awaited(grid: Grid, records: Records, say: Say) -> Grid:
    """Zeros that end a series of large counts at a stroke are steps on which no report has yet come."""
    if grid.values[-1] > 0:
        return grid
    values, totals, (ends, lengths) = grid.values, grid.totals(grid.measure), grid.reports()
    last = np.flatnonzero(totals > 0)[-_NEAR:]
    if len(last) < _NEAR or not _large_and_steady((totals / lengths)[None, last])[0]:
        return grid
    after = np.arange(len(values)) > ends[last[-1]]
    zeros = after & (values == 0) & ~grid.explained
    if not zeros.any() or after.sum() * grid.step_days > _AWAITED_DAYS or (values[after] < 0).any():
        return grid
    say(
        f"The counts drop from {totals[last[-1]]:,.0f} to zero after {records.when(grid.time(ends[last[-1]]))}, so "
        f"those after it are taken as not yet reported. {_advice(grid.step_days)}"
    )
    return grid.holding(np.where(after, np.nan, values), grid.pooled & ~after, grid.explained | after)


def frozen(grid: Grid, records: Records, say: Say) -> Grid:
    """A running total that stands still among many cases was not kept up. An outbreak that ends dwindles first.

    Where it then catches up, `pooled` has already shared that report among its steps.
    """
    values, totals, (ends, lengths) = grid.values, grid.totals(grid.measure), grid.reports()
    rises = np.flatnonzero(totals > 0)
    if len(rises) < _NEAR:
        return grid
    stops, rates = ends[rises], totals[rises] / lengths[rises] / grid.step_days
    waits = (np.append(stops[1:] - 1, len(values) - 1) - stops) * grid.step_days
    unknown = np.zeros(len(values), bool)
    for last in np.flatnonzero(waits >= _FROZEN_DAYS):
        before, after = rates[max(last - 2, 0) : last + 1], rates[last + 2 : last + 5]
        usual = min(np.median(before), np.median(after) if len(after) else np.inf)
        if last < 2 or usual < _BUSY or 2 * waits[last - 2 : last].max() >= waits[last]:
            continue
        if last + 1 == len(rises):
            unknown[stops[last] + 1 :] = True
        elif lengths[rises[last + 1]] == 1 or rates[last + 1] < usual / 4:
            unknown[stops[last] + 1 : stops[last + 1] + 1] = True
    if not (values[unknown & ~grid.pooled] >= 0).any():
        return grid
    first = int(np.argmax(unknown))
    say(
        f"The running total stands still after {records.when(grid.time(first - 1))}, while cases are many. The counts "
        f"of {plural(int(unknown.sum()), unit_name(grid.step_days))} are taken as unknown. {_advice(grid.step_days)}",
        "The running total has stopped, so nothing is known since." if unknown[-1] else None,
    )
    return grid.holding(np.where(unknown, np.nan, values), grid.pooled & ~unknown, grid.explained | unknown)


def _near(values: Series | Integers | Flags, reach: int = _NEAR) -> Series:
    """A row for each value, with those on either side. The ends are mirrored."""
    places = np.arange(-reach, len(values) + reach) % (2 * len(values))
    mirrored = values[np.minimum(places, 2 * len(values) - 1 - places)].astype(float)  # np.pad is slower.
    return sliding_window_view(mirrored, 2 * reach + 1)


def _count_near(flags: Flags) -> Integers:
    """Over twice the usual reach, so that three weekends are in sight even from the last report."""
    return np.convolve(flags.astype(np.int64), np.ones(4 * _NEAR + 1, np.int64))[2 * _NEAR : -2 * _NEAR]


def _zeros_are_silence(sizes: Series, gaps: Integers, zeros: Flags, step_days: int) -> Flags:
    """Whether each gap's zeros mean no report, rather than no cases.

    Where zeros come by chance, ones and twos come as often. A habit of zeros among large counts is silence, though not
    the long wait for an outbreak's second case. So is a long run of zeros, or even one among large, steady counts.
    """
    rates = sizes[1:] / gaps
    habit = _count_near(zeros)
    large = 2 * _count_near((sizes[1:] >= _TELLING_REPORT) & (rates >= 1)) > _count_near(gaps > 0)
    usual = (habit >= _HABIT) & (4 * _count_near(sizes[1:] < _BUSY) < habit) & large
    usual &= (rates >= 1) | (gaps <= np.maximum(2 * np.median(_near(gaps), axis=1), 7))
    before = np.append(sizes[0] / gaps[0], rates[:-1])
    long = (gaps > 4) & (np.minimum(rates, before) >= _BUSY * step_days)
    return usual | long | _large_and_steady(_near(rates, 4))


def _large_and_steady(rates: Series) -> Flags:
    """For each row of rates, whether a zero beside them could not be chance."""
    return rates.min(axis=1) >= np.maximum(_NEVER_ZERO, rates.max(axis=1) / 6)


def _run_lengths(flags: Flags) -> Integers:
    """For each flag that is set, the length of its run."""
    runs = np.cumsum(~flags)
    return np.bincount(runs, flags).astype(np.int64)[runs] * flags


def _is_a_cadence(gaps: Integers, step_days: int) -> Flags:
    """Whether each gap is one of so many in a row that they cannot be rows lost by chance."""
    apart, far = _run_lengths(gaps > 1), _run_lengths((gaps >= 4) & (step_days == 1))
    at_the_end = np.arange(len(gaps)) >= len(gaps) - far[-1]
    return (apart >= min(_NEAR, max(len(gaps), _HABIT + 1))) | (far >= _HABIT - (at_the_end & (gaps % 7 == 0)))


def _holds_the_gap(sizes: Series, gaps: Integers, blank: Flags) -> Flags:
    """Whether the reports after empty steps are, as a habit, larger by about the steps that they would cover."""
    single, after = np.flatnonzero(gaps == 1), np.flatnonzero(blank)
    holds = np.zeros(len(gaps), bool)
    if len(single) and len(after) > _HABIT:
        usual = np.interp(after, single, np.median(_near(sizes[1:][single], 2), axis=1))
        larger = (sizes[1:][after] >= usual * gaps[after] ** 0.6) & (usual >= _BUSY)
        holds[after] = _near(larger, 4).mean(axis=1) > 0.7
    return holds


def _steps_covered(sizes: Series, gaps: Integers) -> Integers:
    """After a report that has no row, the next is of the usual size, and covers only the usual steps."""
    usual = np.median(_near(gaps, 2), axis=1).astype(np.int64)
    skipped = (usual > 3) & (gaps >= 2 * usual - 1) & (sizes < 1.4 * np.median(_near(sizes, 2), axis=1))
    return np.where(skipped, usual, gaps)


def _described(grid: Grid, records: Records, reports: Integers, joins: Flags) -> str:
    ends, gaps = reports[1:][joins], np.diff(reports)[joins]
    breaks = np.flatnonzero((ends - gaps)[1:] - ends[:-1] > 3 * _NEAR)
    firsts, lasts = (ends - gaps + 1)[np.append(0, breaks + 1)], ends[np.append(breaks, -1)]
    spans = [
        f"{records.when(grid.time(a))} to {records.when(grid.time(b))}" for a, b in zip(firsts, lasts, strict=True)
    ]
    if grid.step_days == 1 and np.mean(gaps == 7) > 0.7:
        how = "Reporting changes from daily to weekly"
    else:
        lengths = " to ".join(map(str, dict.fromkeys([gaps.min(), gaps.max()])))
        how = f"Some reports come {lengths} {unit_name(grid.step_days)}s apart, with nothing between"
    return f"{how} ({some(spans)}). Each report there is read as the total since the one before."


def notice_weekly_batches(grid: Grid, records: Records, say: Say) -> None:
    """Where only some sources go weekly, the daily counts go on, with a spike on one weekday."""
    values = grid.values
    if len(values) < 7 * 16 or grid.step_days > 1 or grid.pooled.any() or not records.dated:
        return
    skipped = len(values) % 7
    weeks = np.nan_to_num(values[skipped:]).reshape(-1, 7)
    ordered = np.sort(weeks, axis=1)
    stands_out = (
        (ordered[:, -1] > 1.15 * ordered[:, -2]) & (ordered[:, -1] > 1.3 * ordered[:, 3]) & (ordered[:, 3] >= 20)
    )
    spikes = stands_out[:, None] & (weeks == ordered[:, -1:])
    # The start that best parts weeks without the spike from weeks with it.
    evidence = np.cumsum(spikes[::-1] - 0.5, axis=0)[::-1]
    week, place = np.unravel_index(np.argmax(evidence), evidence.shape)
    if evidence[week, place] >= 4 and week >= 8 and spikes[:week, place].mean() < 0.25:
        day = grid.first + skipped + 7 * int(week) + int(place)
        say(
            f"From about {records.when(day)}, counts spike on {weekday(day)}s, as when some sources change from daily "
            "to weekly reporting. They are kept as they are: use an estimator that models weekdays, or a 7-day window."
        )
