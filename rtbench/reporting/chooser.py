"""The scenarios that each answer of the first page's chooser rests on, for any traits that a reader may tick."""

from collections import defaultdict
from typing import NamedTuple

from rtbench.reporting.kinds import FORMS, Kind
from rtbench.reporting.standings import Leaderboard, Row, Standing
from rtbench.scoring.ranking import INDEPENDENT, PAPER, headline

_LEADERS = 5


class Answer(NamedTuple):
    traits: tuple[str, ...]
    """Keys of kinds, which all its scenarios have. Of the `FORMS`, they have no others."""
    standing: Standing


def traits(board: Leaderboard) -> list[Kind]:
    return [kind for kind in board.kinds if kind.is_trait]


def answers(board: Leaderboard, track: str) -> list[Answer]:
    """One for each set of traits that some scenarios share, the broadest first.

    The page takes the first that fits the reader best. Scenarios are kept apart by their `FORMS`, so that a method is
    never recommended for what it did with data that the reader lacks. With no trait to match, the independent
    outbreaks answer, since nothing was tuned on them.
    """
    keys = {kind.tag: kind.key for kind in traits(board)}
    by_form: dict[frozenset[str], dict[str, list[str]]] = defaultdict(dict)
    for name in board.comparisons[track].scenarios:
        tags = board.run.scenarios[name].tags
        by_form[frozenset(FORMS).intersection(tags)][name] = tags
    found: dict[frozenset[str], tuple[float, tuple[str, ...]]] = {}
    for group in by_form.values():
        shared: set[frozenset[str]] = set()
        for own in (frozenset(keys).intersection(tags) for tags in group.values()):
            shared |= {own, *(own & others for others in shared)}
        for wanted in shared:
            matching = {name: tags for name, tags in group.items() if wanted <= {*tags}}
            found[wanted] = (len(matching), headline(matching, [PAPER]))
    if independent := tuple(name for name, tags in by_form[frozenset()].items() if INDEPENDENT in tags):
        found[frozenset()] = (float("inf"), independent)
    return [
        Answer(tuple(key for tag, key in keys.items() if tag in wanted), standing)
        for wanted in sorted(found, key=lambda wanted: (-found[wanted][0], sorted(wanted)))
        if (standing := board.standing(track, *found[wanted][1]))
    ]


def shortlist(board: Leaderboard, standing: Standing) -> list[Row]:
    """The leading methods, each in its best form, and the best of the authors' packages."""
    leaders = [group[0] for group in board.by_method(standing.rows)[:_LEADERS]]
    package = board.best(standing, "package")
    return [row for row in standing.rows if row is package or any(row is leader for leader in leaders)]


def places(board: Leaderboard, track: str, label: str) -> dict[str, str]:
    """An entry's rank on each trait by itself, for the traits that an answer's scenarios lack."""
    standings = {kind.key: board.standing(track, *kind.scenarios) for kind in traits(board)}
    return {
        key: f"{row['rank']} of {len(standing.rows)}"
        for key, standing in standings.items()
        if standing and (row := standing.row(label))
    }
