import datetime as dt
from importlib.metadata import PackageNotFoundError, version
from types import SimpleNamespace

import numpy as np
import polars as pl
import pytest

import rtbench
from tests.plugins.outbreaks import INTERVAL, steady_growth
from tests.plugins.packages.loading import available, quick
from tests.support import shared

NAMES = ("r-epilps", "r-rtestim", "r-estimater", "r-epiinvert", "r-r0", "r-ern", "epyestim")
SEED_1 = SimpleNamespace(integers=lambda high: 1)


def reference(name):
    return pl.read_csv(shared(f"reference/packages/{name}.csv"), null_values="NA", try_parse_dates=True)


def fit(name, cases, **known):
    return quick(name).fit(rtbench.Observations(cases, INTERVAL, **known), np.random.default_rng(0))


def growing(days=63):
    """Poisson counts from 100 a day, with an Rt of 1.2."""
    expected = steady_growth(1.2, days)
    return np.random.default_rng(0).poisson(100 * expected / expected[0]).astype(float)


@pytest.mark.parametrize("scenario", ["random-smooth", "delay-chain"])
@pytest.mark.parametrize(
    ("spec", "file", "columns"),
    [
        ("r-epilps", "epilps", ("Rq0.025", "R", "Rq0.975")),
        ("r-rtestim:degree=1", "rtestim-k1", ("2.5%", "fit", "97.5%")),
        ("r-rtestim:degree=3", "rtestim-k3", ("2.5%", "fit", "97.5%")),
        ("r-estimater:bootstraps=25", "estimater", ("CI_down_Re_estimate", "Re_estimate", "CI_up_Re_estimate")),
        ("epyestim", "epyestim", ("Q0.025", "Q0.5", "Q0.975")),
    ],
)
def test_each_gives_what_its_package_gives_when_called_directly(scenario, spec, file, columns):
    estimator, table = available(spec), reference(f"{scenario}.{file}").drop_nulls()
    interval, delay = (
        rtbench.Distribution.from_table(reference(name)["probability"])
        for name in ("generation-interval", "delay-chain.delay")
    )
    cases = reference(f"{scenario}.input")["cases"].to_numpy()
    estimate = estimator.fit(
        rtbench.Observations(cases, interval, delay=delay if scenario == "delay-chain" else None), SEED_1
    )

    if "date" in table.columns:
        steps = (table["date"] - dt.date(2020, 1, 1)).dt.total_days().to_numpy()
    else:
        steps = (table["Time"] - 1 if file == "epilps" else table["time"]).to_numpy()
    # EpiLPS's values are withheld until half of the generation interval, 4 days, has passed since the first case.
    kept = steps >= (np.flatnonzero(cases)[0] + 4 if file == "epilps" else 0)
    expected = np.full((len(cases), 3), np.nan)
    expected[steps[kept]] = table.select(columns).to_numpy()[kept]
    np.testing.assert_allclose(estimate.quantiles[:, [0, 4, 8]], expected, atol=1e-5)
    assert estimate.notes == ()


@pytest.mark.parametrize("name", NAMES)
def test_weekly_counts_keep_the_daily_generation_interval(name):
    # On weekly lags, this growth would give an Rt above 1.3.
    estimate = fit(name, growing(84).reshape(-1, 7).sum(axis=1), step_days=7, start=dt.date(2023, 5, 1))
    np.testing.assert_allclose(estimate.median[4:-2], 1.2, atol=0.06)


def test_rtestim_can_fit_the_weeks_as_they_are():
    weeks = rtbench.Observations(growing(140).reshape(-1, 7).sum(axis=1), INTERVAL, step_days=7)
    by_week, by_day = (
        available(f"r-rtestim:degree=1,penalties=15,daily={daily}").fit(weeks, SEED_1).median for daily in (False, True)
    )
    np.testing.assert_allclose(by_week[4:], 1.2, atol=0.03)
    assert not np.allclose(by_week[4:], by_day[4:])


@pytest.mark.parametrize("earlier", [[1.0], [1.0, 0, 0, 1], growing(28)], ids=["one case", "two cases", "a wave"])
def test_rtestim_begins_after_a_gap_that_no_generation_interval_spans(earlier):
    before = np.r_[earlier, np.zeros(45)]
    estimate = fit("r-rtestim", np.r_[before, growing()])
    assert np.isnan(estimate.median[: len(before)]).all()
    np.testing.assert_allclose(estimate.median[len(before) :], fit("r-rtestim", growing()).median)
    assert any("gap longer than the generation interval" in note for note in estimate.notes)


def test_rtestim_fits_across_a_gap_that_the_generation_interval_spans():
    estimate = fit("r-rtestim", np.r_[growing(28), np.zeros(5), growing()])
    assert np.isfinite(estimate.median[1:]).all()


@pytest.mark.parametrize("name", NAMES)
def test_missing_days_get_estimates(name):
    cases = growing()
    cases[[0, 30, 31]] = np.nan
    np.testing.assert_allclose(fit(name, cases).median[28:34], 1.2, atol=0.1)


@pytest.mark.parametrize("name", ["r-estimater", "epyestim"])
def test_a_delay_with_exact_zeros_is_taken_and_its_last_days_are_withheld(name):
    median = fit(name, growing(), delay=rtbench.Distribution.from_table([0, 0, 0, 1, 2, 1])).median
    np.testing.assert_allclose(median[25:45], 1.2, atol=0.06)
    assert np.isnan(median[-3:]).all()


def test_estimater_scales_up_counts_that_are_still_arriving():
    known = {"truncation": "gamma:mean=3,sd=2"}
    cases = growing() * rtbench.Observations(growing(), INTERVAL, **known).completeness
    assert fit("r-estimater", cases).median[-4] < 1.1
    assert fit("r-estimater", cases, **known).median[-4] == pytest.approx(1.2, abs=0.05)


def test_epilps_s_sampler_agrees_with_its_approximation():
    data = rtbench.Observations(growing(35), INTERVAL)
    sampled, approximate = (
        available(f"r-epilps:splines=8,method={method},iterations=400,burn_in=100").fit(data, SEED_1).median
        for method in ("mcmc", "map")
    )
    np.testing.assert_allclose(sampled, approximate, rtol=0.05)
    assert not np.array_equal(sampled, approximate, equal_nan=True)


def test_epilps_is_stopped_at_its_time_limit_and_the_next_fit_is_not():
    data = rtbench.Observations(growing(), INTERVAL)
    with pytest.raises(rtbench.EstimationError, match=r"did not finish in 0\.1 s"):
        available("r-epilps:method=mcmc,iterations=20000,cpu_seconds=0.1").fit(data, SEED_1)
    assert fit("r-epilps", growing()).median[40] == pytest.approx(1.2, abs=0.05)


def test_epyestim_leaves_numpy_s_global_stream_alone_and_passes_on_warnings():
    before = np.random.get_state()[1].copy()  # noqa: NPY002
    estimator = available("epyestim:bootstraps=2,smoothing_days=10")
    (note,) = estimator.fit(rtbench.Observations(growing(), INTERVAL), np.random.default_rng(0)).notes
    assert "multiple of 7" in note
    np.testing.assert_array_equal(np.random.get_state()[1], before)  # noqa: NPY002


def test_epyestim_gives_its_version_or_says_how_to_install_it(monkeypatch):
    estimator = available("epyestim")
    assert estimator.versions() == {"epyestim": version("epyestim")}

    def absent(name):
        raise PackageNotFoundError(name)

    monkeypatch.setattr("rtbench_packages.in_python.version", absent)
    assert estimator.versions() == {}
    assert "pip install epyestim" in estimator.unavailable()
