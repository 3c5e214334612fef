"""Gamma distributions, one per step."""

from typing import Any, NamedTuple, Self

import numpy as np

from rtbench_toolkit import LEVELS, NORMAL_SCORES, Array, Indices

# From this shape on, the expansion is within 1e-11 of the exact quantile, relatively, and far cheaper.
_LARGE_SHAPE = 200.0


def _cornish_fisher_terms() -> Array:
    """Shape (8, levels): a quantile is the sum of these times shape^1, shape^½, … shape^(−5/2)."""
    z = NORMAL_SCORES
    return np.array(
        [
            np.ones_like(z),
            z,
            (z**2 - 1) / 3,
            (z**3 - 7 * z) / 36,
            -(3 * z**4 + 7 * z**2 - 16) / 810,
            (9 * z**5 + 256 * z**3 - 433 * z) / 38880,
            (12 * z**6 - 243 * z**4 - 923 * z**2 + 1472) / 204120,
            -(3753 * z**7 + 4353 * z**5 - 289517 * z**3 - 289717 * z) / 146966400,
        ]
    )


_TERMS = _cornish_fisher_terms()


class Gamma(NamedTuple):
    shape: Any
    rate: Any

    @classmethod
    def from_moments(cls, mean: float, sd: float) -> Self:
        return cls((mean / sd) ** 2, mean / sd**2)

    @property
    def mean(self) -> Array:
        return self.shape / self.rate

    def quantiles(self) -> Array:
        """Shape (steps, levels)."""
        from scipy.special import gammaincinv

        standard = np.vander(self.shape**-0.5, len(_TERMS), increasing=True) @ _TERMS * self.shape[:, None]
        small = self.shape < _LARGE_SHAPE
        # Whole counts give the same few shapes again and again.
        shapes, which = np.unique(self.shape[small], return_inverse=True)
        standard[small] = gammaincinv(shapes[:, None], LEVELS)[which]
        return standard / self.rate[:, None]

    def share_above_1(self) -> Array:
        from scipy.special import gammaincc

        return gammaincc(self.shape, self.rate)

    def take(self, steps: Indices) -> Self:
        """The distributions at these steps, and none where a step is past the end."""
        at = np.minimum(steps, len(self.shape))
        return type(self)(np.append(self.shape, np.nan)[at], np.append(self.rate, np.nan)[at])
