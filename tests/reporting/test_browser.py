"""The site in a real Chromium, from a file:// address. Any console error or outside request fails a test."""

import re
import shlex
import shutil
from contextlib import contextmanager

import polars as pl
import pytest
from playwright.sync_api import expect, sync_playwright

from rtbench.reporting.record import slug
from rtbench.scoring import rank
from tests.backtesting import kit as backtesting
from tests.reporting import published
from tests.reporting.kit import ESTIMATORS, HOSTILE_LABEL, HOSTILE_SCENARIO
from tests.reporting.subjects import HOSTILE
from tests.support import chromium, rtbench_command

RANKING = "table.ranking:visible"
HEADINGS = ("Carried forward", "Baseline stood in", "Failed tasks")
HOSTILE_PAGES = [f"estimators/{slug(HOSTILE_LABEL)}.html", f"scenarios/{slug(HOSTILE_SCENARIO)}.html"]


@pytest.fixture(scope="module")
def browser():
    path = chromium()
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=path)


@pytest.fixture(scope="module")
def site(varied, tmp_path_factory):
    """The site by itself, as it is published."""
    return shutil.copytree(varied.folder / "site", tmp_path_factory.mktemp("published") / "site").as_uri()


@contextmanager
def watched(browser, **options):
    problems = []
    with browser.new_context(**options) as context:
        page = context.new_page()
        page.on("console", lambda message: message.type in ("error", "warning") and problems.append(message.text))
        page.on("pageerror", lambda error: problems.append(str(error)))
        page.on("request", lambda request: request.url.startswith(("file:", "data:")) or problems.append(request.url))
        yield page
    assert problems == []


@pytest.fixture
def page(browser):
    with watched(browser) as page:
        yield page


def labels_of(links):
    """The entries that some links lead to."""
    known = {f"{slug(label)}.html": label for label in (*ESTIMATORS, "baseline", *published.ESTIMATORS)}
    return [known[link.get_attribute("href").split("/")[-1].split("?")[0]] for link in links.all()]


def names(page, rows="tr"):
    return labels_of(page.locator(f"{RANKING} tbody {rows} th a"))


def folded(ranking):
    """With the worse of smooth's two variants moved up under the better."""
    method = pl.col("estimator").str.replace(":.*", "")
    return ranking.with_row_index().sort(pl.col("index").min().over(method), "index")


def column(page, heading, rows="tr"):
    place = page.locator(f"{RANKING} thead tr > *").all_text_contents().index(heading)
    cells = page.locator(f"{RANKING} tbody {rows} > :nth-child({place + 1})")
    return [text.strip() for text in cells.all_text_contents()]


def test_the_filters_show_the_ranking_of_that_track_and_kind(page, site, varied):
    page.goto(f"{site}/index.html")
    kinds = {"": None, "low-counts": ["sparse", HOSTILE_SCENARIO], "weekly": ["by-week"]}
    for track, label in (("retrospective", "Retrospective"), ("real-time", "Real time")):
        page.get_by_role("radio", name=label).check()
        for kind, scenarios in kinds.items():
            page.get_by_label("Kind of data", exact=True).select_option(value=kind)
            expected = folded(rank(varied.scores, varied.tasks, track, scenarios=scenarios).drop_nulls("rank"))
            assert names(page) == expected["estimator"].to_list()
            assert [int(text.rstrip("=")) for text in column(page, "Rank")] == expected["rank"].to_list()
            for text, row in zip(column(page, "Relative WIS"), expected.iter_rows(named=True), strict=True):
                figures = [row["relative_wis"], *([] if row["estimator"] == "baseline" else [row["low"], row["high"]])]
                if row["high"] > 100 * row["low"]:
                    assert text.endswith(" too few to tell")
                    figures = figures[:1]
                numbers = text.removesuffix(" too few to tell").replace("−", "-")
                assert list(map(float, re.split("[ –]", numbers))) == pytest.approx(figures, rel=0.005)
    page.reload()
    assert names(page) == expected["estimator"].to_list()
    expect(page.locator(".note:visible").first).to_have_text("Not applicable here: daily-only and needs-tests.")


def test_columns_sort_both_ways_by_value_and_from_the_keyboard_and_variants_stay_under_their_method(page, site, varied):
    page.goto(f"{site}/index.html")
    ranking, shown = folded(varied.ranking().drop_nulls("rank")), "tr:visible"
    heads = names(page, shown)
    heading = page.locator(RANKING).get_by_role("button", name="95% coverage")
    heading.click()
    rising = [float(text.strip("<>%")) for text in column(page, "95% coverage", shown)]
    assert rising == sorted(rising)
    assert names(page) != ranking["estimator"].to_list()
    heading.press("Enter")
    assert [float(text.strip("<>%")) for text in column(page, "95% coverage", shown)] == rising[::-1]
    expect(page.locator(f"{RANKING} [aria-sort]")).to_have_attribute("aria-sort", "descending")

    page.locator(RANKING).get_by_role("button", name="CPU time").press("Space")
    seconds = [ranking.filter(estimator=name)["seconds"].item() for name in names(page, shown)]
    assert seconds == pytest.approx(sorted(seconds), rel=1e-3)
    assert abs(names(page).index("smooth") - names(page).index("smooth:window=14")) == 1
    page.locator(RANKING).get_by_role("button", name="Estimator").click()
    titles = {"baseline": "naive ratio", "house": "the house method", HOSTILE_LABEL: HOSTILE}
    assert names(page, shown) == sorted(heads, key=lambda label: titles.get(label, label))
    page.locator(RANKING).get_by_role("button", name="Rank").click()
    assert names(page) == ranking["estimator"].to_list()


def test_a_methods_variants_unfold_under_its_best(page, site, varied):
    page.goto(f"{site}/index.html")
    every = folded(varied.ranking().drop_nulls("rank"))["estimator"].to_list()
    worse = max(("smooth", "smooth:window=14"), key=every.index)
    button = page.locator(RANKING).get_by_role("button", name="1 variant")
    assert names(page, "tr:visible") == [label for label in every if label != worse]
    button.press("Enter")
    assert names(page, "tr:visible") == every
    expect(button).to_have_attribute("aria-expanded", "true")
    button.click()
    assert worse not in names(page, "tr:visible")


def test_a_scenarios_page_draws_a_few_methods_and_keeps_the_readers_choice_in_the_address(page, site, varied):
    def drawn():
        return set(labels_of(page.locator(".estimates figure:visible a")))

    page.goto(f"{site}/scenarios/sparse.html")
    first = drawn()
    assert len(first) == 4
    assert varied.ranking(scenarios="sparse")["estimator"][0] in first
    page.get_by_text("Choose which of the 7 methods to draw").click()
    page.get_by_role("checkbox", name=HOSTILE).check()
    page.get_by_role("checkbox", name="The house method").uncheck()
    chosen = first - {"house"} | {HOSTILE_LABEL}
    assert drawn() == chosen != first
    page.get_by_role("radio", name="Real time").check()
    page.goto(page.url)
    assert drawn() == chosen
    expect(page.get_by_role("radio", name="Real time")).to_be_checked()
    page.goto(f"{site}/scenarios/sparse.html?show=nonsense")
    assert drawn() == first


def test_a_reader_who_names_their_data_gets_the_best_method_the_best_package_and_commands_that_run(
    page, whole, tmp_path
):
    page.goto((whole.folder / "site" / "index.html").as_uri())
    commands = set()
    for track, name in (("retrospective", "Retrospective"), ("real-time", "Real time")):
        page.get_by_role("radio", name=name).check()
        for kind in ("independent", "low-counts"):
            page.get_by_label("Kind of data", exact=True).select_option(value=kind)
            order = whole.ranking(track, scenarios=kind)["estimator"].to_list()
            best = [order[0], next(label for label in order if label.startswith("boxed"))]
            assert labels_of(page.locator(".advice:visible .best a")) == best
            words = [shlex.split(text) for text in page.locator(".advice:visible pre").all_text_contents()]
            assert [one[one.index("--estimator") + 1] for one in words] == best
            commands |= set(map(tuple, words))
    backtesting.daily(backtesting.waves(60)).write_csv(tmp_path / "cases.csv")
    done = rtbench_command(*max(commands)[1:], "--plugin", published.PLUGIN, cwd=tmp_path)
    assert (done.returncode, (tmp_path / "rt.png").exists()) == (0, True), done.stderr


def test_the_first_screen_is_a_picture_of_rt_on_real_data_with_its_limit_and_the_forecasts_follow(
    browser, published_site
):
    with watched(browser, viewport={"width": 1366, "height": 900}) as page:
        page.goto((published_site / "index.html").as_uri())
        for section, limit in (("#real-rt", "is unknown here"), ("#real-data", "We worked afterwards")):
            pictures = page.locator(f"{section} figure").all()
            assert len(pictures) == 3
            for picture in pictures:
                expect(picture).to_be_in_viewport(ratio=0.9)
            expect(page.get_by_text(limit)).to_be_in_viewport()
            page.locator("#real-data").evaluate("section => section.scrollIntoView()")
        expect(page.locator("#real-data")).to_contain_text("EpiNow2")
        page.get_by_role("link", name="COVID-19 cases, Europe").first.click()
        page.wait_for_load_state()
        rows = page.locator("#ranking table").last.locator("tbody tr:visible")
        before = rows.count()
        rows.filter(has_text="SEPIAR").get_by_role("button", name="1 variant").click()
        expect(rows).to_have_count(before + 1)
        expect(rows.filter(has_text="SEPIAR").last).to_contain_text("as published")
        page.set_viewport_size({"width": 390, "height": 800})
        page.goto((published_site / "scenarios" / "surveillance.html").as_uri())
        assert page.evaluate("document.documentElement.scrollHeight") < 5500


@pytest.mark.xfail(strict=True, reason="The rankings of Rt come first, and push the forecasts past the first screen.")
def test_the_first_screen_also_holds_the_forecasts_and_the_independent_outbreaks(browser, published_site):
    with watched(browser, viewport={"width": 1366, "height": 900}) as page:
        page.goto((published_site / "index.html").as_uri())
        pictures = page.locator("#real-data figure, #independent figure").all()
        assert len(pictures) == 5
        for picture in pictures:
            expect(picture).to_be_in_viewport(ratio=0.9, timeout=500)


def test_the_ranking_tells_of_stand_ins_fewer_scenarios_and_what_each_column_means(page, site, varied):
    page.goto(f"{site}/index.html")
    shown = {heading: dict(zip(names(page), column(page, heading), strict=True)) for heading in HEADINGS}
    assert [shown[heading][HOSTILE_LABEL] for heading in HEADINGS] == ["0%", "100%", "15"]
    assert "daily-only" not in names(page)
    headings = set(page.locator(f"{RANKING} thead button").all_text_contents())
    assert headings - set(page.locator("dt:visible").all_text_contents()) == {"Estimator"}
    expect(page.locator(RANKING).get_by_role("rowheader", name="house")).to_have_text("The house method ourshouse")
    page.locator("summary:visible", has_text="No rank above for daily-only, which answered 2 of these 3").click()
    own = rank(varied.scores, varied.tasks, "retrospective", scenarios=["sparse", HOSTILE_SCENARIO])
    assert labels_of(page.locator("details[open] tbody th a")) == own["estimator"].to_list()
    caveats = " ".join(" ".join(page.locator("aside").all_inner_texts()).split())
    for words in (
        "truth is simulated",
        "For 5 of the 8",
        "The house method is rtbench’s own",
        "forward case R estimates",
    ):
        assert words in caveats


def test_links_lead_from_a_kind_to_its_scenario_and_a_method_and_keep_the_track(page, site):
    page.goto(f"{site}/index.html")
    page.get_by_role("link", name="Scenarios").click()
    page.get_by_role("link", name="by-week").click()
    page.get_by_role("link", name="Home made").click()
    expect(page.get_by_label("Kind of data", exact=True)).to_have_value("home-made")
    page.get_by_role("radio", name="Real time").check()
    page.locator("#ranking").get_by_role("link", name="by-week").click()
    expect(page.get_by_role("heading", level=1)).to_have_text("by-week")
    expect(page.get_by_role("radio", name="Real time")).to_be_checked()
    expect(page.locator("[data-track=real-time] .estimates figure")).to_have_count(6)
    page.locator(RANKING).get_by_role("button", name="1 variant").click()
    page.locator(RANKING).get_by_role("link", name="smooth:window=14").click()
    expect(page.get_by_role("row", name="window 14 Steps to pool.")).to_be_visible()
    expect(page.get_by_text("The paper of the pooled ratio")).to_be_visible()


def test_head_to_head_is_the_geometric_mean_of_the_ratios_on_shared_scenarios(page, site, varied):
    wis = varied.scores.filter(track="real-time", period="all", metric="wis")
    means = wis.pivot("estimator", index="scenario", values="value", aggregate_function="mean")
    page.goto(f"{site}/compare.html?track=real-time")
    for a, b in (("daily-only", HOSTILE_LABEL), (HOSTILE_LABEL, "daily-only"), ("smooth", "forward")):
        page.get_by_label("Method", exact=True).select_option(a)
        page.get_by_label("Against", exact=True).select_option(b)
        ratios = means.select("scenario", ratio=pl.col(a) / pl.col(b)).drop_nulls().sort("ratio")
        verdict = page.locator("#verdict").inner_text()
        ratio = float(re.search(r"is (\S+) times", verdict)[1])
        assert ratio == pytest.approx(ratios.select(pl.col("ratio").log().mean().exp()).item(), rel=0.006)
        table = rank(varied.scores, varied.tasks, "real-time", baseline=b, scenarios=ratios["scenario"].to_list())
        ends = table.filter(estimator=a).select("low", "high").row(0)
        if ends[1] > 100 * ends[0]:
            assert "(too few to tell" in verdict
        else:
            shown = re.search(r"interval (\S+) to (\S+)\)", verdict).groups()
            assert tuple(map(float, shown)) == pytest.approx(ends, rel=0.008)
        assert f"lower on {(ratios['ratio'] < 1).sum()} of {len(ratios)} shared" in verdict
        assert page.locator("#duel tbody th").all_text_contents() == ratios["scenario"].to_list()
    assert verdict.startswith("smooth is the more accurate")
    page.goto(f"{site}/compare.html?a=baseline&b=needs-tests")
    expect(page.locator("#verdict")).to_contain_text("share no scenario")
    page.get_by_label("Against", exact=True).select_option(HOSTILE_LABEL)
    expect(page.locator("#verdict")).to_contain_text("cannot be told apart")


def test_the_heat_map_shows_multiples_of_the_best_on_the_chosen_kind(page, site, varied):
    page.goto(f"{site}/compare.html?kind=weekly")
    wis = varied.scores.filter(track="retrospective", period="all", metric="wis", scenario="by-week")
    means = dict(wis.group_by("estimator").agg(pl.col("value").mean()).rows())
    labels = labels_of(page.locator(".heat:visible thead a"))
    cells = [text.strip() for text in page.locator(".heat:visible tbody tr:visible td").all_text_contents()]
    for label, cell in zip(labels, cells, strict=True):
        if label in means:
            assert float(cell.rstrip("*")) == pytest.approx(means[label] / min(means.values()), rel=0.05)
    assert cells[labels.index("daily-only")] == "–"
    assert cells[labels.index(HOSTILE_LABEL)].endswith("*")
    expect(page.locator(".tradeoff:visible circle")).to_have_count(len(means))
    assert set(labels_of(page.locator(".calibration:visible a"))) == {"smooth", "smooth:window=14", "house"}


def test_no_page_overflows_a_phone_or_runs_hostile_text(browser, varied, least, whole):
    pages = [path for results in (varied, least, whole) for path in sorted((results.folder / "site").rglob("*.html"))]
    with watched(browser, viewport={"width": 340, "height": 640}, color_scheme="dark") as page:
        for path in pages:
            page.goto(path.as_uri())
            state = "[document.documentElement.scrollWidth, window.ran ?? 0, document.images.length]"
            assert page.evaluate(state) == [340, 0, 0], path.name
        assert page.evaluate("getComputedStyle(document.body).backgroundColor") == "rgb(20, 23, 27)"


def test_a_backtests_site_shows_each_view_fits_a_phone_and_keeps_names_as_text(browser, tmp_path):
    path = backtesting.dataset(tmp_path, places=("north", HOSTILE))
    results = backtesting.backtest(path, ["steady", "steady:steps=42,rt=1.1"], out=tmp_path / "out", site=True)
    pages = sorted((results.folder / "site").rglob("*.html"))
    assert len(pages) == 3
    with watched(browser, viewport={"width": 340, "height": 640}) as page:
        for path in reversed(pages):
            page.goto(path.as_uri())
            state = "[document.documentElement.scrollWidth, window.ran ?? 0, document.images.length]"
            assert page.evaluate(state) == [340, 0, 0], path.name
            assert page.locator("main svg").count() >= 2
        headings = " ".join(page.get_by_role("heading").all_text_contents()).lower()
        assert all(view in headings for view in ("horizon", "location", "date", "calibration"))
        page.get_by_role("link", name=HOSTILE).first.click()
        expect(page.get_by_role("heading", level=1)).to_have_text(HOSTILE)


def test_hostile_text_is_shown_as_written(page, site):
    for path, title in zip(
        HOSTILE_PAGES, (f"{HOSTILE} (text {HOSTILE_LABEL.partition('=')[2]})", HOSTILE_SCENARIO), strict=True
    ):
        page.goto(f"{site}/{path}?track=nonsense")
        expect(page.get_by_role("heading", level=1)).to_have_text(title)
        expect(page.locator(".lede")).to_have_text(HOSTILE)
    page.goto(f"{site}/{HOSTILE_PAGES[0]}")
    expect(page.get_by_role("region", name="Failures").get_by_role("row").last).to_contain_text(HOSTILE)


def test_one_replicate_has_no_intervals_and_says_so(page, least):
    page.goto((least.folder / "site" / "index.html").as_uri())
    assert (names(page), column(page, "Relative WIS")) == (["baseline"], ["1.00"])
    expect(page.locator("aside").first).to_contain_text("With one replicate there are no intervals")


def test_without_scripts_every_ranking_is_shown(browser, site):
    with watched(browser, java_script_enabled=False) as page:
        page.goto(f"{site}/index.html")
        assert page.locator(RANKING).count() == 2 * 5
        assert page.locator(f"{RANKING} .variant:visible").count() == 2 * 5
