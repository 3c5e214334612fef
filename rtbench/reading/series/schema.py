"""How a table is read, as plain data. `inference` makes a schema, and `rules` applies it."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace

from rtbench.reading.series.records import Form


@dataclass(frozen=True)
class Steps:
    """The even steps on which a location's rows lie. Times are days since 1970, or the user's own numbers."""

    stride: int
    step_days: int
    dated_by: str
    """Whether a step of several days bears the date of its `first` or its `last`."""
    reach: int
    """From a step's time to its end."""
    span: tuple[int, int]
    """The times of the first step and of the last that is over."""
    moved: tuple[tuple[int, int], ...] = ()
    """The times that lie off the steps, each with that of its step."""
    borrowed: bool = False
    """Whether other locations had a say in these."""

    def __len__(self) -> int:
        return (self.span[1] - self.span[0]) // self.stride + 1


@dataclass(frozen=True)
class Schema:
    """What the rows known on one day show, over all locations. It holds no count."""

    form: Form
    running: frozenset[str] = frozenset()
    """The kinds of count that are running totals."""
    steps: Mapping[str | None, Steps] = field(default_factory=dict)
    """By location."""
    refused: Mapping[str | None, str] = field(default_factory=dict)
    """Why each of the other locations cannot be read."""
    signals: Mapping[str, "Schema"] = field(default_factory=dict)
    """That of each further signal."""

    def of(self, location: str | None) -> "Schema":
        """With only what that location needs."""
        if location not in self.steps:
            return replace(self, steps={}, refused={location: self.refused[location]}, signals={})
        signals = {
            name: one.of(location) for name, one in self.signals.items() if location in {*one.steps, *one.refused}
        }
        return replace(self, steps={location: self.steps[location]}, refused={}, signals=signals)

    @property
    def rests_on_others(self) -> bool:
        """Whether a change in one location's rows could change how another's are read."""
        shared = bool(self.running) or any(one.borrowed for one in self.steps.values())
        return (self.form.several and shared) or any(one.rests_on_others for one in self.signals.values())
