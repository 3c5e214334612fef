"""The tables that an analysis gives."""

import json
from collections.abc import Callable, Iterator, Sequence
from typing import Any

import numpy as np
import polars as pl
from numpy.typing import NDArray

from rtbench.analysis.analysis import Analysis, Location
from rtbench.analysis.fitting import Fit
from rtbench.analysis.forecasts import by_step, weekly_totals, weeks_ahead
from rtbench.analysis.growth import doubling_days, growth
from rtbench.analysis.quantiles import column_name, quantiles_at
from rtbench.analysis.summary import standings
from rtbench.core.errors import InputError, unknown
from rtbench.core.estimate import QUANTILE_LEVELS, Estimate

FORECAST_TABLES = ("forecast", "weekly", "forecast-draws")
Block = tuple[Location, NDArray[Any], dict[str, str], Estimate | None]
"""A run of rows: its location, its times, its labels and its values."""


def rt_table(analysis: Analysis, mark_prior: bool = False) -> pl.DataFrame:
    blocks: list[Block] = [
        (location, location.times(), {"estimator": label}, fit.rt if fit else None)
        for location, label, fit in _fits(analysis)
    ]
    table = _summaries(analysis, blocks, ["estimator"])
    table = table.with_columns(_joined("p_above_1", blocks, lambda estimate: estimate.p_above_1))
    if mark_prior:
        table = table.with_columns(_joined("mostly_prior", blocks, lambda estimate: estimate.mostly_prior) > 0)
    return table


def _summary(analysis: Analysis) -> pl.DataFrame:
    rows = [
        (
            one.location,
            one.time,
            one.estimator,
            one.counted,
            *one.rt,
            one.p_above_1,
            one.trend,
            one.doubling_days,
            *one.next_week,
            " ".join(one.warnings) or None,
            *(one.next_week_days or (None, None)),
            one.last_time,
            one.last_count,
            one.rt_week_before,
            one.change,
        )
        for one in standings(analysis)
    ]
    time = pl.Date if analysis.locations[0].times().dtype.kind == "M" else pl.Int64
    schema = {
        "location": pl.String,
        "time": time,
        "estimator": pl.String,
        "signal": pl.String,
        **dict.fromkeys(("median", "q0.025", "q0.975", "p_above_1"), pl.Float64),
        "trend": pl.String,
        **dict.fromkeys(("doubling_days", "next_week", "next_week_q0.025", "next_week_q0.975"), pl.Float64),
        "warning": pl.String,
        **dict.fromkeys(("next_week_from", "next_week_to", "last_time"), time),
        **dict.fromkeys(("last_count", "median_week_before", "change"), pl.Float64),
    }
    table = pl.DataFrame(rows, schema, orient="row").fill_nan(None)
    return _located(analysis, table if analysis.has_signals else table.drop("signal"))


def _growth(analysis: Analysis) -> pl.DataFrame:
    levels = analysis.request.quantiles
    blocks: list[Block] = [
        (
            location,
            location.times(),
            {"estimator": label},
            growth(fit.rt_for_growth or fit.rt, location.data.generation_interval, fit.interval_step, levels)
            if fit
            else None,
        )
        for location, label, fit in _fits(analysis)
    ]
    table = _summaries(analysis, blocks, ["estimator"])
    return table.with_columns(_joined("doubling_days", blocks, lambda rate: doubling_days(rate.median)))


def _draws(analysis: Analysis) -> pl.DataFrame:
    return _paths(analysis, _estimates(analysis))


def _paths(
    analysis: Analysis, estimates: Iterator[tuple[Location, str, Estimate]], ahead: bool = False
) -> pl.DataFrame:
    blocks: list[Block] = []
    numbers, values = [np.zeros(0, np.int32)], [np.zeros(0)]
    for location, label, estimate in estimates:
        if (draws := estimate.draws) is not None:
            blocks.append(
                (
                    location,
                    np.tile(location.times(ahead=ahead), len(draws)),
                    {"estimator": label, "signal": location.counted},
                    None,
                )
            )
            numbers.append(np.repeat(np.arange(1, len(draws) + 1, dtype=np.int32), draws.shape[1]))
            values.append(draws.ravel())
    columns = [pl.Series("draw", np.concatenate(numbers)), pl.Series("value", np.concatenate(values), nan_to_null=True)]
    return _keys(analysis, blocks, _with_signal(analysis, "estimator") if ahead else ["estimator"]).hstack(columns)


def _nowcast(analysis: Analysis) -> pl.DataFrame:
    blocks: list[Block] = [
        (location, location.times(), {"estimator": label, "signal": location.counted}, estimate.nowcast)
        for location, label, estimate in _of_each_signal(analysis)
        if estimate.nowcast is not None
    ]
    return _summaries(analysis, blocks, _with_signal(analysis, "estimator")).drop_nulls("mean")


def _forecast(analysis: Analysis) -> pl.DataFrame:
    blocks: list[Block] = [
        (location, location.times(ahead=True), {"estimator": label, "signal": location.counted}, estimate.forecast)
        for location, label, estimate in _of_each_signal(analysis)
        if estimate.forecast is not None
    ]
    return _summaries(analysis, blocks, _with_signal(analysis, "estimator"))


def _weekly(analysis: Analysis) -> pl.DataFrame:
    blocks: list[Block] = []
    firsts, reported = [analysis.locations[0].times()[:0]], [np.zeros(0, np.int64)]
    for location, label, _ in _of_each_signal(analysis):
        if weeks := weekly_totals(location, label, weeks_ahead(location, analysis.request.week_ends_on)):
            _, end = location.days(np.array([len(location.data) - 1]))
            blocks.append((location, weeks.last_days, {"estimator": label, "signal": location.counted}, weeks.counts))
            firsts.append(weeks.first_days)
            reported.append(np.maximum((end + 1 - weeks.first_days).astype(np.int64), 0))
    columns = [pl.Series("first_day", np.concatenate(firsts)), pl.Series("days_reported", np.concatenate(reported))]
    return _summaries(analysis, blocks, _with_signal(analysis, "estimator")).hstack(columns).drop_nulls("mean")


def _forecast_draws(analysis: Analysis) -> pl.DataFrame:
    forecasts = ((location, label, by_step(location, label)) for location, label, _ in _of_each_signal(analysis))
    return _paths(analysis, ((place, label, one.counts) for place, label, one in forecasts if one), ahead=True)


def _series(analysis: Analysis) -> pl.DataFrame:
    blocks: list[Block] = [
        (location, location.times(), {"estimator": label, "signal": location.counted, "quantity": quantity}, values)
        for location, label, estimate in _of_each_signal(analysis)
        for quantity, values in {
            "expected_cases": estimate.expected_cases,
            "infections": estimate.infections,
            **estimate.series,
        }.items()
        if values is not None
    ]
    return _summaries(analysis, blocks, [*_with_signal(analysis, "estimator"), "quantity"])


def _diagnostics(analysis: Analysis) -> pl.DataFrame:
    def plain(value: Any) -> Any:
        return value.tolist() if isinstance(value, np.ndarray | np.generic) else str(value)

    rows: list[tuple[object, ...]] = []
    for location, label, estimate in _estimates(analysis):
        for name, value in estimate.diagnostics.items():
            if isinstance(value, int | float | np.number | np.bool_):
                rows.append((location.name, label, str(name), float(value), None))
            else:
                text = value if isinstance(value, str) else json.dumps(value, default=plain)
                rows.append((location.name, label, str(name), None, text))
    schema = {"location": pl.String, "estimator": pl.String, "name": pl.String, "value": pl.Float64, "text": pl.String}
    return _located(analysis, pl.DataFrame(rows, schema, orient="row").fill_nan(None))


def _cases(analysis: Analysis) -> pl.DataFrame:
    locations = [signal for location in analysis.locations for signal in location.signals()]
    table = _keys(
        analysis,
        [(location, location.times(), {"signal": location.counted}, None) for location in locations],
        _with_signal(analysis),
    )
    for name, absent in {
        "cases": np.nan,
        "tests": np.nan,
        "imported": np.nan,
        "report_steps": 1,
        "doubtful": 0,
        "weights": np.nan,
        "coverage": np.nan,
    }.items():
        parts = [getattr(location.data, name) for location in locations]
        if any(part is not None for part in parts):
            filled = [
                np.full(len(one.data), absent) if part is None else part
                for one, part in zip(locations, parts, strict=True)
            ]
            table = table.with_columns(pl.Series(name, np.concatenate(filled), nan_to_null=True))
    return table


def _schema(analysis: Analysis) -> pl.DataFrame:
    columns = dict.fromkeys(("part", "reading", "option", "value"), pl.String)
    return pl.DataFrame([tuple(one) for one in analysis.schema], columns, orient="row")


def _about(analysis: Analysis) -> pl.DataFrame:
    return pl.DataFrame(list(analysis.about.items()), dict.fromkeys(("name", "value"), pl.String), orient="row")


def _notes(analysis: Analysis) -> pl.DataFrame:
    rows = [(note.location, note.estimator, note.text) for note in dict.fromkeys(analysis.notes)]
    table = pl.DataFrame(rows, dict.fromkeys(("location", "estimator", "note"), pl.String), orient="row")
    return _located(analysis, table)


_TABLES: dict[str, Callable[[Analysis], pl.DataFrame]] = {
    "rt": rt_table,
    "summary": _summary,
    "growth": _growth,
    "draws": _draws,
    "nowcast": _nowcast,
    "forecast": _forecast,
    "weekly": _weekly,
    "forecast-draws": _forecast_draws,
    "series": _series,
    "diagnostics": _diagnostics,
    "cases": _cases,
    "schema": _schema,
    "about": _about,
    "notes": _notes,
}


def check_table_names(names: Sequence[str], forecasts: bool) -> None:
    for name in names:
        if name not in _TABLES:
            raise InputError(f"--table: {unknown('table', str(name), _TABLES)}")
        if name in FORECAST_TABLES and not forecasts:
            raise InputError(f"--table {name} needs --horizon, the days to forecast.")


def make_tables(analysis: Analysis, names: Sequence[str], mark_prior: bool) -> dict[str, pl.DataFrame]:
    return {name: rt_table(analysis, mark_prior) if name == "rt" else _TABLES[name](analysis) for name in names}


def _fits(analysis: Analysis) -> Iterator[tuple[Location, str, Fit | None]]:
    for location in analysis.locations:
        yield from ((location, label, location.fits.get(label)) for label in location.labels)


def _estimates(analysis: Analysis) -> Iterator[tuple[Location, str, Estimate]]:
    return ((location, label, fit.rt) for location, label, fit in _fits(analysis) if fit)


def _of_each_signal(analysis: Analysis) -> Iterator[tuple[Location, str, Estimate]]:
    for location in analysis.locations:
        signals = location.signals()
        for label in location.labels:
            yield from ((signal, label, signal.fits[label].rt) for signal in signals if label in signal.fits)


def _with_signal(analysis: Analysis, *labels: str) -> list[str]:
    """A table has a column of the signal only where there are several."""
    return [*labels, *["signal"] * analysis.has_signals]


def _located(analysis: Analysis, table: pl.DataFrame) -> pl.DataFrame:
    return table.drop("location") if analysis.locations[0].name is None else table


def _keys(analysis: Analysis, blocks: list[Block], labels: list[str]) -> pl.DataFrame:
    owner = pl.Series(np.repeat(np.arange(len(blocks), dtype=np.uint32), [len(times) for _, times, _, _ in blocks]))
    columns = [
        pl.Series("location", [location.name for location, *_ in blocks], pl.String).gather(owner),
        pl.Series("time", np.concatenate([analysis.locations[0].times()[:0], *(block[1] for block in blocks)])),
        *(pl.Series(label, [block[2][label] for block in blocks], pl.String).gather(owner) for label in labels),
    ]
    return pl.DataFrame(columns[analysis.locations[0].name is None :])


def _summaries(analysis: Analysis, blocks: list[Block], labels: list[str]) -> pl.DataFrame:
    def band(level: float) -> pl.Series:
        def pick(one: Estimate) -> NDArray[Any] | None:
            return quantiles_at(one, [level])[:, 0] if one.has_intervals else None

        return _joined(column_name(level), blocks, pick)

    levels = sorted({*QUANTILE_LEVELS} - {0.5} | {*analysis.request.quantiles})
    values = [_joined("mean", blocks, lambda one: one.mean), _joined("median", blocks, lambda one: one.median)]
    return _keys(analysis, blocks, labels).hstack([*values, *map(band, levels)])


def _joined(name: str, blocks: list[Block], pick: Callable[[Estimate], NDArray[Any] | None]) -> pl.Series:
    parts = [np.zeros(0)]
    for _, times, _, estimate in blocks:
        values = None if estimate is None else pick(estimate)
        parts.append(np.full(len(times), np.nan) if values is None else values)
    return pl.Series(name, np.concatenate(parts), nan_to_null=True)
