"""The true Rt and generation interval of an outbreak, from who infected whom."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Integers = NDArray[np.int64]

REACH = 6
"""The days on either side of a day that its Rt is smoothed over."""


class Infections(NamedTuple):
    """An entry for each infection."""

    day: Integers
    age: Integers
    """Days since the infector's own infection. It is 0 for an infection from outside."""
    layer: Integers
    """The number of the setting in which it happened."""


def reproduction_number(infections: Infections, contact: Floats) -> Floats:
    """The instantaneous Rt: over all ages a, the sum of day t's infections per person infected on day t − a.

    `contact`, of shape (layers, days), is the factor that the scenario put on each layer's transmission. What is
    smoothed is each layer's Rt per unit of contact, so that an intervention stays as sharp as it was.
    """
    day, age, layer = (column[infections.age > 0] for column in infections)
    cohorts = np.bincount(infections.day)
    realised = np.zeros(contact.shape)
    np.add.at(realised, (layer, day), 1 / cohorts[day - age])
    return (contact * _ratio(_smoothed(realised), _smoothed(contact))).sum(axis=0)


def generation_weights(infections: Infections, rt: Floats) -> Floats:
    """For each age from 0, the infections caused at that age over those expected if all were caused at it.

    Counting pairs alone would give too short an interval while the outbreak grows, and too long a one as it shrinks.
    """
    caused = np.bincount(infections.age[infections.age > 0]).astype(float)
    cohorts = np.bincount(infections.day, minlength=len(rt))
    return _ratio(caused, np.array([rt[age:] @ cohorts[: len(rt) - age] for age in range(len(caused))]))


def _smoothed(rows: Floats) -> Floats:
    triangle = np.bartlett(2 * REACH + 3)[1:-1]
    return np.array([np.convolve(row, triangle)[REACH:-REACH] for row in rows])


def _ratio(top: Floats, bottom: Floats) -> Floats:
    return np.divide(top, bottom, out=np.zeros(top.shape), where=bottom > 0)
