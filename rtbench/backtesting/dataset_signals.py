"""The sections `[signals.NAME]` of a dataset.toml."""

import datetime as dt
import os
from dataclasses import replace
from pathlib import Path
from typing import Any

from rtbench.core.errors import InputError, unknown
from rtbench.reading import ReadOptions
from rtbench.reading.loader import Histories, read_signal
from rtbench.reading.notes import Note
from rtbench.reading.signal_options import read_delay, same_name

_NEEDED = {"table": '"deaths.csv"', "delay": '"gamma:mean=20,sd=10"'}
_KINDS = ("count", "level")
_OF_THE_READER: dict[str, tuple[type, ...]] = {
    "weight_column": (str,),
    "detection_limit": (int, float),
    "coverage_column": (str,),
    "reporting_change": (str, dt.date, list),
}
_TYPES: dict[str, tuple[type, ...]] = {**dict.fromkeys((*_NEEDED, "kind"), (str,)), **_OF_THE_READER}


def with_signals(counts: Histories, sections: Any, path: Path, options: ReadOptions, notes: list[Note]) -> Histories:
    """Each table is laid out as that of the counts is, so the options for reading that hold for it too."""
    if not (isinstance(sections, dict) and all(isinstance(section, dict) for section in sections.values())):
        raise InputError(f"{path}: give each signal a section of its own, such as [signals.deaths].")
    for name, section in sections.items():
        try:
            _check(name, section, counts, path.parent)
            delay = read_delay(name, section["delay"], notes, path.parent)
            own: dict[str, Any] = {key: section.get(key) for key in _OF_THE_READER}
            own |= {"cases_column": "value", "level": "value" if section.get("kind") == "level" else None}
            own |= {
                "signal": None,
                "line_list": False,
                "wide": False,
                "tests_column": "none",
                "imported_column": "none",
            }
            counts = read_signal(path.parent / section["table"], name, delay, counts, replace(options, **own), notes)
        except InputError as error:
            raise InputError(f"{path}, signals.{name}: {error}") from None
    return counts


def _check(name: str, section: dict[str, Any], counts: Histories, folder: Path) -> None:
    for key, value in section.items():
        if key not in _TYPES:
            raise InputError(unknown("key", key, _TYPES))
        if not isinstance(value, _TYPES[key]):
            raise InputError(
                f"{key} must be {'a number' if float in _TYPES[key] else 'text in quotes'}, not {value!r}."
            )
    for key in sorted(_NEEDED.keys() - section.keys()):
        raise InputError(f"A signal needs its {key}, as in {key} = {_NEEDED[key]}.")
    if section.get("kind", "count") not in _KINDS:
        raise InputError(unknown("kind", section["kind"], _KINDS))
    if not os.path.isfile(folder / section["table"]):  # noqa: PTH113  (Path.is_file raises on text too long for a name)
        raise InputError(f"There is no file {folder / section['table']}.")
    if any(same_name(name, taken) for taken in (counts.histories[0].form.signal.name, *counts.signals())):
        raise InputError("Another series has that name. Give this one its own.")
