"""The files of a backtest's site."""

import json
from collections.abc import Iterator
from typing import Any

import polars as pl

from rtbench.reporting.backtest import charts
from rtbench.reporting.downloads import backtest_files
from rtbench.reporting.pages import INDEX, assets, environment, repository
from rtbench.reporting.record import slug
from rtbench.reporting.standings import BacktestBoard
from rtbench.reporting.sweeps import sweep_section
from rtbench.scoring.forecasts import TARGET
from rtbench.storing.backtest_results import BacktestResults


def site_files(results: BacktestResults) -> Iterator[tuple[str, bytes]]:
    """Each file's path within the site and its content, with the index last."""
    board, manifest = BacktestBoard(results), results.manifest
    alone = {"backtest": None, "whole": None, "repository": repository()}

    def page(path: str, template: str, **context: Any) -> tuple[str, bytes]:
        shared = {"board": board, "run": manifest, "charts": charts, "path": path, "root": "../" * path.count("/")}
        text = environment().get_template(f"backtest/{template}").render(**shared, **alone, **context)
        return path, text.encode(errors="replace")

    yield from assets()
    yield from backtest_files("data/rankings", board)
    yield "data/manifest.json", json.dumps(manifest, indent=1).encode()
    observed = results._observed()
    parts = _to_draw(results, observed).partition_by("location", "horizon", as_dict=True)
    for name in () if results._scores_only else board.locations:
        drawings = {
            horizon: charts.forecasts_over_counts(parts[name, horizon], manifest["levels"], manifest["dated"])
            for horizon in board.horizons
            if (name, horizon) in parts
        }
        context = {"name": name, "drawings": drawings, "counted": observed is not None}
        yield page(f"locations/{slug(name)}.html", "location.html", **context)
    if sweep := sweep_section(results):
        yield from sweep.files.items()
    yield page(INDEX, "index.html", sweep=sweep)


def _to_draw(results: BacktestResults, observed: pl.DataFrame | None) -> pl.DataFrame:
    """All forecasts and outcomes, at the `day` on which their target ends, or else at their origin."""
    if observed is None:
        return results.predictions.with_columns(day=pl.col("origin").to_physical())
    days = observed.drop_nulls("date").select(*TARGET, day=pl.col("date").to_physical())
    return pl.concat([results.predictions, observed], how="diagonal").join(days, on=TARGET)
