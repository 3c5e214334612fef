"""Plans of simulated outbreaks."""

from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

from rtbench.core.errors import InputError, unknown
from rtbench.core.specs import parse_spec
from rtbench.registry import Registry, load_registry
from rtbench.registry.discovery import load_file
from rtbench.running.manifest import docstring
from rtbench.running.options import OneOrMore, whole_number
from rtbench.running.plan import Plan, command_line, make_plan, portable, texts
from rtbench.running.simulated import Simulated
from rtbench.running.sweeps import Sweep, expand
from rtbench.running.variations import read_variations
from rtbench.scoring import FORECAST_METRICS
from rtbench.scoring.comparison import original_of
from rtbench.scoring.ranking import INDEPENDENT
from rtbench.simulation import (
    TRACKS,
    RecordedScenario,
    Scenario,
    load_scenario,
    load_suite,
    scenario_names,
    scenario_with,
)
from rtbench.simulation.suite import Suite
from rtbench.storing.manifests import FEWER_REPLICATES
from rtbench.storing.outcomes import Combination
from rtbench.storing.results import Results
from rtbench.storing.store import Publication
from rtbench.storing.tables import export

DEFAULT_SUITE = "quick"
DEFAULT_REPLICATES = 10


def plan_combinations(
    registry: Registry,
    scenarios: Iterable[Scenario],
    combinations: Iterable[tuple[str, str, str]],
    *,
    replicates: int | Mapping[str, int],
    seed: int = 0,
    suite: str = "",
    command: str = "",
) -> Plan:
    """A plan of (scenario's name, estimator, track) combinations. The baseline joins each scenario and track.

    `replicates` is one number, or one for each scenario's name.
    """
    sources: dict[str, Simulated] = {}
    for scenario in scenarios:
        source = sources.setdefault(scenario.name, Simulated(scenario, registry.metrics.values()))
        if source.scenario.definition != scenario.definition:
            raise InputError(f"Two different scenarios are called {scenario.name}. Rename one of the files.")
    asked = [Combination(*combination) for combination in combinations]
    if not asked:
        raise InputError("There is nothing to run. Give at least one scenario, estimator and track.")
    wanted = list(dict.fromkeys([*asked, *(one._replace(estimator=registry.baseline) for one in asked)]))
    tracks = {one.track for one in wanted}
    for track in tracks - set(TRACKS):
        raise InputError(unknown("track", track, TRACKS))
    metrics = {name: (docstring(metric), metric.better) for name, metric in registry.metrics.items()}
    bundled = scenario_names()
    counts = replicates if isinstance(replicates, Mapping) else dict.fromkeys(sources, replicates)
    numbers = {
        name: range(one.scenario.replicates(whole_number("replicates", counts[name], 1)))
        for name, one in sources.items()
    }
    about = {
        "command": command,
        "suite": suite,
        "replicates": (most := max(map(len, numbers.values()))),
        **(
            {FEWER_REPLICATES: fewer}
            if (fewer := {name: len(own) for name, own in numbers.items() if len(own) < most})
            else {}
        ),
        "tuned_on": [
            name
            for name, one in sources.items()
            if original_of(name) in bundled and INDEPENDENT not in one.scenario.tags
        ],
        "tracks": [track for track in TRACKS if track in tracks],
        "metrics": {
            name: {"description": " ".join(description.split()), "better": better}
            for name, (description, better) in {**metrics, **FORECAST_METRICS}.items()
        },
    }
    return make_plan(registry, sources, numbers, wanted, seed, Publication(Results, about, export))


def plan_run(
    *,
    suite: str | Path | None = None,
    scenarios: OneOrMore = None,
    estimators: str | Iterable[str] | None = None,
    replicates: int | None = None,
    seed: int = 0,
    tracks: str | Iterable[str] | None = None,
    plugins: OneOrMore = None,
    vary: Any = None,
) -> Plan:
    """A plan from what a user asks for. Each thing given replaces that of the suite."""
    files, paths = texts("plugins", plugins), texts("scenarios", scenarios)
    labels, chosen_tracks = texts("estimators", estimators), texts("tracks", tracks)
    registry = load_registry(files)
    if suite is None and not (paths and labels):
        suite = DEFAULT_SUITE
    base = None if suite is None else load_suite(suite, registry)
    loaded = [load_scenario(path, registry) for path in paths] or list(base.scenarios if base else ())
    tables = [one.recording for one in loaded if isinstance(one, RecordedScenario)]
    # Other scenarios take the place of all the parts, and meet the estimators of the first.
    in_parts = base if base and base.parts[1:] and not paths else None
    if replicates is None and paths and len(tables) == len(loaded):
        replicates = max(len(table.series) for table in tables)
    elif replicates is None and not in_parts:
        replicates = base.replicates if base else DEFAULT_REPLICATES
    listed = (in_parts or base.parts[0]).estimators if base else ()
    running = labels or [*listed, *estimators_of_files(registry)]
    on_tracks = chosen_tracks or (base.tracks if base else TRACKS)
    variations = read_variations(vary)
    # What a suite varies may be among the things that the user has replaced.
    sweep = expand(
        variations or read_variations(base and base.vary),
        registry,
        running,
        [scenario.name for scenario in loaded],
        must_apply=bool(variations) or not (paths or labels),
    )
    loaded = _with_variants(loaded, sweep, registry)
    options = {
        "suite": portable([] if suite is None else [str(suite)]),
        "scenario": portable(paths),
        "estimator": labels,
        "vary": list(map(str, variations)),
        "track": chosen_tracks,
        "plugin": portable(files),
        "replicates": [] if replicates is None else [str(replicates)],
        "seed": [str(seed)],
    }
    if in_parts:
        combinations = _of_parts(in_parts, sweep, chosen_tracks, registry.baseline)
    else:
        combinations = [(one.name, label, track) for one in loaded for label in sweep.estimators for track in on_tracks]
    counts = {
        name: in_parts.replicates_of(given)
        if in_parts and replicates is None
        else whole_number("replicates", replicates, 1)
        for name, given in sweep.scenarios.items()
    }
    plan = plan_combinations(
        registry,
        loaded,
        combinations,
        replicates=counts,
        seed=seed,
        suite=base.name if base and not (paths or labels or variations) else "",
        command=command_line(["run"], options),
    )
    return plan.stating(**sweep.with_cases_a_day(loaded, plan.seed, counts))


def _of_parts(suite: Suite, sweep: Sweep, tracks: list[str], baseline: str) -> list[tuple[str, str, str]]:
    """An estimator that the suite lists keeps to its parts, and any other meets every scenario.

    So does the baseline, so that the questions are the same whichever estimators are named.
    """
    for track in set(tracks) - set(TRACKS):
        raise InputError(unknown("track", track, TRACKS))
    listed = {label: given for label, given in sweep.variants.items() if given in suite.estimators}
    return [
        (name, label, track)
        for name, given in sweep.scenarios.items()
        for label in dict.fromkeys([*sweep.estimators, baseline])
        for track in suite.tracks_of(given, None if label == baseline else listed.get(label))
        if track in (tracks or TRACKS)
    ]


def _with_variants(scenarios: Iterable[Scenario], sweep: Sweep, registry: Registry) -> list[Scenario]:
    return [
        scenario if label == given else scenario_with(scenario, parse_spec(label)[1], registry)
        for scenario in scenarios
        for label, given in sweep.scenarios.items()
        if given == scenario.name
    ]


def estimators_of_files(registry: Registry) -> list[str]:
    files = list(map(load_file, registry.files))
    return [name for name, kind in registry.estimators.items() if registry.plugin_of[kind] in files]
