"""The columns of figures in the site's tables, each with the words that explain it."""

import re
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from operator import itemgetter

from markupsafe import Markup, escape

from rtbench.reporting import formats
from rtbench.reporting.record import RunRecord
from rtbench.reporting.standings import Row, Standing

_PLAIN_NUMBER = re.compile(r"[\d.]+%?")
_Format = Callable[[float | None], str]
_HEADLINE: dict[str, tuple[str, _Format]] = {
    "coverage_95": ("95% coverage", formats.percent),
    "mciw": ("95% width", lambda value: formats.number(value, 2)),
    "right_side": ("Right side of 1", formats.percent),
    "detection_days": ("Days to detect", lambda value: formats.ABSENT if value is None else f"{value:.1f}"),
    "false_alarms": ("False alarms", formats.percent),
    "revision": ("Later revision", lambda value: formats.number(value, 2)),
    "carried_share": ("Carried forward", formats.percent),
    "baseline_share": ("Baseline stood in", formats.percent),
}


@dataclass(frozen=True)
class Column:
    heading: str
    explanation: str
    value: Callable[[Row], float | None]
    show: _Format


def cells(columns: Iterable[Column], row: Row) -> Markup:
    """A row's figures as HTML. One whose text is not a plain number, such as "3 ms", carries its value to sort by."""
    html = []
    for column in columns:
        text = column.show(value := column.value(row))
        plain = value is None or _PLAIN_NUMBER.fullmatch(text)
        html.append(f"<td>{text}" if plain else f'<td data-value="{value:.4g}">{escape(text)}')
    return Markup("".join(html))


def _metric(run: RunRecord, name: str, heading: str, show: _Format = formats.number, period: str = "all") -> Column:
    metric = run.metrics[name]
    better = {"lower": "Lower is better.", "higher": "Higher is better.", "neither": ""}
    explanation = f"{metric.description} {better.get(metric.better, f'Best {metric.better}.')}".strip()
    return Column(heading, explanation, lambda row: row["means"].get((period, name)), show)


def _with_values(columns: Iterable[Column], standing: Standing) -> list[Column]:
    return [column for column in columns if any(column.value(row) is not None for row in standing.rows)]


def _over_scenarios() -> list[Column]:
    median = (
        "The median over scenarios of its WIS over the baseline’s. A few scenarios can move the mean, but not this."
    )
    ratio = "The median over scenarios of its WIS over the leader’s. For the leader, over the runner-up’s."
    won = "The share of scenarios on which its WIS was lower than the leader’s. For the leader, than the runner-up’s."
    return [
        Column("Median rel. WIS", median, itemgetter("median_relative_wis"), formats.number),
        Column("Median ratio", ratio, itemgetter("median_ratio"), formats.number),
        Column("Won", won, itemgetter("won"), formats.percent),
    ]


def headline_columns(run: RunRecord, standing: Standing) -> list[Column]:
    """What a ranking shows beside relative WIS."""
    metrics = [_metric(run, name, *look) for name, look in _HEADLINE.items() if name in run.metrics]
    failed = "Tasks that failed or timed out. A task is one replicate of one scenario, on one track."
    seconds = "Mean CPU time of a task on one thread, without compilation. A real-time task is one fit per cut."
    return [
        *_with_values([*(_over_scenarios() if standing.scenarios[1:] else ()), *metrics], standing),
        Column("Failed tasks", failed, itemgetter("failed"), lambda count: f"{count:,}"),
        Column("CPU time", seconds, itemgetter("seconds"), formats.duration),
    ]


def further_columns(run: RunRecord, standing: Standing) -> list[Column]:
    """On one scenario, every other metric, a plugin's among them, and WIS in each period."""
    columns = [_metric(run, name, name) for name in run.metrics if name not in _HEADLINE]
    periods = run.scenarios[standing.scenarios[0]].periods if "wis" in run.metrics else {}
    columns[1:1] = [_metric(run, "wis", f"wis, {period}", period=period) for period in periods]
    return _with_values(columns, standing)
