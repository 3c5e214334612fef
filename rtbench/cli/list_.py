"""`rtbench list`."""

import json
import shutil
from collections.abc import Mapping
from typing import Annotated, Any

import typer

from rtbench.cli.common import open_registry, plain, say
from rtbench.core.component import Component
from rtbench.core.errors import InputError, unknown
from rtbench.core.estimator import PROVENANCES
from rtbench.core.options import Plugins
from rtbench.core.terminal import wrapped
from rtbench.registry import Registry
from rtbench.registry.declarations import describe, describe_estimator

Catalogue = dict[str, list[dict[str, Any]]]


def list_(
    name: Annotated[
        str | None, typer.Argument(help="One section, such as scenarios, or one entry to show with its settings.")
    ] = None,
    as_json: Annotated[bool, typer.Option("--json", help="Print every detail as JSON, for scripts.")] = False,
    plugin: Plugins = None,
) -> None:
    """List the estimators, scenarios, suites and metrics."""
    everything = catalogue(open_registry(plugin))
    if name is None or name in everything:
        shown = everything if name is None else {name: everything[name]}
        print(json.dumps(shown, indent=2) if as_json else plain(_overview(shown)))
        return
    named = {section: [one for one in entries if one["name"] == name] for section, entries in everything.items()}
    found = {section: entries for section, entries in named.items() if entries}
    if not found:
        names = {one["name"] for entries in everything.values() for one in entries}
        raise InputError(unknown("name", name, {*names, *everything}))
    details = "\n\n".join(_details(one) for entries in found.values() for one in entries)
    print(json.dumps(found, indent=2) if as_json else plain(details))


def catalogue(registry: Registry) -> Catalogue:
    from rtbench.scoring import FORECAST_METRICS
    from rtbench.simulation import load_scenario, load_suite, scenario_names, suite_names

    def scenario(name: str) -> dict[str, Any]:
        one = load_scenario(name, registry)
        return {"name": name, "summary": one.description, "tags": one.tags, "periods": one.periods}

    def suite(name: str) -> dict[str, Any]:
        one = load_suite(name, registry)
        contents = {"scenarios": [each.name for each in one.scenarios], "estimators": one.estimators}
        return {"name": name, "summary": one.description, **contents, "replicates": one.replicates}

    def loadable(load: Any, names: list[str]) -> list[dict[str, Any]]:
        entries = []
        for name in names:
            try:
                entries.append(load(name))
            except InputError as error:
                say(f"Warning: {name} is left out. {error}")
        return entries

    parts: dict[str, Mapping[str, type[Component]]] = {
        "rt": registry.curves,
        "transmission": registry.transmissions,
        "reporting": registry.reportings,
    }
    return {
        "estimators": [
            {**describe_estimator(kind), "unavailable": kind.unavailable()}
            for _, kind in sorted(registry.estimators.items())
        ],
        "scenarios": loadable(scenario, scenario_names()),
        "suites": loadable(suite, suite_names()),
        "metrics": [
            *({"name": name, "summary": one.summary(), "better": one.better} for name, one in registry.metrics.items()),
            *({"name": name, "summary": text, "better": better} for name, (text, better) in FORECAST_METRICS.items()),
        ],
        "parts": [{**describe(kind), "section": key} for key, kinds in parts.items() for kind in kinds.values()],
    }


def _wrap(label: str, text: str, indent: int) -> str:
    width = min(max(shutil.get_terminal_size().columns, 60), 120)
    return "\n".join(wrapped(text, f"{label} ".ljust(indent), " " * indent, width)) or label


def _credit(entry: dict[str, Any]) -> str:
    """An estimator's title, and whose it is."""
    whose = f"({PROVENANCES[entry['provenance']]})" if entry.get("provenance") else ""
    return f"{entry.get('title', '')} {whose}".strip()


def _overview(shown: Catalogue) -> str:
    lines = []
    for section, entries in shown.items():
        indent = min(max((len(one["name"]) for one in entries), default=0), 26) + 4
        lines.append(section.capitalize())
        for one in entries:
            text = f"[{one['section']}] {one['summary']}" if "section" in one else one["summary"]
            if credit := _credit(one):
                text = f"{credit}. {text}"
            if one.get("unavailable"):
                text += f" Unavailable: {one['unavailable']}"
            lines.append(_wrap(f"  {one['name']}", text, indent))
        lines.append("")
    return "\n".join([*lines, "See the details and settings of any of these with: rtbench list NAME"])


def _details(entry: dict[str, Any]) -> str:
    paragraphs = [_credit(entry), entry["summary"], *entry.get("details", "").split("\n\n")]
    lines = [entry["name"], *(_wrap("", text, 2) + "\n" for text in paragraphs if text)]
    for key, value in entry.items():
        if value and key not in ("name", "title", "provenance", "summary", "details", "settings"):
            lines.append(_wrap(f"  {key}", ", ".join(value) if isinstance(value, list | tuple) else str(value), 18))
    if entry.get("settings"):
        lines.append("\nSettings")
    for one in entry.get("settings", ()):
        default = "required" if one["default"] is None else f"default {one['default']}"
        lines += [f"  {one['name']} ({one['type']}; {default})", _wrap("", one["description"], 6)]
    return "\n".join(lines)
