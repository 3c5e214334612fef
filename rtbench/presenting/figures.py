"""The figures of a ranking, of calibration, and of fits to one series."""

import math
import warnings
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np
import polars as pl
from matplotlib import ticker
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from rtbench.presenting import formats
from rtbench.presenting.axes import interval_axis
from rtbench.presenting.fits import BAND, error_by_day
from rtbench.presenting.ranked import Ranked
from rtbench.presenting.style import COLOURS, GREY, PALE, legend_below, look, paper_figure, ratio_axis, shown
from rtbench.reading.notes import plural, some
from rtbench.scoring.forecasts import COVERAGE_METRICS, COVERAGES
from rtbench.scoring.seen import ONE_SERIES

_LINE_INCHES = 0.125
"""The height of a line of small type."""
_HIGHEST_DRAWN = 1e6
_PARTIAL = " *Answered only some questions."
_BAND_COLOUR = "#b5d6ea"


def _titled(figure: Figure, text: str) -> None:
    """The figure grows by the title's height."""
    title = shown(text, figure.get_figwidth() + 0.6)
    figure.suptitle(title, x=0.015, ha="left", color=GREY, fontsize=7)
    figure.set_figheight(figure.get_figheight() + _LINE_INCHES * (title.count("\n") + 1))


def ranking_figure(ranked: Ranked) -> Figure:
    """A point for each entry, with its interval and its rank if the metric has those."""
    rows = ranked.rows.to_dicts()
    more = [row.get("saw") or ONE_SERIES for row in rows]
    names = [
        shown(ranked.marked(row["estimator"]), 1.8) + f"\n({words})" * (words != ONE_SERIES)
        for row, words in zip(rows, more, strict=True)
    ]
    heights = np.array([_LINE_INCHES * (name.count("\n") + 1) + 0.03 for name in names])
    places, values = heights.cumsum() - heights / 2, ranked.rows[ranked.score].to_numpy()
    with paper_figure(max(heights.sum(), 0.65) + 0.62) as figure:
        axes = figure.add_subplot()
        axes.set_yticks(places, names, fontsize=7)
        axes.set(ylim=(heights.sum(), 0), xlabel=shown(ranked.title, 1.5))
        axes.tick_params(axis="y", length=0)
        axes.spines["left"].set_visible(False)
        axes.grid(axis="y")
        if ranked.ranks:
            _ratios(axes, ranked, places)
        else:
            _means(axes, ranked, values)
        low, high = axes.get_xlim()
        for row, place, value, name in zip(rows, places, values, axes.get_yticklabels(), strict=True):
            # A value beyond the axis is drawn at its end, as an arrow.
            marker = "<" if value < low else ">" if value > high else "D" if row["estimator"] in ranked.new else "o"
            colour = COLOURS[1 if row["estimator"] in ranked.new else 0]
            axes.plot(np.clip(value, low, high), place, marker=marker, color=colour, clip_on=False, zorder=3)
            name.set_fontweight("bold" if row["estimator"] in ranked.new else "normal")
        against = f" Lower is better, and {ranked.baseline} is 1." * ranked.ranks
        _titled(figure, f"{ranked.scope}.{against}{_PARTIAL * bool(ranked.partial_rows)}")
    return figure


def _ratios(axes: Axes, ranked: Ranked, places: Sequence[float] | np.ndarray) -> None:
    figures = ranked.rows.select(ranked.score, "low", "high").rows()
    scale = interval_axis(figures)
    axes.set(xscale="log", xlim=(scale.low, scale.high))
    axes.set_xticks(scale.ticks, map(formats.tick, scale.ticks))
    axes.xaxis.set_minor_locator(ticker.NullLocator())
    axes.axvline(1, color=GREY, linewidth=0.6, linestyle="--")
    for place, (_, low, high) in zip(places, figures, strict=True):
        if low is not None and high is not None:
            dashes = ":" if formats.too_wide(low, high) else "-"
            axes.plot(np.clip([low, high], scale.low, scale.high), [place] * 2, color=GREY, linestyle=dashes)
    ranks = axes.secondary_yaxis("right")
    ranks.set_ticks(places, [str(rank or formats.ABSENT) for rank in ranked.rows["rank"]], fontsize=7)
    ranks.tick_params(length=0)
    ranks.spines["right"].set_visible(False)
    ranks.set_ylabel(f"Rank of {ranked.among}" if ranked.among else "Rank")


def _means(axes: Axes, ranked: Ranked, values: np.ndarray) -> None:
    known = [value for value in (*values, ranked.ideal) if value is not None and math.isfinite(value)] or [0]
    if min(known) > 0 and max(known) > 30 * min(known) and not ranked.is_share:
        ratio_axis(axes.xaxis, known)
    else:
        low, high = min([*known, 0]), 1 if ranked.is_share else max([*known, 0])
        spare = 0.05 * (high - low) or 1
        axes.set_xlim(low - spare, high + spare)
        axes.xaxis.set_major_locator(ticker.MaxNLocator(3, steps=(1, 2, 5, 10)))
        if ranked.is_share:
            axes.xaxis.set_major_formatter(ticker.PercentFormatter(1))
    if ranked.ideal is not None:
        axes.axvline(ranked.ideal, color=GREY, linewidth=0.6, linestyle="--")
        axes.set_xlabel(f"{axes.get_xlabel()}\n(best at the dashes)")


class Errors(NamedTuple):
    """How the error changes with the distance from the end of the data."""

    rows: pl.DataFrame
    """`estimator`, the distance and the error."""
    distance: str
    error: str
    title: str
    backwards: bool = False
    """Whether the distance is before the end, and so falls from left to right."""


def errors_before_the_end(fits: pl.DataFrame) -> Errors:
    rows = error_by_day(fits)
    if left_out := sorted({*fits["estimator"]} - {*rows["estimator"]}):
        warnings.warn(
            f"The error by day is not drawn for {some(left_out)}, which answered too few of the last days. "
            "The retrospective track has it wherever the scenario was answered.",
            stacklevel=4,
        )
    series = max(rows["series"].to_list(), default=0)
    title = f"Of the median, on {plural(series, 'fit')} to replicate 0"
    return Errors(rows.drop("series"), "Days before the end of the data", "Mean absolute error", title, backwards=True)


def calibration_figure(ranked: Ranked, labels: Sequence[str], coverage: pl.DataFrame, errors: Errors) -> Figure:
    """Each interval's coverage against its level, and below it the errors, if there are any.

    `coverage` has `estimator`, and a column such as `coverage_50` for each interval.
    """
    panels = 1 + bool(len(errors.rows))
    with paper_figure(2.1 * panels) as figure:
        above, *others = figure.subplots(panels, squeeze=False)[:, 0]
        above.plot([45, 100], [45, 100], color=PALE, linewidth=2.5, solid_capstyle="butt")
        above.set(xlim=(45, 100), ylim=(-3, 103), xticks=COVERAGES, xlabel="Level of the interval (%)")
        above.set(ylabel="Coverage (%)", title="Honest intervals lie on the broad grey line")
        for place, label in enumerate(labels):
            shares = coverage.filter(estimator=label).select(COVERAGE_METRICS).to_numpy()[0]
            known = ~np.isnan(shares)
            above.plot(np.array(COVERAGES)[known], 100 * shares[known], label=ranked.marked(label), **look(place))
        for below in others:
            _draw_errors(below, labels, errors)
        legend_below(figure, above.lines[1:])
        _titled(figure, f"{ranked.scope}.{_PARTIAL * any(label in ranked.partial for label in labels)}")
    return figure


def _draw_errors(axes: Axes, labels: Sequence[str], errors: Errors) -> None:
    _, distances, values = errors.rows.get_columns()
    every = math.ceil(distances.n_unique() / 8)
    for place, label in enumerate(labels):
        own = errors.rows["estimator"] == label
        axes.plot(distances.filter(own), values.filter(own), markevery=(place % every, every), **look(place))
    ratio_axis(axes.yaxis, values.to_list())
    ticks = distances.unique().sort().to_list()
    axes.set_xticks(ticks if len(ticks) <= 8 else ticks[:: math.ceil(len(ticks) / 4)])
    axes.xaxis.set_inverted(errors.backwards)
    axes.set(xlabel=errors.distance, ylabel=errors.error, title=shown(errors.title, 3))


def fits_figure(
    title: str, series: pl.DataFrame, step_days: int, fits: pl.DataFrame, headings: Mapping[str, str], observed: str
) -> Figure:
    """The series that is named `observed`, and below it a panel for each estimator in `headings`.

    `series` has `time, cases, true_rt`.
    """
    titles = {label: shown(text) for label, text in headings.items()}
    heights = [0.55, *[1.0] * len(titles)]
    time, truth = series["time"].to_numpy(), series["true_rt"].to_numpy()
    unit = {1: "Day", 7: "Week"}.get(step_days, "Step")
    lines = sum(text.count("\n") + 2 for text in titles.values())
    with paper_figure(sum(heights) + _LINE_INCHES * lines + 0.5) as figure:
        counts, *panels = figure.subplots(len(heights), sharex=True, height_ratios=heights)
        counts.stairs(series["cases"].fill_null(0), [*(time - 0.5), time[-1] + 0.5], fill=True, color=PALE)
        counts.set(ylabel=shown(observed[:1].upper() + observed[1:], 0.8), xlim=(-0.5, time[-1] + 0.5))
        counts.yaxis.set_major_formatter(lambda value, _: formats.tick(value))
        for axes, (label, text) in zip(panels, titles.items(), strict=True):
            axes.axhline(1, color=PALE, linewidth=0.6)
            for (_,), fit in fits.filter(estimator=label).group_by("origin", maintain_order=True):
                _draw_fit(axes, fit)
            axes.plot(time, truth, color="black", linewidth=0.8, linestyle=(0, (3, 1.2)))
            axes.set(title=text, ylabel="Rt", ylim=_rt_range(truth, fits, label))
        panels[-1].set_xlabel(unit)
        panels[-1].xaxis.set_major_locator(ticker.MaxNLocator(6, integer=True))
        key = {
            "Truth": Line2D([], [], color="black", linewidth=0.8, linestyle=(0, (3, 1.2))),
            "Median": Line2D([], [], color=COLOURS[0]),
            "95% interval": Patch(color=_BAND_COLOUR, linewidth=0),
        }
        if (fits["filled"] & fits["median"].is_not_null()).any():
            key["Gap, as filled"] = Line2D([], [], color=COLOURS[1], linestyle="", marker="x", markersize=2.5)
        legend_below(figure, list(key.values()), list(key))
        figure.align_ylabels()
        _titled(figure, title)
    return figure


def _draw_fit(axes: Axes, fit: pl.DataFrame) -> None:
    time, filled = fit["time"].to_numpy().astype(float), fit["filled"].to_numpy()
    median, low, high = np.clip(fit.select(BAND).to_numpy().T, -_HIGHEST_DRAWN, _HIGHEST_DRAWN)
    own = np.where(filled, np.nan, median)
    axes.plot(time[filled], median[filled], "x", color=COLOURS[1], markersize=2, markeredgewidth=0.5)
    if len(time) == 1:
        # One step has no length, so it is drawn as wide as it lasts.
        time, own, low, high = time + np.array([-0.4, 0.4]), *(np.repeat(one, 2) for one in (own, low, high))
    axes.fill_between(time, low, high, color=_BAND_COLOUR, linewidth=0)
    axes.plot(time, own, color=COLOURS[0])


def _rt_range(truth: np.ndarray, fits: pl.DataFrame, label: str) -> tuple[float, float]:
    """The truth and the bands. A spike runs off the axis, so that the truth can still be read."""
    truth, ends = truth[np.isfinite(truth)], fits.select(BAND).to_numpy().ravel()
    truth = truth if len(truth) else np.ones(1)
    reach, ends = max(np.ptp(truth), 0.5), np.concatenate([ends[np.isfinite(ends)], truth, [1]])
    low, high = max(ends.min(), min(truth.min() - reach, 1)), min(ends.max(), max(truth.max() + reach, 1))
    # The panels share that range, unless it would hide most of this estimator's medians.
    if len(medians := fits.filter(estimator=label)["median"].drop_nulls().to_numpy()):
        lower, upper = np.quantile(np.clip(medians, -_HIGHEST_DRAWN, _HIGHEST_DRAWN), [0.25, 0.75])
        low, high = min(low, lower), max(high, upper)
    return low - 0.04 * (high - low + 0.1), high + 0.04 * (high - low + 0.1)
