"""A dataset's folder, which is written whole or not at all."""

import gzip
import json
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path
from tempfile import TemporaryDirectory

import polars as pl

from rtbench.core.errors import InputError

_INDEX = "dataset.toml"
_MARK = "# Written by rtbench import-hub"
_OURS = {_INDEX, "counts.csv.gz", "targets.csv.gz", "forecasts.csv.gz", "generation_interval.csv", "delay.csv"}
_LITTER = {".DS_Store", "Thumbs.db", ".gitkeep"}


def check_folder(folder: Path) -> None:
    """Refuse a folder that holds anything but an earlier import."""
    try:
        names = {path.name for path in folder.iterdir()} - _LITTER if folder.exists() else set()
        imported = _INDEX in names and (folder / _INDEX).read_bytes().startswith(_MARK.encode())
    except OSError as error:
        raise InputError(f"--out: cannot use {folder} as a folder: {error.strerror}.") from None
    if others := sorted(names - _OURS if imported else names):
        raise InputError(
            f"--out: {folder} holds files that import-hub did not write, such as {others[0]}. "
            "Give a new or empty folder."
        )


def write_dataset(folder: Path, commit: str, fields: Mapping[str, str | pl.DataFrame | None]) -> Path:
    """A frame becomes a file, which its field names. All are written aside first, so a full disk costs nothing."""
    files, lines = {}, [f"{_MARK}, from commit {commit}.", "format = 1"]
    for key, value in fields.items():
        if isinstance(value, pl.DataFrame):
            content = value.write_csv(float_scientific=False).encode()
            value = f"{key}.csv" if f"{key}.csv" in _OURS else f"{key}.csv.gz"
            files[value] = gzip.compress(content, 6, mtime=0) if value.endswith(".gz") else content
        if value is not None:
            # A JSON string is a TOML string, but for the one control character that JSON leaves bare.
            lines.append(f"{key} = " + json.dumps(value, ensure_ascii=False).replace("\x7f", r"\u007f"))
    files[_INDEX] = "\n".join([*lines, ""]).encode(errors="replace")
    is_new = not folder.exists()
    try:
        folder.mkdir(parents=True, exist_ok=True)
        with TemporaryDirectory(dir=folder) as aside:
            for name, content in files.items():
                Path(aside, name).write_bytes(content)
            for name in files:
                Path(aside, name).replace(folder / name)
        for name in _OURS - set(files):
            (folder / name).unlink(missing_ok=True)
    except OSError as error:
        if is_new:
            with suppress(OSError):
                folder.rmdir()
        raise InputError(f"Cannot write to {folder}: {error.strerror}.") from None
    return folder / _INDEX
