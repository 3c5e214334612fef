"""The site in a real Chromium, from a file:// address. Any console error or outside request fails a test."""

import json
import re
import shlex
import shutil
from contextlib import contextmanager
from itertools import combinations

import polars as pl
import pytest
from playwright.sync_api import expect, sync_playwright

import rtbench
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


def test_each_kind_has_the_ranking_of_the_chosen_track(page, site, varied):
    page.goto(f"{site}/ranking.html")
    kinds = {"All scenarios": None, "Few cases": ["sparse", HOSTILE_SCENARIO], "Weekly totals": ["by-week"]}
    for track, label in (("retrospective", "Retrospective"), ("real-time", "Real time")):
        page.get_by_role("radio", name=label).check()
        for kind, scenarios in kinds.items():
            page.get_by_text("Choose another kind of data").click()
            with page.expect_navigation():
                page.get_by_role("link", name=kind).click()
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
    expect(page.locator("#ranking .note:visible").first).to_have_text(
        "Not applicable here: daily-only and needs-tests."
    )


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


def tick(page, *traits):
    for box in page.locator(".traits input:checked").all()[::-1]:
        box.uncheck()
    for trait in traits:
        page.get_by_role("checkbox", name=trait, exact=True).check()


def answer(page):
    """The one method, and the scenarios that it rests on."""
    (label,) = labels_of(page.locator("#answer .best a"))
    return label, set(page.locator("#answer .scenarios a").all_text_contents())


def test_a_reader_who_names_their_data_gets_the_best_method_the_best_package_and_commands_that_run(
    page, whole, tmp_path
):
    page.goto((whole.folder / "site" / "index.html").as_uri())
    ticks = {(): "independent", ("Few cases",): "low-counts", ("Delayed reports", "Abrupt changes in Rt"): "delay"}
    for track, name in (("retrospective", "Retrospective"), ("real-time", "Real time")):
        page.get_by_role("radio", name=name).check()
        for traits, tag in ticks.items():
            tick(page, *traits)
            order = whole.ranking(track, scenarios=tag)["estimator"].to_list()
            assert answer(page)[0] == order[0]
            assert next(one for one in order if one.startswith("boxed")) in labels_of(page.locator(".shortlist a"))
            words = shlex.split(page.locator("#answer pre").text_content())
            assert words[words.index("--estimator") + 1] == order[0]
    expect(page.locator("#answer")).to_contain_text("only 2 replicates of 1 scenario. Each has all that you ticked.")
    expect(page.locator("#answer")).to_contain_text("We tuned our own methods on it.")
    expect(page.locator("#chooser pre").last).to_contain_text("rtbench recommend cases.csv")
    backtesting.daily(backtesting.waves(60)).write_csv(tmp_path / "cases.csv")
    done = rtbench_command(*words[1:], "--plugin", published.PLUGIN, cwd=tmp_path)
    assert (done.returncode, (tmp_path / "rt.png").exists()) == (0, True), done.stderr


def test_the_chooser_says_when_no_scenario_has_all_the_traits_and_what_its_answer_then_rests_on(page, site, varied):
    def best(*scenarios):
        return varied.ranking(scenarios=scenarios)["estimator"][0], set(scenarios)

    page.goto(f"{site}/index.html?kind=low-counts&kind=nonsense")
    note = page.locator("#fit")
    assert (answer(page), note.is_hidden()) == (best("sparse", HOSTILE_SCENARIO), True)
    tick(page, "Few cases", HOSTILE.replace("-", " "))
    assert (answer(page), note.is_hidden()) == (best(HOSTILE_SCENARIO), True)

    tick(page, "Few cases", "Weekly totals")
    page.reload()
    assert answer(page) == best("by-week")
    few = varied.ranking(scenarios="low-counts").drop_nulls("rank")
    place = few.filter(estimator=answer(page)[0])["rank"].item()
    expect(note).to_have_text(
        "No scenario is marked with all that you ticked. This answer rests on the nearest, which are marked “Weekly "
        f"totals” but not “Few cases”. On “Few cases” by itself, this method has rank {place} of {len(few)}."
    )
    expect(page.locator("#answer")).to_contain_text("Not applicable on it: daily-only and needs-tests.")

    # The only such scenario is weekly, and this reader's counts are not.
    tick(page, "Home made")
    assert "by-week" not in answer(page)[1]
    expect(note).to_contain_text("unless also with “Weekly totals”")
    assert page.evaluate("window.ran ?? 0") == 0


def test_every_pair_of_traits_is_answered_on_just_the_published_scenarios_that_have_both(page, published_site):
    manifest = json.loads((published_site / "data" / "manifest.json").read_text("utf-8"))
    tags = {name: set(one["tags"]) for name, one in manifest["scenarios"].items()}
    page.goto((published_site / "index.html").as_uri())
    traits = page.locator(".traits input").evaluate_all("boxes => boxes.map(box => box.value)")
    assert {"weekly", "delay", "low-counts"} <= {*traits} <= set().union(*tags.values()) - {"paper", "independent"}
    asked = [*combinations(traits, 1), *combinations(traits, 2), ("weekly", "delay", "low-counts")]
    shown = page.evaluate(
        """asked => asked.map(ticked => {
            for (const box of document.querySelectorAll(".traits input")) box.checked = ticked.includes(box.value);
            showAnswer();
            const names = [...document.querySelectorAll("#answer .scenarios a")].map(link => link.textContent);
            return [names, ...["#fit", "#answer pre"].map(part => document.querySelector(part).textContent)];
        })""",
        [list(ticked) for ticked in asked],
    )
    forms = {"weekly", "signals", "regions", "tests"}
    for ticked, (scenarios, note, command) in zip(map(set, asked), shown, strict=True):
        usable = {name for name in tags if tags[name] & forms <= ticked}
        matching = {name for name in usable if ticked <= tags[name]}
        assert note.startswith("No scenario") == (not matching), ticked
        others = {name for name in matching if "paper" not in tags[name]}
        assert set(scenarios) == (others if len(others) >= 5 else matching) if matching else set(scenarios) <= usable
        words = shlex.split(command)
        takes_a_delay = "delay" in manifest["estimators"][words[words.index("--estimator") + 1]]["models"]
        assert "--delay" in words or not ("delay" in ticked and takes_a_delay)
        assert "weekly" not in ticked or all("weekly" in tags[name] for name in scenarios)


def tab_to(page, target, most=150):
    for _ in range(most):
        page.keyboard.press("Tab")
        if target.evaluate("element => element === document.activeElement"):
            assert target.evaluate("element => getComputedStyle(element).outlineStyle") != "none"
            return
    pytest.fail(f"The keyboard does not reach {target}.")


def test_the_chooser_is_worked_and_its_command_copied_by_the_keyboard_alone(browser, site, varied):
    with watched(browser, permissions=["clipboard-read", "clipboard-write"]) as page:
        page.goto(f"{site}/index.html")
        tab_to(page, page.get_by_role("link", name="the best method for your data"))
        page.keyboard.press("Enter")
        tab_to(page, page.get_by_role("radio", name="Retrospective"), most=1)
        page.keyboard.press("ArrowRight")
        tab_to(page, page.get_by_role("checkbox", name="Weekly totals"), most=4)
        page.keyboard.press("Space")
        best = varied.ranking("real-time", scenarios="weekly")["estimator"][0]
        assert answer(page) == (best, {"by-week"})
        expect(page.get_by_role("status")).to_contain_text("The answer is")
        for key, button in zip(("Enter", "Space"), page.locator("#chooser .copy").all(), strict=True):
            tab_to(page, button, most=20)
            page.keyboard.press(key)
            expect(page.get_by_role("status")).to_have_text("Copied.")
            copied = shlex.split(page.evaluate("navigator.clipboard.readText()"))
            assert copied[:5] == (
                ["rtbench", "estimate", "cases.csv", "--estimator", best]
                if key == "Enter"
                else ["rtbench", "recommend", "cases.csv", "--generation-interval", "gamma:mean=4.8,sd=2.3"]
            )
        # A page that is served without https has no such clipboard.
        page.goto(f"{site}/install.html")
        page.evaluate("navigator.clipboard.writeText = undefined")
        page.get_by_role("button", name="Copy the command").first.press("Enter")
        assert page.evaluate("navigator.clipboard.readText()") == "pip install ."


def test_on_a_phone_every_command_can_be_copied_and_wraps_only_at_its_spaces(browser, published_site):
    pages = ["index", "install", "about", "real", "estimators/sepiar", "scenarios/surveillance"]
    paths = [published_site / f"{name}.html" for name in pages]
    paths += [min(published_site.glob(f"{folder}/*.html")) for folder in ("real", "measured")]
    split_words = """() => [...document.querySelectorAll(".command:not(.file) pre")].flatMap(pre => {
        const [walker, found] = [document.createTreeWalker(pre, NodeFilter.SHOW_TEXT), []];
        while (walker.nextNode()) for (const word of walker.currentNode.data.matchAll(/\\S+/g)) {
            const range = new Range();
            range.setStart(walker.currentNode, word.index);
            range.setEnd(walker.currentNode, word.index + word[0].length);
            if (range.getClientRects().length !== 1) found.push(word[0]);
        }
        return found;
    })"""
    with watched(browser, viewport={"width": 340, "height": 640}) as page:
        for path in paths:
            page.goto(path.as_uri())
            page.evaluate("document.querySelectorAll('details:has(pre)').forEach(part => part.open = true)")
            assert page.locator("pre").count() == page.locator("pre + button.copy").count() > 0, path.name
            assert page.evaluate(split_words) == [], path.name
            assert page.evaluate("document.documentElement.scrollWidth") == 340, path.name


def test_the_first_page_is_light_and_opens_with_rt_itself_and_the_forecasts_follow(browser, published_site):
    with watched(browser, viewport={"width": 1366, "height": 900}) as page:
        page.goto((published_site / "index.html").as_uri())
        assert page.locator("*").count() < 5000
        sections = page.locator("main > section").evaluate_all("parts => parts.map(part => part.id)")
        assert re.match(r"(measured-\S+ )+independent real-rt real-data ", " ".join(sections))
        for picture in page.locator(f"#{sections[0]} figure").all():
            expect(picture).to_be_in_viewport(ratio=0.9)
        expect(page.get_by_text("the reference is itself an estimate").first).to_be_in_viewport()
        for section, limit in (("#real-rt", "is unknown here"), ("#real-data", "We worked afterwards")):
            expect(page.locator(f"{section} h2")).to_contain_text("forecasts", ignore_case=True)
            expect(page.locator(section)).to_contain_text(limit)
            assert page.locator(f"{section} figure").count() == len([*published_site.glob("real/*.html")])
        expect(page.locator("#real-data")).to_contain_text("EpiNow2")
        with page.expect_navigation():
            page.get_by_role("link", name="COVID-19 cases, Europe").first.click()
        rows = page.locator("#ranking table:visible").last.locator("tbody tr:visible")
        before, button = rows.count(), rows.filter(has_text="SEPIAR").get_by_role("button", name="variant")
        variants = int(button.text_content().split()[0])
        button.click()
        expect(rows).to_have_count(before + variants)
        expect(rows.filter(has_text="SEPIAR").filter(has_text="as published")).to_have_count(1)
        page.set_viewport_size({"width": 390, "height": 800})
        page.goto((published_site / "scenarios" / "surveillance.html").as_uri())
        assert page.evaluate("document.documentElement.scrollHeight") < 5500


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
    page.get_by_role("link", name="Scenarios", exact=True).click()
    page.get_by_role("link", name="by-week").click()
    page.get_by_role("link", name="Home made").click()
    expect(page.get_by_role("heading", level=1)).to_have_text("Home made")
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


def test_the_heat_map_has_just_the_scenarios_that_each_kind_counts(page, published_site):
    page.goto((published_site / "compare.html").as_uri())
    found = page.evaluate(
        """() => [...document.getElementById("kind").options].map(option => {
            option.selected = true;
            showChosen();
            return [option.text, document.querySelector(".heat").querySelectorAll("tbody tr:not([hidden])").length];
        })"""
    )
    assert len(found) > 20
    assert [text for text, rows in found if not text.endswith(f" ({rows})")] == []


def test_head_to_head_opens_on_the_independent_outbreaks_and_has_the_real_data(page, whole):
    page.goto((whole.folder / "site" / "compare.html").as_uri())
    assert set(page.locator("#duel tbody th").all_text_contents()) == {"free-1", "free-2"}
    page.get_by_label("Method", exact=True).select_option("house")
    page.get_by_label("Against", exact=True).select_option("boxed")
    survey, toy = (rtbench.Results(whole.folder / path) for path in ("measured/survey", "real/toy"))
    rankings = [survey.ranking(baseline="boxed"), *(toy.ranking(baseline="boxed", of=of) for of in ("rt", "forecasts"))]
    cells = page.locator("#real-duel tbody .skill")
    for text, ranking in zip(cells.all_text_contents(), rankings, strict=True):
        expected = ranking.filter(estimator="house").row(0)[2:5]
        shown = tuple(map(float, re.findall(r"[\d.]+", text)))
        assert shown == pytest.approx(expected[:1] if expected[2] > 100 * expected[1] else expected, rel=0.008)
    page.get_by_label("Against", exact=True).select_option("smooth")
    expect(cells).to_have_text(["They were not both run on it"] * 3)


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
        for path in ("index.html", "ranking.html", "rankings/weekly.html"):
            page.goto(f"{site}/{path}")
            assert page.locator(RANKING).count() == page.locator(f"{RANKING} .variant:visible").count() == 2
        page.goto(f"{site}/index.html")
        expect(page.locator("#answer .best")).to_be_visible()
