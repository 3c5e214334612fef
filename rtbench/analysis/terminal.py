"""Tables for a person at a terminal."""

import polars as pl
from rich import box
from rich.table import Table
from rich.text import Text

from rtbench.analysis.analysis import Analysis
from rtbench.analysis.tables import rt_table
from rtbench.core.terminal import plain

_MOST_ROWS = 2000
_TITLES = {"rt": "Rt", "forecast": "Cases forecast"}


def for_terminal(analysis: Analysis, name: str, table: pl.DataFrame) -> Table:
    """The table, with its quantiles drawn together into bands. A long one shows only its latest steps."""
    if name == "rt":
        table = rt_table(analysis, mark_prior=True)
    shown, captions = table, []
    groups = [column for column in ("location", "estimator", "quantity") if column in table.columns]
    if len(table) > _MOST_ROWS:
        if "time" in table.columns and groups:
            each = max(_MOST_ROWS // table.n_unique(groups), 1)
            shown = table.filter(pl.int_range(pl.len(), 0, -1).over(groups) <= each)
        shown = shown.tail(_MOST_ROWS)
        captions.append(f"The latest {len(shown):,} of {len(table):,} rows. Give --out, or pipe, for all.")
    title = _TITLES.get(name, name.capitalize())
    if "estimator" in groups and "time" in table.columns and table["estimator"].n_unique() == 1:
        title, shown = f"{title} by {table['estimator'][0]}", shown.drop("estimator")
    if "mostly_prior" in shown.columns and shown["mostly_prior"].any():
        captions.insert(0, "* mostly the prior: the data say little here.")
    rows = [_cells(row) for row in shown.iter_rows(named=True)]
    result = Table(
        title=Text(plain(title), "bold"),
        caption=Text("\n".join(captions)) if captions else None,
        box=box.SIMPLE_HEAD,
        title_justify="left",
        caption_justify="left",
        pad_edge=False,
        collapse_padding=True,
    )
    kept = [column for column in (rows[0] if rows else ()) if any(row[column] for row in rows)]
    for column in kept:
        is_text = shown.schema.get(column) == pl.String
        result.add_column(Text(column), justify="left" if is_text else "right", no_wrap=not is_text, overflow="fold")
    for row in rows:
        result.add_row(*(Text(plain(row[column])) for column in kept), style="dim" if row.get(" ") else None)
    return result


def _cells(row: dict[str, object]) -> dict[str, str]:
    if "median" not in row:
        return {name: f"{value:.6g}" if isinstance(value, float) else str(value or "") for name, value in row.items()}
    cells: dict[str, str] = {
        name: str(row[name]) for name in ("location", "time", "estimator", "quantity") if name in row
    }
    cells["median"] = _number(row["median"], "p_above_1" in row)
    for band, ends in (("50% band", ("q0.25", "q0.75")), ("95% band", ("q0.025", "q0.975"))):
        cells[band] = " – ".join(filter(None, (_number(row[end], "p_above_1" in row) for end in ends)))
    if "p_above_1" in row:
        chance = row["p_above_1"]
        cells["P(Rt > 1)"] = f"{chance:.2f}" if isinstance(chance, float) else ""
        cells[" "] = "*" if row["mostly_prior"] else ""
    return cells


def _number(value: object, is_rt: bool) -> str:
    if not isinstance(value, float):
        return ""
    if abs(value) >= 1e9:
        return f"{value:.2g}"
    return f"{value:,.0f}" if abs(value) >= 100 or (value % 1 == 0 and not is_rt) else f"{value:.2f}"
