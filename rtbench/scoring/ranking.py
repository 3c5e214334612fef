"""Relative skill and shared ranks, among the entries that answered the same scenarios."""

from collections.abc import Collection, Iterable, Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from rtbench.scoring.comparison import Comparison, compare
from rtbench.scoring.metrics import rtbench_metrics
from rtbench.scoring.pairs import shared_ranks
from rtbench.scoring.scores import FORECAST_METRICS, RANKABLE
from rtbench.simulation.design import BLOCK

if TYPE_CHECKING:
    import polars as pl

RANKED_BY = ("wis", "coverage_95", "mciw", "baseline_share", "carried_share")
"""The metrics that `rank` reads, where WIS ranks."""
ERRORS = (*RANKABLE, "mse", "rmse", "forecast_wis")
"""The bundled metrics that may rank alone. Each of the others can be won by a useless answer, or has no ratio."""
PAPER, INDEPENDENT = "paper", "independent"
"""The tags of scenarios from the methods' own papers, and of those that nothing was tuned on."""
SIGNALS, REGIONS = "signals", "regions"
"""The tags of scenarios with more than one series, on which a method that uses them all has an advantage."""
FEWEST_FOR_HEADLINE = 5
_AGAINST_RIVAL = ("rival", "median_ratio", "won")
_COLUMNS = (
    *("rank", "estimator", "relative_wis", "low", "high", "scenarios", "wis", "coverage_95", "mciw", "baseline_share"),
    *("failed", "seconds", "carried_share", "median_relative_wis", *_AGAINST_RIVAL),
)


def ranking_metric(scenarios: Iterable[Mapping[str, Any]]) -> str:
    """From their entries in a manifest: the metric that they all ask to be ranked by, or else WIS."""
    asked = {entry.get("rank_by") for entry in scenarios}
    return next((metric for metric in RANKABLE if asked == {metric}), "wis")


def ranks_alone(metric: str, better: object, values: "pl.Series") -> bool:
    """A plugin's metric is taken for an error if lower is better, and it is never negative."""
    if metric in FORECAST_METRICS or any(metric == bundled.name for bundled in rtbench_metrics()):
        return metric in ERRORS
    return better == "lower" and not (values < 0).any()


def needed_to_rank(metric: str = "wis") -> "pl.Expr":
    """Which rows of a table of scores `rank` reads."""
    import polars as pl

    overall = (pl.col("period") == "all") & pl.col("metric").is_in([metric, *RANKED_BY])
    return overall | pl.col("period").str.starts_with(BLOCK)


def headline(
    tags: Mapping[str, Collection[str]], apart: Sequence[str] = (PAPER, INDEPENDENT, SIGNALS, REGIONS)
) -> tuple[str, ...]:
    """Of some scenarios with their tags, those to rank together: all but those with a tag that is ranked `apart`.

    Where that leaves too few, the last of those tags is let back in, and so on.
    """
    others = sorted(name for name in tags if set(apart).isdisjoint(tags[name]))
    return tuple(others) if len(others) >= FEWEST_FOR_HEADLINE or not apart else headline(tags, apart[:-1])


def _rows(comparison: Comparison, baseline: str, among: Collection[str] | None = None) -> list[dict[str, Any]]:
    """Best first, of estimators that all answered every scenario. Without the baseline, their mean is the scale."""
    names, by_scenario = comparison.estimators, comparison.log_scores[0]
    if not names or not comparison.scenarios:
        return []
    scale = [names.index(baseline)] if baseline in names else slice(None)
    skill, by_scenario = (x - x[:, scale].mean(1, keepdims=True) for x in (comparison.mean_log_scores(), by_scenario))
    order = sorted(range(len(names)), key=lambda i: (round(skill[0, i], 9), names[i]))
    order = [i for i in order if among is None or names[i] in among]
    with np.errstate(over="ignore"):
        mean, low, high, median = np.exp([skill[0], *comparison.interval(skill), np.median(by_scenario, axis=0)])
    rows = []
    for i, place in zip(order, shared_ranks(comparison.pairs().among(order)), strict=True):
        row = {"rank": place, "estimator": names[i], "relative_wis": mean[i], "low": low[i], "high": high[i]}
        row |= {"scenarios": len(by_scenario), "median_relative_wis": median[i]}
        if (rival := next((other for other in order if other != i), None)) is not None:
            gaps = by_scenario[:, i] - by_scenario[:, rival]
            row |= {"rival": names[rival], "median_ratio": np.exp(np.median(gaps)), "won": np.mean(gaps < -1e-9)}
        rows.append(row)
    return rows


def _partial_row(comparison: Comparison, label: str, baseline: str) -> dict[str, Any]:
    """Its figures on its own scenarios, and nothing that sets it against another entry."""
    own = {row["estimator"]: row for row in _rows(comparison.on(comparison.answered(label)), baseline)}
    return own.get(label, {"estimator": label, "scenarios": 0}) | dict.fromkeys(("rank", *_AGAINST_RIVAL))


def rank(
    scores: "pl.DataFrame",
    tasks: "pl.DataFrame",
    track: str,
    *,
    baseline: str = "baseline",
    scenarios: Collection[str] | None = None,
    resample_scenarios: bool = True,
    metric: str = "wis",
    among: Collection[str] | None = None,
    originals: Mapping[str, str] | None = None,
) -> "pl.DataFrame":
    """The ranking on one track, best first. Lower relative WIS is better, and the baseline's is 1.

    An entry that did not answer all the scenarios comes last, with no rank, and with figures on those that it did.
    `rival` is the leader, and for the leader the runner-up. `median_ratio` is the median over scenarios of the entry's
    WIS over its rival's, and `won` the share of scenarios on which it is the lower. The metrics of `RANKED_BY` are
    means over scenarios of means over replicates; `seconds` is the mean of the tasks that ran. Another `metric`
    takes the place of WIS, in the columns' names too. Given `among`, only those entries are ranked.
    `originals` is as for `compare`.
    """
    import polars as pl

    comparison = compare(
        scores, track, scenarios=scenarios, metric=metric, resample_scenarios=resample_scenarios, originals=originals
    )
    labels = [label for label in comparison.estimators if among is None or label in among]
    rows = _rows(complete := comparison.on(comparison.scenarios), baseline, labels)
    rows += [_partial_row(comparison, label, baseline) for label in labels if label not in complete.estimators]
    figures = ("relative_wis", "low", "high", "median_relative_wis", "median_ratio", "won")
    schema: dict[str, Any] = {"rank": pl.Int64, "scenarios": pl.Int64, "estimator": pl.String, "rival": pl.String}
    table = pl.DataFrame(rows, schema | dict.fromkeys(figures, pl.Float64)).fill_nan(None)

    keys: dict[Any, Any] = {"estimator": pl.String, "scenario": pl.String}
    pairs = pl.DataFrame([(one, name) for one in labels for name in comparison.answered(one)], keys, orient="row")
    scores, tasks = (
        frame.filter(track=track).cast(keys).join(pairs, on=list(keys), how="semi") for frame in (scores, tasks)
    )
    means = mean_scores(scores, {name: metric if name == "wis" else name for name in RANKED_BY})
    effort = (
        tasks.filter(pl.col("status") != "not-applicable")
        .group_by("estimator")
        .agg(failed=(pl.col("status") != "ok").sum().cast(pl.Int64), seconds=pl.col("seconds").mean())
    )
    for extra in (means, effort):
        table = table.join(extra, on="estimator", how="left", maintain_order="left")
    names = {name: name.replace("wis", metric) for name in _COLUMNS}
    return table.select(_COLUMNS).rename(names | {"wis": column_of(metric)})


def column_of(metric: str) -> str:
    """The column of a metric's mean. A plugin's metric must not take the name of another column."""
    return f"mean_{metric}" if metric in {*_COLUMNS, "saw"} - {*RANKED_BY} else metric


def mean_scores(scores: "pl.DataFrame", metrics: Mapping[str, str]) -> "pl.DataFrame":
    """For each estimator on one track, means over scenarios of means over replicates. `metrics` are by column."""
    import polars as pl

    return (
        scores.filter(pl.col("period") == "all", pl.col("metric").cast(pl.String).is_in(list(metrics.values())))
        .group_by("estimator", "scenario", "metric", maintain_order=True)
        .agg(pl.col("value").mean())
        # The order of a sum decides its last digit.
        .sort("scenario")
        .group_by("estimator")
        .agg(pl.col("value").filter(pl.col("metric") == name).mean().alias(key) for key, name in metrics.items())
    )
