"""A results folder during a run: what it already holds, what is added, and the tables that are written at the end."""

import datetime as dt
import json
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import ExitStack, closing, contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import polars as pl

from rtbench.core.errors import InputError
from rtbench.reading.notes import some
from rtbench.storing.cache import Cache
from rtbench.storing.entries import entry_files, entry_paths, left_behind
from rtbench.storing.folder import CACHE, FAILURES, checksums, claimed, is_by_entry, replace_files, writing_to
from rtbench.storing.manifests import MANIFEST, Manifest, damaged, manifest_if_ours
from rtbench.storing.outcomes import (
    NOT_APPLICABLE,
    OK,
    UNAVAILABLE,
    Combination,
    Limits,
    Origin,
    Outcome,
    Task,
    short_hash,
)
from rtbench.storing.stored import StoredResults
from rtbench.storing.tables import parquet

Tables = dict[str, pl.LazyFrame]


@dataclass(frozen=True)
class Publication:
    """How one kind of run is written down."""

    kind: type[StoredResults]
    about: Mapping[str, Any]
    """Its own keys of the manifest."""
    export: Callable[[Iterable[list[Outcome]], Manifest], Tables]
    """The tables by name, from each combination's outcomes. It may add to the manifest what only they show."""
    borrowed: Mapping[str, pl.DataFrame] = field(default_factory=dict)
    """Rows of another run's tables, which join these but not the cache. `about` describes their estimators."""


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
        self._by_entry = is_by_entry(folder)
        if folder and self._by_entry and (others := left_behind(folder, manifest, manifest["estimators"])):
            raise InputError(
                f"The entries in {folder} answered other questions than these, and {some(others)} would be left "
                "behind. Run them all again, delete their files, or give another --out."
            )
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
            keys = {one: results._key(one, results.manifest) for one in {outcome.task.combination for outcome in ran}}
            keyed = (one._replace(task=one.task._replace(key=keys[one.task.combination])) for one in ran)
            self._cache.add((outcome for outcome in keyed if outcome.task not in self._cache), limits)
            self._remember(results.manifest, keys)
        except (LookupError, TypeError) as error:
            raise damaged(self._folder, f"it does not describe the tables ({error!r})") from None

    def _stamp(self) -> str:
        """Text that changes when the manifest or a table does. It is empty if one is missing."""
        if not (folder := self._folder):
            return ""
        tables = entry_paths(folder) if self._by_entry else [folder / name for name in self._kind._TABLES]
        try:
            files = [path.stat() for path in (folder / MANIFEST, *tables)]
        except FileNotFoundError:
            return ""
        return short_hash([(file.st_size, file.st_mtime_ns) for file in files]) if tables else ""

    def _remember(self, manifest: Manifest, ran: Iterable[Combination]) -> None:
        names = {pair for one in ran for pair in (("estimators", one.estimator), (self._kind._SOURCES, one.source))}
        self._cache.remember({(section, name): manifest[section][name] for section, name in names})

    def finished(self, keys: Mapping[Combination, str], retry_failed: bool) -> dict[Combination, set[int | Origin]]:
        """The questions that need no more work, of each combination that can run here."""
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
        if not (absent and self._folder and manifest_if_ours(self._folder)):
            return
        # A lost table can be written again only from the cache that wrote it.
        if not self._stamp() and (self._cache.published or self._by_entry):
            return
        results = self._kind(self._folder)
        for outcome in results._outcomes() if results._intact else ():
            if (one := outcome.task.combination) not in absent or outcome.status != OK:
                continue
            if outcome.task._replace(key=results._key(one, self._manifest)) not in self._cache:
                raise InputError(
                    f"{self._folder} holds scores of {one.estimator} on {one.source} that were made with other "
                    f"settings or code, and cannot be made again, as it is {skipped[one].rstrip('.')}. So that they "
                    "are not lost, mend that or give another folder."
                )

    def add(self, *outcomes: Outcome) -> None:
        with writing_to(self._folder):
            self._cache.add(outcomes, self._limits)

    def publish(
        self, questions: Mapping[Combination, Sequence[int | Origin]], skipped: Mapping[Combination, str]
    ) -> StoredResults:
        """Write the tables of these tasks, unless the folder has them. Their order is not that of the work."""
        folder, manifest = self._folder, self._manifest
        failures: list[str] = []

        def outcomes(one: Combination) -> list[Outcome]:
            key = self._kind._key(one, manifest)
            held = {outcome.task.question: outcome for outcome in self._cache.outcomes(one, key)}
            group = [
                held.get(question) or Outcome(Task(*one, question, key), NOT_APPLICABLE, skipped[one])
                for question in questions[one]
            ]
            failures.extend(outcome.report() for outcome in group if outcome.went_wrong)
            return group

        with writing_to(folder):
            asked = {one.source: list(questions[one]) for one in questions}
            combinations = sorted((one, skipped.get(one)) for one in questions)
            content = short_hash([manifest, asked, combinations, self._cache.revision], str)
            if folder and self._cache.published == content + self._stamp():
                return self._kind(folder)
            tables = self._publication.export(map(outcomes, sorted(questions)), manifest)
            files = {FAILURES: "".join(failures).encode(), **self._files(tables)}
            if folder:
                replace_files(folder, files)
                self._cache.published = content + self._stamp()
            return self._kind(folder) if folder and self._by_entry else self._kind._of_files(files, folder)

    def _files(self, tables: Tables) -> dict[str, bytes]:
        """The manifest is last, so that it is replaced last. An empty file is one to remove."""
        manifest = {**self._manifest, "created": dt.datetime.now(dt.UTC).strftime("%Y-%m-%dT%H:%M:%SZ")}
        if not self._by_entry:
            tables = self._kind._joined(tables, self._publication.borrowed, manifest)
        removed: dict[str, bytes] = {}
        if manifest.get("scores_only"):
            # Even a nowcast, or a forecast that the last week repeats, would give the counts away.
            removed = dict.fromkeys(tables.keys() - self._kind._TABLES.keys(), b"")
            tables = {name: tables[name] for name in self._kind._TABLES}
            tables |= {name: tables[name].clear() for name in self._kind._WITHHELD}
        if self._folder and self._by_entry:
            return entry_files(self._folder, manifest, self._kind._of_one_entry(tables))
        files = {name: parquet(name, table) for name, table in tables.items()}
        text = json.dumps({**manifest, "sha256": checksums(files)}, indent=1)
        return {**removed, **files, MANIFEST: f"{text}\n".encode()}
