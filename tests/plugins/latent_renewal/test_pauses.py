import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st

from rtbench_latent_renewal.reports.pauses import join_pauses


def joined(counts, holidays=()):
    days = np.arange(len(counts))
    first, last, totals = join_pauses(
        days, days, np.array(counts, dtype=float), np.ones(len(counts)), np.isin(days, holidays)
    )
    return list(zip(first.tolist(), last.tolist(), totals.tolist(), strict=True))


def pooled(counts):
    return [report for report in joined(counts) if report[0] < report[1]]


def test_zeros_among_many_cases_join_the_next_report():
    assert pooled([100] * 5 + [0, 0, 300] + [100] * 3) == [(5, 7, 300)]


def test_zeros_among_few_cases_are_counts():
    counts = [2, 0, 0, 3, 1, 0, 4, 0, 0] * 4
    assert [total for *_, total in joined(counts)] == counts


def test_zeros_at_the_end_of_a_busy_series_are_not_yet_reported():
    assert joined([100] * 10 + [0, 0])[-1] == (9, 9, 100)


def test_two_weeks_of_zeros_are_believed():
    assert len(joined([100] * 10 + [0] * 14)) == 24


def test_a_holiday_is_pooled_with_its_backlog():
    assert pooled([200] * 30 + [20, 40, 60, 600, 280] + [200] * 10) == [(30, 34, 1000)]


def test_a_holiday_under_way_is_set_aside():
    assert joined([200] * 30 + [20, 40])[-1] == (29, 29, 200)


def test_a_stated_holiday_is_pooled_or_set_aside_however_shallow():
    counts = [200] * 30 + [170, 160, 240, 220, 210] + [200] * 5
    assert len(joined(counts)) == 40
    assert (30, 34, 1000) in joined(counts, holidays=[30, 31])
    assert joined(counts[:32], holidays=[30, 31])[-1] == (29, 29, 200)


def test_a_lasting_fall_is_no_holiday():
    assert len(joined([200] * 30 + [50] * 15)) == 45


def test_the_usual_weekend_is_no_holiday():
    assert len(joined([300, 220, 200, 200, 200, 50, 40] * 6)) == 42


@settings(max_examples=150, deadline=None, derandomize=True)
@given(st.lists(st.sampled_from([0, 0, 3, 20, 100, 100, 100, 100, 110, 400]), min_size=1, max_size=60))
def test_pooling_keeps_every_case_on_its_days(counts):
    reports = joined(counts)
    assert [day for first, last, _ in reports for day in range(first, last + 1)] == list(range(reports[-1][1] + 1))
    assert all(total == sum(counts[first : last + 1]) for first, last, total in reports)


def test_a_holiday_in_a_steep_wave_is_found():
    counts = np.round(5000 * np.exp(-0.13 * np.abs(np.arange(70) - 35)))
    held = counts[45:48] * [0.85, 0.7, 0.55]
    counts[45:49] += [*-held, held.sum()]
    assert [report[:2] for report in pooled(counts)] == [(45, 49)]
