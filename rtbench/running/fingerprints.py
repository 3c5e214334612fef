"""Digests of all that a result depends on, so that a change invalidates just the results that it can alter.

They hold no path, and no version but those that an estimator declares, so the same code has the same fingerprint on
any machine.
"""

import inspect
import sys
import sysconfig
from collections.abc import Iterable, Iterator
from importlib.util import find_spec
from pathlib import Path
from typing import Any

from pydantic import BaseModel

from rtbench.bridge import ExternalEstimator
from rtbench.core.component import Component
from rtbench.core.estimator import Estimator
from rtbench.registry import Registry
from rtbench.registry.discovery import load_file
from rtbench.running.code import Code, definitions, of_file, of_source
from rtbench.storing.outcomes import short_hash

_HARNESS = Path(__file__).parents[1]
# The modules of the core that compute something on the way from a series to an estimate.
_NUMERIC_CORE = ("arrays", "distribution", "estimate", "families", "observations", "pooling", "seeding", "vintages")
# What the runner itself uses of them.
_ALWAYS_USED = (
    *("", "stream", "pooled_fit", "Observations", "Estimate", "Distribution"),
    *(".parse", ".from_table", ".replace", ".suited_to"),
)
_NOT_CODE = (".pyc", ".pyo", ".nbi", ".nbc", ".md", ".rst", ".swp", ".tmp", ".log", "~")
_LIBRARIES = tuple({sysconfig.get_path(name) for name in ("stdlib", "platstdlib", "purelib", "platlib")})


def digest(*things: Any) -> str:
    return short_hash(things, _plain)


class Fingerprints:
    """The fingerprints of one registry's components, each taken when first asked for."""

    def __init__(self, registry: Registry) -> None:
        self._registry = registry
        self._plugin_files = {getattr(load_file(file).module, "__name__", ""): file for file in registry.files}
        self._core = [definitions(_HARNESS / "core" / f"{name}.py") for name in _NUMERIC_CORE]
        self._modules: dict[str, list[Code]] = {}
        self._digests: dict[tuple[str | type[Component], ...], str] = {}
        self._estimators: dict[str, str] = {}

    @property
    def baseline(self) -> str:
        return self.estimator(self._registry.baseline)

    def estimator(self, spec: str) -> str:
        if spec not in self._estimators:
            with self._registry.active():
                self._estimators[spec] = self._of_estimator(self._registry.estimator(spec))
        return self._estimators[spec]

    def code(self, *things: str | type[Component]) -> str:
        """Of some modules, by name, and of classes with their bases; and of as much of the core as these use."""
        if things not in self._digests:
            names = [name for one in things for name in ([one] if isinstance(one, str) else _modules_of(one))]
            own = [part for name in dict.fromkeys(names) for part in self._module(name)]
            self._digests[things] = digest([part.digest for part in own], self._core_used_by(own))
        return self._digests[things]

    def _of_estimator(self, estimator: Estimator) -> str:
        used = [self._of_estimator(other) for other in estimator.uses()]
        scripts = estimator._files() if isinstance(estimator, ExternalEstimator) else []
        return digest(
            estimator.name, dict(estimator), self.code(type(estimator)), scripts, dict(estimator.versions()), used
        )

    def _core_used_by(self, users: Iterable[Code]) -> list[str]:
        """Each definition whose name they mention, and so on. A name that means something else only adds to these."""
        seen = {*_ALWAYS_USED, *(name for user in users for name in user.mentions)}
        waiting, found = list(seen), []
        while waiting:
            name = waiting.pop()
            for part in (module[name] for module in self._core if name in module):
                found.append(part.digest)
                waiting += part.mentions - seen
                seen |= part.mentions
        return sorted(found)

    def _module(self, name: str) -> list[Code]:
        if name not in self._modules:
            self._modules[name] = []  # Ends a cycle of imports.
            self._modules[name] = _harness_code(name) if name.startswith("rtbench.") else self._plugin_code(name)
        return self._modules[name]

    def _plugin_code(self, name: str) -> list[Code]:
        """Every file of a plugin's package. For a single file: its own text, and the user's modules that it imports."""
        top = sys.modules.get(name.partition(".")[0])
        if folders := getattr(top, "__path__", None):
            return _packages_code(list(map(Path, folders)))
        if not (path := getattr(top, "__file__", None)):
            return []
        source = of_source(self._plugin_files[name].source) if name in self._plugin_files else of_file(Path(path))
        local = sorted({module.partition(".")[0] for module in _modules_named_in(top)} - {"rtbench", name})
        return [source, *(part for module in local for part in self._module(module))]


def _modules_of(kind: type[Component]) -> list[str]:
    modules = (base.__module__ for base in kind.__mro__ if issubclass(base, Component))
    return [name for name in modules if not name.startswith("rtbench.core.")]


def _modules_named_in(module: Any) -> Iterator[str]:
    """Those that a module has imported from, apart from the standard library and installed packages."""
    for value in list(vars(module).values()):
        origin = inspect.getmodule(value) if inspect.ismodule(value) or callable(value) else None
        if origin and not (getattr(origin, "__file__", None) or _LIBRARIES[0]).startswith(_LIBRARIES):
            yield origin.__name__


def _packages_code(folders: list[Path]) -> list[Code]:
    """With any `rtbench_*` package that they import, as bundled plugins do their toolkit."""
    found: list[Code] = []
    for folder in folders:
        found += (files := list(map(of_file, _package_files(folder))))
        for name in sorted({module.partition(".")[0] for file in files for module in file.imports}):
            if name.startswith("rtbench_") and (spec := find_spec(name)):
                folders += [path for path in map(Path, spec.submodule_search_locations or ()) if path not in folders]
    return found


def _package_files(folder: Path) -> Iterator[Path]:
    for path in sorted(folder.iterdir(), key=lambda path: path.name):
        if path.name.startswith(".") or path.name == "__pycache__" or path.name.endswith(_NOT_CODE):
            continue
        if path.is_dir():
            yield from _package_files(path)
        elif path.is_file():
            yield path


def _harness_code(name: str) -> list[Code]:
    """A module of the harness, and those of the same stage that it imports."""
    stage = ".".join(name.split(".")[:2]) + "."
    found: dict[str, Code] = {}
    waiting = [name]
    while waiting:
        module = waiting.pop()
        path = _HARNESS.joinpath(*module.split(".")[1:])
        path = path / "__init__.py" if path.is_dir() else path.with_suffix(".py")
        # Where file names ignore case, `Scenario` would otherwise be found as scenario.py.
        if module not in found and module.islower() and path.is_file():
            found[module] = of_file(path)
            waiting += [other for other in found[module].imports if other.startswith(stage)]
    return [found[module] for module in sorted(found)]


def _plain(value: Any) -> Any:
    """A setting that JSON has no form for, in a form that is the same in every process."""
    if isinstance(value, set | frozenset):
        return sorted(map(digest, value))
    if isinstance(value, Path):
        return of_file(value).digest if value.is_file() else value.name
    if isinstance(value, BaseModel):
        return dict(value)
    if hasattr(value, "__dataclass_fields__"):
        return {name: getattr(value, name) for name in value.__dataclass_fields__}
    if hasattr(value, "tolist"):
        return value.tolist()
    text = repr(value)
    return text.partition(" at 0x")[0]
