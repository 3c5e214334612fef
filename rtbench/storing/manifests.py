"""Reading a folder's manifest, and checking that it has all that a reader will look for."""

import json
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from rtbench.core.errors import InputError

Manifest = dict[str, Any]

MANIFEST = "manifest.json"
RUN, BACKTEST = "rtbench-results", "rtbench-backtest"
COMMANDS = {RUN: "run", BACKTEST: "backtest"}
"""The command that writes each format."""
TABLES_VERSION, ENTRIES_VERSION = 1, 2
"""The format's version where a folder has a file for each table, and where it has one for each entry."""
FEWER_REPLICATES = "fewer_replicates"
"""The key of a run's manifest that has the scenarios with fewer series than its `replicates`, if there are any."""
RAN_ON = "ran_on"
"""The key of an estimator that was not given every scenario and track. It has each track's scenarios."""
REMEDY = (
    f"Restore {MANIFEST} from a copy. Or delete it and the .parquet files beside it, and give the command that made "
    "them again: the finished tasks in the folder's cache will be reused."
)

_NUMBER = (int, float)
_OF_BOTH = {
    **dict.fromkeys(("baseline", "command", "created", "scoring_fingerprint"), str),
    **dict.fromkeys(("estimators", "versions", "sha256"), dict),
    **{"seed": int, "timeout": _NUMBER, "memory_limit": _NUMBER},
}
_KEYS: dict[str, dict[str, Any]] = {
    RUN: {**_OF_BOTH, "suite": str, "replicates": int, "tracks": list, "scenarios": dict, "metrics": dict},
    BACKTEST: {
        **_OF_BOTH,
        **dict.fromkeys(("dataset", "reference", "generation_interval", "targets_digest"), str),
        **dict.fromkeys(("project_all", "scores_only", "vintages", "dated"), bool),
        **{"levels": list, "splits": list, "unit_days": int, "history_days": int, "locations": dict},
        "delay": (str, type(None)),
    },
}
_KEYS_OF_EACH: dict[str, dict[str, Any]] = {
    "estimators": {
        **dict.fromkeys(("name", "summary", "description", "family", "citation", "implementation"), str),
        **dict.fromkeys(("target", "plugin", "fingerprint"), str),
        **dict.fromkeys(("needs", "models", "provides", "uses"), list),
        "settings": dict,
    },
    "scenarios": {
        **dict.fromkeys(("description", "text", "definition", "fingerprint"), str),
        **dict.fromkeys(("steps", "step_days", "burn_in"), int),
        **dict.fromkeys(("tags", "origins", "redraws"), list),
        "periods": dict,
    },
    "metrics": {"description": str, "better": object},
    "locations": {"definition": str, "fingerprint": str},
}
_NEVER_EMPTY = ("estimators", "scenarios", "locations", "tracks", "levels")


def manifest_if_ours(folder: Path) -> Manifest | None:
    """None if there is none, if it cannot be parsed, or if it is another program's."""
    try:
        manifest = json.loads((folder / MANIFEST).read_bytes())
    except (OSError, ValueError):
        return None
    if not isinstance(manifest, dict) or str(manifest.get("format")) not in COMMANDS:
        return None
    if "format_version" not in manifest:
        raise damaged(folder, "its format_version is missing")
    if manifest["format_version"] not in (TABLES_VERSION, ENTRIES_VERSION):
        raise InputError(
            f"{folder} holds results of format {manifest['format_version']}, and this rtbench reads formats "
            f"{TABLES_VERSION} and {ENTRIES_VERSION}. Upgrade rtbench."
        )
    return manifest


def replicates_of(manifest: Mapping[str, Any]) -> dict[str, int]:
    """The number of series of each of a run's scenarios."""
    return dict.fromkeys(manifest["scenarios"], manifest["replicates"]) | manifest.get(FEWER_REPLICATES, {})


def damaged(folder: Path, how: str) -> InputError:
    return InputError(f"{folder / MANIFEST} is damaged: {how}. {REMEDY}")


def check_manifest(folder: Path, manifest: Manifest) -> None:
    """Only the keys that every release wrote are required."""

    def check(held: object, keys: Mapping[str, Any], whose: str) -> None:
        for key, kind in keys.items():
            if not (isinstance(held, dict) and key in held and isinstance(held[key], kind)):
                raise damaged(folder, f"{whose}{key} is missing or of the wrong kind")

    check(manifest, keys := _KEYS[manifest["format"]], "its ")
    for key in keys.keys() & _NEVER_EMPTY:
        if not manifest[key]:
            raise damaged(folder, f"its {key} is missing or of the wrong kind")
    for section in keys.keys() & _KEYS_OF_EACH.keys():
        for name, entry in manifest[section].items():
            check(entry, _KEYS_OF_EACH[section], f"its {section}.{name}.")
