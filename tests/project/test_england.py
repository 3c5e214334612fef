"""The scenarios and the suite that leaderboard/england.py writes, on made-up counts."""

import datetime as dt

import numpy as np
import polars as pl
import pytest

import rtbench
from leaderboard import england
from rtbench.reporting.terminal import ranking_text
from rtbench.running.suites import plan_run
from rtbench.simulation import load_suite
from tests.support import shared

DATES = pl.date_range(dt.date(2020, 3, 1), dt.date(2022, 12, 31), eager=True)
WAVE = np.sin(np.arange(len(DATES)) / 30)
COUNTS = np.random.default_rng(0).poisson(500 * np.exp(WAVE))
ROWS = pl.concat(
    pl.DataFrame({"signal": signal, "date": DATES, "count": COUNTS, "rt": 1 + WAVE / 5}) for signal in england.SIGNALS
)


def test_the_generation_interval_is_the_published_one():
    published = pl.read_csv(shared("signals/england-survey/generation-interval.csv"))["probability"]
    np.testing.assert_array_equal(england.generation_weights().round(4), published)


def test_the_reference_of_steady_growth_solves_the_euler_lotka_equation():
    infections = {"name": "infections", "variable": "England", "date": DATES[:30], "median": 1.1 ** np.arange(30)}
    found = england.reference(pl.DataFrame(infections).reverse().write_csv().encode())
    assert found["date"].equals(DATES[15:30])
    np.testing.assert_allclose(found["rt"], 1 / (england.generation_weights() @ 1.1 ** -np.arange(16)), atol=1e-4)


def test_the_development_split_holds_nothing_of_2022_and_the_test_split_scores_nothing_else(tmp_path):
    england.write(ROWS, tmp_path)
    assert "2022-" not in (tmp_path / england.TABLE).read_text()
    for scenario in load_suite(england.write(ROWS, tmp_path / "test", "test")).scenarios:
        for track in ("retrospective", "real-time"):
            assert set(DATES.gather(scenario.scored_steps(track)).dt.year()) == {2022}
    with pytest.raises(rtbench.InputError, match="holds the development split"):
        england.write(ROWS, tmp_path, "test")


def test_the_suite_ranks_on_absolute_error_over_blocks_and_warns_wherever_it_shows_coverage(tmp_path):
    suite = england.write(ROWS, tmp_path)
    results = rtbench.run(suite, estimators=["epiestim", "no-change"], out=tmp_path / "out", jobs=1, progress=False)
    rows = {row["estimator"]: row for row in results.ranking().to_dicts()}
    scored = DATES.is_between(dt.date(2020, 5, 10), dt.date(2021, 12, 31)).to_numpy()
    assert rows["no-change"]["absolute_deviation"] == pytest.approx(np.abs(WAVE[scored]).mean() / 5)
    ours, ratio = rows["epiestim"], rows["epiestim"]["absolute_deviation"] / rows["baseline"]["absolute_deviation"]
    assert ours["low"] < ours["relative_absolute_deviation"] == pytest.approx(ratio)
    assert ours["high"] > ratio

    text = " ".join(ranking_text(results).split())
    assert "WIS" not in text
    assert text.count(england.COVERAGE_WARNING) == text.count("resample 11 blocks of time") == 2
    for page in ("index", "compare", "about", "estimators/epiestim", "scenarios/england-deaths"):
        html = (tmp_path / "out" / "site" / f"{page}.html").read_text("utf-8")
        assert england.COVERAGE_WARNING in html
        assert "Relative WIS" not in html
        assert "are simulated" not in html


def test_the_samplers_suite_asks_the_questions_of_the_test_year_and_only_looks_back(tmp_path):
    main = plan_run(suite=england.write(ROWS, tmp_path, "test"))
    sampler = plan_run(suite=tmp_path / "england-test-sampler.toml")
    assert sampler.questions == main.questions
    assert {(label, track) for _, label, track in sampler.keys if label != "baseline"} == {
        (england.SAMPLER, "retrospective")
    }


def test_the_scenario_of_all_three_signals_holds_each_one_s_own_counts_and_scores_the_same_days(tmp_path):
    rows = ROWS.with_columns(pl.col("count") + pl.col("signal").str.len_chars())
    rows = rows.filter((pl.col("signal") != "admissions") | (pl.col("date") >= dt.date(2020, 3, 19)))
    apart = load_suite(england.write(rows, tmp_path)).scenarios
    (joint,) = load_suite(tmp_path / "england-signals-development.toml").scenarios
    assert (joint.shown, joint.scoring) == (tuple(england.SIGNALS), apart[0].scoring)
    data = joint.replicate(0, 0).observations_at(joint.origins[3])
    assert [other.offset for other in data.signals] == [18, 0]
    for signal, alone in zip((data, *data.signals), apart, strict=True):
        own = alone.replicate(0, 0).observations_at(alone.origins[3])
        np.testing.assert_array_equal(signal.cases, own.cases)
        assert signal.delay == own.delay
