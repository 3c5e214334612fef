"""The columns of figures in the site's tables, each with the words that explain it."""

import re
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from operator import itemgetter

from markupsafe import Markup, escape

from rtbench.presenting import formats
from rtbench.reporting.standings import BacktestBoard, Leaderboard, Row, Standing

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


def _metric(
    board: Leaderboard, standing: Standing, name: str, heading: str, show: _Format = formats.number, period: str = "all"
) -> Column:
    metric = board.run.metrics[name]
    better = {"lower": "Lower is better.", "higher": "Higher is better.", "neither": ""}
    explanation = f"{metric.description} {better.get(metric.better, f'Best {metric.better}.')}".strip()
    if "coverage" in name:
        explanation = f"{explanation} {board.coverage_warning(standing.scenarios)}".strip()
    return Column(heading, explanation, lambda row: board.mean(standing, row["estimator"], name, period), show)


def _with_values(columns: Iterable[Column], standing: Standing) -> list[Column]:
    return [column for column in columns if any(column.value(row) is not None for row in standing.rows)]


def _over_scenarios(standing: Standing, name: str) -> list[Column]:
    median = (
        f"The median over scenarios of its {name} over the baseline’s. A few scenarios can move the mean, but not this."
    )
    ratio = f"The median over scenarios of its {name} over the leader’s. For the leader, over the runner-up’s."
    won = (
        f"The share of scenarios on which its {name} was lower than the leader’s. For the leader, than the runner-up’s."
    )
    return [
        Column(f"Median rel. {name}", median, itemgetter(f"median_{standing.score}"), formats.number),
        Column("Median ratio", ratio, itemgetter("median_ratio"), formats.number),
        Column("Won", won, itemgetter("won"), formats.percent),
    ]


def _headline_metrics(board: Leaderboard, standing: Standing) -> list[Column]:
    return [_metric(board, standing, name, *look) for name, look in _HEADLINE.items() if name in board.run.metrics]


def same_columns(board: Leaderboard, standing: Standing, shown: Iterable[Column]) -> list[Column]:
    """Another ranking's headline columns, with each metric averaged over the scenarios of this one."""
    own = {column.heading: column for column in _headline_metrics(board, standing)}
    return [own.get(column.heading, column) for column in shown]


def headline_columns(board: Leaderboard, standing: Standing) -> list[Column]:
    """What a ranking shows beside relative WIS."""
    metrics = _headline_metrics(board, standing)
    failed = "Tasks that failed or timed out. A task is one replicate of one scenario, on one track."
    seconds = "Mean CPU time of a task on one thread, without compilation. A real-time task is one fit per cut."
    return [
        *_with_values(
            [*(_over_scenarios(standing, board.measure.short) if standing.scenarios[1:] else ()), *metrics], standing
        ),
        Column("Failed tasks", failed, itemgetter("failed"), lambda count: f"{count:,}"),
        Column("CPU time", seconds, itemgetter("seconds"), formats.duration),
    ]


def further_columns(board: Leaderboard, standing: Standing) -> list[Column]:
    """On one scenario, every other metric, a plugin's among them, and WIS in each period and group."""
    columns = [_metric(board, standing, name, name) for name in board.run.metrics if name not in _HEADLINE]
    ranks = board.measure.metric
    scenario = board.run.scenarios[standing.scenarios[0]]
    periods = [*scenario.periods, *scenario.groups] if ranks in board.run.metrics else []
    columns[1:1] = [_metric(board, standing, ranks, f"{ranks}, {period}", period=period) for period in periods]
    return _with_values(columns, standing)


def backtest_columns(board: BacktestBoard, standing: Standing) -> list[Column]:
    """What a backtest's ranking shows beside relative log WIS."""
    most, failures = (max(row[key] for row in standing.rows) for key in ("targets", "failed"))
    columns = [
        Column(
            "Relative WIS",
            "The same on the counts themselves, where one large place or one wild forecast can swamp the rest.",
            itemgetter("relative_wis"),
            formats.number,
        ),
        Column(
            f"{board.coverage}% coverage",
            f"How often the {board.coverage}% interval held the count.",
            itemgetter(f"coverage_{board.coverage}"),
            formats.percent,
        ),
        Column(
            "Rt revised",
            "How far its latest Rt had moved four weeks later, on average.",
            itemgetter("rt_revision"),
            lambda value: formats.number(value, 2),
        ),
        Column(
            "Rt held",
            "How often the 95% band of its latest Rt held that later value.",
            itemgetter("rt_coverage_95"),
            formats.percent,
        ),
        Column(
            "Rt MASV",
            "The mean absolute change of its median Rt from one step to the next, over each origin’s last ten weeks. A "
            "high one saws. This never ranks, since a constant would win.",
            itemgetter("rt_masv"),
            lambda value: formats.number(value, 2),
        ),
        Column(
            "Rt shift",
            f"How far its latest Rt moved when it saw only {board.run.get('shorter_history_days')} days of counts, on "
            "average. This never ranks either.",
            itemgetter("rt_history_shift"),
            lambda value: formats.number(value, 2),
        ),
        Column(
            "Targets",
            "An entry that answered only some is compared with the baseline on those, and has no rank if they are "
            "under half.",
            itemgetter("targets"),
            lambda count: f"{count:,}" if count == most else f"{count:,} of {most:,}",
        ),
        Column(
            "Failed",
            "Targets on which it failed. There it takes the worst score: any entry’s on that target, or its own at "
            "that location and horizon.",
            lambda row: row["failed"] if failures else None,
            lambda count: f"{count:,}",
        ),
        Column("Time", "Mean CPU time of a fit, on one thread.", itemgetter("seconds"), formats.duration),
    ]
    return _with_values(columns, standing)
