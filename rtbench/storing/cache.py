"""Every finished task of a folder, in SQLite: each is committed as it arrives, whole or not at all."""

import datetime as dt
import json
import sqlite3
from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from rtbench.storing.answers import RT_COLUMNS, Answer, Scores
from rtbench.storing.outcomes import OK, UNAVAILABLE, Combination, Limits, Origin, Outcome, Task

_SCHEMA = """
CREATE TABLE IF NOT EXISTS tasks (
    id INTEGER PRIMARY KEY AUTOINCREMENT, key TEXT, question TEXT, status TEXT, reason TEXT, seconds REAL,
    detail TEXT, exceeded TEXT, allowed REAL, UNIQUE (key, question) ON CONFLICT REPLACE
);
CREATE TABLE IF NOT EXISTS labels (id INTEGER PRIMARY KEY, text TEXT UNIQUE);
CREATE TABLE IF NOT EXISTS scores (
    task INTEGER PRIMARY KEY, labels INTEGER, scores BLOB, redraws INTEGER, example BLOB
);
CREATE TABLE IF NOT EXISTS answers (
    task INTEGER, location TEXT, horizons BLOB, quantiles BLOB, projected BLOB, by_shared_rule BLOB, rt BLOB,
    PRIMARY KEY (task, location)
);
CREATE TABLE IF NOT EXISTS published (id INTEGER PRIMARY KEY, state TEXT);
CREATE TABLE IF NOT EXISTS entries (section TEXT, name TEXT, entry TEXT, PRIMARY KEY (section, name));
"""
_ARRAYS = ("<i8", "<f8", "?", "<f8", "<f8")
"""The type of each array of an `Answer`."""


class Cache:
    """Outcomes by key and question. Nothing is ever deleted. Without a path, it lasts until it is closed."""

    def __init__(self, path: Path | None = None) -> None:
        self._database = sqlite3.connect(path or ":memory:")
        try:
            # With an exclusive lock the log needs no shared memory, so it works on a network file system too.
            self._database.executescript(
                "PRAGMA page_size = 2048; PRAGMA locking_mode = EXCLUSIVE; PRAGMA journal_mode = WAL; "
                f"PRAGMA synchronous = NORMAL; BEGIN; {_SCHEMA} COMMIT;"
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
            for task, status, reason, seconds, detail, exceeded, result in outcomes:
                allowed = getattr(limits, exceeded) if exceeded else None
                row = (task.key, _as_text(task.question), status, reason, seconds, detail, exceeded, allowed)
                number = self._database.execute(
                    "INSERT INTO tasks VALUES (NULL, ?, ?, ?, ?, ?, ?, ?, ?)", row
                ).lastrowid
                if isinstance(result, Scores):
                    scores = (number, self._number_of(result.labels), *result[1:])
                    self._database.execute("INSERT INTO scores VALUES (?, ?, ?, ?, ?)", scores)
                elif result:
                    rows = [(number, *_packed(answer)) for answer in result]
                    self._database.executemany("INSERT INTO answers VALUES (?, ?, ?, ?, ?, ?, ?)", rows)

    def _number_of(self, labels: str) -> int:
        if labels not in self._labels:
            row = self._database.execute("INSERT INTO labels (text) VALUES (?)", (labels,)).lastrowid
            self._labels[labels] = row or 0
        return self._labels[labels]

    def __contains__(self, task: Task) -> bool:
        query = "SELECT 1 FROM tasks WHERE key = ? AND question = ?"
        return bool(self._database.execute(query, (task.key, _as_text(task.question))).fetchone())

    def finished(self, key: str, limits: Limits, retry_failed: bool) -> set[int | Origin]:
        """The questions that need no more work. A task that hit a limit is tried again when the limit is raised.

        One that the machine failed is always tried again.
        """
        query = "SELECT question, status, exceeded, allowed FROM tasks WHERE key = ? AND instr(reason, ?) != 1"
        return {
            _as_question(question)
            for question, status, exceeded, allowed in self._database.execute(query, (key, UNAVAILABLE))
            if status == OK or not (retry_failed or (exceeded and getattr(limits, exceeded) > allowed))
        }

    def outcomes(self, combination: Combination, key: str) -> Iterator[Outcome]:
        """All that are stored under one key."""
        texts = {number: text for text, number in self._labels.items()}
        answers: dict[int, list[Answer]] = {}
        query = "SELECT answers.* FROM tasks JOIN answers ON task = id WHERE key = ?"
        for number, *columns in self._database.execute(query, (key,)):
            answers.setdefault(number, []).append(_unpacked(*columns))
        query = """SELECT id, question, status, reason, seconds, detail, exceeded, labels, scores, redraws, example
            FROM tasks LEFT JOIN scores ON task = id WHERE key = ?"""
        for number, question, *how, labels, values, redraws, example in self._database.execute(query, (key,)):
            result = answers.get(number) if labels is None else Scores(texts[labels], values, redraws, example)
            yield Outcome._make((Task(*combination, _as_question(question), key), *how, result))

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
        return self._database.execute("SELECT coalesce(max(id), 0) FROM tasks").fetchone()[0]

    @property
    def published(self) -> str:
        """What the folder's tables were last written from."""
        return self._database.execute("SELECT coalesce(max(state), '') FROM published").fetchone()[0]

    @published.setter
    def published(self, state: str) -> None:
        with self._database:
            self._database.execute("INSERT OR REPLACE INTO published VALUES (1, ?)", (state,))


def _as_text(question: int | Origin) -> str:
    """A replicate's number, or JSON such as `["2021-03-08", ["DE"]]`."""
    return json.dumps(question, default=str) if isinstance(question, Origin) else str(question)


def _as_question(text: str) -> int | Origin:
    if not text.startswith("["):
        return int(text)
    day, locations = json.loads(text)
    return Origin(dt.date.fromisoformat(day) if isinstance(day, str) else day, tuple(locations))


def _packed(answer: Answer) -> tuple[str | bytes | None, ...]:
    arrays = zip(answer[1:], _ARRAYS, strict=True)
    return answer.location, *(None if one is None else np.asarray(one, kind).tobytes() for one, kind in arrays)


def _unpacked(location: str, *contents: bytes | None) -> Answer:
    horizons, quantiles, projected, by_rule, rt = (
        np.frombuffer(content or b"", kind) for content, kind in zip(contents, _ARRAYS, strict=True)
    )
    by_target = (len(horizons), len(quantiles) // max(len(horizons), 1))
    return Answer(
        location,
        horizons,
        quantiles.reshape(by_target),
        projected,
        by_rule.reshape(by_target) if by_rule.size else None,
        rt.reshape(-1, len(RT_COLUMNS)),
    )
