"""How the counts are read at each origin. It is inferred here, once, since a worker sees only one location."""

import datetime as dt
from collections.abc import Iterable, Sequence

from rtbench.backtesting.dataset import Dataset
from rtbench.backtesting.location import Schemas, Terms
from rtbench.reading.loader import Histories, Schema, infer
from rtbench.reading.notes import Note, plural, quoted, some


def schemas_at_origins(
    dataset: Dataset, origins: dict[str, list[int]], terms: Terms, notes: list[Note]
) -> dict[str, Schemas]:
    """Each location's part of what all of them showed at each of its origins, for each length of history."""
    file, lengths = _as_a_file(dataset), terms.lengths
    days = [dataset.when(day) for day in sorted({day for own in origins.values() for day in own})]
    schemas = {(day, length): infer(file, day, length)[0] for day in days for length in lengths}
    _compare_with_the_latest(file, {day: schemas[day, terms.history_days] for day in days}, notes)
    asked = [(dataset.when(day), dataset.histories[name].location) for name, own in origins.items() for day in own]
    notes += _signals_left_out([(day, place, schemas[day, terms.history_days]) for day, place in asked])
    return {
        name: {
            (day, length): schemas[day, length].of(dataset.histories[name].location)
            for day in map(dataset.when, own)
            for length in lengths
        }
        for name, own in origins.items()
    }


def schemas_everywhere(
    dataset: Dataset, days: Iterable[dt.date | int], lengths: Sequence[int | None]
) -> dict[str, Schemas]:
    """The same for every location on each of the days. A length of None is the whole series."""
    file = _as_a_file(dataset)
    schemas = {(day, length): infer(file, day, length)[0] for day in days for length in lengths}
    return {
        name: {when: schema.of(history.location) for when, schema in schemas.items()}
        for name, history in dataset.histories.items()
    }


def _as_a_file(dataset: Dataset) -> Histories:
    return Histories(dataset.name, list(dataset.histories.values()), [], list(dataset.others))


def _signals_left_out(asked: list[tuple[dt.date | int, str | None, Schema]]) -> list[Note]:
    """A signal that cannot be read at an origin costs only itself there, and the workers say nothing of it."""
    refusals: dict[str, list[str]] = {}
    for day, place, schema in asked:
        for name, signal in schema.signals.items():
            if place in signal.refused:
                refusals.setdefault(name, []).append(f"{day}{f' in {place}' if place else ''}: {signal.refused[place]}")
    return [
        Note(
            f"{quoted(name)} is left out at {len(reasons):,} of the {plural(len(asked), 'origin')}, "
            f"such as {reasons[-1]}"
        )
        for name, reasons in refusals.items()
    ]


def _compare_with_the_latest(file: Histories, schemas: dict[dt.date | int, Schema], notes: list[Note]) -> None:
    """Later rows have no say in how an origin is read. But where they show that it was misread, the user must know."""
    latest, said = infer(file, None)
    notes += [note for note in said if note.warning]
    is_total = "cases" in latest.running
    others = [day for day, schema in schemas.items() if schema.steps and ("cases" in schema.running) != is_total]
    if latest.steps and others:
        kind, option = ("a running total", "--cumulative") if is_total else ("new counts", "--no-cumulative")
        notes.append(
            Note(
                f"The cases turn out to be {kind}, but the rows known at {plural(len(others), 'origin')} "
                f"({some(others)}) were read otherwise, so the scores there mislead. Give {option}."
            )
        )
