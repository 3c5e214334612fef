"""The committed files of a git repository, read without the network and without running anything it configures."""

import datetime as dt
import os
import shutil
import subprocess
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from itertools import accumulate
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import NamedTuple, Protocol

import polars as pl

from rtbench.core.errors import InputError
from rtbench.reading.limits import MAX_BYTES

_GIT = ("git", "--literal-pathspecs", "-c", "core.fsmonitor=false")
_CHUNK_BYTES = 1 << 20
_LAST_SECOND = 32_503_680_000  # The year 3000, beyond which a commit's time is a mistake.
_SEALED = {
    "GIT_ALLOW_PROTOCOL": "",
    "GIT_NO_LAZY_FETCH": "1",
    "GIT_CONFIG_NOSYSTEM": "1",
    "GIT_CONFIG_GLOBAL": os.devnull,
}


class Unreadable(InputError):
    """One file cannot be used. Where it is one of many, the others go on."""


class Change(NamedTuple):
    order: int
    day: dt.date
    path: str
    blob: str | None
    """The name of the file's new content, or None if it was deleted."""
    replaced: str | None
    """That of its content before, or None if it is new."""
    is_first_commit: bool
    """The history begins here, so the file may be older."""


class Files(Protocol):
    """A hub's files, whether or not they come with a history. `Clone` describes the methods."""

    def files(self, path: str) -> dict[str, str]: ...

    def read(self, path: str, blob: str) -> bytes: ...


@dataclass(frozen=True)
class Clone:
    commit: str
    shallow: bool
    _environment: dict[str, str]
    _reader: "subprocess.Popen[bytes]"

    def files(self, path: str, commit: str | None = None) -> dict[str, str]:
        """The file at `path`, or all those under it, each with the name of its content."""
        listing = _git(self._environment, "ls-tree", "-rz", commit or self.commit, "--", path)
        entries = (entry.split("\t", 1) for entry in listing.split("\0") if entry)
        return {name: about.split()[2] for about, name in entries if about.startswith("100")}

    def read(self, path: str, blob: str) -> bytes:
        """The content of one entry of `files`."""
        asks, answers = self._reader.stdin, self._reader.stdout
        assert asks is not None
        assert answers is not None
        asks.write(f"{blob}\n".encode())
        asks.flush()
        header = answers.readline().split()
        if header[1:] == [b"missing"]:
            raise Unreadable(f"{path} is listed, but this partial clone lacks its content. Clone the hub in full.")
        size = int(header[2]) if header else 0
        if size > MAX_BYTES:
            for left in range(size + 1, 0, -_CHUNK_BYTES):
                answers.read(min(left, _CHUNK_BYTES))
            raise Unreadable(f"{path} holds more than the limit of {MAX_BYTES // 10**6} MB.")
        content = answers.read(size)
        if not header or answers.read(1) != b"\n":
            raise InputError(f"git cannot read {path}: the clone is damaged. Clone the hub again.")
        if content.startswith(b"version https://git-lfs"):
            raise Unreadable(f"{path} is a Git LFS pointer, whose data are not in the repository.")
        return content

    def history(self, path: str, zone: str = "UTC") -> list[tuple[dt.date, str]]:
        """The commits that changed `path`, oldest first, each with its day in a time zone.

        A change dates from its own commit, since after a `git pull` the first parents are not what was public.
        Whatever its author's clock said, it is never older than the change before it.
        """
        words = _git(
            self._environment, "rev-list", "--date-order", "--timestamp", "--reverse", self.commit, "--", path
        ).split()
        times = accumulate(map(int, words[::2]), max)
        return list(zip(days_in_zone(times, zone), words[1::2], strict=True))

    def changes(self, zone: str) -> list[Change]:
        """Every change to every file, oldest first. A merge changes only what differs from all of its parents.

        A change dates from its own commit, which for a pull request is before the merge, but not from before that
        commit's parents.
        """
        options = ("--date-order", "--reverse", "--root", "-c", "--raw", "--no-abbrev", "--no-renames", "-z")
        words = iter(_git(self._environment, "log", *options, "--format=%H %ct %P", self.commit, "--").split("\0"))
        times: dict[str, int] = {}
        found, time, parents = [], 0, list[str]()
        for word in filter(None, (word.strip() for word in words)):
            if word.startswith(":"):
                fields = word.split()  # The modes before and after, then the contents likewise, then a letter.
                old, new = (name if name.strip("0") else None for name in (fields[len(fields) // 2], fields[-2]))
                found.append((time, next(words), new, old, not parents))
            else:
                commit, own, *parents = word.split(" ")
                times[commit] = int(own or 0)
                time = max(times.get(one, 0) for one in (commit, *parents))
        days = days_in_zone((change[0] for change in found), zone)
        return [Change(order, day, *change[1:]) for order, (day, change) in enumerate(zip(days, found, strict=True))]


def days_in_zone(seconds: Iterable[int], zone: str) -> list[dt.date]:
    moments = pl.Series([min(second, _LAST_SECOND) * 1000 for second in seconds], dtype=pl.Int64)
    try:
        return moments.cast(pl.Datetime("ms", "UTC")).dt.convert_time_zone(zone).dt.date().to_list()
    except pl.exceptions.PolarsError:
        raise InputError(f"The hub's time zone, {zone!r} in hub-config/admin.json, is not a known one.") from None


@contextmanager
def open_clone(path: Path, revision: str) -> Iterator[Clone]:
    """A work tree or a bare repository, as it stood at `revision`.

    The repository itself is only asked where its objects are and what `revision` means. The objects are then read
    through an empty repository of our own, which has none of its remotes, hooks or filters.
    """
    if not path.is_dir():
        raise InputError(f"There is no folder {path}. Give a local clone of a hub, as made by `git clone`.")
    sealed = {name: value for name, value in os.environ.items() if not name.startswith("GIT_")} | _SEALED
    theirs = sealed | {"GIT_DIR": str((path / ".git" if (path / ".git").exists() else path).resolve())}
    objects, shallow, hashing = _git(
        theirs,
        *("rev-parse", "--git-path", "objects", "--git-path", "shallow", "--show-object-format"),
        failure=f"{path} is not the top folder of a git clone. A downloaded archive has no history: use `git clone`.",
    ).splitlines()
    no_commit = f"--commit: {path} has no commit {revision!r}."
    named = _git(theirs, "rev-parse", "--verify", "--end-of-options", revision, failure=no_commit).strip()
    with TemporaryDirectory() as scratch:
        _git(sealed, "init", "--bare", "--template=", f"--object-format={hashing}", scratch)
        if is_shallow := Path(shallow).exists():
            shutil.copyfile(shallow, Path(scratch, "shallow"))
        ours = sealed | {"GIT_DIR": scratch, "GIT_OBJECT_DIRECTORY": objects}
        commit = _git(ours, "rev-parse", "--verify", f"{named}^{{commit}}", failure=no_commit)
        pipe, command = subprocess.PIPE, [*_GIT, "cat-file", "--batch"]
        with subprocess.Popen(command, env=ours, stdin=pipe, stdout=pipe, stderr=subprocess.DEVNULL) as reader:
            yield Clone(commit.strip(), is_shallow, ours, reader)


def _git(environment: dict[str, str], *arguments: str, failure: str = "") -> str:
    try:
        done = subprocess.run([*_GIT, *arguments], env=environment, capture_output=True, stdin=subprocess.DEVNULL)
    except FileNotFoundError:
        raise InputError("Reading a hub needs git, which is not on PATH.") from None
    if done.returncode:
        raise InputError(failure or f"git cannot read the clone: {done.stderr.decode(errors='replace').strip()}")
    return done.stdout.decode(errors="replace")
