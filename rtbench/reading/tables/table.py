"""Named columns, with the place in the user's file that each row came from."""

from dataclasses import dataclass, replace

import numpy as np
import polars as pl
from numpy.typing import NDArray

from rtbench.reading.notes import quoted, some

Integers = NDArray[np.int64]
Flags = NDArray[np.bool_]


@dataclass(frozen=True)
class Table:
    source: str
    """What messages call it: the file's name."""
    columns: dict[str, pl.Series]
    """Text is trimmed, and null where empty."""
    rows: Integers
    """Each row's number as its owner sees it: from 1 in a file, from 0 in a frame."""
    separator: str | None = None
    """Between the cells, if it was a text file."""
    has_header: bool = True
    sheets: str = ""
    """The column that names each row's sheet, where several were joined."""

    def __len__(self) -> int:
        return len(self.rows)

    def keep(self, wanted: Flags) -> "Table":
        if wanted.all():
            return self
        mask = pl.Series(wanted)
        columns = {name: values.filter(mask) for name, values in self.columns.items()}
        return replace(self, columns=columns, rows=self.rows[wanted])

    def take(self, rows: Integers) -> "Table":
        columns = {name: values.gather(rows) for name, values in self.columns.items()}
        return replace(self, columns=columns, rows=self.rows[rows])

    def kinds(self, *names: str) -> int:
        """How many different rows these columns make."""
        return pl.DataFrame([self.columns[name].alias(str(i)) for i, name in enumerate(names)]).n_unique()

    def stands_for(self, code: str, name: str) -> bool:
        """Whether one column's values pair off with another's, as codes do with names. A few may lack a code."""
        pairs = pl.DataFrame({"code": self.columns[code], "name": self.columns[name]}).unique()
        coded = pairs.drop_nulls("code")
        return len(pairs) == pairs["name"].n_unique() and len(pairs) / 2 < len(coded) == coded["code"].n_unique()

    def at(self, index: int | np.integer) -> str:
        sheet = f", sheet {quoted(self.columns[self.sheets][int(index)])}" if self.sheets in self.columns else ""
        return f"{self.source}{sheet}, row {self.rows[index]}"


def as_labels(values: pl.Series) -> pl.Series:
    """As text. An accent can be stored with its letter or after it, and looks the same."""
    text = values.cast(pl.String)
    if values.dtype.is_float():
        return text.str.strip_suffix(".0")
    return text if text.str.len_bytes().equals(text.str.len_chars()) else text.str.normalize("NFC")


def name_rows(rows: Integers) -> str:
    return f"row{'s' * (len(rows) > 1)} {some(rows[:3].tolist(), len(rows))}"


def unique_names(names: list[str | None]) -> list[str]:
    """Give a column with no name its position, and number a repeated name, so that none is lost."""
    taken: dict[str, None] = {}
    for position, name in enumerate(names, 1):
        base = candidate = " ".join((name or "").split()) or f"column {position}"
        while candidate in taken:
            candidate = f"{base} ({position})" if candidate == base else candidate + "'"
        taken[candidate] = None
    return list(taken)


def trimmed(values: pl.Series) -> pl.Series:
    """Text without the spaces and invisible marks around it, and null where nothing is left."""
    text = values.str.strip_chars(" \t\r\n\xa0\u2009\u202f\u3000\u200b\u200e\u200f\ufeff\x1a")
    return text.set(text == "", None)
