import os
import random
import subprocess
import sys
from importlib import metadata

import numba
import numpy as np
import polars as pl
import pytest

from rtbench import InputError
from rtbench.simulation import load_scenario, load_suite, scenario_from_table
from rtbench_covasim import keeping
from rtbench_covasim.transmission import Covasim, _infections
from rtbench_covasim.truth import Infections, generation_weights, reproduction_number
from tests.support import lacking, shared

SMALL = {
    "days": 70,
    "rt": {"kind": "steps", "levels": [0.9, 0.45], "changes": [35]},
    "transmission": {"kind": "covasim", "population": 12_000, "initial": 150, "schools": [[35, 0]]},
    "scoring": {"burn_in": 21},
}


def small(days=70, **settings):
    one = scenario_from_table("small", SMALL | {"days": days, "transmission": SMALL["transmission"] | settings})
    return lacking(why) if (why := one.unavailable()) else one


@pytest.fixture(scope="module")
def outbreak():
    return small().replicate(0, 0).outbreak


def implied(outbreak):
    """The infections that the renewal equation expects of the true Rt and the generation interval that is told."""
    weights = outbreak.generation_interval.weights(first_lag=1)
    return outbreak.true_rt * np.convolve(outbreak.infections, weights)[: len(outbreak.true_rt)]


def test_the_truth_obeys_the_renewal_equation_week_by_week_and_keeps_a_lockdown_sharp(outbreak):
    weekly = [series[21:].reshape(-1, 7).sum(axis=1) for series in (outbreak.infections, implied(outbreak))]
    np.testing.assert_allclose(*weekly, rtol=0.1)
    assert weekly[0].sum() == pytest.approx(weekly[1].sum(), rel=0.02)
    assert 0.3 < outbreak.true_rt[35] / outbreak.true_rt[34] < 0.5


def test_the_cases_follow_the_infections_by_the_delay_that_is_told(outbreak):
    expected = np.convolve(outbreak.infections, outbreak.delay.weights())[:70]
    np.testing.assert_allclose(
        np.cumsum(outbreak.cases) / outbreak.cases.sum(), np.cumsum(expected) / expected.sum(), atol=0.02
    )


def test_admissions_and_deaths_follow_the_infections_by_covasims_own_durations(outbreak):
    # The mean days of each stage, from Covasim's parameters.py.
    means = {"admissions": 4.5 + 1.1 + 6.6, "deaths": 4.5 + 1.1 + 6.6 + 1.5 + 10.7}
    assert {name: delay.mean for name, (_, delay) in outbreak.events.items()} == pytest.approx(means)
    for counts, delay in outbreak.events.values():
        expected, day = np.convolve(outbreak.infections, delay.weights())[:70], np.arange(70)
        mean_day = np.average(day, weights=expected)
        error = np.sqrt(np.average((day - mean_day) ** 2, weights=expected) / counts.sum())
        assert np.average(day, weights=counts) == pytest.approx(mean_day, abs=3 * error)
    assert 0 < outbreak.events["deaths"][0].sum() < outbreak.events["admissions"][0].sum() < outbreak.cases.sum()


def test_a_known_rt_and_interval_are_recovered_from_who_infected_whom():
    rng, weights = np.random.default_rng(0), np.array([0, 0.1, 0.2, 0.4, 0.3])
    contact = np.array([np.ones(40), np.where(np.arange(40) < 20, 1, 0.2)])
    rates = contact * [[0.6], [0.9]]
    cohorts, rows = [1000] * 4, [(day, 0, 0) for day in range(4)] * 1000
    for day in range(4, 40):
        caused = rng.poisson(rates[:, day, None] * weights[1:] * cohorts[:-5:-1])
        rows += [(day, lag + 1, layer) for (layer, lag), count in np.ndenumerate(caused) for _ in range(count)]
        cohorts.append(caused.sum())
    infections = Infections(*np.array(rows).T)
    rt = reproduction_number(infections, contact)
    np.testing.assert_allclose(rt[10:], rates.sum(axis=0)[10:], rtol=0.02)
    np.testing.assert_allclose(
        generation_weights(infections, rates.sum(axis=0) * (np.arange(40) > 3)), weights, atol=0.005
    )


def test_an_infector_who_was_infected_twice_counts_from_the_latest_time():
    log = [(None, 1, 0), (1, 2, 5), (2, 1, 30), (1, 3, 34)]
    entries = [{"source": source, "target": target, "date": day, "layer": "h"} for source, target, day in log]
    assert _infections(entries).age.tolist() == [0, 5, 25, 4]


def test_a_series_neither_depends_on_nor_disturbs_global_random_numbers(monkeypatch):
    monkeypatch.setattr(keeping, "_path", lambda inputs: None)
    numba_seed, numba_draw = numba.njit(lambda seed: np.random.seed(seed)), numba.njit(lambda: np.random.random())  # noqa: NPY002
    seeders, draws = (random.seed, np.random.seed, numba_seed), (random.random, np.random.random, numba_draw)
    busy = small(40, population=2000, tests=[[0, 20], [30, 40]], traced=0.3, variant="delta", variant_day=10)

    def after(seed, action):
        for seeder in seeders:
            seeder(seed)
        return action(), [draw() for draw in draws]

    (first, following), (second, _) = (after(seed, lambda: busy.replicate(0, 0).observations) for seed in (1, 2))
    assert following == after(1, lambda: None)[1]
    np.testing.assert_array_equal(first.cases, second.cases)
    assert first.features == busy.features == {"daily", "delay", "tests"}
    assert first.tests[[29, 30]].tolist() == [20, 40]


def test_an_outbreak_is_simulated_once_and_a_damaged_or_unwritable_cache_only_costs_time(monkeypatch, tmp_path):
    runs, run = [], Covasim._run
    monkeypatch.setattr(Covasim, "_run", lambda *given: runs.append(1) or run(*given))
    monkeypatch.setattr(keeping.platformdirs, "user_cache_path", lambda *_, **__: tmp_path)

    def simulated(replicate=0, initial=60):
        one = small(40, population=1000, initial=initial).replicate(0, replicate).outbreak
        counts, delay = one.events["admissions"]
        return np.r_[one.true_rt, one.cases, counts, delay.weights()].tolist()

    first = simulated()
    assert (simulated(), len(runs)) == (first, 1)
    (path,) = (tmp_path / "covasim").iterdir()
    path.write_bytes(path.read_bytes()[:200])
    assert (simulated(), simulated(), len(runs)) == (first, first, 2)
    assert first not in (simulated(replicate=1), simulated(initial=61))
    monkeypatch.setattr(keeping.platformdirs, "user_cache_path", lambda *_, **__: path)
    assert simulated() == first


def test_it_prints_nothing_and_leaves_no_files_from_its_first_import_on(tmp_path):
    small()
    table = SMALL | {"days": 40, "transmission": {"kind": "covasim", "population": 1000, "initial": 50}}
    program = f"from rtbench.simulation import *; scenario_from_table('tiny', {table}).replicate(0, 0)"
    no_cache = f"from rtbench_covasim import keeping; keeping._path = lambda inputs: None; {program}"
    done = subprocess.run([sys.executable, "-c", no_cache], capture_output=True, cwd=tmp_path, timeout=300)
    assert (done.returncode, done.stdout, done.stderr, list(tmp_path.iterdir())) == (0, b"", b"", [])
    assert "STARSIM_INSTALL_FONTS" not in os.environ


def test_without_covasim_the_suite_loads_and_plans_and_simulating_says_what_to_install(monkeypatch):
    def absent(name):
        raise metadata.PackageNotFoundError(name)

    before = load_scenario("covasim-testing").definition
    monkeypatch.setattr(metadata, "version", absent)
    suite = {one.name: one for one in load_suite("independent").scenarios}
    one = suite["covasim-testing"]
    assert (one.definition, one.features) == (before, {"daily", "delay", "tests"})
    assert suite["covasim-variant"].features == {"daily", "delay"}
    assert suite["gostic-seir"].unavailable() is None
    with pytest.raises(InputError, match=r"Covasim is not installed.*pip install covasim==4.0.1") as raised:
        one.replicate(0, 0)
    assert one.unavailable() in str(raised.value)


def test_an_outbreak_that_keeps_dying_out_is_given_up_after_ten_draws(monkeypatch):
    monkeypatch.setattr(Covasim, "simulate", lambda self, rt, rng: self.stand_in(70).replace(infections=np.zeros(70)))
    with pytest.raises(InputError, match="all of 10 outbreaks"):
        small().replicate(0, 0)


def test_another_version_of_covasim_is_not_taken_for_the_stated_one(monkeypatch):
    monkeypatch.setattr(metadata, "version", lambda name: "9.9")
    assert "Covasim 9.9 is installed, not 4.0.1" in Covasim().unavailable()
    assert Covasim(version="9.9").unavailable() is None


def test_the_design_of_gostic_et_al_obeys_the_renewal_equation():
    outbreak = load_scenario("gostic-seir").replicate(0, 0).outbreak
    weekly = [series[38:].reshape(-1, 7).sum(axis=1) for series in (outbreak.infections, implied(outbreak))]
    np.testing.assert_allclose(*weekly, rtol=0.04)


def test_the_design_of_gostic_et_al_gives_their_published_rt():
    theirs = pl.read_csv(shared("reference/gostic-2020/series.csv"))["true_rt"][:150]
    one = load_scenario("gostic-seir")
    np.testing.assert_allclose(np.mean([one.replicate(0, n).true_rt for n in range(5)], axis=0), theirs, atol=0.04)
