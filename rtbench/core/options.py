"""Options that are declared once, as the fields of a dataclass, for both a Python function and its command."""

import dataclasses
import functools
import inspect
from collections.abc import Callable
from pathlib import Path
from typing import Annotated, Any, NamedTuple, TypeVar

from rtbench.core.errors import InputError, unknown

Returned = TypeVar("Returned")


class Flag(NamedTuple):
    """How the command line takes a field, given as `Annotated[type, Flag(…)]`. A field with none is Python's alone."""

    help: str
    metavar: str | None = None
    typed: Any = None
    """The type that is read from the command line, if it is not the field's."""
    name: str = ""
    """By default the field's, with dashes."""


Seed = Annotated[int, Flag("Fixes all randomness.")]
Plugins = Annotated[Any, Flag("A plugin file to load. Can be repeated.", "FILE.py", list[Path], "--plugin")]
Jobs = Annotated[int | None, Flag("Worker processes. By default one a core, up to 8.", "N")]
Scheduler = Annotated[str | None, Flag("Run on this Dask cluster.", "ADDRESS")]
Timeout = Annotated[float, Flag("The wall time that one task may take, for each of its locations.", "SECONDS")]
MemoryLimit = Annotated[str | int, Flag("The memory that one task may use.", "SIZE", str)]


class UnknownKeyword(InputError, TypeError):
    """Bad input, and also what Python itself would raise."""


def flag_of(annotation: Any) -> Flag | None:
    return next((one for one in getattr(annotation, "__metadata__", ()) if isinstance(one, Flag)), None)


def spread_options(
    function: Callable[..., Returned],
    adapt: Callable[[inspect.Parameter, type | None], inspect.Parameter | None] = lambda parameter, group: parameter,
) -> Callable[..., Returned]:
    """The function with each parameter that is a dataclass replaced by that class's fields.

    `adapt` can change a parameter, or leave it out. It is also given the dataclass, if the parameter is of one.
    """
    groups: dict[str, type] = {}
    adapted = []
    for parameter in (signature := inspect.signature(function)).parameters.values():
        if isinstance(group := parameter.annotation, type) and dataclasses.is_dataclass(group):
            groups[parameter.name] = group
            adapted += [adapt(field, group) for field in inspect.signature(group).parameters.values()]
        else:
            adapted.append(adapt(parameter, None))
    signature = signature.replace(parameters=sorted(filter(None, adapted), key=lambda one: one.kind))

    @functools.wraps(function)
    def spread(*positional: Any, **keywords: Any) -> Returned:
        for name in sorted(keywords.keys() - signature.parameters.keys()):
            raise UnknownKeyword(unknown("keyword", name, signature.parameters))
        given = signature.bind(*positional, **keywords).arguments
        gathered = {
            name: group(**{key: given.pop(key) for key in vars(group)["__dataclass_fields__"] if key in given})
            for name, group in groups.items()
        }
        return function(**given, **gathered)

    vars(spread)["__signature__"] = signature
    spread.__annotations__ = {name: one.annotation for name, one in signature.parameters.items()}
    return spread


def with_keywords(function: Callable[..., Returned]) -> Callable[..., Returned]:
    """A public function that takes its options as keywords, and shows their plain types in its signature."""

    def plain(parameter: inspect.Parameter, _: type | None) -> inspect.Parameter:
        return (
            parameter.replace(annotation=parameter.annotation.__origin__)
            if flag_of(parameter.annotation)
            else parameter
        )

    return spread_options(function, plain)
