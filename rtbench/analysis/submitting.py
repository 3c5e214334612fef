"""`--hub`: a submission is planned before any fit, and filled in from the forecasts afterwards."""

import datetime as dt
import math
import re
import time
from collections.abc import Mapping
from dataclasses import dataclass, replace
from pathlib import Path, PurePosixPath

import numpy as np

from rtbench.analysis.analysis import Analysis, Location
from rtbench.analysis.forecasts import totals
from rtbench.analysis.options import DEFAULT_ESTIMATOR, EstimateOptions
from rtbench.analysis.quantiles import quantiles_at
from rtbench.analysis.request import MAX_HORIZON_DAYS, Request
from rtbench.core.errors import EstimationError, InputError
from rtbench.hubs.clone import days_in_zone
from rtbench.hubs.configuration import open_configuration
from rtbench.hubs.filling import Answer, Destination, check_model, file_name, write_submission
from rtbench.hubs.form import Form, Question, blank_form
from rtbench.hubs.layouts import TASKS
from rtbench.hubs.open_round import open_round
from rtbench.reading.loader import UNNAMED, CaseSeries, LoadedSeries
from rtbench.reading.notes import Note, plural, quoted, some
from rtbench.reading.options import as_pairs


@dataclass(frozen=True)
class PlannedSubmission:
    form: Form
    destination: Destination
    names: Mapping[str | None, str]
    """The form's name for each location."""
    days_ahead: int

    def far_enough(self, request: Request) -> Request:
        """The request, with a horizon that reaches the round's last target."""
        own = {name: self.far_enough(one) for name, one in request.by_location.items()}
        return replace(request, horizon_days=max(request.horizon_days, self.days_ahead), by_location=own)


def plan_submission(
    options: EstimateOptions, dataset: LoadedSeries, request: Request, notes: list[Note]
) -> PlannedSubmission | None:
    """None without `--hub`. All that can be refused before the forecasts are known is refused here."""
    if options.hub is None:
        for name in (name for name, value in vars(options).items() if name.startswith("hub_") and value):
            raise InputError(f"--{name.replace('_', '-')} needs --hub, the hub's clone.")
        return None
    _check_estimators(request)
    if not isinstance(dataset.series[0].start, dt.date):
        raise InputError(f"--hub needs counts with dates, and those of {dataset.source} are numbered.")
    if levels := [one.name for one in dataset.series if one.level]:
        raise InputError(
            f"--hub writes a forecast of counts, and the main series, {quoted(levels[0])}, is a level. Make the counts "
            "the main series, and give the level with --signal too."
        )
    (label,), hub = request.estimators, Path(options.hub).expanduser()
    model = options.hub_model or "rtbench-" + re.sub(r"\W", "_", label.partition(":")[0], flags=re.ASCII)
    check_model(model)
    names = {one.location: dataset.names[one.location] for one in dataset.series}
    names = {location: "" if (location, name) == (None, UNNAMED) else name for location, name in names.items()}
    stated = dict(as_pairs(options.hub_task, "--hub-task takes ID=VALUE, such as location=06"))
    with open_configuration(hub) as configuration:
        admin, asked = configuration.admin, None if options.hub_round is None else str(options.hub_round)
        today = days_in_zone([int(time.time())], admin.timezone)[0]
        round_ = open_round(configuration, asked, dataset.as_of if isinstance(dataset.as_of, dt.date) else today)
        destination = _destination(options, hub, admin.model_output_dir, file_name(configuration, round_, model))
        form = blank_form(configuration, round_, list(names.values()), options.hub_target, stated)
    days_ahead = max(_days_ahead(one, form, names[one.location], request) for one in dataset.series)
    if not any((hub / "model-metadata").glob(f"{model}.y*ml")):
        notes.append(Note(f"The hub also needs model-metadata/{model}.yml, which is your team's to write."))
    return PlannedSubmission(form, destination, names, days_ahead)


def _check_estimators(request: Request) -> None:
    if any(len(one.estimators) != 1 for one in (request, *request.by_location.values())):
        raise InputError("--hub writes one model's forecast, so give one --estimator.")
    for label in request.all_estimators:
        if not {"forecast", "intervals"} <= {*request.estimator(label).provides}:
            kinds = request.registry.estimators
            able = sorted(name for name in kinds if {"forecast", "intervals"} <= {*kinds[name].provides})
            raise InputError(f"--hub needs a forecast with intervals, which {label} lacks. Try {', '.join(able)}.")


def _destination(options: EstimateOptions, hub: Path, folder: str, name: PurePosixPath) -> Destination:
    if options.hub_out is not None:
        destination = Destination(Path(options.hub_out).expanduser(), name, options.hub_overwrite)
    elif (hub / ".git").exists() or (hub / TASKS).exists():
        destination = Destination(hub, folder / name, options.hub_overwrite)
    else:
        raise InputError(f"{hub} is a bare repository, with no folder of forecasts. Give --hub-out.")
    destination.checked()
    return destination


def _days_ahead(series: CaseSeries, form: Form, name: str, request: Request) -> int:
    """From the end of the series to the end of its last target, which its steps must add up to."""
    first, last = (days[-1].item() for days in series.days())
    ends = [question.last_day for question in form.questions[name]]
    step = 1 if request.by_location.get(name, request).daily else series.step_days
    about = f"{name}: " * bool(name)
    if form.span % step or any((end - last).days % step for end in ends):
        raise InputError(
            f"{about}The counts run from {first:%A} to {last:%A}, and do not add up to the hub's targets of "
            f"{plural(form.span, 'day')}, which end on {ends[0]:%A}. If the dates were misread, give --week-ending or "
            "--week-starting. Otherwise give --daily."
        )
    if (days := (max(ends) - last).days) > MAX_HORIZON_DAYS:
        raise InputError(f"{about}The counts end on {last}, over a year before the last target, {max(ends)}.")
    return max(days, 1)


def submit(planned: PlannedSubmission, analysis: Analysis) -> Path:
    """A row that cannot be given is left out with a note, unless the hub requires it."""
    form, answers = planned.form, {}
    for location in analysis.locations:
        name = planned.names[location.name]
        answers[name] = _answers(location, form.questions[name], form.span, analysis.notes)
    given = {name: found for name, found in answers.items() if found}
    if lacking := sorted(form.required_locations - given.keys() if given else answers):
        where = f" for {some(lacking)}" * any(lacking)
        raise EstimationError(f"There is no forecast{where} that the hub would take, so no submission was written.")
    rows = [answer for found in given.values() for answer in found]
    path = write_submission(form, rows, planned.destination)
    ends = sorted(answer.question.last_day for answer in rows)
    analysis.notes.append(
        Note(
            f"The submission to the round {form.round}, gives {quoted(form.target)} in "
            f"{plural(len(given), 'location')}, for targets that end from {ends[0]} to {ends[-1]}. Nothing was "
            "committed or sent."
        )
    )
    return path


def _answers(location: Location, questions: list[Question], span: int, notes: list[Note]) -> list[Answer]:
    def leave_out(what: str, why: str) -> None:
        notes.append(Note(f"The submission leaves out {what}: {why}.", location.name))

    ends = np.array([question.last_day for question in questions], "datetime64[D]")
    forecast = totals(location, next(iter(location.fits), ""), ends - (span - 1), ends)
    if forecast is None:
        leave_out("this location", "it has no forecast")
        return []
    counts, last_day = forecast.counts, location.days(np.array([len(location.data) - 1]))[1].item()
    answers = []
    for place, question in enumerate(questions):
        # A hub may ask for the levels 0 and 1, which no forecast has.
        quantiles = quantiles_at(counts, np.clip(question.levels, 1e-4, 1 - 1e-4).tolist())[place]
        target = f"the target that ends on {question.last_day}"
        if not np.isfinite([*quantiles, counts.mean[place]]).all():
            why = "the estimator does not reach it"
            if math.isfinite(counts.mean[place]) and counts.draws is None:
                why = f"the estimator has no joint draws to add its days up with. Try {DEFAULT_ESTIMATOR}"
            if question.is_required:
                leave_out("this location", f"the hub requires {target}, and {why}")
                return []
            leave_out(target, why)
        elif question.last_day <= last_day and not np.ptp(quantiles) and not question.is_required:
            leave_out(target, "its count is reported, and is not known to change")
        else:
            answers.append(Answer(question, quantiles, counts.mean[place], counts.median[place]))
    return answers
