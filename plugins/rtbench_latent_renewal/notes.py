"""What the user should know of a fit: pauses in reporting, signals that were left out, and signals that disagree."""

import datetime as dt
from itertools import combinations

import numpy as np

from rtbench_latent_renewal.reports.calendar import Calendar, Signal
from rtbench_toolkit import Array

_SLOWEST, _LEAST_CHANGE = 0.005, np.log(1.5)
"""In the log of two signals' ratio: the daily change below which they agree, and the least change worth a note."""


def notes(calendar: Calendar, rescaling: Array) -> list[str]:
    """`rescaling` has the daily change of each signal's log scale."""
    found = []
    for signal in calendar.signals:
        name = signal.data.name
        if signal.pauses:
            whose = f" of {name}" * (len(calendar.signals) > 1)
            done = f"{signal.pauses} of the counts were pooled with later ones, or set aside"
            found.append(f"Reporting{whose} seems to pause: {done}.")
        if not signal.record.totals.any():
            found.append(f"The signal {name} is left out, since it has no value above {signal.data.detection_limit:g}.")
    return found + disagreements(calendar, rescaling)


def disagreements(calendar: Calendar, rescaling: Array) -> list[str]:
    """A note for each pair of signals whose ratio moved far and fast, apart from on the days of stated changes.

    It gives the largest such move, and the latest.
    """
    found, unexplained = [], np.where([record.changes for record in calendar.records], 0, rescaling)
    for (one, changes), (other, others_changes) in combinations(zip(calendar.signals, unexplained, strict=True), 2):
        if periods := _periods((changes - others_changes) * _span(one) * _span(other)):
            told = sorted({max(periods, key=lambda period: abs(period[2])), periods[-1]})
            moves = [f"{_change(total)} from {_when(calendar, a)} to {_when(calendar, b)}" for a, b, total in told]
            first, second, more = one.data.name, other.data.name, len(periods) - len(told)
            found.append(
                f"The signals {first} and {second} disagree. Allowing for their delays, {first} "
                f"{', and '.join(moves)}, relative to {second}."
                + f" They also part in {more} other period{'s' * (more > 1)}."
                * (more > 0)
            )
    return found


def _span(signal: Signal) -> Array:
    """1 from a signal's first report with a case until its last."""
    days, cases = np.arange(len(signal.record)), signal.record.last[signal.record.totals > 0]
    return 1.0 * ((days > cases.min(initial=len(days))) & (days <= cases.max(initial=0)))


def _periods(changes: Array, start: int = 0) -> list[tuple[int, int, float]]:
    """The first day, the last and the total of each run of change in one direction that is worth a note."""
    begin, stop = _run(changes, _SLOWEST)
    if abs(total := float(changes[begin:stop].sum())) < _LEAST_CHANGE:
        return []
    # The fit spreads a change over more days than it took, so its slow ends are left out of the dates.
    first, last = _run(changes[begin:stop], abs(total) / (stop - begin) / 2)
    period = max(start + begin + first - 1, 0), start + begin + last - 1, total
    return [*_periods(changes[:begin], start), period, *_periods(changes[stop:], start + stop)]


def _run(changes: Array, pace: float) -> tuple[int, int]:
    """The start and stop of the days whose change, up or down, gains most on this daily pace."""
    gains = np.cumsum(np.pad([changes - pace, -changes - pace], ((0, 0), (1, 0))), axis=1)
    sign, stop = divmod(int(np.argmax(gains - np.minimum.accumulate(gains, axis=1))), gains.shape[1])
    return int(np.argmin(gains[sign, : stop + 1])), stop


def _change(log_ratio: float) -> str:
    ratio = np.exp(log_ratio)
    return f"rose {ratio:.1f}-fold" if ratio > 1 else f"fell by {min(1 - ratio, 0.99):.0%}"


def _when(calendar: Calendar, day: int) -> str:
    """The date or the number of the main series' step."""
    main = calendar.signals[0]
    step = (day - main.steps.start) // main.steps.days
    start = main.data.start
    return str(start + dt.timedelta(step * main.steps.days)) if isinstance(start, dt.date) else f"step {start + step}"
