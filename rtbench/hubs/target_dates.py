"""The day on which each horizon's target ends. A hub's configuration lists both, but does not pair them."""

import datetime as dt
from collections import Counter
from collections.abc import Mapping
from contextlib import suppress
from itertools import islice

from rtbench.hubs import tables
from rtbench.hubs.clone import Files, Unreadable
from rtbench.hubs.layouts import round_date
from rtbench.hubs.submissions import model_and_round

_FILES_THAT_VOTE, _FILES_TRIED = 5, 20


def usual_offset(
    files: Files, folder: str, near: dt.date, keys: Mapping[str, str], columns: tuple[str, str], span: int
) -> int:
    """The days from a round's reference date to the end of horizon 0, in the hub's files of the nearest rounds.

    It is 0 at most hubs, and that is taken where there are no files. `columns` are the reference's and the end's.
    """
    found = []
    for path, blob in files.files(folder).items():
        if (named := model_and_round(path)) and (day := round_date(named[1])):
            found.append((abs(day - near), path, blob))
    offsets = (_offset(files, path, blob, keys, columns, span) for _, path, blob in sorted(found)[:_FILES_TRIED])
    votes = Counter(islice((offset for offset in offsets if offset is not None), _FILES_THAT_VOTE))
    return max(votes, key=lambda offset: (votes[offset], offset == 0), default=0)


def _offset(
    files: Files, path: str, blob: str, keys: Mapping[str, str], columns: tuple[str, str], span: int
) -> int | None:
    with suppress(Unreadable):
        table = tables.matching(tables.read_table(files, path, blob), keys)
        reference, end = (tables.dates(table, path, column.lower()) for column in columns)
        offsets = ((end - reference).dt.total_days() - span * tables.numbers(table, path, "horizon")).drop_nulls()
        if offsets.n_unique() == 1:
            return int(offsets[0])
    return None
