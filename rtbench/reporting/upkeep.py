"""Keeping a folder's site true to its tables. The templates are loaded only if a site must be written."""

import shutil
from collections.abc import Callable
from pathlib import Path

from rtbench.storing.folder import ENTRIES, MEASURED, REAL
from rtbench.storing.manifests import MANIFEST
from rtbench.storing.stored import StoredResults

_FOLDERS_OF_PAGES = ("estimators", "scenarios", "rankings", "locations")


def site_upkeep(wanted: bool) -> Callable[[StoredResults], None]:
    """What to do once results are stored."""
    return _refresh if wanted else _withdraw


def _is_current(folder: Path) -> bool:
    index = folder / "site" / "index.html"
    folders = ("", f"{REAL}/*/", f"{MEASURED}/*/")
    patterns = (f"{within}{file}" for within in folders for file in (MANIFEST, f"{ENTRIES}/*"))
    written = max(path.stat().st_mtime_ns for pattern in patterns for path in folder.glob(pattern))
    return index.exists() and index.stat().st_mtime_ns >= written


def _refresh(results: StoredResults) -> None:
    if results.folder and not _is_current(results.folder):
        from rtbench.reporting.site import write_site

        write_site(results)


def _withdraw(results: StoredResults) -> None:
    """An earlier site may plot the counts that a folder of scores only must not hold."""
    if results.folder and results._scores_only and not _is_current(results.folder):
        site = results.folder / "site"
        for page in site.glob("*.html"):
            page.unlink()
        for name in (*_FOLDERS_OF_PAGES, "data", "assets"):
            if (site / name).is_dir():
                shutil.rmtree(site / name)
