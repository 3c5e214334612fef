"""What the last counts and their revisions show that may mislead any method."""

from dataclasses import dataclass

import numpy as np

from rtbench.core.arrays import Series
from rtbench.core.observations import Observations
from rtbench.reading.series.tail import robust_sd, share_at_the_end

_SURE = 3.5  # Standard deviations.
_STEADY_CASES_A_DAY = 5  # A week of zeros then has a chance of under 1e-15.
_BURST_FACTOR = 2  # Of a day's count, over the same weekday's in both of the two weeks before.
_BURST_SHARE = 0.25  # What the burst adds to the last week.
_HELD_UP_SPANS_DAYS = (7, 4, 10, 14)
_HELD_UP_SHARE = 0.7  # Of the late reports that are usual.
_USUAL_WEEKS = 8
_LEAST_LATE_SHARE = 0.1  # Of a week's count. Where less comes late, little can be held up.
_TRUNCATION_WEEKS = 3
_TRUNCATION_FACTOR = 1.1


@dataclass(frozen=True)
class Caution:
    warning: str
    """For the summary. It has no figures, so that many locations can share it."""
    note: str
    """The figures, and what to do."""
    unsound_days: int = 0
    """How many days of counts, up to the last, cannot be trusted."""
    stopped: bool = False
    """Reporting seems to have stopped, so the last zeros say nothing of the outbreak."""


def cautions(data: Observations) -> tuple[Caution, ...]:
    """`data` is on the steps on which it was reported."""
    ordinary = data.without_holidays()
    if stop := _stopped(data):
        return (stop,)
    too_low = (_held_up(data) or _misjudged_truncation(data)) if data.truncation else _incomplete(ordinary)
    return tuple(filter(None, (too_low, _burst(ordinary))))


def days_without_cases(data: Observations) -> int:
    """The days since the last case, if they are too many for it to be likely to infect anyone more. Else 0.

    That is a week at least, and 95% of the generation interval. An incomplete count weighs as much as it is complete.
    """
    zeros = [] if data.level else _last_zeros(data)
    needed = max(7, int(np.searchsorted(np.cumsum(data.generation_interval.weights()), 0.95)))
    return len(zeros) * data.step_days if data.completeness[zeros].sum() * data.step_days >= needed else 0


def _last_zeros(data: Observations) -> list[int]:
    """The reported steps since the last with a case, local or imported."""
    cases = data.cases if data.imported is None else data.cases + np.nan_to_num(data.imported)
    after = np.flatnonzero(cases > 0).max(initial=-1) + 1
    return [int(step) for step in after + np.flatnonzero(cases[after:] == 0)]


def _stopped(data: Observations) -> Caution | None:
    """A week or more of zeros straight after many cases. An outbreak that ends dwindles first."""
    zeros = _last_zeros(data)
    if not zeros or data.completeness[zeros].sum() * data.step_days < 7:
        return None
    before = data.cases[: zeros[0]]
    before = before[~np.isnan(before)][-max(7 // data.step_days, 1) :] / data.step_days
    if not len(before) or min(before.mean(), before[-2:].mean()) < _STEADY_CASES_A_DAY:
        return None
    days = (zeros[-1] + 1 - zeros[0]) * data.step_days
    return Caution(
        "The counts drop to 0 at once, as when reporting stops, so nothing is known since.",
        f"The counts drop from about {before.mean():,.0f} a day to 0 for the last {days} days, as when reporting "
        "stops. If so, Rt there is far too low: leave those counts empty.",
        days,
        stopped=True,
    )


def _incomplete(data: Observations) -> Caution | None:
    if (share := share_at_the_end(data.cases, data.step_days)) is None:
        return None
    vintages = ", or a file with the earlier vintages, from which it is learnt" * (data.revisions is None)
    return Caution(
        "The last counts look incomplete, so Rt and next week's cases may be far too low.",
        f"The last counts look incomplete: the latest is {share:.0%} of what the weeks before would give. If so, the "
        "last estimates of Rt are far too low. Give --truncation, the delay until a case enters the data"
        f"{vintages}. If they are low for a holiday, give --holidays.",
        7,
    )


def _as_it_stood(data: Observations, days_ago: int) -> Series:
    """The counts of the steps that had ended by then. NaN is a count that no vintage shows."""
    assert data.revisions is not None
    ages = data.age + np.arange(len(data))[::-1] * data.step_days - days_ago
    steps = np.flatnonzero(ages >= 0)
    return data.revisions[steps, np.minimum(ages[steps], data.revisions.shape[1] - 1)]


def _late_reports(data: Observations, days_ago: int, span: int) -> tuple[float, float]:
    """What `span` days, up to `days_ago`, added to the fortnight before them, and the last week's count until then."""
    then = _as_it_stood(data, days_ago + span)
    if len(then) < (fortnight := max(14 // data.step_days, 1)):
        return np.nan, np.nan
    later = _as_it_stood(data, days_ago)[: len(then)]
    return float((later - then)[-fortnight:].sum()), float(then[-max(7 // data.step_days, 1) :].sum())


def _held_up(data: Observations) -> Caution | None:
    """Too few late reports of earlier dates, which a fall in Rt cannot explain, and lower new counts as well.

    Faster reporting also leaves few reports late, but it raises the new counts.
    """
    if data.revisions is None:
        return None
    for span in _HELD_UP_SPANS_DAYS:
        weeks_ago = [0, *(-(-span // 7) + np.arange(_USUAL_WEEKS))]
        new = slice(-max(span // data.step_days, 1), None)
        if not data.cases[new].sum() < _as_it_stood(data, 7 * weeks_ago[1])[new].sum():
            continue
        late, known = np.array([_late_reports(data, 7 * weeks, span) for weeks in weeks_ago]).T
        earlier = np.flatnonzero((known > 0) & ~np.isnan(late) & (np.arange(len(late)) > 0))
        if len(earlier) < _USUAL_WEEKS / 2 or not (known[0] > 0 and late[0] >= 0):
            continue
        ratios = late[earlier] / known[earlier]
        usual = float(np.median(ratios))
        due, noise = usual * known[0], robust_sd(ratios - usual) * known[0]
        if usual >= _LEAST_LATE_SHARE and late[0] < min(_HELD_UP_SHARE * due, due - _SURE * np.sqrt(noise**2 + due)):
            return Caution(
                "Reports seem to be held up, so Rt and next week's cases may be far too low.",
                f"Reports seem to be held up: the last {span} days added {late[0]:,.0f} cases to earlier dates, where "
                f"about {due:,.0f} would be usual. If so, the nowcast and the last estimates of Rt are far too low.",
                span + 7,
            )
    return None


def _misjudged_truncation(data: Observations) -> Caution | None:
    """Each of the latest weeks was less complete, or each more so, than the last is taken to be at the same age."""
    week = max(7 // data.step_days, 1)
    if data.revisions is None or len(data) < (_TRUNCATION_WEEKS + 1) * week:
        return None
    eventual, taken = data.cases / np.maximum(data.completeness, 1e-9), data.completeness[-week:]
    seen, due = np.zeros((2, _TRUNCATION_WEEKS))
    for back in range(_TRUNCATION_WEEKS):
        then = _as_it_stood(data, (back + 1) * week * data.step_days)
        seen[back], due[back] = then[-week:].sum(), eventual[: len(then)][-week:] @ taken
    less, more = (_TRUNCATION_FACTOR * seen < due).all(), (seen > _TRUNCATION_FACTOR * due).all()
    if not (less or more) or abs(seen.sum() - due.sum()) < _SURE * np.sqrt(due.sum()):
        return None
    way, error = ("more", "low") if less else ("less", "high")
    return Caution(
        f"Counts have lately grown {way} than the truncation allows for, so Rt and next week may be too {error}.",
        f"The last week is taken as {taken.mean():.0%} complete, but the {_TRUNCATION_WEEKS} before it were about "
        f"{taken.mean() * seen.sum() / due.sum():.0%} complete at that age. If that goes on, a method that relies on "
        f"the truncation puts the nowcast and the last estimates of Rt too {error}. Give your own --truncation.",
    )


def _burst(data: Observations) -> Caution | None:
    """Up to three days of the last week stand far above the same weekdays before them, and the others do not."""
    cases = (data.cases / np.maximum(data.completeness, 1e-9))[-42:]
    if (
        data.step_days > 1
        or len(cases) < 28
        or (data.report_steps is not None and (data.report_steps[-21:] != 1).any())
    ):
        return None
    growth = np.log((cases[7:] + 0.5) / (cases[:-7] + 0.5))
    if np.isnan(growth[-14:]).sum() > 4:
        return None
    poisson = 1 / (cases[7:] + 0.5) + 1 / (cases[:-7] + 0.5)
    overdispersion = max(robust_sd(np.diff(growth) / np.sqrt(poisson[1:] + poisson[:-1])) ** 2, 1)
    # The week before's growth, or if that is more, that of a day of this week that the burst has left alone.
    before, now = np.exp(np.nanmedian(growth[-14:-7])), np.exp(np.sort(growth[-7:])[2])
    last, due = cases[-7:], np.fmax(cases[-14:-7], cases[-21:-14] * before) * max(before, now)
    # Scaling up a count that has barely begun to come in scales up its noise too.
    spread = np.sqrt(overdispersion * (1 + 1 / data.completeness[-7:].clip(1e-9)) / (due + 0.5))
    high = np.log((last + 0.5) / (due + 0.5)) > np.maximum(np.log(_BURST_FACTOR), _SURE * spread)
    if not 1 <= high.sum() <= 3 or np.nansum(last - due) < _BURST_SHARE * np.nansum(due):
        return None
    return Caution(
        "A burst of recent counts may be a backlog, so Rt and next week's cases may be too high.",
        f"A burst in the last week has {last[high].sum():,.0f} cases, where the weeks before would give about "
        f"{due[high].sum():,.0f}. If it is a backlog of old cases, leave those counts empty.",
    )
