import numpy as np
import polars as pl
import pytest

import rtbench
from rtbench.recommending.lookalikes import lookalikes
from rtbench.recommending.profile import profile_of, recent
from rtbench.recommending.recommend import _needing_no_settings
from rtbench.registry import load_registry
from rtbench.running import runner
from tests.backtesting.kit import daily, in_this_process, waves
from tests.plugins.outbreaks import INTERVAL
from tests.support import rtbench_command

WEEK = np.array([1.3, 1.2, 1.1, 1.0, 1.0, 0.8, 0.6])
TREND = 500 * np.exp(np.sin(np.arange(196) / 25))


def counts(dispersion=None, week=1.0):
    rng = np.random.default_rng(0)
    noise = rng.gamma(dispersion, 1 / dispersion, len(TREND)) if dispersion else 1
    return rng.poisson(TREND * np.resize(week, len(TREND)) * noise).astype(float)


def test_the_profile_finds_the_noise_and_the_weekdays_that_were_put_in():
    profile = profile_of(rtbench.Observations(counts(25, WEEK), INTERVAL))
    assert profile.dispersion == pytest.approx(25, rel=0.3)
    np.testing.assert_allclose(profile.weekday_factors, WEEK, atol=0.1)
    assert not profile_of(rtbench.Observations(counts(), INTERVAL)).findings


def test_a_long_series_that_ends_in_weekly_reports_is_judged_on_those():
    data = recent(rtbench.Observations(np.arange(1.0, 101), INTERVAL, step_days=7).daily())
    assert data.step_days == 7
    np.testing.assert_allclose(data.cases, np.arange(71, 101))


def test_lookalikes_resemble_the_series_under_every_pairing_of_shape_and_noise():
    cases = counts(25, WEEK)
    cases[50:53] = np.nan
    profile = profile_of(rtbench.Observations(cases, INTERVAL, delay="gamma:mean=5,sd=2"))
    scenarios = lookalikes(profile, 6, 0, load_registry())
    assert len({(one.name[:-2], one.transmission.dispersion is None) for one in scenarios}) == 6
    for scenario in scenarios:
        data = scenario.replicate(0, 0).observations
        again = profile_of(data)
        assert again.findings.keys() == profile.findings.keys()
        assert (
            np.abs(np.log(np.nanmean(data.cases.reshape(-1, 28), axis=1) / TREND.reshape(-1, 28).mean(axis=1))).max()
            < 2
        )
        np.testing.assert_allclose(again.weekday_factors, WEEK, atol=0.2)


def recommended(cases, estimators, **options):
    options = {"generation_interval": INTERVAL, "jobs": 1, "progress": False, "on_note": print, **options}
    return rtbench.recommend(cases, estimators, **options)


def test_the_winner_depends_on_the_data():
    def winner(cases):
        windows = ["epiestim:window=2", "epiestim:window=14"]
        return next(label for label in recommended(cases, windows).ranking()["estimator"] if label in windows)

    assert winner(np.round(1000 * TREND)) == "epiestim:window=2"
    assert winner(counts(2)) == "epiestim:window=14"


def test_a_method_that_wins_every_test_by_far_does_not_share_the_baselines_rank():
    ranking = recommended(counts(2), "epiestim:window=14").ranking()
    assert ranking.select("rank", "estimator").rows() == [(1, "epiestim:window=14"), (2, "baseline")]


def test_the_prediction_score_is_that_of_a_backtest_from_the_last_ten_origins():
    answer = recommended(counts(25, WEEK), "epiestim", simulations=2)
    options = {"generation_interval": INTERVAL, "jobs": 1, "progress": False, "on_note": print}
    backtest = rtbench.backtest(counts(25, WEEK), "epiestim", origins=10, **options).ranking()
    row = answer.ranking().filter(estimator="epiestim").row(0, named=True)
    assert row["prediction"] == pytest.approx(backtest.filter(estimator="epiestim")["relative_log_wis"].item())
    assert row["overall"] == pytest.approx(np.cbrt(row["retrospective"] * row["real-time"] * row["prediction"]))
    assert f"Recommended: {answer.best}." in str(answer)
    assert "from 10 origins" in " ".join(str(answer).split())


def test_a_series_too_short_to_backtest_is_judged_on_the_simulations():
    answer = recommended(counts()[:24], "epiestim", simulations=2)
    assert answer.ranking()["prediction"].to_list() == [None, None]
    assert "too short to backtest" in " ".join(str(answer).split())


@pytest.mark.parametrize(
    ("cases", "options", "message"),
    [
        (counts()[:8], {}, "at least 12 steps"),
        (np.zeros(60), {}, "no Rt to estimate"),
        (counts(), {"simulations": 1}, "simulations must be a whole number, at least 2"),
        (counts(), {"locaton": "a"}, "Did you mean 'location'"),
        ({"day": [1, 2, 1, 2], "location": list("aabb"), "cases": [3, 4, 5, 6]}, {}, "Pick one with --location"),
    ],
)
def test_what_cannot_be_compared_is_refused(cases, options, message):
    with pytest.raises(rtbench.InputError, match=message):
        recommended(cases, "epiestim", **options)


def test_the_command_says_what_it_found_and_why_in_80_columns(tmp_path):
    rows = [f"{week},{cases:.0f},{900 + 50 * week}" for week, cases in enumerate(counts(10)[::7])]
    (path := tmp_path / "weekly.csv").write_text("\n".join(["week,cases,tests", *rows]))
    options = ["--generation-interval", "gamma:mean=9,sd=4", "--estimator", "growth-rate", "--estimator", "epiestim"]
    answer = rtbench_command("recommend", path, *options, "--jobs", 1)
    assert answer.returncode == 0, answer.stderr
    for phrase in ("Found in 28 weeks", "beyond Poisson", "a count of tests", "Recommended: ", "the testing"):
        assert phrase in " ".join(answer.stdout.split())
    assert max(map(len, answer.stdout.splitlines())) <= 80


def test_a_trivial_reference_is_no_candidate_unless_it_is_named():
    candidates = set(_needing_no_settings(load_registry()))
    assert "epiestim" in candidates
    assert not candidates & {"no-change", "damped-growth"}


def test_a_method_that_takes_all_locations_runs_only_if_named_and_then_on_the_one_series(monkeypatch):
    assert "total-for-all" not in _needing_no_settings(load_registry())
    monkeypatch.setattr(runner, "perform", in_this_process([]))
    table = pl.concat(daily(waves(70, seed)).with_columns(location=pl.lit(name)) for seed, name in enumerate("ab"))
    labels = ["epiestim", "total-for-all:estimator=epiestim"]
    asked = {"generation_interval": "gamma:mean=4.8,sd=2.3", "location": "b", "simulations": 2, "progress": False}
    ranking = rtbench.recommend(table, estimators=labels, on_note=lambda note: None, **asked).ranking()
    alone, together = (ranking.filter(estimator=label).row(0, named=True) for label in labels)
    assert (together["failed"], together["overall"]) == (0, pytest.approx(alone["overall"], rel=0.01))


@pytest.mark.parametrize(
    ("options", "note", "predicts"),
    [
        ({"signal": "copies=gamma:mean=4,sd=3", "level": "copies"}, "count in the ranking of prediction", True),
        ({"level": "copies"}, "A level has no totals to predict", False),
    ],
)
def test_signals_and_levels_are_taken(monkeypatch, options, note, predicts):
    monkeypatch.setattr(runner, "perform", in_this_process([]))
    frame, notes = {"cases": counts()[:70], "copies": counts(25)[:70] / 1e6}, []
    usual = {"generation_interval": INTERVAL, "simulations": 2, "progress": False, "on_note": notes.append}
    ranking = rtbench.recommend(frame, "epiestim", **usual, **options).ranking()
    assert note in " ".join(notes)
    assert (ranking["prediction"].count() > 0, ranking["overall"].null_count()) == (predicts, 0)
