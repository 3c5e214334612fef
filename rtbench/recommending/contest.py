"""Running the estimators on the lookalikes and on the series, and ranking them over both."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import polars as pl

from rtbench.core.arrays import Series
from rtbench.core.errors import InputError
from rtbench.core.estimator import Estimator
from rtbench.core.observations import Observations
from rtbench.recommending import prediction
from rtbench.recommending.lookalikes import lookalikes
from rtbench.recommending.profile import Profile, profile_of, recent
from rtbench.registry import Registry
from rtbench.running.runner import execute
from rtbench.running.suites import plan_combinations
from rtbench.scoring import compare, rank
from rtbench.simulation import TRACKS, Scenario
from rtbench.storing.results import Results

TESTS = (*TRACKS, "next-step")
_FEWEST_STEPS = 12


@dataclass(frozen=True)
class Recommendation:
    profile: Profile
    estimators: dict[str, Estimator]
    ranking: pl.DataFrame
    """`rank, estimator, overall`, each of `TESTS`, `coverage_95`, `failed`. Scores are relative to the baseline's."""
    baseline: str
    simulations: int
    predictions: int
    left_out: dict[str, str]


def recommend(
    data: Observations,
    registry: Registry,
    labels: Sequence[str],
    *,
    simulations: int,
    seed: int,
    jobs: int | None,
    timeout: float,
) -> Recommendation:
    profile = profile_of(recent(data))
    if len(profile.data) < _FEWEST_STEPS:
        raise InputError(f"A comparison needs at least {_FEWEST_STEPS} steps, but the series has {len(profile.data)}.")
    simulated = lookalikes(profile, simulations, seed, registry)
    own = prediction.replay_scenario(profile.data, registry)
    combinations = [(scenario.name, label, track) for scenario in simulated for label in labels for track in TRACKS]
    combinations += [(own.name, label, "real-time") for label in labels] if own else []
    plan = plan_combinations(registry, [*simulated, *([own] if own else [])], combinations, replicates=1, seed=seed)
    results = execute(plan, jobs=jobs, timeout=timeout)
    estimators = dict(plan.estimators)

    scores = _simulation_scores(results, simulated)
    if own:
        ran = {label: estimators[label] for label in scores["estimator"].unique().sort()}
        scores = pl.concat([scores, _prediction_scores(results, profile, own, ran, registry.baseline)])
    return Recommendation(
        profile,
        estimators,
        _ranking(scores, results, registry.baseline),
        registry.baseline,
        simulations,
        len(own.origins) if own else 0,
        {one.estimator: reason for one, reason in plan.skipped.items()},
    )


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


def _prediction_scores(
    results: Results, profile: Profile, own: Scenario, estimators: dict[str, Estimator], baseline: str
) -> pl.DataFrame:
    def medians(label: str) -> Series:
        rows = results.examples.filter(pl.col("scenario") == own.name, pl.col("estimator") == label)
        values = np.full(len(profile.data), np.nan)
        values[rows["time"].to_numpy()] = rows["median"].to_numpy()
        return values

    rows = [
        (TESTS[-1], label, origin, "wis", error)
        for label, estimator in estimators.items()
        for origin, error in enumerate(
            prediction.prediction_errors(profile, own, medians(label), medians(baseline), "delay" in estimator.models)
        )
    ]
    return pl.DataFrame(rows, ["scenario", "estimator", "replicate", "metric", "value"], orient="row")


def _ranking(scores: pl.DataFrame, results: Results, baseline: str) -> pl.DataFrame:
    scores = scores.with_columns(track=pl.lit("all"), period=pl.lit("all"))
    tasks = results.tasks.with_columns(track=pl.lit("all"), scenario=pl.lit(TESTS[0]))
    comparison = compare(scores, "all")
    relative = np.exp(comparison.log_scores[0] - comparison.log_scores[0][:, [comparison.estimators.index(baseline)]])
    by_test = dict(zip(comparison.scenarios, relative, strict=True))
    tests = pl.DataFrame({"estimator": comparison.estimators, **by_test})
    tests = tests.with_columns(pl.lit(None, pl.Float64).alias(test) for test in TESTS if test not in by_test)
    ranking = rank(scores, tasks, "all", baseline=baseline).join(tests, on="estimator", maintain_order="left")
    return ranking.select("rank", "estimator", pl.col("relative_wis").alias("overall"), *TESTS, "coverage_95", "failed")
