"""What GitHub Pages serves: the leaderboard's site, built again from the published tables, and the manual."""

import os
import subprocess
import sys
from urllib.parse import unquote, urlsplit

import polars as pl
from playwright.sync_api import expect, sync_playwright
from polars.testing import assert_frame_equal

from tests.reporting.test_site import Page
from tests.support import ROOT, chromium

COMMITTED = ROOT / "leaderboard" / "site"
TO_THE_MANUAL = '<a href="{}manual/index.html">Manual</a>\n'


def files_of(site):
    return {path.relative_to(site) for path in site.rglob("*") if path.is_file()}


def assert_has_every_published_figure(site):
    assert {path for path in files_of(site) if path.parts[0] != "manual"} == files_of(COMMITTED)
    for path in files_of(COMMITTED):
        if path.suffix in (".csv", ".parquet"):
            read = (
                pl.read_parquet
                if path.suffix == ".parquet"
                else lambda file: pl.read_csv(file, infer_schema_length=None)
            )
            assert_frame_equal(read(site / path), read(COMMITTED / path), rel_tol=2e-5)
        elif path.name != "about.html":  # It gives the downloads' sizes, which depend on the version of polars.
            built = (site / path).read_text("utf-8").replace(TO_THE_MANUAL.format("../" * (len(path.parts) - 1)), "")
            is_same = built == (COMMITTED / path).read_text("utf-8")
            assert is_same, f"{path} is not what the tables give. Run: rtbench report leaderboard"


def assert_links_lead_somewhere(site):
    pages = {path: Page(path) for path in site.rglob("*.html")}
    for path, page in pages.items():
        for address in map(urlsplit, set(page.addresses)):
            if not address.scheme:
                target = (path.parent / unquote(address.path)).resolve() if address.path else path
                assert target.is_file(), (path, address)
                assert not address.fragment or address.fragment in pages[target].ids, (path, address)


def assert_the_manual_can_be_searched(site):
    with sync_playwright() as playwright:
        page = playwright.chromium.launch(executable_path=chromium()).new_page()
        page.goto((site / "index.html").as_uri())
        page.get_by_role("link", name="Manual").click()
        page.get_by_placeholder("Search").fill("std_si")
        page.keyboard.press("Enter")
        page.locator("#search-results").get_by_role("link", name="Coming from EpiEstim").first.click()
        page.get_by_role("link", name="The leaderboard’s site").click()
        expect(page.get_by_role("heading", level=1)).to_contain_text("can you trust")


def test_the_site_is_rebuilt_from_the_tables_with_a_manual_that_can_be_searched_and_no_broken_link(tmp_path):
    """One test, since the build is slow and parallel workers would each repeat a fixture."""
    site = tmp_path.resolve() / "public"
    subprocess.run([ROOT / ".ci" / "pages", site], env={**os.environ, "PYTHON": sys.executable}, check=True)
    assert_has_every_published_figure(site)
    assert_links_lead_somewhere(site)
    assert_the_manual_can_be_searched(site)
