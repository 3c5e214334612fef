"""What a run consists of, settled before any task starts."""

import os
import shlex
import subprocess
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from rtbench.core.errors import InputError
from rtbench.core.estimator import Estimator, not_applicable
from rtbench.registry import Registry
from rtbench.running.fingerprints import Fingerprints, SourceHashes
from rtbench.running.options import whole_number
from rtbench.running.questions import Source
from rtbench.storing.outcomes import UNAVAILABLE, Combination, Origin
from rtbench.storing.store import Publication


@dataclass(frozen=True)
class Plan:
    registry: Registry
    fingerprints: Fingerprints
    seed: int
    sources: Mapping[str, Source]
    questions: Mapping[str, Sequence[int | Origin]]
    """The replicates or origins that each source poses."""
    estimators: Mapping[str, Estimator]
    keys: Mapping[Combination, str]
    """Every combination, with the key that its results are stored under."""
    skipped: Mapping[Combination, str]
    """Those that are not applicable or cannot run here, with the reason."""
    publication: Publication
    everywhere: Source | None = None
    """Where each source is a location: the one that poses them all at once, to a method that models `locations`."""

    @property
    def applicable(self) -> dict[Combination, str]:
        return {combination: key for combination, key in self.keys.items() if combination not in self.skipped}

    def stating(self, **about: Any) -> "Plan":
        """With these keys of its manifest added or replaced."""
        return replace(self, publication=replace(self.publication, about={**self.publication.about, **about}))

    def keyed_on(self, kind: type[Fingerprints]) -> "Plan":
        prints = kind(self.registry)
        keys = {one: self.sources[one.source].key(prints, self.seed, one.estimator, one.track) for one in self.keys}
        return replace(self, fingerprints=prints, keys=keys)


def make_plan(
    registry: Registry,
    sources: Mapping[str, Source],
    questions: Mapping[str, Sequence[int | Origin]],
    combinations: Sequence[Combination],
    seed: int,
    publication: Publication,
) -> Plan:
    seed = whole_number("seed", seed, 0)
    estimators = {label: registry.estimator(label) for label in dict.fromkeys(one.estimator for one in combinations)}
    used = {one.source: sources[one.source] for one in combinations}
    with registry.active():
        absent = {label: _unavailable(estimator) for label, estimator in estimators.items()}
    out_of_reach = {name: _unavailable(source) for name, source in used.items()}
    prints = SourceHashes(registry)
    keys, skipped = {}, {}
    for one in combinations:
        source, estimator = used[one.source], estimators[one.estimator]
        keys[one] = source.key(prints, seed, one.estimator, one.track)
        lacking = not_applicable(estimator, source.features) if estimator.needs else None
        if reason := lacking or out_of_reach[one.source] or absent[one.estimator]:
            skipped[one] = reason
    return Plan(registry, prints, seed, used, questions, estimators, keys, skipped, publication)


def _unavailable(thing: Estimator | Source) -> str | None:
    try:
        why = thing.unavailable()
    except Exception as error:
        why = f"{type(error).__name__}: {error}"
    if not why and isinstance(thing, Estimator) and all(reasons := list(map(_unavailable, thing.uses()))):
        # It can run none of the estimators that it uses.
        return next(iter(reasons), None)
    return UNAVAILABLE + why if why else None


def command_line(start: Sequence[str], options: Mapping[str, Sequence[str]]) -> str:
    """Quoted for this machine's shell."""
    flags = (word for flag, values in options.items() for value in values for word in (f"--{flag}", value))
    return (subprocess.list2cmdline if os.name == "nt" else shlex.join)(["rtbench", *start, *flags])


def texts(what: str, given: Any) -> list[str]:
    """An argument that takes one name or path, or several."""
    many = isinstance(given, list | tuple | set) or (
        hasattr(given, "__iter__") and not isinstance(given, str | Estimator)
    )
    items = [] if given is None else list(given) if many else [given]
    if many and not items and what != "plugins":
        raise InputError(f"{what} is empty. Give at least one, or leave it out to take the usual ones.")
    for item in items:
        if not isinstance(item, str | Path):
            hint = " Put a class of your own in a file, and name that in plugins." if what == "estimators" else ""
            raise InputError(f"{what} must be text or a list of texts, not {item!r}.{hint}")
    return [str(item).strip() for item in items]


def portable(paths: Iterable[str]) -> list[str]:
    """Published results must not tell of this machine's folders."""
    return [Path(path).name if Path(path).is_absolute() else path for path in paths]
