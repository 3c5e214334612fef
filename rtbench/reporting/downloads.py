"""The tables that the site offers. They are inside it, so that it can be published by itself."""

import io
import json
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import polars as pl
import polars.selectors as cs

from rtbench.reporting.rankings import Row
from rtbench.reporting.standings import RT, BacktestBoard, Leaderboard, Standing
from rtbench.scoring.scores import STEPS


@dataclass(frozen=True)
class Download:
    name: str
    description: str
    content: bytes


def downloads(board: Leaderboard, manifest: dict[str, Any]) -> list[Download]:
    keys = ["scenario", "estimator", "track", "period"]
    # The prefix keeps a plugin's metric from taking the name of a key.
    means = board.means.with_columns(metric="mean_" + pl.col("metric")).pivot("metric", index=keys, values="value")
    return [
        Download(
            "rankings.csv",
            "The ranking on each track and kind of data. The kind is empty for the headline.",
            rankings_of_a_run(board),
        ),
        Download("by-scenario.csv", "The ranking on each track and scenario.", rankings_by_scenario(board)),
        Download("means.csv", "Every metric’s mean, by scenario, estimator, track and period.", _as_csv(means)),
        Download(
            f"{board.measure.metric}.parquet",
            f"Each replicate’s {board.measure.name}, which is enough to rebuild every rank and its interval.",
            _parquet(board.ranked_scores.filter(pl.col("metric").is_in([board.measure.metric, STEPS]))),
        ),
        Download("tasks.parquet", "Each task’s status, reason for failing and CPU time.", _parquet(board.tasks)),
        Download(
            "manifest.json",
            "The command, seed and versions, each estimator’s settings and each scenario’s definition.",
            json.dumps(manifest, indent=1).encode(),
        ),
    ]


def rankings_of_a_run(board: Leaderboard) -> bytes:
    rankings = [
        {"track": track, "kind": kind.tag or None, **row}
        for track in board.run.tracks
        for kind in board.kinds
        if (standing := board.standing(track, *kind.scenarios))
        for row in (*standing.rows, *standing.unranked, *(() if kind.tag else _only_elsewhere(board, standing)))
    ]
    return _as_csv(pl.DataFrame(rankings, infer_schema_length=None))


def _only_elsewhere(board: Leaderboard, main: Standing) -> list[Row]:
    """The entries that answered none of the main ranking's scenarios. It lists them last, as `Results.ranking` does."""
    listed = {row["estimator"] for row in (*main.rows, *main.unranked)}
    whole = board.standing(main.track, *board.run.scenarios)
    return [row for row in (whole.unranked if whole else ()) if row["estimator"] not in listed]


def rankings_by_scenario(board: Leaderboard) -> bytes:
    rankings = [
        {"track": track, "scenario": name, **row}
        for track in board.run.tracks
        for name in board.run.scenarios
        if (standing := board.standing(track, name))
        for row in standing.rows
    ]
    return _as_csv(pl.DataFrame(rankings, infer_schema_length=None))


def backtest_files(stem: str, board: BacktestBoard) -> Iterator[tuple[str, bytes]]:
    """The ranking of forecasts, that of Rt if there is one, and the scores of both by location and by origin."""
    yield f"{stem}.csv", rankings_of_a_backtest(board)
    yield from ((f"{stem}.rt.csv", rankings_of_a_backtest(one)) for one in board.rankings if one.of == RT)
    for name, groupings in (("by-location", [["location"], ["location", "horizon"]]), ("by-origin", [["origin"]])):
        tables = [
            one.breakdown(*keys).select(pl.lit(one.of).alias("ranking"), pl.all())
            for one in board.rankings
            for keys in groupings
        ]
        table = pl.concat(tables, how="diagonal")
        yield f"{stem}.{name}.csv", _as_csv(table.select(*(first := ["ranking", *groupings[-1]]), pl.exclude(first)))


def rankings_of_a_backtest(board: BacktestBoard) -> bytes:
    """On all the targets, where `horizon` is empty, and then at each horizon."""
    rankings = [{"horizon": None, **row} for row in board.rows]
    rankings += [{"horizon": horizon, **row} for horizon, part in board.horizons.items() for row in part.rows]
    return _as_csv(pl.DataFrame(rankings, infer_schema_length=None))


def _as_csv(table: pl.DataFrame) -> bytes:
    # A spreadsheet would run a name that starts like a formula.
    as_text = cs.string().str.replace(r"^([=+\-@\t\r])", "'$1")
    return table.with_columns(as_text, cs.float().round_sig_figs(6)).write_csv().encode()


def _parquet(table: pl.DataFrame) -> bytes:
    buffer = io.BytesIO()
    table.write_parquet(buffer)
    return buffer.getvalue()
