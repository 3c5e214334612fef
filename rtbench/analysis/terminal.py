"""Tables for a person at a terminal."""

import polars as pl
from rich import box
from rich.console import Group, JustifyMethod, RenderableType
from rich.table import Table
from rich.text import Text

from rtbench.analysis.analysis import Analysis
from rtbench.analysis.summary import number, standings
from rtbench.analysis.tables import rt_table
from rtbench.core.terminal import plain, wrapped

_MOST_ROWS = 2000
_ROWS_UNDER_THE_SUMMARY = 14
_TITLES = {
    "weekly": "Forecast of the week that ends on each day",
    "rt": "Rt",
    "forecast": "Cases forecast",
    "growth": "Growth rate a day",
    "nowcast": "Eventual cases",
}


def summary_for_terminal(analysis: Analysis, width: int) -> RenderableType:
    """Two lines a row, so that it fits 80 columns. Each warning is numbered, and spelled out once below."""
    everything = standings(analysis)
    rows, labels = everything[:_MOST_ROWS], list(analysis.request.estimators)
    numbers = {text: place for place, text in enumerate(dict.fromkeys(w for row in rows for w in row.warnings), 1)}
    cells = []
    for row in rows:
        words = row.words()
        marks = ",".join(str(numbers[text]) for text in row.warnings)
        cells.append(
            {
                " ": [row.location or "", row.estimator * (len(labels) > 1)],
                "latest": [words["time"], marks and f"! {marks}"],
                "Rt": [words["rt"], words["rt_band"]],
                "trend": [words["trend"], words["pace"]],
                "next week": [words["next_week"], words["next_week_band"]],
            }
        )
    table = _table("Summary" + f" by {labels[0]}" * (len(labels) == 1))
    kept = [column for column in cells[0] if any(any(row[column]) for row in cells)]
    for column in kept:
        side: JustifyMethod = "right" if column in ("Rt", "next week") else "left"
        table.add_column(column, justify=side, no_wrap=column in ("latest", "Rt"), overflow="fold")
    for row_cells in cells:
        table.add_row(*(_two_lines(*row_cells[column]) for column in kept))
    key = (
        "Medians, over their 95% bands. " * any(row["Rt"][1] for row in cells)
        + "Rt is the latest that is well founded."
    )
    key += " Next week is the cases of the 7 days after the series ends." * ("next week" in kept)
    key += f" The first {len(rows):,} of {len(everything):,} rows." * (len(everything) > len(rows))
    warnings = [line for text, place in numbers.items() for line in wrapped(plain(text), f"! {place} ", width=width)]
    return Group(table, *map(Text, warnings), Text("\n".join(wrapped(key, width=width)) + "\n", "dim"))


def _two_lines(first: str, second: str) -> Text:
    lines = [(plain(first), ""), (plain(second), "bold" if second.startswith("!") else "dim")]
    return Text("\n").join(Text(*line) for line in lines if line[0])


def latest_for_terminal(analysis: Analysis) -> RenderableType:
    """So little of the Rt table that the summary above it stays in sight."""
    hint = "For every step give --table rt or --out, or pipe."
    series = len(analysis.locations) * len(analysis.request.estimators)
    if series > _ROWS_UNDER_THE_SUMMARY // 3:
        return Text(hint, "dim")
    return for_terminal(analysis, "rt", pl.DataFrame(), _ROWS_UNDER_THE_SUMMARY, hint)


def _table(title: str, caption: str = "") -> Table:
    return Table(
        title=Text(plain(title), "bold"),
        caption=Text(caption) if caption else None,
        box=box.SIMPLE_HEAD,
        title_justify="left",
        caption_justify="left",
        pad_edge=False,
        collapse_padding=True,
    )


def for_terminal(
    analysis: Analysis,
    name: str,
    table: pl.DataFrame,
    most: int = _MOST_ROWS,
    hint: str = "Give --out, or pipe, for all.",
) -> Table:
    """The table, with its quantiles drawn together into bands. A long one shows only its latest steps."""
    if name == "rt":
        table = rt_table(analysis, mark_prior=True)
    shown, captions = table, []
    groups = [column for column in ("location", "estimator", "quantity") if column in table.columns]
    if len(table) > most:
        if "time" in table.columns and groups:
            each = max(most // table.n_unique(groups), 1)
            shown = table.filter(pl.int_range(pl.len(), 0, -1).over(groups) <= each)
        shown = shown.tail(most)
        captions.append(f"The latest {len(shown):,} of {len(table):,} rows. {hint}")
    title = _TITLES.get(name, name.capitalize())
    if "estimator" in groups and "time" in table.columns and table["estimator"].n_unique() == 1:
        title, shown = f"{title} by {table['estimator'][0]}", shown.drop("estimator")
    if "mostly_prior" in shown.columns and shown["mostly_prior"].any():
        captions.insert(0, "* mostly the prior: the data say little here.")
    rows = [_cells(row, whole=name in ("forecast", "nowcast", "weekly")) for row in shown.iter_rows(named=True)]
    result = _table(title, "\n".join(captions))
    kept = [column for column in (rows[0] if rows else ()) if any(row[column] for row in rows)]
    for column in kept:
        is_text = shown.schema.get(column) == pl.String
        result.add_column(Text(column), justify="left" if is_text else "right", no_wrap=not is_text, overflow="fold")
    for row in rows:
        result.add_row(*(Text(plain(row[column])) for column in kept), style="dim" if row.get(" ") else None)
    return result


def _cells(row: dict[str, object], whole: bool) -> dict[str, str]:
    if "median" not in row:
        return {
            name: f"{value:.6g}" if isinstance(value, float) else "" if value is None else str(value)
            for name, value in row.items()
        }

    def shown(name: str) -> str:
        if not isinstance(value := row[name], float):
            return ""
        if name == "doubling_days":
            return number(value, 1)
        if "doubling_days" in row:
            return number(value, 3)
        return number(value, 2 if "p_above_1" in row or (value % 1 and not whole) else 0)

    cells: dict[str, str] = {
        name: str(row[name]) for name in ("location", "time", "estimator", "quantity") if name in row
    }
    cells["median"] = shown("median")
    for band, ends in (("50% band", ("q0.25", "q0.75")), ("95% band", ("q0.025", "q0.975"))):
        cells[band] = (" to " if "doubling_days" in row else " – ").join(filter(None, map(shown, ends)))
    if "doubling_days" in row:
        del cells["50% band"]
        cells["doubling days"] = shown("doubling_days")
    if "p_above_1" in row:
        cells["P(Rt > 1)"] = shown("p_above_1")
        cells[" "] = "*" if row["mostly_prior"] else ""
    return cells
