import numpy as np
import pytest

from rtbench import Distribution
from rtbench.analysis.growth import growth_rate
from tests.analysis.probes import SPREAD, SUMMARY, run

WIDE = "gamma:mean=15,sd=6"


def gamma_rate(rt, mean=15, sd=6):
    """For a gamma interval, Rt = (1 + r sd² / mean) ^ (mean² / sd²)."""
    return (rt ** (sd**2 / mean**2) - 1) * mean / sd**2


def test_the_rate_is_the_gamma_closed_form():
    rts = np.array([0.3, 0.8, 1, 1.01, 1.5, 3, 10])
    np.testing.assert_allclose(growth_rate(rts, Distribution.parse(WIDE)), gamma_rate(rts), rtol=0.01, atol=1e-9)


def test_the_table_turns_each_quantile_of_rt_into_the_rates():
    table, _ = run([200, 50, 100, None, 0], table="growth", generation_interval=WIDE)
    assert table.columns == ["time", "estimator", *SUMMARY, "doubling_days"]
    for name, place in (("q0.025", 0), ("median", 4), ("q0.9", 6)):
        np.testing.assert_allclose(table[name][:2], gamma_rate(np.array([2, 0.5]) * SPREAD[place]), rtol=0.01)
    np.testing.assert_allclose(table["doubling_days"][:2], np.log(2) / gamma_rate(np.array([2, 0.5])), rtol=0.01)
    assert table["doubling_days"].is_null().to_list() == [False, False, True, True, False]
    assert table["median"].drop_nulls().is_finite().all()


@pytest.mark.parametrize("rate", [0.04, -0.03])
@pytest.mark.parametrize(
    ("estimator", "step_days", "daily"),
    [("epiestim", 1, False), ("epiestim", 7, False), ("epiestim", 7, True), ("spline", 7, False)],
)
def test_steady_growth_comes_back_whatever_the_steps(estimator, step_days, daily, rate):
    cases = np.round(1e5 * np.exp(rate * np.arange(112))).reshape(-1, step_days).sum(axis=1)
    table, _ = run(cases, estimator, "growth", step_days=step_days, daily=daily)
    assert table["median"][len(table) * 3 // 4] == pytest.approx(rate, rel=0.03)


def test_doubt_about_the_interval_widens_rt_and_not_growth():
    cases = np.round(1e3 * np.exp(0.05 * np.arange(50)))

    def width(table, doubt):
        last = run(cases, "epiestim", table, generation_interval=f"gamma:mean=4.8,sd=2.3{doubt}")[0][-1]
        return (last["q0.975"] - last["q0.025"]).item()

    # Rt is about exp(0.05 × mean), so a mean of 4.8 ± 1 gives a 95% band of about 3.9 × 0.05 × 1.26.
    assert width("rt", ",mean_sd=1") == pytest.approx(0.25, rel=0.2)
    assert width("rt", "") < 0.03
    assert width("growth", ",mean_sd=1") == width("growth", "")


@pytest.mark.parametrize(("estimator", "advised"), [("epiestim", True), ("epiestim:daily=true", False)])
def test_daily_steps_are_not_advised_to_a_method_that_is_seen_to_work_by_day(estimator, advised):
    options = {"step_days": 7, "generation_interval": "gamma:mean=3,sd=1.5"}
    _, notes = run([100, 130, 170, 220, 280, 370, 480, 620], estimator, "summary", **options)
    assert ("Give --daily" in notes) == advised
