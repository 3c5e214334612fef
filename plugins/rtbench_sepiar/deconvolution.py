"""Richardson–Lucy deconvolution of a delay from daily or weekly counts."""

import numpy as np

from rtbench_toolkit import Array
from rtbench_toolkit.smoothing import trailing_sum


def trailing_mean(counts: Array, window: int) -> Array:
    """The mean of each step and those before it, over fewer steps at the start."""
    return trailing_sum(counts, window) / np.minimum(np.arange(len(counts)) + 1, window)


def richardson_lucy(counts: Array, delay: Array, max_iterations: int) -> tuple[Array, int]:
    """Infections on the steps of `counts`, and the number of iterations taken.

    It starts from the counts moved back by the commonest delay. Each iteration raises the Poisson likelihood, and in
    the end fits the noise, so it stops once χ² per step is below 1. Infections from before the first step are
    estimated too, since they explain the first counts.
    """
    steps, earlier = len(counts), len(delay) - 1
    infections = counts[np.clip(np.arange(-earlier, steps) + delay.argmax(), 0, steps - 1)]
    # An iteration multiplies, so it could never move a zero.
    infections = np.maximum(infections, 1e-6 * counts.mean())
    seen = np.correlate(np.ones(steps), delay, "full")
    iterations = 0
    while iterations < max_iterations:
        expected = np.convolve(infections, delay, "valid") + 1e-300
        if np.mean((expected - counts) ** 2 / expected) < 1:
            break
        support = np.correlate(counts / expected, delay, "full")
        infections = infections * np.divide(support, seen, out=np.ones(len(seen)), where=seen > 0)
        iterations += 1
    return infections[earlier:], iterations
