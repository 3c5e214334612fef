"""The table of a sweep: each entry's score at each value, and how it stands to the best that it is compared with.

The variants of an estimator are compared with each other, on the scenarios or targets of the ranking. On each variant
of a scenario, all the estimators are compared. Every interval is paired, and is that of the rankings.
"""

import math
import warnings
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import polars as pl

from rtbench.core.arrays import Series
from rtbench.core.errors import InputError
from rtbench.scoring.comparison import Comparison, compare, originals_of
from rtbench.scoring.pairs import Pairs
from rtbench.scoring.ranking import INDEPENDENT, headline

SWEEP = "sweep"
"""A manifest's key. Under it, for the estimators and the scenarios, each variant's `original` and its `values`.
A scenario's also has its `cases_a_day`."""
ESTIMATORS, SCENARIOS = "estimators", "scenarios"
WINS, TIES, LOSES = "wins", "ties", "loses"
PUBLISHED_SEED = 0
_TEST_SPLIT = "test"

Row = dict[str, Any]
Variants = dict[str, dict[str, str]]
"""By label, each variant's value of each `NAME.SETTING`."""


class TuningWarning(UserWarning):
    """A setting was chosen on questions that are kept for judging methods."""


def families(manifest: Mapping[str, Any], kind: str) -> dict[str, Variants]:
    """The variants of each estimator or scenario that was swept, in the order of the values."""
    found: dict[str, Variants] = {}
    for label, variant in manifest.get(SWEEP, {}).get(kind, {}).items():
        if label in manifest[kind]:
            found.setdefault(variant["original"], {})[label] = variant["values"]
    return found


def is_sweep(manifest: Mapping[str, Any]) -> bool:
    return any(families(manifest, kind) for kind in (ESTIMATORS, SCENARIOS))


def sweep_of_a_run(scores: pl.DataFrame, tasks: pl.DataFrame, manifest: Mapping[str, Any], metric: str) -> pl.DataFrame:
    """`scores` are the rows that a ranking by `metric` needs."""
    failures = tasks.filter(pl.col("status").is_in(["failed", "timed-out"]))
    entries, rows = manifest[ESTIMATORS], []
    own_first = sorted(entries, key=lambda label: "borrowed" in entries[label])
    baseline, originals = manifest["baseline"], originals_of(manifest[SCENARIOS])
    for track in manifest["tracks"]:
        comparison = compare(scores, track, metric=metric, originals=originals)
        failed = failures.filter(track=track)
        for original, variants in families(manifest, ESTIMATORS).items():
            part = comparison.on(_choosing_scenarios(comparison, variants, manifest))
            counts = dict(failed.filter(pl.col("scenario").is_in(part.scenarios))["estimator"].value_counts().rows())
            for row in _standings(part, list(variants), baseline):
                row |= {"failed": counts.get(row["estimator"], 0), "scenarios": len(part.scenarios)}
                rows.append({"track": track, "varied": original, **variants[row["estimator"]], **row})
        by_scenario = {(name, label): n for name, label, n in failed.group_by("scenario", "estimator").len().rows()}
        for original, variants in families(manifest, SCENARIOS).items():
            for row in _over_variants(comparison, list(variants), own_first, baseline):
                name = row["scenario"]
                row["failed"] = by_scenario.get((name, row["estimator"]), 0)
                row["cases_a_day"] = manifest[SWEEP][SCENARIOS][name].get("cases_a_day")
                rows.append({"track": track, "varied": original, **variants[name], **row, "scenarios": 1})
    later = dict.fromkeys(("mean", "over_first", "over_first_low", "over_first_high", "cases_a_day"), pl.Float64)
    table = _table(rows, manifest, {"track": pl.String, "varied": pl.String, "scenario": pl.String}, metric)
    extra = pl.DataFrame(rows, {"scenarios": pl.Int64, **later}).fill_nan(None).rename({"mean": metric})
    return table.hstack(extra)


def sweep_of_a_backtest(ranking: Callable[..., pl.DataFrame], manifest: Mapping[str, Any], metric: str) -> pl.DataFrame:
    """`ranking` is the results' method. Forecasts have rows only for an estimator that makes its own."""
    rows, score = [], f"relative_{metric}"
    for of in ("rt", "forecasts"):
        overall = None
        for original, variants in families(manifest, ESTIMATORS).items():
            provided = {word for label in variants for word in manifest[ESTIMATORS][label]["provides"]}
            if of == "forecasts" and (manifest["project_all"] or provided.isdisjoint({"forecast", "nowcast"})):
                continue
            overall = overall or {row["estimator"]: row for row in ranking(of=of, metric=metric).to_dicts()}
            if not (own := [label for label in overall if label in variants]):
                continue
            to_best = {row["estimator"]: row for row in ranking(of=of, metric=metric, baseline=own[0]).to_dicts()}
            labels = [label for label in variants if label in overall and label in to_best]
            others = (label for label in overall if label not in variants and overall[label]["rank"])
            rival = next(others, None)
            for row in _judged(labels, own[0], *(_pairs_of(one, labels, score) for one in (overall, to_best))):
                row |= {"rival": rival, "rival_score": rival and overall[rival][score]}
                row |= {"failed": overall[row["estimator"]]["failed"]}
                rows.append({"ranking": of, "varied": original, **variants[row["estimator"]], **row})
    return _table(rows, manifest, {"ranking": pl.String, "varied": pl.String}, metric)


def _table(rows: Sequence[Row], manifest: Mapping[str, Any], keys: Mapping[str, Any], metric: str) -> pl.DataFrame:
    if not is_sweep(manifest):
        raise InputError("These results are not of a sweep. Make one with --vary NAME.SETTING=A,B,C.")
    swept = (variant["values"] for kind in manifest[SWEEP].values() for variant in kind.values())
    schema = {
        **keys,
        "estimator": pl.String,
        **{setting: pl.String for values in swept for setting in values},
        **dict.fromkeys(("score", "low", "high"), pl.Float64),
        "best": pl.String,
        **dict.fromkeys(("over_best", "over_best_low", "over_best_high"), pl.Float64),
        **{"verdict": pl.String, "failed": pl.Int64, "rival": pl.String, "rival_score": pl.Float64},
    }
    names = {"score": f"relative_{metric}", "rival_score": f"rival_relative_{metric}"}
    return pl.DataFrame(rows, schema).fill_nan(None).rename(names)


def _choosing_scenarios(comparison: Comparison, variants: Variants, manifest: Mapping[str, Any]) -> tuple[str, ...]:
    """Those of the main ranking, as far as the variant that answered most did."""
    main = headline({name: manifest[SCENARIOS][name]["tags"] for name in comparison.scenarios})
    return max((comparison.own_scenarios(label, main) for label in variants), key=len)


def _standings(comparison: Comparison, labels: Sequence[str], baseline: str) -> list[Row]:
    """Of some of a comparison's estimators, among themselves. The rival is the best of the others."""
    columns = {label: place for place, label in enumerate(comparison.estimators)}
    labels = [label for label in labels if label in columns]
    if not (labels and comparison.scenarios and baseline in columns):
        return []
    means, own = comparison.mean_log_scores(), [columns[label] for label in labels]
    over_baseline = means - means[:, [columns[baseline]]]

    def least(among: Sequence[str]) -> str | None:
        return min(among, key=lambda label: round(means[0, columns[label]], 9), default=None)

    best, rival = least(labels) or labels[0], least(sorted(columns.keys() - {*labels}))
    over_best = means[:, own] - means[:, [columns[best]]]
    rows = _judged(labels, best, _ratios(comparison, over_baseline[:, own]), _ratios(comparison, over_best))
    return [row | {"rival": rival, "rival_score": rival and math.exp(over_baseline[0, columns[rival]])} for row in rows]


def _over_variants(comparison: Comparison, names: Sequence[str], labels: Sequence[str], baseline: str) -> Iterator[Row]:
    """On each variant of a scenario. `over_first` is an estimator's score over its own on the first variant."""
    scored = {name: comparison.scenarios.index(name) for name in names if name in comparison.scenarios}
    for name, place in scored.items():
        part, here = comparison.on([name]), comparison.log_scores[:, [place]]
        change = here - comparison.log_scores[:, [scored[next(iter(scored))]]]
        # Variants need not have the same blocks of time, so only their replicates are resampled.
        changes = replace(part, estimators=comparison.estimators, log_scores=change, without_block={})
        over_first = _with_intervals(_ratios(changes, changes.mean_log_scores()))
        for row in _standings(part, labels, baseline):
            column = comparison.estimators.index(row["estimator"])
            row |= dict(zip(("over_first", "over_first_low", "over_first_high"), over_first[column], strict=True))
            yield row | {"scenario": name, "mean": math.exp(here[0, 0, column])}


def _ratios(comparison: Comparison, resampled: Series) -> Pairs:
    """From differences between columns of `mean_log_scores`. Each array has one figure for each difference."""
    return Pairs(resampled[0], comparison.interval(resampled)[1] - resampled[0])


def _pairs_of(ranked: Mapping[str, Row], labels: Sequence[str], score: str) -> Pairs:
    """The same from the rows of a backtest's ranking."""
    ratio, high = np.log(np.array([(ranked[one][score], ranked[one]["high"]) for one in labels], float)).T
    return Pairs(ratio, high - ratio)


def _with_intervals(ratios: Pairs) -> list[list[float]]:
    """Each ratio, and the ends of its interval."""
    middle, reach = ratios
    with np.errstate(over="ignore"):
        return np.exp([middle, middle - reach, middle + reach]).T.tolist()


def _judged(labels: Sequence[str], best: str, over_baseline: Pairs, over_best: Pairs) -> list[Row]:
    """The best wins only if every other is shown to be worse. Without intervals the order decides, as in a ranking."""
    worse = over_best._replace(half_width=np.nan_to_num(over_best.half_width)).told_apart & (over_best.log_ratio > 0)
    of_the_best = WINS if worse.sum() == len(labels) - 1 else TIES
    names = ("score", "low", "high", "over_best", "over_best_low", "over_best_high")
    return [
        {"estimator": label, "best": best, "verdict": of_the_best if label == best else LOSES if loses else TIES}
        | dict(zip(names, [*score, *ratio], strict=True))
        for label, loses, score, ratio in zip(
            labels, worse, _with_intervals(over_baseline), _with_intervals(over_best), strict=True
        )
    ]


def tuning_caution(manifest: Mapping[str, Any]) -> str:
    """What is wrong with choosing an estimator's setting on these questions. It is empty if nothing is."""
    if not (swept := families(manifest, ESTIMATORS)) or all(len(variants) < 2 for variants in swept.values()):
        return ""
    faults = {}
    if _TEST_SPLIT in manifest.get("splits", ()):
        faults["a test split"] = "with --split development"
    tags = {name: scenario["tags"] for name, scenario in manifest.get(SCENARIOS, {}).items()}
    chosen_on = headline(tags)
    independent = [name for name in chosen_on if INDEPENDENT in tags[name]]
    if independent:
        faults["the independent scenarios"] = "on other scenarios"
    if manifest["seed"] == PUBLISHED_SEED and (independent or {*chosen_on} & {*manifest.get("tuned_on", ())}):
        faults[f"the published seed, {PUBLISHED_SEED}"] = f"with another seed, such as --seed {PUBLISHED_SEED + 1}"
    if not faults:
        return ""
    return (
        f"The best setting was chosen on {' and on '.join(faults)}. Those questions are kept for judging methods, and "
        f"a setting that is chosen on them looks better there than it is. Choose it {' and '.join(faults.values())}, "
        "and then run that one setting here."
    )


def warn_of_tuning(manifest: Mapping[str, Any]) -> None:
    if caution := tuning_caution(manifest):
        warnings.warn(caution, TuningWarning, stacklevel=4)
