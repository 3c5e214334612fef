"""What the user must know before relying on a fitted delay."""

import math

import numpy as np

from rtbench.core.distribution import Distribution
from rtbench.delays.choosing import DelayFit
from rtbench.delays.likelihood import Tally, expected_delays
from rtbench.delays.line_list import LineList
from rtbench.reading.notes import plural, quoted

_FEW_CASES = 30
_UNSEEN_TAIL = 0.05
"""The share of the delays that may lie beyond the list's reach before the user is told."""
_WITNESSES = 10
"""The list reaches as far as the windows of this many cases do, or of half of its cases."""
_PLAUSIBLE_WEIGHT = 0.05
_NOTABLE_GAP = 0.05
"""Between two distribution functions."""
_KOLMOGOROV = 1.63
"""Over the root of the number of cases, the gap that chance passes once in a hundred."""
_MISSING_EARLY_CASES = 10


def cautions(cases: LineList, tally: Tally, fit: DelayFit, printed: Distribution) -> list[str]:
    found = (
        _few_cases(tally),
        _unseen_tail(tally, fit),
        _missing_start(cases, fit),
        _misfit(tally, fit),
        _rounding(fit, printed),
    )
    return [text for text in found if text]


def reach(tally: Tally) -> int:
    """The longest delay that enough of the cases had time to show."""
    with_time = np.cumsum(tally.windows[::-1])[::-1]
    return int(np.flatnonzero(with_time >= min(_WITNESSES, tally.cases / 2))[-1])


def _few_cases(tally: Tally) -> str | None:
    if tally.cases >= _FEW_CASES:
        return None
    return f"With only {tally.cases} cases the family is a guess, and mean_sd and sd_sd may be too small."


def _unseen_tail(tally: Tally, fit: DelayFit) -> str | None:
    days = reach(tally)
    plausible = [one for one, weight in zip(fit.families, fit.weights, strict=True) if weight >= _PLAUSIBLE_WEIGHT]
    # A list that has seen little is fitted as well by a longer delay, so the top of the mean's interval is judged.
    stretch = fit.mean_interval[1] / fit.best.mean
    beyond = max(1 - one.chances(int(days / stretch)).sum() for one in plausible)
    if beyond < _UNSEEN_TAIL:
        return None
    return (
        f"The list cannot fix the tail: few of its cases have had time for a delay of over {plural(days, 'day')}, and "
        f"up to {beyond:.0%} of delays may be longer. That part rests on the family's shape, so the mean may be "
        "further out than mean_sd says. Fit again when the list is older."
    )


def _missing_start(cases: LineList, fit: DelayFit) -> str | None:
    """A list of the reports since some day holds only the long delays of the cases from before that day."""
    opening = int(cases.to_days.min())
    early = cases.from_days[cases.from_days < opening]
    if not len(early):
        return None
    arrived = np.cumsum(fit.best.chances(cases.last_day - int(early.min())))
    expected = arrived[opening - 1 - early] / arrived[cases.last_day - early]
    if expected.sum() < _MISSING_EARLY_CASES:
        return None
    day = cases.when(opening)
    return (
        f"No {quoted(cases.to_column)} is before {day}, though about {expected.sum():,.0f} should be. If the list was "
        f"cut there, it lacks short delays and the fit is too long. Give --since {day.removeprefix('day ')}."
    )


def _misfit(tally: Tally, fit: DelayFit) -> str | None:
    seen = np.cumsum(tally.delays) / tally.cases
    expected = np.cumsum(expected_delays(tally, fit.best.chances(tally.longest_window))) / tally.cases
    day = int(np.argmax(np.abs(seen - expected)))
    if abs(seen[day] - expected[day]) < max(_NOTABLE_GAP, _KOLMOGOROV / math.sqrt(tally.cases)):
        return None
    return (
        f"The fit is poor: {seen[day]:.0%} of the listed delays are of at most {plural(day, 'day')}, where it expects "
        f"{expected[day]:.0%}. See --plot. The list may mix kinds of case (--where) or periods (--since), or hold "
        "dates that were filled in."
    )


def _rounding(fit: DelayFit, printed: Distribution) -> str | None:
    """Estimators round a duration to the nearest day, which differs from two whole dates only for a very sharp one."""
    rounded = np.cumsum(printed.weights())
    dated = np.cumsum(fit.best.chances(len(rounded) - 1))
    day = int(np.argmax(np.abs(rounded - dated)))
    if abs(rounded[day] - dated[day]) < _NOTABLE_GAP:
        return None
    return (
        f"Estimators round a delay to the nearest day. That puts {rounded[day]:.0%} of this one within "
        f"{plural(day, 'day')}, where the dates have {dated[day]:.0%}. A lag,probability table would be closer."
    )
