"""The Rt that several places share, which one place's Rt may follow."""

from typing import NamedTuple

import numpy as np

from rtbench_latent_renewal.priors import Regime
from rtbench_toolkit import Array


class Guide(NamedTuple):
    """In its regime, the level is the guide's trend plus the place's own departure from it."""

    trends: Array
    """Draws of shape (draws, days), in antithetic pairs."""
    centre: Array
    """Their mean."""
    regime: Regime

    def between(self, start: int, stop: int) -> "Guide":
        """Days past either end are like that end."""
        days = np.clip(np.arange(start, stop), 0, len(self.centre) - 1)
        return Guide(self.trends[:, days], self.centre[days], self.regime)

    def pushes(self, trend: Array) -> Array:
        """What must be added to the level each day, along the last axis, for it to follow a trend from its start."""
        return trend - self.regime.level_kept * np.concatenate([trend[..., :1], trend[..., :-1]], axis=-1)

    def errors(self, draws: int, rng: np.random.Generator) -> Array:
        """So many draws less the centre, of shape (draws, days)."""
        pairs = 2 * rng.integers(len(self.trends) // 2, size=draws // 2)
        return self.trends[np.column_stack([pairs, pairs + 1]).ravel()] - self.centre

    def daily_variance(self) -> float:
        """That of a walk which moves as far in a week as the guide has."""
        lag = min(7, len(self.centre) - 1)
        return float(np.mean((self.trends[:, lag:] - self.trends[:, :-lag]) ** 2) / lag)
