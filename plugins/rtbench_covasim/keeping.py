"""Finished simulations, kept in the cache, since each takes seconds and every comparison asks for the same ones."""

import hashlib
import tempfile
import zipfile
import zlib
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from importlib import metadata
from pathlib import Path
from typing import Any

import numpy as np
import platformdirs
from numpy.typing import NDArray

Arrays = dict[str, NDArray[Any]]

_LIBRARIES = ("covasim", "starsim", "numpy", "numba", "scipy")


def kept(inputs: object, simulate: Callable[[], Arrays]) -> Arrays:
    """What `simulate` gives, which must follow from the text of `inputs`. A cache that fails only costs time."""
    if (path := _path(inputs)) is None:
        return simulate()
    with suppress(OSError, ValueError, EOFError, zipfile.BadZipFile, zlib.error), np.load(path) as held:
        return dict(held)
    arrays = simulate()
    with suppress(OSError):
        path.parent.mkdir(parents=True, exist_ok=True)
        # Written aside and then moved, since another worker may be reading.
        with tempfile.TemporaryDirectory(dir=path.parent) as folder:
            np.savez_compressed(draft := Path(folder, path.name), **arrays)  # type: ignore[arg-type]
            draft.replace(path)
    return arrays


def _path(inputs: object) -> Path | None:
    try:
        folder = platformdirs.user_cache_path("rtbench", appauthor=False) / "covasim"
    except (OSError, RuntimeError):
        return None
    name = hashlib.sha256(repr((_code(), inputs)).encode()).hexdigest()[:32]
    # A user with no home can get a path that begins with a literal ~.
    return folder / f"{name}.npz" if folder.is_absolute() else None


@cache
def _code() -> tuple[list[bytes], list[str]]:
    """This plugin's source, and the versions of the libraries that draw Covasim's random numbers."""
    sources = [path.read_bytes() for path in sorted(Path(__file__).parent.glob("*.py"))]
    return sources, [metadata.version(name) for name in _LIBRARIES]
