"""The scenarios on which an entry loses most, why, and the task that shows it best."""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np
import polars as pl

from rtbench.core.terminal import wrapped
from rtbench.reporting.standings import Leaderboard
from rtbench.reporting.text_tables import figure
from rtbench.scoring.diagnosis import Fit, reasons
from rtbench.scoring.pairs import NEGLIGIBLE
from rtbench.storing.results import Results


class Loss(NamedTuple):
    scenario: str
    estimator: str
    track: str
    replicate: int
    """The one on which it was furthest behind."""
    rival: str
    """The best entry on this scenario."""
    ratio: float
    """Of its score to the rival's."""
    reasons: list[str]


def worst_losses(results: Results, board: Leaderboard, label: str, track: str, most: int = 3) -> Iterator[Loss]:
    comparison = board.comparisons[track]
    if label not in comparison.estimators:
        return
    scores = comparison.log_scores[0]
    best = np.nanargmin(scores, axis=1)
    behind = np.nan_to_num(scores[:, comparison.estimators.index(label)] - np.nanmin(scores, axis=1))
    for row in np.argsort(-behind, kind="stable")[:most]:
        if (ratio := float(np.exp(behind[row]))) <= 1 + NEGLIGIBLE:
            return
        scenario, rival = comparison.scenarios[row], comparison.estimators[best[row]]
        rows = results.scores.filter(scenario=scenario, track=track, period="all")
        own, theirs = (rows.filter(estimator=one) for one in (label, rival))
        paired = own.join(theirs, on=["replicate", "metric"]).filter(metric=board.measure.metric)
        replicate = paired.sort(pl.col("value_right") - pl.col("value"), "replicate")["replicate"][0]
        mine, others = (dict(one.group_by("metric").agg(pl.mean("value")).rows()) for one in (own, theirs))
        why = reasons(mine, others, _kept_fit(results, scenario, label, track))
        yield Loss(scenario, label, track, replicate, rival, ratio, why)


def _kept_fit(results: Results, scenario: str, label: str, track: str) -> Fit | None:
    entry = results.manifest["scenarios"][scenario]
    series = results.examples.filter(scenario=scenario, estimator=label, track=track).sort("time")
    given = series.filter(pl.col("time") >= entry["burn_in"]).drop_nulls(["median", "true_rt"])
    if given.is_empty():
        return None
    return Fit(given["time"].to_numpy(), given["median"].to_numpy(), series["true_rt"].to_numpy(), entry["step_days"])


def losses_text(results: Results, label: str, command: Callable[[Loss], str]) -> str:
    """For each track. A `command` stays on one line, so that it can be copied."""
    board, lines = Leaderboard(results), []
    for track in board.run.tracks:
        for place, loss in enumerate(worst_losses(results, board, label, track)):
            if not place:
                lines += ["", *wrapped(f"{track.capitalize()}: where {label} loses most, and the likely reason.")]
            size = f"{figure(loss.ratio, 2)} times the {board.measure.short} of {loss.rival}"
            why = ", and ".join(loss.reasons) or "no one fault stands out"
            lines += [*wrapped(f"{loss.scenario}, {size}: {why}.", "  ", "    "), f"    {command(loss)}"]
    return "\n".join(lines)
