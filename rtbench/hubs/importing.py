"""The whole import: read the hub, choose, and write the three tables."""

import os
from collections.abc import Callable
from pathlib import Path

import numpy as np
import polars as pl

from rtbench.core.errors import InputError, unknown
from rtbench.hubs import tables
from rtbench.hubs.clone import Clone, open_clone
from rtbench.hubs.counts import read_counts
from rtbench.hubs.folder import check_folder, write_dataset
from rtbench.hubs.forecasts import QUESTION, chosen_levels, made_in_time, read_forecasts
from rtbench.hubs.layouts import Hub, find_hub
from rtbench.hubs.options import Days, Options, within
from rtbench.hubs.questions import find_questions, step_days
from rtbench.hubs.submissions import find_submissions
from rtbench.reading import read_distribution
from rtbench.reading.notes import plural, some


def import_hub(path: Path, out: Path, options: Options, note: Callable[[str], None]) -> str:
    """Write the dataset, and say what it holds."""
    check_folder(out)
    durations = {"generation_interval": _duration(options.generation_interval), "delay": _duration(options.delay)}
    with open_clone(path, options.commit) as clone:
        hub = find_hub(clone, options)
        submissions = find_submissions(clone, hub, options, note)
        counts = read_counts(clone, hub, options, note)
        labels, codes = _locations(clone, hub, set(counts["location"]), note)
        chosen = {_code(name, codes, labels, "--location") for name in options.locations} or set(labels)
        tested = [one if isinstance(one, Days) else _code(one, codes, labels, "--test") for one in options.test]
        forecasts = read_forecasts(clone, hub, submissions, chosen, options, note)
        counts = counts.filter(pl.col("location").is_in(chosen))
        questions = find_questions(clone, hub, counts, submissions, forecasts, options, note)
        forecasts = forecasts.join(questions.select(*QUESTION, "origin"), on=QUESTION)
        forecasts = made_in_time(clone, hub, submissions, forecasts, options, note)
    models = set(forecasts["model"].unique())
    if silent := sorted(set(options.models) - models):
        note(f"No forecast by {some(silent)} is left.")
    if options.generation_interval is None:
        note("The dataset has no generation interval. Import with --generation-interval, or give it to backtest.")

    def tidy(table: pl.DataFrame, *columns: str) -> pl.DataFrame:
        return table.with_columns(pl.col("location").replace(labels)).select(*columns).sort(pl.all())

    question = ("location", "origin", "horizon")
    targets = questions.with_columns(split=_split(tested))
    counts = tidy(counts, *counts.columns)
    fields: dict[str, str | pl.DataFrame | None] = {
        "description": options.description or f"The target {hub.target!r} of {hub.name}.",
        "credit": options.credit or hub.credit,
        **durations,
        "counts": counts.rename({"date": "date" if step_days(counts, hub) == 1 else "week_ending"}),
        "targets": tidy(targets, *question, "first_date", "last_date", "observed", "split"),
        "forecasts": _row_per_quantile(forecasts, labels, chosen_levels(hub, options), options.decimals),
        "baseline": _baseline(options.baseline, models, note),
    }
    return (
        f"Wrote {write_dataset(out, clone.commit, fields)}: {plural(targets.height, 'question')} on {hub.target!r}, "
        f"from {plural(targets['origin'].n_unique(), 'origin')} in "
        f"{plural(targets['location'].n_unique(), 'location')}, with forecasts by {plural(len(models), 'model')}."
    )


def _row_per_quantile(
    forecasts: pl.DataFrame, labels: dict[str, str], levels: list[float], decimals: int | None
) -> pl.DataFrame:
    """The rows are sorted, and their text made small, while there is still only one for each forecast."""
    model, label = pl.col("model"), pl.col("location").replace(labels)
    rows = forecasts.select(
        model.cast(pl.Enum(forecasts["model"].unique().sort())),
        label.cast(pl.Enum(sorted(labels.values()))),
        "origin",
        "horizon",
        "value",
    )
    rows = rows.sort(pl.exclude("value")).explode("value")
    value = pl.col("value") if decimals is None else pl.col("value").round(decimals)
    quantile = pl.Series("quantile", np.tile(levels, forecasts.height))
    return rows.select(pl.exclude("value"), quantile, value)


def _duration(spec: str | None) -> str | pl.DataFrame | None:
    """A family as it was given. A table goes into the dataset, so that the folder stands alone."""
    if spec is None:
        return None
    distribution = read_distribution(spec)
    if not os.path.exists(Path(spec).expanduser()):  # noqa: PTH110  (Path.exists raises on text too long for a name)
        return spec
    return pl.DataFrame({"probability": distribution.weights()}).with_row_index("lag")


def _locations(
    clone: Clone, hub: Hub, known: set[str], note: Callable[[str], None]
) -> tuple[dict[str, str], dict[str, str]]:
    """The label of each code that has counts, and the code for each name that a user may give.

    An abbreviation makes a better label than a code such as 06, which spreadsheets turn into 6.
    """
    if formulas := sorted(code for code in known if not code[0].isalnum()):
        note(f"Left out the locations {some(formulas)}, which a spreadsheet could take for formulas.")
    labels = {code: code for code in known.difference(formulas)}
    codes = {code.casefold(): code for code in labels}
    for path, blob in clone.files(hub.locations_file).items():
        rows = [row for row in tables.read_table(clone, path, blob).to_dicts() if row.get("location") in labels]
        names = ((row.get(kind), row["location"]) for row in rows for kind in ("location_name", "abbreviation"))
        codes = {name.casefold(): code for name, code in names if name} | codes
        short = labels | {
            row["location"]: row["abbreviation"] for row in rows if (row.get("abbreviation") or "").isalnum()
        }
        labels = short if len(set(short.values())) == len(short) else labels
    return labels, codes


def _code(name: str, codes: dict[str, str], labels: dict[str, str], option: str) -> str:
    if name.casefold() not in codes:
        raise InputError(f"{option}: {unknown('location', name, labels.values())}")
    return codes[name.casefold()]


def _split(tested: list[Days | str]) -> pl.Expr:
    """A question is a test where it is in any of the locations or spans."""
    tests = [within(pl.col("origin"), [one]) if isinstance(one, Days) else pl.col("location") == one for one in tested]
    return pl.when(pl.any_horizontal(False, *tests)).then(pl.lit("test")).otherwise(pl.lit("development"))


def _baseline(asked: str | None, models: set[str], note: Callable[[str], None]) -> str | None:
    if asked is not None and asked not in models:
        raise InputError(f"--baseline: no forecast by {asked} is left.")
    likely = [asked] if asked else sorted(model for model in models if "baseline" in model.lower())
    plain = [model for model in likely if model.lower().endswith("-baseline")] or likely
    if len(plain) == 1:
        return plain[0]
    note(f"The dataset has no baseline. Name one with --baseline{f', such as {plain[0]}' if plain else ''}.")
    return None
