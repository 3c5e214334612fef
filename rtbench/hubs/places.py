"""From what a user's file calls its locations to what a hub does."""

from collections import defaultdict
from collections.abc import Collection, Iterator, Sequence
from contextlib import suppress
from difflib import get_close_matches

from rtbench.core.errors import InputError
from rtbench.hubs import tables
from rtbench.hubs.clone import Files, Unreadable
from rtbench.reading.notes import quoted, some
from rtbench.reading.tables.names import plain

_LISTS = ("auxiliary-data/locations.csv", "supporting-files/locations_iso2_codes.csv")
_CODES, _NAMES = ("location", "iso2_code"), ("abbreviation", "location_name")


def match_locations(files: Files, names: Sequence[str], codes: Collection[str]) -> dict[str, str]:
    """Each name's code. A name may be a code, or the hub's own name or abbreviation for one, and is never guessed."""
    spellings: dict[str, set[str]] = defaultdict(set)
    known = [(code, code) for code in codes] + [(name, code) for name, code in _listed_names(files) if code in codes]
    for name, code in known:
        spellings[_spelling(name)].add(code)
    found = {name: {name} if name in codes else spellings.get(_spelling(name), set()) for name in names}
    if unmatched := [name for name in names if len(found[name]) != 1]:
        close = get_close_matches(unmatched[0], [name for name, _ in known], n=1, cutoff=0.75)
        hint = f" Is {quoted(unmatched[0])} its {quoted(close[0])}?" if close else ""
        raise InputError(
            f"No single location of the hub's round matches {some([*map(quoted, unmatched)], shown=12)}.{hint} "
            f"The round takes {some(sorted(codes), shown=6)}, by code or by the hub's own names for them. Rename "
            "yours, or choose the others with --location."
        )
    named: dict[str, str] = {}
    for name, (code,) in found.items():
        if named.setdefault(code, name) != name:
            raise InputError(f"{quoted(named[code])} and {quoted(name)} are both the hub's location {code}. Keep one.")
    return {name: code for code, name in named.items()}


def _spelling(name: str) -> str:
    """A spreadsheet drops a code's leading zeros."""
    return name.lstrip("0") if name.isdecimal() else plain(name).strip()


def _listed_names(files: Files) -> Iterator[tuple[str, str]]:
    for path in _LISTS:
        with suppress(Unreadable):
            if blob := files.files(path).get(path):
                table = tables.read_table(files, path, blob)
                codes = tables.column(table, path, *_CODES)
                for column in set(_NAMES) & set(table.columns):
                    yield from ((name, code) for name, code in zip(table[column], codes, strict=True) if name)
