"""Running totals, corrections, and reports that come less often than the rows."""

import numpy as np
import pytest

from rtbench import InputError, Observations
from rtbench.reading import ReadOptions
from rtbench.reading.loader import load
from rtbench.reading.series.tail import share_at_the_end
from tests.reading.samples import START, assert_series, day, notes

NAN = np.nan


def noisy(level=200, days=120, seed=0, growth=0.0, dispersion=50):
    mean = level * np.exp(growth * np.arange(days))
    return np.random.default_rng(seed).negative_binomial(dispersion, dispersion / (dispersion + mean)).astype(float)


def dated(cases, days=None, **options):
    days = range(len(cases)) if days is None else days
    return load({"date": [day(number) for number in days], "cases": cases}, ReadOptions(**options))


@pytest.mark.parametrize("seed", range(10))
@pytest.mark.parametrize("growth", [0.025, -0.01])
def test_early_falls_and_irregular_dates_do_not_hide_a_running_total(seed, growth):
    rng = np.random.default_rng(seed)
    days = np.cumsum(rng.integers(2, 6, 60))
    totals = np.cumsum(noisy(1 if growth > 0 else 20, 300, seed, growth, 5))[days]
    totals[[2, 5, 7]] = np.round(0.6 * totals[[1, 4, 6]])
    totals[40] = totals[39] - 3
    dataset = dated(totals, days)
    assert "differenced" in notes(dataset)
    assert np.nansum(dataset.series[0].cases) == pytest.approx(totals[-1], abs=totals[:8].max())


@pytest.mark.parametrize("dispersion", [1, 10, 100])
def test_new_counts_are_left_as_they_are(dispersion):
    for seed in range(40):
        cases = noisy([1, 8, 60, 3000][seed % 4], 60, seed, [0.12, 0.04, 0, -0.03, 0.08][seed % 5], dispersion)
        assert_series(dated(cases), cases)


def test_each_column_decides_whether_it_is_a_running_total():
    cases, tests = noisy(), noisy(9000, seed=1)
    for given in ((cases, np.cumsum(tests)), (np.cumsum(cases), tests), (np.cumsum(cases), np.cumsum(tests))):
        (series,) = load(dict(zip(("cases", "tests"), given, strict=True))).series
        np.testing.assert_array_equal([series.cases, series.tests], [cases, tests])


@pytest.mark.parametrize("seed", range(8))
def test_a_correction_is_taken_from_the_days_that_stand_out(seed):
    truth = noisy(seed=seed, growth=-0.01)
    cases = truth.copy()
    cases[[70, 71, 73]] += 400
    cases[76] -= 1200
    dataset = dated(cases)
    (series,) = dataset.series
    assert series.cases.sum() == truth.sum()
    assert set(np.flatnonzero(series.cases != cases)) == {70, 71, 73, 76}
    # What those days really had cannot be known, but their mean can.
    changed = np.array([70, 71, 73, 76])
    np.testing.assert_allclose(series.cases[changed], 200 * np.exp(-0.01 * changed), rtol=0.25)
    assert series.doubtful is None
    assert f"from {day(70)} to {day(73)}" in notes(dataset)


def test_a_correction_that_cannot_be_placed_keeps_the_total_and_marks_the_doubt():
    cases = noisy()
    cases[90] = -300
    (series,) = dated(cases).series
    assert np.nansum(series.cases) == cases.sum()
    assert np.isnan(series.cases[90])
    assert np.nanmin(series.cases / cases) > 0.94
    doubtful = series.observations("gamma:mean=4,sd=2").doubtful
    np.testing.assert_array_equal(doubtful, series.cases != cases)


def test_a_total_that_dips_and_recovers_is_one_report():
    truth = noisy()
    totals = np.cumsum(truth)
    totals[60] -= 900
    (series,) = dated(totals).series
    np.testing.assert_array_equal(series.cases, [*truth[:60], *[truth[60:62].mean()] * 2, *truth[62:]])


def test_a_code_for_no_count_takes_nothing_back():
    cases = noisy()
    cases[50] = -999
    assert_series(dated(cases), np.where(cases < 0, NAN, cases))


def test_a_column_of_changes_is_refused():
    with pytest.raises(InputError, match="look like changes"):
        dated(np.diff(noisy()))


CADENCES = {
    "weekdays": [number for number in range(120) if number % 7 < 5],
    "twice a week": [number for number in range(120) if number % 7 in (2, 6)],
    "thinning": [*range(40), 46, 53, 67, 81, 102, 116],
    "irregular": np.cumsum([2, 3, 2, 5, 3, 4, 2, 6, 3, 3, 4, 2, 5] * 2).tolist(),
    "fortnightly, once late": [13, 27, 41, 62, 76, 90, 104, 118],
}


@pytest.mark.parametrize("cadence", CADENCES)
@pytest.mark.parametrize("between", ["zeros", "no rows", "the same total", "no totals"])
def test_each_report_covers_the_days_since_the_one_before(cadence, between):
    days = np.array(CADENCES[cadence])
    totals = np.cumsum(noisy())[days]
    padded = np.zeros(120)
    padded[days] = np.diff(totals, prepend=0)
    (series,) = {
        "zeros": lambda: dated(padded),
        "no rows": lambda: dated(padded[days], days),
        "the same total": lambda: dated(np.cumsum(padded), cumulative=True),
        "no totals": lambda: dated(totals, days, cumulative=True),
    }[between]().series
    reports = series.observations("gamma:mean=4,sd=2").reports
    first, last = ((ends - np.datetime64(START)).astype(int) for ends in series.days())
    found = np.column_stack([first[reports.first], last[reports.last], reports.total])
    expected = np.column_stack([days[:-1] + 1, days[1:], np.diff(totals)])
    np.testing.assert_allclose(found[-len(expected) :], expected)
    assert len(found) <= len(days)


def test_one_zero_among_large_counts_is_a_day_with_no_report():
    cases = noisy(2000)
    cases[40:42] = 0, cases[40:42].sum()
    assert_series(dated(cases), [*cases[:40], cases[41] / 2, cases[41] / 2, *cases[42:]])
    few = noisy(15)
    few[40] = 0
    assert_series(dated(few), few)


@pytest.mark.parametrize("running", [False, True])
def test_zeros_that_end_large_counts_are_not_yet_reported(running):
    def read(cases):
        return dated(np.cumsum(cases) if running else cases, cumulative=running)

    assert_series(read([*noisy(2000), 0, 0, 0]), [*noisy(2000), NAN, NAN, NAN])
    np.testing.assert_array_equal(read([*noisy(300, growth=-0.04), 0, 0, 0]).series[0].cases[-3:], 0)
    # Zeros for a month were written down as such, but a total stands still when no one writes anything.
    np.testing.assert_array_equal(read([*noisy(2000), *[0] * 30]).series[0].cases[-30:], NAN if running else 0)


def test_the_wait_for_an_outbreaks_second_case_is_not_a_report():
    cases = [1, *[0] * 26, 1, 6, 0, 15, 27, 59, 0, 90, 39, 0, 128, 85, 160, 0, 330, 199, 158, 243, 309]
    np.testing.assert_array_equal(dated(cases).series[0].cases[:28], cases[:28])


@pytest.mark.parametrize("missing", [None, "zero"])
@pytest.mark.parametrize(("stride", "scattered"), [(1, [3, 16]), (1, [0, 7, 21, 42]), (7, [14, 28]), (7, [7])])
def test_a_few_scattered_rows_take_the_step_of_the_other_locations(stride, scattered, missing):
    days = [*range(0, 70, stride), *scattered]
    regions = ["Town"] * (len(days) - len(scattered)) + ["Village"] * len(scattered)
    table = {"region": regions, "date": [day(number) for number in days], "cases": [2] * len(days)}
    dataset = load(table, ReadOptions(missing=missing))
    assert {one.step_days for one in dataset.series} == {stride}
    assert len(dataset.series) == 2 or "Village: Left out" in notes(dataset)


def test_a_weekly_location_among_daily_ones_stays_weekly_and_what_holds_for_all_is_said_once():
    def table(*strides):
        days = [(f"R{i}", day(number)) for i, stride in enumerate(strides) for number in range(0, 70, stride)]
        return [{"region": region, "date": date, "cases": 9} for region, date in days]

    assert [one.step_days for one in load(table(1, 7)).series] == [1, 7]
    assert notes(load(table(1, 7))).startswith("R1: The rows are 7 days apart")
    assert notes(load(table(7, 7))).count("7 days apart") == 1
    assert notes(load(table(7, 7))).startswith("The rows are 7 days apart")


def test_weekends_that_were_not_carried_over_stay_unknown():
    cases = noisy()
    cases[np.arange(120) % 7 == 5] = NAN
    assert_series(dated(cases), cases)


def test_a_weekly_report_with_no_row_is_not_part_of_the_next():
    days = [*range(30), 36, 43, 50, 64, 71, 78]
    (series,) = dated([100] * 30 + [700] * 6, days).series
    np.testing.assert_array_equal(series.cases, [100] * 51 + [NAN] * 7 + [100] * 21)


def test_a_report_is_shared_along_the_trend_and_keeps_its_total():
    truth, lengths = 1000 * 1.04 ** np.arange(70), [1] * 7 + [14, 21, 14, 14]
    totals, steps = np.add.reduceat(truth, np.cumsum(lengths) - lengths), np.zeros(70)
    steps[np.cumsum(lengths) - 1] = lengths
    data = Observations(np.repeat(totals / lengths, lengths), "gamma:mean=4,sd=2", report_steps=steps)
    assert data.suited_to(["aggregated"]) is data
    np.testing.assert_allclose(data.suited_to([]).cases, truth, rtol=0.002)
    np.testing.assert_allclose(data.suited_to([]).reports.total, totals)


def test_an_incomplete_tail_is_told_from_weekends_and_from_a_decline():
    weekdays = np.resize([1.2, 1.2, 1.1, 1, 1, 0.5, 0.3], 70)
    for seed in range(20):
        cases = np.round(noisy(3000, 70, seed, [0.03, -0.05][seed % 2], 100) * weekdays)
        assert share_at_the_end(cases, 1) is None
        cases[-3:] *= [0.7, 0.45, 0.15]
        assert share_at_the_end(cases, 1) == pytest.approx(0.15, abs=0.1)


@pytest.mark.parametrize("days_since", range(7, 14))
def test_a_catch_up_or_a_jump_in_the_weeks_before_does_not_make_the_tail_look_incomplete(days_since):
    for seed in range(5):
        cases = noisy(3000, 70, seed, -0.01, 100).astype(float)
        jumped, caught_up, day = cases.copy(), cases.copy(), 70 - days_since
        jumped[day:] *= 1.5
        caught_up[day - 6 : day] /= 2
        caught_up[day : day + 3] += caught_up[day - 6 : day].sum() / 3
        assert share_at_the_end(jumped, 1) is None
        assert share_at_the_end(caught_up, 1) is None
