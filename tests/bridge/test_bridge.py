import datetime as dt
import os
import subprocess
import sys
from functools import cache, partial
from pathlib import Path

import numpy as np
import polars as pl
import pytest

import rtbench
from rtbench.bridge import r_library
from rtbench.bridge.messages import request
from tests.support import need_r, rtbench_command

DATA = rtbench.Observations([1 / 3, np.nan, 1e15, 4], "gamma:mean=2,sd=1", horizon=2)
WEEKLY = rtbench.Observations([7, 14, 28], "gamma:mean=2,sd=1", step_days=7, start=dt.date(2021, 3, 1), horizon=1)

PROGRAM = """
import os, sys, urllib.parse
print("@rtbench protocol 1", "@rtbench end", sep="\\n", flush=True)
request = {}
for line in sys.stdin:
    name, *words = line.split()
    if name != "end":
        request[words[0] if name == "setting" else name] = words
        continue
    act = urllib.parse.unquote(request["act"][2])
    if act == "exit":
        sys.exit("out of luck")
    print("chatter without a newline", end="")
    print("@rtbench", act if " " in act else "mean " + " ".join(request["cases"]))
    print("@rtbench note", os.getpid(), act)
    print("@rtbench end", flush=True)
"""


class Program(rtbench.ExternalEstimator):
    name = "program"
    command = (sys.executable, "-c", PROGRAM)
    act: str = "echo"


def fit(estimator, seed=0, data=DATA):
    return estimator.fit(data, np.random.default_rng(seed))


def test_numbers_cross_exactly_and_the_process_stays_alive(capsys):
    first, second = fit(Program()), fit(Program())
    np.testing.assert_array_equal(first.mean, DATA.cases)
    assert first.notes == second.notes
    assert capsys.readouterr().out == ""


def test_a_setting_reaches_no_shell_and_cannot_end_the_request(tmp_path):
    text = f"$(touch${{IFS}}{tmp_path}/made);\nend"
    assert "$(touch" in fit(Program(act=text)).notes[0]
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize(
    ("act", "cause"),
    [
        ("exit", "ended with status 1 before it answered. out of luck"),
        ("error no convergence", "program: no convergence"),
        ("mean a b c d", "must hold numbers"),
        ("mean 1 2", "2 values of Rt for 4 steps"),
        ("mode 1 2 3 4", "unknown field 'mode'"),
        ("signal.1.mean 1 2", "unknown field 'signal.1.mean'"),
        ("note only this", "holds no estimate"),
    ],
)
def test_a_fault_is_named_and_costs_only_its_own_fit(act, cause):
    with pytest.raises(rtbench.EstimationError, match=cause):
        fit(Program(act=act))
    assert fit(Program()).mean[-1] == 4


def in_r(folder, body, **settings):
    need_r()
    (path := Path(folder) / "my method.R").write_text(f"estimate <- function(data, settings) {{ {body} }}\n")

    class InR(rtbench.REstimator):
        name = "in-r"
        script = path
        word: str = "a b,é"
        flag: bool = True

    return InR(**settings)


def test_r_gets_missing_steps_settings_and_a_seed_and_returns_draws_and_forecasts(tmp_path):
    body = """
        print("chatter"); stopifnot(is.na(data$cases[2]), settings$flag, is.null(data$tests))
        list(draws = matrix(runif(400), 100), expected_cases = data$cases, notes = settings$word,
             forecast = data.frame(q0.025 = c(1, 2), q0.975 = c(3, 6)))"""
    estimator = in_r(tmp_path, body)
    estimate = fit(estimator)
    np.testing.assert_array_equal(estimate.expected_cases.mean, DATA.cases)
    np.testing.assert_allclose(estimate.forecast.median, [2, 4])
    assert estimate.notes == ("a b,é",)
    np.testing.assert_array_equal(fit(estimator).quantiles, estimate.quantiles)
    assert not np.array_equal(fit(estimator, seed=1).quantiles, estimate.quantiles)


@pytest.mark.parametrize(
    ("body", "cause"),
    [
        ('stop("singular\\nfit")', "singular fit"),
        ('"high"', "not numbers"),
        ("list(mean = data$cases, signals = list(deaths = 1))", "must name its signals"),
        ("quit(status = 3)", "status 3"),
        (")", "unexpected"),
        ('warning("shaky"); stop("gone")', r"gone\. R's calls: .* R warned: shaky"),
        ('old <- options(warn = 2); on.exit(options(old)); warning("strict"); data$cases', "strict"),
        ("list(date = data$dates[c(1, 1)], mean = 1:2)", "the date 2020-01-01 twice"),
        ("list(date = data$dates + 366, mean = 1:4)", "2021-01-01 to 2021-01-04, are all outside .* 2020-01-01 to"),
        ('list(date = "1/2/2020", mean = 1)', "the date '1/2/2020'"),
        ("list(date = as.Date(NA), mean = 1)", "the date 'NA'"),
        ("list(date = data$dates, mean = 1:3)", "differ in length"),
    ],
)
def test_a_fault_in_r_is_named(tmp_path, body, cause):
    with pytest.raises(rtbench.EstimationError, match=cause):
        fit(in_r(tmp_path, body))


def test_an_error_in_r_shows_the_calls_and_their_lines(tmp_path):
    body = "inner <- function(x) log(x)\nouter <- function(x) inner(x)\nouter('text')"
    with pytest.raises(rtbench.EstimationError) as caught:
        fit(in_r(tmp_path, body))
    assert str(caught.value).endswith("R's calls: estimate > outer (my method.R:3) > inner (my method.R:2).")


def test_r_s_warnings_become_notes_of_their_own_fit_once_each_and_five_at_most(tmp_path):
    estimator = in_r(tmp_path, 'if (data$horizon == 2) for (i in c(1, 1:7)) warning("doubt ", i); data$cases')
    assert fit(estimator).notes == (*(f"R warned: doubt {i}" for i in range(1, 6)), "R gave 2 more warnings.")
    assert fit(estimator, data=WEEKLY).notes == ()


def test_r_gets_dates_a_daily_view_and_revisions(tmp_path):
    body = """
        stopifnot(
          data$has_dates == 1, format(data$dates) == c("2021-03-01", "2021-03-08", "2021-03-15"), data$age == 3,
          identical(format(data$holidays), c("2021-03-03", "2021-03-31")), identical(data$doubtful, c(0, 1, 0)),
          identical(data$revisions, rbind(c(5, 7), c(9, 14), c(28, NA))),
          identical(data$daily$dates, data$dates[1] + 0:20), all(diff(data$daily$cases) > 0),
          all.equal(colSums(matrix(data$daily$cases, 7)), data$cases), data$population == 1000
        )
        weights <- data$daily$generation_weights
        list(mean = data$cases, notes = sum(weights * (seq_along(weights) - 1)))"""
    data = WEEKLY.replace(revisions=[[5, 7], [9, 14], [28, np.nan]], age=3, doubtful=[0, 1, 0], holidays=(2, 30))
    data = data.replace(population=1000)
    assert float(fit(in_r(tmp_path, body), data=data).notes[0]) == pytest.approx(2, abs=0.05)


def test_a_result_by_date_may_omit_days_add_days_and_come_in_any_order(tmp_path):
    body = """
        stopifnot(data$has_dates == 0, identical(data$daily$dates, data$dates))
        list(date = data$dates[1] + c(3, -1, 1, 9), draws = rbind(1:4, 5:8),
             nowcast = list(date = format(data$dates[4]), draws = rbind(5, 7)),
             forecast = list(date = data$dates[4] + 2, draws = rbind(10, 20)))"""
    estimate = fit(in_r(tmp_path, body))
    np.testing.assert_array_equal(estimate.draws, [[np.nan, 3, np.nan, 1], [np.nan, 7, np.nan, 5]])
    np.testing.assert_array_equal(estimate.nowcast.mean, [np.nan, np.nan, np.nan, 6])
    np.testing.assert_array_equal(estimate.forecast.draws, [[np.nan, 10], [np.nan, 20]])


def test_days_become_weeks_by_the_mean_for_rt_and_by_the_sum_for_counts(tmp_path):
    body = """
        days <- data.frame(date = data$daily$dates, mean = 1:21)[1:16, ]
        c(days, list(infections = days, expected_cases = list(date = as.numeric(data$dates) + 6, mean = data$cases)))"""
    estimate = fit(in_r(tmp_path, body), data=WEEKLY)
    np.testing.assert_array_equal(estimate.mean, [4, 11, 15.5])
    np.testing.assert_array_equal(estimate.infections.mean, [28, 77, np.nan])
    np.testing.assert_array_equal(estimate.expected_cases.mean, WEEKLY.cases)


def test_r_gets_each_signal_and_answers_for_each(tmp_path):
    body = """
        deaths <- data$signals$deaths
        copies <- data$signals[["copies per mL"]]
        stopifnot(
          data$name == "cases", data$is_level == 0, is.null(data$weights), identical(data$coverage, c(1, NA, 0.5)),
          format(data$reporting_changes) == "2021-03-15", identical(names(data$signals), c("deaths", "copies per mL")),
          identical(deaths$cases, c(1, 2)), identical(format(deaths$dates), c("2021-02-28", "2021-03-01")),
          identical(deaths$revisions, rbind(c(0, 1), c(2, NA))), identical(deaths$delay_weights, c(0, 0, 1)),
          copies$is_level == 1, copies$detection_limit == 0.6, identical(copies$weights, c(5000, 900)),
          format(copies$reporting_changes) == "2021-03-11", copies$horizon == 2,
          identical(format(copies$daily$dates[!is.na(copies$daily$cases)]), c("2021-03-09", "2021-03-16"))
        )
        by_day <- data.frame(date = copies$daily$dates, mean = 1:14)
        ahead <- list(draws = rbind(c(1, 2), c(3, 6)))
        list(mean = data$cases, signals = list(`copies per mL` = c(by_day, list(forecast = ahead)),
                                               deaths = list(nowcast = list(date = data$dates[1], mean = 4))))"""
    series = partial(rtbench.Observations, generation_interval=WEEKLY.generation_interval)
    two_days = rtbench.Distribution.from_table([0, 0, 1])
    deaths = series([1, 2], name="deaths", delay=two_days, offset=-1, revisions=[[0, 1], [2, np.nan]])
    copies = series([0.3, 2.5], name="copies per mL", delay=two_days, offset=2, step_days=7, level=True)
    copies = copies.replace(weights=[5000, 900], detection_limit=0.6, reporting_changes=(8,))
    data = WEEKLY.replace(signals=(deaths, copies), coverage=[1, np.nan, 0.5], reporting_changes=(14,))
    fitted = fit(in_r(tmp_path, body), data=data).signals
    np.testing.assert_array_equal(fitted["copies per mL"].mean, [7, 14])
    np.testing.assert_array_equal(fitted["copies per mL"].forecast.mean, [2, 4])
    np.testing.assert_array_equal(fitted["deaths"].nowcast.mean, [np.nan, 4])


def test_a_script_that_knows_only_counts_gets_only_counts(tmp_path):
    body = "stopifnot(length(data$signals) == 0, data$is_level == 0, data$cases %% 1 == 0); data$cases / data$cases[1]"
    deaths = WEEKLY.replace(name="deaths", delay="gamma:mean=9,sd=3")
    data = WEEKLY.replace(cases=[0.01, 0.02, 0.04], level=True, signals=(deaths,))
    estimate = rtbench.fit(in_r(tmp_path, body), data, np.random.default_rng(0))
    np.testing.assert_allclose(estimate.mean, [1, 2, 4], rtol=1e-3)


def test_every_word_of_a_request_but_its_settings_is_a_number():
    data = WEEKLY.replace(revisions=np.ones((3, 2)), doubtful=[0, 1, 0], holidays=(2,))
    *lines, end = request(data, {}, seed=1).splitlines()
    assert end == "end"
    assert all([float(word) for word in line.split()[1:]] for line in lines)


def test_doubt_about_a_distribution_is_sent_where_there_is_any():
    sent = request(DATA.replace(delay="gamma:mean=5,sd=2,mean_sd=1.5,sd_sd=0.5"), {}, seed=1).splitlines()
    assert [line for line in sent if line.startswith("doubt")] == ["doubt_about_delay 1.5 0.5"]


def test_an_upgrade_changes_the_version_and_the_code_that_runs(tmp_path, monkeypatch):
    need_r()
    (source := tmp_path / "level" / "R").mkdir(parents=True)
    (source.parent / "NAMESPACE").write_text("export(level)\n")
    (path := tmp_path / "estimate.R").write_text("estimate <- function(data) rep(level::level, 4)")
    (library := tmp_path / "library").mkdir()
    monkeypatch.setenv("R_LIBS", str(library))
    monkeypatch.setattr(r_library, "_libraries", cache(r_library._libraries.__wrapped__))

    class Level(rtbench.REstimator):
        name = "level"
        script = path
        r_packages = ("someone/level",)

    assert Level().versions() == {}
    assert Level.unavailable().endswith('remotes::install_github("someone/level")')
    for level in (1, 2):
        (source / "level.R").write_text(f"level <- {level}\n")
        (source.parent / "DESCRIPTION").write_text(f"Package: level\nVersion: {level}.0-1\n")
        subprocess.run(["R", "CMD", "INSTALL", "--no-test-load", source.parent], check=True, capture_output=True)
        assert Level().versions() == {"level": f"{level}.0-1"}
        assert fit(Level()).mean[0] == level


def test_a_missing_r_package_is_named():
    need_r()

    class Needy(rtbench.REstimator):
        script = __file__
        r_packages = ("stats", "noSuchPackage")

    assert Needy.unavailable().startswith("R lacks noSuchPackage.")


def test_without_r_the_estimator_is_listed_as_unavailable(tmp_path):
    listed = rtbench_command("list", "r-epiestim", env={**os.environ, "PATH": str(tmp_path)})
    assert "unavailable     R is not installed" in listed.stdout


def test_editing_the_r_script_beside_a_plugin_file_invalidates_its_results(tmp_path):
    need_r()
    (plugin := tmp_path / "level.py").write_text(
        "import rtbench\nclass Level(rtbench.REstimator):\n    name = 'level'\n"
        "@rtbench.hookimpl\ndef rtbench_estimators():\n    return [Level]\n"
    )
    biases = []
    for level in (1, 2):
        (tmp_path / "estimate.R").write_text(f"estimate <- function(data) rep({level}, length(data$cases))")
        options = {"tracks": "retrospective", "replicates": 1, "jobs": 1, "site": False, "progress": False}
        results = rtbench.run(
            scenarios="random-walk", estimators="level", plugins=plugin, out=tmp_path / "out", **options
        )
        biases.append(results.scores.filter(estimator="level", metric="bias")["value"].item())
    assert biases[1] - biases[0] == pytest.approx(1)


def test_r_epiestim_equals_epiestim_inside_a_run():
    need_r("EpiEstim")
    results = rtbench.run(
        scenarios=["epifilter-sine", "imported-cases", "weekly-fast-pathogen"],
        estimators=["epiestim", "r-epiestim"],
        replicates=2,
        jobs=1,
        progress=False,
    )
    assert results.tasks["status"].unique().to_list() == ["ok"]
    both = results.scores.cast({"estimator": pl.String}).pivot("estimator", values="value").drop_nulls("epiestim")
    assert len(both) > 200
    np.testing.assert_allclose(both["r-epiestim"], both["epiestim"], rtol=0, atol=1e-8)


def test_r_epiestim_passes_on_the_package_s_warnings():
    need_r("EpiEstim")
    estimator = rtbench.load_estimator("r-epiestim")
    sparse, ample = (fit(estimator, data=DATA.replace(cases=np.full(20, count))).notes for count in (1.0, 100.0))
    assert "too early in the epidemic" in " ".join(sparse)
    assert not ample
