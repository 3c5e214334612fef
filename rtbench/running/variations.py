"""What `--vary` asks for, as it is typed or as Python and suites state it."""

import json
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping
from itertools import islice
from typing import Any, NamedTuple

from rtbench.core.errors import InputError
from rtbench.core.specs import as_typed, split_outside_brackets
from rtbench.running.plan import texts

MOST_ENTRIES = 1000
_FORM = "Write NAME.SETTING=A,B,C, such as epiestim.window=3,7,14."


class Variation(NamedTuple):
    key: str
    """`NAME.SETTING`. Both parts may hold dots, so only the names in a run can say where it divides."""
    values: tuple[str, ...]

    def __str__(self) -> str:
        return f"{self.key}={','.join(self.values)}"


def read_variations(given: Any) -> list[Variation]:
    """From one or more texts `NAME.SETTING=A,B,C`, or from a mapping of `NAME.SETTING` to its values."""
    if isinstance(given, Mapping):
        variations = list(_of_mapping(given))
    else:
        variations = [_of_text(text) for text in texts("vary", given or None)]
    for key, times in Counter(one.key for one in variations).items():
        if times > 1:
            raise InputError(f"--vary names {key} {times} times. Give all its values in one list.")
    for key, values in variations:
        if "." not in key.strip("."):
            raise InputError(f"--vary {key} does not say whose setting it is. {_FORM}")
        if not values or not all(values):
            raise InputError(f"--vary {key} lacks a value. {_FORM}")
        if repeated := [value for value, times in Counter(values).items() if times > 1]:
            raise InputError(f"--vary {key} has the value {repeated[0]} twice.")
    return variations


def _of_text(text: str) -> Variation:
    key, _, values = text.partition("=")
    return Variation(key.strip(), tuple(split_outside_brackets(values, ",")))


def _of_mapping(given: Mapping[Any, Any], start: str = "") -> Iterator[Variation]:
    """TOML reads `epiestim.window = [3, 7]` as a table within a table."""
    for name, values in given.items():
        if isinstance(values, Mapping):
            yield from _of_mapping(values, f"{start}{name}.")
        elif isinstance(values, Iterable) and not isinstance(values, str):
            # An endless list is refused as too large, like any other.
            yield Variation(f"{start}{name}", tuple(map(_typed, islice(values, MOST_ENTRIES + 1))))
        else:
            yield _of_text(f"{start}{name}={as_typed(values)}")


def _typed(value: Any) -> str:
    value = value.tolist() if hasattr(value, "tolist") else value
    if isinstance(value, list | tuple) and any(isinstance(item, list | tuple) for item in value):
        return json.dumps(value, separators=(",", ":"))
    text = as_typed(value).strip()
    return f"({text})" if len(split_outside_brackets(text, ",")) > 1 else text
