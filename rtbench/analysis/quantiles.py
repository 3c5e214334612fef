"""Quantiles at any levels: from an estimate's draws where it has some, and otherwise by interpolation."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np

from rtbench.core.arrays import Series
from rtbench.core.errors import InputError
from rtbench.core.estimate import QUANTILE_LEVELS, Estimate, at_levels


@dataclass(frozen=True, eq=False)
class Summarised(Estimate):
    """An estimate that has let its draws go, and keeps the further quantiles that were taken from them."""

    further: Mapping[float, Series] = field(default_factory=dict)


def read_levels(given: object) -> tuple[float, ...]:
    """The levels of `--quantiles`, rising: a number, text with commas, or a list of either."""
    items = [] if given is None else list(given) if isinstance(given, list | tuple | np.ndarray) else [given]
    levels = set()
    for word in (word for item in items for word in str(item).split(",")):
        try:
            level = float(word)
        except ValueError:
            level = np.nan
        if not 0 < level < 1:
            raise InputError(f"--quantiles takes levels between 0 and 1, such as 0.01,0.99, not {word.strip()!r}.")
        levels.add(round(level, 12) or level)  # So that 0.1 + 0.2 from Python names the column q0.3.
    return tuple(sorted(levels))


def column_name(level: float) -> str:
    return f"q{np.format_float_positional(level)}"


def quantiles_at(estimate: Estimate, levels: Sequence[float]) -> Series:
    """Shape (steps, levels). They never fall as the level rises, and a standard level has the estimate's own value."""
    further = estimate.further if isinstance(estimate, Summarised) else {}
    columns = [estimate.quantile(level) if level in QUANTILE_LEVELS else further.get(level) for level in levels]
    if others := [level for level, column in zip(levels, columns, strict=True) if column is None]:
        found = iter(_between_the_standard(estimate, others).T)
        columns = [next(found) if column is None else column for column in columns]
    return np.array(columns).reshape(len(levels), len(estimate)).T


def _between_the_standard(estimate: Estimate, levels: Sequence[float]) -> Series:
    if estimate.draws is None:
        return at_levels(estimate.quantiles, QUANTILE_LEVELS, levels)
    # A method may take its standard quantiles from more draws than it keeps, so the two could cross.
    bounds = np.pad(estimate.quantiles, [(0, 0), (1, 1)], constant_values=(-np.inf, np.inf))
    below = np.searchsorted(QUANTILE_LEVELS, levels)
    return np.clip(np.quantile(estimate.draws, levels, axis=0).T, bounds[:, below], bounds[:, below + 1])


def summarised(estimate: Estimate, levels: Sequence[float] = (), steps: int | None = None) -> Summarised:
    """The summary of the first steps, without the parts, and the draws, which take a hundred times the room."""
    first = slice(steps)
    further = {}
    if estimate.draws is not None:
        further = dict(zip(levels, quantiles_at(estimate, levels)[first].T, strict=True))
    return Summarised(
        estimate.mean[first],
        estimate.quantiles[first],
        estimate.p_above_1[first],
        estimate.has_intervals,
        further=further,
    )
