"""The options that say how to read a file of counts, for every command that reads one."""

import functools
import inspect
from collections.abc import Callable
from typing import Annotated, Any

import typer

from rtbench.reading import ReadOptions

_Text, _Texts = str | None, list[str] | None
_OPTIONS: dict[str, tuple[Any, str | None, str]] = {
    "date_column": (_Text, "NAME", "The column of dates, weeks or day numbers."),
    "cases_column": (_Text, "NAME", "The column of cases."),
    "tests_column": (_Text, "NAME", "The column of tests done, or none."),
    "imported_column": (_Text, "NAME", "The column of imported cases, or none."),
    "location_column": (_Texts, "NAME", "The column of locations, or none. Repeat it to join columns."),
    "location": (_Texts, "NAME", "Keep only this location, by name or code. Can be repeated."),
    "where": (_Texts, "COLUMN=VALUE", "Keep only these rows, such as age_group=all. Can be repeated."),
    "date_format": (_Text, "FORMAT", 'Such as "%d/%m/%Y", or iso-week or mmwr-week.'),
    "step_days": (int | None, "DAYS", "The days that each row covers, if not as the dates suggest."),
    "cumulative": (bool | None, None, "Whether the counts are running totals, if not as they look."),
    "line_list": (bool, None, "Each row is one case."),
    "wide": (bool, None, "Each column of numbers is a location."),
    "missing": (_Text, "RULE", "A gap is unknown (the default) or zero, or its cases accumulate in the next report."),
    "duplicates": (_Text, "RULE", "For rows that share a date: sum, first or last."),
    "decimal": (_Text, "MARK", "The decimal mark: point or comma."),
    "encoding": (_Text, "NAME", "The text encoding, such as cp1250."),
    "sheet": (_Texts, "NAME", "The sheet of a workbook. Repeat it to join sheets."),
    "as_of": (_Text, "DATE", "Use the counts as they stood on this day, such as 2023-02-01."),
    "as_of_column": (_Text, "NAME", "The column that says when each count was known, or none."),
    "vintage_counts": (_Text, "KIND", "Whether each vintage holds a date's totals so far, or increments to them."),
    "week_ending": (bool, None, "The date of a weekly count is its week's last day."),
    "week_starting": (bool, None, "The date of a weekly count is its week's first day."),
    "holidays": (_Text, "CODE|FILE", "Public holidays: a code such as DE or US-CA, or a file of dates."),
}


def with_reading_options(command: Callable[..., None]) -> Callable[..., None]:
    """Give a command these options. It receives them together, as its parameter `reading: ReadOptions`."""

    @functools.wraps(command)
    def wrapped(**given: Any) -> None:
        reading = ReadOptions(**{name: given.pop(name) for name in _OPTIONS})
        command(**given, reading=reading)

    signature = inspect.signature(command)
    parameters = [parameter for name, parameter in signature.parameters.items() if name != "reading"]
    for name, (kind, metavar, text) in _OPTIONS.items():
        flag = "--" + name.replace("_", "-")
        flag += "/--no-cumulative" * (name == "cumulative")
        option = typer.Option(flag, metavar=metavar, help=text, show_default=False, rich_help_panel="Reading the file")
        default = getattr(ReadOptions, name)
        parameters.append(
            inspect.Parameter(name, inspect.Parameter.KEYWORD_ONLY, default=default, annotation=Annotated[kind, option])
        )
    vars(wrapped)["__signature__"] = signature.replace(parameters=parameters)
    wrapped.__annotations__ = {parameter.name: parameter.annotation for parameter in parameters}
    return wrapped
