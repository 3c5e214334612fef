"""Which rankings the terminal, the site and Python give, on a run with every sort of scenario and entry."""

import json
import re

import polars as pl
import pytest

import rtbench
from rtbench.reporting.site import write_site
from rtbench.reporting.terminal import ranking_text, standing_text
from rtbench.scoring import RANKED_BY
from tests.reporting import kit

TRACK = "retrospective"
OTHERS = ["free-1", "free-2", "plain-1", "plain-2", "plain-3"]


@pytest.fixture(scope="module")
def results(tmp_path_factory):
    folder = tmp_path_factory.mktemp("tagged")
    scenarios = [
        *(kit.scenario_file(folder, name, ["independent"]) for name in OTHERS[:2]),
        *(kit.scenario_file(folder, name, ["low-counts"], initial=15) for name in OTHERS[2:4]),
        kit.scenario_file(folder, OTHERS[4], step_days=7),
        kit.scenario_file(folder, "theirs", ["paper"]),
    ]
    return kit.run(folder, scenarios, ["smooth", "house", "daily-only"], replicates=2, tracks=[TRACK], site=False)


def altered(results, folder, scores, **entries):
    folder = kit.copy_of_tables(results, folder / "altered")
    scores.write_parquet(folder / "scores.parquet")
    manifest = json.loads((folder / "manifest.json").read_text())
    for label, more in entries.items():
        manifest["estimators"][label] |= more
    (folder / "manifest.json").write_text(json.dumps(manifest))
    return rtbench.Results(folder)


def mean_wis(results):
    wis = results.scores.filter(period="all", metric="wis")
    return wis.pivot("estimator", index="scenario", values="value", aggregate_function="mean")


@pytest.mark.parametrize(
    ("options", "scenarios", "partial_is_ranked"),
    [
        ({}, OTHERS, False),
        ({"scenarios": "independent"}, OTHERS[:2], True),
        ({"scenarios": ["paper", "plain-3"]}, ["theirs", "plain-3"], False),
        ({"like": "daily-only"}, OTHERS[:4], True),
    ],
)
def test_python_ranks_on_the_headline_a_tag_some_names_or_an_entrys_own(results, options, scenarios, partial_is_ranked):
    ranking = results.ranking(**options)
    means = mean_wis(results).filter(pl.col("scenario").is_in(scenarios))
    expected = (means["house"] / means["baseline"]).log().mean()
    assert ranking.filter(estimator="house")["relative_wis"].log().item() == pytest.approx(expected)
    assert (ranking.filter(estimator="daily-only")["rank"].item() is not None) == partial_is_ranked


@pytest.mark.parametrize(("options", "hint"), [({"scenarios": "papers"}, "'paper'"), ({"like": "hous"}, "'house'")])
def test_a_misspelt_tag_or_entry_is_named(results, options, hint):
    with pytest.raises(rtbench.InputError, match=f"Did you mean {hint}"):
        results.ranking(**options)


def test_the_terminal_gives_the_independent_ranking_first_and_a_partial_entry_its_own(results):
    text = ranking_text(results)
    assert max(map(len, text.splitlines())) <= 80
    _, independent, headline, own, papers = re.split("Retrospective|No rank above", text)
    assert "2 scenarios kept apart from tuning" in independent
    assert "leaves out the 1 scenario from the methods' own papers" in headline
    assert "only the replicates are resampled" in papers
    assert "daily-only" not in headline
    for block, options in ((independent, {"scenarios": "independent"}), (headline, {}), (own, {"like": "daily-only"})):
        rows = results.ranking(**options).drop_nulls("rank").select("rank", "estimator", "relative_wis").rows()
        printed = re.findall(r"^(\d) +(\S+) +(\d\.\d+)", block, re.MULTILINE)
        assert printed == [(str(place), label, f"{figure:.3f}") for place, label, figure in rows]


def test_an_entry_that_answered_only_a_papers_scenario_keeps_its_row_and_its_page(results, tmp_path):
    kept = (pl.col("estimator") != "house") | (pl.col("scenario") == "theirs")
    narrow = altered(results, tmp_path, results.scores.filter(kept))
    assert narrow.ranking().filter(estimator="house").select("rank", "scenarios").rows() == [(None, 1)]
    assert "On the 1 scenario answered (theirs)" in " ".join(ranking_text(narrow).split())
    assert "no headline rank" in write_site(narrow).with_name("estimators").joinpath("house.html").read_text("utf-8")


@pytest.mark.parametrize("unscored", [["plain-3"], [*OTHERS, "theirs"]])
def test_scenarios_that_could_not_be_simulated_count_nowhere(results, tmp_path, unscored):
    fewer = altered(results, tmp_path, results.scores.filter(~pl.col("scenario").is_in(unscored)))
    left = 6 - len(unscored)
    assert set(fewer.ranking()["scenarios"]) == ({left} if left else set())
    assert f" ({left})</option>" in write_site(fewer).with_name("compare.html").read_text("utf-8")
    assert ("1 of the 5 scenarios came from the" if left else "no scenario was scored") in ranking_text(fewer)


def test_the_terminal_says_whose_each_entry_is_and_claims_none_that_does_not_say(results, tmp_path):
    entries = {"house": {"provenance": "adapted"}, "smooth": {"provenance": "package", "title": "Smooth, in R"}}
    entries["daily-only"] = {"implementation": ""}
    key = ranking_text(altered(results, tmp_path, results.scores, **entries)).split("\n\n")[-2]
    assert key.splitlines() == [
        "The authors' package: smooth (Smooth, in R).",
        "Our adaptation of a published method: house (The house method).",
        "Our own method: baseline (Naive ratio).",
    ]


def test_both_kinds_of_gap_are_shown(results, tmp_path):
    value = pl.col("metric").replace_strict({"carried_share": 0.4, "baseline_share": 0.07}, default=pl.col("value"))
    gappy = altered(results, tmp_path, results.scores.with_columns(value=value))
    assert " 40/7% " in ranking_text(gappy)
    assert "<td>40%<td>7%" in write_site(gappy).read_text("utf-8")


def test_borrowed_entries_are_marked_and_need_only_the_rankings_metrics(results, tmp_path):
    kept = (pl.col("estimator") != "house") | (pl.col("metric").is_in(RANKED_BY) & (pl.col("period") == "all"))
    lent = altered(results, tmp_path, results.scores.filter(kept), house={"borrowed": "published"})
    results.examples.filter(pl.col("estimator") != "house").write_parquet(lent.folder / "examples.parquet")
    index = write_site(rtbench.Results(lent.folder))
    titled = 'The house method</a> <span class="mark">ours</span><small class="title">'
    assert f"{titled}<code>house</code> · borrowed" in index.read_text("utf-8")
    assert 'smooth</a> <span class="mark quiet">reimplemented</span> <span class="mark">run here' in index.read_text(
        "utf-8"
    )
    assert "No estimate" not in (index.parent / "scenarios" / "theirs.html").read_text("utf-8")
    assert set(re.findall(r"^\d +(\S+) \*", ranking_text(lent), re.MULTILINE)) == {"smooth", "daily-only"}


def test_an_entrys_standing_is_against_the_best_of_the_others(results):
    text = " ".join(standing_text(results, "house").split())
    means = mean_wis(results)
    ratios = means.select("scenario", ratio=pl.col("house") / pl.min_horizontal("baseline", "smooth", "daily-only"))
    ordered = [f"{name} {ratio:.2f}" for name, ratio in ratios.sort("ratio").rows()]
    assert f"best on {(ratios['ratio'] < 1).sum()} of 6 scenarios" in text
    assert f"best scenarios: {', '.join(ordered[:3])} worst scenarios: {', '.join(ordered[:2:-1])}" in text
    few = means.filter(pl.col("scenario").is_in(OTHERS[2:4])).select(pl.exclude("scenario").log().mean().exp())
    assert f"Few cases {few['house'].item() / min(few.drop('house').row(0)):.2f}" in text


def text_of(page):
    return " ".join(re.sub("<.*?>", "", page.read_text("utf-8")).split())


def test_an_entry_that_was_run_on_some_scenarios_is_ranked_there_and_is_not_run_elsewhere(results, tmp_path):
    kept = (pl.col("estimator") != "house") | pl.col("scenario").is_in(["free-1", "free-2", "plain-1"])
    slow = altered(results, tmp_path, results.scores.filter(kept))
    results.tasks.filter(kept).write_parquet(slow.folder / "tasks.parquet")
    site = write_site(rtbench.Results(slow.folder)).parent
    main = text_of(site / "ranking.html")
    assert "house, which answered 3 of these 5 scenarios (not run on the rest)" in main
    assert "daily-only, which answered 4 of these 5 scenarios (not applicable on the rest)" in main
    own = results.ranking(scenarios=["free-1", "free-2", "plain-1"]).filter(estimator="house")
    figures = f"{own['relative_wis'].item():.2f} and rank {own['rank'].item()}"
    assert f"The house method was run on only 3 of the 5, where it has {figures}" in text_of(site / "index.html")
    assert "No rank" not in text_of(site / "rankings" / "independent.html")
    weekly = text_of(site / "scenarios" / "plain-3.html")
    assert "Not applicable here: daily-only. Not run here: The house method." in weekly
    assert "No task failed" in text_of(site / "estimators" / "house.html")
    assert (site / "compare.html").read_text("utf-8").count("<td>·") == 3


def test_replicates_are_counted_on_each_scenario(results, tmp_path):
    kept = (pl.col("replicate") == 0) | pl.col("scenario").is_in(OTHERS[:2])
    uneven = altered(results, tmp_path, results.scores.filter(kept))
    results.tasks.filter(kept).write_parquet(uneven.folder / "tasks.parquet")
    site = write_site(uneven := rtbench.Results(uneven.folder)).parent
    assert "5 scenarios, 1 to 2 replicates" in ranking_text(uneven)
    assert "2 replicates of 2 scenarios" in text_of(site / "rankings" / "independent.html")
    assert "1 replicate of 2 scenarios" in text_of(site / "rankings" / "low-counts.html")
    assert "plain-1.toml --seed 0 --replicates 1 " in text_of(site / "scenarios" / "plain-1.html")


def test_scenarios_with_several_signals_that_the_headline_leaves_out_are_ranked_apart(results, tmp_path):
    folder = altered(results, tmp_path, results.scores, house={"models": ["signals"]}).folder
    manifest = json.loads((folder / "manifest.json").read_text())
    for name, scenario in manifest["scenarios"].items():
        scenario |= {"tags": ["signals"], "signals": ["deaths"]} if name == "theirs" else {"tags": []}
    (folder / "manifest.json").write_text(json.dumps(manifest))
    wider = rtbench.Results(folder)
    block = ranking_text(wider).partition("on the 1 scenario with several signals")[2]
    assert re.findall(r"^\d +(\S+) ", block, re.MULTILINE) == wider.ranking(scenarios="signals")["estimator"].to_list()
    before, _, after = text_of(write_site(wider)).partition("from several signals")
    assert "(saw several signals)" not in before
    assert "The house method ours (saw several signals)" in after


def test_a_panel_says_what_was_scored_where_the_method_gave_nothing(results, varied, tmp_path):
    withheld = (pl.col("estimator") == "house") & (pl.col("scenario") == "theirs")
    value = pl.when(withheld, metric="carried_share", replicate=0).then(1.0).otherwise("value")
    folder = altered(results, tmp_path, results.scores.with_columns(value=value)).folder
    blank = pl.when(~withheld).then(pl.col("median", "q0.025", "q0.975"))
    results.examples.with_columns(blank).write_parquet(folder / "examples.parquet")
    page = text_of(write_site(rtbench.Results(folder)).parent / "scenarios" / "theirs.html")
    assert "No estimate" not in page
    assert page.count("Scored on its latest estimate, carried forward, on 100% of the steps.") == 1
    failed = text_of(varied.folder / "site" / "scenarios" / "sparse.html")
    assert "It failed. Scored on the baseline’s estimate on 100% of the steps." in failed


def test_an_entrys_page_lists_its_other_forms_and_says_if_one_is_better(results, tmp_path):
    value = pl.when(estimator="house", metric="wis").then(pl.col("value") / 1000).otherwise("value")
    shifted = altered(results, tmp_path, results.scores.with_columns(value=value), house={"method": "smooth"})
    pages = write_site(shifted).parent / "estimators"
    worse, better, alone = (text_of(pages / f"{label}.html") for label in ("smooth", "house", "daily-only"))
    assert "another form does better: The house method has" in worse
    assert ["entered in 2 forms" in page for page in (worse, better, alone)] == [True, True, False]
    assert "another form" not in better + alone
