"""The first page's pictures, where our own method loses, and the real data within a run's site."""

import html
import re
import shutil

import numpy as np
import polars as pl
import pytest

import rtbench
from rtbench.reporting import evidence
from rtbench.reporting.real import real_data
from rtbench.reporting.site import write_site
from rtbench.reporting.standings import Leaderboard, Standing
from rtbench.reporting.terminal import ranking_text
from tests.reporting.kit import copy_of_tables
from tests.reporting.published import OWN
from tests.reporting.subjects import HOSTILE


def section(results, name, page="index.html"):
    text = (results.folder / "site" / page).read_text("utf-8")
    return re.search(rf'<section id="{name}".*?</section>', text, re.DOTALL)[0]


def mean_wis(results, track):
    wis = results.scores.filter(track=track, period="all", metric="wis")
    return wis.pivot("estimator", index="scenario", values="value", aggregate_function="mean")


def log_wis(results):
    scores = rtbench.Results(results.folder / "real" / "toy").scores.filter(metric="log_wis")
    return dict(scores.group_by("estimator").agg(pl.col("value").mean()).rows())


def test_rt_itself_comes_first_and_our_own_scenarios_last_marked_as_tuned_on(whole):
    text = (whole.folder / "site" / "index.html").read_text("utf-8")
    sections = ["measured-survey", "independent", "real-rt", "real-data", "simulated", "chooser", "losses"]
    assert re.findall(r'<section id="(.*?)"', text) == sections
    assert "we tuned on these" in section(whole, "simulated")
    assert "2 replicates of 5 scenarios" in section(whole, "simulated")
    assert set(whole.ranking()["scenarios"]) == {len(OWN)}
    for words in ("worked at the time", "We worked afterwards", "A good forecast does not prove"):
        assert words in section(whole, "real-data")


def test_a_picture_of_real_data_has_each_entrys_mean_log_wis_over_the_baselines(whole):
    means, picture = log_wis(whole), section(whole, "real-data")
    ratios = sorted(mean / means["naive"] for label, mean in means.items() if label != "naive")
    assert re.findall(r'%"><td>([\d.]+)', picture) == [f"{ratio:.2f}" for ratio in ratios]
    assert 'The team <span class="mark quiet">at the time' in picture


def test_a_long_ranking_is_cut_to_ours_the_packages_and_the_best_variants_of_the_leading_others(whole):
    board = Leaderboard(whole)
    entries = {
        **{label: (label[0], "adapted") for label in ("a1", "a2", "b1", "c1", "d1")},
        **{"e1": ("e", "published"), "f1": ("f", "published"), "g1": ("g", "package"), "h1": ("h", "own")},
        **{"i-shifted": ("i", "adapted"), "i1": ("i", "package")},
    }
    for label, (method, whose) in entries.items():
        board.run.estimators[label] = board.run.estimators["smooth"].model_copy(
            update={"method": method, "provenance": whose}
        )
    figures = {"rank": 1, "relative_wis": 0.5, "low": None, "high": None}
    rows = [{"estimator": label, **figures} for label in (*entries, "baseline")]
    panel = evidence.panel(board, Standing("real-time", ("a",), rows), board)
    assert [point.label for point in panel.points] == ["a1", "b1", "c1", "e1", "g1", "h1", "i-shifted"]
    assert panel.packages == {"g1", "i-shifted"}


@pytest.mark.parametrize("track", ["retrospective", "real-time"])
def test_our_method_loses_wherever_another_has_the_lower_score(whole, track):
    board, means = Leaderboard(whole), mean_wis(whole, track)
    ratios = means.select("scenario", ratio=pl.col("house") / pl.min_horizontal(pl.exclude("scenario", "house")))
    lost = ratios.filter(pl.col("ratio") > 1).sort("ratio", descending=True)
    found = evidence.lost_scenarios(board, track, "house")
    assert [name for name, _ in found] == lost["scenario"].to_list() != []
    assert [point.ratio for _, point in found] == pytest.approx(lost["ratio"].to_list())
    assert f"another method is ahead on {len(lost)} of 7 scenarios" in section(whole, "losses")

    overall = means.filter(pl.col("scenario").is_in(OWN)).drop("scenario").select(pl.all().log().mean().exp())
    point = evidence.on_simulations(board, board.overall(track), "house")
    assert point.ratio == pytest.approx(overall["house"].item() / np.min(overall.drop("house").row(0)))
    assert point.low < point.ratio < point.high


def test_on_real_data_it_is_set_against_the_best_of_the_others(whole):
    means, (backtest,) = log_wis(whole), real_data(whole.folder).backtests
    point = evidence.on_real_data(backtest.board, "house")
    assert (point.label, point.ratio) == ("team", pytest.approx(means["house"] / means["team"]))
    assert re.search(rf"{point.ratio:.2f} <small>.*?Loses", section(whole, "losses"))


def test_the_sources_are_credited_and_an_entry_that_is_left_out_says_why(whole):
    site = whole.folder / "site"
    sources = (site / "real.html").read_text("utf-8")
    assert '<a href="https://doi.org/10.1234/toy.5">doi:10.1234/toy.5</a>.' in sources
    assert "<img" not in sources
    assert f"left out</a>. {HOSTILE}" in html.unescape((site / "estimators" / "smooth.html").read_text("utf-8"))


def test_entries_have_titles_that_tell_their_settings_and_know_their_method():
    labels = {
        "epiestim:daily=true,window=3": ("EpiEstim (window 3, daily)", "epiestim"),
        "shifted-epiestim": ("EpiEstim, centred and shifted by the delay", "epiestim"),
        "shifted:estimator=(epiestim:window=3)": ("EpiEstim (window 3), shifted by the delay", "epiestim"),
        "glm-quasipoisson": ("Quasi-Poisson regression", "glm-quasipoisson"),
    }
    run = rtbench.run(scenarios="random-walk", estimators=list(labels), replicates=1, tracks="retrospective", jobs=1)
    entries = run.manifest["estimators"]
    assert {label: (entries[label]["entry_title"], entries[label]["method"]) for label in labels} == labels


def test_real_data_that_are_removed_leave_the_site_and_a_manual_joins_it(whole, tmp_path):
    folder = copy_of_tables(whole, tmp_path / "out")
    assert "Manual" not in write_site(rtbench.Results(folder)).read_text("utf-8")
    shutil.rmtree(folder / "real")
    shutil.rmtree(folder / "measured")
    (folder / "site" / "manual").mkdir()
    (folder / "site" / "manual" / "index.html").touch()
    assert '<a href="manual/index.html">Manual</a>' in write_site(rtbench.Results(folder)).read_text("utf-8")
    assert not [*folder.glob("site/real/*"), *folder.glob("site/real.html"), *folder.glob("site/measured/*")]


@pytest.mark.parametrize(
    ("text", "cause"), [("left_out = 3", "left_out"), ("[datasets.toy]\ntitel = ''", "titel"), ("[", "Cannot read")]
)
def test_a_damaged_about_file_is_named(whole, tmp_path, text, cause):
    folder = copy_of_tables(whole, tmp_path / "out")
    (folder / "real" / "about.toml").write_text(text)
    with pytest.raises(rtbench.InputError, match=cause) as error:
        write_site(rtbench.Results(folder))
    assert "about.toml" in str(error.value)


def test_a_measured_rt_has_a_picture_a_page_and_a_row_among_the_losses(whole):
    scores = rtbench.Results(whole.folder / "measured" / "survey").scores
    errors = scores.filter(period="all", metric="absolute_deviation", track="retrospective")
    means = dict(errors.group_by("estimator").agg(pl.col("value").log().mean().exp()).rows())
    ratios = sorted(mean / means["baseline"] for label, mean in means.items() if label != "baseline")
    picture = section(whole, "measured-survey")
    assert re.findall(r'%"><td>([\d.]+)', picture)[:3] == [f"{ratio:.2f}" for ratio in ratios]
    ours = means["house"] / min(mean for label, mean in means.items() if label != "house")
    assert re.search(rf'survey.html\?track=retrospective.*"Ratio">{ours:.2f} ', section(whole, "losses"))

    page = (whole.folder / "site" / "measured" / "survey.html").read_text("utf-8")
    assert re.findall("<h2>(.*?)</h2>", page)[:3] == ["On all 2 series", "cases", "deaths"]
    assert "The reference is smooth." in page
    assert "<img" not in page + picture
    # Only the entries of the whole run have pages.
    assert ("estimators/house.html" in page, "estimators/no-change.html" in page + picture) == (True, False)


def test_measured_runs_are_in_the_about_files_order_and_one_that_we_tuned_on_follows_the_forecasts(whole, tmp_path):
    folder = copy_of_tables(whole, tmp_path / "out")
    for name in ("a-tuned", "z-held-out"):
        shutil.copytree(folder / "measured" / "survey", folder / "measured" / name)
    about = "[measured.a-tuned]\ntuned = true\n[measured.z-held-out]\n[datasets.toy]\nleft_out.smooth = 'Too `slow`.'"
    (folder / "real" / "about.toml").write_text(about)
    results = rtbench.Results(folder)
    sections = re.findall(r'<section id="(.*?)"', write_site(results).read_text("utf-8"))
    assert sections[:3] == ["measured-z-held-out", "measured-survey", "independent"]
    assert sections[5:7] == ["measured-a-tuned", "simulated"]
    assert ["we tuned" in section(results, name) for name in (sections[0], sections[5])] == [False, True]
    assert "Not run. Too <code>slow</code>." in (folder / "site" / "estimators" / "smooth.html").read_text("utf-8")
    assert re.search("(?s)Not run here.*smooth.html.*Too <code>slow", section(results, "about", "real/toy.html"))


def test_a_backtests_horizons_are_given_in_days(whole):
    # The toy dataset's targets are the first and the second week after each origin.
    page = section(whole, "horizon", "real/toy.html")
    assert re.findall(r"<button>(Horizon.*?)<", page)[:2] == ["Horizon 1 (days 1 to 7)", "Horizon 2 (days 8 to 14)"]
    text = " ".join(ranking_text(rtbench.Results(whole.folder / "real" / "toy")).split())
    assert "horizon 1 is days 1 to 7; horizon 2 is days 8 to 14." in text
