"""What the user must be told, and how thousands of like notes become a few."""

import re
import shlex
import warnings
from collections.abc import Callable, Iterable, Sequence
from typing import NamedTuple

_SHOWN = 3


class Note(NamedTuple):
    text: str
    location: str | None = None
    estimator: str | None = None
    warning: str | None = None
    """For the summary, where the answer rests on a reading that may be wrong. It has no figures."""

    def __str__(self) -> str:
        about = ", ".join(part for part in (self.location, self.estimator) if part is not None)
        return f"{about}: {self.text}" if about else self.text


def of_signal(name: str, note: Note) -> Note:
    """A note on one of several series."""
    return note._replace(
        text=f"For {quoted(name)}: {note.text}", warning=note.warning and f"For {quoted(name)}: {note.warning}"
    )


def plural(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def some(items: Sequence[object], total: int | None = None, shown: int = _SHOWN) -> str:
    """`a, b, c and 4 more`. Give `total` where `items` holds only the first few."""
    words = [str(item) for item in items[:shown]]
    if rest := (len(items) if total is None else total) - len(words):
        words.append(f"{rest:,} more")
    return " and ".join(filter(None, [", ".join(words[:-1]), *words[-1:]]))


def quoted(text: object) -> str:
    """A cell or a name inside a message, cut short if it is long."""
    words = str(text)
    return f'"{words}"' if len(words) <= 60 else f'"{words[:57]}..."'


def as_options(flag: str, values: Iterable[str]) -> str:
    """`--where a=b --where "c=d e"`, which can be pasted into a shell."""

    def word(text: str) -> str:
        if re.fullmatch(r"[\w=+.:/-]+", text):
            return text
        return shlex.quote(text) if re.search(r'["$`\\!]', text) else f'"{text}"'

    return " ".join(f"--{flag} {word(value)}" for value in values)


def tell(notes: list[Note], on_note: Callable[[str], None] | None) -> None:
    """From a public function: to `on_note`, or else as warnings."""
    for line in gathered(notes):
        if on_note:
            on_note(line)
        else:
            warnings.warn(line, stacklevel=4)


def gathered(notes: Iterable[Note]) -> list[str]:
    """The notes as lines. Where many locations say the same but for numbers and dates, one speaks for all."""
    groups: dict[tuple[str | None, str], list[Note]] = {}
    for note in dict.fromkeys(notes):
        gist = re.sub(r'"[^"]*"|\([^)]*\)|\S*\d\S*|\b(?:to|and|more|is|are|has|have|rows?|on)\b|s\b|\W', "", note.text)
        groups.setdefault((note.estimator, gist), []).append(note)
    lines: list[str] = []
    for group in groups.values():
        first = group[0]
        others = list(dict.fromkeys(note.location for note in group if note.location != first.location))
        if not others or (len(others) < _SHOWN and any(note.text != first.text for note in group)):
            lines += map(str, group)
        else:
            lines += [str(note) for note in group if note.location == first.location]
            lines[-1] += f" Likewise for {some(others)}."
    return lines
