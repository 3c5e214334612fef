"""From options that are declared for Python to those of a command."""

import inspect
from collections import Counter
from collections.abc import Callable
from functools import wraps
from itertools import pairwise
from typing import Annotated, Any, get_origin

import typer
from typer.core import TyperCommand

from rtbench.analysis.configuration import configurable
from rtbench.core.errors import InputError
from rtbench.core.options import flag_of, spread_options


class Command(TyperCommand):
    """Refuses an option that takes one value and is given two, where the last would win in silence."""

    def parse_args(self, ctx: Any, args: list[str]) -> list[str]:
        _, _, given = self.make_parser(ctx).parse_args(list(args))
        for option, times in Counter(given).items():
            switch = getattr(option, "is_flag", False)
            if times > 1 and not (switch or option.multiple) and len(_values(option.opts, args)) != 1:
                raise InputError(f"{max(option.opts, key=len)} is given {times} times, and takes one value. Keep one.")
            if times > 1 and {*option.opts} & {*args} and {*option.secondary_opts} & {*args}:
                raise InputError(f"Give {option.opts[0]} or {option.secondary_opts[0]}, not both.")
        return super().parse_args(ctx, args)


def _values(flags: list[str], args: list[str]) -> set[str]:
    words = [part for word in args for part in (word.split("=", 1) if word.startswith("--") else [word])]
    return {value for flag, value in pairwise(words) if flag in flags}


def as_command(command: Callable[..., None]) -> Callable[..., None]:
    """Give a command a flag for each field of its dataclasses, and for each parameter that has a `Flag`."""
    spread = spread_options(command, _for_typer)
    return _with_configuration(spread) if "config" in inspect.signature(spread).parameters else spread


def _with_configuration(spread: Callable[..., None]) -> Callable[..., None]:
    """Typer passes every default too, and only what was typed may override a saved configuration."""

    @wraps(spread)
    def configured(context: typer.Context, **keywords: Any) -> None:
        sources = {name: context.get_parameter_source(name) for name in keywords}
        typed = {name: keywords[name] for name, source in sources.items() if source and source.name != "DEFAULT"}
        lenient(**typed)

    lenient = configurable(spread)
    signature = inspect.signature(lenient)
    context = inspect.Parameter("context", inspect.Parameter.KEYWORD_ONLY, annotation=typer.Context)
    vars(configured)["__signature__"] = signature.replace(parameters=[*signature.parameters.values(), context])
    configured.__annotations__ = {**spread.__annotations__, "context": typer.Context}
    return configured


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
