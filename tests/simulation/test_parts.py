import numpy as np
import pytest

from rtbench import Distribution, Observations
from tests.simulation.building import INTERVAL, scenario

DAY = np.arange(70)


def outbreak(*reporting, **keys):
    return scenario(*reporting, **keys).replicate(1, 0).outbreak


def pressure(counts):
    return Observations(counts, INTERVAL).infection_pressure


@pytest.mark.parametrize(
    ("rt", "expected"),
    [
        ({"kind": "steps", "levels": [2, 0.8], "changes": [20]}, np.where(DAY < 20, 2, 0.8)),
        ({"kind": "linear", "points": [[0, 1], [20, 2], [20, 0.9]]}, np.where(DAY < 20, 1 + DAY / 20, 0.9)),
        (
            {"kind": "exponential", "rates": [0.02, -0.015], "changes": [50]},
            np.where(DAY <= 50, np.exp(0.02 * DAY), np.exp(1 - 0.015 * (DAY - 50))),
        ),
        (
            {"kind": "sine", "level": 1.2, "waves": [{"amplitude": 0.8, "period": 120}]},
            1.2 + 0.8 * np.sin(2 * np.pi * DAY / 120),
        ),
    ],
)
def test_a_curve_is_its_formula_and_drives_the_infections(rt, expected):
    simulated = outbreak(rt=rt)
    np.testing.assert_allclose(simulated.true_rt, expected, rtol=1e-8)
    np.testing.assert_allclose(
        (simulated.infections[10:] / pressure(simulated.infections)[10:]), expected[10:], rtol=0.02
    )


@pytest.mark.parametrize("kind", ["random-walk", "random-smooth", "random-steps"])
def test_random_curves_differ_have_their_spread_and_keep_their_bounds(kind):
    rng = np.random.default_rng(0)
    free = scenario(rt={"kind": kind, "spread": 0.2, "growth": [-1e9, 1e9]}).curve
    assert np.log([free.values(70, rng) for _ in range(400)]).std(axis=0).mean() == pytest.approx(0.2, rel=0.1)
    bounded = scenario(rt={"kind": kind, "growth": [-2, 5]}).curve
    grown = np.cumsum(np.log([bounded.values(70, rng) for _ in range(20)]), axis=1)
    assert -2 <= grown.min() < grown.max() <= 5


def test_dispersion_gives_the_negative_binomials_variance():
    counts = outbreak(days=400, transmission={"dispersion": 100}).infections
    assert np.var(counts[20:] / pressure(counts)[20:]) == pytest.approx(1 / 100, rel=0.2)


def test_superspreading_gives_offspring_of_variance_r_plus_r_squared_over_k():
    one_case = {"initial": 1, "seeded_days": 1, "superspreading": 0.5, "generation_interval": [0, 1]}
    part, rng = scenario(transmission=one_case).transmission, np.random.default_rng(0)
    offspring = [part.simulate(np.full(2, 2.0), rng).infections[1] for _ in range(5000)]
    assert (np.mean(offspring), np.var(offspring)) == pytest.approx((2, 2 + 4 / 0.5), rel=0.1)


def test_a_finite_population_reaches_the_final_size_and_lowers_the_true_rt():
    keys = {"days": 200, "rt": {"kind": "steps", "levels": [1.3]}, "extinction": {"min_infections": 0}}
    simulated = outbreak(transmission={"initial": 10**4, "population": 10**8}, **keys)
    share = simulated.infections.sum() / 10**8
    assert share == pytest.approx(1 - np.exp(-1.3 * share), rel=0.02)
    assert simulated.true_rt[-1] == pytest.approx(1.3 * (1 - share), rel=1e-3)


def test_imports_infect_but_are_counted_apart():
    simulated = outbreak(rt={"kind": "steps", "levels": [0.5]}, transmission={"initial": 0, "imports": 10**5})
    assert simulated.cases[-10:].mean() == pytest.approx(10**5, rel=0.01)


def test_a_chain_of_delays_is_the_convolution_with_the_delay_that_is_told():
    stages = [{"kind": "delay", "distribution": one} for one in ("lognormal:mean=5,sd=2", "gamma:mean=4,sd=2")]
    simulated = outbreak(*stages, rt={"kind": "steps", "levels": [1.3]})
    assert simulated.delay.mean == 9
    np.testing.assert_allclose(
        simulated.cases[12:], np.convolve(simulated.infections, simulated.delay.weights())[12:70], rtol=0.01
    )


def test_ascertainment_and_noise_have_their_moments():
    halved = outbreak({"kind": "ascertainment", "points": [[0, 0.5], [69, 0.1]]})
    np.testing.assert_allclose(halved.cases / halved.infections, np.linspace(0.5, 0.1, 70), rtol=0.02)
    noisy = outbreak({"kind": "noise", "dispersion": 10}, days=1000)
    assert np.var(noisy.cases / noisy.infections) == pytest.approx(0.1, rel=0.15)


def test_a_backlog_moves_cases_and_loses_none():
    simulated = outbreak({"kind": "weekday", "held": [0, 0, 0, 0, 0, 1, 0], "holidays": [16], "held_on_holidays": 1})
    cases, infections = simulated.cases, simulated.infections
    assert (cases[5], cases[6], cases[16], cases[17]) == (0, infections[5:7].sum(), 0, infections[16:18].sum())
    assert cases.sum() == infections.sum()


def test_a_missing_day_stays_missing_through_later_stages():
    simulated = outbreak({"kind": "missing", "gaps": [[20, 22]]}, {"kind": "noise", "dispersion": 5})
    assert np.flatnonzero(np.isnan(simulated.cases)).tolist() == [20, 21, 22]


def test_truncation_thins_the_counts_before_each_cut():
    late = Distribution.from_table([0.2, 0.5, 0.3])
    replicate = scenario({"kind": "truncation", "distribution": late}).replicate(1, 0)
    for data in (replicate.observations, replicate.observations_at(40)):
        np.testing.assert_allclose((data.cases / replicate.final_cases[: len(data)])[-4:], [1, 1, 0.7, 0.2], rtol=0.02)


@pytest.mark.parametrize("kind", ["random-sawtooth", "random-pulses"])
def test_sawteeth_and_pulses_are_centred_on_1_and_have_their_spread(kind):
    curve = scenario(rt={"kind": kind, "spread": 0.2, "growth": [-1e9, 1e9]}).curve
    log_rt = np.log(curve.values(30_000, np.random.default_rng(0)))
    assert (log_rt.mean(), log_rt.std()) == pytest.approx((0, 0.2), abs=0.015)


def test_a_sawtooth_falls_as_often_as_its_duration_says_and_otherwise_climbs():
    curve = scenario(rt={"kind": "random-sawtooth", "duration": 25, "growth": [-1e9, 1e9]}).curve
    assert np.mean(np.diff(curve.values(10_000, np.random.default_rng(0))) <= 0) == pytest.approx(1 / 25, rel=0.06)


def test_noise_that_runs_has_mean_1_and_its_spread_and_memory():
    simulated = outbreak({"kind": "noise-runs", "spread": 0.3, "memory": 4}, days=10_000)
    factor = simulated.cases / simulated.infections
    assert (factor.mean(), np.log(factor).std()) == pytest.approx((1, 0.3), abs=0.02)
    assert np.corrcoef(np.log(factor[4:]), np.log(factor[:-4]))[0, 1] == pytest.approx(np.exp(-1), abs=0.05)


def test_holidays_are_told_from_the_first_day_seen_even_past_an_origin():
    stage = {"kind": "weekday", "held": [0] * 7, "holidays": [3, 30, 55], "held_on_holidays": 1}
    data = scenario(stage, skip_days=10).replicate(0, 0).observations_at(40)
    assert (data.holidays, data.cases[20]) == ((20, 45), 0)


def test_a_cadence_thins_and_each_cut_holds_the_totals_of_the_reports_so_far():
    stage = {"kind": "cadence", "points": [[99, 1], [100, 5]]}
    replicate = scenario(stage, days=1000, skip_days=5, transmission={"imports": 9}).replicate(0, 0)
    first, last, total = replicate.observations.reports
    lengths = last + 1 - first
    assert set(lengths[:90]) == {1}
    assert (lengths[100:].mean(), lengths[100:].var()) == pytest.approx((5, 4), rel=0.25)
    np.testing.assert_allclose(
        total, [replicate.final_cases[a : b + 1].sum() for a, b in zip(first, last, strict=True)]
    )
    for origin in range(200, 215):
        data, closed = replicate.observations_at(origin), last[last <= origin]
        np.testing.assert_array_equal(data.reports.last, closed)
        np.testing.assert_array_equal(np.isnan(data.cases), np.arange(origin + 1) > closed[-1])
        np.testing.assert_array_equal(np.isnan(data.imported), np.isnan(data.cases))


def test_a_series_whose_first_report_is_still_to_come_is_all_missing():
    data = scenario({"kind": "cadence", "points": [[0, 365]]}, skip_days=5).replicate(0, 0).observations
    assert np.isnan(data.cases).all()
