"""The fused lasso in linear time, by Johnson's dynamic programme."""

import numpy as np

from rtbench_toolkit import Array
from rtbench_toolkit.compiling import ordered_kernel


@ordered_kernel.inner
def fused_lasso(values: Array, precision: Array, weight: float) -> Array:
    """The z that minimises ½ Σ precision (z − values)² + weight Σ |z[i + 1] − z[i]|.

    The best cost of the first i terms, as a function of z[i], has a rising, piecewise linear derivative. Passing it to
    the next term clips that derivative to ±weight, which removes corners from the two ends of a queue and adds one to
    each. Every corner is added once and removed at most once, hence the linear time.
    """
    n = len(values)
    corner, slope_change, level_change = np.empty(2 * n), np.empty(2 * n), np.empty(2 * n)
    lower, upper = np.empty(n), np.empty(n)
    head, tail = n, n
    for i in range(n):
        outside = weight if i else 0.0
        # The last term has no successor to clip for: its best value is where the derivative crosses 0.
        clip = weight if i < n - 1 else 0.0

        slope, level = precision[i], -precision[i] * values[i] - outside
        while head < tail and slope * corner[head] + level < -clip:
            slope += slope_change[head]
            level += level_change[head]
            head += 1
        lower[i] = (-clip - level) / slope
        if i == n - 1:
            break
        head -= 1
        corner[head], slope_change[head], level_change[head] = lower[i], slope, level + clip

        slope, level = precision[i], -precision[i] * values[i] + outside
        while head + 1 < tail and slope * corner[tail - 1] + level > clip:
            tail -= 1
            slope -= slope_change[tail]
            level -= level_change[tail]
        upper[i] = (clip - level) / slope
        corner[tail], slope_change[tail], level_change[tail] = upper[i], -slope, clip - level
        tail += 1

    fused = np.empty(n)
    fused[n - 1] = lower[n - 1]
    for i in range(n - 2, -1, -1):
        fused[i] = min(max(fused[i + 1], lower[i]), upper[i])
    return fused
