"""The forms that real hubs' files take, and their mistakes."""

import io

import numpy as np
import polars as pl
import pytest

from rtbench.core.errors import InputError
from rtbench.reading.loader import read
from tests.hubs.kit import LEVELS, day, hubverse, imported, output, submission, tasks, weekly
from tests.hubs.test_hubverse import COUNTS, TARGETS

TASKS = "hub-config/tasks.json"


def test_target_data_json_names_the_column_of_dates(tmp_path):
    def renamed(table):
        return table.rename({"target_end_date": "Wk"})

    changes = {"hub-config/target-data.json": {"date_col": "Wk"}}
    clone = hubverse(
        tmp_path / "hub",
        changes,
        counts=lambda today: renamed(weekly(today)).with_columns(date=day(today)),
        forecasts=lambda table: renamed(table).drop("horizon"),
    )
    dataset = imported(clone)
    assert (dataset.counts.rows(), dataset.targets.rows()) == (COUNTS, TARGETS)


def test_the_first_schema_says_type_id(tmp_path):
    config = tasks()
    config["rounds"][0]["model_tasks"][0]["output_type"] = {"quantile": {"type_id": {"required": LEVELS}}}
    clone = hubverse(tmp_path / "hub", {TASKS: config}, forecasts=lambda one: one.rename({"output_type_id": "type_id"}))
    assert imported(clone).targets.rows() == TARGETS


def test_na_is_namibia_as_a_location_and_missing_as_a_count(tmp_path):
    def renamed(table):
        return table.with_columns(pl.col("location").replace("06", "NA"))

    def counts(today):
        return renamed(weekly(today)).write_csv() + f"{day(-1)},NA,inc hosp,NA\n{day(6)},,inc hosp,5\n"

    dataset = imported(hubverse(tmp_path / "hub", counts=counts, forecasts=renamed))
    assert dataset.counts.rows() == [(place.replace("CA", "NA"), *rest) for place, *rest in COUNTS]
    assert set(dataset.forecasts["location"]) == {"NA", "VT"}
    assert [one.name for one in read(dataset.folder / "counts.csv.gz").histories] == ["NA", "VT"]
    assert "that have no location" in dataset.said


def test_a_targets_units_say_whether_it_is_a_count(tmp_path):
    counts = [
        "count",
        "Count per week",
        "cases/day",
        "Number of new cases",
        "admissions per epiweek",
        "cases per 7 days",
    ]
    others = ["cases/100,000", "cases per 100k per week", "rate", "percentage", "pct", "%", "cumulative count"]
    targets = [*((f"count {i}", units) for i, units in enumerate(counts)), *((units, units) for units in others)]
    with pytest.raises(InputError) as error:
        imported(hubverse(tmp_path / "hub", {TASKS: tasks([*targets, ("cum death", "count")])}))
    assert str(error.value).endswith("--target: " + ", ".join(f'"count {i}"' for i in range(len(counts))) + ".")


def test_a_date_that_is_listed_twice_costs_that_count_and_not_its_vintage(tmp_path):
    def counts(today):
        twice = {"target_end_date": day(-1), "location": "50", "target": "inc hosp", "observation": [7.0, 8.0]}
        return pl.concat([weekly(today), pl.DataFrame(twice)] if today < 24 else [weekly(today)])

    dataset = imported(hubverse(tmp_path / "hub", counts=counts))
    assert (dataset.counts.rows(), dataset.targets.rows()) == (COUNTS, TARGETS)
    assert f"Left out the counts of {day(-1)}" in dataset.said


def test_counts_are_read_as_any_file_is(tmp_path):
    def counts(today):
        rows = weekly(today).filter(target="inc hosp").rows()
        lines = [f"{date:%d %B %Y};{place};{1000 * value:,.1f}" for date, place, _, value in rows]
        return "\n".join(["date;location;value", *lines]).translate(str.maketrans(",.", ".,")).encode("utf-16")

    dataset = imported(hubverse(tmp_path / "hub", counts=counts))
    assert dataset.counts.rows() == [(*row[:3], 1000 * row[3]) for row in COUNTS]


@pytest.mark.parametrize("teams_forecast_totals", [False, True])
def test_running_totals_are_observed_as_the_teams_forecast_them(tmp_path, teams_forecast_totals):
    ends = range(6 - 7 * 40, 38, 7)
    new = dict(zip(ends, np.random.default_rng(1).integers(20, 90, len(ends)).tolist(), strict=True))
    totals = dict(zip(ends, np.cumsum(list(new.values())).tolist(), strict=True))

    def counts(today):
        rows = [("50", day(end), total) for end, total in totals.items() if end < today]
        return pl.DataFrame(rows, ["location", "date", "value"], orient="row")

    def forecasts(table):
        return table.with_columns(pl.col("value") % 1000 + 2000 * teams_forecast_totals)

    dataset = imported(hubverse(tmp_path / "hub", counts=counts, forecasts=forecasts))
    expected = totals if teams_forecast_totals else new
    assert dataset.targets["observed"].to_list() == [expected[end] for end in (13, 20, 20, 27)]
    assert "running total" in dataset.said


def test_each_teams_mistake_costs_its_file_with_a_note(tmp_path):
    def with_horizon(horizon):
        return submission(13).cast({"horizon": pl.String}).with_columns(pl.col("horizon").replace("1", horizon))

    def moved(days):
        return submission(13).with_columns(pl.col("target_end_date").dt.offset_by(f"{days}d"))

    for group, files in enumerate(
        [
            {
                "model-output/team-m/2024-01-13-team-n.csv": submission(13),
                "model-output/team-m/2024-13-01-team-m.csv": submission(13),
                "model-output/team-m/9999-12-31-team-m.csv": submission(13),
                output("team-p", 13): with_horizon("1e30"),
                output("team-q", 13): with_horizon("0.5"),
                output("team-r", 13): with_horizon("9000").drop("target_end_date"),
                # Those who agree on a wrong date outnumber the others in their round.
                **{output(f"team-{name}", 13): moved(1) for name in "stu"},
                output("team-v", 13): submission(13).filter(target="ed visits"),
            },
            {
                output("team-p", 13): with_horizon("NA"),
                output("team-q", 13): moved(3650),
                output("team-r", 13): with_horizon("40"),
                output("team-s", 11): submission(13),
                output("team-t", 20): submission(13),
            },
        ]
    ):
        dataset = imported(hubverse(tmp_path / f"hub-{group}", files))
        assert (set(dataset.forecasts["model"]), dataset.targets.rows()) == ({"hub-baseline", "team-a"}, TARGETS)
        assert [path for path in files if path not in dataset.said] == []


def test_a_file_for_a_round_that_the_hub_does_not_list_is_left_out(tmp_path):
    config = tasks()
    config["rounds"][0]["model_tasks"][0]["task_ids"]["reference_date"]["optional"] = [str(day(13)), str(day(20))]
    dataset = imported(hubverse(tmp_path / "hub", {TASKS: config, output("team-z", 14): submission(14)}))
    assert (dataset.targets.rows(), output("team-z", 14) in dataset.said) == (TARGETS, True)


@pytest.mark.parametrize("column", ["value", "output_type_id"])
def test_a_forecast_with_none_of_the_levels_is_noted(tmp_path, column):
    lacking = {"value": pl.lit("NA"), "output_type_id": pl.col("output_type_id") + "1"}[column]
    dataset = imported(
        hubverse(tmp_path / "hub", {output("team-z", 13): submission(13).with_columns(**{column: lacking})})
    )
    assert "4 forecasts with missing, crossed or negative quantiles, by team-z" in dataset.said


def test_twelve_million_rows_are_refused_before_they_are_read(tmp_path):
    pl.select(value=pl.repeat(True, 12_000_000)).write_parquet(file := io.BytesIO())
    large, said = file.getvalue(), "has more than the limit of 10,000,000 rows"
    files = {output("team-y", 13): "a,b" + "\n" * 12_000_000, output("team-z", 13, "parquet"): large}
    clone = hubverse(tmp_path / "hub", files | {"target-data/large.parquet": large})
    assert imported(clone).said.count(said) == 2
    with pytest.raises(InputError, match=said):
        imported(clone, "--counts", "target-data/large.parquet")


@pytest.mark.parametrize(("module", "advice"), [("forecasts", "Keep fewer with --model"), ("counts", "See --as-of")])
def test_many_small_files_are_held_to_a_datasets_limit_too(hub, monkeypatch, module, advice):
    monkeypatch.setattr(f"rtbench.hubs.{module}.MAX_ROWS", 15)
    with pytest.raises(InputError, match=advice):
        imported(hub)
