"""Keeping Covasim from printing, installing fonts and resetting the caller's random numbers."""

import contextlib
import io
import os
import random
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from typing import Any, TypeVar
from unittest import mock

import numpy as np

Result = TypeVar("Result")


def with_covasim(job: Callable[[Any], Result]) -> Result:
    """Call `job` with the Covasim module, which seeds the global generators of Python, NumPy and numba."""
    python_state, numpy_state = random.getstate(), np.random.get_state()  # noqa: NPY002
    try:
        with contextlib.redirect_stdout(io.StringIO()), mock.patch.dict(os.environ, STARSIM_INSTALL_FONTS="0"):
            import covasim
            import starsim

            # The state of numba's generator cannot be saved, but each thread has its own.
            # Common random numbers would only pair one simulation with another, and they cost time.
            with starsim.options.context(crn=False), ThreadPoolExecutor(1) as thread:
                return thread.submit(job, covasim).result()
    finally:
        random.setstate(python_state)
        np.random.set_state(numpy_state)  # noqa: NPY002
