"""Every finished task of a folder, in SQLite: each is committed as it arrives, whole or not at all."""

import json
import sqlite3
from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path
from typing import Any

from rtbench.storing.outcomes import OK, UNAVAILABLE, Limits, Outcome, Task

_SCHEMA = """
CREATE TABLE IF NOT EXISTS labels (id INTEGER PRIMARY KEY, text TEXT UNIQUE);
CREATE TABLE IF NOT EXISTS outcomes (
    id INTEGER PRIMARY KEY AUTOINCREMENT, key TEXT, replicate INTEGER, status TEXT, reason TEXT, seconds REAL,
    detail TEXT, exceeded TEXT, allowed REAL, labels INTEGER, scores BLOB, redraws INTEGER, example BLOB,
    UNIQUE (key, replicate) ON CONFLICT REPLACE
);
CREATE TABLE IF NOT EXISTS published (id INTEGER PRIMARY KEY, state TEXT);
CREATE TABLE IF NOT EXISTS entries (section TEXT, name TEXT, entry TEXT, PRIMARY KEY (section, name));
"""


class Cache:
    """Outcomes by key and replicate. Nothing is ever deleted. Without a path, it lasts until it is closed."""

    def __init__(self, path: Path | None = None) -> None:
        self._database = sqlite3.connect(path or ":memory:")
        try:
            # With an exclusive lock the log needs no shared memory, so it works on a network file system too.
            self._database.executescript(
                f"PRAGMA locking_mode = EXCLUSIVE; PRAGMA journal_mode = WAL; PRAGMA synchronous = NORMAL; {_SCHEMA}"
            )
            self._labels: dict[str, int] = dict(self._database.execute("SELECT text, id FROM labels"))
        except sqlite3.Error:
            self.close()
            raise

    def close(self) -> None:
        self._database.close()

    def add(self, outcomes: Iterable[Outcome], limits: Limits) -> None:
        """Store outcomes that were reached under these limits, in one transaction."""
        with self._database:
            for outcome in outcomes:
                task, status, reason, seconds, detail, exceeded, labels, values, redraws, example = outcome
                if labels not in self._labels:
                    row = self._database.execute("INSERT INTO labels (text) VALUES (?)", (labels,)).lastrowid
                    self._labels[labels] = row or 0
                allowed = getattr(limits, exceeded) if exceeded else None
                how = (status, reason, seconds, detail, exceeded, allowed)
                self._database.execute(
                    "INSERT INTO outcomes VALUES (NULL, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?)",
                    (task.key, task.replicate, *how, self._labels[labels], values, redraws, example),
                )

    def __contains__(self, task: Task) -> bool:
        query = "SELECT 1 FROM outcomes WHERE key = ? AND replicate = ?"
        return bool(self._database.execute(query, (task.key, task.replicate)).fetchone())

    def finished(self, key: str, limits: Limits, retry_failed: bool) -> set[int]:
        """The replicates that need no more work. A task that hit a limit is tried again when the limit is raised.

        One that the machine failed is always tried again.
        """
        query = "SELECT replicate, status, exceeded, allowed FROM outcomes WHERE key = ? AND instr(reason, ?) != 1"
        return {
            replicate
            for replicate, status, exceeded, allowed in self._database.execute(query, (key, UNAVAILABLE))
            if status == OK or not (retry_failed or (exceeded and getattr(limits, exceeded) > allowed))
        }

    def outcomes(self, first: Task) -> Iterator[Outcome]:
        """Those of one combination, in order of replicate."""
        texts = {number: text for text, number in self._labels.items()}
        query = """SELECT replicate, status, reason, seconds, detail, exceeded, labels, scores, redraws, example
            FROM outcomes WHERE key = ? ORDER BY replicate"""
        for replicate, *how, labels, values, redraws, example in self._database.execute(query, (first.key,)):
            yield Outcome._make((first._replace(replicate=replicate), *how, texts[labels], values, redraws, example))

    def remember(self, entries: Mapping[tuple[str, str], Mapping[str, Any]]) -> None:
        """Keep the manifest's latest description of each estimator and source that ran, by section and name."""
        with self._database:
            rows = [(*place, json.dumps(entry)) for place, entry in entries.items()]
            self._database.executemany("INSERT OR REPLACE INTO entries VALUES (?, ?, ?)", rows)

    def remembered(self, section: str, name: str) -> dict[str, Any] | None:
        query = "SELECT entry FROM entries WHERE section = ? AND name = ?"
        return next((json.loads(entry) for (entry,) in self._database.execute(query, (section, name))), None)

    @property
    def revision(self) -> int:
        """A number that rises with each outcome stored."""
        return self._database.execute("SELECT coalesce(max(id), 0) FROM outcomes").fetchone()[0]

    @property
    def published(self) -> str:
        """What the folder's tables were last written from."""
        return self._database.execute("SELECT coalesce(max(state), '') FROM published").fetchone()[0]

    @published.setter
    def published(self, state: str) -> None:
        with self._database:
            self._database.execute("INSERT OR REPLACE INTO published VALUES (1, ?)", (state,))
