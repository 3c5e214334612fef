"""The picture of a fitted delay: the list against the fit, and the delay once the unseen cases have come."""

from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from rtbench.core.distribution import MAX_DAYS
from rtbench.delays.cautions import reach
from rtbench.delays.choosing import DelayFit
from rtbench.delays.likelihood import Tally, expected_delays
from rtbench.delays.line_list import LineList
from rtbench.presenting.style import PAGE, PALE, look, paper_figure, save, shown

_SHOWN_SHARE = 0.99


def write_plot(cases: LineList, tally: Tally, fit: DelayFit, path: Path) -> None:
    fitted_end = int(np.searchsorted(np.cumsum(fit.best.chances(MAX_DAYS)), _SHOWN_SHARE))
    longest = max(fitted_end, int(np.flatnonzero(tally.delays)[-1])) + 1
    with paper_figure(height=3.0, width=PAGE) as figure:
        listed, eventual = figure.subplots(1, 2, sharex=True)
        _draw_listed(listed, tally, fit, longest)
        _draw_eventual(eventual, tally, fit, longest)
        for axes in (listed, eventual):
            # The legend has the room above the curves.
            axes.set(xlabel="Days between the dates", xlim=(-0.6, longest + 0.6), ylim=(0, 1.4 * axes.dataLim.ymax))
            axes.xaxis.set_major_locator(MaxNLocator(integer=True))
            axes.legend(loc="upper right")
        figure.suptitle(shown(f"From {cases.from_column} to {cases.to_column}: a mean of {fit.mean_in_words}", PAGE))
    save(figure, path)


def _draw_listed(axes: Axes, tally: Tally, fit: DelayFit, longest: int) -> None:
    counts = tally.delays[: longest + 1]
    days, expected = np.arange(len(counts)), expected_delays(tally, fit.best.chances(tally.longest_window))
    axes.bar(days, counts, color=PALE, label=f"{tally.cases:,} cases, mean {tally.plain_mean:.3g} days")
    axes.plot(days, expected[days], label=f"Expected by the {fit.best.family}", **look(0))
    axes.set(title="Delays seen so far", ylabel="Cases")


def _draw_eventual(axes: Axes, tally: Tally, fit: DelayFit, longest: int) -> None:
    for place, (one, weight) in enumerate(zip(fit.families, fit.weights, strict=True)):
        label = f"{one.family}, mean {one.mean:.3g} (weight {weight:.0%})"
        axes.plot(one.chances(longest), label=label, **look(place, marker=False))
    if (seen := reach(tally)) < longest:
        axes.axvspan(seen + 0.5, longest + 0.6, color=PALE, alpha=0.3, lw=0, label="Few cases have had this long")
    axes.set(title="All delays, with those still to come", ylabel="Share of cases")
    axes.yaxis.set_major_formatter(lambda share, _: f"{100 * share:g}%")
