"""A scenario with settings, such as `surveillance:days=100,noise.dispersion=5`: its file's table, with changes."""

import copy
import difflib
import math
import re
import tomllib
import typing
from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from rtbench.core.component import Settings
from rtbench.core.errors import InputError
from rtbench.core.specs import parse_spec, split_outside_brackets, unbracket
from rtbench.registry import Registry
from rtbench.simulation.layout import (
    FACTORS,
    Extinction,
    Layout,
    Recorded,
    RecordedLayout,
    RegionLayout,
    Scoring,
    SignalLayout,
    Timeline,
    Told,
)
from rtbench.simulation.recording import READ_OPTIONS

# A path may hold colons, so one that ends in .toml is taken whole. A name ends at its first colon.
_NAME_AND_SETTINGS = re.compile(r"(.*?\.toml(?=:|$)|(?:[a-z]:[\\/])?[^:]*):?(.*)", re.IGNORECASE | re.DOTALL)
_NOT_SETTINGS = ("reporting", "signals", "regions", "every_region", "paired_with")


def split_settings(scenario: str | Path) -> tuple[str, str]:
    """The bundled name or the path, and the text of the settings after it, which may be empty."""
    match = _NAME_AND_SETTINGS.fullmatch(str(scenario))
    assert match
    return match[1], match[2].strip()


def scenario_label(scenario: str | Path) -> str:
    """The name of a scenario's results: that of its file, then any settings as they were typed."""
    file, settings = split_settings(scenario)
    return Path(file).stem + (f":{settings}" if settings else "")


def _stage_names(kinds: list[str]) -> list[str]:
    """A stage of reporting is named by its kind. Several of one kind are `delay.1`, `delay.2` and so on."""
    return [kind if kinds.count(kind) == 1 else f"{kind}.{kinds[: i + 1].count(kind)}" for i, kind in enumerate(kinds)]


@dataclass(frozen=True)
class _Section:
    """A table of the file, and the annotation of each setting that it can hold."""

    values: dict[str, Any]
    annotations: Mapping[str, Any]
    among: list[dict[str, Any]] | None = None
    """The stages of reporting, if it is one."""


def with_settings(table: Mapping[str, Any], label: str, registry: Registry, folder: Path) -> dict[str, Any]:
    """The table of a scenario's file, with the label's settings. A file that they name is looked for in `folder`."""
    changed, settings = copy.deepcopy(dict(table)), parse_spec(label)[1]
    for part in ("rt", "transmission"):
        kind = settings.pop(f"{part}.kind", None)
        if kind and isinstance(changed.get(part), dict) and changed[part].get("kind") != kind:
            # The file's other settings were those of its own kind.
            changed[part] = {"kind": kind}
    sections = dict(_sections(changed, registry))
    for key, text in settings.items():
        _change(sections, key, text, folder)
    return changed


def _sections(table: dict[str, Any], registry: Registry) -> Iterator[tuple[str, _Section]]:
    """By the words that go before its settings' names, each table that has settings."""
    fixed: dict[str, Mapping[str, Any]] = {"told": _annotations(Told), "scoring": _annotations(Scoring)}
    if "recorded" in table:
        top = _annotations(RecordedLayout)
        fixed["recorded"] = {**dict.fromkeys(READ_OPTIONS), **_annotations(Recorded)}
    else:
        top = _annotations(Layout)
        fixed["extinction"] = _annotations(Extinction)
        for name, kinds in (("rt", registry.curves), ("transmission", registry.transmissions)):
            fixed[name] = _of_kind(table.get(name), kinds)
        yield from _stages(table, registry)
        yield from _signals(table, registry)
        yield from _regions(table, registry)
    yield "", _Section(table, {key: top[key] for key in top.keys() - {*fixed, *_NOT_SETTINGS}})
    for name, annotations in fixed.items():
        if isinstance(values := table.setdefault(name, {}), dict):
            yield name, _Section(values, annotations)


def _signals(table: dict[str, Any], registry: Registry) -> Iterator[tuple[str, _Section]]:
    own = {key: kind for key, kind in _annotations(SignalLayout).items() if key not in ("reporting", "told")}
    for name, signal in table.get("signals", {}).items():
        yield name, _Section(signal, own)
        yield f"{name}.told", _Section(signal.setdefault("told", {}), _annotations(Told))
        yield from ((f"{name}.{stage}", section) for stage, section in _stages(signal, registry))


def _regions(table: dict[str, Any], registry: Registry) -> Iterator[tuple[str, _Section]]:
    if not table.get("regions"):
        return
    own = {key: kind for key, kind in _annotations(RegionLayout).items() if key not in ("reporting", "transmission")}
    defaults, transmission = table.setdefault("every_region", {}), table.get("transmission")
    for name, region in {"every_region": defaults, **table["regions"]}.items():
        yield name, _Section(region, own)
        local = region.setdefault("transmission", {})
        yield f"{name}.transmission", _Section(local, _of_kind(transmission, registry.transmissions))
        for key in region.keys() & FACTORS:
            yield f"{name}.{key}", _Section(region[key], _of_kind(region[key], registry.curves))
        yield from ((f"{name}.{stage}", section) for stage, section in _stages(region, registry))


def _stages(table: dict[str, Any], registry: Registry) -> Iterator[tuple[str, _Section]]:
    stages = table.get("reporting", [])
    if isinstance(stages, list) and all(isinstance(stage, dict) for stage in stages):
        for name, stage in zip(_stage_names([str(stage.get("kind")) for stage in stages]), stages, strict=True):
            yield name, _Section(stage, _of_kind(stage, registry.reportings), stages)


def _annotations(kind: type[Settings]) -> dict[str, Any]:
    return {name: field.annotation for name, field in kind.model_fields.items()}


def _of_kind(part: Any, kinds: Mapping[str, type[Settings]]) -> dict[str, Any]:
    kind = kinds.get(str(part.get("kind"))) if isinstance(part, dict) else None
    return _annotations(kind) if kind else {}


def _change(sections: Mapping[str, _Section], key: str, text: str, folder: Path) -> None:
    if key in sections and (stages := sections[key].among) is not None:
        if text.lower() != "none":
            names = ", ".join(f"{key}.{name}" for name in sections[key].annotations)
            raise InputError(f"{key} is a stage of reporting. Leave it out with {key}=none, or set one of: {names}.")
        stages[:] = [stage for stage in stages if stage is not sections[key].values]
        return
    if key in sections[""].values.get("signals", ()):
        raise InputError(f"{key} is a signal. To leave it out, name the others, as in show=cases.")
    if key in sections[""].values.get("regions", ()):
        raise InputError(f"{key} is a region. Set one of its keys, as in {key}.transmission.initial=100.")
    prefix = max((name for name in sections if not name or key.startswith(f"{name}.")), key=len)
    section, (name, *inner) = sections[prefix], key[len(prefix) :].removeprefix(".").split(".")
    if name not in section.annotations:
        raise InputError(_unknown_setting(sections, key, prefix))
    if inner:
        section.values[name] = _with_inner(section.values.get(name), key, inner, text)
    elif text.lower() == "none":
        section.values.pop(name, None)
    else:
        section.values[name] = _value(text, section.annotations[name], folder)


def _with_inner(value: Any, key: str, inner: list[str], text: str) -> Any:
    """One key of a table or of a distribution, as in `scoring.origins.every` and `delay.distribution.mean`."""
    (name, *deeper), text = inner, unbracket(text)
    if isinstance(value, dict) and not deeper:
        changed = {**value, name: _literal(text)}
        return {word: one for word, one in changed.items() if word != name or text.lower() != "none"}
    if isinstance(value, str) and not deeper and ":" in value and len(split_outside_brackets(value, "+")) == 1:
        family, numbers = parse_spec(value)
        return f"{family}:" + ",".join(f"{word}={number}" for word, number in {**numbers, name: text}.items())
    whole = key.removesuffix("." + ".".join(inner))
    raise InputError(f"{key}: the file gives {whole} no {name} to change. Give the whole of it, as {whole}=(…).")


def _value(text: str, annotation: Any, folder: Path) -> Any:
    """A value as TOML writes it, but that text needs no quotes, and a flat list can be `a+b`."""
    value = _literal(unbracket(text))
    items = typing.get_args(annotation)[:1] if typing.get_origin(annotation) is tuple else ()
    if items and typing.get_origin(items[0]) is not tuple and not isinstance(value, list | dict):
        return [_literal(unbracket(item)) for item in split_outside_brackets(unbracket(text), "+")]
    with suppress(OSError):  # Of text that is too long to be a file's name.
        if isinstance(value, str) and Path(value).suffix and (folder / value).is_file():
            return str((folder / value).resolve())
    return value


def _literal(text: str) -> Any:
    try:
        return tomllib.loads(f"value = {text}")["value"]
    except tomllib.TOMLDecodeError:
        return text


def _unknown_setting(sections: Mapping[str, _Section], key: str, prefix: str) -> str:
    keys = {start: sorted(f"{start}.{name}".lstrip(".") for name in one.annotations) for start, one in sections.items()}
    everything = [one for names in keys.values() for one in names]
    close = [one for one in everything if one.endswith(f".{key}")] or difflib.get_close_matches(key, everything, n=1)
    hint = f" Did you mean {' or '.join(map(repr, close))}?" if close else ""
    within = sorted({name for name in sections if name and f".{name}".startswith(f".{prefix}." if prefix else ".")})
    within = [name for name in within if name.rpartition(".")[0] not in within]
    others = f", and the settings of {', '.join(within)}" if within else ""
    return f"Unknown setting {key!r}.{hint} Allowed: {', '.join(keys[prefix])}{others}."


def on_timeline(scoring: Scoring, step_days: int, timeline: Timeline, label: str) -> Scoring:
    """The file's scoring, in steps of `step_days`, moved to the same days of a series with another step or length.

    Origins and periods that the series no longer reaches are dropped. What the label itself sets is left as it is.
    """
    given = {key.split(".")[1] for key in parse_spec(label)[1] if key.startswith("scoring.")}

    def first(step: int) -> int:
        return math.ceil(step * step_days / timeline.step_days)

    def last(step: int) -> int:
        return (step + 1) * step_days // timeline.step_days - 1

    burn_in = scoring.burn_in if "burn_in" in given else first(scoring.burn_in)
    origins = tuple(sorted({last(one) for one in scoring.origins if burn_in <= last(one) < timeline.steps}))
    periods = {}
    for name, spans in scoring.periods.items():
        moved = [(max(first(start), burn_in), min(last(end), timeline.steps - 1)) for start, end in spans]
        if kept := tuple((start, end) for start, end in moved if start <= end):
            periods[name] = kept
    changes = {"burn_in": burn_in, "origins": origins, "periods": periods}
    return scoring.model_copy(update={key: value for key, value in changes.items() if key not in given})
