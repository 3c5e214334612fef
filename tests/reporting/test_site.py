"""The site's files."""

import json
import re
from html.parser import HTMLParser
from urllib.parse import urlsplit

import polars as pl
import pytest
from polars.testing import assert_frame_equal

import rtbench
from rtbench.reporting.markup import prose
from rtbench.reporting.record import slug
from rtbench.reporting.site import write_site
from rtbench.reporting.standings import Leaderboard, Standing
from rtbench.scoring import RANKED_BY, rank
from tests.reporting.kit import HOSTILE_SCENARIO, copy_of_tables, site_contents


class Page(HTMLParser):
    def __init__(self, path):
        super().__init__()
        self.addresses, self.ids = [], []
        self.feed(path.read_text("utf-8"))

    def handle_starttag(self, tag, attrs):
        self.addresses += [value for key, value in attrs if key in ("href", "src") and value != "data:,"]
        self.ids += [value for key, value in attrs if key == "id"]


@pytest.mark.parametrize("which", ["varied", "least", "whole"])
def test_every_link_stays_inside_the_site_and_every_file_is_linked(which, request):
    site = (request.getfixturevalue(which).folder / "site").resolve()
    pages, reached = {path: Page(path) for path in site.rglob("*.html")}, set()
    for path, page in pages.items():
        assert len(page.ids) == len(set(page.ids))
        for address in map(urlsplit, set(page.addresses) - {"https://doi.org/10.1234/toy.5"}):
            assert not address.scheme + address.netloc
            target = (path.parent / address.path).resolve() if address.path else path
            assert not address.fragment or address.fragment in pages[target].ids
            reached.add(target)
    assert reached == {path for path in site.rglob("*") if path.is_file()}


def test_the_downloads_rebuild_the_rankings(varied):
    data = varied.folder / "site" / "data"
    scores, tasks = (pl.read_parquet(data / name) for name in ("wis.parquet", "tasks.parquet"))
    published = pl.read_csv(data / "rankings.csv")
    for track in ("retrospective", "real-time"):
        for kind, scenarios in ((None, None), ("low-counts", ["sparse", HOSTILE_SCENARIO])):
            rows = published.filter(pl.col("kind").eq_missing(kind), track=track).drop("track", "kind")
            rebuilt = rank(scores, tasks, track, scenarios=scenarios).drop(RANKED_BY[1:])
            assert_frame_equal(rows.select(rebuilt.columns), rebuilt, check_dtypes=False)
    assert json.loads((data / "manifest.json").read_text()) == varied.manifest


@pytest.mark.parametrize("scenarios", [["sparse"], ["sparse", "by-week", HOSTILE_SCENARIO]])
def test_a_standing_has_every_figure_of_the_python_ranking_with_failures_and_partial_entries(varied, scenarios):
    standing = Leaderboard(varied).standing("real-time", *scenarios)
    expected = rank(varied.scores, varied.tasks, "real-time", scenarios=scenarios)
    assert_frame_equal(pl.DataFrame([*standing.rows, *standing.unranked]), expected)


def test_the_table_of_means_is_safe_in_a_spreadsheet_and_right(varied):
    means = pl.read_csv(varied.folder / "site" / "data" / "means.csv", infer_schema_length=None)
    assert set(means["scenario"]) == {"sparse", "by-week", f"'{HOSTILE_SCENARIO}"}
    cell = {"scenario": "sparse", "estimator": "smooth", "track": "real-time", "period": "late"}
    expected = varied.scores.filter(**cell, metric="bias")["value"].mean()
    assert means.filter(**cell)["mean_bias"].item() == pytest.approx(expected, rel=1e-5)


def test_a_rebuild_is_identical_removes_stale_pages_and_keeps_other_files(varied, least, tmp_path):
    folder = copy_of_tables(varied, tmp_path / "out")
    assert write_site(rtbench.Results(folder)) == folder / "site" / "index.html"
    assert site_contents(folder) == site_contents(varied.folder)
    (folder / "site" / "CNAME").write_text("mine")
    for name in ("manifest.json", "scores.parquet", "tasks.parquet", "examples.parquet"):
        (folder / name).write_bytes((least.folder / name).read_bytes())
    write_site(rtbench.Results(folder))
    assert site_contents(folder) == {**site_contents(least.folder), "CNAME": b"mine"}


def test_the_site_does_not_tell_of_this_machines_folders(varied):
    for content in site_contents(varied.folder).values():
        assert str(varied.folder.parent).encode() not in content


def test_a_method_that_never_ran_has_a_page_that_says_why(varied):
    page = (varied.folder / "site" / "estimators" / "needs-tests.html").read_text()
    assert re.search(r"not applicable<td[^>]*>30<td[^>]*>needs a count of tests", page)


def test_a_rank_needs_every_scenario_and_the_first_answer_is_for_daily_counts(varied):
    board = Leaderboard(varied)
    overall = board.overall("real-time")
    assert "daily-only" not in [row["estimator"] for row in overall.rows]
    ((labels, own),) = board.partial(overall)
    assert (labels, set(own.scenarios)) == (["daily-only"], {"sparse", HOSTILE_SCENARIO})
    assert own.row("daily-only")["rank"] >= 1
    index = (varied.folder / "site" / "index.html").read_text("utf-8")
    best = varied.ranking(scenarios=own.scenarios)["estimator"][0]
    assert re.search(r'class="best"><a href="estimators/(.*?)\.html', index)[1] == slug(best)


@pytest.mark.parametrize(
    ("whose", "place"), [("adapted", 4), ("published", 4), ("package", 3), ("", 4), ("reimplemented", 4)]
)
def test_only_the_authors_own_code_is_named_as_the_best_package(varied, whose, place):
    board = Leaderboard(varied)
    board.run.estimators["smooth"].provenance, board.run.estimators["forward"].provenance = whose, "package"
    places = {"house": 1, "baseline": 1, "smooth": 3, "forward": 4}
    rows = [{"estimator": label, "rank": place} for label, place in places.items()]
    assert board.best(Standing("real-time", ("a", "b", "c"), rows), "package")["rank"] == place


def test_results_from_before_titles_provenance_and_carrying_still_make_a_site(varied, tmp_path):
    folder = copy_of_tables(varied, tmp_path / "out")
    varied.scores.filter(pl.col("metric") != "carried_share").write_parquet(folder / "scores.parquet")
    manifest = json.loads((folder / "manifest.json").read_text())
    del manifest["metrics"]["carried_share"]
    for entry in manifest["estimators"].values():
        del entry["title"], entry["provenance"], entry["versions"], entry["entry_title"], entry["method"]
    (folder / "manifest.json").write_text(json.dumps(manifest))
    old = rtbench.Results(folder)
    index = write_site(old).read_text(encoding="utf-8")
    assert 'house</a> <span class="mark">ours' in index
    assert 'smooth</a> <span class="mark quiet">reimplemented' in index
    assert "latest estimate" not in index
    assert_frame_equal(old.ranking().drop("carried_share"), varied.ranking().drop("carried_share"))


def test_the_install_command_names_the_repository_only_where_its_address_is_given(least, tmp_path, monkeypatch):
    def commands():
        page = write_site(least, tmp_path).with_name("install.html").read_text("utf-8")
        return re.findall("pip install .*", re.sub("<.*?>", "", page))

    monkeypatch.delenv("RTBENCH_REPOSITORY", raising=False)
    assert commands() == ["pip install ."]
    monkeypatch.setenv("RTBENCH_REPOSITORY", "https://example.org/rtbench")
    assert commands() == ["pip install git+https://example.org/rtbench"]
    monkeypatch.setenv("RTBENCH_REPOSITORY", "example.org/rtbench; ls")
    with pytest.raises(rtbench.InputError, match="RTBENCH_REPOSITORY must be"):
        commands()


def test_words_between_backticks_are_code_and_stay_text():
    assert prose("Use `--a <b>`, not ` <i> doi:10.1/x.") == (
        'Use <code><span>--a</span> &lt;b&gt;</code>, not ` &lt;i&gt; <a href="https://doi.org/10.1/x">doi:10.1/x</a>.'
    )


def test_no_published_page_shows_a_backtick_outside_a_file_and_each_leads_to_the_install_command(published_site):
    pages = {path: path.read_text("utf-8") for path in published_site.rglob("*.html")}
    assert [path.name for path, text in pages.items() if "`" in re.sub("(?s)<pre>.*?</pre>", "", text)] == []
    assert all('install.html"' in text for text in pages.values())
