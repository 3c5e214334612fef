"""What the options say of each signal: its name and delay, whether it is a level, and what else describes it."""

import math
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from rtbench.core.distribution import Distribution
from rtbench.core.errors import InputError, unknown
from rtbench.reading.distributions import read_distribution
from rtbench.reading.notes import Note, as_options, quoted, some
from rtbench.reading.options import ReadOptions, as_names
from rtbench.reading.tables import names

COMPANIONS = {"weights": "weight_column", "coverage": "coverage_column"}
"""The series that describe a signal, each with the option that names it."""
_EXAMPLE_DELAY = "gamma:mean=10,sd=5"


def spelling(name: str) -> str:
    """What two ways of writing one name have in common."""
    return " ".join(names.plain(name).replace("_", " ").removesuffix(".").split())


def same_name(one: str, other: str) -> bool:
    return spelling(one) == spelling(other)


def given_delays(options: ReadOptions) -> dict[str, Any]:
    """`signal`, as each name with its delay as it was given."""
    if isinstance(options.signal, Mapping):
        pairs = [(str(name), delay) for name, delay in options.signal.items()]
    else:
        pairs = [(name.strip(), delay) for name, _, delay in (text.partition("=") for text in as_names(options.signal))]
    for place, (name, delay) in enumerate(pairs):
        # In a delay that stands alone, the first equals sign comes after the family's colon.
        if not name or name.endswith(":mean"):
            raise InputError(f"--signal takes a column's name and then its delay, as in deaths={_EXAMPLE_DELAY}.")
        if delay is None or (isinstance(delay, str) and not delay.strip()):
            raise InputError(
                f"The signal {quoted(name)} needs its delay from infection, as in "
                f"{as_options('signal', [f'{name}={_EXAMPLE_DELAY}'])}."
            )
        if any(same_name(name, earlier) for earlier, _ in pairs[:place]):
            raise InputError(f"--signal names {quoted(name)} twice. Keep one.")
    return dict(pairs)


def read_delay(name: str, given: Any, notes: list[Note], folder: Path | None = None) -> Distribution:
    try:
        return read_distribution(given, relative_to=folder, notes=notes, what="a delay")
    except InputError as error:
        raise InputError(f"The delay of the signal {quoted(name)}: {error}") from None


def is_level(name: str, options: ReadOptions) -> bool:
    return any(same_name(name, level) for level in as_names(options.level))


def main_level(options: ReadOptions) -> str | None:
    """The name under `--level` that is no signal's, and so is that of the main series."""
    signals = given_delays(options)
    rest = [name for name in as_names(options.level) if not any(same_name(name, signal) for signal in signals)]
    main = str(options.cases_column or next(iter(rest), ""))
    for name in rest:
        if not (same_name(name, main) or options.wide):
            raise InputError(
                f"--level names {quoted(name)}, which is neither the main series, {quoted(main)}, nor a signal. To "
                f"make it a signal, give its delay too, as in {as_options('signal', [f'{name}={_EXAMPLE_DELAY}'])}."
            )
    return next(iter(rest), None)


def named_values(options: ReadOptions, option: str) -> list[tuple[str | None, str]]:
    """An option that takes `[SIGNAL=]VALUE`, as pairs. None stands for a name that was left out."""
    given = getattr(options, option)
    if isinstance(given, Mapping):
        return [(str(name), value) for name, values in given.items() for value in as_names(values)]
    parts = [text.rpartition("=") for text in as_names(given)]
    return [(name.strip() or None, value.strip()) for name, _, value in parts]


def by_signal(options: ReadOptions, option: str, kinds: Mapping[str, str]) -> dict[str, list[str]]:
    """The option's values for each series. `kinds` has the kind of each series, with the main one first.

    With no name, an option for levels means the only level, and any other means the main series.
    """
    flag, found = f"--{option.replace('_', '-')}", dict[str, list[str]]()
    needed = {"weight_column": "level", "detection_limit": "level", "coverage_column": "count"}.get(option)
    levels = [name for name, kind in kinds.items() if kind == "level"]
    for given, value in named_values(options, option):
        if given is None and needed == "level" and len(levels) > 1:
            raise InputError(
                f"{flag} could be that of {some([*map(quoted, levels)])}. Say which, as in "
                f"{as_options(flag[2:], [f'{levels[0]}={value}'])}."
            )
        wanted = given or next(iter(levels if needed == "level" and levels else kinds))
        if (name := next((name for name in kinds if same_name(name, wanted)), None)) is None:
            raise InputError(f"{flag}: {unknown('signal', wanted, kinds)}")
        if needed not in (None, kinds[name]):
            remedy = "If it is one, say so with --level." if needed == "level" else "It can have a --weight-column."
            raise InputError(f"{flag} is for a {needed}, and {quoted(name)} is read as a {kinds[name]}. {remedy}")
        if needed and name in found:
            raise InputError(f"{flag} is given twice for {quoted(name)}. Keep one.")
        found.setdefault(name, []).append(value)
    return found


def read_limit(text: str) -> float:
    try:
        limit = float(text)
    except ValueError:
        limit = math.nan
    if not 0 <= limit < math.inf:
        raise InputError(f"--detection-limit must be a number of 0 or more, such as 0.6, not {text!r}.")
    return limit
