"""A suite: which estimators meet on which scenarios."""

from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, Literal

from rtbench.core.component import Settings, setting
from rtbench.core.errors import InputError, unknown
from rtbench.registry import Registry, load_registry
from rtbench.simulation import files
from rtbench.simulation.scenario import Scenario, load_scenario

_Tracks = tuple[Literal["retrospective", "real-time"], ...]


class _PartFile(Settings):
    suite: str | None = setting(None, "Name a bundled suite, whose scenarios this part has.")
    scenarios: tuple[str, ...] = setting((), "List bundled names, or paths relative to this file.")
    estimators: tuple[str, ...] | None = setting(None, "List estimators. By default the suite's.", min_length=1)
    without: tuple[str, ...] = setting((), "List those of the suite's estimators that this part leaves out.")
    replicates: int | None = setting(None, "Series of each scenario. By default the suite's.", ge=1)
    tracks: _Tracks | None = setting(None, "By default the suite's.", min_length=1)


class _SuiteFile(Settings):
    description: str = ""
    scenarios: tuple[str, ...] = setting(..., "List bundled names, or paths relative to this file.", min_length=1)
    estimators: tuple[str, ...] = setting(..., "List estimators, with any settings.", min_length=1)
    replicates: int = setting(10, "Series of each scenario.", ge=1)
    tracks: _Tracks = setting(("retrospective", "real-time"), "", min_length=1)
    vary: Any = setting(None, "Settings to sweep, as --vary takes them, or as a table of lists.")
    parts: tuple[dict[str, Any], ...] = setting((), "Write each further part as a section [[parts]].")


@dataclass(frozen=True)
class Part:
    """Estimators that all meet the same scenarios, which are given by name."""

    scenarios: tuple[str, ...]
    estimators: tuple[str, ...]
    replicates: int
    tracks: tuple[str, ...]


@dataclass(frozen=True)
class Suite:
    """Its scenarios and estimators are those of all its parts. Its replicates and tracks are those of the first."""

    name: str
    description: str
    scenarios: tuple[Scenario, ...]
    estimators: tuple[str, ...]
    replicates: int
    tracks: tuple[str, ...]
    vary: Any = None
    parts: tuple[Part, ...] = ()

    def tracks_of(self, scenario: str, estimator: str | None = None) -> list[str]:
        """The tracks on which an estimator meets a scenario. Without one, those on which any does."""
        parts = (part for part in self.parts if scenario in part.scenarios and estimator in (None, *part.estimators))
        return list(dict.fromkeys(track for part in parts for track in part.tracks))

    def replicates_of(self, scenario: str) -> int:
        """All estimators see the same series, so a scenario that is in several parts has the most that any gives it."""
        return max(part.replicates for part in self.parts if scenario in part.scenarios)


def suite_names() -> list[str]:
    return files.bundled_names("suites")


def load_suite(name_or_path: str | Path, registry: Registry | None = None) -> Suite:
    """A bundled suite, or the user's file."""
    path = files.locate("suite", name_or_path, "suites")
    text = files.read_text(path)
    try:
        table = files.parse_toml(text)
        files.check_format(table)
        suite = _SuiteFile._checked(_with_included(table))
        written = [Part(suite.scenarios, suite.estimators, suite.replicates, suite.tracks)]
        written += [_further_part(number, keys, suite) for number, keys in enumerate(suite.parts, 1)]
        given = dict.fromkeys(one for part in written for one in part.scenarios)
        loaded = {one: load_scenario(one, registry or load_registry(), path.parent) for one in given}
    except InputError as error:
        raise InputError(f"{path.name}: {error}") from None
    return Suite(
        path.stem,
        " ".join(suite.description.split()),
        tuple(loaded.values()),
        tuple(dict.fromkeys(label for part in written for label in part.estimators)),
        suite.replicates,
        suite.tracks,
        suite.vary,
        tuple(replace(part, scenarios=tuple(loaded[one].name for one in part.scenarios)) for part in written),
    )


def _further_part(number: int, keys: dict[str, Any], suite: _SuiteFile) -> Part:
    """Its scenarios are as they are written, and so may be paths."""
    try:
        part = _PartFile._checked(keys)
        if not (scenarios := (*(_bundled(part.suite)["scenarios"] if part.suite else ()), *part.scenarios)):
            raise InputError("Give its scenarios, or a bundled suite to take them from.")
        estimators = part.estimators or suite.estimators
        if strange := [label for label in part.without if label not in estimators]:
            raise InputError(f"without: {unknown('estimator', strange[0], estimators)}")
    except InputError as error:
        raise InputError(f"part {number}: {error}") from None
    kept = tuple(label for label in estimators if label not in part.without)
    return Part(scenarios, kept, part.replicates or suite.replicates, part.tracks or suite.tracks)


def _bundled(name: object) -> dict[str, Any]:
    if name not in suite_names():
        raise InputError(unknown("bundled suite", str(name), suite_names()))
    return _with_included(files.parse_toml(files.read_text(files.locate("suite", str(name), "suites"))))


def _with_included(table: dict[str, Any]) -> dict[str, Any]:
    """`include` names bundled suites, whose scenarios, estimators and parts go before the file's own."""
    if not isinstance(names := table.pop("include", []), list):
        raise InputError(f'include must be a list of bundled suites, such as ["quick"], not {names!r}.')
    for name in reversed(names):
        try:
            other = _bundled(name)
        except InputError as error:
            raise InputError(f"include: {error}") from None
        for key in ("scenarios", "estimators", "parts"):
            if isinstance(own := table.get(key, []), list):
                table[key] = [*(theirs := other.get(key, [])), *(one for one in own if one not in theirs)]
    return table
