"""Digests of all that a result depends on: by its source code in a user's folder, and by declared versions in ours.

They hold no path, so the same code has the same fingerprint on any machine.
"""

from abc import ABC, abstractmethod
from functools import cache, cached_property
from pathlib import Path
from typing import Any

from pydantic import BaseModel

from rtbench.bridge import ExternalEstimator
from rtbench.core.component import Component
from rtbench.core.estimator import Estimator
from rtbench.core.steps import with_unit
from rtbench.registry import Registry
from rtbench.registry.discovery import load_file
from rtbench.running import code
from rtbench.storing.outcomes import short_hash

HARNESS_VERSIONS = {"run": 1, "backtest": 1}
"""Raise a command's with each change to the harness that alters its scores. All its published ones must then be run."""


def digest(*things: Any) -> str:
    return short_hash(things, _plain)


class Fingerprints(ABC):
    """The fingerprints of one registry's components, each taken when first asked for."""

    def __init__(self, registry: Registry) -> None:
        self._registry = registry
        self._estimators: dict[str, str] = {}

    @abstractmethod
    def harness(self, command: str) -> str:
        """Of all that poses the questions of `run` or `backtest`, and scores the answers."""

    @abstractmethod
    def parts(self, *kinds: type[Component]) -> str:
        """Of some estimators, metrics or parts of a scenario, whatever their settings."""

    @property
    def baseline(self) -> str:
        return self.estimator(self._registry.baseline)

    def estimator(self, spec: str) -> str:
        if spec not in self._estimators:
            with self._registry.active():
                self._estimators[spec] = self._of_estimator(self._registry.estimator(spec))
        return self._estimators[spec]

    def _of_estimator(self, estimator: Estimator) -> str:
        used = [self._of_estimator(other) for other in estimator.uses()]
        settings = {name: with_unit(value) for name, value in estimator}
        return digest(estimator.name, settings, self.parts(type(estimator)), dict(estimator.versions()), used)


class SourceHashes(Fingerprints):
    """They may change when no answer does, and never stay when one changes."""

    def __init__(self, registry: Registry) -> None:
        super().__init__(registry)
        files = {getattr(load_file(file).module, "__name__", ""): file.source for file in registry.files}
        self._of_module = cache(lambda name: code.of_module(name, files.get(name)))

    @cached_property
    def _harness(self) -> str:
        return digest(code.of_harness())

    def harness(self, command: str) -> str:
        return self._harness

    def parts(self, *kinds: type[Component]) -> str:
        bases = (base for kind in kinds for base in kind.__mro__ if issubclass(base, Component))
        packages = sorted({base.__module__.partition(".")[0] for base in bases} - {"rtbench"})
        scripts = [kind._files() for kind in kinds if issubclass(kind, ExternalEstimator)]
        return digest([self._of_module(name) for name in packages], scripts)


class DeclaredVersions(Fingerprints):
    """They change only when someone raises a version. `rtbench verify published --quick` holds those true."""

    def harness(self, command: str) -> str:
        return digest(command, HARNESS_VERSIONS[command])

    def parts(self, *kinds: type[Component]) -> str:
        return digest([(kind.name, kind.answers_version) for kind in kinds])


def answers_versions(estimator: Estimator) -> dict[str, int]:
    """By name, its own version and those of the estimators that it runs."""
    used = {name: version for other in estimator.uses() for name, version in answers_versions(other).items()}
    return {estimator.name: estimator.answers_version, **used}


def _plain(value: Any) -> Any:
    """A setting that JSON has no form for, in a form that is the same in every process."""
    if isinstance(value, set | frozenset):
        return sorted(map(digest, value))
    if isinstance(value, Path):
        return code.of_bytes(value.read_bytes()) if value.is_file() else value.name
    if isinstance(value, BaseModel):
        return dict(value)
    if hasattr(value, "__dataclass_fields__"):
        return {name: getattr(value, name) for name in value.__dataclass_fields__}
    if hasattr(value, "tolist"):
        return value.tolist()
    text = repr(value)
    return text.partition(" at 0x")[0]
