"""Requests and replies: lines of a name followed by words, which any language can split without a library."""

import datetime as dt
import math
import re
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, Unpack
from urllib.parse import quote

import numpy as np

from rtbench.bridge.dates import Combining, Span, parse_days
from rtbench.core.arrays import Series
from rtbench.core.errors import EstimationError
from rtbench.core.estimate import QUANTILE_LEVELS, Estimate, Extras
from rtbench.core.observations import Observations

_NUMBERS = ("step_days", "horizon", "age", "population", "reported_share")
_ARRAYS = (
    *("cases", "filled_cases", "infection_pressure", "generation_weights", "delay_weights", "completeness"),
    *("tests", "imported", "report_steps", "doubtful", "weights", "coverage"),
)
_COUNTS = ("expected_cases", "infections", "forecast", "nowcast")
_OF_A_SIGNAL = ("forecast", "nowcast")
_FIELD = re.compile(rf"(?:({'|'.join(_COUNTS)})\.)?(date|mean|median|p_above_1|draws|q0\.\d+)")
_OF_A_LOCATION = re.compile(r"location\.(\d+)\.")

Fields = Mapping[str, list[Series]]


def request(data: Observations, settings: Mapping[str, Any], seed: int) -> str:
    return _request(_question_lines(data, Span.of(data)), settings, seed)


def request_of_locations(locations: Sequence[Observations], settings: Mapping[str, Any], seed: int) -> str:
    lines = [f"locations {len(locations)}"]
    for number, (data, span) in enumerate(zip(locations, Span.of_locations(locations), strict=True), 1):
        own = [f"offset {data.offset}", f"is_total {int(data.total)}", *_question_lines(data, span)]
        lines += [f"location.{number}.{line}" for line in own]
    return _request(lines, settings, seed)


def _question_lines(data: Observations, span: Span) -> list[str]:
    """One series, with its other signals and its history."""
    dated = isinstance(data.start, dt.date)
    lines = _signal_lines(data, span, dated)
    if data.signals:
        lines.append(f"name {quote(data.name, safe='')}")
    for place, other in enumerate(data.signals):
        own = [f"name {quote(other.name, safe='')}", f"offset {other.offset}"]
        lines += [_prefix(place) + line for line in (*own, *_signal_lines(other, span.beside(other), dated))]
    if history := data.history:
        own = [f"offset {history.offset}", *_question_lines(history, span.beside(history))]
        lines += [f"history.{line}" for line in own]
    return lines


def _request(question: Iterable[str], settings: Mapping[str, Any], seed: int) -> str:
    lines = [f"seed {seed}", f"levels {_words(QUANTILE_LEVELS)}", *question]
    for name, value in settings.items():
        items = value if isinstance(value, list) else [value]
        if value is None or not items:
            continue
        if all(isinstance(item, bool) for item in items):
            lines.append(f"setting {name} logical {_words(map(int, items))}")
        elif all(isinstance(item, int | float) for item in items):
            lines.append(f"setting {name} number {_words(items)}")
        else:
            lines.append(f"setting {name} text {' '.join(quote(str(item), safe='') for item in items)}")
    return "\n".join([*lines, "end\n"])


def _prefix(place: int) -> str:
    return f"signal.{place + 1}."


def _signal_lines(data: Observations, span: Span, dated: bool) -> list[str]:
    lines = _series_lines(data, span, dated)
    if data.step_days > 1:
        daily = data.daily().along_the_trend()
        lines += [f"daily.{line}" for line in _series_lines(daily, Span(span.first_day, len(daily), 1), dated)]
    if data.revisions is not None:
        lines += [f"revisions {_words(row)}" for row in data.revisions.tolist()]
    return lines


def _series_lines(data: Observations, span: Span, dated: bool) -> list[str]:
    uncertain = {
        "doubt_about_generation": data.generation_interval,
        "doubt_about_delay": data.delay,
        "doubt_about_truncation": data.truncation,
    }
    numbers = {
        **{name: [value] for name in _NUMBERS if (value := getattr(data, name)) is not None},
        **{name: values.tolist() for name in _ARRAYS if (values := getattr(data, name)) is not None},
        "dates": span.days,
        "has_dates": [int(dated)],
        "is_level": [int(data.level)],
        "detection_limit": [data.detection_limit] * data.level,
        "reporting_changes": [span.first_day + day for day in data.reporting_changes],
        "holidays": [span.first_day + day for day in data.holidays],
        **{name: [one.mean_sd, one.sd_sd] for name, one in uncertain.items() if one and one.in_doubt},
    }
    return [f"{name} {_words(values)}" for name, values in numbers.items() if values]


def _words(numbers: Iterable[float]) -> str:
    return " ".join("NaN" if math.isnan(number) else str(number) for number in numbers)


def parse_reply_of_locations(
    lines: Iterable[str], locations: Sequence[Observations]
) -> list[Estimate | EstimationError]:
    """What is wrong in one location's lines costs only itself. A note or an error of no location is of them all."""
    own: dict[str, list[str]] = {str(number + 1): [] for number in range(len(locations))}
    notes = []
    for line in lines:
        name, _, rest = line.partition(" ")
        if name == "error":
            raise EstimationError(rest)
        if name == "note":
            notes.append(line)
        elif (match := _OF_A_LOCATION.match(line)) and match[1] in own:
            own[match[1]].append(line[match.end() :])
        else:
            raise EstimationError(
                f"The reply has the field {name!r}. For {len(own)} locations, begin each field with its location, "
                f"from location.1. to location.{len(own)}."
            )
    answers: list[Estimate | EstimationError] = []
    for reply, data, span in zip(own.values(), locations, Span.of_locations(locations), strict=True):
        try:
            answers.append(parse_reply([*reply, *notes], data, span))
        except EstimationError as error:
            answers.append(error)
    return answers


def parse_reply(lines: Iterable[str], data: Observations, span: Span | None = None) -> Estimate:
    """The estimate in a reply's lines, given without their marker."""
    main, notes = _no_fields(_COUNTS), []
    others = {_prefix(place): _no_fields(_OF_A_SIGNAL) for place in range(len(data.signals))}
    for line in lines:
        name, _, rest = line.partition(" ")
        if name == "error":
            raise EstimationError(rest)
        if name == "note":
            notes.append(rest)
            continue
        prefix = next(filter(name.startswith, others), "")
        fields, own = others.get(prefix, main), name.removeprefix(prefix)
        match = _FIELD.fullmatch(f"{own}.mean" if own in fields else own)
        if not match or (match[1] or "") not in fields:
            raise EstimationError(
                f"The reply has an unknown field {name!r}. "
                "Give mean, median, quantiles such as q0.025, p_above_1 or draws, and optionally date."
            )
        fields[match[1] or ""][match[2]].append(parse_days(rest) if match[2] == "date" else _numbers(name, rest))
    span = span or Span.of(data)
    signals = {
        other.name: _fitted(fields, other, span.beside(other))
        for other, fields in zip(data.signals, others.values(), strict=True)
        if any(fields.values())
    }
    return _estimate(_by_step(main[""], span, "mean"), **_parts(main, data, span), signals=signals, notes=notes)


def _no_fields(quantities: Iterable[str]) -> dict[str, dict[str, list[Series]]]:
    return {quantity: defaultdict(list) for quantity in ("", *quantities)}


def _fitted(fields: Mapping[str, Fields], signal: Observations, span: Span) -> Estimate:
    """One of the other signals: its expected value, which may be left out, with its nowcast and forecast."""
    expected = fields[""] or {"mean": [np.full(len(signal), np.nan)]}
    return _estimate(_by_step(expected, span, "last" if signal.level else "sum"), **_parts(fields, signal, span))


def _parts(fields: Mapping[str, Fields], data: Observations, span: Span) -> dict[str, Any]:
    parts = {}
    for name in filter(fields.get, _COUNTS):
        steps = span.following(data.horizon) if name == "forecast" else span
        parts[name] = _estimate(_by_step(fields[name], steps, "last" if data.level and name != "infections" else "sum"))
    return parts


def _numbers(name: str, text: str) -> Series:
    try:
        return np.array(["nan" if word == "NA" else word for word in text.split()], dtype=float)
    except ValueError as error:
        raise EstimationError(f"The reply's {name} must hold numbers: {error}.") from None


def _by_step(fields: Fields, span: Span, combining: Combining) -> Fields:
    lengths = {name: {len(row) for row in rows} for name, rows in fields.items()}
    if len(set().union(*lengths.values())) > 1:
        raise EstimationError(f"The reply's fields differ in length: {lengths}. Give a value per step in each.")
    if "date" not in fields:
        return fields
    days = fields["date"][-1]
    return {name: list(span.place(days, np.array(rows), combining)) for name, rows in fields.items() if name != "date"}


def _estimate(fields: Fields, **extras: Unpack[Extras]) -> Estimate:
    if "draws" in fields:
        return Estimate.from_draws(fields["draws"], **extras)
    values = {name: rows[-1] for name, rows in fields.items()}
    quantiles = {float(name[1:]): row for name, row in values.items() if name.startswith("q")}
    centre = values.get("median", values.get("mean"))
    if quantiles:
        quantiles = quantiles if centre is None else {0.5: centre, **quantiles}
        levels = sorted(quantiles)
        columns = np.column_stack([quantiles[level] for level in levels])
        return Estimate.from_quantiles(
            columns, levels, mean=values.get("mean"), p_above_1=values.get("p_above_1"), **extras
        )
    if centre is None:
        raise EstimationError("The reply holds no estimate. Give mean, median, quantiles such as q0.025, or draws.")
    return Estimate.from_point(centre, **extras)
