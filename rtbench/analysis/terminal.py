"""Tables for a person at a terminal."""

import polars as pl
from rich import box
from rich.console import Group, JustifyMethod, RenderableType
from rich.table import Table
from rich.text import Text

from rtbench.analysis.analysis import Analysis
from rtbench.analysis.summary import amount, next_week_in_words, number, standings, usual_next_week, warnings_by_text
from rtbench.analysis.tables import rt_table
from rtbench.core.terminal import plain, wrapped
from rtbench.reading.notes import some

_MOST_ROWS = 2000
_ROWS_UNDER_THE_SUMMARY = 14
_TITLES = {
    "weekly": "Forecast of {} in the week that ends on each day",
    "rt": "Rt",
    "forecast": "Forecast of {}",
    "growth": "Growth rate a day",
    "nowcast": "Nowcast of {}",
}


def summary_for_terminal(analysis: Analysis, width: int) -> RenderableType:
    """Two lines a row, so that it fits 80 columns. Each warning is numbered, and spelled out once below."""
    everything = standings(analysis)
    rows, labels = everything[:_MOST_ROWS], analysis.labels
    warned, usual = warnings_by_text(rows), usual_next_week(rows)
    numbers = {text: place for place, text in enumerate(warned, 1)}
    of_rt, of_counts = [], []
    for row in rows:
        words, who = row.words(), {" ": [row.location or "", row.estimator * (len(labels) > 1)]}
        marks = ",".join(str(place) for text, place in numbers.items() if text in row.warnings)
        dates = words["next_week_days"] * (words["next_week_days"] != usual)
        counts = {
            "last": [words["last_count"], words["last_time"] * analysis.has_signals],
            "next week": [words["next_week"], words["next_week_band"], dates],
        }
        if row.is_main:
            rt = {
                "latest": [words["time"], marks and f"! {marks}"],
                "Rt": [words["rt"] + f" ({words['change']})" * bool(words["change"]), words["rt_band"]],
                "trend": [words["trend"], words["pace"]],
            }
            of_rt.append(who | rt | ({} if analysis.has_signals else counts))
        of_counts.append(who | {"signal": [row.counted]} | counts)
    tables = [_stacked("Summary" + f" by {labels[0]}" * (len(labels) == 1), of_rt)]
    if analysis.has_signals:
        tables.append(_stacked("Each signal", of_counts))
    key = [
        "Medians, over their 95% bands." * any(row["Rt"][1] for row in of_rt),
        "Rt is the latest that is well founded.",
        "In brackets is its change since a week before." * any(row.words()["change"] for row in rows),
        f"The figures are of {rows[0].counted}." * (not analysis.has_signals and rows[0].counted != "cases"),
        next_week_in_words(rows),
        f"The first {len(rows):,} of {len(everything):,} rows." * (len(everything) > len(rows)),
    ]
    warnings = [
        line
        for text, about in warned.items()
        for line in wrapped(plain(f"{some(about, shown=8)}: " * bool(about) + text), f"! {numbers[text]} ", width=width)
    ]
    return Group(
        *tables, *map(Text, warnings), Text("\n".join(wrapped(plain(" ".join(key)), width=width)) + "\n", "dim")
    )


def _stacked(title: str, cells: list[dict[str, list[str]]]) -> Table:
    """Each cell is a few lines. A column that is empty throughout is left out."""
    table, kept = _table(title), [column for column in cells[0] if any(any(row[column]) for row in cells)]
    for column in kept:
        side: JustifyMethod = "right" if column in ("Rt", "last", "next week") else "left"
        table.add_column(column, justify=side, no_wrap=column in ("latest", "Rt"), overflow="fold")
    for row in cells:
        table.add_row(*(_lines(*row[column]) for column in kept))
    return table


def _lines(first: str, *others: str) -> Text:
    lines = [(plain(first), ""), *((plain(text), "bold" if text.startswith("!") else "dim") for text in others)]
    return Text("\n").join(Text(*line) for line in lines if line[0])


def latest_for_terminal(analysis: Analysis) -> RenderableType:
    """So little of the Rt table that the summary above it stays in sight."""
    hint = "For every step give --table rt or --out, or pipe."
    series = len(analysis.locations) * len(analysis.labels)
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
    groups = [column for column in ("location", "estimator", "signal", "quantity") if column in table.columns]
    if len(table) > most:
        if "time" in table.columns and groups:
            each = max(most // table.n_unique(groups), 1)
            shown = table.filter(pl.int_range(pl.len(), 0, -1).over(groups) <= each)
        shown = shown.tail(most)
        captions.append(f"The latest {len(shown):,} of {len(table):,} rows. {hint}")
    signals = [signal for location in analysis.locations for signal in location.signals()]
    levels = {signal.counted for signal in signals if signal.data.level}
    counted = "each signal" if analysis.has_signals else signals[0].counted
    title = _TITLES.get(name, name.capitalize()).format(counted)
    if "estimator" in groups and "time" in table.columns and table["estimator"].n_unique() == 1:
        title, shown = f"{title} by {table['estimator'][0]}", shown.drop("estimator")
    if "mostly_prior" in shown.columns and shown["mostly_prior"].any():
        captions.insert(0, "* mostly the prior: the data say little here.")
    rows = [
        _cells(row, whole=name in ("forecast", "nowcast", "weekly"), level=row.get("signal", counted) in levels)
        for row in shown.iter_rows(named=True)
    ]
    result = _table(title, "\n".join(captions))
    kept = [column for column in (rows[0] if rows else ()) if any(row[column] for row in rows)]
    for column in kept:
        is_text = shown.schema.get(column) == pl.String
        result.add_column(Text(column), justify="left" if is_text else "right", no_wrap=not is_text, overflow="fold")
    for row in rows:
        result.add_row(*(Text(plain(row[column])) for column in kept), style="dim" if row.get(" ") else None)
    return result


def _cells(row: dict[str, object], whole: bool, level: bool) -> dict[str, str]:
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
        if level and "p_above_1" not in row:
            return amount(value, level)
        return number(value, 2 if "p_above_1" in row or (value % 1 and not whole) else 0)

    cells: dict[str, str] = {
        name: str(row[name]) for name in ("location", "time", "estimator", "signal", "quantity") if name in row
    }
    cells["median"] = shown("median")
    for band, ends in (("50% band", ("q0.25", "q0.75")), ("95% band", ("q0.025", "q0.975"))):
        cells[band] = (" to " if "doubling_days" in row else " – ").join(filter(None, map(shown, ends)))
    if "doubling_days" in row or "signal" in row:
        del cells["50% band"]
    if "doubling_days" in row:
        cells["doubling days"] = shown("doubling_days")
    if "p_above_1" in row:
        cells["P(Rt > 1)"] = shown("p_above_1")
        cells[" "] = "*" if row["mostly_prior"] else ""
    return cells
