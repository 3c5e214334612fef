"""What the hub's models submitted."""

import datetime as dt
from collections.abc import Callable, Collection

import polars as pl

from rtbench.core.errors import InputError, unknown
from rtbench.hubs import tables
from rtbench.hubs.clone import Clone, Unreadable
from rtbench.hubs.layouts import Hub
from rtbench.hubs.options import LEVELS, Options, chosen_days
from rtbench.reading.notes import plural, some

QUESTION = ["location", "due", "horizon"]


def find_submissions(clone: Clone, hub: Hub, options: Options) -> dict[tuple[str, dt.date], tuple[str, str]]:
    """The file of each chosen model for each chosen deadline. Of two for one round, the later stands."""
    found = {}
    for path, blob in clone.files(hub.forecasts_folder).items():
        *_, model, name = path.split("/")
        round_id, marked, _ = name.rpartition(f"-{model}.")
        if marked and name.endswith(tables.SUFFIXES) and model[0].isalnum():
            try:
                found[model, hub.due(round_id)] = path, blob
            except (ValueError, OverflowError):
                continue  # It is not named for a round, so it is no submission.
    models = {model for model, _ in found}
    if not models:
        raise InputError(f"The hub has no forecasts in {hub.forecasts_folder}.")
    for option, names in (("--model", options.models), ("--baseline", filter(None, [options.baseline]))):
        if absent := [name for name in names if name not in models]:
            raise InputError(f"{option}: {unknown('model', absent[0], models)}")
    deadlines = sorted({due for _, due in found})
    if not (days := chosen_days(deadlines, options.origins)):
        raise InputError(f"--origins chooses no round. The deadlines run from {deadlines[0]} to {deadlines[-1]}.")
    kept = {*(options.models or models), options.baseline}
    return {(model, due): file for (model, due), file in found.items() if model in kept and due in days}


def read_forecasts(
    clone: Clone,
    hub: Hub,
    submissions: dict[tuple[str, dt.date], tuple[str, str]],
    locations: Collection[str],
    options: Options,
    note: Callable[[str], None],
) -> pl.DataFrame:
    """`model`, the columns of a question, `last_date`, `quantile` and `value`, for forecasts that can be scored."""
    levels = _levels(hub, options)
    if len(submissions) > 1000:
        note(f"Reading {len(submissions):,} files of forecasts, which may take minutes. --model chooses fewer.")
    wanted = pl.col("location").is_in(locations) & pl.col("quantile").is_in(levels)
    parts, faults, forecast_for = [], [], set[str]()
    for (model, due), (path, blob) in submissions.items():
        try:
            table, columns = hub.quantiles(tables.matching(tables.read_table(clone, path, blob), hub.wanted), path)
            rows = table.with_columns(
                location=tables.locations(table), value=tables.numbers(table, path, "value"), **columns
            )
            rows = rows.select("location", "horizon", "last_date", pl.col("quantile").round(6), "value")
            rows = tables.one_each(rows, ["location", "horizon", "quantile"], table, path)
            forecast_for.update(rows["location"].drop_nulls().unique())
            parts.append(rows.filter(wanted).drop_nulls().with_columns(model=pl.lit(model), due=due))
        except Unreadable as error:
            faults.append(error)
    if faults:
        note(f"Left out {plural(len(faults), 'file')} of forecasts. {faults[0]}")
    if not options.locations and (uncounted := sorted(forecast_for.difference(locations))):
        note(f"Left out the forecasts for {some(uncounted)}, where there are no counts.")
    if not any(part.height for part in parts):
        raise InputError(f"No forecast of {hub.target!r} is left. Check --model, --location, --origins and --where.")
    forecasts = pl.concat(parts, rechunk=True)
    if absent := set(options.horizons) - (horizons := set(forecasts["horizon"])):
        raise InputError(
            f"--horizon: no forecast has horizon {min(absent)}. They have {some(sorted(horizons), shown=12)}."
        )
    forecasts = forecasts.filter(pl.col("horizon").is_in(options.horizons or horizons)).sort("quantile")
    sound = (pl.len() == len(levels)) & (pl.col("value").diff() >= 0).all() & (pl.col("value").min() >= 0)
    verdicts = forecasts.group_by("model", *QUESTION).agg(sound=sound)
    if (bad := verdicts.filter(~pl.col("sound"))).height:
        models = some(bad["model"].unique().sort().to_list())
        note(f"Left out {plural(bad.height, 'forecast')} with missing, crossed or negative quantiles, by {models}.")
    return forecasts.join(bad, on=["model", *QUESTION], how="anti")


def _levels(hub: Hub, options: Options) -> list[float]:
    if absent := set(options.quantiles) - hub.levels:
        raise InputError(f"--quantile: {unknown('level', str(min(absent)), map(str, hub.levels))}")
    return sorted(set(options.quantiles) or (LEVELS if hub.levels.issuperset(LEVELS) else hub.levels))
