"""latent-renewal against a survey, against `shifted-epiestim`, against the release 10af909, and without each mechanism.

Unlike the leaderboard's scores, all of these are fitted here. It takes about a quarter of an hour.
"""

from collections import defaultdict
from functools import cache
from itertools import islice

import numpy as np
import pytest

import rtbench
from rtbench.backtesting.dataset_file import read_dataset
from rtbench.backtesting.totals import Totals
from rtbench.reading.loader import cut
from rtbench.reading.options import ReadOptions
from rtbench.scoring.intervals import weighted_interval_score
from rtbench.simulation import load_suite
from rtbench_latent_renewal import priors
from tests.plugins.latent_renewal import real
from tests.plugins.latent_renewal.release import released_estimator, timed_fit
from tests.studies.targets import missed
from tests.support import shared

OURS, RIVAL = rtbench.load_estimator("latent-renewal"), rtbench.load_estimator("shifted-epiestim")
TUNING_SEED = 1000


@pytest.fixture(scope="module")
def release(tmp_path_factory):
    OURS.warm_up()
    return released_estimator(tmp_path_factory.mktemp("release"))


def fit(estimator, data):
    return timed_fit(estimator, data.suited_to(estimator.models))[0]


def survey_error(estimator, data):
    """On the days on which the rival has an estimate too."""
    errors = np.abs(fit(estimator, data).median - real.survey_rt(data))
    return np.nanmean(errors[np.isfinite(fit(RIVAL, data).median)])


@pytest.mark.parametrize(
    "signal",
    ["cases", "admissions", pytest.param("deaths", marks=missed("Rt from deaths"))],
)
def test_it_is_as_near_the_survey_as_shifted_epiestim(release, signal):
    ours, released, rival = (survey_error(one, real.england(signal)) for one in (OURS, release, RIVAL))
    print(f"\n{signal}: {ours:.4f}, the release {released:.4f}, shifted-epiestim {rival:.4f}")
    assert ours <= rival


def test_its_rt_is_smooth_and_steady_on_random_windows():
    roughness, steady = {}, []
    for name, whole, shorter in islice(real.random_windows(np.random.default_rng(2)), 200):
        ours = fit(OURS, whole)
        moves = np.abs(np.diff([ours.median, fit(RIVAL, whole).median]))
        roughness[name] = np.divide(*moves[:, np.isfinite(moves).all(axis=0)].mean(axis=1))
        latest = max(np.flatnonzero(~ours.mostly_prior).max(initial=0) - len(whole), -len(shorter))
        steady.append(ours.quantile(0.25)[latest] <= fit(OURS, shorter).median[latest] <= ours.quantile(0.75)[latest])
    print(f"\nMASV over the rival's: median {np.median(list(roughness.values())):.2f}. Steady: {np.mean(steady):.3f}")
    print(*(f"{roughness[name]:.2f} {name}" for name in sorted(roughness, key=roughness.get)[-10:]), sep="\n")
    assert max(roughness.values()) <= 1.5
    assert np.mean(steady) >= 0.9


def test_influenzas_latest_rt_depends_less_on_the_files_first_day_than_the_releases(release):
    places = ["US", "AZ", "AK", "CA", "DE", "IA", "KS", "MD", "MO", "ND", "NM", "OK", "RI", "TX", "VT", "WY"]
    files = [[real.influenza(place, first) for first in ("2024-08-31", "2024-11-01")] for place in places]
    latest = np.array([[[fit(one, data).median[-4] for data in pair] for pair in files] for one in (OURS, release)])
    ours, released = np.ptp(latest, axis=2).mean(axis=1)
    print(
        f"\nMean gap {ours:.3f}, the release {released:.3f}",
        dict(zip(places, latest[0].round(2).tolist(), strict=True)),
    )
    assert ours < released


def scenario_scores(estimators, replicates, tracks):
    """By track, each estimator's geometric mean over scenarios of its WIS, its coverage, and its CPU seconds."""
    rows = defaultdict(lambda: defaultdict(list))
    for scenario in load_suite("full").scenarios:
        for replicate in (scenario.replicate(TUNING_SEED, number) for number in range(replicates)):
            views = {"retrospective": [replicate.observations]}
            views["real-time"] = list(map(replicate.observations_at, scenario.origins))
            for track in tracks:
                for data, steps in zip(views[track], scenario.fits(track), strict=True):
                    rows[track][scenario.name].append(
                        [_scores(one, data, steps, replicate.true_rt) for one in estimators]
                    )
    results = {}
    for track, by_name in rows.items():
        wis, coverage, _ = np.array([np.mean(each, axis=0) for each in by_name.values()]).T
        seconds = np.concatenate(list(by_name.values()))[..., 2].sum(axis=0)
        results[track] = np.exp(np.log(wis).mean(axis=1)), coverage.mean(axis=1), seconds
    return results


def _scores(estimator, data, steps, truth):
    estimate, seconds = timed_fit(estimator, data)
    quantiles, truth = np.nan_to_num(estimate.quantiles[steps], nan=1), truth[steps]
    covered = (quantiles[:, 0] <= truth) & (truth <= quantiles[:, -1])
    return weighted_interval_score(quantiles, truth).mean(), covered.mean(), seconds


def test_it_is_at_most_5_percent_worse_than_the_release_on_the_full_suite(release):
    results = scenario_scores([OURS, release], 2, ["retrospective", "real-time"])
    for track, (wis, coverage, seconds) in results.items():
        print(f"\n{track}: WIS {np.divide(*wis):.3f}, covers {coverage.round(3)}, time {np.divide(*seconds):.3f}")
    assert max(np.divide(*wis) for wis, _, _ in results.values()) <= 1.05


@cache
def questions(name, split, most):
    """Of a random sample of a dataset's origins: the last 140 days of counts, the targets, and their places."""
    dataset = read_dataset(shared(f"real/{name}"), ReadOptions(), [])
    targets = dataset.targets.filter(split=split).drop_nulls("observed").sort("location", "origin", "horizon")
    groups, found = targets.partition_by("location", "origin"), []
    for asked in (groups[i] for i in np.random.default_rng(1).permutation(len(groups))[:most]):
        history = dataset.histories[asked["location"][0]]
        series, _ = cut(history, history.records.when(asked["origin"][0]), 140)
        days = series.days()[0].astype(np.int64)
        spans = (asked.select("first_date", "last_date").to_numpy() + np.array([0, 1]) - days[0]) / series.stride
        horizon = max(0, int(np.ceil(spans.max())) - len(days))
        found.append(
            (series.observations(dataset.generation_interval, delay=dataset.delay, horizon=horizon), asked, spans)
        )
    return found, np.array(dataset.levels)


def backtest_scores(estimators, *which):
    """By horizon, each estimator's log WIS, coverage and CPU seconds."""
    (found, levels), rows = questions(*which), defaultdict(list)
    for data, asked, spans in found:
        totals, fits = Totals(data.replace(), spans, levels), [timed_fit(one, data) for one in estimators]
        answers = np.array([totals.of(estimate, False).quantiles for estimate, _ in fits])
        for i, (horizon, observed) in enumerate(asked.select("horizon", "observed").rows()):
            misses = np.log1p(max(observed, 0)) - np.log1p(answers[:, i])
            wis, covered = (2 * misses * (levels - (misses < 0))).mean(axis=1), misses[:, 0] * misses[:, -1] <= 0
            rows[horizon].append([wis, covered, [seconds for _, seconds in fits]])
    return {horizon: np.mean(each, axis=0) for horizon, each in sorted(rows.items())}


def test_its_nowcasts_of_the_german_states_cover():
    results = backtest_scores([OURS], "germany-covid-admissions", "test", None)
    print("\n", {horizon: scores[:2, 0].round(4).tolist() for horizon, scores in results.items()})
    assert min(coverage for _, (coverage,), _ in results.values()) >= 0.85


def test_its_nowcasts_of_germany_cover():
    results = backtest_scores([OURS], "germany-covid-admissions", "development", None)
    print("\n", {horizon: scores[:2, 0].round(4).tolist() for horizon, scores in results.items()})
    assert min(coverage for _, (coverage,), _ in results.values()) >= 0.9


def test_its_forecasts_in_europe_are_at_most_2_percent_worse_than_the_releases(release):
    results = backtest_scores([OURS, release], "europe-covid-cases", "development", 300)
    for horizon, (wis, coverage, seconds) in results.items():
        ratios = f"log WIS {np.divide(*wis):.3f}, time {np.divide(*seconds):.3f}"
        print(f"\nWeek {horizon}: {ratios}, covers {coverage.round(3)}")
    assert max(np.divide(*wis) for wis, _, _ in results.values()) <= 1.02


def three_scores():
    (scenarios,), _, _ = scenario_scores([OURS], 1, ["retrospective"])["retrospective"]
    europe = np.mean([wis for wis, _, _ in backtest_scores([OURS], "europe-covid-cases", "development", 150).values()])
    return np.array([scenarios, survey_error(OURS, real.england("cases")), europe])


@pytest.fixture(scope="module")
def with_every_mechanism():
    return three_scores()


@pytest.mark.parametrize(
    ("name", "off"),
    [
        ("PULSE_SD", 1e-6),
        ("SUPERSPREADING", priors.ABSENT),
        pytest.param("BEND_SD", 1e-9, marks=missed("Gain from changes of slope")),
        ("SPELL_DAYS", 1e12),
        ("WEEKDAY_DRIFT", priors.ABSENT),
    ],
)
def test_a_mechanism_earns_its_place(with_every_mechanism, monkeypatch, name, off):
    monkeypatch.setattr(priors, name, off)
    ratios = three_scores() / with_every_mechanism
    print(f"\nWithout {name}: the scenarios, England's cases and Europe have {ratios.round(3)} of their error.")
    assert ratios.max() >= 1.02
