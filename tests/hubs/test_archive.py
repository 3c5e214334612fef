import pytest

from rtbench.core.errors import InputError
from tests.hubs.kit import JHU, LEVELS, archive, day, imported

CASES = ("--target", "inc case")


def questions(dataset):
    return [(place, (origin - day(0)).days, horizon) for place, origin, horizon, *_ in dataset.targets.rows()]


def test_days_are_summed_to_weeks_and_files_go_to_the_round_that_closed_next(tmp_path):
    dataset = imported(archive(tmp_path / "hub"), *CASES, "--location", "BE")
    assert JHU in dataset.said
    assert dataset.counts.columns == ["location", "date", "as_of", "cases"]
    published = (7, 8, 10, 15, 22, 29, 36)
    assert dataset.counts.rows() == [("BE", day(d), day(min(n for n in published if n > d)), d) for d in range(36)]
    assert dataset.targets.rows() == [
        ("BE", day(monday), horizon, day(sunday), day(sunday + 6), sum(range(sunday, sunday + 7)), "development")
        for monday in (8, 15)
        for horizon, sunday in ((1, monday - 1), (2, monday + 6))
    ]
    assert dataset.forecasts.rows() == [
        ("team-b", "BE", day(monday), horizon, level, made + 100 * level)
        for monday, made in ((8, 8), (15, 14))
        for horizon in (1, 2)
        for level in LEVELS
    ]


def test_a_total_settled_after_some_days_ignores_a_later_rewrite(tmp_path):
    clone = archive(tmp_path / "hub")
    assert imported(clone, *CASES).targets["observed"][0] == 70 - 8 + 500
    assert imported(clone, *CASES, "--observed", 16).targets["observed"][0] == 70


def test_vintages_can_be_thinned_to_weekdays(tmp_path):
    dataset = imported(archive(tmp_path / "hub"), *CASES, "--as-of", f"..{day(22)}/sun+Monday,{day(36)}")
    assert set(dataset.counts["as_of"]) == set(map(day, (7, 8, 15, 22, 36)))


def test_a_flagged_week_is_no_target_and_starts_no_forecast(tmp_path):
    flags = [(40, 13, "inc case", "AT"), (41, 20, "inc death", "BE"), (50, 27, "inc case", "BE")]
    clone = archive(tmp_path / "hub", flags)
    belgium = [("BE", 8, 1), ("BE", 8, 2), ("BE", 15, 1), ("BE", 15, 2)]
    assert questions(imported(clone, *CASES)) == [("AT", 8, 2), *belgium[:3]]
    assert questions(imported(clone, *CASES, "--anomalies", day(49))) == [("AT", 8, 2), *belgium]
    assert len(questions(imported(clone, *CASES, "--anomalies", "none"))) == 8


def test_of_several_targets_one_must_be_named(tmp_path):
    with pytest.raises(InputError, match='--target: "inc case", "inc death"'):
        imported(archive(tmp_path / "hub"))
