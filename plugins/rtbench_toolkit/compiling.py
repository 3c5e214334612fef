"""How every plugin compiles its loops, and where the machine code is kept.

numba's own cache watches only the file that defines a kernel, and so misses a change to a function or a constant that
the kernel takes from another. Here the cache's folder is named after the content of the whole plugin and the toolkit.
"""

import hashlib
import os
import sys
import tempfile
import time
from collections.abc import Callable
from contextlib import suppress
from functools import cache, partial
from pathlib import Path
from types import SimpleNamespace
from typing import Any, Self, TypeVar

import llvmlite.binding
import numba
import platformdirs
from numba.extending import register_jitable

from rtbench_toolkit import IMPORTED_AT

Function = TypeVar("Function", bound=Callable[..., Any])


class Compiler:
    """Two decorators with the same options. Division by 0 gives infinity or NaN, as in NumPy."""

    def __init__(self, *liberties: str, **options: Any) -> None:
        self._options = {"error_model": "numpy", "fastmath": set(liberties) or False, **options}

    def __call__(self, function: Function) -> Function:
        """Compile a function that Python calls, and cache it. Call it with one set of types."""
        if folder := _cache_folder(function.__module__):
            config: Any = numba.config
            others, config.CACHE_LOCATOR_CLASSES = config.CACHE_LOCATOR_CLASSES, f"{__name__}.Locator"
            try:
                compiled: Any = numba.njit(cache=True, nogil=True, **self._options)(function)
            finally:
                config.CACHE_LOCATOR_CLASSES = others
            # numba forgets the choice if it reads its settings again meanwhile. No cache is better than its own.
            if compiled.stats.cache_path == folder:
                return compiled
        return numba.njit(nogil=True, **self._options)(function)

    def inner(self, function: Function) -> Function:
        """Compile a function into the kernels that call it, which takes half as long. Python runs it uncompiled."""
        return register_jitable(**self._options)(function)


kernel = Compiler("contract", "reassoc", "nsz", "arcp")
"""It may reorder arithmetic, which lets sums use vector instructions. NaN and infinity keep their meaning."""
ordered_kernel = Compiler()
"""For arithmetic whose order guards against rounding."""


class Locator(SimpleNamespace):
    """Tells numba where a function's machine code belongs: see its setting NUMBA_CACHE_LOCATOR_CLASSES."""

    @classmethod
    def from_function(cls, function: Callable[..., Any], path: str) -> Self:
        folder = _cache_folder(function.__module__)
        make = partial(Path(folder).mkdir, parents=True, exist_ok=True)
        # The folder's name says all, so the stamp and the disambiguator are empty.
        return cls(get_cache_path=lambda: folder, ensure_cache_path=make, get_source_stamp=str, get_disambiguator=str)


@cache
def _cache_folder(module: str) -> str:
    """Where a module's kernels are kept. Empty if nowhere can be written, or if its source may have changed."""
    package = module.partition(".")[0]
    if not (key := _key(package)):
        return ""
    roots = [Path(chosen, "rtbench").absolute()] if (chosen := os.environ.get("NUMBA_CACHE_DIR")) else []
    # A user with no home gets an error, or a path that begins with a literal ~.
    with suppress(OSError, RuntimeError):
        roots.append(platformdirs.user_cache_path("rtbench", appauthor=False))
    for root in filter(Path.is_absolute, roots):
        with suppress(OSError):
            (folder := root / "kernels" / f"{package}-{key}").mkdir(parents=True, exist_ok=True)
            tempfile.TemporaryFile(dir=folder).close()
            return str(folder)
    return ""


def _key(package: str) -> str | None:
    """A digest of all that the machine code depends on. It holds no path, so that installs can share the cache."""
    # The processor too, since the nodes of a cluster share a home, and numba's index is unsafe for two kinds at once.
    machine = llvmlite.binding.get_process_triple(), llvmlite.binding.get_host_cpu_name()
    digest = hashlib.sha256(repr((numba.__version__, sys.implementation.cache_tag, machine)).encode())
    for name in (package, "rtbench_toolkit"):
        roots = getattr(sys.modules.get(name), "__path__", ())
        if not (files := [(root, file) for root in roots for file in sorted(Path(root).rglob("*.py"))]):
            return None
        for root, file in files:
            digest.update(repr((file.relative_to(root).as_posix(), file.read_bytes())).encode())
            if IMPORTED_AT < file.stat().st_mtime <= time.time():
                return None
    return digest.hexdigest()[:20]
