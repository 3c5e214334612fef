"""From the bytes of a text file to a grid of cells, whatever its encoding, separator and line ending."""

import codecs
import csv
import io
import re
from collections import Counter
from collections.abc import Iterable, Iterator
from contextlib import suppress
from itertools import chain, islice, zip_longest

import numpy as np
import polars as pl

from rtbench.core.errors import InputError
from rtbench.reading.limits import MAX_COLUMNS, check_shape
from rtbench.reading.notes import Note
from rtbench.reading.tables.table import Integers

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_CODE_PAGES = ["cp1252", "cp1250", "cp1251", "cp1253", "cp1255", "cp1256", "cp932", "gb18030", "cp949", "big5"]
# The comma comes after the others, since it is also found inside their numbers.
_SEPARATORS = ("\t", ";", "|", ",", " ")
_QUOTED = re.compile(r'(?<![^\n\t;|, ])"(?:[^"]++|"")*+"')
_SAMPLE_LINES = 200
_CHUNK_CELLS = 50_000
_CHUNK_LETTERS = 2_000_000
_END = "\x03"


def read_text(data: bytes, source: str, encoding: str | None, notes: list[Note]) -> tuple[pl.DataFrame, Integers, str]:
    """The cells (null past the end of a row), the line on which each row starts, and the separator."""
    encoding = encoding or _encoding(data, source, notes)
    try:
        with _lines(data, encoding, errors="replace") as stream:
            sample = stream.read(1_000_000)
        if "\0" in sample.rstrip("\0"):
            row = sample.count("\n", 0, sample.index("\0")) + 1
            raise InputError(f"{source} is not text: row {row} has a NUL byte. Give a CSV, Excel or Parquet file.")
        if re.match(r'\s*(<[!?a-zA-Z]|%PDF|\{\s*"|\[\s*[{\[])', sample):
            raise InputError(f"{source} is a web page, XML, JSON or PDF, not a table. Save it as CSV or Excel.")
        separator = _separator(sample)
        lines = max(data.count(b"\n"), data.count(b"\r"))
        marks = 0 if separator == " " else data.count(separator.encode())
        check_shape(source, lines, marks // (lines + 1), lines + marks)
        with _lines(data, encoding) as stream:
            if separator != " " and b'"' not in data:
                return *_unquoted_grid(stream, separator, source, lines), separator
            return *_grid(_records(stream, separator, source), source, lines), separator
    except UnicodeError:
        raise InputError(
            f"{source}, row {_first_undecodable(data, encoding)}: this is not {encoding} text. "
            "Retype the row, or name the file's encoding with --encoding."
        ) from None
    except LookupError:
        raise InputError(f"--encoding: {encoding!r} is not an encoding. Try utf-8, cp1252 or shift-jis.") from None


def _first_undecodable(data: bytes, encoding: str) -> int:
    with _lines(data, encoding, errors="replace") as stream, suppress(UnicodeError):
        return next((row for row, line in enumerate(stream, 1) if "\ufffd" in line), 1)
    return 1


def _lines(data: bytes, encoding: str, errors: str = "strict") -> io.TextIOWrapper:
    return io.TextIOWrapper(io.BytesIO(data), encoding=encoding, errors=errors, newline=None)


def _encoding(data: bytes, source: str, notes: list[Note]) -> str:
    for mark, name in _MARKS:
        if data.startswith(mark):
            return name
    head = data[:2000]
    even, odd = head[::2].count(0), head[1::2].count(0)
    if max(even, odd) > len(head) / 4 > 4 * min(even, odd):
        return "utf-16-be" if even > odd else "utf-16-le"
    if data.isascii() or b"\0" in head or _decodes(data, "utf-8"):
        return "utf-8"
    foreign = list(islice(_foreign_words(data), 2000))
    if sum(_decodes(word, "utf-8") for word in foreign) > 0.6 * len(foreign):
        return "utf-8"  # With some damage, which reading it will point to.
    foreign = list(dict.fromkeys(foreign))
    name = _code_page(foreign, data)
    example = foreign[0].decode(name, "replace")[:30]
    notes.append(Note(f'{source} is not UTF-8, and was read as {name}. If "{example}" is wrong, give --encoding.'))
    return name


def _foreign_words(data: bytes) -> Iterator[bytes]:
    end = 0
    while found := re.compile(rb"[\x80-\xff][A-Za-z\x80-\xff]{0,60}").search(data, end):
        before = re.split(rb"[^A-Za-z]", data[max(end, found.start() - 30) : found.start()])[-1]
        end = found.end()
        yield before + found.group()


def _code_page(foreign: list[bytes], data: bytes) -> str:
    """Statistics on a few accented letters mislead, so Western text is known by its letters being mostly ASCII."""
    sample = b" ".join(foreign)
    if not re.search(rb"[\x80-\xff]{4}", sample) and _decodes(data, "cp1252"):
        return "cp1252"
    from charset_normalizer import from_bytes

    matches = from_bytes(b" ".join([sample] * 4), cp_isolation=_CODE_PAGES)
    return next((match.encoding for match in matches if _decodes(data, match.encoding)), "latin-1")


def _decodes(data: bytes, encoding: str) -> bool:
    try:
        with _lines(data, encoding) as stream:
            while stream.read(1 << 20):
                pass
    except UnicodeError:
        return False
    return True


def _separator(sample: str) -> str:
    """The one that cuts the most lines into the same number of cells."""
    if declared := re.match(r'"?sep=(.)"? *\n', sample, re.IGNORECASE):
        return declared[1]
    lines = _QUOTED.sub("q", sample).split("\n", _SAMPLE_LINES)[:_SAMPLE_LINES]
    bare = [line.strip(" ")[:100_000] for line in lines if line.strip(" ") and not line.startswith("#")]
    agreement = {}
    for separator in _SEPARATORS:
        counts = Counter(len(line.split()) - 1 if separator == " " else line.count(separator) for line in bare)
        agreement[separator] = max((lines for marks, lines in counts.items() if marks), default=0)
    spaced = agreement.pop(" ")
    best = max(agreement.values())
    if best > 0.3 * len(bare):
        return next(separator for separator, lines in agreement.items() if lines >= 0.7 * best)
    # Spaces also lie inside a lone column of dates or grouped numbers, but then not in its header as well.
    ends_in_number = sum(bool(re.search(r"[\dq]\S*\s+-?[\d.]+$", line[-60:])) for line in bare)
    grouped = all(re.fullmatch(r"\d{1,3}( \d{3})*", line) for line in bare[1:])
    return " " if spaced > 0.7 * len(bare) and ends_in_number > len(bare) / 2 and not grouped else ","


def _unquoted_grid(stream: io.TextIOWrapper, separator: str, source: str, lines: int) -> tuple[pl.DataFrame, Integers]:
    """With no quotation marks a line is a row, and polars cuts millions of them far faster than Python."""
    frames = []
    while text := stream.read(_CHUNK_LETTERS) + stream.readline():
        rows = pl.Series(text.removesuffix("\n").split("\n"), dtype=pl.String)
        width = int(rows.str.count_matches(separator, literal=True).to_numpy().max()) + 1
        check_shape(source, lines, width)
        frames.append(rows.str.splitn(separator, width).struct.unnest())
    grid = pl.concat(frames, how="diagonal") if frames else pl.DataFrame()
    return grid, np.arange(len(grid)) + 1


def _records(lines: Iterable[str], separator: str, source: str) -> Iterator[tuple[int, list[str]]]:
    if separator == " ":
        lines = (line.strip() + "\n" for line in lines)
    # A quotation mark that is never closed swallows this last line too, which is how it is found.
    reader = csv.reader(chain(_bounded(lines, separator, source), [_END]), delimiter=separator, skipinitialspace=True)
    line = 1
    try:
        for cells in reader:
            if cells and cells[-1].endswith(_END):
                if cells == [_END]:
                    return
                break
            yield line, cells
            line = reader.line_num + 1
    except csv.Error:
        pass
    raise InputError(f'{source}, row {line}: a quotation mark (") is never closed, or a cell is far too long.')


def _bounded(lines: Iterable[str], separator: str, source: str) -> Iterator[str]:
    for line in lines:
        if len(line) > MAX_COLUMNS:
            check_shape(source, 1, line.count(separator) + 1)
        yield line


def _grid(records: Iterator[tuple[int, list[str]]], source: str, lines: int) -> tuple[pl.DataFrame, Integers]:
    """Gathered a chunk at a time, since Python's strings take ten times the room of a frame's."""
    frames, numbers, width = [pl.DataFrame()], [np.zeros(0, np.int64)], 1
    while chunk := list(islice(records, max(_CHUNK_CELLS // width, 1) if len(frames) > 1 else _SAMPLE_LINES)):
        starts, rows = zip(*chunk, strict=True)
        width = max(width, *map(len, rows))
        check_shape(source, lines, width)
        columns = list(zip_longest(*rows)) or [(None,) * len(rows)]
        frames.append(pl.DataFrame([pl.Series(str(i), cells, pl.String) for i, cells in enumerate(columns)]))
        numbers.append(np.array(starts, np.int64))
    return pl.concat(frames[1:] or frames, how="diagonal"), np.concatenate(numbers)
