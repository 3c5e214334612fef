"""The whole of `fit-delay`, shared by the command and the function: read, fit, caution, draw."""

from typing import Any

from rtbench.core.distribution import Distribution
from rtbench.core.errors import EstimationError, InputError, unknown
from rtbench.core.files import checked_path
from rtbench.core.options import with_keywords
from rtbench.delays.cautions import cautions, reach
from rtbench.delays.choosing import DelayFit, fit_families
from rtbench.delays.likelihood import FAMILIES, Tally
from rtbench.delays.line_list import read_line_list
from rtbench.delays.options import DelayOptions
from rtbench.presenting.formats import FIGURE_FORMATS
from rtbench.reading.notes import Note, plural, some, tell


@with_keywords
def fit_delay(data: Any, options: DelayOptions) -> Distribution:
    """Fit the days between two dates of a line list. The keywords are the options of `rtbench fit-delay`.

    `data` has a row for each case: a pandas or polars frame, a dict of columns, or a file's path. The result has
    `mean_sd` and `sd_sd`, and can be given to `estimate` as its `delay` or `truncation`:

        late = rtbench.fit_delay(frame, "onset_date", "report_date")

    Notes come as warnings. Raises `InputError` for bad input, and `EstimationError` if the list fixes no delay.
    """
    notes: list[Note] = []
    distribution, _ = fitted(data, options, notes)
    tell(notes, None)
    return distribution


def fitted(data: Any, options: DelayOptions, notes: list[Note]) -> tuple[Distribution, str]:
    """The delay, and a sentence on how it was found."""
    if options.family is not None and options.family not in FAMILIES:
        raise InputError(f"--family: {unknown('family', str(options.family), FAMILIES)}")
    plot = None if options.plot is None else checked_path(options.plot, "--plot", FIGURE_FORMATS, [data])
    cases = read_line_list(data, options, notes)
    tally = cases.tally()
    fit = fit_families(tally, [options.family] if options.family else FAMILIES)
    distribution = _as_typed(fit, tally)
    notes += map(Note, cautions(cases, tally, fit, distribution))
    if plot:
        from rtbench.delays.figure import write_plot

        write_plot(cases, tally, fit, plot)
    return distribution, _account(fit, tally)


def _as_typed(fit: DelayFit, tally: Tally) -> Distribution:
    """Through its text, so that the function gives just what the command prints, and `--delay` is sure to take it."""
    best, (mean_sd, sd_sd) = fit.best, fit.errors
    try:
        return Distribution.parse(
            f"{best.family}:mean={best.mean:.4g},sd={best.sd:.4g},mean_sd={mean_sd:.2g},sd_sd={sd_sd:.2g}"
        )
    except InputError:
        low, high = fit.mean_interval
        raise EstimationError(
            f"The list cannot fix the delay or its tail: the mean could be anything from {low:.2g} to {high:,.0f} "
            f"days, or the sd is as uncertain. It has {tally.cases:,} cases, and few have had time for a delay of over "
            f"{plural(reach(tally), 'day')}. Use a published delay until the list is longer."
        ) from None


def _account(fit: DelayFit, tally: Tally) -> str:
    said = f"The mean delay is {fit.mean_in_words}. The {tally.cases:,} seen so far average {tally.plain_mean:.3g}."
    weights = [f"{one.family} {weight:.0%}" for one, weight in zip(fit.families, fit.weights, strict=True)]
    return f"{said} The families' weights are {some(weights)}." if len(weights) > 1 else said
