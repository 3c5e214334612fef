"""Which file is each model's answer to each round, and how it stood at the deadline."""

import datetime as dt
import re
from collections import Counter, defaultdict
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from statistics import median_low
from typing import NamedTuple

from rtbench.core.errors import InputError, unknown
from rtbench.hubs import tables
from rtbench.hubs.clone import Change, Clone, Unreadable
from rtbench.hubs.layouts import Hub
from rtbench.hubs.options import Options, chosen_days
from rtbench.hubs.rounds import Round
from rtbench.reading.notes import plural, some

# Days. A window that ends this long after its round's date is kept open for uploads, and is not a deadline.
_LONGEST_WINDOW = 14
# Days. A hub makes its ensemble from the teams' files once they are in, and a holiday can hold it up for a day more.
_HUBS_OWN_DELAY = 2
_FILES_THAT_VOTE = 5


@dataclass(frozen=True)
class Submission:
    model: str
    round: Round
    path: str
    blob: str
    changes: Sequence[Change]
    """To this model's files for this round, in any format, oldest first."""
    usually_filed: dt.date
    """The day by which half of the round's files had come."""
    allowance: int
    """The days after the origin on which it is still on time."""

    def version_by(self, day: dt.date) -> Change | None:
        """What the hub had of it at the end of a day. Branches may differ, so the next change says which stood."""
        earlier = [change for change in self.changes if change.day <= day and change.blob]
        for path in dict.fromkeys([self.path, *(change.path for change in reversed(earlier))]):
            own = [change for change in self.changes if change.path == path]
            at_last = self.blob if path == self.path else own[-1].blob
            blob = next((change.replaced for change in own if change.day > day), at_last)
            if found := [change for change in earlier if change.blob == blob]:
                return found[0]
        return None


class _File(NamedTuple):
    model: str
    round_name: str
    path: str
    blob: str


def find_submissions(clone: Clone, hub: Hub, options: Options, note: Callable[[str], None]) -> list[Submission]:
    """The file of each chosen model for each chosen round. Of two for one round, the later stands."""
    files, misnamed = _files(clone, hub)
    if not (models := {file.model for named in files.values() for file in named}):
        example = f" {misnamed[0]} is not named for its model and a round." if misnamed else ""
        raise InputError(f"The hub has no forecasts in {hub.forecasts_folder}.{example}")
    for option, names in (("--model", options.models), ("--baseline", filter(None, [options.baseline]))):
        if absent := [name for name in names if name not in models]:
            raise InputError(f"{option}: {unknown('model', absent[0], models)}")
    kept = {*options.models, options.baseline} if options.models else None
    if misnamed := [path for path in misnamed if kept is None or path.split("/")[-2] in kept]:
        note(
            f"Left out {plural(len(misnamed), 'file')} not named TEAM-MODEL/ROUND-TEAM-MODEL.csv or .parquet, for a "
            f"round that the hub lists: {some(misnamed)}."
        )
    changes = _changes(clone, hub, [file for named in files.values() for file in named])
    filed = {name: [changes[file][0].day for file in named] for name, named in files.items()}
    rounds = _rounds(clone, hub, files, filed, options)
    if clone.shallow and options.due is None:
        note("The clone is shallow, so it may lack a deadline that was moved. Run `git fetch --unshallow` in it.")
    own = hub.own_models(models)
    found: dict[tuple[str, dt.date], Submission] = {}
    replaced = []
    for name, round_ in sorted(rounds.items()):
        for file in files[name]:
            if kept is not None and file.model not in kept:
                continue
            history = changes[file]
            if earlier := found.get((file.model, round_.due)):
                replaced.append(earlier.path)
                history = sorted({*earlier.changes, *history})
            allowance = max(options.allow_late, _HUBS_OWN_DELAY * (file.model in own))
            found[file.model, round_.due] = Submission(
                file.model, round_, file.path, file.blob, history, median_low(filed[name]), allowance
            )
    if replaced:
        note(f"Left out {plural(len(replaced), 'file')} whose model has another for the same round: {some(replaced)}.")
    return list(found.values())


def model_and_round(path: str) -> tuple[str, str] | None:
    """The model and the round of a file that is named as a submission must be."""
    model, name = ["", *path.split("/")][-2:]
    round_name, marked, _ = name.rpartition(f"-{model}.")
    return (model, round_name) if marked and name.endswith(tables.SUFFIXES) and model[:1].isalnum() else None


def _files(clone: Clone, hub: Hub) -> tuple[dict[str, list[_File]], list[str]]:
    """The files of each round that asks for the target, and the files that look like forecasts but are of no round."""
    files, misnamed = defaultdict(list), []
    for path, blob in clone.files(hub.forecasts_folder).items():
        if (named := model_and_round(path)) and hub.has_round(named[1]):
            files[named[1]].append(_File(*named, path, blob))
        elif named or re.search(r"(?i)\.(csv|tsv|parquet|arrow|xlsx?|zip|gz)$|/\d{4}-[^/]*$", path):
            misnamed.append(path)
    return {name: named for name, named in files.items() if hub.asks_for_target(name)}, misnamed


def _changes(clone: Clone, hub: Hub, files: Sequence[_File]) -> dict[_File, list[Change]]:
    """Each file's history, which goes on through a change of format, and through a move or a model's change of name."""
    by_name, by_content = defaultdict(list), defaultdict(list)
    for change in clone.changes(hub.time_zone):
        if named := model_and_round(change.path):
            by_name[named].append(change)
            by_content[named[1], change.blob].append(named)
    histories = {}
    for file in files:
        history = by_name[file.model, file.round_name]
        first = next(change for change in history if change.blob)
        # Another model's file that still stands was copied, not moved.
        alike = (by_name[named] for named in by_content[file.round_name, first.blob])
        former = next((one for one in alike if one is not history and one[-1].blob is None), [])
        histories[file] = sorted([*former, *history])
    return histories


def _rounds(
    clone: Clone, hub: Hub, files: Mapping[str, list[_File]], filed: Mapping[str, list[dt.date]], options: Options
) -> dict[str, Round]:
    """The chosen rounds. It is an error if the deadline of any is not settled."""
    rounds = {}
    for name, named in files.items():
        reference = hub.reference(name, lambda *columns: _usual_date(clone, named, columns))  # noqa: B023
        try:
            due = hub.due(name, reference, filed[name]) if options.due is None else reference + options.due
        except OverflowError:
            raise InputError(f"The deadline of the round {name} is outside the calendar. Give --due.") from None
        rounds[name] = Round(reference, due)
    days = chosen_days([day for one in rounds.values() for day in one], options.origins)
    unsettled = sorted(
        name
        for name, one in rounds.items()
        if options.due is None and (one.due - one.reference).days >= _LONGEST_WINDOW and days.intersection(one)
    )
    if unsettled:
        first = rounds[unsettled[0]]
        usual = median_low((day - rounds[name].reference).days for name in unsettled for day in filed[name])
        hint = f" Half of their files had come by --due {usual}." if abs(usual) < _LONGEST_WINDOW else ""
        raise InputError(
            f"The hub's files do not settle when {plural(len(unsettled), 'round')} closed: it took uploads for "
            f"{unsettled[0]} until {first.due}, {(first.due - first.reference).days} days after its reference date. "
            f"Give the deadline in days from that date with --due, as the hub's README may state it.{hint}"
        )
    chosen = {name: one for name, one in rounds.items() if one.due in days}
    if not chosen:
        deadlines = sorted(one.due for one in rounds.values())
        raise InputError(f"--origins chooses no round. The deadlines run from {deadlines[0]} to {deadlines[-1]}.")
    seen: dict[dt.date, str] = {}
    for name, one in sorted(chosen.items()):
        if chosen[other := seen.setdefault(one.due, name)] != one:
            raise InputError(
                f"The rounds {other} and {name} both closed on {one.due}, by the hub's files. Give --due, the deadline "
                "in days from a round's reference date, or leave that day out of --origins."
            )
    return chosen


def _usual_date(clone: Clone, files: Sequence[_File], columns: Sequence[str]) -> dt.date | None:
    """The date that most of a round's files give in the first of these columns that they have."""
    votes: list[dt.date] = []
    for file in files:
        with suppress(Unreadable):
            dates = tables.dates(tables.read_table(clone, file.path, file.blob), file.path, *columns)
            votes += list(dates.unique()) if dates.n_unique() == 1 else []
        if len(votes) == _FILES_THAT_VOTE:
            break
    ranked = Counter(votes).most_common(2)
    return ranked[0][0] if len(ranked) == 1 or (ranked and ranked[0][1] > ranked[1][1]) else None
