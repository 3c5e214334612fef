"""The options of `estimate`."""

import datetime as dt
import re
from collections.abc import Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, fields
from pathlib import Path
from typing import Annotated, Any, get_origin

from rtbench.core.errors import InputError, unknown
from rtbench.core.estimator import Estimator
from rtbench.core.options import Flag, Jobs, Plugins, Scheduler, Seed, flag_of
from rtbench.reading.options import EpidemicOptions, HistoryDays, ReadOptions, as_names

DEFAULT_ESTIMATOR = "latent-renewal"
KINDS = {
    bool: "true or false",
    int: "a whole number",
    float: "a number",
    str: "text in quotes",
    list: "text in quotes, or a list of such",
}


@dataclass(frozen=True)
class EstimateOptions:
    estimator: Annotated[
        str | Estimator | Sequence[str | Estimator],
        Flag(
            f"Such as epiestim:window=7; see rtbench list. Can be repeated. The default is {DEFAULT_ESTIMATOR}.",
            "NAME[:SETTINGS]",
            list[str],
        ),
    ] = DEFAULT_ESTIMATOR
    _: KW_ONLY
    config: Annotated[
        str | Path | None, Flag("A saved configuration. Options given here override it.", "FILE.toml", Path)
    ] = None
    by_location: Annotated[
        str | Sequence[str] | Mapping[str, Mapping[str, Any]] | None,
        Flag("An option for one location, such as North.history=90. Can be repeated.", "NAME.OPTION=VALUE", list[str]),
    ] = None
    history: HistoryDays = None
    since: Annotated[str | int | dt.date | None, Flag("Use no count from before this day.", "DATE", str)] = None
    max_age: Annotated[
        int | None, Flag("Fail if the last count is older than this, today or on the day of --as-of.", "DAYS")
    ] = None
    horizon: Annotated[int, Flag("Forecast the cases this far ahead.", "DAYS")] = 0
    quantiles: Annotated[
        str | float | Sequence[float] | None,
        Flag("Add these quantiles to the tables, such as 0.01,0.99.", "LEVELS", str),
    ] = None
    week_ends_on: Annotated[
        str | None, Flag("The last day of a week in --table weekly. By default the file's own, or Saturday.", "WEEKDAY")
    ] = None
    out: Annotated[str | Path | None, Flag("Write .csv, .tsv, .parquet, .json or .xlsx.", "FILE", Path)] = None
    plot: Annotated[
        str | Path | Sequence[str | Path] | None,
        Flag("Draw .png, .svg, .pdf or .html. Can be repeated.", "FILE", list[Path]),
    ] = None
    plot_days: Annotated[
        int | None, Flag("How far back a plot goes. By default all of one location, and 12 weeks of several.", "DAYS")
    ] = None
    reference: Annotated[Any, Flag("A table of another estimate of Rt, to draw over the plot.", "FILE", Path)] = None
    reference_column: Annotated[str | None, Flag("Which series of --reference to draw.", "NAME")] = None
    table: Annotated[
        str | Sequence[str] | None,
        Flag(
            "Give rt (the default), summary, growth, draws, nowcast, forecast, weekly, forecast-draws, series, "
            "diagnostics, cases, schema, about or notes. Can be repeated.",
            "NAME",
            list[str],
        ),
    ] = None
    mark_prior: Annotated[bool, Flag("Add the column mostly_prior.")] = False
    hub: Annotated[
        str | Path | None, Flag("Also write the forecast for this forecast hub's open round.", "CLONE", Path)
    ] = None
    hub_model: Annotated[str | None, Flag("Your model's id at the hub.", "TEAM-MODEL")] = None
    hub_round: Annotated[str | dt.date | None, Flag("Which round, if several are open.", "ROUND", str)] = None
    hub_target: Annotated[str | None, Flag("Which target, if several are counts.", "NAME")] = None
    hub_task: Annotated[
        str | Sequence[str] | Mapping[str, Any] | None,
        Flag("A further task id of the hub, such as location=06. Can be repeated.", "ID=VALUE", list[str]),
    ] = None
    hub_out: Annotated[str | Path | None, Flag("Write the submission here, and not in the clone.", "DIR", Path)] = None
    hub_overwrite: Annotated[bool, Flag("Replace a submission that is already there.")] = False
    seed: Seed = 0
    plugins: Plugins = ()
    jobs: Jobs = None
    scheduler: Scheduler = None


def check_by_location(given: object) -> dict[str, dict[str, Any]]:
    """A location can have its own assumptions, estimator, period and way of being read."""
    if given is None:
        return {}
    if isinstance(given, str | list | tuple):
        given = _from_text(as_names(given))
    if not isinstance(given, Mapping) or not all(isinstance(own, Mapping) for own in given.values()):
        raise InputError("by_location holds a table of settings for each location, as under [by_location.North].")
    allowed = {field.name for group in (EpidemicOptions, ReadOptions) for field in fields(group)}
    allowed -= {"location", "location_column", "wide", "as_of", "total"}
    allowed |= {"estimator", "history", "since", "max_age"}
    every = {"file", "format", *declarations()}
    for name, own in given.items():
        for key in own:
            if key in every - allowed:
                raise InputError(f"{key} holds for all locations, and cannot be set for {name}. Put it at the top.")
            if key not in allowed:
                raise InputError(f"For {name}: {unknown('key', str(key), allowed)}")
    return {str(name): dict(own) for name, own in given.items()}


def declarations() -> dict[str, Any]:
    """The annotation of each option of `estimate`, by its keyword."""
    groups = (EstimateOptions, EpidemicOptions, ReadOptions)
    return {field.name: field.type for group in groups for field in fields(group)}


def typed_as(annotation: Any) -> type:
    """What an option's flag takes: `bool`, `int`, `float`, `list` if it can be repeated, or else `str`."""
    flag = flag_of(annotation)
    kind = (flag and flag.typed) or getattr(annotation, "__origin__", annotation)
    return (
        list
        if get_origin(kind) is list
        else next((one for one in (bool, int, float) if kind in (one, one | None)), str)
    )


def _from_text(texts: list[str]) -> dict[str, dict[str, Any]]:
    found: dict[str, dict[str, Any]] = {}
    for text in texts:
        if not (parts := re.fullmatch(r"(.+?)\.([a-z_-]+)=(.*)", text)):
            raise InputError(f"--by-location takes NAME.OPTION=VALUE, such as North.history=90, not {text!r}.")
        own, key, value = found.setdefault(parts[1], {}), parts[2].replace("-", "_"), parts[3]
        kind = typed_as(declarations().get(key))
        try:
            if kind is list:
                own.setdefault(key, []).append(value)
            else:
                own[key] = {"true": True, "false": False}[value.lower()] if kind is bool else kind(value)
        except (KeyError, ValueError):
            raise InputError(f"--by-location {text}: {key} must be {KINDS[kind]}.") from None
    return found
