"""A ranking as the text of a CSV, Markdown, LaTeX or HTML table. In each, a user's name stays text."""

import html
import re
import unicodedata
from collections.abc import Callable, Sequence
from typing import NamedTuple

import polars as pl

from rtbench.core.errors import InputError, unknown
from rtbench.core.files import csv_chunks
from rtbench.core.terminal import plain, wrapped
from rtbench.presenting import formats
from rtbench.presenting.ranked import Ranked, heading, is_share

_LONGEST_LATEX_LABEL = 32
"""Characters. A longer one is wrapped, so that the table fits a page."""
_LATEX = {
    **{character: f"\\{character}" for character in "#$%&_{}"},
    # After the end of a row, LaTeX would take these for its options.
    **{character: f"{{{character}}}" for character in "[]*"},
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    '"': r"\texttt{\char34}",
    "`": r"\textasciigrave{}",
    **{"–": "--", "—": "---", "−": "$-$", "∞": r"$\infty$", "±": r"$\pm$", "’": "'", "µ": r"$\mu$"},
    **{"ß": r"\ss{}", "ø": r"\o{}", "Ø": r"\O{}", "æ": r"\ae{}", "Æ": r"\AE{}", "ł": r"\l{}", "Ł": r"\L{}"},
    **{
        letter: f"$\\{unicodedata.name(letter).split()[-1].lower().replace('lamda', 'lambda')}$"
        for letter in "αβγδεζηθικλμνξπρστυφχψω"
    },
}
_ACCENTS = dict(
    zip("\u0300\u0301\u0302\u0303\u0304\u0306\u0307\u0308\u030a\u030b\u030c\u0327", "`'^~=u.\"rHvc", strict=True)
)


class _Column(NamedTuple):
    heading: str
    cells: list[str]
    is_text: bool = False


def table_text(ranked: Ranked, kind: str) -> str:
    writers: dict[str, Callable[[Ranked], str]] = {"csv": _csv, "md": _markdown, "tex": _latex, "html": _html}
    if kind not in writers:
        raise InputError(unknown("format", str(kind), writers))
    return writers[kind](ranked)


def _with_further_figures(ranked: Ranked) -> pl.DataFrame:
    further = ranked.beside.select("estimator", pl.exclude(ranked.rows.columns))
    return ranked.rows.join(further, on="estimator", how="left", maintain_order="left")


def _csv(ranked: Ranked) -> str:
    """Every column, unrounded."""
    return "".join(csv_chunks(_with_further_figures(ranked)))


def _columns(ranked: Ranked) -> list[_Column]:
    rows = _with_further_figures(ranked)

    def figures(name: str, title: str) -> _Column:
        return _Column(title, list(map(formats.percent if is_share(name) else formats.number, rows[name])))

    columns = [_Column("Method", list(map(ranked.marked, rows["estimator"])), is_text=True)]
    if "saw" in rows:
        columns.append(_Column("Saw", [words or "not known" for words in rows["saw"]], is_text=True))
    columns.append(figures(ranked.score, ranked.title))
    if ranked.ranks:
        columns.insert(0, _Column("Rank", [str(rank or formats.ABSENT) for rank in rows["rank"]]))
        ends = rows.select("estimator", "low", "high").iter_rows()
        intervals = [formats.interval(low, high) * (label != ranked.baseline) for label, low, high in ends]
        columns += [_Column("95% interval", intervals)] * any(intervals)
    return columns + [figures(name, heading(name)) for name in ranked.beside.columns[1:] if rows[name].count()]


def _cells(columns: Sequence[_Column], escape: Callable[[str], str]) -> list[list[str]]:
    """The headings, and then each row."""
    lines = zip(*([column.heading, *column.cells] for column in columns), strict=True)
    return [[escape(_one_line(cell)) for cell in line] for line in lines]


def _one_line(text: str) -> str:
    return plain(" ".join(text.split()))


def _as_markdown(text: str) -> str:
    return re.sub(r"([\\`*_\[\]<>|&~$])", r"\\\1", text)


def _markdown(ranked: Ranked) -> str:
    headings, *rows = _cells(columns := _columns(ranked), _as_markdown)
    rule = [":--" if column.is_text else "--:" for column in columns]
    lines = [f"| {' | '.join(cells)} |" for cells in (headings, rule, *rows)]
    return "\n".join([*lines, "", _as_markdown(_one_line(ranked.caption)), ""])


def as_latex(text: str) -> str:
    """Text that any LaTeX prints as it stands, with no package. A letter that its fonts lack is given by its number."""

    def letter(character: str) -> str:
        base, *marks = list(unicodedata.normalize("NFD", character))
        if character in _LATEX or character.isascii():
            return _LATEX.get(character, character)
        if base.isascii() and base.isalpha() and len(marks) == 1 and marks[0] in _ACCENTS:
            return f"\\{_ACCENTS[marks[0]]}{{{base}}}"
        return f"(U+{ord(character):04X})"

    # Two hyphens, commas or apostrophes in a row would be joined into one sign.
    pieces = re.split(r"(?<=([-,']))(?=\1)", unicodedata.normalize("NFC", text))[::2]
    return "{}".join("".join(map(letter, piece)) for piece in pieces)


def _latex(ranked: Ranked) -> str:
    """A tabular in small type, which fits any `table` environment, with its caption in a comment."""

    def cell(text: str) -> str:
        if len(text) <= _LONGEST_LATEX_LABEL:
            return as_latex(text)
        pieces = r"\allowbreak{}".join(map(as_latex, re.split(r"(?<=[:,])(?=\w)", text)))
        return rf"\parbox[t]{{{7 if text in seen else 13}em}}{{\raggedright {pieces}\strut}}"

    # What an entry saw is set narrower than its label, since two such columns would not fit a page.
    columns, seen = _columns(ranked), {row.get("saw") for row in ranked.rows.to_dicts()}
    headings, *rows = (f"{' & '.join(cells)} \\\\" for cells in _cells(columns, cell))
    alignment = "".join("l" if column.is_text else "r" for column in columns)
    lines = [
        *wrapped(as_latex(_one_line(ranked.caption)), "% ", "% ", width=120),
        r"\begingroup\footnotesize\setlength{\tabcolsep}{3pt}%",
        rf"\begin{{tabular}}{{{alignment}}}",
        *(r"\hline", headings, r"\hline", *rows, r"\hline"),
        r"\end{tabular}\endgroup",
    ]
    return "\n".join([*lines, ""])


def _html(ranked: Ranked) -> str:
    def row(tag: str, cells: Sequence[str]) -> str:
        sides = ("left" if column.is_text else "right" for column in columns)
        pairs = zip(sides, cells, strict=True)
        return "".join(["<tr>", *(f'<{tag} style="text-align:{side}">{cell}</{tag}>' for side, cell in pairs), "</tr>"])

    headings, *rows = _cells(columns := _columns(ranked), html.escape)
    body = "\n".join(row("td", cells) for cells in rows)
    # The classes keep a notebook from reading the text between two dollar signs as mathematics.
    return (
        f'<div class="tex2jax_ignore mathjax_ignore"><table>\n<thead>{row("th", headings)}</thead>\n<tbody>\n{body}\n'
        f"</tbody></table>\n<p>{html.escape(_one_line(ranked.caption))}</p></div>\n"
    )
