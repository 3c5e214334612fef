"""Checking results that someone else made: that none is left out, and that a sample of them can be repeated."""

import math
import random
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, field
from itertools import chain, zip_longest
from pathlib import Path

import polars as pl

from rtbench.auditing.quick import fixed_tasks
from rtbench.auditing.replaying import bundled_as, stored_scenario
from rtbench.core.errors import InputError
from rtbench.core.estimator import Estimator
from rtbench.reading.notes import plural, some
from rtbench.registry import Registry
from rtbench.running.fingerprints import DeclaredVersions, answers_versions
from rtbench.running.options import Running
from rtbench.running.plan import Plan
from rtbench.running.runner import perform
from rtbench.running.suites import plan_combinations
from rtbench.simulation import load_suite, scenario_names, split_settings, suite_names
from rtbench.storing.backtest_results import backtests_in
from rtbench.storing.manifests import RAN_ON, Manifest, damaged, replicates_of
from rtbench.storing.outcomes import NOT_APPLICABLE, OK, TIMED_OUT, UNAVAILABLE, Combination, Outcome, Task
from rtbench.storing.results import Results, measured_in

_TASK = ["scenario", "estimator", "track", "replicate"]
_ROUNDING = 1e-12
_SAME_PROCESSOR, _ANY_PROCESSOR = 1e-6, 1e-4


@dataclass
class Verdict:
    rerun: int = 0
    problems: list[str] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)


def verify_results(
    results: Results,
    registry: Registry,
    *,
    estimators: list[str],
    sample: int | None,
    sample_seed: int,
    tolerance: float | None,
    running: Running,
) -> Verdict:
    """Rerun `sample` tasks of each of the `estimators` (all, if none is given). The folder's cache is never read.

    With no `sample`, each one's few fixed tasks are rerun, and compared in a way that holds on another processor.
    """
    try:
        plan = _plan_of(results, registry, estimators)
        verdict = Verdict(problems=[*_altered_scenarios(plan), *_gaps(results, plan), *_short_of_suite(results, plan)])
        if results._by_entry:
            plan = plan.keyed_on(DeclaredVersions)
            verdict.problems += _other_versions(results, plan)
        verdict.notes += _other_code(results, plan)
    except (LookupError, TypeError, AttributeError) as error:
        raise damaged(results.folder or Path(), f"it does not describe the tables ({error!r})") from None
    labels = estimators or list(plan.estimators)
    if sample is None:
        claims = fixed_tasks(results, plan, labels)
    else:
        claims = _sample(results, plan, labels, sample, random.Random(sample_seed))
    if not claims and not verdict.problems:
        raise InputError(" ".join(["None of these tasks can be rerun here.", *verdict.notes]))
    chosen = pl.DataFrame([task[:4] for task in claims], schema=results.tasks.select(_TASK).schema, orient="row")
    stored = results.scores.join(chosen, on=_TASK, how="semi").partition_by(_TASK, as_dict=True)
    tasks = sorted(claims, key=lambda task: (task.source, task.question))
    for outcome in perform(plan, tasks, len(tasks), running):
        task = outcome.task
        rows = stored[task[:4]].select("period", "metric", "value").rows() if task[:4] in stored else []
        scores = {(period, metric): value for period, metric, value in rows}
        verdict.rerun += 1
        found = outcome.result.by_period_and_metric() if outcome.result else {}
        found = {key: value for key, value in found.items() if key[1] in results.manifest["metrics"] or key in scores}
        allowed = _SAME_PROCESSOR
        if sample is None:
            # Rounding can move a truth across the edge of a band, so only the scores that are continuous are compared.
            with registry.active():
                sampling_error = _sampling_error(plan.estimators[task.estimator])
            found = {key: value for key, value in found.items() if _is_compared(key[0], key[1], bool(sampling_error))}
            allowed = max(sampling_error, _ANY_PROCESSOR)
        if difference := _difference(outcome, claims[task], scores, found, allowed if tolerance is None else tolerance):
            verdict.problems.append(f"{task}: {difference}.")
    return verdict


def _sampling_error(estimator: Estimator) -> float:
    return max([estimator.sampling_error, *map(_sampling_error, estimator.uses())])


def _is_compared(period: str, metric: str, sampled: bool) -> bool:
    """A sampler that rounding sends down another path repeats only its score over the whole series, and roughly."""
    return (period, metric) == ("all", "wis") if sampled else metric.endswith("wis")


def _plan_of(results: Results, registry: Registry, estimators: list[str]) -> Plan:
    manifest = results.manifest
    for label in set(estimators) - set(manifest["estimators"]):
        raise InputError(f"These results have no estimator {label!r}. They have: {', '.join(manifest['estimators'])}.")
    for label in (labels := estimators or results._own):
        if manifest["estimators"][label]["name"] not in registry.estimators:
            raise InputError(
                f"The estimator {label} is not installed. Install its package, give its file with --plugin, "
                "or choose the ones to check with --estimator."
            )
    scenarios = [stored_scenario(results, name, registry) for name in manifest["scenarios"]]
    combinations = [one for label in dict.fromkeys([*labels, manifest["baseline"]]) for one in _given(manifest, label)]
    return plan_combinations(
        registry, scenarios, combinations, replicates=replicates_of(manifest), seed=manifest["seed"]
    )


def _given(manifest: Manifest, label: str) -> list[Combination]:
    """The scenarios and tracks that the manifest says an estimator was run on."""
    everything = {track: list(manifest["scenarios"]) for track in manifest["tracks"]}
    ran_on: dict[str, list[str]] = manifest["estimators"][label].get(RAN_ON, everything)
    return [Combination(name, label, track) for track, names in ran_on.items() for name in names]


def _altered_scenarios(plan: Plan) -> Iterator[str]:
    for name in sorted(name for name in plan.sources if split_settings(name)[0] in scenario_names()):
        if bundled_as(name, plan.sources[name].describe()["definition"], plan.registry) is None:
            yield f"The scenario {name} is not the bundled one of that name."


def _short_of_suite(results: Results, plan: Plan) -> Iterator[str]:
    """Results that claim to be a bundled suite's must hold all of it."""
    manifest = results.manifest
    if (name := manifest.get("suite")) in suite_names() and f"--suite {name} " in manifest["command"]:
        suite = load_suite(name, plan.registry)
        wanted = {"estimators": suite.estimators, "scenarios": [scenario.name for scenario in suite.scenarios]}
        for kind, names in wanted.items():
            if lacking := [one for one in names if one not in manifest[kind]]:
                yield f"These results lack {kind} of the suite {name}: {some(lacking)}."
        for label in sorted(manifest["estimators"].keys() & {*suite.estimators}):
            met = {one.source for one in _given(manifest, label)}
            due = [one for one in wanted["scenarios"] if one in manifest["scenarios"] and suite.tracks_of(one, label)]
            if lacking := [one for one in due if one not in met]:
                yield f"{label} was not run on scenarios that the suite {name} gives it: {some(lacking)}."


def _gaps(results: Results, plan: Plan) -> Iterator[str]:
    """A sample cannot find what was dropped, so every task is looked for."""
    listed = set(results.manifest["estimators"])
    for label in sorted(
        {*results.tasks["estimator"].unique(), *results.scores["estimator"].unique()} - listed, key=str
    ):
        yield f"The tables hold {label}, which the manifest does not list."
    tasks = results.tasks.filter(pl.col("estimator").is_in(list(plan.estimators)))
    scores = results.scores.filter(pl.col("estimator").is_in(list(plan.estimators)))
    ran = tasks.filter(pl.col("status") != NOT_APPLICABLE)
    ranked = scores.filter(pl.col("period") == "all", pl.col("metric") == "wis", pl.col("value") >= 0)
    everything = [(*one, replicate) for one in plan.keys for replicate in plan.questions[one.source]]
    expected = pl.DataFrame(everything, schema=tasks.select(_TASK).schema, orient="row")
    idle, absent = tasks.filter(status=NOT_APPLICABLE), pl.col("reason").fill_null("").str.starts_with(UNAVAILABLE)
    declined = idle.filter(~absent)
    inapplicable = {one for one, reason in plan.skipped.items() if not reason.startswith(UNAVAILABLE)}
    excused = pl.Series([row[:3] in inapplicable for row in declined.iter_rows()], dtype=pl.Boolean)
    impossible = pl.Series([row[:3] in inapplicable for row in ran.iter_rows()], dtype=pl.Boolean)
    faults = {
        "missing from the table of tasks": expected.join(tasks, on=_TASK, how="anti"),
        "left out, since the machine that made these results could not run them": idle.filter(absent),
        "outside the run that the manifest describes": tasks.join(expected, on=_TASK, how="anti"),
        "listed twice": tasks.filter(tasks.select(_TASK).is_duplicated()),
        "marked not-applicable, against the estimator's declaration": declined.filter(~excused),
        "run on data that the estimator cannot use": ran.filter(impossible),
        "without a WIS": ran.join(ranked, on=_TASK, how="anti"),
        "scored twice": ranked.filter(ranked.select(_TASK).is_duplicated()).unique(_TASK),
        "scored but never run": scores.join(ran, on=_TASK, how="anti").unique(_TASK),
    }
    for fault, rows in faults.items():
        if len(rows):
            first = Task._make((*rows.select(_TASK).sort(_TASK).row(0), ""))
            yield f"{plural(len(rows), 'task')} {fault}, such as {first}."


def _other_versions(results: Results, plan: Plan) -> Iterator[str]:
    """Published scores must be those of the versions that are declared now, on real data too."""
    prints = plan.fingerprints
    backtests = {f"real/{name}": one.manifest for name, one in backtests_in(results.folder).items()}
    measured = {f"measured/{name}": one.manifest for name, one in measured_in(results.folder).items()}
    for where, manifest in {"the simulations": results.manifest, **backtests, **measured}.items():
        for label in sorted(manifest["estimators"].keys() & plan.estimators.keys()):
            with plan.registry.active():
                now, then = answers_versions(plan.estimators[label]), manifest["estimators"][label]["answers_versions"]
            if now != then:
                yield f"The scores of {label} on {where} are of the versions {then}, and this code declares {now}."
        scoring = prints.harness("backtest") if where in backtests else results.manifest["scoring_fingerprint"]
        if manifest["scoring_fingerprint"] != scoring:
            yield f"The scores on {where} are of another version of the harness."
    for name, source in plan.sources.items():
        if results.manifest["scenarios"][name]["fingerprint"] != source.fingerprint(prints):
            yield f"The scores on {name} are of another version of that scenario."
    if results.manifest["scoring_fingerprint"] != next(iter(plan.sources.values())).scoring_fingerprint(prints):
        yield "The scores on the simulations are of another version of the harness, the metrics or the baseline."


def _other_code(results: Results, plan: Plan) -> Iterator[str]:
    manifest, prints = results.manifest, plan.fingerprints
    able = dict.fromkeys(one.estimator for one in plan.applicable)
    changed = [label for label in able if manifest["estimators"][label]["fingerprint"] != prints.estimator(label)]
    sources = plan.sources.values()
    if any(manifest["scenarios"][source.name]["fingerprint"] != source.fingerprint(prints) for source in sources):
        changed.append("the scenarios")
    if any(manifest["scoring_fingerprint"] != source.scoring_fingerprint(prints) for source in sources):
        changed.append("the scoring")
    if changed:
        yield f"The results were made with other code for {', '.join(changed)}."
    absent: dict[str, dict[str, None]] = defaultdict(dict)
    for one, why in plan.skipped.items():
        if why.startswith(UNAVAILABLE):
            absent[why][one.source if plan.sources[one.source].unavailable() else one.estimator] = None
    for why, names in absent.items():
        yield f"{some(list(names))} {'was' if len(names) == 1 else 'were'} not rerun, being {why.rstrip('.')}."


def _sample(results: Results, plan: Plan, labels: list[str], size: int, rng: random.Random) -> dict[Task, str]:
    """Tasks with their stored status. Failures are drawn in turn with the rest, since they could hide bad scores."""
    pools: dict[tuple[str, bool], list[tuple[Task, str]]] = defaultdict(list)
    applicable = plan.applicable
    for *names, replicate, status in results.tasks.select(*_TASK, "status").sort(_TASK).iter_rows():
        one = Combination(*names)
        if one in applicable and status != NOT_APPLICABLE and replicate in plan.questions[one.source]:
            pools[one.estimator, status == OK].append((Task(*one, replicate, applicable[one]), status))
    for pool in pools.values():
        rng.shuffle(pool)
    claims: dict[Task, str] = {}
    for label in labels:
        in_turn = chain.from_iterable(zip_longest(pools[label, True][:size], pools[label, False][:size]))
        claims.update(list(filter(None, in_turn))[:size])
    return claims


def _difference(
    outcome: Outcome,
    status: str,
    stored: dict[tuple[str, str], float | None],
    found: dict[tuple[str, str], float],
    tolerance: float,
) -> str | None:
    if outcome.status != status:
        reason = f" ({outcome.reason})" if outcome.reason else ""
        hint = ". Machines differ in speed: see --timeout" if TIMED_OUT in (status, outcome.status) else ""
        return f"stored as {status}, but here it is {outcome.status}{reason}{hint}"
    for (period, metric), value in found.items():
        claimed = stored.get((period, metric))
        if claimed is None or not math.isclose(claimed, value, rel_tol=tolerance, abs_tol=_ROUNDING):
            was = "missing" if claimed is None else f"stored as {claimed:.9g}"
            return f"{metric} (period {period}) is {was}, but here it is {value:.9g}"
    return None
