"""The `name:key=value,key=value` notation of estimators and distributions."""

import re
from collections.abc import Mapping

from rtbench.core.errors import InputError


def split_outside_brackets(text: str, separator: str) -> list[str]:
    """Split at each separator that is not inside brackets. The plus of `1e+6` is no separator."""
    parts, depth, start = [], 0, 0
    for position, character in enumerate(text):
        depth += (character in "([") - (character in ")]")
        if depth < 0:
            break
        in_exponent = character == "+" and re.search(r"\d[eE]$", text[:position])
        if character == separator and depth == 0 and not in_exponent:
            parts.append(text[start:position].strip())
            start = position + 1
    if depth:
        raise InputError(f"The parentheses in {text!r} do not match.")
    return [*parts, text[start:].strip()]


def unbracket(text: str) -> str:
    """Remove one pair of parentheses that encloses the whole text."""
    depth = 0
    for position, character in enumerate(text):
        depth += (character == "(") - (character == ")")
        if depth == 0:
            return text[1:-1].strip() if 0 < position == len(text) - 1 else text
    return text


def parse_spec(text: str) -> tuple[str, dict[str, str]]:
    """Split `name:key=value,…` into the name and its values, which keep their parentheses."""
    name, _, rest = text.partition(":")
    values: dict[str, str] = {}
    for item in split_outside_brackets(rest, ",") if rest.strip() else []:
        key, equals, value = (piece.strip() for piece in item.partition("="))
        if not (key and equals and value):
            raise InputError(f"In {text!r}, {item!r} is not of the form key=value.")
        if key in values:
            raise InputError(f"In {text!r}, {key} is given twice.")
        values[key] = value
    return name.strip(), values


def format_spec(name: str, values: Mapping[str, str]) -> str:
    """What `parse_spec` would split into these."""
    return f"{name}:{','.join(f'{key}={value}' for key, value in values.items())}" if values else name


def as_typed(value: object) -> str:
    """A value as the command line takes it."""
    if isinstance(value, tuple | list):
        return "+".join(f"({item})" if "," in item else item for item in map(as_typed, value)) or "none"
    return str(value).lower() if value is None or isinstance(value, bool) else str(value)
