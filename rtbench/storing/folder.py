"""A results folder: whose it is, who is writing to it, and how its files are replaced."""

import hashlib
import os
import sqlite3
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path

from rtbench.core.errors import InputError
from rtbench.storing.manifests import COMMANDS, ENTRIES_VERSION, MANIFEST, Manifest, damaged, manifest_if_ours

SCORES, TASKS, EXAMPLES = "scores.parquet", "tasks.parquet", "examples.parquet"
ENTRIES = "entries"
FAILURES = "failures.txt"
REAL = "real"
MEASURED = "measured"
PRIVATE = ".rtbench"
CACHE = f"{PRIVATE}/cache-2.sqlite"
_LITTER = {".DS_Store", "Thumbs.db", ".gitkeep", "lost+found"}


def read_manifest(folder: Path) -> Manifest:
    if not folder.is_dir():
        raise InputError(f"{folder} is not a folder." if folder.exists() else f"There is no folder {folder}.")
    if (folder / PRIVATE).is_dir() and not (folder / MANIFEST).exists():
        raise InputError(f"The run into {folder} has not finished. Give the same command again to resume it.")
    manifest = manifest_if_ours(folder)
    if manifest is None and _has_lost_its_manifest(folder):
        raise damaged(folder, "it is cut off, or is not what rtbench wrote")
    if manifest is None:
        raise InputError(f"{folder} is not a folder of results: it has no readable {MANIFEST} from `rtbench run`.")
    return manifest


def _has_lost_its_manifest(folder: Path) -> bool:
    return (folder / MANIFEST).exists() and ((folder / TASKS).exists() or (folder / ENTRIES).is_dir())


def is_by_entry(folder: Path | None) -> bool:
    """Whether a folder keeps a file for each entry, as published ones do. An empty `entries` in it begins one."""
    if folder is None or not (folder / ENTRIES).is_dir():
        return False
    manifest = manifest_if_ours(folder)
    return manifest is None or manifest["format_version"] == ENTRIES_VERSION


def holds_scores_only(folder: Path | None) -> bool:
    """A folder that was meant for publishing stays so."""
    manifest = folder and manifest_if_ours(folder)
    return bool(manifest and manifest.get("scores_only"))


@contextmanager
def claimed(folder: Path, format_name: str) -> Iterator[None]:
    """Hold a folder for one run, making it if need be. A failure to write to it becomes a plain message."""
    from filelock import FileLock, Timeout

    if folder.exists() and not folder.is_dir():
        raise InputError(f"{folder} is a file. Give a folder for the results.")
    with writing_to(folder):
        names = {path.name for path in folder.iterdir()} - _LITTER if folder.exists() else set()
        if (folder / ENTRIES).is_dir() and {path.name for path in (folder / ENTRIES).iterdir()} <= _LITTER:
            names.remove(ENTRIES)
        manifest = manifest_if_ours(folder)
        if manifest is None and names and PRIVATE not in names:
            if _has_lost_its_manifest(folder):
                read_manifest(folder)
            raise InputError(f"{folder} holds files that are not rtbench's results. Give a new or empty folder.")
        if manifest and manifest["format"] != format_name:
            raise InputError(f"{folder} holds the results of a {COMMANDS[manifest['format']]}. Give another folder.")
        (folder / PRIVATE).mkdir(parents=True, exist_ok=True)
        # The operating system releases this lock when its holder dies.
        lock = FileLock(folder / PRIVATE / "lock")
        try:
            lock.acquire(timeout=0)
        except Timeout:
            raise InputError(f"Another run is writing to {folder}. Wait for it, or give another folder.") from None
    try:
        with writing_to(folder):
            if not (ignore := folder / PRIVATE / ".gitignore").exists():
                ignore.write_bytes(b"*\n")
        yield
    finally:
        lock.release()


@contextmanager
def writing_to(folder: Path | None) -> Iterator[None]:
    try:
        yield
    except (OSError, sqlite3.OperationalError) as error:
        cause = getattr(error, "strerror", None) or error
        raise InputError(
            f"Cannot write to {folder}: {cause}. Finished tasks are kept. "
            "Free some space or mend the permissions, and give the same command again."
        ) from None
    except sqlite3.DatabaseError as error:
        raise InputError(
            f"The cache in {folder} is damaged: {error}. Delete the folder {PRIVATE} in it, and run again. "
            "The results in its tables will be reused."
        ) from None


def checksums(tables: Mapping[str, bytes]) -> dict[str, str]:
    return {name: hashlib.sha256(content).hexdigest() for name, content in tables.items()}


def replace_files(folder: Path, files: Mapping[str, bytes]) -> None:
    """Write all the files aside, then move them in, so that a full disk leaves the old ones whole.

    An empty file is removed.
    """
    drafts = {name: folder / PRIVATE / f"{Path(name).name}.draft" for name, content in files.items() if content}
    try:
        for name, draft in drafts.items():
            with draft.open("wb") as file:
                file.write(files[name])
                file.flush()
                os.fsync(file.fileno())
        for name in files:
            if name in drafts:
                drafts[name].replace(folder / name)
            else:
                (folder / name).unlink(missing_ok=True)
    finally:
        for draft in drafts.values():
            draft.unlink(missing_ok=True)
