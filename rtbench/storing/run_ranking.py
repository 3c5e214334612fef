"""A run's ranking, on the track, scenarios, metric and baseline that a reader chooses."""

from collections.abc import Iterable, Mapping
from functools import partial

import polars as pl

from rtbench.core.errors import InputError, unknown
from rtbench.presenting import formats
from rtbench.presenting.ranked import Ranked, ideal_of, no_ranks_note, without_ranks
from rtbench.reading.notes import plural
from rtbench.scoring import compare, headline, rank
from rtbench.scoring.comparison import original_of, originals_of
from rtbench.scoring.forecasts import COVERAGE_METRICS
from rtbench.scoring.ranking import column_of, mean_scores, needed_to_rank, ranking_metric, ranks_alone
from rtbench.scoring.scores import RANKABLE
from rtbench.scoring.seen import those_that_saw, what_each_saw, with_saw
from rtbench.simulation.design import BLOCK
from rtbench.storing.folder import SCORES
from rtbench.storing.manifests import Manifest
from rtbench.storing.stored import StoredResults

_IN_PAPERS = ("mse", "envelope", "mciw", "masv")


def rank_a_run(
    results: StoredResults,
    track: str | None = None,
    *,
    scenarios: str | Iterable[str] | None = None,
    like: str | None = None,
    metric: str | None = None,
    baseline: str | None = None,
    saw: str | None = None,
) -> Ranked:
    """See `Results.ranking`."""
    manifest, tracks = results.manifest, results.manifest["tracks"]
    if (track := track or tracks[0]) not in tracks:
        raise InputError(f"These results have no track {track!r}. They have: {', '.join(tracks)}.")
    usual = ranking_metric(manifest["scenarios"].values())
    if (metric := metric or usual) not in (usual, *manifest["metrics"]):
        raise InputError(unknown("metric", str(metric), manifest["metrics"]))
    shown = pl.col("metric").is_in([metric, *_IN_PAPERS, "true_masv", *COVERAGE_METRICS]) & (pl.col("period") == "all")
    scores = results._read(SCORES, (pl.col("track") == track) & (needed_to_rank(usual) | shown))
    tags = {name: manifest["scenarios"][name]["tags"] for name in scores["scenario"].unique()}
    chosen = headline(tags) if scenarios is None else _named(scenarios, tags)
    for label in filter(None, (like, baseline)):
        chosen = _answered_by(label, scores, track, chosen, or_others=scenarios is None or label == like)
    own = scores.filter(pl.col("scenario").is_in(chosen))
    if metric != usual and not (own["metric"] == metric).any():
        raise InputError(f"No entry has the metric {metric} on the {track} track of these scenarios.")

    better = manifest["metrics"].get(metric, {}).get("better", "lower")
    why_not = _why_no_ranks(metric, usual, better, own)
    by, scale = usual if why_not else metric, baseline or manifest["baseline"]
    if by != usual and own.filter(estimator=scale, metric=by)["scenario"].n_unique() < (
        own.filter(metric=by)["scenario"].n_unique()
    ):
        raise InputError(f"{scale} lacks the metric {by} on some scenarios, so choose another entry as the baseline.")
    seen = what_each_saw(manifest["estimators"], (manifest["scenarios"][name] for name in chosen))
    among = None if saw is None else those_that_saw(saw, seen, set(own["estimator"]))
    originals = originals_of(manifest["scenarios"])
    ranked = partial(rank, scores, results.tasks, track, baseline=scale, metric=by, originals=originals)
    rows = ranked(scenarios=chosen, among=among)
    if (scenarios, like, baseline, saw) == (None,) * 4 and (absent := {*scores["estimator"]} - {*own["estimator"]}):
        # These answered only scenarios that the headline leaves out.
        rows = rows.vstack(ranked(among=absent))
        own = own.vstack(scores.filter(pl.col("estimator").is_in(absent)))

    notes = [why_not, *_notes(manifest, own, rows, chosen, ranks=not why_not)]
    means = mean_scores(own, {column_of(name): name for name in (metric, *_IN_PAPERS, "true_masv")})
    score = column_of(metric) if why_not else f"relative_{metric}"
    unranked = rows.filter(pl.col("rank").is_null())["estimator"].to_list()
    if why_not:
        figure = means.select("estimator", score)
        rows = rows.drop(score, strict=False).join(figure, on="estimator", how="left", maintain_order="left")
        rows = without_ranks(rows, score)
    of_baseline = next(means.filter(estimator=scale).iter_rows(named=True), {})
    replicates = formats.replicates_text(own.group_by("scenario").agg(pl.col("replicate").n_unique())["replicate"])
    return Ranked(
        with_saw(rows, seen),
        metric,
        score,
        ranks=not why_not,
        baseline=scale,
        track=track,
        scope=f"{track.capitalize()}, {plural(len(chosen), 'scenario')}, {replicates}, seed {manifest['seed']}",
        notes=[*notes, f"Only those that saw {seen[among[0]]} are here." if among else ""],
        beside=means.select("estimator", *(name for name in _IN_PAPERS if name != score)),
        scores=own,
        scenarios=chosen,
        ideal=ideal_of(better, of_baseline),
        new=results._new,
        partial=unranked,
    )


def _named(words: str | Iterable[str], tags: Mapping[str, Iterable[str]]) -> tuple[str, ...]:
    """The scenarios that have one of these words as their name, as a tag, or as the name before their settings."""
    asked = {words} if isinstance(words, str) else set(words)
    known_as = {name: {name, *tags[name]} for name in tags}
    for name in tags:
        # An original that was run itself can still be chosen alone.
        known_as[name] |= {original_of(name)} - tags.keys()
    known = set().union(*known_as.values())
    if strange := sorted(asked - known):
        raise InputError(unknown("scenario or tag", strange[0], known))
    return tuple(name for name in tags if asked & known_as[name])


def _answered_by(
    label: str, scores: pl.DataFrame, track: str, chosen: tuple[str, ...], *, or_others: bool
) -> tuple[str, ...]:
    """Those of the chosen scenarios that an entry answered. If there are none, all that it did, or else an error."""
    if label not in (scored := scores["estimator"].unique().to_list()):
        raise InputError(unknown("scored estimator", str(label), scored))
    answered = compare(scores, track).own_scenarios(label, chosen)
    if not or_others and not set(answered) & set(chosen):
        raise InputError(f"{label} answered none of these scenarios, so it cannot be their baseline.")
    return answered


def _why_no_ranks(metric: str, usual: str, better: object, scores: pl.DataFrame) -> str:
    if not ranks_alone(metric, better, scores.filter(metric=metric)["value"]):
        return no_ranks_note(metric, usual)
    if metric not in RANKABLE and scores["period"].str.starts_with(BLOCK).any():
        return no_ranks_note(metric, usual, "is not kept for each block of time, as the intervals here would need")
    return ""


def _notes(
    manifest: Manifest, scores: pl.DataFrame, rows: pl.DataFrame, chosen: tuple[str, ...], *, ranks: bool
) -> list[str]:
    entries, blocks = [manifest["scenarios"][name] for name in chosen], scores.filter(pl.col("period") != "all")
    if len(blocks) and blocks["scenario"].n_unique() == len(chosen):
        caveat = formats.blocks_caveat(blocks["period"].n_unique())
    else:
        originals = originals_of(dict(zip(chosen, entries, strict=True)))
        caveat = formats.interval_caveat(len(chosen), len({*originals.values()}), scores["replicate"].n_unique())
    tuned = len(set(chosen) & set(manifest.get("tuned_on", ())))
    ours = any(manifest["estimators"][label].get("provenance") == "own" for label in rows["estimator"])
    return [
        caveat * ranks,
        formats.coverage_caveat(entry.get("coverage_warning", "") for entry in entries),
        formats.tuning_caveat(tuned, len(chosen)) * ours,
    ]
