"""What GitHub Pages serves: the leaderboard's site, built again from the published tables, and the manual."""

import os
import subprocess
import sys
from urllib.parse import unquote, urlsplit

import polars as pl
from playwright.sync_api import expect, sync_playwright
from polars.testing import assert_frame_equal

import rtbench
from tests.reporting.test_site import Page
from tests.support import ROOT, chromium


def assert_has_the_published_rankings(site):
    shown = pl.read_csv(site / "data" / "rankings.csv").filter(pl.col("kind").fill_null("") == "", track="real-time")
    ranking = rtbench.Results(ROOT / "leaderboard").ranking("real-time")
    assert_frame_equal(
        shown["estimator", "relative_wis"], ranking["estimator", "relative_wis"], rel_tol=2e-5, check_row_order=False
    )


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
    assert_has_the_published_rankings(site)
    assert_links_lead_somewhere(site)
    assert_the_manual_can_be_searched(site)
