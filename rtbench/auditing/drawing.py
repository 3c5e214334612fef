"""Replayed tasks as a figure: each estimator's fit over the truth, below the counts."""

import math
from collections.abc import Callable, Sequence

import numpy as np
import polars as pl
from matplotlib.figure import Figure

from rtbench.auditing.replaying import Replay, Replayed
from rtbench.core.errors import InputError
from rtbench.presenting import formats
from rtbench.presenting.figures import fits_figure
from rtbench.presenting.fits import BAND
from rtbench.scoring.scores import beside_truth
from rtbench.storing.outcomes import OK
from rtbench.storing.results import Results

_SAME_SCORE = 0.01
"""The share by which a rerun's WIS may differ from the stored one before the reader is told."""


def replay_figure(
    replays: Sequence[Replay],
    done: Sequence[Replayed | None],
    results: Results | None,
    tell: Callable[[str], None],
    region: int = 0,
) -> Figure:
    """The replays are of one question. One that is not `done` cannot run here, so its stored fit is drawn, if any.

    Of several regions, that in the place `region` is drawn.
    """
    first = replays[0]
    task, scenario = first.task, first.scenario
    stored = results if results and first.seed == results.manifest["seed"] else None
    fits, headings, over = [], {}, " over all regions" * bool(scenario.locations)
    for replay, replayed in zip(replays, done, strict=True):
        label, then = replay.task.estimator, _stored_wis(stored, replay)
        if replayed and replayed.outcome.result:
            wis = replayed.outcome.result.by_period_and_metric()["all", "wis"]
            if then is not None and not math.isclose(wis, then, rel_tol=_SAME_SCORE):
                tell(f"{label} has a WIS of {wis:.3g} here, and {then:.3g} in the results. Its code may have changed.")
            fits.append(_as_scored(replay, replayed, region))
            headings[label] = f"{label}, WIS {formats.number(wis)}{over}{' (failed)' * (replayed.outcome.status != OK)}"
            continue
        reason = (replayed.outcome.reason if replayed else replay.obstacle).rstrip(".")
        kept = stored._stored_fits(task.track, [task.source]) if stored and task.question == region == 0 else None
        if kept is not None and len(kept := kept.filter(estimator=label)):
            tell(f"{label} cannot run here ({reason}), so its stored fit is drawn.")
            fits.append(kept)
            headings[label] = f"{label}, WIS {formats.number(then)}{over} (stored)"
        elif replay is first:
            raise InputError(f"{label} cannot run on {task.source}: {reason}.")
        else:
            tell(f"{label} is left out, since it cannot run on {task.source}: {reason}.")
    outbreak = first.replicate.each[region]
    series = pl.DataFrame({"cases": outbreak.observations.cases, "true_rt": outbreak.true_rt}, nan_to_null=True)
    name = f"{scenario.locations[region]} in {task.source}" if scenario.locations else task.source
    title = f"{name}, {task.track}, replicate {task.question}, seed {first.seed}"
    drawn = pl.concat(fits, how="diagonal_relaxed")
    return fits_figure(
        title, series.with_row_index("time"), scenario.layout.step_days, drawn, headings, scenario.shown[0]
    )


def _as_scored(replay: Replay, replayed: Replayed, region: int) -> pl.DataFrame:
    """With each gap filled as it is for scoring."""
    track = replay.task.track
    steps = replay.scenario.fits(track)
    own = slice(region, None, len(replay.replicate.each))
    scored = beside_truth(replay.replicate.each[region], track, steps, replayed.estimates[own], replayed.baselines[own])
    columns = {
        "time": np.concatenate(steps),
        "origin": np.concatenate([np.full(len(fit), fit[-1]) for fit in steps]),
        **dict(zip(BAND, map(scored.quantile, (0.5, 0.025, 0.975)), strict=True)),
        "filled": scored.carried | scored.from_baseline,
    }
    return pl.DataFrame(columns).with_columns(estimator=pl.lit(replay.task.estimator))


def _stored_wis(results: Results | None, replay: Replay) -> float | None:
    if results is None:
        return None
    scenario, estimator, track, replicate, _ = replay.task
    rows = results._losses().filter(scenario=scenario, estimator=estimator, track=track, replicate=replicate)
    return next(iter(rows["value"]), None)
