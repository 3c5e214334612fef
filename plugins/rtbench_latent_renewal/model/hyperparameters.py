"""The hyperparameters, and their joint prior in one regime."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from rtbench_latent_renewal.priors import Correlation, LogNormal, Regime
from rtbench_toolkit import Array


class Noise(NamedTuple):
    """A count with mean μ has variance linear · μ + quadratic · μ²."""

    linear: Any
    quadratic: Any

    def draw(self, mean: Array, rng: np.random.Generator) -> Array:
        """From a gamma distribution."""
        scale = self.linear + self.quadratic * mean
        return rng.gamma(mean / scale, scale)


class TransmissionParameters(NamedTuple):
    """Each field holds a value, a value for each draw, or a prior. `priors.py` describes them."""

    walk: Any
    wave: Any
    wave_days: Any
    damping: Any
    superspreading: Any
    scale_ratio: Any
    cv_ratio: Any


class ObservationParameters(NamedTuple):
    """The same for one observation process."""

    scale: Any
    cv: Any
    correlated_noise: Any
    correlated_days: Any
    weekday: Any
    weekday_drift: Any
    scale_drift: Any


class Hyperparameters(NamedTuple):
    """The first process's `scale` and `cv` include transmission's noise, since data fix the sum and not the split."""

    transmission: TransmissionParameters
    observations: list[ObservationParameters]

    @classmethod
    def of(cls, values: Sequence[Any]) -> "Hyperparameters":
        """The inverse of `flat`."""
        first, each = len(TransmissionParameters._fields), len(ObservationParameters._fields)
        observations = [ObservationParameters(*values[i : i + each]) for i in range(first, len(values), each)]
        return cls(TransmissionParameters(*values[:first]), observations)

    def flat(self) -> list[Any]:
        return [value for part in (self.transmission, *self.observations) for value in part]

    def reporting_noise(self, process: int) -> Noise:
        own, shared = self.observations[process], self.transmission
        if process:
            return Noise(own.scale**2, own.cv**2)
        return Noise(own.scale**2 / (1 + shared.scale_ratio**2), own.cv**2 / (1 + shared.cv_ratio**2))

    def transmission_noise(self) -> Noise:
        linear, quadratic = self.reporting_noise(0)
        return Noise(linear * self.transmission.scale_ratio**2, quadratic * self.transmission.cv_ratio**2)


class Prior:
    """Inference works on scores, a flat vector that is standard normal under the prior."""

    def __init__(self, regime: Regime, correlation: Correlation, priors: Hyperparameters) -> None:
        self.regime, self.correlation, self.weight = regime, correlation, regime.weight * correlation.weight
        self.priors = priors
        self.names = TransmissionParameters._fields + ObservationParameters._fields * len(priors.observations)
        table: list[LogNormal] = priors.flat()
        self._median, self.log_sd = np.array(table).T[:2].copy()
        self._bounds = [(i, one.cap, one.floor) for i, one in enumerate(table) if one.floor or one.cap < np.inf]
        self.is_sd = np.array([not name.endswith(("_days", "damping", "_ratio")) for name in self.names])

    def values(self, scores: Array) -> Hyperparameters:
        draws = (self._median * np.exp(np.minimum(self.log_sd * scores, 50))).tolist()
        for i, cap, floor in self._bounds:
            draws[i] = (draws[i] ** 4 / (1 + (draws[i] / cap) ** 4) + floor**4) ** 0.25
        return Hyperparameters.of(draws)

    def with_values(self, scores: Array, **values: float) -> Array:
        """The scores, with those of the named hyperparameters set to give these values, caps and floors apart."""
        scores = scores.copy()
        for i, name in enumerate(self.names):
            if name in values:
                scores[i] = np.log(values[name] / self._median[i]) / self.log_sd[i] if self.log_sd[i] else 0
        return scores

    def scaled(self, scores: Array, process: int, names: Sequence[str], factor: float) -> Array:
        """The scores, with the named hyperparameters of one observation process multiplied, caps and floors apart."""
        scores = scores.copy()
        for name in names:
            i = [i for i, other in enumerate(self.names) if other == name][process]
            scores[i] += np.log(factor) / self.log_sd[i] if self.log_sd[i] else 0
        return scores
