"""Running the estimators on the lookalikes and on the series, and ranking them over both."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import polars as pl

from rtbench.backtesting.dataset import Dataset
from rtbench.core.errors import InputError
from rtbench.core.estimator import Estimator
from rtbench.core.observations import Observations
from rtbench.recommending.lookalikes import lookalikes
from rtbench.recommending.prediction import backtest_of, scores_by_origin
from rtbench.recommending.profile import Profile, profile_of, recent
from rtbench.registry import Registry
from rtbench.running.options import Running
from rtbench.running.runner import execute
from rtbench.running.suites import plan_combinations
from rtbench.scoring import compare, rank
from rtbench.simulation import TRACKS, Scenario
from rtbench.storing.results import Results

TESTS = (*TRACKS, "prediction")
_FEWEST_STEPS = 12
_OF_TASKS = pl.col("estimator", "status").cast(pl.String), "seconds"


@dataclass(frozen=True)
class Contest:
    profile: Profile
    estimators: dict[str, Estimator]
    ranking: pl.DataFrame
    """`rank, estimator, overall`, each of `TESTS`, `coverage_95`, `failed`. Scores are relative to the baseline's."""
    simulations: int
    origins: int
    left_out: dict[str, str]


def hold_contest(
    data: Observations,
    dataset: Dataset,
    registry: Registry,
    labels: Sequence[str],
    *,
    simulations: int,
    seed: int,
    running: Running,
) -> Contest:
    """`dataset` has the same counts as `data`, with their targets."""
    profile = profile_of(recent(data))
    if len(profile.data) < _FEWEST_STEPS:
        raise InputError(f"A comparison needs at least {_FEWEST_STEPS} steps, but the series has {len(profile.data)}.")
    simulated = lookalikes(profile, simulations, seed, registry)
    combinations = [(scenario.name, label, track) for scenario in simulated for label in labels for track in TRACKS]
    plan = plan_combinations(registry, simulated, combinations, replicates=1, seed=seed)
    results = execute(plan, running)
    scores, tasks = _simulation_scores(results, simulated), results.tasks.select(_OF_TASKS)
    ran, origins = scores["estimator"].unique().sort().to_list(), 0
    if own := backtest_of(dataset, data.step_days, registry, ran, seed):
        results = execute(own, running)
        predictions = scores_by_origin(results, ran).with_columns(scenario=pl.lit(TESTS[-1]), metric=pl.lit("wis"))
        scores = pl.concat([scores, predictions], how="diagonal_relaxed")
        tasks = pl.concat([tasks, results.tasks.select(_OF_TASKS)])
        origins = predictions["replicate"].n_unique()
    left_out = {one.estimator: reason for one, reason in plan.skipped.items()}
    ranking = _ranking(scores, tasks, registry.baseline)
    return Contest(profile, dict(plan.estimators), ranking, simulations, origins, left_out)


def _simulation_scores(results: Results, simulated: Sequence[Scenario]) -> pl.DataFrame:
    """Scores in which each test plays the part of a scenario, and each lookalike that of a replicate."""
    numbers = {scenario.name: number for number, scenario in enumerate(simulated)}
    scores = results.scores.cast({pl.Categorical: pl.String}).filter(
        pl.col("scenario").is_in(list(numbers)), pl.col("metric").is_in(["wis", "coverage_95"])
    )
    replicate = pl.col("scenario").replace_strict(numbers, return_dtype=pl.Int64)
    return scores.select(
        pl.col("track").alias("scenario"), "estimator", replicate.alias("replicate"), "metric", "value"
    )


def _ranking(scores: pl.DataFrame, tasks: pl.DataFrame, baseline: str) -> pl.DataFrame:
    scores = scores.with_columns(track=pl.lit("all"), period=pl.lit("all"))
    tasks = tasks.with_columns(track=pl.lit("all"), scenario=pl.lit(TESTS[0]))
    comparison = compare(scores, "all")
    relative = np.exp(comparison.log_scores[0] - comparison.log_scores[0][:, [comparison.estimators.index(baseline)]])
    by_test = dict(zip(comparison.scenarios, relative, strict=True))
    tests = pl.DataFrame({"estimator": comparison.estimators, **by_test})
    tests = tests.with_columns(pl.lit(None, pl.Float64).alias(test) for test in TESTS if test not in by_test)
    # The three tests are all that there are, and no sample of others.
    ranking = rank(scores, tasks, "all", baseline=baseline, resample_scenarios=False)
    ranking = ranking.join(tests, on="estimator", maintain_order="left")
    return ranking.select("rank", "estimator", pl.col("relative_wis").alias("overall"), *TESTS, "coverage_95", "failed")
