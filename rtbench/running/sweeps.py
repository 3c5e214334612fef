"""`--vary`: replacing an estimator or a scenario of a run by a variant for each value of a setting."""

import math
from collections import Counter
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from itertools import product
from typing import Any, NamedTuple

import numpy as np

from rtbench.core.errors import InputError, unknown
from rtbench.core.estimator import Estimator
from rtbench.core.specs import as_typed, format_spec, parse_spec, split_outside_brackets, unbracket
from rtbench.registry import Registry
from rtbench.running.variations import MOST_ENTRIES, Variation
from rtbench.scoring.comparison import original_of
from rtbench.scoring.sweeps import ESTIMATORS, SCENARIOS, SWEEP
from rtbench.simulation.layout import CASES
from rtbench.simulation.scenario import Scenario, SimulatedScenario

_REPLICATES_COUNTED = 20
_INNER = "estimator"
"""The setting that names the estimator which a wrapper runs."""


class _Axis(NamedTuple):
    """A variation, once its name has been found in the run."""

    variation: Variation
    name: str
    setting: str


@dataclass(frozen=True)
class Sweep:
    """The labels of a run's estimators and scenarios, after any variations."""

    variants: dict[str, str]
    scenarios: dict[str, str]
    """The labels of the estimators and of the scenarios, each with the one that it was made from."""
    about: dict[str, Any] = field(default_factory=dict)
    """What the manifest gains. It is empty where nothing varies."""

    @property
    def estimators(self) -> list[str]:
        return list(self.variants)

    def after(self, earlier: Mapping[str, Any]) -> dict[str, Any]:
        """`about`, for a run on an earlier one's questions. Variants of a scenario there are variants here too,
        unless only one of them is posed again."""
        own, then = self.about.get(SWEEP, {}), earlier.get(SWEEP, {}).get(SCENARIOS, {})
        posed = Counter(then[label]["original"] for label in self.scenarios if label in then)
        if not (then := {label: variant for label, variant in then.items() if posed[variant["original"]] > 1}):
            return self.about
        return {SWEEP: {ESTIMATORS: own.get(ESTIMATORS, {}), SCENARIOS: then}}

    def with_cases_a_day(
        self, scenarios: Iterable[Scenario], seed: int, replicates: Mapping[str, int]
    ) -> dict[str, Any]:
        """`about`, with the size of each variant of a scenario, which no one setting states."""
        if not self.about:
            return {}
        loaded = {scenario.name: scenario for scenario in scenarios}
        sized = {
            label: {**variant, "cases_a_day": _cases_a_day(loaded[label], seed, replicates[label])}
            for label, variant in self.about[SWEEP][SCENARIOS].items()
        }
        return {SWEEP: {**self.about[SWEEP], SCENARIOS: sized}}


def _cases_a_day(scenario: Scenario, seed: int, replicates: int) -> float | None:
    """The median over the first replicates of each one's mean after the burn-in.

    There is none where they are slow to simulate, or where the main series is another signal than the cases.
    """
    if (
        not isinstance(scenario, SimulatedScenario)
        or scenario.shown[0] != CASES
        or scenario.unavailable()
        or scenario.transmission.stand_in(scenario.layout.days)
    ):
        return None
    numbers, first = range(min(replicates, _REPLICATES_COUNTED)), scenario.scoring.burn_in
    series = (one.observations.cases[first:] for number in numbers for one in scenario.replicate(seed, number).each)
    means = [np.nanmean(cases) for cases in series if np.isfinite(cases).any()]
    return float(np.median(means)) / scenario.layout.step_days if means else None


def expand(
    variations: Sequence[Variation],
    registry: Registry,
    estimators: Sequence[str],
    scenarios: Sequence[str] = (),
    *,
    must_apply: bool = True,
) -> Sweep:
    """Every combination of the values. Settings are checked when the variants are loaded.

    Unless it `must_apply`, a variation of something that is not in the run is passed over.
    """
    if not variations:
        return Sweep({label: label for label in estimators}, {label: label for label in scenarios})
    own = {label: parse_spec(label)[0] for label in estimators}
    within = {label: set(_names_within(label, registry)) - {*own.values()} for label in estimators}
    of_estimators = {label: {own[label], *within[label]} for label in estimators}
    of_scenarios = {label: {original_of(label)} for label in scenarios}
    names = {ESTIMATORS: set().union(*of_estimators.values()), SCENARIOS: set().union(*of_scenarios.values())}
    axes: dict[str, list[_Axis]] = {ESTIMATORS: [], SCENARIOS: []}
    for variation in variations:
        if found := _find(variation, names, registry):
            axes[found[0]].append(found[1])
        elif must_apply:
            raise InputError(_not_in_the_run(variation, names, registry))
    grids = {
        kind: {label: some for label in named if (some := [axis for axis in axes[kind] if axis.name in named[label]])}
        for kind, named in ((ESTIMATORS, of_estimators), (SCENARIOS, of_scenarios))
    }
    _check_size(grids.values())

    record: dict[str, dict[str, Any]] = {ESTIMATORS: {}, SCENARIOS: {}}
    made: dict[str, dict[str, str]] = {ESTIMATORS: {}, SCENARIOS: {}}
    for kind, labels in ((ESTIMATORS, estimators), (SCENARIOS, scenarios)):
        for given in labels:
            grid = grids[kind].get(given, [])
            original = _without(given, grid)
            for values in product(*(axis.variation.values for axis in grid)):
                label = given
                for axis, value in zip(grid, values, strict=True):
                    label = _changed(label, axis, value, registry) if kind == ESTIMATORS else _set(label, axis, value)
                made[kind].setdefault(label, given)
                if grid:
                    chosen = {axis.variation.key: value for axis, value in zip(grid, values, strict=True)}
                    record[kind].setdefault(label, {"original": original, "values": chosen})
    return Sweep(made[ESTIMATORS], made[SCENARIOS], {SWEEP: record} if any(record.values()) else {})


def _find(variation: Variation, names: Mapping[str, Collection[str]], registry: Registry) -> tuple[str, _Axis] | None:
    """By the longest name that begins its key. Of an estimator and a scenario of one name, by who has the setting."""
    key = variation.key
    found = [
        (kind, _Axis(variation, name, key.removeprefix(f"{name}.")))
        for kind in names
        for name in names[kind]
        if key.startswith(f"{name}.")
    ]

    def fit(pair: tuple[str, _Axis]) -> tuple[int, bool, bool]:
        kind, axis = pair
        return len(axis.name), kind == ESTIMATORS and axis.setting in _settings(axis.name, registry), kind == SCENARIOS

    return max(found, key=fit, default=None)


def _not_in_the_run(variation: Variation, names: Mapping[str, Collection[str]], registry: Registry) -> str:
    name, start = variation.key.partition(".")[0], f"--vary {variation.key}:"
    if name in registry.estimators:
        return f"{start} {name} is not in this run. Add --estimator {name}."
    what = "estimator or scenario" if names[SCENARIOS] else "estimator"
    return f"{start} {name} is not in this run. {unknown(what, name, {*names[ESTIMATORS], *names[SCENARIOS]})}"


def _check_size(grids: Iterable[Mapping[str, Sequence[_Axis]]]) -> None:
    """Each variant of an estimator meets each variant of a scenario."""
    variants = (sum(math.prod(len(axis.variation.values) for axis in own) for own in one.values()) for one in grids)
    if (entries := math.prod(count or 1 for count in variants)) > MOST_ENTRIES:
        raise InputError(
            f"--vary would make a grid of {entries:,} entries, and the most is {MOST_ENTRIES:,}. "
            "Give fewer values, or vary fewer settings at once."
        )


def _without(label: str, axes: Sequence[_Axis]) -> str:
    """Without the settings that the sweep replaces."""
    if not axes:
        return label
    name, settings = parse_spec(label)
    replaced = {axis.setting for axis in axes if axis.name == name}
    return format_spec(name, {key: value for key, value in settings.items() if key not in replaced})


def _set(label: str, axis: _Axis, value: str) -> str:
    name, settings = parse_spec(label)
    return format_spec(name, {**settings, axis.setting: value})


def _inner_specs(label: str, registry: Registry) -> dict[str, list[str]]:
    """Of an estimator that runs others: the settings that name them, as typed or by default, each with its items."""
    name, typed = parse_spec(label)
    if (kind := registry.estimators.get(name)) is None or kind.uses is Estimator.uses:
        return {}
    found = {}
    for key, declared in kind.model_fields.items():
        text = typed.get(key) or as_typed(declared.get_default(call_default_factory=True))
        items = [unbracket(item) for item in split_outside_brackets(text, "+")]
        if all(item.partition(":")[0].strip() in registry.estimators for item in items):
            found[key] = items
    return found


def _names_within(label: str, registry: Registry) -> Iterator[str]:
    for items in _inner_specs(label, registry).values():
        for item in items:
            yield parse_spec(item)[0]
            yield from _names_within(item, registry)


def _settings(label: str, registry: Registry) -> set[str]:
    """An estimator's own, and those of the one that it wraps."""
    kind = registry.estimators.get(parse_spec(label)[0])
    inner = _inner_specs(label, registry).get(_INNER, [])
    return set(kind.model_fields if kind else ()).union(*(_settings(item, registry) for item in inner))


def _changed(label: str, axis: _Axis, value: str, registry: Registry) -> str:
    """With the value in the estimator that the axis names, which may be inside this one."""
    (name, settings), inner = parse_spec(label), _inner_specs(label, registry)
    if name == axis.name:
        wrapped = inner.get(_INNER, [])
        if not wrapped or axis.setting in registry.estimators[name].model_fields:
            return _set(label, axis, value)
        if axis.setting not in (known := _settings(label, registry)):
            whose = f"Neither {name} nor the {wrapped[0]} that it runs has that setting."
            raise InputError(f"--vary {axis.variation.key}: {whose} {unknown('setting', axis.setting, known)}")
        axis, inner = axis._replace(name=parse_spec(wrapped[0])[0]), {_INNER: wrapped}
    for key, items in inner.items():
        if (changed := [_changed(item, axis, value, registry) for item in items]) != items:
            settings[key] = "+".join(f"({item})" if ":" in item else item for item in changed)
    return format_spec(name, settings)
