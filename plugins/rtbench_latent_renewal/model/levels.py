"""How infections become the samples of a level, such as a concentration in wastewater.

    log sample = log(scale · Σ delay[lag] · infections[t − lag]) + weekday + correlated noise + noise

A sample below the limit of detection says only that this was not above the limit's logarithm.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.special import erfcx

from rtbench_latent_renewal import priors
from rtbench_latent_renewal.model.hyperparameters import Noise
from rtbench_latent_renewal.model.observation import Course, LinearReports, ObservationProcess, ReportNoise
from rtbench_latent_renewal.model.state import Layout, ObservationStates
from rtbench_latent_renewal.priors import NoisePriors, Rate
from rtbench_latent_renewal.reports.samples import Samples
from rtbench_toolkit import Array

_LOWEST_SHARE = 0.1
"""Of the samples' running median. The logarithm is never linearised lower down, where a path may come close to 0."""
_LEAST_INFORMATION = 1e-3
_LEAST_SCATTER = 0.1


@dataclass(frozen=True, eq=False)
class LevelProcess(ObservationProcess):
    """Its reports are logarithms, so their noise does not depend on their size."""

    record: Samples

    @property
    def is_multiplicative(self) -> bool:
        return True

    @property
    def infections_per_unit(self) -> float:
        return priors.LOW_LEVEL_AMONG_SIGNALS / priors.LOW_LEVEL if self.drifts else 1.0

    @property
    def usual_days(self) -> int:
        return int(np.median(np.diff(self.record.last, prepend=-1)))

    @property
    def noise_priors(self) -> NoisePriors:
        return priors.NOISE_OF_LEVEL

    @property
    def outlier_rate(self) -> Rate:
        return priors.OUTLYING_SAMPLES

    def linearised(self, course: Course, layout: Layout, at: ObservationStates) -> LinearReports:
        """The tangent of the logarithm of a count's tangent. At a weekday effect of 0, that is exact in the effect."""
        count, record = super().linearised(course._replace(weekday=0 * course.weekday), layout, at), self.record
        around = np.maximum(count.on_path, self._lowest)
        means = around * np.exp(course.weekday[record.last])
        logs = np.where(record.totals > 0, record.logs, self._below_detection(means)[0])
        offsets = (count.offsets + record.totals) / around - 1 + np.log(around) - logs
        return LinearReports(count.rows / around[:, None], offsets, means, means)

    def weekday_factors(self, effects: Array) -> Array:
        return np.exp(effects)

    def noise(self, expected: Array) -> ReportNoise:
        record = self.record
        detected, known_error = record.totals > 0, priors.CV_FLOOR**2 + record.known_error[record.last] ** 2
        return ReportNoise(
            fixed=known_error + np.where(detected, 0, self._below_detection(expected)[1]),
            linear=detected * self._sampling_variance,
            quadratic=detected * self.by_spell * 1.0,
            by_correlated=np.sqrt(self.by_spell) * np.ones(len(detected)),
            by_lateness=np.zeros(len(detected)),
        )

    def outliers(self, expected: Array) -> tuple[Array, Array]:
        misses = self.record.logs - np.log(expected)
        return priors.OUTLYING_SAMPLE_SD**2 + misses**2 / 4, np.ones(len(misses))

    def draw(self, means: Array, correlated: Array, noise: Noise, rng: np.random.Generator) -> Array:
        """Samples of the typical weight, with no outliers and no limit of detection."""
        sd = np.sqrt(noise.linear * priors.SAMPLING_SD**2 + noise.quadratic)[:, None]
        return self.record.unit * means * np.exp(correlated + sd * rng.standard_normal(means.shape))

    @cached_property
    def _lowest(self) -> Array:
        return _LOWEST_SHARE * self.record.rough_cases()[self.record.last]

    @cached_property
    def _sampling_variance(self) -> Array:
        return priors.SAMPLING_SD**2 / self.record.weight[self.record.last]

    @cached_property
    def _scatter(self) -> Array:
        """A rough sd of each sample's logarithm, from the second differences of those that were detected."""
        record = self.record
        bends = np.abs(np.diff(record.logs[record.totals > 0], 2))
        typical = (
            max(1.48 * np.median(bends) / np.sqrt(6), _LEAST_SCATTER) if len(bends) >= 5 else 2 * priors.SAMPLING_SD
        )
        return typical * np.sqrt((1 + 1 / record.weight[record.last]) / 2)

    def _below_detection(self, means: Array) -> tuple[Array, Array]:
        return censored(np.log(means), np.log(self.record.detection_limit), self._scatter)


def censored(mean: Array, limit: float, sd: Array) -> tuple[Array, Array]:
    """The value and variance of a normal observation that stands for "at most `limit`".

    Its log likelihood has the same slope and curvature at `mean` as log Φ((limit − mean) / sd).
    """
    room = (limit - mean) / sd
    hazard = np.sqrt(2 / np.pi) / erfcx(-np.minimum(room, 10) / np.sqrt(2))
    information = np.maximum(hazard * (room + hazard), _LEAST_INFORMATION)
    return mean - sd * hazard / information, sd**2 / information
