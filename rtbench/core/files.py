"""Writing a user's files: whole or not at all, never over an input, and with text that stays text."""

import os
import secrets
import shutil
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from io import BufferedWriter
from pathlib import Path

import polars as pl

from rtbench.core.errors import InputError


def checked_path(given: str | Path, option: str, formats: Sequence[str], inputs: Sequence[object] = ()) -> Path:
    """A file that `option` may write: in one of the `formats`, in a folder that allows it, and none of the `inputs`."""
    path = Path(given).expanduser()
    try:
        if path.exists() and any(os.path.samestat(path.stat(), status) for status in _statuses(inputs)):
            raise InputError(f"{option} would write over the input {path}. Choose another name.")
        if path.suffix.lower() not in formats:
            raise InputError(f"{option} {given}: the name must end in one of {', '.join(formats)}.")
        if path.exists() and not path.is_file():
            raise InputError(f"{option} {given} is a folder or a device. Give the name of a file.")
        folder = next(parent for parent in path.resolve().parents if parent.exists())
    except OSError as error:
        raise InputError(f"Cannot write {given}: {error.strerror}.") from None
    if not (folder.is_dir() and os.access(folder, os.W_OK)) or (path.exists() and not os.access(path, os.W_OK)):
        raise InputError(f"Cannot write {given}: it is read-only, or {folder} is not a folder that you can write in.")
    return path


def _statuses(inputs: Sequence[object]) -> Iterator[os.stat_result]:
    for item in inputs:
        if isinstance(item, str | os.PathLike):
            try:
                yield os.fstat(0) if str(item) == "-" else Path(item).expanduser().stat()
            except (OSError, ValueError):
                continue  # A distribution's text, not a path.


@contextmanager
def replacing(path: Path) -> Iterator[BufferedWriter]:
    """A file that takes the place of `path` only once it is complete."""
    target = path.resolve()
    draft = target.with_name(f".rtbench-{secrets.token_hex(6)}.tmp")
    try:
        target.parent.mkdir(parents=True, exist_ok=True)
        try:
            with draft.open("xb") as file:
                yield file
                file.flush()
                os.fsync(file.fileno())
            if target.exists():
                shutil.copymode(target, draft)
            draft.replace(target)
        finally:
            draft.unlink(missing_ok=True)
    except (OSError, pl.exceptions.ComputeError) as error:
        raise InputError(f"Cannot write {path}: {getattr(error, 'strerror', None) or error}.") from None


def csv_chunks(table: pl.DataFrame, separator: str = ",", rows: int = 50_000) -> Iterator[str]:
    """A spreadsheet runs a cell that starts with =, +, - or @, so such text gets an apostrophe before it."""
    text = pl.col(pl.String)
    is_formula = text.str.contains(r"^[=+\-@\t\r]") & ~text.str.contains(r"^[+-]?\d+(\.\d+)?$")
    guarded = pl.when(is_formula).then(text.str.replace("^", "'")).otherwise(text)
    for start in range(0, max(len(table), 1), rows):
        yield table.slice(start, rows).with_columns(guarded).write_csv(separator=separator, include_header=start == 0)
