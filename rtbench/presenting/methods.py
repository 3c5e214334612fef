"""A paragraph of methods for a paper, from a manifest."""

from collections.abc import Collection, Iterable, Mapping
from typing import Any

from rtbench.presenting.formats import replicates_text
from rtbench.presenting.measures import MEASURES
from rtbench.reading.notes import plural, some
from rtbench.scoring.comparison import RESAMPLES, originals_of
from rtbench.scoring.ranking import ranking_metric
from rtbench.scoring.seen import ONE_SERIES, what_each_saw

_BRACHER = "Bracher et al. 2021"
_TRACKS = {
    "retrospective": "retrospectively, with the whole series in hand",
    "real-time": "in real time, on the last week before each of several cuts of the series",
}


def methods_of_a_run(manifest: Mapping[str, Any]) -> str:
    scenarios, measure = manifest["scenarios"], MEASURES[ranking_metric(manifest["scenarios"].values())]
    recorded = [name for name, entry in scenarios.items() if entry.get("recorded")]
    simulated = [name for name in scenarios if name not in recorded]
    counts = [len(scenarios[name]["redraws"]) for name in simulated]
    sources = [
        f"{replicates_text(counts)} of {'each of ' * (len(simulated) > 1)}"
        f"{plural(len(simulated), 'simulated scenario')} ({_all(simulated)})" * bool(simulated),
        f"the series of {plural(len(recorded), 'recorded scenario')} ({_all(recorded)})" * bool(recorded),
    ]
    in_blocks = all(entry.get("block_days") for entry in scenarios.values())
    independent = len({*originals_of(scenarios).values()})
    resampled = "scenarios and replicates" if independent > 1 else "replicates"
    intervals = "a jackknife over blocks of time" if in_blocks else f"{RESAMPLES:,} paired resamples of the {resampled}"
    cited = f"; {_BRACHER})" if measure.metric == "wis" else ""
    return _paragraph(
        manifest,
        scenarios.values(),
        f"on {' and '.join(filter(None, sources))}, with seed {manifest['seed']}. All saw the same outbreaks.",
        "Some were run on only some of the scenarios, and are ranked only there."
        * any("ran_on" in entry for entry in manifest["estimators"].values()),
        f"Estimates were scored against the {'true instantaneous' if simulated else 'recorded'} Rt by the "
        f"{measure.name.removesuffix(')')}{cited}: "
        f"{', and '.join(_TRACKS[track] for track in manifest['tracks'])}.",
        "A scenario with regions has the mean of their scores."
        * any(one.get("locations") for one in scenarios.values()),
        "Where an estimator withheld a step, its latest estimate was carried forward. Where it failed or had given "
        "nothing yet, the baseline's estimate was scored. A relative score is the geometric mean over scenarios of the "
        "ratio to the baseline's."
        + f" Its 95% interval comes from {intervals}."
        * (in_blocks or independent * manifest["replicates"] > 1),
        "Variants of a scenario share their random draws, and count as one." * (independent < len(scenarios)),
    )


def methods_of_a_backtest(manifest: Mapping[str, Any], origins: Collection[Any]) -> str:
    splits = f", {some(manifest['splits'])} split" * bool(manifest["splits"])
    counts = "as they stood at" if manifest["vintages"] else "in their final form, up to"
    delay = f" and the delay {manifest['delay']}" * bool(manifest["delay"])
    projected = "Every estimator" if manifest["project_all"] else "An estimator with no forecast of its own"
    return _paragraph(
        manifest,
        manifest["locations"].values(),
        f"on the dataset {manifest['dataset']}{splits}, at {plural(len(manifest['locations']), 'location')} and "
        f"{plural(len(origins), 'origin')} from {min(origins)} to {max(origins)}, with seed {manifest['seed']}.",
        f"The data are from: {manifest['credit'].rstrip('.')}." if manifest.get("credit") else "",
        f"Each saw {manifest['history_days']} days of counts {counts} the origin, with the generation interval "
        f"{manifest['generation_interval']}{delay}. {projected} had its latest Rt projected by one shared rule.",
        f"Predictions were scored against the later counts by the weighted interval score ({_BRACHER}) of "
        f"log(1 + count), relative to that of {manifest['reference']}, with 95% intervals from a jackknife over "
        "locations and blocks of origins.",
    )


def _all(names: Collection[str]) -> str:
    return some(list(names), shown=len(names))


def _citations(entry: Mapping[str, Any], entries: Iterable[Mapping[str, Any]]) -> list[str]:
    """Its own, and those of the estimators that it runs. An older manifest has only those that are entries too."""
    used = entry.get("citations_of_used") or [one["citation"] for one in entries if one["name"] in entry["uses"]]
    return list(filter(None, [entry["citation"], *used]))


def _paragraph(manifest: Mapping[str, Any], sources: Iterable[Mapping[str, Any]], *sentences: str) -> str:
    """The first sentence goes on from the list of estimators. Each work that they cite follows, on its own line."""
    entries, versions = manifest["estimators"], dict(manifest["versions"])
    cited = {label: _citations(entry, entries.values()) for label, entry in entries.items()}
    works = list(dict.fromkeys(work for own in cited.values() for work in own))
    named = [
        f"{label} [{', '.join(str(number) for number, work in enumerate(works, 1) if work in own)}]" if own else label
        for label, own in cited.items()
    ]
    seen = what_each_saw(entries, sources)
    more = [
        f"{_all([label for label in seen if seen[label] == words])} used {words}."
        for words in sorted({*seen.values()} - {ONE_SERIES})
    ]
    borrowed = [entry["borrowed"] for entry in entries.values() if entry.get("borrowed")]
    lent = f"The scores of {len(borrowed)} of the estimators are from an earlier run ({_all(sorted({*borrowed}))})."
    harness, platform = f"rtbench {versions.pop('rtbench', '')}".strip(), versions.pop("platform", "")
    for entry in entries.values():
        versions |= entry.get("versions", {})
    software = [f"{name} {version}" for name, version in versions.items()]
    software += sorted({entry["plugin"] for entry in entries.values() if not entry["plugin"].startswith("rtbench ")})
    text = [
        f"We compared {plural(len(entries), 'estimator')} of the reproduction number Rt ({_all(named)})",
        *sentences,
        *more,
        "The others used one series." * bool(more),
        lent * bool(borrowed),
        f"We used {harness}{f' on {platform}' * bool(platform)}, with {_all(list(filter(None, software)))}.",
    ]
    references = "".join(f"\n[{number}] {' '.join(work.split())}" for number, work in enumerate(works, 1))
    return f"{' '.join(filter(None, text))}\n{references}".rstrip()
