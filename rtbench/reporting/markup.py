"""Others' text as HTML. All of it is escaped, so none can become markup."""

import re
from functools import lru_cache

from markupsafe import Markup

_CODE = re.compile(r"`([^`]+)`")
_DOI = re.compile(r"doi:(10\.\d+/[\w.()/-]*\w)")
# A browser may end a line at a hyphen, a bracket and most other marks, which would split a flag or its value.
_SPLITTABLE_WORD = re.compile(r"(\S*[^\w\s.,:=<>'\"]\S*)")
# Within a sentence, a word of over 32 letters must split, or it would widen a phone's page.
_SHORT_SPLITTABLE_WORD = re.compile(rf"(?<!\S)(?!\S{{33}}){_SPLITTABLE_WORD.pattern}")
_MARKED = {"package": r", the \w+ package", "published": ", as published", "adapted": ", adapted"}


def _marked_up(text: str, pattern: re.Pattern[str], element: str) -> Markup:
    parts = pattern.split(text)
    return Markup().join(Markup(element).format(part) if i % 2 else part for i, part in enumerate(parts))


def unbroken(command: str) -> Markup:
    """A command that wraps only at its spaces."""
    return _marked_up(command, _SPLITTABLE_WORD, "<span>{}</span>")


def code(words: str) -> Markup:
    """A command or a name within a sentence."""
    return Markup("<code>{}</code>").format(_marked_up(words, _SHORT_SPLITTABLE_WORD, "<span>{}</span>"))


def prose(text: str) -> Markup:
    """With what is between backticks as code, and each `doi:10.…` as a link."""
    link = '<a href="https://doi.org/{0}">doi:{0}</a>'
    parts = enumerate(_CODE.split(text))
    return Markup().join(code(part) if i % 2 else _marked_up(part, _DOI, link) for i, part in parts)


def plain(text: str) -> str:
    """Without its backticks, for a tooltip."""
    return _CODE.sub(r"\1", text)


@lru_cache(1024)
def short(title: str, provenance: str) -> str:
    """A title without the words that the mark beside it repeats."""
    return re.sub(_MARKED[provenance], "", title) if provenance in _MARKED else title


@lru_cache(1024)
def breakable(label: str) -> Markup:
    """A label that a narrow column wraps between its settings."""
    return Markup("<wbr>").join(re.split(r"(?<=[:,])(?=\S)", label))
