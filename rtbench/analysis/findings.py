"""The notes on a fit: where it misses the counts, sets them aside or rests on its prior."""

import numpy as np

from rtbench.analysis.analysis import Location, runs
from rtbench.analysis.checking import at_full_coverage, whole_days_note
from rtbench.analysis.fitting import Fit
from rtbench.reading.notes import plural, some
from rtbench.reading.series.spacing import unit_name
from rtbench.reading.tables.table import Flags


def findings(location: Location, fit: Fit) -> list[str]:
    found, check, cases = [], fit.check, at_full_coverage(location.data).cases
    if check.expected is not None:
        ratios = [
            (
                np.nansum(cases[run][~np.isnan(check.expected[run])]),
                np.nansum(check.expected[run][~np.isnan(cases[run])]),
                run,
            )
            for run in (slice(*ends) for ends in runs(check.misfit))
        ]
        seen, due, run = max(ratios, key=lambda one: abs(np.log((one[0] + 1) / (one[1] + 1))))
        worst = f"At worst ({_span(location, run.start, run.stop)})" if len(ratios) > 1 else "There"
        found.append(
            f"The fit does not follow the counts on {_where(location, check.misfit)}. {worst} it expects "
            f"{due:{',.0f' if due < 1e9 else '.2g'}} {location.counted}, against {seen:,.0f} reported. "
            "Do not rely on Rt near there."
        )
    if check.set_aside.any():
        found.append(
            f"Much of the data was set aside: {_where(location, check.set_aside)}. Rt there rests on the rest."
        )
    if fit.rt.mostly_prior.any():
        where = _where(location, fit.rt.mostly_prior)
        found.append(f"The data say little on {where}, so the estimate there is mostly the prior.")
    if note := whole_days_note(fit.rt, location.data):
        found.append(note)
    return found


def _where(location: Location, marked: Flags) -> str:
    ends = runs(marked)
    spans = some([_span(location, start, stop) for start, stop in ends[:3]], len(ends))
    return f"{plural(int(marked.sum()), unit_name(location.data.step_days))} ({spans})"


def _span(location: Location, start: int, stop: int) -> str:
    times = location.times()
    return f"{times[start]} to {times[stop - 1]}" if stop > start + 1 else str(times[start])
