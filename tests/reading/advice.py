"""Following the options that a message advises."""

import re
import shlex

from rtbench import InputError
from rtbench.core.options import flag_of
from rtbench.reading import ReadOptions
from rtbench.reading.loader import load

_VALUE = r'"[^"]*"|[\w-]+=[^\s,]*[^\s.,]|\d+\b|\w+-week'
_VALUE += r"|(?:unknown|zero|accumulate|sum|last|point|comma|totals|increments|none)\b"
_OPTION = rf"--([a-z-]+)(?: ({_VALUE}|(?:(?<=--location-column )|(?<=--location )|(?<=--level ))(?!if\b)\w+))?"


def outcome(data, options):
    """The dataset, or None if it is refused, and the messages."""
    try:
        dataset = load(data, ReadOptions(**options))
    except InputError as error:
        return None, [str(error)]
    return dataset, [note.text for note in dataset.notes]


def advised(message, values):
    """Each choice that the message offers, as keywords. `values` has what a user would give where it names none."""
    # Options that stand side by side are one choice.
    for choice in re.finditer(
        rf"(?:{_OPTION} ?)+", re.sub(r"(so|with|Leave out) --(duplicates sum|where,|cumulative)", "", message)
    ):
        keywords = {}
        for flag, value in re.findall(_OPTION, choice[0]):
            name = flag.removeprefix("no-").replace("-", "_")
            declared = ReadOptions.__annotations__[name]
            kind = flag_of(declared).typed or declared.__origin__
            if kind in (bool, bool | None):
                keywords[name] = not flag.startswith("no-")
            elif not value:
                keywords[name] = values[name]
            elif kind == list[str]:
                keywords.setdefault(name, []).extend(shlex.split(value))
            else:
                keywords[name] = int(value) if name == "step_days" else shlex.split(value)[0]
        yield keywords


def follow(data, options, values, further=True):
    """Each piece of advice must be accepted, and must settle its message. Gives how many there were."""
    _, messages = outcome(data, options)
    choices = [(message, choice) for message in messages for choice in advised(message, values)]
    for message, choice in choices:
        kept = {**options, **choice}
        if "where" in choice and "in its place" in message:
            del kept["duplicates"]
        after, said = outcome(data, kept)
        assert message not in said, (choice, message)
        # One more question may follow, if its own advice works.
        assert after or (further and follow(data, kept, values, further=False)), (choice, message, said)
    return len(choices)
