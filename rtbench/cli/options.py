"""From options that are declared for Python to those of a command."""

import inspect
from collections.abc import Callable
from typing import Annotated, Any, get_origin

import typer

from rtbench.core.options import flag_of, spread_options


def as_command(command: Callable[..., None]) -> Callable[..., None]:
    """Give a command a flag for each field of its dataclasses, and for each parameter that has a `Flag`."""
    return spread_options(command, _for_typer)


def _for_typer(parameter: inspect.Parameter, group: type | None) -> inspect.Parameter | None:
    if (flag := flag_of(parameter.annotation)) is None:
        return None if group else parameter
    kind: Any = flag.typed or parameter.annotation.__origin__
    default = parameter.default
    if get_origin(kind) is list:
        default = [default] if isinstance(default, str) else list(default or ()) or None
    option = typer.Option(
        flag.name or "--" + parameter.name.replace("_", "-"),
        metavar=flag.metavar,
        help=flag.help,
        show_default=default not in (None, False, parameter.empty) and get_origin(kind) is not list,
    )
    return parameter.replace(kind=parameter.KEYWORD_ONLY, default=default, annotation=Annotated[kind, option])
