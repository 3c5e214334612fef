"""The whole of `estimate`, shared by the command and the function: check, read, fit, write."""

import datetime as dt
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import polars as pl

from rtbench.analysis.about import about
from rtbench.analysis.analysing import analyse
from rtbench.analysis.analysis import Analysis
from rtbench.analysis.fitting import Progress
from rtbench.analysis.inputs import Settings, a_week_before, held_for_rereading, read_counts, request_for
from rtbench.analysis.options import DEFAULT_ESTIMATOR, EstimateOptions
from rtbench.analysis.reference import Reference, read_reference
from rtbench.analysis.request import Request
from rtbench.analysis.submitting import plan_submission, submit
from rtbench.analysis.tables import check_table_names, make_tables
from rtbench.analysis.together import notes_on_daily_steps, notes_on_pooling, read_surroundings, wider_words
from rtbench.analysis.writing import Destinations, plan, write_tables
from rtbench.core.errors import InputError
from rtbench.reading.loader import LoadedSeries
from rtbench.reading.notes import Note
from rtbench.reading.options import EpidemicOptions, ReadOptions, as_names
from rtbench.reading.pinning import as_command_line
from rtbench.running.options import whole_number

# Each step has up to 1,000 draws, and each of those takes about 70 bytes on its way to a file.
_MOST_STEPS_OF_DRAWS = 30_000


@dataclass(frozen=True)
class Output:
    analysis: Analysis
    tables: dict[str, pl.DataFrame]
    """Those asked for, in order, and then the forecast if there is one."""
    written: Destinations


def answer(
    data: Any,
    options: EstimateOptions,
    epidemic: EpidemicOptions,
    reading: ReadOptions,
    notes: list[Note],
    *,
    progress: Progress | None = None,
    drawing: Progress | None = None,
    with_summary: bool = False,
) -> Output:
    """`with_summary` says that the caller will show the summary, whatever the tables.

    `progress` is told of the fits, and `drawing` of the pictures.
    """
    settings = Settings(options, epidemic, reading)
    request = request_for(settings, notes)
    plot_days = None if options.plot_days is None else whole_number("--plot-days", options.plot_days, 1)
    tables = as_names(options.table)
    check_table_names(tables, forecasts=bool(request.horizon_days) or options.hub is not None)
    names = list(dict.fromkeys([*(tables or ["rt"]), *["forecast"] * bool(request.horizon_days)]))
    destinations = plan(options.out, as_names(options.plot), names, [data, *settings.inputs()])
    counts = held_for_rereading(data, settings, notes) if wider_words(request) else data
    dataset = read_counts(counts, settings)
    notes += dataset.notes + request.notes_on_signals(any(series.signals for series in dataset.series))
    reference = _reference(options, dataset, notes)
    if "draws" in names:
        _check_room_for_draws(dataset, request)
    wanted = {*names, *["summary"] * with_summary}
    if wanted & {"weekly", "forecast-draws"}:
        wanted.add("outlook")
    if submission := plan_submission(options, dataset, request, notes):
        request = submission.far_enough(request)
        wanted.add("outlook")
    if destinations.plots:
        wanted |= {"nowcast", "fits"}
        if len(dataset.series) > 1 or any(path.suffix.lower() == ".html" for path in destinations.plots):
            wanted.add("summary")
    if "schema" in names and wanted <= {"schema", "cases"}:  # Checking how a file is read takes no fit.
        request = replace(request, estimators={})
    notes += notes_on_pooling(dataset, request, settings) + notes_on_daily_steps(dataset, request)
    analysis = analyse(
        dataset,
        request,
        notes,
        jobs=options.jobs,
        scheduler=options.scheduler,
        wanted=wanted,
        progress=progress,
        earlier=a_week_before(counts, settings, dataset) if "summary" in wanted else None,
        surroundings=partial(read_surroundings, counts, settings, request=request) if request.estimators else None,
    )
    if destinations.plots or "about" in names:
        analysis = replace(analysis, about=about(data, settings, dataset, analysis))
    if "schema" in names:
        notes.append(Note(f"To read it so again, give {as_command_line(analysis.schema)}"))
    if submission:
        destinations = replace(destinations, submission=submit(submission, analysis))
    notes += _what_is_not_given(analysis, names)
    made = make_tables(analysis, names, options.mark_prior)
    notes += [
        Note(f"The {name} table is empty: these estimators give none.")
        for name in ("forecast", "series", "diagnostics")
        if name in made and made[name].is_empty()
    ]
    if "weekly" in made and made["weekly"].is_empty():
        notes.append(Note("The weekly table is empty: no week of whole steps ends within --horizon."))
    plots = None
    if destinations.plots:
        from rtbench.analysis.plotting import Plots

        plots = Plots(analysis, plot_days, reference, drawing or (lambda done, total: None))
        notes += plots.notes()
    made |= make_tables(analysis, [name for name in names if name == "notes"], options.mark_prior)
    write_tables(made, destinations.tables)
    if plots:
        plots.write(destinations.plots)
    return Output(analysis, made, destinations)


def _reference(options: EstimateOptions, dataset: LoadedSeries, notes: list[Note]) -> Reference | None:
    if options.reference is None:
        if options.reference_column is not None:
            raise InputError("--reference-column names a series of --reference. Give that too.")
        return None
    if not options.plot:
        raise InputError("--reference is drawn on a plot. Give --plot too.")
    said: list[Note] = []
    reference = read_reference(options.reference, options.reference_column, said)
    notes += [Note(f"In --reference: {note.text}") for note in said]
    if reference.dated != isinstance(dataset.series[0].start, dt.date):
        raise InputError("--reference and the counts must both have dates, or both have numbers for their times.")
    return reference.named_as(dataset.names)


def _check_room_for_draws(dataset: LoadedSeries, request: Request) -> None:
    steps = sum(len(one.cases) * (one.step_days if request.daily else 1) for one in dataset.series)
    if (steps := steps * len(request.estimators)) > _MOST_STEPS_OF_DRAWS:
        raise InputError(
            f"--table draws would have up to 1,000 rows for each of {steps:,} steps, and the limit is "
            f"{_MOST_STEPS_OF_DRAWS:,} steps. Give fewer estimators, or fewer locations with --location."
        )


def _what_is_not_given(analysis: Analysis, names: Sequence[str]) -> list[Note]:
    notes = []
    signals = [signal for location in analysis.locations for signal in location.signals()]
    known_late = any(one.data.truncation for one in signals)
    nothing_late = "No count is known to be incomplete, so there is no nowcast. " + (
        "The vintages are too few, or show no growth in the counts. Give --truncation."
        if any(one.data.revisions is not None for one in analysis.locations)
        else "Give a file with the earlier vintages, or --truncation."
    )
    for label in analysis.labels:
        estimates = [one.fits[label].rt for one in analysis.locations if label in one.fits]
        of_all_signals = [one.fits[label].rt for one in signals if label in one.fits]
        other = f" Try {DEFAULT_ESTIMATOR}." * (label.partition(":")[0] != DEFAULT_ESTIMATOR)
        if "draws" in names and estimates and all(one.draws is None for one in estimates):
            notes.append(Note(f"It gives no joint draws, so it has no rows in the draws table.{other}", None, label))
        if "nowcast" in names and estimates and all(one.nowcast is None for one in of_all_signals):
            notes.append(
                Note(f"It gives no nowcast, so it has no rows in the nowcast table.{other}", None, label)
                if known_late
                else Note(nothing_late)
            )
        outlooks = [fit.outlook.counts for one in analysis.locations if (fit := one.fits.get(label)) and fit.outlook]
        if outlooks and all(one.draws is None for one in outlooks):
            lacks = {"forecast-draws": "it has no rows in the forecast-draws table"}
            if outlooks[0].has_intervals and any(one.data.step_days < 7 for one in analysis.locations):
                lacks["weekly"] = "a weekly total of several steps has a mean and no quantiles"
            notes += [
                Note(f"Its forecast has no joint draws, so {text}.{other}", None, label)
                for name, text in lacks.items()
                if name in names
            ]
        if analysis.request.quantiles and any(
            one.has_intervals and not getattr(one, "further", None) for one in estimates
        ):
            text = "It gives no joint draws of Rt, so further --quantiles are interpolated, or in the tails extended."
            notes.append(Note(text, None, label))
        if "summary" in names and "forecast" not in analysis.request.estimator(label).provides:
            notes.append(
                Note(
                    f"It does not forecast, so the summary lacks next week's {analysis.locations[0].counted}.{other}",
                    None,
                    label,
                )
            )
    return notes
