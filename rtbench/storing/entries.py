"""A folder of published results, which has a file for each entry, so that adding one changes no other.

Its manifest describes the questions alone. An entry's file holds that entry's rows of every table, and in its metadata
the entry's description, how it was made, and a digest of the questions that it answers.
"""

import io
import json
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any
from urllib.parse import quote

import numpy as np
import polars as pl

from rtbench.core.errors import InputError
from rtbench.storing.folder import ENTRIES, checksums
from rtbench.storing.manifests import ENTRIES_VERSION, FEWER_REPLICATES, MANIFEST, Manifest, damaged
from rtbench.storing.outcomes import short_hash

_METADATA = "rtbench"
_HOW_MADE = ("created", "command", "suite", "versions")
_SORTED_BY = ("table", "metric", "period", "scenario", "track", "replicate", "time", "location", "origin", "horizon")


def entry_paths(folder: Path) -> list[Path]:
    return sorted((folder / ENTRIES).glob("*.parquet"))


def read_entries(folder: Path, questions: Manifest) -> tuple[Manifest, dict[str, pl.DataFrame]]:
    """The whole manifest and each table by name. The newest entry says how the results were made."""
    try:
        digest = _digest(questions)
    except (LookupError, TypeError, AttributeError) as error:
        raise damaged(folder, f"its {error.args[0]} is missing or of the wrong kind") from None
    contents = {path: path.read_bytes() for path in entry_paths(folder)}
    if not contents:
        raise InputError(f"{folder / ENTRIES} holds no entry.")
    abouts, frames = zip(*(_read(path, content) for path, content in contents.items()), strict=True)
    for path, about in zip(contents, abouts, strict=True):
        if about["questions"] != digest:
            raise InputError(f"{path} answers other questions than {MANIFEST} describes. Delete it, and run it again.")
    manifest = {
        **questions,
        **max((about["made"] for about in abouts), key=lambda made: made["created"]),
        "estimators": {about["label"]: about["entry"] for about in abouts if about["entry"]},
        "sha256": checksums({path.name: content for path, content in contents.items()}),
    }
    rows = pl.concat(frames, how="diagonal").sort("estimator", maintain_order=True)
    return manifest, {name: table for (name,), table in rows.partition_by("table", as_dict=True).items()}


def entry_files(folder: Path, manifest: Manifest, tables: Mapping[str, pl.LazyFrame]) -> dict[str, bytes]:
    """The files that these results add to the folder or change in it, by their paths, with the manifest last."""
    rows = pl.concat([table.with_columns(table=pl.lit(name)) for name, table in tables.items()], how="diagonal")
    rows = rows.sort([name for name in _SORTED_BY if name in rows.collect_schema()], maintain_order=True)
    made, files = {key: manifest[key] for key in _HOW_MADE if key in manifest}, {}
    for (label,), own in rows.collect().partition_by("estimator", as_dict=True).items():
        about = {"label": label, "entry": manifest["estimators"].get(label), "questions": _digest(manifest)}
        about, path = json.loads(json.dumps({**about, "made": made})), folder / ENTRIES / _file_name(label)
        if path.exists() and _same_but_for_rounding((held := _read(path, path.read_bytes()))[1], own):
            about["made"] = held[0]["made"]
            if held[0] == about:
                continue
        buffer = io.BytesIO()
        own.write_parquet(buffer, compression_level=15, statistics=False, metadata={_METADATA: json.dumps(about)})
        files[f"{ENTRIES}/{path.name}"] = buffer.getvalue()
    questions = {key: value for key, value in manifest.items() if key not in (*_HOW_MADE, "estimators")}
    return {**files, MANIFEST: f"{json.dumps({**questions, 'format_version': ENTRIES_VERSION}, indent=1)}\n".encode()}


def left_behind(folder: Path, manifest: Manifest, renewed: Iterable[str]) -> list[str]:
    """The folder's other estimators, if they answered other questions than this manifest's."""
    abouts = (_read(path, path.read_bytes())[0] for path in entry_paths(folder))
    stale = {about["label"] for about in abouts if about["entry"] and about["questions"] != _digest(manifest)}
    return sorted(stale - set(renewed))


def _same_but_for_rounding(held: pl.DataFrame, new: pl.DataFrame) -> bool:
    """A dataset's own forecasts are scored by every backtest of it, and another processor rounds otherwise."""
    if held.schema != new.schema or not held.drop("value").equals(new.drop("value")):
        return False
    return np.allclose(held["value"].to_numpy(), new["value"].to_numpy(), rtol=1e-12, atol=1e-12, equal_nan=True)


def _digest(manifest: Manifest) -> str:
    sources = manifest["locations" if "locations" in manifest else "scenarios"]
    asked = [manifest.get(key) for key in ("replicates", "tracks", "targets_digest")]
    asked += [manifest[FEWER_REPLICATES]] if FEWER_REPLICATES in manifest else []
    prints = {name: source["fingerprint"] for name, source in sources.items()}
    return short_hash([manifest["seed"], asked, prints, manifest["scoring_fingerprint"]])


def _file_name(label: str) -> str:
    """Windows allows no colon, so `epiestim:daily=true` is in `epiestim@daily=true.parquet`."""
    return quote(label, safe="=,+()").replace("%3A", "@") + ".parquet"


def _read(path: Path, content: bytes) -> tuple[dict[str, Any], pl.DataFrame]:
    try:
        return json.loads(pl.read_parquet_metadata(io.BytesIO(content))[_METADATA]), pl.read_parquet(content)
    except (pl.exceptions.PolarsError, OSError, LookupError, ValueError):
        raise InputError(
            f"{path} is damaged, or is not an entry's file. Restore it from a copy, or delete it."
        ) from None
