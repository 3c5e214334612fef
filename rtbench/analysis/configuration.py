"""`--config`: the options of `estimate`, saved in a TOML file.

The keys, their types and which of them are paths all come from the options' own declarations.
"""

import os
import tomllib
from collections.abc import Callable, Mapping
from functools import wraps
from inspect import Parameter, signature
from pathlib import Path
from typing import Annotated, Any, TypeVar

from rtbench.analysis.options import KINDS, check_by_location, declarations, typed_as
from rtbench.core.errors import InputError, unknown
from rtbench.core.options import Flag, UnknownKeyword, flag_of

FORMAT = 1
"""A file that states no `format` is of format 1, in this release and every later one."""
Returned = TypeVar("Returned")

_PATHS = {"FILE", "FILE.py", "DIR", "CLONE"}
_PATHS_OR_TEXT = {"FILE", "DISTRIBUTION", "DELAY"}


def _keys() -> dict[str, Any]:
    declared = {name: annotation for name, annotation in declarations().items() if name != "config"}
    return {"file": Annotated[str, Flag("The counts.", "FILE")], **declared}


def read_configuration(given: str | os.PathLike[str]) -> dict[str, Any]:
    """The keywords that a file holds, with its paths made to start from its own folder."""
    path = Path(given).expanduser()
    try:
        held = tomllib.loads(path.read_text(encoding="utf-8-sig"))
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}.") from None
    except UnicodeDecodeError:
        raise InputError(f"{path} is not in UTF-8, as TOML must be. Save it in that encoding.") from None
    except ValueError as error:
        hint = "Put text in straight quotes, and a path with backslashes in single ones."
        raise InputError(f"{path} is not TOML: {error}. {hint}") from None
    if (version := held.pop("format", FORMAT)) != FORMAT or isinstance(version, bool):
        later = " Upgrade rtbench." * (isinstance(version, int) and version > FORMAT)
        raise InputError(f"{path} has format {version!r}, and this rtbench reads format {FORMAT}.{later}")
    try:
        places = check_by_location(held.pop("by_location", None))
        keywords = _keywords(held, path.parent)
        if places:
            keywords["by_location"] = {name: _keywords(own, path.parent) for name, own in places.items()}
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    return keywords


def _keywords(held: Mapping[str, Any], folder: Path) -> dict[str, Any]:
    declared, keywords = _keys(), {}
    for key, value in held.items():
        if key not in declared:
            hint = f' For one location, head its settings [by_location."{key}"].' * isinstance(value, dict)
            raise InputError(unknown("key", key, [*declared, "format"]) + hint)
        if flag := flag_of(declared[key]):
            value = _from_folder(_checked(key, value, declared[key], flag), flag.metavar or "", folder)
        keywords[key] = value
    return keywords


def _checked(key: str, value: Any, annotation: Any, flag: Flag) -> Any:
    """A value of a type that the keyword takes. A whole number will do for text, as a location's code does."""
    from pydantic import ConfigDict, TypeAdapter, ValidationError

    kind, typed = annotation.__origin__, typed_as(annotation)
    if kind is Any and isinstance(value, bool):
        raise InputError(f"{key} cannot be true or false. {flag.help}")
    as_text = [_as_text(item) for item in value] if isinstance(value, list) else _as_text(value)
    adapter = TypeAdapter(kind, config=ConfigDict(arbitrary_types_allowed=True))
    for attempt in [value, as_text] if typed in (str, list) else [value]:
        try:
            adapter.validate_python(attempt, strict=True)
        except (ValidationError, TypeError):
            continue
        return attempt
    raise InputError(f"{key} must be {KINDS[typed]}, not {value!r}. {flag.help}")


def _as_text(value: Any) -> Any:
    return str(value) if type(value) is int else value


def _from_folder(value: Any, metavar: str, folder: Path) -> Any:
    """An option's metavar says whether it is a path, as `FILE`, or may be one, as `N|FILE` and `COLUMN=DELAY`."""
    if isinstance(value, list):
        return [_from_folder(item, metavar, folder) for item in value]
    if isinstance(value, dict):
        return {key: _from_folder(item, metavar.rpartition("=")[2], folder) for key, item in value.items()}
    if not isinstance(value, str) or value in ("", "-"):
        return value
    if "=" in metavar:
        name, mark, rest = value.partition("=")
        return name + mark + _from_folder(rest, metavar.partition("=")[2], folder)
    moved = os.path.join(folder, os.path.expanduser(value))  # noqa: PTH111, PTH118  (Path raises on long text)
    # A file of that name in the working folder must not stand in for one that is missing beside the configuration.
    is_file = _PATHS_OR_TEXT & {*metavar.split("|")} and any(map(os.path.isfile, (moved, value)))
    return os.path.normpath(moved) if metavar in _PATHS or is_file else value


def with_saved(given: Mapping[str, Any], file_keyword: str) -> dict[str, Any]:
    """The keywords that were given, over those of their `config`, also where it sets them for a single location."""
    if given.get("config") is None:
        return dict(given)
    saved = read_configuration(given["config"])
    if "file" in saved:
        saved[file_keyword] = saved.pop("file")
    places = {
        name: {key: value for key, value in own.items() if key not in given}
        for name, own in saved.get("by_location", {}).items()
    }
    for name, own in check_by_location(given.get("by_location")).items():
        places[name] = places.get(name, {}) | own
    given = {key: value for key, value in given.items() if not (key == file_keyword and value is None)}
    return saved | given | {"by_location": places or None}


def configurable(function: Callable[..., Returned]) -> Callable[..., Returned]:
    """`function` takes the counts and then its options one by one. What it requires may now come from `config`."""
    strict = signature(function)
    required = [name for name, one in strict.parameters.items() if one.default is Parameter.empty]
    lenient = strict.replace(
        parameters=[one.replace(default=None) if name in required else one for name, one in strict.parameters.items()]
    )

    @wraps(function)
    def configured(*positional: Any, **keywords: Any) -> Returned:
        for name in sorted(keywords.keys() - lenient.parameters.keys()):
            raise UnknownKeyword(unknown("keyword", name, lenient.parameters))
        passed = {**lenient.bind_partial(*positional).arguments}
        for name in passed.keys() & keywords.keys():
            raise UnknownKeyword(f"{name} is given twice, by position and as a keyword.")
        given = with_saved(passed | keywords, required[0])
        if required[0] not in given:
            raise UnknownKeyword('Give the counts: a FILE, or a configuration with a key such as file = "cases.csv".')
        for name in required:
            if name not in given:
                raise UnknownKeyword(f"Give --{name.replace('_', '-')}, or a configuration with the key {name}.")
        return function(**given)

    vars(configured)["__signature__"] = lenient
    return configured
