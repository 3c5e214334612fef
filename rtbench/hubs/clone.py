"""The committed files of a git repository, read without the network and without running anything it configures."""

import datetime as dt
import os
import shutil
import subprocess
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from itertools import accumulate
from pathlib import Path
from tempfile import TemporaryDirectory

from rtbench.core.errors import InputError

_GIT = ("git", "--literal-pathspecs", "-c", "core.fsmonitor=false")
_SEALED = {
    "GIT_ALLOW_PROTOCOL": "",
    "GIT_NO_LAZY_FETCH": "1",
    "GIT_CONFIG_NOSYSTEM": "1",
    "GIT_CONFIG_GLOBAL": os.devnull,
}


class Unreadable(InputError):
    """One file cannot be used. Where it is one of many, the others go on."""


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
        content = answers.read(size := int(header[2]) + 1) if header else b""
        if not header or len(content) < size:
            raise InputError(f"git cannot read {path}: the clone is damaged. Clone the hub again.")
        if content.startswith(b"version https://git-lfs"):
            raise Unreadable(f"{path} is a Git LFS pointer, whose data are not in the repository.")
        return content[:-1]

    def history(self, path: str) -> list[tuple[dt.date, str]]:
        """The commits that changed `path`, oldest first, each with its day (UTC).

        A change dates from its own commit, since after a `git pull` the first parents are not what was public.
        Whatever its author's clock said, it is never older than the change before it.
        """
        words = _git(
            self._environment, "rev-list", "--date-order", "--timestamp", "--reverse", self.commit, "--", path
        ).split()
        times = accumulate(map(int, words[::2]), max)
        return list(zip((dt.datetime.fromtimestamp(time, dt.UTC).date() for time in times), words[1::2], strict=True))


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
        raise InputError("import-hub needs git, which is not on PATH.") from None
    if done.returncode:
        raise InputError(failure or f"git cannot read the clone: {done.stderr.decode(errors='replace').strip()}")
    return done.stdout.decode(errors="replace")
