"""All of a question's signals on one daily calendar, which is a whole number of the main series' steps long."""

import dataclasses
from typing import NamedTuple

import numpy as np

from rtbench import Observations
from rtbench_latent_renewal.reports.record import Record, at_full_coverage, imported_infections, read
from rtbench_latent_renewal.reports.revisions import Maturity
from rtbench_latent_renewal.reports.samples import read_samples
from rtbench_toolkit import Array
from rtbench_toolkit.reporting import by_step


class Steps(NamedTuple):
    """Where a series' steps lie among the days of the calendar, or of a stretch of it."""

    start: int
    days: int
    """In each step."""
    number: int
    sampled: bool = False
    """Whether a step's value is that of its last day, and not the sum of its days'."""

    @property
    def stop(self) -> int:
        return self.start + self.days * self.number

    def since(self, day: int) -> "Steps":
        """With days counted from this one."""
        return self._replace(start=self.start - day)

    def within(self, days: int) -> tuple[slice, slice]:
        """The steps that lie wholly in the first so many days, and their days."""
        first = min(max(-(self.start // self.days), 0), self.number)
        stop = max(min((days - self.start) // self.days, self.number), first)
        return slice(first, stop), slice(self.start + first * self.days, self.start + stop * self.days)

    def of(self, daily: Array) -> Array:
        """Each step's value, from those of its days on the last axis."""
        return daily[..., self.days - 1 :: self.days] if self.sampled or self.days == 1 else by_step(daily, self.days)


class Signal(NamedTuple):
    data: Observations
    """On its own steps, as if every source had reported."""
    record: Record
    """On the calendar."""
    steps: Steps
    pauses: int
    """The number of its reports that were read as held back by a pause in reporting."""


class Calendar:
    """The first of `signals` is the main series."""

    def __init__(self, data: Observations, mature: Maturity | None = None) -> None:
        """`mature` is that of the main series, where it is not to be learnt from that series alone."""
        step, each = data.step_days, [at_full_coverage(one) for one in (data, *data.signals)]
        offsets = [0, *(other.offset for other in data.signals)]
        start = min(offsets) // step * step
        stop = max(offset + len(one) * one.step_days for offset, one in zip(offsets, each, strict=True))
        self.steps = Steps(0, step, -(-(stop - start) // step))
        self.signals = []
        for offset, given, one in zip(offsets, (data, *data.signals), each, strict=True):
            record, pauses = (read_samples(given), 0) if given.level else read(given, mature if given is data else None)
            steps = Steps(offset - start, one.step_days, len(one), one.level)
            if given is data:
                margins = steps.start, self.steps.stop - steps.stop
                self.imported = np.pad(imported_infections(one, record) / record.unit, margins, mode="edge")
                """By day of infection, on the scale of the main series' record."""
            self.signals.append(Signal(one, record.between(-steps.start, self.steps.stop - steps.start), steps, pauses))

    @property
    def records(self) -> list[Record]:
        return [signal.record for signal in self.signals]

    def any_signal(self) -> Record:
        """A record that has cases wherever any signal has, and the longest of the delays."""
        main, *others = records = self.records
        if not (others or self.signals[0].data.level):
            return main
        days = np.flatnonzero(sum(record.covered() for record in records))
        totals = np.sum([np.bincount(record.last, record.totals, len(record)) for record in records], axis=0)
        delay = max((record.delay for record in records), key=len)
        fields = {field.name: getattr(main, field.name) for field in dataclasses.fields(Record)}
        return dataclasses.replace(Record(**fields), first=days, last=days, totals=totals[days], delay=delay)
