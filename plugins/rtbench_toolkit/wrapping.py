"""Estimators that run another, and date its estimate by infection."""

import dataclasses
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray
from pydantic import PrivateAttr

from rtbench import Estimate, Estimator, InputError, Observations, fit


class Wrapper(Estimator):
    """A subclass's validator sets `_inner`."""

    _inner: Estimator = PrivateAttr()

    def uses(self) -> Sequence[Estimator]:
        return [self._inner]

    def min_steps(self, step_days: int) -> int:
        return self._inner.min_steps(step_days)

    def warm_up(self) -> None:
        if not self._inner.unavailable():
            self._inner.warm_up()

    def _fit_inner(self, data: Observations, rng: np.random.Generator) -> Estimate:
        if reason := self._inner.unavailable():
            raise InputError(f"{self._inner.name} is unavailable here. {reason}")
        return fit(self._inner, data, rng)


def moved_back(estimate: Estimate, shift: int, steps: int) -> Estimate:
    """On so many `steps`, with nothing after its own end. What is of reports, such as a forecast, stays where it is.

    A negative shift moves it forward.
    """

    def moved(values: NDArray[Any], fill: float = np.nan) -> NDArray[Any]:
        result = np.full((steps, *values.shape[1:]), fill, values.dtype)
        kept, room = values[max(shift, 0) :], result[max(-shift, 0) :]
        room[: len(kept)] = kept[: len(room)]
        result.flags.writeable = False
        return result

    return dataclasses.replace(
        estimate,
        mean=moved(estimate.mean),
        quantiles=moved(estimate.quantiles),
        p_above_1=moved(estimate.p_above_1),
        draws=None if estimate.draws is None else moved(estimate.draws.T).T,
        infections=None if estimate.infections is None else moved_back(estimate.infections, shift, steps),
        mostly_prior=None if estimate.mostly_prior is None else moved(estimate.mostly_prior, True),
    )
