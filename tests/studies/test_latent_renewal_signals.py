"""latent-renewal on several signals, against itself on each alone, against `each-signal`, and against England's survey.

The joint model's priors were chosen on seed 1000, so the scenarios here have the next seed. It takes four minutes.
"""

import datetime as dt
from functools import cache

import numpy as np
import polars as pl
import pytest

import rtbench
from rtbench.scoring.intervals import weighted_interval_score
from rtbench.simulation import load_scenario, load_suite
from tests.plugins.latent_renewal import real
from tests.studies.targets import missed
from tests.studies.test_latent_renewal_targets import OURS, RIVAL, survey_error
from tests.support import shared

SEED, REPLICATES, ORIGINS = 1001, 12, 2
"""Each replicate is fitted at so many of its origins, which shift from one to the next."""
APART = rtbench.load_estimator("each-signal:estimator=latent-renewal")


def fit(data, estimator=OURS):
    return rtbench.fit(estimator, data.replace(horizon=0), np.random.default_rng(0))


def carried_on(quantiles):
    """A step with no estimate has the last one before it, or else 1."""
    latest = np.maximum.accumulate(np.where(np.isnan(quantiles[:, 0]), -1, np.arange(len(quantiles))))
    return np.where(latest[:, None] < 0, 1, quantiles[latest])


@cache
def scores(spec, track, apart=False):
    """The mean WIS, and the coverage of the 95% bands."""
    scenario, rows = load_scenario(spec), []
    for number in range(REPLICATES):
        replicate, fits = scenario.replicate(SEED, number), scenario.fits(track)
        views = [(replicate.observations, fits[0])]
        if track == "real-time":
            chosen = (number + np.arange(ORIGINS) * len(fits) // ORIGINS) % len(fits)
            views = [(replicate.observations_at(scenario.origins[i]), fits[i]) for i in chosen]
        for data, steps in views:
            quantiles = carried_on(fit(data, APART if apart else OURS).quantiles)[steps]
            truth = replicate.true_rt[steps]
            inside = (quantiles[:, 0] <= truth) & (truth <= quantiles[:, -1])
            rows.append([weighted_interval_score(quantiles, truth).mean(), inside.mean()])
    return np.mean(rows, axis=0)


@cache
def against_single_signals(track):
    """Over the scenarios: the geometric mean of its WIS over the best single signal's, and its mean coverage."""
    rows = []
    for scenario in load_suite("signals").scenarios:
        data, (wis, coverage) = scenario.replicate(SEED, 0).observations, scores(scenario.name, track)
        alone = {one.name: scores(f"{scenario.name}:show={one.name}", track)[0] for one in (data, *data.signals)}
        best = min(alone, key=alone.get)
        rows.append([wis / alone[best], wis / alone[data.name], coverage])
        print(f"\n{track}, {scenario.name}: over {best}, over the main series, covers", np.round(rows[-1], 2), end="")
    over_best, over_main, coverage = np.transpose(rows)
    means = np.exp(np.log(over_best).mean()), np.exp(np.log(over_main).mean()), coverage.mean()
    print(f"\n{track}, all:", np.round(means, 3))
    return means[0], means[2]


@pytest.mark.parametrize(
    "track",
    [
        pytest.param("retrospective", marks=missed("Gain from several signals")),
        pytest.param("real-time", marks=missed("Gain from several signals")),
    ],
)
def test_its_wis_is_a_fifth_below_that_on_the_best_single_signal(track):
    assert against_single_signals(track)[0] <= 0.8


@pytest.mark.parametrize("track", ["retrospective", "real-time"])
def test_its_bands_cover(track):
    assert against_single_signals(track)[1] >= 0.88


def test_it_beats_separate_fits_that_are_merged():
    names = [scenario.name for scenario in load_suite("signals").scenarios]
    ours, theirs = (np.array([scores(name, "retrospective", *how) for name in names]) for how in ((), (True,)))
    ratio = np.exp(np.log(ours[:, 0] / theirs[:, 0]).mean())
    print(f"\nOver each-signal: {ratio:.2f}", (ours / theirs)[:, 0].round(2), f"It covers {theirs[:, 1].mean():.2f}.")
    assert ratio < 1


@pytest.mark.parametrize(
    ("track", "sound"),
    [
        ("retrospective", "cases+admissions"),
        ("real-time", "cases+admissions"),
        pytest.param("retrospective", "cases", marks=missed("Cost of a wrong signal")),
    ],
)
def test_a_signal_that_is_plain_wrong_costs_at_most_a_tenth(track, sound):
    with_it = "signals-wrong" if "+" in sound else f"signals-wrong:show={sound}+wastewater"
    cost = scores(with_it, track)[0] / scores(f"signals-wrong:show={sound}", track)[0]
    print(f"\n{track}, beside {sound}: {cost:.2f}")
    assert cost <= 1.1


@cache
def english_errors(track):
    """Its mean absolute error from all three signals, its own from the best one, and the rival's from its best."""
    if track == "retrospective":
        each = [[survey_error(one, real.england(signal)) for signal in real.ENGLISH_DELAYS] for one in (OURS, RIVAL)]
        errors = survey_error(OURS, real.all_of_england()), *np.min(each, axis=1)
    else:
        rows = []
        for origin in (dt.date(2020, 8, 8) + dt.timedelta(28 * months) for months in range(19)):
            data = real.all_of_england(first=str(origin - dt.timedelta(139)), last=str(origin))
            alone = [(one, signal) for one in (OURS, RIVAL) for signal in (data.replace(signals=()), *data.signals)]
            medians = [carried_on(fit(signal, one).quantiles)[-7:, 4] for one, signal in [(OURS, data), *alone]]
            rows.append(np.abs(medians - real.survey_rt(data)[-7:]).mean(axis=1))
        joint, *each = np.mean(rows, axis=0)
        errors = joint, min(each[:3]), min(each[3:])
    print(f"\n{track}: all three, its best signal, the rival's best", np.round(errors, 4))
    return errors


@pytest.mark.parametrize(
    "track", ["retrospective", pytest.param("real-time", marks=missed("Three signals against EpiEstim"))]
)
def test_in_england_it_has_85_percent_of_shifted_epiestims_least_error(track):
    joint, _, rival = english_errors(track)
    assert joint <= 0.85 * rival


@pytest.mark.parametrize(
    "track", [pytest.param("retrospective", marks=missed("Three signals against one")), "real-time"]
)
def test_in_england_it_is_no_worse_than_on_its_best_signal(track):
    joint, own, _ = english_errors(track)
    assert joint <= own


def test_on_zurichs_wastewater_alone_it_is_near_episewer():
    _, data = real.zurich("load_v1", "load_v2").signals
    table = pl.read_csv(shared("signals/zurich-wastewater/reference.csv.gz"), try_parse_dates=True)
    days, peer = table.filter(signal="episewer_rt").select("date", "value").get_columns()
    gap = np.abs(fit(data).median[[(day - data.start).days for day in days]] - peer.to_numpy())
    print(f"\nFrom EpiSewer: {gap.mean():.3f} on average, {gap.max():.3f} at most")
    assert gap.mean() < 0.05
