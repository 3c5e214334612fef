"""Scenarios, and reading them from their files."""

import json
import math
import warnings
from abc import ABC, abstractmethod
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import Any, TypeVar

from rtbench.core.errors import InputError, unknown
from rtbench.core.generators import Part, Reporting
from rtbench.core.specs import parse_spec
from rtbench.reading import read_distribution
from rtbench.registry import Registry, load_registry
from rtbench.simulation import files
from rtbench.simulation.checking import check_simulation, check_steps
from rtbench.simulation.design import Design, RegionDesign, SignalDesign, Simulation
from rtbench.simulation.drawing import draw_replicate
from rtbench.simulation.layout import (
    FACTORS,
    Extinction,
    Layout,
    RecordedLayout,
    RegionLayout,
    Scoring,
    SignalLayout,
    Timeline,
    Told,
)
from rtbench.simulation.recording import RecordedReplicate, Recording, read_recording
from rtbench.simulation.replicate import Replicate, SimulatedReplicate
from rtbench.simulation.variants import on_timeline, scenario_label, split_settings, with_settings

TRACKS: tuple[str, ...] = ("retrospective", "real-time")
_BURN_IN_DAYS = 14  # Of a recorded scenario that states none.
Kind = TypeVar("Kind", bound=Part)


class Scenario(Design, ABC):
    """A design, and its series."""

    @property
    @abstractmethod
    def definition(self) -> str:
        """All that affects results, as canonical JSON. It covers the content of any table that the file names."""

    @property
    @abstractmethod
    def features(self) -> frozenset[str]:
        """Which of the things that an estimator can need it is given."""

    @abstractmethod
    def _series(self, seed: int, number: int) -> Replicate: ...

    def replicate(self, seed: int, number: int) -> Replicate:
        """One series. It depends on the seed, the scenario and the number alone."""
        if (count := self.replicates(number + 1)) <= number:
            raise InputError(f"Scenario {self.name} has replicates 0 to {count - 1}, not {number}.")
        return self._series(seed, number)

    def replicates(self, wanted: int) -> int:
        """How many series it gives to a run that wants so many."""
        return wanted


class SimulatedScenario(Simulation, Scenario):
    @cached_property
    def features(self) -> frozenset[str]:
        """From a probe that is no part of any run."""
        probe = draw_replicate(self, 0, -1, self.transmission.stand_in(self.layout.days))
        return frozenset.intersection(*(series.observations.features for series in probe.each))

    def _series(self, seed: int, number: int) -> SimulatedReplicate:
        return draw_replicate(self, seed, number)


@dataclass(frozen=True, eq=False)
class RecordedScenario(Scenario):
    """Its series and their truth come from a table, so the seed has no part in them."""

    recording: Recording

    @cached_property
    def definition(self) -> str:
        rules = (self.recording.defining(), self.told.model_dump(mode="json"), self.scoring.defining())
        return json.dumps([self.name, *rules], sort_keys=True)

    @cached_property
    def features(self) -> frozenset[str]:
        return self.replicate(0, 0).observations.features

    @property
    def shown(self) -> tuple[str, ...]:
        series = [one.latest for one in self.recording.series]
        return tuple(dict.fromkeys(signal.name for main in series for signal in (main, *main.signals)))

    def _series(self, seed: int, number: int) -> RecordedReplicate:
        return RecordedReplicate(self, 0, self.recording, self.recording.series[number])

    def replicates(self, wanted: int) -> int:
        return min(wanted, len(self.recording.series))


def scenario_names() -> list[str]:
    return files.bundled_names()


def load_scenario(name_or_path: str | Path, registry: Registry | None = None, relative_to: Path = Path()) -> Scenario:
    """A bundled scenario or the user's file, with any settings: `surveillance:days=100,noise.dispersion=5`."""
    file, settings = split_settings(name_or_path)
    path = files.locate("scenario", file, relative_to=relative_to)
    text, label = files.read_text(path), scenario_label(name_or_path)
    with _said_of(label if settings else path.name):
        table = files.parse_toml(text)
        if settings:
            return _variant(label, table, registry or load_registry(), path.parent, text, relative_to)
        return scenario_from_table(label, table, registry, path.parent, text)


def scenario_from_text(name: str, text: str, registry: Registry | None = None, folder: Path = Path()) -> Scenario:
    """A scenario from TOML, with any settings that its name has. Paths of tables are relative to `folder`."""
    if "=" in name.partition(":")[2]:
        return _variant(name, files.parse_toml(text), registry or load_registry(), folder, text, folder)
    return scenario_from_table(name, files.parse_toml(text), registry, folder, text)


def scenario_from_table(
    name: str, table: Mapping[str, Any], registry: Registry | None = None, folder: Path = Path(), text: str = ""
) -> Scenario:
    """A scenario from what its TOML would hold. A distribution may be a `Distribution`."""
    registry = registry or load_registry()
    scenario = _unpaired(name, table, registry, folder, text)
    if not isinstance(scenario, SimulatedScenario):
        return scenario
    check_simulation(scenario)
    return replace(scenario, base=_base_of(scenario, registry, folder)) if scenario.layout.paired_with else scenario


def scenario_with(scenario: Scenario, settings: Mapping[str, str], registry: Registry | None = None) -> Scenario:
    """A scenario from a file, with more settings, each as it would be typed. They replace any of the same name."""
    stem, earlier = parse_spec(scenario.name)
    label = f"{stem}:" + ",".join(f"{key}={value}" for key, value in {**earlier, **settings}.items())
    with _said_of(label):
        table = files.parse_toml(scenario.text)
        return _variant(label, table, registry or load_registry(), scenario.folder, scenario.text, Path())


def _variant(
    label: str, table: Mapping[str, Any], registry: Registry, folder: Path, text: str, typed_in: Path
) -> Scenario:
    """The settings may name tables, relative to `typed_in`."""
    if "recorded" in table:
        return scenario_from_table(label, with_settings(table, label, registry, typed_in), registry, folder, text)
    original = _unpaired(label.partition(":")[0], table, registry, folder, text)
    variant = _unpaired(label, with_settings(table, label, registry, typed_in), registry, folder, text)
    assert isinstance(original, SimulatedScenario)
    assert isinstance(variant, SimulatedScenario)
    scoring = on_timeline(variant.scoring, original.layout.step_days, variant.layout, label)
    variant = replace(variant, scoring=scoring, base=_base_of(original, registry, folder))
    check_simulation(variant)
    return variant


def _base_of(scenario: SimulatedScenario, registry: Registry, folder: Path) -> SimulatedScenario:
    """The scenario at the end of the chain of `paired_with`."""
    seen: set[Path] = set()
    while (other := scenario.layout.paired_with) is not None:
        with _said_of("paired_with"):
            path = files.locate("scenario", other, relative_to=folder)
            if path.resolve() in seen:
                raise InputError(f"{path.name} is paired with itself. Take the key out of the original.")
            seen.add(path.resolve())
            if "recorded" in (table := files.parse_toml(files.read_text(path))):
                raise InputError(f"{path.name} is recorded, so it has no random draws to share.")
            with _said_of(path.name):
                found = _unpaired(path.stem, table, registry, folder := path.parent, "")
            assert isinstance(found, SimulatedScenario)
            if bool(found.regions) != bool(scenario.regions):
                raise InputError(f"only one of this and {path.name} has regions, so they have no draws to share.")
        scenario = found
    return scenario


@contextmanager
def _said_of(place: str) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        raise InputError("\n".join(f"{place}: {line}" for line in str(error).splitlines())) from None


def _unpaired(name: str, table: Mapping[str, Any], registry: Registry, folder: Path, text: str) -> Scenario:
    context = {"read_distribution": lambda spec: read_distribution(spec, relative_to=folder)}
    keys = dict(table)
    files.check_format(keys)
    if "recorded" in keys:
        return _recorded_scenario(name, keys, folder, text, context)
    _check_brackets(keys, "")
    layout = Layout._checked(keys)

    def part(key: str, values: dict[str, Any], kinds: Mapping[str, type[Kind]]) -> Kind:
        settings = dict(values)
        if "kind" not in settings:
            raise InputError(f"{key}.kind is required. Allowed: {', '.join(sorted(kinds))}.")
        if (kind := str(settings.pop("kind"))) not in kinds:
            raise InputError(" ".join([f"{key}.kind: {unknown('kind', kind, kinds)}", *registry.problems]))
        return kinds[kind]._checked(settings, f"{key}.", context)

    def stages(prefix: str, tables: tuple[dict[str, Any], ...]) -> tuple[Reporting, ...]:
        return tuple(part(f"{prefix}reporting[{i}]", one, registry.reportings) for i, one in enumerate(tables))

    told, signals = Told._checked(layout.told, "told.", context), {}
    for signal, values in layout.signals.items():
        _check_brackets(values, prefix := f"signals.{signal}.")
        own = SignalLayout._checked(values, prefix)
        if "generation_interval" in own.told:
            raise InputError(f"{prefix}told.generation_interval: all signals share one. State it under [told].")
        own_told = Told._checked(
            {**own.told, "generation_interval": told.generation_interval}, f"{prefix}told.", context
        )
        signals[signal] = SignalDesign(own, stages(prefix, own.reporting), own_told)
    curve = part("rt", layout.rt, registry.curves)
    transmission = part("transmission", layout.transmission, registry.transmissions)
    reporting = stages("", layout.reporting)

    def region(prefix: str, values: dict[str, Any]) -> RegionDesign:
        _check_brackets(values, prefix)
        own = RegionLayout._checked({**layout.every_region, **values}, prefix)
        curves = own.model_dump(include={*FACTORS}, exclude_none=True)
        factors = {key: part(prefix + key, curve, registry.curves) for key, curve in curves.items()}
        settings = {**layout.transmission, **layout.every_region.get("transmission", {}), **own.transmission}
        local = part(f"{prefix}transmission", settings, registry.transmissions)
        return RegionDesign(own, factors, local, reporting if own.reporting is None else stages(prefix, own.reporting))

    # A mistake in the defaults is named where it was written.
    region("every_region.", layout.every_region)
    return SimulatedScenario(
        name=name,
        text=text,
        folder=folder,
        layout=layout,
        curve=curve,
        transmission=transmission,
        reporting=reporting,
        signals=signals,
        regions={one: region(f"regions.{one}.", values) for one, values in layout.regions.items()},
        told=told,
        scoring=Scoring._checked(layout.scoring, "scoring."),
        extinction=Extinction._checked(layout.extinction, "extinction."),
    )


def _check_brackets(table: Mapping[str, Any], prefix: str) -> None:
    if isinstance(table.get("reporting"), dict):
        raise InputError(f"{prefix}reporting: write [[{prefix}reporting]], with double brackets, before each stage.")


def _recorded_scenario(
    name: str, keys: dict[str, Any], folder: Path, text: str, context: Mapping[str, Any]
) -> RecordedScenario:
    for key in sorted(keys.keys() & Layout.model_fields.keys() - RecordedLayout.model_fields.keys()):
        raise InputError(f"{key} is for simulated scenarios, and [recorded] takes the series from a table. Remove one.")
    layout = RecordedLayout._checked(keys)
    recording, notes = read_recording(layout.recorded, layout.step_days, folder, context)
    steps, step_days = recording.steps, recording.step_days
    burn_in = math.ceil(_BURN_IN_DAYS / step_days)
    scoring = Scoring._checked({"burn_in": burn_in, **recording.with_steps_for_dates(layout.scoring)}, "scoring.")
    check_steps(scoring, steps)
    timeline = Timeline(description=layout.description, tags=layout.tags, days=steps * step_days, step_days=step_days)
    told = Told._checked(layout.told, "told.", context)
    scenario = RecordedScenario(name, text, timeline, told, scoring, recording, folder=folder)
    notes += recording.check_truth({track: scenario.scored_steps(track) for track in TRACKS})
    # An origin that cannot be read is better found now than in the middle of a run.
    for origin in scenario.origins:
        scenario.replicate(0, 0).observations_at(origin)
    for note in notes:
        warnings.warn(f"Scenario {name}: {note}", stacklevel=4)
    return scenario
