"""`rtbench import-hub`."""

import datetime as dt
from enum import StrEnum
from pathlib import Path
from typing import Annotated, Any

import typer

from rtbench.cli.common import plain, say

_Text = str | None
_Texts = list[str] | None


class Source(StrEnum):
    column = "column"
    history = "history"
    none = "none"


def _option(metavar: str, text: str, **limits: Any) -> Any:
    return typer.Option(metavar=metavar, help=text, **limits)


def import_hub(
    clone: Annotated[Path, typer.Argument(metavar="CLONE", help="A hub's work tree, or its bare git directory.")],
    *,
    out: Annotated[Path, _option("DIR", "A new or empty folder, or that of an earlier import.")],
    commit: Annotated[str, _option("REVISION", "Read the hub as it stood at this commit, tag or branch.")] = "HEAD",
    target: Annotated[_Text, _option("NAME", "The hub's target, if it has several that are counts.")] = None,
    where: Annotated[_Texts, _option("COLUMN=VALUE", "Keep one stratum, such as an age group.")] = None,
    model: Annotated[_Texts, _option("NAMES", "Keep these models.")] = None,
    location: Annotated[_Texts, _option("NAMES", "Keep these locations, by code, abbreviation or name.")] = None,
    horizon: Annotated[_Texts, _option("NUMBERS", "Keep these horizons, as the hub labels them.")] = None,
    quantile: Annotated[_Texts, _option("LEVELS", "Keep these levels. By default, nine from 0.025 to 0.975.")] = None,
    origins: Annotated[_Texts, _option("DAYS", "Keep the rounds that were due on these days.")] = None,
    due: Annotated[
        int | None,
        _option("DAYS", "A round's deadline in days from its reference date, such as -3.", min=-300, max=300),
    ] = None,
    allow_late: Annotated[
        str, _option("N|all", "Keep forecasts that were added or changed up to N days after their origin.")
    ] = "0",
    counts: Annotated[_Text, _option("PATH", "The file of counts, from the top of the hub.")] = None,
    vintages: Annotated[
        Source | None, typer.Option(help="Where revisions come from. By default a column as_of, or else git history.")
    ] = None,
    dates: Annotated[_Texts, _option("DAYS", "Keep the counts for these days.")] = None,
    as_of: Annotated[_Texts, _option("DAYS", "Keep the vintages published on these days.")] = None,
    grace: Annotated[
        int, _option("N", "Move an origin to counts published up to N days after the deadline.", min=0, max=6)
    ] = 0,
    max_age: Annotated[
        int, _option("N", "Drop a question if the newest count at its origin is over N days old.", min=0, max=9999)
    ] = 21,
    observed: Annotated[
        str,
        _option(
            "RULE",
            "What settles a target: the latest counts, the hub's oracle, the counts a number of days on, or those "
            "of the first listed date from its origin on.",
        ),
    ] = "latest",
    anomalies: Annotated[
        str, _option("RULE", "Drop the weeks on this list of the hub's: latest, that of a date, or none.")
    ] = "latest",
    test: Annotated[_Texts, _option("NAMES|DAYS", "The locations or origins of the test split.")] = None,
    decimals: Annotated[int | None, _option("N", "Round the forecasts.", min=0, max=15)] = None,
    baseline: Annotated[_Text, _option("NAME", "The model that scores are relative to, if not the hub's.")] = None,
    generation_interval: Annotated[
        _Text, _option("DISTRIBUTION", "The disease's, in days, such as gamma:mean=4.8,sd=2.3.")
    ] = None,
    delay: Annotated[
        str | None, typer.Option(metavar="DISTRIBUTION", help="From infection to the date that a case bears.")
    ] = None,
    description: Annotated[_Text, _option("TEXT", "What the dataset holds.")] = None,
    credit: Annotated[_Text, _option("TEXT", "Who made the data.")] = None,
) -> None:
    """Write a dataset for `rtbench backtest` from a local clone of a forecast hub.

    Lists take commas, or the option again. Except in --due, DAYS is 2024-11-20, or a span FIRST..LAST with either end
    open, perhaps with weekdays: 2021-03-07../sun+mon.
    """
    from rtbench.hubs import importing
    from rtbench.hubs.options import (
        Options,
        anomalies_day,
        days,
        days_late,
        days_or_names,
        items,
        numbers,
        pairs,
        settling,
    )

    options = Options(
        commit=commit,
        target=target,
        where=pairs(where),
        models=items(model),
        locations=items(location),
        horizons=numbers(horizon, int, "--horizon"),
        quantiles=numbers(quantile, float, "--quantile"),
        origins=days(origins, "--origins"),
        due=None if due is None else dt.timedelta(due),
        allow_late=days_late(allow_late),
        counts=counts,
        vintages=vintages,
        dates=days(dates, "--dates"),
        as_of=days(as_of, "--as-of"),
        grace=grace,
        max_age=max_age,
        observed=settling(observed),
        anomalies=anomalies_day(anomalies),
        test=days_or_names(test),
        decimals=decimals,
        baseline=baseline,
        generation_interval=generation_interval,
        delay=delay,
        description=description,
        credit=credit,
    )
    print(plain(importing.import_hub(clone, out, options, lambda note: say(f"Note: {note}"))))
