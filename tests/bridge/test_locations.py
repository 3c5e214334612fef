"""Another language gets all the locations, with their totals and histories."""

import datetime as dt

import numpy as np
import pytest

import rtbench
from rtbench.bridge.messages import parse_reply_of_locations, request_of_locations
from tests.support import need_r

INTERVAL = "gamma:mean=2,sd=1"
DEATHS = rtbench.Observations([1, 2], INTERVAL, name="deaths", delay=INTERVAL, offset=1)
WHOLE = rtbench.Observations([9, 8, 1, 2, 3], INTERVAL, offset=-2, signals=(DEATHS,), revisions=np.ones((5, 2)))
LOCATIONS = [
    rtbench.Observations([1, 2, 3], INTERVAL, start=dt.date(2021, 3, 1), history=WHOLE, horizon=1),
    rtbench.Observations([4, 5], INTERVAL, start=dt.date(2021, 3, 2), offset=1, signals=(DEATHS,), horizon=1),
    rtbench.Observations([1, 6, 8], INTERVAL, start=dt.date(2021, 3, 1), total=True, horizon=1),
]


def in_r(folder, source):
    need_r()
    (folder / "estimate.R").write_text(source, encoding="utf-8")

    class Pooled(rtbench.REstimator):
        name = "pooled"
        script = folder / "estimate.R"
        models = ("locations", "seasons", "signals")
        provides = ("forecast",)
        scale: float = 2

    return Pooled()


def fit(estimator, locations=LOCATIONS):
    return rtbench.fit_locations(estimator, locations, np.random.default_rng(0))


def test_r_gets_each_location_with_its_dates_total_and_history(tmp_path):
    source = """
    estimate_locations <- function(locations, settings) {
      parts <- Filter(function(data) !data$is_total, locations)
      warning("of all")
      lapply(locations, function(data) {
        past <- data$history
        seen <- c(format(data$dates[1]), data$offset, length(parts))
        if (!is.null(past)) {
          seen <- c(seen, format(past$dates[1]), past$cases, dim(past$revisions), format(past$signals$deaths$dates[1]))
        }
        list(
          date = data$dates, mean = settings$scale * data$cases,
          forecast = sum(sapply(parts, function(one) one$cases[1])),
          signals = lapply(data$signals, function(signal) signal$cases + 1), notes = paste(seen, collapse = " ")
        )
      })
    }
    """
    estimator = in_r(tmp_path, source)
    answers = fit(estimator)
    assert [one.mean.tolist() for one in answers] == [[2, 4, 6], [8, 10], [2, 12, 16]]
    assert [one.forecast.mean.tolist() for one in answers] == [[5]] * 3
    assert answers[1].signals["deaths"].mean.tolist() == [2, 3]
    assert [list(one.notes) for one in answers] == [
        [seen, "R warned: of all"]
        for seen in ("2021-03-01 0 2 2021-02-27 9 8 1 2 3 5 2 2021-02-28", "2021-03-02 1 2", "2021-03-01 0 2")
    ]
    alone = rtbench.fit(estimator, LOCATIONS[0], np.random.default_rng(0))
    assert alone.notes[0] == "2021-03-01 0 1 2021-02-27 9 8 1 2 3 5 2 2021-02-28"


def test_in_r_a_location_that_fails_costs_only_itself(tmp_path):
    source = """
    one <- function(data) switch(data$cases[1],
      data$cases, stop("too few"), NULL, list(mean = data$cases, median = "text"), 1:7, list(mode = 1)
    )
    estimate_locations <- function(locations) lapply(locations, function(data) try(one(data), silent = TRUE))
    """
    locations = [rtbench.Observations([first, 1], INTERVAL) for first in (1, 2, 3, 4, 5, 6, *[1] * 6)]
    answers = fit(in_r(tmp_path, source), locations)
    assert [one.mean.tolist() for one in (answers[0], *answers[6:])] == [[1, 1]] * 7
    causes = ["pooled: too few.", "NULL for this location", "not numbers", "7 values of Rt", "unknown field 'mode'"]
    for answer, cause in zip(answers[1:6], causes, strict=True):
        assert isinstance(answer, rtbench.EstimationError)
        assert cause in str(answer)


@pytest.mark.parametrize(
    ("source", "cause"),
    [
        ("estimate <- function(data) data$cases", "define estimate_locations"),
        ("estimate_locations <- function(locations) list(1)", "an element for each of the 3 locations"),
        ("estimate_locations <- function(locations) stop('no way')", "no way. R's calls: estimate_locations"),
    ],
)
def test_a_fault_of_the_whole_script_is_named(tmp_path, source, cause):
    with pytest.raises(rtbench.EstimationError, match=cause):
        fit(in_r(tmp_path, source))


def test_locations_that_have_only_numbers_are_given_one_calendar():
    lines = request_of_locations([one.replace(start=5) for one in LOCATIONS[:2]], {}, 1).splitlines()
    assert {"locations 2", "location.1.dates 18262 18263 18264", "location.2.dates 18263 18264"} <= set(lines)
    assert {"location.1.history.offset -2", "location.2.signal.1.dates 18264 18265"} <= set(lines)


def test_a_reply_must_say_which_location_a_field_is_of():
    silent, answered = parse_reply_of_locations(["location.2.mean 1 2"], LOCATIONS[:2])
    assert "holds no estimate" in str(silent)
    assert answered.mean.tolist() == [1, 2]
    for line in ("mean 1 2", "location.3.mean 1 2"):
        with pytest.raises(rtbench.EstimationError, match="begin each field with its location"):
            parse_reply_of_locations([line], LOCATIONS[:2])
