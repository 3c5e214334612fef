"""Random streams named by what they are for, so that none depends on what else runs."""

import datetime as dt
import hashlib
import json
import random
import zlib
from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np


def stream(seed: int, *names: str | int) -> np.random.Generator:
    """An independent generator for each seed and list of names.

    The names are hashed, so that whoever holds one stream cannot read them or reach another.
    """
    digest = hashlib.sha256(json.dumps([seed, *names]).encode()).digest()
    return np.random.default_rng(int.from_bytes(digest[:16], "little"))


class Streams:
    """The randomness of one estimator's fits to one question. No estimator's name or settings have a part in it.

    A question is named by its source, which is a scenario or a location, and by its replicate or origin.
    """

    def __init__(self, seed: int, source: str, which: int | dt.date, track: str) -> None:
        number = 10_000 * which.year + 100 * which.month + which.day if isinstance(which, dt.date) else which
        self._seed, self._names, self._track, self._begun = seed, ("estimate", source, number), track, False

    def begin(self, steps: int) -> np.random.Generator:
        """The generator of the fit to so many steps.

        The first fit also seeds Python's and NumPy's global streams, so that even an estimator that ignores its `rng`
        does not depend on what ran before it.
        """
        if not self._begun:
            self._begun, number = True, zlib.crc32(ascii((self._seed, *self._names)).encode())
            random.seed(number)
            np.random.seed(number)  # noqa: NPY002
        return stream(self._seed, *self._names, self._track, steps)


@contextmanager
def global_streams_kept() -> Iterator[None]:
    """Put the global streams back afterwards, for fits in a user's own process."""
    python, numpy = random.getstate(), np.random.get_state()  # noqa: NPY002
    try:
        yield
    finally:
        random.setstate(python)
        np.random.set_state(numpy)  # noqa: NPY002
