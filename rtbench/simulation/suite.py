"""A suite: which estimators meet on which scenarios."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any, Literal

from rtbench.core.component import Settings, setting
from rtbench.core.errors import InputError, unknown
from rtbench.registry import Registry, load_registry
from rtbench.simulation import files
from rtbench.simulation.scenario import Scenario, load_scenario


class _SuiteFile(Settings):
    description: str = ""
    scenarios: tuple[str, ...] = setting(..., "List bundled names, or paths relative to this file.", min_length=1)
    estimators: tuple[str, ...] = setting(..., "List estimators, with any settings.", min_length=1)
    replicates: int = setting(10, "Series of each scenario.", ge=1)
    tracks: tuple[Literal["retrospective", "real-time"], ...] = setting(
        ("retrospective", "real-time"), "", min_length=1
    )
    vary: Any = setting(None, "Settings to sweep, as --vary takes them, or as a table of lists.")


@dataclass(frozen=True)
class Suite:
    name: str
    description: str
    scenarios: tuple[Scenario, ...]
    estimators: tuple[str, ...]
    replicates: int
    tracks: tuple[str, ...]
    vary: Any = None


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
        scenarios = tuple(load_scenario(one, registry or load_registry(), path.parent) for one in suite.scenarios)
    except InputError as error:
        raise InputError(f"{path.name}: {error}") from None
    description = " ".join(suite.description.split())
    return Suite(path.stem, description, scenarios, suite.estimators, suite.replicates, suite.tracks, suite.vary)


def _with_included(table: dict[str, Any]) -> dict[str, Any]:
    """`include` names bundled suites, whose scenarios and estimators go before the file's own."""
    if not isinstance(names := table.pop("include", []), list):
        raise InputError(f'include must be a list of bundled suites, such as ["quick"], not {names!r}.')
    for name in reversed(names):
        if name not in suite_names():
            raise InputError(f"include: {unknown('bundled suite', str(name), suite_names())}")
        other = _with_included(files.parse_toml(files.read_text(files.locate("suite", name, "suites"))))
        for key in ("scenarios", "estimators"):
            if isinstance(own := table.get(key, []), list):
                table[key] = [*other[key], *(one for one in own if one not in other[key])]
    return table
