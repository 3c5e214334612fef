"""A results folder during a run: what it already holds, what is added, and the tables that are written at the end."""

import datetime as dt
import json
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import ExitStack, closing, contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from rtbench.core.errors import InputError
from rtbench.storing.cache import Cache
from rtbench.storing.folder import CACHE, FAILURES, MANIFEST, checksums, claimed, replace_files, writing_to
from rtbench.storing.outcomes import NOT_APPLICABLE, OK, UNAVAILABLE, Combination, Limits, Outcome, Task, short_hash
from rtbench.storing.results import Results

Manifest = dict[str, Any]


@dataclass(frozen=True)
class Publication:
    """How one kind of run is written down."""

    kind: type[Results]
    about: Mapping[str, Any]
    """Its own keys of the manifest."""
    export: Callable[[Iterable[list[Outcome]], Manifest], dict[str, bytes]]
    """The tables by name, from each combination's outcomes. It may add to the manifest what only they show."""
    borrowed: Mapping[Combination, list[Outcome]] = field(default_factory=dict)
    """Outcomes of another run, which join the tables but not the cache. `about` describes their estimators."""


@contextmanager
def opened(folder: Path | None, publication: Publication, manifest: Manifest) -> Iterator["Store"]:
    """Without a folder, nothing is written."""
    with ExitStack() as stack:
        if folder:
            stack.enter_context(claimed(folder, publication.kind._FORMAT))
        with writing_to(folder):
            cache = stack.enter_context(closing(Cache(folder and folder / CACHE)))
            store = Store(folder, cache, publication, manifest)
        yield store


class Store:
    def __init__(self, folder: Path | None, cache: Cache, publication: Publication, manifest: Manifest) -> None:
        self._folder, self._cache, self._publication, self._manifest = folder, cache, publication, manifest
        self._kind, self._limits = publication.kind, Limits(manifest["timeout"], manifest["memory_limit"])
        self._adopt_tables()

    def _adopt_tables(self) -> None:
        """Tables that came from elsewhere, as published ones do, go into the cache before they can be replaced."""
        if not self._folder or not (stamp := self._stamp()) or self._cache.published.endswith(stamp):
            return
        results = self._kind(self._folder)
        try:
            limits = Limits(results.manifest["timeout"], results.manifest["memory_limit"])
            own, held = results._own, results._outcomes() if results._intact else ()
            ran = [one for one in held if one.task.estimator in own and one.status != NOT_APPLICABLE]
            keyed = (one._replace(task=results._keyed(one.task, results.manifest)) for one in ran)
            self._cache.add((outcome for outcome in keyed if outcome.task not in self._cache), limits)
            self._remember(results.manifest, {Combination(*outcome.task[:3]) for outcome in ran})
        except (LookupError, TypeError) as error:
            raise InputError(f"The manifest in {self._folder} is damaged: {error!r}. Give a new folder.") from None

    def _stamp(self) -> str:
        """Text that changes when the manifest or a table does. It is empty if one is missing."""
        try:
            files = [(self._folder / name).stat() for name in (MANIFEST, *self._kind._TABLES) if self._folder]
        except FileNotFoundError:
            return ""
        return short_hash([(file.st_size, file.st_mtime_ns) for file in files])

    def _remember(self, manifest: Manifest, ran: Iterable[Combination]) -> None:
        names = {pair for one in ran for pair in (("estimators", one.estimator), (self._kind._SOURCES, one.scenario))}
        self._cache.remember({(section, name): manifest[section][name] for section, name in names})

    def finished(self, keys: Mapping[Combination, str], retry_failed: bool) -> dict[Combination, set[int]]:
        """The replicates that need no more work, of each combination that can run here."""
        with writing_to(self._folder):
            self._remember(self._manifest, keys)
            return {one: self._cache.finished(key, self._limits, retry_failed) for one, key in keys.items()}

    def keep_absent(self, skipped: Mapping[Combination, str], able: Iterable[Combination]) -> None:
        """What cannot run here is described as it was when it last ran, so that its stored results are found."""
        absent = {one for one, reason in skipped.items() if reason.startswith(UNAVAILABLE)}
        for section, place in (("estimators", 1), (self._kind._SOURCES, 0)):
            entries = self._manifest[section]
            for name in {one[place] for one in absent} - {one[place] for one in able}:
                last = self._cache.remembered(section, name)
                if last and last.get("definition") == entries[name].get("definition"):
                    entries[name] = last
        if not (absent and self._folder and self._stamp()):
            return
        results = self._kind(self._folder)
        for outcome in results._outcomes() if results._intact else ():
            one, task = Combination(*outcome.task[:3]), outcome.task
            if one in absent and outcome.status == OK and results._keyed(task, self._manifest) not in self._cache:
                raise InputError(
                    f"{self._folder} holds scores of {one.estimator} on {one.scenario} that were made with other "
                    f"settings or code, and cannot be made again, as it is {skipped[one].rstrip('.')}. So that they "
                    "are not lost, mend that or give another folder."
                )

    def add(self, outcome: Outcome) -> None:
        with writing_to(self._folder):
            self._cache.add([outcome], self._limits)

    def publish(self, replicates: Mapping[Combination, Sequence[int]], skipped: Mapping[Combination, str]) -> Results:
        """Write the tables of these tasks, unless the folder has them. Their order is not that of the work."""
        borrowed, manifest = self._publication.borrowed, self._manifest
        failures: list[str] = []

        def outcomes(one: Combination) -> list[Outcome]:
            if one not in replicates:
                return borrowed[one]
            first = self._kind._keyed(Task(*one, 0, ""), manifest)
            held = {outcome.task.replicate: outcome for outcome in self._cache.outcomes(first)}
            group = [
                held.get(number) or Outcome(first._replace(replicate=number), NOT_APPLICABLE, skipped[one])
                for number in replicates[one]
            ]
            failures.extend(outcome.report() for outcome in group if outcome.went_wrong)
            return group

        with writing_to(self._folder):
            asked = sorted((one, hash(tuple(numbers)), skipped.get(one)) for one, numbers in replicates.items())
            content = short_hash([manifest, asked, self._cache.revision])
            if self._folder and self._cache.published == content + self._stamp():
                return self._kind(self._folder)
            tables = self._publication.export(map(outcomes, sorted({*replicates, *borrowed})), manifest)
            created = dt.datetime.now(dt.UTC).strftime("%Y-%m-%dT%H:%M:%SZ")
            text = json.dumps({**manifest, "created": created, "sha256": checksums(tables)}, indent=1)
            # The manifest is last, so that it is replaced last.
            files = {**tables, FAILURES: "".join(failures).encode(), MANIFEST: f"{text}\n".encode()}
            if self._folder:
                replace_files(self._folder, files)
                self._cache.published = content + self._stamp()
            return self._kind._of_files(files, self._folder)
