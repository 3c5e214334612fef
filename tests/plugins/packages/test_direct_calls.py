"""EpiInvert, R0 and ern against a plain call of each package, written as its own examples are."""

import datetime as dt
import io
import subprocess
from types import SimpleNamespace

import numpy as np
import pytest

import rtbench
from rtbench.bridge.process import environment
from tests.plugins.outbreaks import INTERVAL, renewal
from tests.plugins.packages.loading import available, quick

SEED_1 = SimpleNamespace(integers=lambda high: 1)
START = dt.date(2023, 5, 1)
WEIGHTS = rtbench.Distribution.parse(INTERVAL).weights(first_lag=1)
FALL = np.where(np.arange(84) < 45, 1.4, 0.8)
CASES = renewal(FALL, rng=np.random.default_rng(1000), initial=300)
WEEKS = CASES.reshape(-1, 7).sum(axis=1)


def in_r(code, **vectors):
    """The rows of day, lower end, centre and upper end that this code leaves in `result`, as an array by day."""
    given = [f"{name} <- c({', '.join(map(repr, values.tolist()))})" for name, values in vectors.items()]
    script = [*given, f"start <- as.Date('{START}')", "set.seed(1)", f"invisible(capture.output({{{code}}}))"]
    script.append("write.table(result, row.names = FALSE, col.names = FALSE)")
    done = subprocess.run(
        ["Rscript", "-"], input="\n".join(script), capture_output=True, text=True, env=environment(), check=False
    )
    assert done.returncode == 0, done.stderr
    rows = np.loadtxt(io.StringIO(done.stdout))
    by_day = np.full((len(CASES), 3), np.nan)
    by_day[rows[:, 0].astype(int)] = rows[:, 1:]
    return by_day


def fit(estimator, cases, **known):
    return rtbench.fit(estimator, rtbench.Observations(cases, INTERVAL, start=START, **known), SEED_1)


def assert_agree(estimate, by_day):
    by_step = by_day.reshape(len(estimate), -1, 3)
    known = np.isfinite(by_step)
    with np.errstate(invalid="ignore"):
        expected = by_step.sum(axis=1, where=known) / known.sum(axis=1)
    assert np.isfinite(expected).mean() > 0.6
    np.testing.assert_allclose(estimate.quantiles[:, [0, 4, 8]], expected, atol=1e-5)
    assert estimate.notes == ()


@pytest.mark.parametrize("weekly", [False, True])
def test_epiinvert_gives_what_the_package_gives(weekly):
    estimator, counts = available("r-epiinvert"), WEEKS if weekly else CASES
    direct = in_r(
        f"""library(EpiInvert)
        config <- select_params(list(si_distr = w, incidence_weekly_aggregated = {str(weekly).upper()}))
        fit <- EpiInvert(counts, "2023-07-23", "{"1000-01-01" if weekly else "2023-05-29"}", config)
        result <- with(fit, cbind(as.Date(dates) - start, Rt - Rt_CI95, Rt, Rt + Rt_CI95))""",
        counts=counts,
        w=WEIGHTS,
    )
    assert_agree(fit(estimator, counts, step_days=7 if weekly else 1, holidays=(28,)), direct)


def test_r0_gives_what_the_package_gives():
    estimator = available("r-r0")
    imported = np.where(np.arange(len(CASES)) % 10 == 3, 40.0, 0)
    direct = in_r(
        """library(R0)
        fit <- est.R0.TD(counts, generation.time("empirical", w), import = imported, begin = 1, end = 84, nsim = 1000)
        result <- head(cbind(0:83, fit$conf.int$lower, fit$R, fit$conf.int$upper), -1)""",
        counts=CASES,
        imported=imported,
        # The simulated trees are the same only if the far tail is too.
        w=np.concatenate([WEIGHTS, np.full(len(CASES), 1e-12)]),
    )
    assert_agree(fit(estimator, CASES, imported=imported), direct)


_ERN = """library(ern)
    gamma <- function(mean, sd, max) def_dist("gamma", mean = mean, mean_sd = 1e-9, sd = sd, sd_sd = 1e-9, max = max)
    config <- EpiEstim::make_config(list(si_distr = w, t_start = 2:84, t_end = 2:84))
    rt <- list(iter = 2, CI = 0.95, window = 7, config.EpiEstim = config)
    delay <- gamma(5, sqrt(0.5), 6)
    interval <- gamma(4.8, 2.3, 15)
"""
_DELAY = rtbench.Distribution.from_table([0, 0, 0, 1, 2, 1])


@pytest.mark.parametrize("step_days", [1, 7])
def test_ern_gives_what_the_package_gives_for_counts(step_days):
    estimator, counts = available("r-ern:realisations=2"), WEEKS if step_days == 7 else CASES
    direct = in_r(
        f"""{_ERN}
        reports <- data.frame(date = start + {step_days} * seq_along(counts) - 1, value = counts)
        fit <- estimate_R_cl(
            reports, gamma(1, 0.3, 1), def_dist("unif", min = 1, max = 1), delay, interval,
            prm.smooth = list(method = "rollmean", align = "center", window = 7), prm.R = rt, silent = TRUE
        )
        result <- with(fit$R, cbind(date - start + 5, lwr, mean, upr))""",
        counts=counts,
        w=WEIGHTS,
    )
    assert_agree(fit(estimator, counts, step_days=step_days, delay=_DELAY), direct)


def test_ern_gives_what_the_package_gives_for_a_level():
    estimator, level = available("r-ern:realisations=2"), np.where(np.arange(len(CASES)) % 2, np.nan, CASES / 1e4)
    direct = in_r(
        f"""{_ERN}
        samples <- data.frame(date = start + 2 * (seq_along(values) - 1), value = values)
        fit <- estimate_R_ww(samples, delay, interval, prm.R = rt, silent = TRUE)
        result <- with(fit$R, cbind(date - start - 1, lwr, mean, upr))""",
        values=rtbench.Observations(level, INTERVAL, level=True).suited_to(()).cases[::2],
        w=WEIGHTS,
    )
    assert_agree(fit(estimator, level, level=True, delay=_DELAY), direct)


@pytest.mark.parametrize("level", [False, True])
@pytest.mark.parametrize("delay", [None, "gamma:mean=4,sd=1", "gamma:mean=11.5,sd=2"])
def test_ern_s_estimates_are_dated_by_infection_at_any_delay(level, delay):
    weights = rtbench.Distribution.parse(delay).weights() if delay else [1]
    reported = np.convolve(renewal(FALL), weights)[: len(FALL)]
    estimator = available("r-ern:realisations=1,window_days=1,smoothing_days=1,level_span=0.1")
    median = fit(estimator, reported, delay=delay, level=level).median
    assert median[44] > 1.1 > median[45]


@pytest.mark.parametrize("last_days", [[0, 0], [1, 1, 1], [1, 0]])
def test_epiinvert_keeps_its_dates_when_it_drops_last_days_that_look_unreported(last_days):
    estimator = available("r-epiinvert")
    median = fit(estimator, np.concatenate([CASES[:50], last_days])).median
    np.testing.assert_array_equal(median[:50], fit(estimator, CASES[:50]).median)
    assert np.isnan(median[50:]).all()


@pytest.mark.parametrize("cases", [np.zeros(60), np.full(41, 5), [*[9] * 30, 0, 0, 0, 0, 9]])
def test_epiinvert_refuses_series_that_would_crash_it(cases):
    with pytest.raises(rtbench.EstimationError, match="needs 23 days of cases, counted from the day of the 100th"):
        fit(available("r-epiinvert"), cases)


def test_epiinvert_takes_the_shortest_series_that_it_asks_for():
    np.testing.assert_allclose(fit(available("r-epiinvert"), np.full(42, 5)).median[19:], 1, atol=0.01)


@pytest.mark.parametrize("name", ["r-epiinvert", "r-r0"])
def test_only_the_last_days_of_a_long_series_are_used_and_a_note_says_so(name):
    estimate = fit(available(f"{name}:max_days=30"), CASES)
    assert np.flatnonzero(np.isfinite(estimate.median))[0] == len(CASES) - 30
    assert "only the last 30 days" in estimate.notes[0]


def test_r0_gives_nothing_for_days_without_cases_and_goes_on_after_a_long_gap():
    median = fit(quick("r-r0"), np.concatenate([[3, 2], np.zeros(60), np.full(60, 50)])).median
    assert np.isnan(median[2:62]).all()
    np.testing.assert_allclose(median[100:-1], 1, atol=0.01)


@pytest.mark.parametrize(
    ("name", "cases", "known", "cause"),
    [
        ("r-ern", CASES[:30], {"delay": "gamma:mean=14.5,sd=3"}, "needs more than 32 days"),
        ("r-ern", [*CASES[:8], *[np.nan] * 20], {"level": True}, "needs more than 9 days"),
        ("r-ern", [*CASES[:7], *[np.nan] * 20], {"level": True}, "needs 8 samples"),
        ("r-ern", [9] * 14, {"report_steps": [*[0] * 13, 14]}, "needs 2 reports"),
        ("r-r0", [0, 0, 0, 4, 5], {}, "needs 3 days, counted from the first case"),
        ("r-r0", [1e10] * 5, {}, "at most 2147483647 cases a day"),
    ],
)
def test_a_series_that_the_package_cannot_take_is_refused_with_the_cause(name, cases, known, cause):
    with pytest.raises(rtbench.EstimationError, match=cause):
        fit(quick(name), cases, **known)
