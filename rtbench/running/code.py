"""Plain hashes of source files: of the harness, and of a plugin with the user's own modules that it imports.

Any change to a file changes its hash, even to a comment. So a result may be computed again for nothing, but it is not
kept when it should have been.
"""

import hashlib
import re
import sys
import sysconfig
from collections.abc import Iterable, Iterator
from importlib.machinery import PathFinder
from importlib.util import find_spec
from pathlib import Path

HARNESS = Path(__file__).parents[1]
# The stages through which a question or an answer passes. The others only show results, or do not store any.
_STAGES = ("core", "registry", "reading", "bridge", "simulation", "scoring", "storing", "running", "backtesting")
_NOT_CODE = (".pyc", ".pyo", ".nbi", ".nbc", ".md", ".rst", ".swp", ".tmp", ".log", "~")
_IMPORTS = re.compile(
    rb"""(?:^|[;:])[ \t]*(?:from[ \t]+(\w+)[\w.]*[ \t]+import\b|import[ \t]+([\w., \t]+))
    |(?:import_module|__import__)\(\s*["'](\w+)""",
    re.MULTILINE | re.VERBOSE,
)


def of_bytes(content: bytes) -> str:
    # git may check text out with either kind of line end.
    return hashlib.sha256(content.replace(b"\r\n", b"\n")).hexdigest()


def of_harness() -> list[str]:
    files = (path for stage in _STAGES for path in _files(HARNESS / stage) if path.suffix in (".py", ".R"))
    return [of_bytes(path.read_bytes()) for path in files]


def of_module(name: str, source: bytes | None = None) -> list[str]:
    """Of a loaded module's whole package, or of its `source` if it is a plugin file, and of all that those import.

    Installed libraries are left out, but for packages named `rtbench_…`, such as the bundled plugins' toolkit.
    """
    top = name.partition(".")[0]
    module, hashes, seen = sys.modules.get(top), [], {top, "rtbench"}
    file = getattr(module, "__file__", None)
    waiting = _contents(getattr(module, "__path__", None) or [file]) if source is None else [(Path(file or ""), source)]
    for path, content in waiting:
        hashes.append(of_bytes(content))
        for imported in sorted(_imported(content) - seen) if path.suffix == ".py" else ():
            seen.add(imported)
            waiting += _contents(_own_places(imported, beside=None if hasattr(module, "__path__") else path.parent))
    return hashes


def _imported(source: bytes) -> set[str]:
    """The top-level modules that it names in an import, even one inside a function."""
    lists = (b"".join(groups).decode() for groups in _IMPORTS.findall(source))
    return {found[0] for text in lists for item in text.split(",") if (found := re.findall(r"\w+", item))}


def _own_places(name: str, beside: Path | None) -> list[str]:
    """A module's file or its package's folders, unless it is a library. It may lie beside a plugin file."""
    try:
        spec = find_spec(name) or (beside and PathFinder.find_spec(name, [str(beside)]))
    except (ImportError, ValueError):
        return []
    if not spec:
        return []
    places = spec.submodule_search_locations or ([spec.origin] if spec.origin and spec.has_location else [])
    return [place for place in places if name.startswith("rtbench_") or not _is_library(Path(place))]


def _is_library(place: Path) -> bool:
    """Whether it is part of Python or was installed, in this environment or in another that this one can see."""
    return (
        place.is_relative_to(sysconfig.get_path("stdlib"))
        or not {"site-packages", "dist-packages"}.isdisjoint(place.parts)
        or any(place.parent.glob(f"{place.stem}-*.dist-info"))
    )


def _contents(places: Iterable[str | None]) -> list[tuple[Path, bytes]]:
    return [(path, path.read_bytes()) for place in places if place for path in _files(Path(place))]


def _files(place: Path) -> Iterator[Path]:
    if place.is_dir():
        for path in sorted(place.iterdir(), key=lambda path: path.name):
            if not (path.name.startswith(".") or path.name == "__pycache__" or path.name.endswith(_NOT_CODE)):
                yield from _files(path)
    elif place.is_file():
        yield place
