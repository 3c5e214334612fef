"""The keywords that `rtbench.backtest` and `rtbench.recommend` share."""

import warnings
from collections.abc import Callable, Mapping
from dataclasses import fields
from typing import Any

from rtbench.core.errors import InputError, unknown
from rtbench.reading import ReadOptions
from rtbench.reading.notes import Note, gathered


def read_options(keywords: Mapping[str, Any]) -> ReadOptions:
    """From the keywords that a function does not name itself."""
    known = [field.name for field in fields(ReadOptions)]
    if strange := [name for name in keywords if name not in known]:
        raise InputError(unknown("keyword", strange[0], [*known, "estimators", "plugins"]))
    return ReadOptions(**keywords)


def tell(notes: list[Note], on_note: Callable[[str], None] | None) -> None:
    for line in gathered(notes):
        if on_note:
            on_note(line)
        else:
            warnings.warn(line, stacklevel=3)
