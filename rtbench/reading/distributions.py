"""A distribution as users give it: a family's text, or the path of a `lag,probability` table."""

import os
import re
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

from rtbench.core.distribution import MAX_DAYS, Distribution
from rtbench.core.errors import InputError
from rtbench.core.families import CDFS
from rtbench.core.specs import parse_spec, split_outside_brackets
from rtbench.reading.notes import Note

_EXAMPLE = "gamma:mean=4.8,sd=2.3"


def read_distribution(
    spec: "str | os.PathLike[str] | Distribution | ArrayLike",
    *,
    relative_to: Path | None = None,
    notes: list[Note] | None = None,
    what: str = "a generation interval or a delay",
) -> Distribution:
    """Read `gamma:mean=4.8,sd=2.3`, a table in a file or a frame, or the probabilities of lags 0, 1, 2 and on.

    A relative path starts from the folder `relative_to`. Messages call the distribution `what`.
    """
    notes = [] if notes is None else notes
    if isinstance(spec, Distribution):
        return spec
    if isinstance(spec, str | os.PathLike):
        text = os.fspath(spec)
        path = (relative_to or Path()) / Path(text).expanduser()
        if not (text and os.path.exists(path)):  # noqa: PTH110  (Path.exists raises on text too long for a name)
            if re.match(r"\s*[A-Za-z][\w-]+\s*:", text) or text.strip() in CDFS:
                return _from_text(text, notes)
            raise InputError(
                f"{text!r} is neither a file nor a distribution. For {what}, give a family with its mean and sd in "
                f"days, such as {_EXAMPLE}, or the path of a lag,probability table."
            )
        return _from_table(path, notes, what)
    if hasattr(spec, "columns") or isinstance(spec, dict):
        return _from_table(spec, notes, what)
    try:
        mass = np.asarray(spec, dtype=float)
    except (TypeError, ValueError):
        mass = np.zeros(())
    if mass.ndim != 1:
        raise InputError(f"For {what}, give text such as {_EXAMPLE!r}, a table, or probabilities from lag 0.")
    return Distribution.from_table(mass)


def _from_text(text: str, notes: list[Note]) -> Distribution:
    distribution = Distribution.parse(text)
    if any("mean" not in parse_spec(term)[1] for term in split_outside_brackets(text, "+")):
        notes.append(Note(f"{text} has a mean of {distribution.mean:.3g} days and an sd of {distribution.sd:.3g}."))
    return distribution


def _from_table(data: object, notes: list[Note], what: str) -> Distribution:
    from rtbench.reading.lag_tables import read_lag_table

    table, lags, mass = read_lag_table(data, notes)
    negative = (lags < 0) & (mass > 0)
    checks = (
        (np.isnan(lags) | np.isnan(mass), "each row needs a lag and a probability, both numbers."),
        (mass < 0, "a probability cannot be negative."),
        (
            negative,
            f"the lag is negative, and {what} cannot be. A serial interval (onset to onset) can. In its place give "
            f"the generation interval (infection to infection), which has about the same mean, as in {_EXAMPLE}.",
        ),
        (lags % 1 != 0, "lags must be whole days."),
        (lags > MAX_DAYS, f"lags cannot pass {MAX_DAYS} days."),
        (~np.isin(np.arange(len(lags)), np.unique(lags, return_index=True)[1]), "this lag comes twice."),
    )
    for bad, why in checks:
        if bad.any():
            raise InputError(f"{table.at(np.argmax(bad))}: {why}")
    if not mass.sum() > 0:
        raise InputError(f"{table.source}: the probabilities are all 0.")
    in_order = mass[np.argsort(lags)]
    if len(mass) > 2 and (np.diff(in_order) >= 0).all() and mass.sum() > 1.5 and 0.95 <= in_order[-1] <= 1:
        raise InputError(f"{table.source}: the probabilities rise to 1, so they are cumulative. Give each lag's own.")
    if abs(mass.sum() - 1) > 0.01:
        notes.append(Note(f"The probabilities in {table.source} sum to {mass.sum():.4g}, and were scaled to sum to 1."))
    return Distribution.from_table(np.bincount(lags[lags >= 0].astype(int), mass[lags >= 0]))
