"""Putting the site in a folder of results."""

from pathlib import Path

from rtbench.core.errors import InputError
from rtbench.reporting.backtest import pages as backtest_pages
from rtbench.reporting.pages import INDEX, site_files
from rtbench.storing.backtest_results import BacktestResults
from rtbench.storing.results import Results
from rtbench.storing.stored import StoredResults

_PAGED = (
    "estimators/*.html",
    "scenarios/*.html",
    "rankings/*.html",
    "locations/*.html",
    "real.html",
    "real/*.html",
    "real/*.csv",
    "measured/*.html",
    "measured/*.csv",
    "data/sweep.*",
)


def write_site(results: StoredResults, site: Path | None = None) -> Path:
    """Write the site, by default as `site/` in the results' folder, and return the path of its first page.

    Pages of estimators and sources that the results no longer have are removed. Other files, such as a CNAME, stay.
    """
    if results.folder is None:
        raise InputError("These results were not stored, so there is nowhere to put a site. Run with `out`.")
    if site and not (site / "assets" / "site.css").exists() and any(site.glob("*.html")):
        raise InputError(f"{site} holds pages that are not rtbench's. Give a new or empty folder.")
    site = site or results.folder / "site"
    # All is rendered first, so that damaged results leave the old site whole.
    if isinstance(results, BacktestResults):
        files = backtest_pages.site_files(results)
    else:
        assert isinstance(results, Results)
        files = site_files(results, manual=(site / "manual" / INDEX).exists())
    contents = {site / name: content for name, content in files}
    try:
        # The index is written last, so a site without one is known to be unfinished.
        (site / INDEX).unlink(missing_ok=True)
        for stale in {page for pattern in _PAGED for page in site.glob(pattern)} - set(contents):
            stale.unlink()
        for path, content in contents.items():
            path.parent.mkdir(parents=True, exist_ok=True)
            path.write_bytes(content)
    except OSError as error:
        raise InputError(
            f"Cannot write the site in {site}: {error.strerror}. The results are unharmed. "
            "Once that is mended, `rtbench report` builds the site from them."
        ) from None
    return site / INDEX
