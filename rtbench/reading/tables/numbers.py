"""Numbers as people write them: decimal commas, thousands separators, words for "missing", and "<5"."""

import re
from typing import NamedTuple

import numpy as np
import polars as pl

from rtbench.core.arrays import Series
from rtbench.core.errors import InputError
from rtbench.reading.notes import Note, quoted
from rtbench.reading.tables.names import MISSING, plain
from rtbench.reading.tables.table import Flags, Integers, Table

MISSING_CODES = (-99, -999, -9999)
_NUMBER = re.compile(r"[+-]?(?:\d[\d.,]*|[.,]\d+)(?:e[+-]?\d+)?")
_CENSORED = re.compile(r"(<=|<|≤|less than|fewer than) ?(\d{1,2})|([01]) ?(?:-|to) ?(\d{1,2})")
_EITHER = re.compile(r"[+-]?[1-9]\d{0,2}([.,])\d{3}")
_FORMS = {
    mark: re.compile(
        rf"[+-]?(?:\d*|[1-9]\d{{0,2}}(?:[{group}]\d{{2,3}})*[{group}]\d{{3}})(?:[{mark}]\d*)?(?:e[+-]?\d+)?"
    )
    for mark, group in (".,", ",.")
}
# Between a count and its neighbour: about 1 if "1.234" is a fraction, about 1,000 if it is a thousand and more.
_THOUSANDFOLD = 30


class Numbers(NamedTuple):
    values: Series
    """NaN where missing or unreadable."""
    unreadable: Flags
    censored: Flags
    """Where the cell gives a range, such as "<5". The value is its middle."""

    def take(self, which: Flags | Integers | slice) -> "Numbers":
        return Numbers(self.values[which], self.unreadable[which], self.censored[which])


def _tidy(cell: str) -> str:
    text = plain(cell).strip().replace("−", "-").replace("–", "-")
    text = re.sub(
        r"""^(?:="(.*)"|'(.*?)'?)$""", lambda found: found[1] or found[2] or "", text
    )  # Kept as text in Excel.
    text = re.sub(r"(?<=\d)[ '’_](?=\d{3}(?!\d))|(?<=\d) ?[*†‡]+$", "", text)
    return re.sub(r"^\(([\d.,]+)\)$", r"-\1", text)


def is_missing(cell: str) -> bool:
    return plain(cell).strip() in MISSING


def looks_like_number(cell: str) -> bool:
    text = _tidy(cell[:60])
    return bool(_marks_that_fit(text) or _CENSORED.fullmatch(text))


def _marks_that_fit(text: str) -> list[str]:
    return [mark for mark, form in _FORMS.items() if form.fullmatch(text)] if _NUMBER.fullmatch(text) else []


def read_numbers(cells: pl.Series, table: Table, decimal: str | None, notes: list[Note]) -> Numbers:
    """One column, or several end to end, with the decimal mark decided from all of it."""
    nowhere = np.zeros(len(cells), bool)
    if cells.dtype.is_numeric():
        values = cells.cast(pl.Float64).to_numpy()
        return Numbers(np.where(np.isinf(values), np.nan, values), np.isinf(values), nowhere)
    cells = cells.cast(pl.String)
    values = cells.cast(pl.Int64, strict=False).cast(pl.Float64).to_numpy(writable=True)
    others = np.flatnonzero(np.isnan(values) & cells.is_not_null().to_numpy())
    if not len(others):
        return Numbers(values, nowhere, nowhere)
    if decimal == "point" and (simple := cells.cast(pl.Float64, strict=False)).null_count() == cells.null_count():
        values = simple.to_numpy()  # The usual fractions, without a loop in Python.
        return Numbers(np.where(np.isinf(values), np.nan, values), np.isinf(values), nowhere)
    distinct = cells.gather(others).unique(maintain_order=True)
    codes = cells.gather(others).cast(pl.Enum(distinct)).to_physical().to_numpy()
    texts = [_tidy(cell[:400]) for cell in distinct]
    mark = {"point": ".", "comma": ","}.get(decimal or "") or _evident_mark(texts)
    if mark is None:
        ambiguous = np.array([bool(_EITHER.fullmatch(text)) for text in texts])
        fractions = np.full(len(values), np.nan)
        fractions[others] = np.where(ambiguous, [_value(text.replace(",", "."), ".") for text in texts], np.nan)[codes]
        mark = _likely_mark(cells, values, fractions, table, notes)
    middles = np.array([_middle(text) for text in texts])
    parsed = np.where(np.isnan(middles), [_value(text, mark) for text in texts], middles)
    unreadable, censored = nowhere.copy(), nowhere.copy()
    values[others] = np.where(np.isfinite(parsed), parsed, np.nan)[codes]
    unreadable[others] = (~np.isfinite(parsed) & [not is_missing(cell) for cell in distinct])[codes]
    censored[others] = ~np.isnan(middles)[codes]
    return Numbers(values, unreadable, censored)


def _value(text: str, mark: str) -> float:
    if mark not in _marks_that_fit(text):
        return np.nan
    return float(text.replace("," if mark == "." else ".", "").replace(",", "."))


def _middle(text: str) -> float:
    """Agencies print a zero as it is, so "<5" is 1 to 4."""
    if not (found := _CENSORED.fullmatch(text)):
        return np.nan
    if found[3]:
        return (int(found[3]) + int(found[4])) / 2
    highest = int(found[2]) - (found[1] not in ("<=", "≤"))
    return (1 + highest) / 2 if highest > 0 else 0


def _evident_mark(texts: list[str]) -> str | None:
    """The decimal mark, where some cell can be read in only one way, or where it makes no difference."""
    votes = [fits[0] for text in texts if len(fits := _marks_that_fit(text)) == 1]
    if votes:
        return max(".,", key=votes.count)
    return None if any(map(_EITHER.fullmatch, texts)) else "."


def _likely_mark(cells: pl.Series, whole: Series, fractions: Series, table: Table, notes: list[Note]) -> str:
    """Decide "1.234" from the kind of file and from the unmarked counts beside it."""
    first = int(np.flatnonzero(~np.isnan(fractions))[0])
    cell = cells[first]
    written, other = (".", ",") if "." in cell else (",", ".")
    with np.errstate(invalid="ignore"):
        ratios = np.concatenate([whole[1:] / fractions[:-1], whole[:-1] / fractions[1:]])
    ratios = ratios[ratios > 0]
    thousands = bool(np.median(ratios) > _THOUSANDFOLD) if len(ratios) else None
    # A column that groups its thousands does so throughout, though some styles start only at 10,000.
    ungrouped = (whole >= 10_000).any() or ((whole >= 1000).any() and (np.abs(fractions) < 10).any())
    # Commas between the cells go with a decimal point, and so do a workbook's own numbers.
    if (written == "," and table.separator == ",") or (
        written == "." and table.separator in (",", None) and not thousands
    ):
        return "."
    if thousands is not False and not ungrouped:
        notes.append(
            Note(
                f"Read {quoted(cell)} as {round(fractions[first] * 1000)}, since counts are whole. If it is a "
                f"fraction, give --decimal {'point' if written == '.' else 'comma'}."
            )
        )
        return other
    raise InputError(
        f"{table.at(first % len(table))}: {quoted(cell)} could be {round(fractions[first] * 1000)} or a fraction, and "
        "no other row decides it. Name the decimal mark with --decimal point or --decimal comma."
    )
