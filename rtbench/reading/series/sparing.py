"""One bad location costs only itself."""

from collections import Counter
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from operator import attrgetter
from typing import TypeVar

from rtbench.core.errors import InputError
from rtbench.reading.notes import Note
from rtbench.reading.series.records import Say

Given = TypeVar("Given")
Made = TypeVar("Made")


@dataclass
class Sparing:
    notes: list[Note] = field(default_factory=list)
    problems: list[Note] = field(default_factory=list)

    def say(self, text: str, warning: str | None = None) -> None:
        self.notes.append(Note(text, warning=warning))

    def each(
        self,
        rule: Callable[[Given, Say], Made],
        places: Iterable[Given],
        location: Callable[[Given], str | None] = attrgetter("location"),
    ) -> list[Made]:
        """`any_of`, which raises if the rule refuses all."""
        if done := self.any_of(rule, places, location):
            return done
        count = len(self.problems)
        raise InputError(f"{self.problems[0]}" + f"\nNone of the {count:,} locations can be read." * (count > 1))

    def any_of(
        self,
        rule: Callable[[Given, Say], Made],
        places: Iterable[Given],
        location: Callable[[Given], str | None] = attrgetter("location"),
    ) -> list[Made]:
        """Apply a rule to each place, leaving out those that it refuses.

        What it says alike of all places is said once, of none.
        """
        done, notes = [], list[Note]()
        for place in places:
            said = Sparing()
            try:
                done.append(rule(place, said.say))
                notes += [note._replace(location=location(place)) for note in dict.fromkeys(said.notes)]
            except InputError as error:
                self.problems.append(Note(str(error), location(place)))
        told = Counter(note.text for note in notes)
        self.notes += dict.fromkeys(
            note._replace(location=None) if told[note.text] == len(done) > 1 else note for note in notes
        )
        return done

    def refusals(self) -> dict[str | None, str]:
        return {problem.location: problem.text for problem in self.problems}

    def all_notes(self) -> list[Note]:
        return [*self.notes, *(Note(f"Left out. {problem.text}", problem.location) for problem in self.problems)]
