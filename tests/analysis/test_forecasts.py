import datetime as dt
from statistics import NormalDist

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import rtbench
from rtbench.analysis.quantiles import quantiles_at
from rtbench.core.estimate import QUANTILE_LEVELS
from tests.analysis.probes import SPREAD, run

MONDAY = dt.date(2024, 1, 1)
NOISE = np.random.default_rng(0).normal(size=(1000, 30))


class Noisy(rtbench.Estimator):
    """Each day ahead is 100 with its own noise of sd 10. The last count grows by as much as the first day errs."""

    name = "noisy"
    provides = ("intervals", "forecast")
    models = ("truncation",)

    def estimate(self, data, rng):
        eventual = np.full((len(NOISE), len(data)), np.nan)
        eventual[:, -1] = 2 * data.cases[-1] + 10 * NOISE[:, 0]
        return rtbench.Estimate.from_draws(
            np.exp(NOISE[:, :1]) * np.ones(len(data)),
            forecast=rtbench.Estimate.from_draws(100 + 10 * NOISE[:, : data.horizon]) if data.horizon else None,
            nowcast=rtbench.Estimate.from_draws(eventual) if data.truncation else None,
        )


def dated(steps, step_days=1):
    return {"date": [MONDAY + dt.timedelta(step * step_days) for step in range(steps)], "cases": [50] * steps}


def test_further_quantiles_come_from_the_draws_and_stand_in_order_among_the_others():
    table, _ = run(dated(10), Noisy(), quantiles="0.99,0.01,0.5")
    assert table.columns[4:-1] == [f"q{level}" for level in (0.01, *QUANTILE_LEVELS, 0.99)]
    assert table["q0.99"][0] == np.quantile(np.exp(NOISE[:, 0]), 0.99)
    forecast, _ = run(dated(10), Noisy(), "forecast", quantiles=[0.1 + 0.2], horizon=2)
    np.testing.assert_allclose(forecast["q0.3"], np.quantile(100 + 10 * NOISE[:, :2], 0.3, axis=0))


def test_a_further_quantile_of_growth_is_the_growth_at_that_quantile_of_rt():
    table, _ = run(dated(10), Noisy(), "growth", quantiles=0.99, generation_interval=[0, 0, 1])
    assert table["q0.99"][0] == pytest.approx(np.quantile(NOISE[:, 0], 0.99) / 2, rel=1e-3)


def test_without_draws_a_normal_distributions_quantiles_are_exact():
    normal = NormalDist(10, 2)
    estimate = rtbench.Estimate.from_quantiles([[normal.inv_cdf(level) for level in QUANTILE_LEVELS]])
    np.testing.assert_allclose(quantiles_at(estimate, [0.01, 0.6])[0], [normal.inv_cdf(0.01), normal.inv_cdf(0.6)])


@given(levels=st.lists(st.floats(0.001, 0.999), min_size=1, max_size=12), shift=st.floats(-1, 1))
def test_quantiles_never_cross_even_where_the_draws_disagree_with_the_bands(levels, shift):
    estimate = rtbench.Estimate.from_quantiles([SPREAD], draws=1 + shift + NOISE[:, :1] / 5)
    assert (np.diff(quantiles_at(estimate, sorted({*levels, *QUANTILE_LEVELS}))) >= 0).all()


@pytest.mark.parametrize("levels", ["95", "0,0.5", "0.1;0.9", "", [1], "nan"])
def test_a_level_that_is_no_probability_is_refused(levels):
    with pytest.raises(rtbench.InputError, match="levels between 0 and 1"):
        run(dated(10), quantiles=levels)


def test_a_week_is_summed_along_paths_with_its_reported_and_nowcast_days():
    table, _ = run(dated(10), Noisy(), "weekly", horizon=14, truncation=[0.5, 0.5], quantiles=0.99)
    assert table.select("first_day", "time", "days_reported").rows() == [
        (dt.date(2024, 1, 7), dt.date(2024, 1, 13), 4),
        (dt.date(2024, 1, 14), dt.date(2024, 1, 20), 0),
    ]
    begun = 3 * 50 + (100 + 10 * NOISE[:, 0]) + (100 + 10 * NOISE[:, :3]).sum(axis=1)
    assert table.select("q0.025", "q0.99").row(0) == pytest.approx(np.quantile(begun, [0.025, 0.99]))
    assert table["q0.975"][1] - 700 == pytest.approx(1.96 * 10 * np.sqrt(7), rel=0.1)


@pytest.mark.parametrize(
    ("data", "options", "ends"),
    [
        (dated(10), {"week_ends_on": "Sun"}, [dt.date(2024, 1, 14), dt.date(2024, 1, 21)]),
        (dated(4, 7), {"week_starting": True}, [dt.date(2024, 2, 4), dt.date(2024, 2, 11)]),
        (dated(4, 7), {"week_ending": True}, [dt.date(2024, 1, 29), dt.date(2024, 2, 5)]),
        (dated(4, 7), {"week_ending": True, "daily": True}, [dt.date(2024, 1, 29), dt.date(2024, 2, 5)]),
        (dated(4, 7), {"week_ending": True, "week_ends_on": "saturday"}, []),
        ([50] * 10, {}, [16, 23]),
        ({"week": [1, 2, 3, 4], "cases": [50] * 4}, {}, [5, 6]),
    ],
)
def test_the_weeks_are_the_files_own_or_end_on_the_day_asked_for(data, options, ends):
    table, notes = run(data, Noisy(), "weekly", horizon=14, **options)
    assert table["time"].to_list() == ends
    assert ("weekly table is empty" in notes) == (not ends)


def test_quantiles_are_never_summed():
    table, notes = run(dated(13), "echo", "weekly", horizon=7)
    assert table.select("mean", "median", "q0.975").rows() == [(7 * 50 + 28, None, None)]
    assert "a mean and no quantiles" in notes
    assert run(dated(12), "echo", "weekly", horizon=1)[0]["q0.975"].item() == pytest.approx(6 * 50 + 51 * SPREAD[-1])


def test_the_forecasts_draws_are_dated_paths():
    table, notes = run(dated(10), [Noisy(), "echo"], "forecast-draws", horizon=2)
    assert table.head(2).select("time", "draw").rows() == [(dt.date(2024, 1, 11), 1), (dt.date(2024, 1, 12), 1)]
    np.testing.assert_array_equal(table["value"], 100 + 10 * NOISE[:, :2].ravel())
    assert "echo Its forecast has no joint draws" in notes
