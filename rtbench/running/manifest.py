"""All that a reader needs to understand and repeat a run, without its plugins."""

import inspect
import json
import platform
from collections.abc import Iterator
from contextlib import suppress
from importlib.metadata import PackageNotFoundError, version
from pathlib import Path
from typing import Any

from rtbench.core.component import Component
from rtbench.core.estimator import Estimator
from rtbench.core.steps import with_unit
from rtbench.registry import Registry
from rtbench.running.fingerprints import answers_versions
from rtbench.running.plan import Plan
from rtbench.storing.manifests import RAN_ON, RUN, TABLES_VERSION
from rtbench.storing.outcomes import Combination, Limits

_PACKAGES = ("rtbench", "numpy", "scipy", "numba", "cvxpy", "nutpie", "polars")
_DECLARATIONS = ("title", "provenance", "family", "citation", "implementation", "target")


def describe(plan: Plan, limits: Limits) -> dict[str, Any]:
    """The manifest, but for what is known only afterwards."""
    kind, about, prints = plan.publication.kind, plan.publication.about, plan.fingerprints
    return {
        "format": kind._FORMAT,
        "format_version": TABLES_VERSION,
        "seed": plan.seed,
        "baseline": plan.registry.baseline,
        "timeout": limits.timeout,
        "memory_limit": limits.memory,
        "versions": installed_versions(),
        "scoring_fingerprint": next(iter(plan.sources.values())).scoring_fingerprint(prints),
        **about,
        "estimators": {**about.get("estimators", {}), **{label: _estimator(plan, label) for label in plan.estimators}},
        kind._SOURCES: {
            name: {**source.describe(), "fingerprint": source.fingerprint(prints)}
            for name, source in plan.sources.items()
        },
    }


def installed_versions() -> dict[str, str]:
    versions = {"python": platform.python_version(), "platform": f"{platform.system()} {platform.machine()}"}
    for package in _PACKAGES:
        with suppress(PackageNotFoundError):
            versions[package] = version(package)
    return versions


def docstring(kind: type[Component]) -> str:
    return inspect.cleandoc(kind.__doc__ or "")


def _estimator(plan: Plan, label: str) -> dict[str, Any]:
    estimator = plan.estimators[label]
    kind = type(estimator)
    with plan.registry.active():
        versions = answers_versions(estimator)
        uses = [other.name for other in estimator.uses()]
        entry = {"entry_title": _entry_title(estimator), "method": _method(estimator, plan.registry)}
        cited = list(dict.fromkeys(filter(None, _citations_of_used(estimator))))
    return {
        "name": kind.name,
        "summary": kind.summary(),
        "description": docstring(kind),
        **{key: str(getattr(kind, key, "")) for key in _DECLARATIONS},
        **entry,
        **{key: sorted(getattr(kind, key)) for key in ("needs", "models", "provides")},
        "trivial": kind.trivial,
        "uses": uses,
        **({"citations_of_used": cited} if cited else {}),
        "settings": {
            name: {"value": _as_json(getattr(estimator, name)), "description": field.description or ""}
            for name, field in kind.model_fields.items()
        },
        "plugin": plan.registry.plugin_of[kind].version,
        "versions": dict(estimator.versions()),
        "answers_versions": versions,
        "fingerprint": plan.fingerprints.estimator(label),
        **(_ran_on(plan, label) if plan.publication.kind._FORMAT == RUN else {}),
    }


def _ran_on(plan: Plan, label: str) -> dict[str, dict[str, list[str]]]:
    """Nothing for an estimator that meets every scenario on every track."""
    tracks = plan.publication.about["tracks"]
    met = {track: [name for name in plan.sources if Combination(name, label, track) in plan.keys] for track in tracks}
    return {} if all(len(names) == len(plan.sources) for names in met.values()) else {RAN_ON: met}


def _citations_of_used(estimator: Estimator) -> Iterator[str]:
    for other in estimator.uses():
        yield other.citation
        yield from _citations_of_used(other)


def _entry_title(estimator: Estimator) -> str:
    """Its title, after that of any estimator that it is given to run, and with the settings that its label changes."""
    title, given = estimator.title or estimator.name, estimator.model_fields_set
    if "estimator" in type(estimator).model_fields and len(used := estimator.uses()) == 1:
        title, given = f"{_entry_title(used[0])}, {title[0].lower()}{title[1:]}", given - {"estimator"}
    changes = [
        name.replace("_", " ") + ("" if value is True else f" {_as_json(value)}")
        for name, value in estimator
        if name in given
    ]
    return f"{title} ({', '.join(changes)})" if changes else title


def _method(estimator: Estimator, registry: Registry) -> str:
    """The estimator of which this is a variant: the only one that it runs, or a base class whose name its own holds."""
    if len(used := estimator.uses()) == 1:
        return _method(used[0], registry)
    bases = (base.name for base in reversed(type(estimator).__mro__) if base in registry.plugin_of)
    return next((name for name in bases if f"-{name}-" in f"-{estimator.name}-"), estimator.name)


def _as_json(value: Any) -> Any:
    def as_text(other: Any) -> Any:
        if isinstance(other, set | frozenset):
            return sorted(map(str, other))
        return other.name if isinstance(other, Path) else str(other)

    return json.loads(json.dumps(with_unit(value), default=as_text), parse_constant=str)
