"""A negative count corrects earlier ones. It is taken back from them, so that the total stays as published."""

from dataclasses import dataclass, replace

import numpy as np

from rtbench.core.arrays import Series
from rtbench.core.errors import InputError
from rtbench.reading.notes import some
from rtbench.reading.series.records import Records, Say
from rtbench.reading.series.spacing import Grid
from rtbench.reading.tables.numbers import MISSING_CODES
from rtbench.reading.tables.table import Flags, Integers

_BEFORE, _AFTER = 21, 7
"""The reports around a correction that show the trend."""
_STANDS_OUT = 3
_EXPLAINED = 0.6
_GENTLE = 0.05
"""The share of a count that a correction takes where it cannot be placed, if there are enough earlier cases."""


def corrected(grid: Grid, records: Records, say: Say) -> Grid:
    for role in grid.counts:
        if not (grid.counts[role] < 0).any():
            continue
        ends, lengths = grid.reports()
        reports = _Reports(grid.totals(role), ends, lengths.astype(float), np.zeros(len(ends), bool))
        negative = np.flatnonzero(reports.totals < 0)
        if len(negative) > max(10, len(ends) / 3):
            raise InputError(
                f"{records.source}: {len(negative):,} counts of {role} are negative, so they look like changes in a "
                "count, not counts."
            )
        values, pooled, explained = grid.counts[role].copy(), grid.pooled.copy(), grid.explained.copy()
        done: dict[str, list[str]] = {}
        for index in negative:
            rows = np.abs(records.times - grid.time(ends[index])) <= grid.stride // 2
            what = f"{reports.totals[index]:,.10g} on {records.cite(rows)}"
            how, changed = reports.correct(int(index), may_join=role == grid.measure)
            done.setdefault(how, []).append(what + _source(grid, records, ends[changed]))
        for how, instances in done.items():
            say(f"{how.format(role)}: {some(instances)}.")
        values[grid.pooled], values[ends] = 0, reports.totals
        if role == grid.measure:
            pooled[ends[reports.lengths == 0]] = True
            explained[ends[negative]] = True
            doubtful = np.repeat(reports.doubtful, lengths).astype(float) if reports.doubtful.any() else None
            grid = replace(grid, pooled=pooled, explained=explained, doubtful=doubtful)
        grid = replace(grid, counts={**grid.counts, role: values})
    return grid


def _source(grid: Grid, records: Records, steps: Integers) -> str:
    if not len(steps):
        return ""
    first, last = (records.when(grid.time(step)) for step in steps[[0, -1]])
    return f" (from {first})" if first == last else f" (from {first} to {last})"


@dataclass
class _Reports:
    totals: Series
    ends: Integers
    lengths: Series
    """In steps. 0 for a report that has been joined to the next."""
    doubtful: Flags

    def correct(self, index: int, may_join: bool) -> tuple[str, Integers]:
        """Settle one negative report. Gives what was done, and the reports that cases were taken from."""
        totals, owed = self.totals, -self.totals[index]
        near = np.arange(max(index - _BEFORE, 0), min(index + _AFTER + 1, len(totals)))
        expected, noise = self._trend(near)
        excess, own = totals[near] - expected, expected[near == index][0]
        high = excess > _STANDS_OUT * noise
        # The negative count is the step's own cases less the correction, so the correction is larger than it looks.
        following = near == index + 1
        if (high & following & (excess > _EXPLAINED * (owed + own)) & (totals[near] >= owed)).any():
            totals[index + 1] -= owed
            if may_join:
                self.lengths[index + 1] += self.lengths[index]
                totals[index] = self.lengths[index] = 0
            else:
                totals[index : index + 2] = totals[index + 1] / 2
            return "Pooled negative counts of {} with the next, which make them up", near[:0]
        spikes = np.flatnonzero(high & (near < index))[::-1]
        spikes = spikes[: np.searchsorted(np.cumsum(excess[spikes]), owed) + 1][::-1]
        found = excess[spikes].sum()
        if _EXPLAINED * owed <= found <= 2 * (owed + own) and totals[near[spikes]].sum() >= owed:
            net = found >= 0.8 * (owed + own)  # Or else the correction stands in place of its own count.
            own = min(np.round(own), totals[near[spikes]].sum() - owed) if net else np.nan
            totals[index] = own
            taken = self._take(near[spikes], owed + np.nan_to_num(own), excess[spikes])
            return "Took negative counts of {} back from earlier ones that stand out, keeping the total", taken
        totals[index] = np.nan
        if -owed in MISSING_CODES:
            return "Treated negative counts of {} as missing, since they look like a code for that", near[:0]
        earlier = np.flatnonzero(totals[:index] > 0)
        held = np.cumsum(totals[earlier][::-1])
        if not len(held) or held[-1] < owed:
            self.doubtful[: index + 1] = True
            return "Treated negative counts of {} as missing, since too few come before to take them from", near[:0]
        earlier = earlier[-max(_AFTER, int(np.searchsorted(held, owed / _GENTLE)) + 1) :]
        self.doubtful[earlier[0] : index + 1] = True
        how = "Treated negative counts of {} as missing, and took them back in proportion, as no earlier one stands out"
        return how, self._take(earlier, owed, totals[earlier])

    def _trend(self, near: Integers) -> tuple[Series, Series]:
        """What each report would hold on a robust exponential trend (Theil–Sen), and the usual departure from it."""
        usable = near[(self.totals[near] >= 0) & (self.lengths[near] > 0)]
        if len(usable) < _AFTER:
            return np.zeros(len(near)), np.full(len(near), np.inf)
        times, logs = self.ends[usable], np.log((self.totals[usable] + 0.5) / self.lengths[usable])
        first, second = np.triu_indices(len(usable), 1)
        slope = np.median((logs[second] - logs[first]) / (times[second] - times[first]))
        level = logs - slope * (times - times[0])
        centre = np.median(level)
        expected = np.exp(centre + slope * (self.ends[near] - times[0])) * self.lengths[near]
        spread = 1.48 * np.median(np.abs(level - centre))
        return np.maximum(expected - 0.5, 0), np.maximum(spread * expected, np.sqrt(expected + 1))

    def _take(self, which: Integers, amount: float, weights: Series) -> Integers:
        """Take `amount` from these reports by `weights`, in whole cases if they hold whole ones."""
        held = self.totals[which]
        if (amount * weights / weights.sum() > held).any():
            weights = held
        shares = amount * weights / weights.sum()
        if amount % 1 == 0 and not (held % 1).any():
            whole = np.floor(shares)
            whole[np.argsort(shares - whole, kind="stable")[::-1][: round(amount - whole.sum())]] += 1
            shares = whole
        self.totals[which] = np.maximum(held - shares, 0)
        return which[shares > 0]
