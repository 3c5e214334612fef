"""The questions of an earlier run, posed again for `run --against`."""

from collections.abc import Iterable
from typing import Any

import polars as pl

from rtbench.auditing.replaying import stored_scenario
from rtbench.core.errors import InputError, unknown
from rtbench.reading.notes import plural, some
from rtbench.registry import load_registry
from rtbench.running.against import borrowing, name_of, newcomers
from rtbench.running.fingerprints import DeclaredVersions
from rtbench.running.options import OneOrMore, whole_number
from rtbench.running.plan import Plan, command_line, portable, texts
from rtbench.running.suites import plan_combinations
from rtbench.running.sweeps import expand
from rtbench.running.variations import read_variations
from rtbench.scoring.sweeps import SCENARIOS, SWEEP
from rtbench.storing.manifests import replicates_of
from rtbench.storing.results import Results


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
    vary: Any = None,
) -> Plan:
    """Only the given estimators and the baseline run. Scenarios, tracks and replicates can narrow the questions."""
    manifest, files, given = earlier.manifest, texts("plugins", plugins), texts("estimators", estimators)
    registry, name = load_registry(files), name_of(earlier)
    labels = newcomers(estimators, registry)
    if seed not in (0, manifest["seed"]):
        raise InputError(f"The run to compare with used seed {manifest['seed']}, and so must this. Leave out --seed.")
    count = manifest["replicates"] if replicates is None else whole_number("replicates", replicates, 1)
    if count > manifest["replicates"]:
        raise InputError(f"The run to compare with has only {plural(manifest['replicates'], 'replicate')}.")
    counts = {scenario: min(own, count) for scenario, own in replicates_of(manifest).items()}
    chosen = {"scenario": texts("scenarios", scenarios), "track": texts("tracks", tracks)}
    variations = read_variations(vary)
    sweep = expand(variations, registry, labels, chosen["scenario"] or list(manifest["scenarios"]))
    for variant in sweep.about.get(SWEEP, {}).get(SCENARIOS, {}).keys() - manifest["scenarios"].keys():
        raise InputError(
            f"The run to compare with has no scores on {variant}, so its entries cannot be ranked there. To vary a "
            "scenario, leave out --against, and name the rivals with --estimator."
        )
    for kind, names in {**chosen, "scenario": list(sweep.scenarios)}.items():
        for strange in set(names) - set(manifest[f"{kind}s"]):
            raise InputError(f"In the run to compare with: {unknown(kind, strange, manifest[f'{kind}s'])}")

    loaded = [stored_scenario(earlier, one, registry) for one in sweep.scenarios]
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
    options = {
        "against": [name],
        **chosen,
        "estimator": given,
        "vary": list(map(str, variations)),
        "plugin": portable(files),
    }
    plan = plan_combinations(
        registry,
        loaded,
        [(scenario, label, track) for scenario, track in questions for label in sweep.estimators],
        replicates=counts,
        seed=manifest["seed"],
        command=command_line(["run"], {**options, "replicates": [str(count)]}),
    )
    prints = DeclaredVersions(registry) if earlier._by_entry else plan.fingerprints
    scoring = next(iter(plan.sources.values())).scoring_fingerprint(prints)
    if name != "published" and scoring != manifest["scoring_fingerprint"]:
        notes.append("The run to compare with was scored by other code. If the rules differ, the ranking is not fair.")
    plan = plan.stating(metrics={**manifest["metrics"], **plan.publication.about["metrics"]})
    plan = plan.stating(**sweep.after(manifest))
    rows = [(*question, replicate) for question in questions for replicate in range(counts[question[0]])]
    return borrowing(
        plan, earlier, pl.DataFrame(rows, ["scenario", "track", "replicate"], orient="row"), {"borrowed": name}
    )
