"""New estimators on the questions of an earlier run, to be ranked among its entries."""

from collections.abc import Iterable, Mapping
from dataclasses import replace
from itertools import groupby
from pathlib import Path
from typing import Any

import polars as pl

from rtbench.auditing.replaying import stored_scenario
from rtbench.core.errors import InputError, unknown
from rtbench.reading.notes import plural, some
from rtbench.registry import load_registry
from rtbench.running.plan import Plan, command_line, portable, texts, whole_number
from rtbench.running.suites import OneOrMore, estimators_of_files, plan_combinations
from rtbench.storing.outcomes import Combination, Outcome
from rtbench.storing.results import Results, results_of_a_run

PUBLISHED = Path(__file__).with_name("published")
"""The leaderboard's tables, cut down to the scores that a ranking needs."""


def open_earlier(against: str | Path) -> Results:
    return results_of_a_run(PUBLISHED if against == "published" else Path(against).expanduser(), "--against")


def plan_against(
    earlier: Results,
    *,
    scenarios: OneOrMore,
    estimators: str | Iterable[str] | None,
    replicates: int | None,
    seed: int,
    tracks: str | Iterable[str] | None,
    plugins: OneOrMore,
    notes: list[str],
) -> Plan:
    """Only the given estimators and the baseline run. Scenarios, tracks and replicates can narrow the questions."""
    manifest, files, given = earlier.manifest, texts("plugins", plugins), texts("estimators", estimators)
    registry, name = load_registry(files), "published" if earlier.folder == PUBLISHED else str(earlier.folder)
    if not (labels := given or estimators_of_files(registry)):
        raise InputError("--against runs only the estimators that you name. Give --estimator, or a --plugin file.")
    if seed not in (0, manifest["seed"]):
        raise InputError(f"The run to compare with used seed {manifest['seed']}, and so must this. Leave out --seed.")
    count = manifest["replicates"] if replicates is None else whole_number("replicates", replicates, 1)
    if count > manifest["replicates"]:
        raise InputError(f"The run to compare with has only {plural(manifest['replicates'], 'replicate')}.")
    chosen = {"scenario": texts("scenarios", scenarios), "track": texts("tracks", tracks)}
    for kind, names in chosen.items():
        for strange in set(names) - set(manifest[f"{kind}s"]):
            raise InputError(f"In the run to compare with: {unknown(kind, strange, manifest[f'{kind}s'])}")

    loaded = [stored_scenario(earlier, one, registry) for one in chosen["scenario"] or manifest["scenarios"]]
    reasons = {scenario.name: scenario.unavailable() for scenario in loaded}
    for reason in sorted(set(filter(None, reasons.values()))):
        lacking = [scenario for scenario, why in reasons.items() if why == reason]
        notes.append(f"The comparison leaves out {plural(len(lacking), 'scenario')} ({some(lacking)}): {reason}")
    if all(reasons.values()):
        raise InputError(" ".join(["None of these scenarios can run here.", *notes]))
    asked = earlier.tasks.select("scenario", "track").unique(maintain_order=True).rows()
    questions = [
        (scenario, track)
        for scenario, track in asked
        if not reasons.get(scenario, True) and track in (chosen["track"] or manifest["tracks"])
    ]
    options = {"against": portable([name]), **chosen, "estimator": given, "plugin": portable(files)}
    plan = plan_combinations(
        registry,
        loaded,
        [(scenario, label, track) for scenario, track in questions for label in labels],
        replicates=count,
        seed=manifest["seed"],
        command=command_line(["run"], {**options, "replicates": [str(count)]}),
    )
    scoring = next(iter(plan.sources.values())).scoring_fingerprint(plan.fingerprints)
    if name != "published" and scoring != manifest["scoring_fingerprint"]:
        notes.append("The run to compare with was scored by other code. If the rules differ, the ranking is not fair.")
    kept = {Combination(scenario, label, track) for scenario, track in questions for label in manifest["estimators"]}
    outcomes = (one for one in earlier._outcomes() if one.task[:3] in kept and one.task.replicate < count)
    about = {"against": manifest["sha256"], "metrics": {**manifest["metrics"], **plan.publication.about["metrics"]}}
    return with_entries(plan, earlier, outcomes, {"borrowed": portable([name])[0]}, about)


def with_entries(
    plan: Plan, earlier: Results, outcomes: Iterable[Outcome], marks: Mapping[str, str], about: Mapping[str, Any]
) -> Plan:
    """With those of an earlier run's outcomes whose estimators the plan lacks. Their entries gain the `marks`."""
    if not earlier._intact:
        raise InputError(f"The tables in {earlier.folder} are not the ones that its manifest was written with.")
    others = sorted(outcome for outcome in outcomes if outcome.task.estimator not in plan.estimators)
    borrowed = {Combination(*one): list(group) for one, group in groupby(others, lambda outcome: outcome.task[:3])}
    entries = {one.estimator: {**earlier.manifest["estimators"][one.estimator], **marks} for one in borrowed}
    about = {**plan.publication.about, **about, "estimators": entries}
    return replace(plan, publication=replace(plan.publication, about=about, borrowed=borrowed))


def unpaired(results: Results, earlier: Results) -> list[str]:
    """The scenarios on which the baseline scores otherwise than it did, as it does on other series."""
    now, then = (
        run.scores.filter(estimator=run.manifest["baseline"], period="all", metric="wis") for run in (results, earlier)
    )
    both = now.join(then, on=["scenario", "track", "replicate"])
    return sorted(set(both.filter(~pl.col("value").is_close(pl.col("value_right"), rel_tol=1e-6))["scenario"]))
