"""What it would take to make an analysis again: the version, the seed, the inputs and the data's date."""

import dataclasses
import hashlib
import os
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

from rtbench.analysis.analysis import Analysis
from rtbench.analysis.inputs import Settings
from rtbench.reading.loader import LoadedSeries
from rtbench.running.manifest import installed_versions

_LEFT_OUT = {"out", "plot", "table", "jobs", "scheduler", "seed", "mark_prior", "by_location"}
"""These change no estimate, or have lines of their own."""
_DIGEST_LETTERS = 12


def about(data: Any, settings: Settings, dataset: LoadedSeries, analysis: Analysis) -> dict[str, str]:
    """It has no time of day and no folder, so that the same inputs give the same report anywhere."""
    signals = [signal for location in analysis.locations for signal in location.signals()]
    ends = [end for one in signals if (end := one.last_day) is not None]
    facts = {
        "rtbench": installed_versions().get("rtbench", "unknown"),
        "seed": str(analysis.request.seed),
        "file": _shown(data) if isinstance(data, str | os.PathLike) and data != "-" else dataset.source,
        "data up to": str(max(ends)),
    }
    if dataset.schema.form.revised:
        facts["vintage"] = str(max(one.stood_on() for one in signals))
    facts["estimator"] = ", ".join(analysis.labels)
    facts |= {name: _shown(value) for name, value in _given(settings) if name not in {*_LEFT_OUT, "estimator"}}
    return facts | {f"for {name}": _shown(own) for name, own in settings.by_location().items() if own}


def _given(settings: Settings) -> Iterator[tuple[str, Any]]:
    for group in vars(settings).values():
        for field in dataclasses.fields(group):
            value = getattr(group, field.name)
            if value is not None and not (type(value) is type(field.default) and value == field.default):
                yield field.name, value


def _shown(value: Any) -> str:
    """A file is shown by its name and the start of its SHA-256, which tells whether it has changed since."""
    if isinstance(value, list | tuple):
        return ", ".join(map(_shown, value))
    if isinstance(value, Mapping):
        return "; ".join(f"{key} = {_shown(item)}" for key, item in value.items())
    if isinstance(value, str | os.PathLike) and os.path.isfile(os.path.expanduser(value)):  # noqa: PTH111, PTH113
        path = Path(value).expanduser()
        with path.open("rb") as file:
            return f"{path.name} (SHA-256 {hashlib.file_digest(file, 'sha256').hexdigest()[:_DIGEST_LETTERS]})"
    return "a table" if hasattr(value, "columns") else str(value)
