"""Windows of steps."""

import numpy as np

from rtbench_toolkit import Indices


def centred(steps: int, window: int) -> Indices:
    """Shape (steps, window): the steps around each one. Near an end the window stays whole, and so is off centre."""
    width = min(window, steps)
    first = np.clip(np.arange(steps) - width // 2, 0, steps - width)
    return first[:, None] + np.arange(width)
