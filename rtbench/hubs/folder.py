"""A dataset's folder, which is written whole or not at all."""

import gzip
import hashlib
import io
import json
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path
from tempfile import TemporaryDirectory

import polars as pl

from rtbench.core.errors import InputError

_INDEX = "dataset.toml"
_MARK = "# Written by rtbench import-hub"
_OURS = {_INDEX, "counts.csv.gz", "targets.csv.gz", "forecasts.csv.gz"}
_TABLES = ("generation_interval.csv", "delay.csv")
"""Files that a user may well add under the names that the import gives them."""
_SLICE_ROWS = 100_000
_LITTER = {".DS_Store", "Thumbs.db", ".gitkeep"}


def check_folder(folder: Path) -> None:
    """Refuse a folder that holds anything but an earlier import."""
    try:
        names = {path.name for path in folder.iterdir()} - _LITTER if folder.exists() else set()
        imported = _INDEX in names and (folder / _INDEX).read_bytes().startswith(_MARK.encode())
    except OSError as error:
        raise InputError(f"--out: cannot use {folder} as a folder: {error.strerror}.") from None
    if others := sorted(names.difference(_OURS, _TABLES) if imported else names):
        raise InputError(
            f"--out: {folder} holds files that import-hub did not write, such as {others[0]}. "
            "Give a new or empty folder."
        )


def write_dataset(folder: Path, commit: str, fields: Mapping[str, str | pl.DataFrame | None]) -> Path:
    """A frame becomes a file, which its field names. All are written aside first, so a full disk costs nothing."""
    files, lines = {}, [f"{_MARK}, from commit {commit}.", "format = 1"]
    for key, value in fields.items():
        if isinstance(value, pl.DataFrame):
            name = f"{key}.csv" if f"{key}.csv" in _TABLES else f"{key}.csv.gz"
            files[name] = value.write_csv(float_scientific=False).encode() if name in _TABLES else _zipped(value)
            value = name
        if value is not None:
            # A JSON string is a TOML string, but for the one control character that JSON leaves bare.
            lines.append(f"{key} = " + json.dumps(value, ensure_ascii=False).replace("\x7f", r"\u007f"))
    lines += [_receipt(name, files[name]) for name in _TABLES if name in files]
    files[_INDEX] = "\n".join([*lines, ""]).encode(errors="replace")
    is_new = not folder.exists()
    try:
        stale = _stale_tables(folder, files)
        folder.mkdir(parents=True, exist_ok=True)
        with TemporaryDirectory(dir=folder) as aside:
            for name, content in files.items():
                Path(aside, name).write_bytes(content)
            for name in files:
                Path(aside, name).replace(folder / name)
        for name in stale:
            (folder / name).unlink()
    except OSError as error:
        if is_new:
            with suppress(OSError):
                folder.rmdir()
        raise InputError(f"Cannot write to {folder}: {error.strerror}.") from None
    return folder / _INDEX


def _zipped(table: pl.DataFrame) -> bytes:
    """A slice at a time, since the text of millions of rows would fill the memory."""
    with gzip.GzipFile(fileobj=(content := io.BytesIO()), mode="wb", compresslevel=6, mtime=0) as file:
        for start in range(0, table.height or 1, _SLICE_ROWS):
            file.write(
                table.slice(start, _SLICE_ROWS).write_csv(include_header=not start, float_scientific=False).encode()
            )
    return content.getvalue()


def _receipt(name: str, content: bytes) -> str:
    """The line of the index by which a later import knows a table for its own."""
    return f"# Wrote {name}, whose SHA-256 is {hashlib.sha256(content).hexdigest()}."


def _stale_tables(folder: Path, files: Mapping[str, bytes]) -> list[str]:
    """Those that an earlier import wrote and this one does not. One that the user added or edited is never lost."""
    stale = []
    for name in filter(lambda name: (folder / name).exists(), _TABLES):
        content = (folder / name).read_bytes()
        if _receipt(name, content).encode() in (folder / _INDEX).read_bytes():
            stale += [name] * (name not in files)
        elif files.get(name, content) != content:
            raise InputError(f"--out: {folder} holds a {name} that may be your own, and would be replaced. Move it.")
    return stale
