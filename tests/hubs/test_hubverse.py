import numpy as np
import polars as pl
import pytest

from rtbench.core.errors import InputError
from tests.hubs.kit import LEVELS, SERIES, day, hubverse, imported, output, repository, submission, tasks, weekly

WEDNESDAYS = (10, 17, 24, 31, 38)
PLACES = (("CA", 10), ("VT", 1))
COUNTS = [
    (place, day(end), day(end + age), scale * end - (age == 4))
    for place, scale in PLACES
    for end in range(6, 35, 7)
    for age in (4, 11)
    if end + age <= 38
]
TARGETS = [
    (place, day(end - 3), horizon, day(last - 6), day(last), scale * last, "development")
    for place, scale in PLACES
    for end in (13, 20)
    for horizon, last in enumerate((end, end + 7))
]


def versioned():
    return pl.concat(weekly(today).with_columns(as_of=day(today)) for today in WEDNESDAYS)


def test_the_bare_command_gives_counts_from_git_history_and_questions_at_the_deadlines(hub):
    dataset = imported(hub)
    assert dataset.counts.columns == ["location", "week_ending", "as_of", "cases"]
    assert dataset.counts.rows() == COUNTS
    assert dataset.targets.columns == ["location", "origin", "horizon", "first_date", "last_date", "observed", "split"]
    assert dataset.targets.rows() == TARGETS
    assert dataset.forecasts.columns == ["model", "location", "origin", "horizon", "quantile", "value"]
    assert dataset.forecasts.rows() == [
        (model, place, origin, horizon, level, 100.0 * level + horizon + offset)
        for model, offset in (("hub-baseline", 0), ("team-a", 1000.126))
        for place, origin, horizon, *_ in TARGETS
        for level in LEVELS
    ]
    assert (dataset.index["format"], dataset.index["baseline"]) == (1, "hub-baseline")
    assert "Toy Agency" in dataset.index["credit"]
    assert "--generation-interval" in dataset.said


@pytest.mark.parametrize("form", ["whole", "changes", "retyped", "parquet", "partitions"])
def test_a_column_as_of_gives_what_the_history_does(tmp_path, form):
    table = versioned().sample(fraction=1, shuffle=True, seed=1)
    files = {
        "whole": {SERIES: table},
        "changes": {SERIES: table.filter((pl.col("as_of") - pl.col("target_end_date")).dt.total_days() < 14)},
        "retyped": {
            SERIES: "\ufeff" + table.write_csv(line_terminator="\r").replace(" ", "\xa0", 9).replace(",", ", ")
        },
        "parquet": {"target-data/time-series.parquet": table},
        "partitions": {
            f"target-data/time-series/target={target.replace(' ', '%20')}/as_of={as_of}/part-0.parquet": part
            for (target, as_of), part in table.partition_by("target", "as_of", as_dict=True, include_key=False).items()
        },
    }[form]
    dataset = imported(hubverse(tmp_path / "hub", files, published=()))
    assert (dataset.counts.rows(), dataset.targets.rows()) == (COUNTS, TARGETS)


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("source", ["history", "column"])
def test_replaying_the_changes_gives_each_kept_vintage_back(tmp_path, seed, source):
    """Counts are revised, withdrawn and restored at random. The column holds changes only."""
    rng, stood = np.random.default_rng(seed), {}
    for today in WEDNESDAYS:
        ends = range(6, today, 7)
        stood[today] = {
            day(end): rng.choice([1, 2, None] if today < 38 and end < today - 7 else [1, 2]) for end in ends
        }

    def table(today):
        before = stood.get(today - 7, {}) if source == "column" else dict.fromkeys(stood[today])
        rows = [("50", date, n, day(today)) for date, n in stood[today].items() if n != before.get(date)]
        return pl.DataFrame(rows, {"location": str, "date": pl.Date, "value": int, "as_of": pl.Date}, orient="row")

    changes = {SERIES: pl.concat(map(table, WEDNESDAYS))} if source == "column" else {}
    clone = hubverse(tmp_path / "hub", changes, counts=table)
    counts = imported(clone, "--vintages", source, "--as-of", f"..{day(17)},{day(31)}..").counts
    assert day(24) not in counts["as_of"]
    for today in (10, 17, 31, 38):
        known = {date: n for _, date, as_of, n in counts.rows() if as_of <= day(today)}
        assert {date: known.get(date) for date in stood[today]} == stood[today]


def test_a_count_published_before_its_date_is_known_from_that_date(tmp_path):
    early = pl.DataFrame({"location": "50", "date": [day(6), day(13)], "value": [1, 2], "as_of": day(10)})
    dataset = imported(hubverse(tmp_path / "hub", {SERIES: early}))
    assert dataset.counts.rows() == [("VT", day(6), day(10), 1), ("VT", day(13), day(13), 2)]
    assert "forecasts for 06, where there are no counts" in dataset.said


def test_options_choose_models_locations_horizons_levels_and_days(hub):
    dataset = imported(
        hub,
        *("--model", "team-a", "--location", "vermont", "--horizon", 1, "--quantile", "0.25,0.75", "--decimals", 2),
        *("--origins", f"{day(11)}..", "--dates", f"{day(13)}..{day(27)}"),
    )
    assert dataset.forecasts.rows() == [
        ("team-a", "VT", day(17), 1, 0.25, 1026.13),
        ("team-a", "VT", day(17), 1, 0.75, 1076.13),
    ]
    assert dataset.counts.rows() == [row for row in COUNTS if row[0] == "VT" and day(13) <= row[1] <= day(27)]
    assert "baseline" not in dataset.index


def test_the_baseline_is_imported_beside_the_chosen_models(hub):
    dataset = imported(hub, "--model", "hub-baseline", "--baseline", "team-a")
    assert (dataset.index["baseline"], set(dataset.forecasts["model"])) == ("team-a", {"hub-baseline", "team-a"})


@pytest.mark.parametrize(("test", "expected"), [("06", [1, 1, 0, 0]), (f"{day(11)}..", [0, 1, 0, 1])])
def test_the_test_split_is_by_location_or_by_origin(hub, test, expected):
    assert (imported(hub, "--horizon", 0, "--test", test).targets["split"] == "test").to_list() == expected


@pytest.mark.parametrize(
    ("rule", "expected"),
    [
        ("4", [12, 19, 19, 26]),
        ("12", [13, 20, 20]),  # The counts end before the last week has had its twelve days.
        (f"{day(24)}", [13, 19, 19]),
        (f"{day(17)},{day(38)}", [12]),
        (f"{day(16)},{day(38)}", [20, 27]),
        ("oracle", [113, 120, 120, 127]),
    ],
)
def test_observed_is_settled_by_the_rule_given(tmp_path, rule, expected):
    oracle = weekly(50).rename({"observation": "oracle_value"})
    oracle = pl.concat(
        oracle.with_columns(pl.col("oracle_value") + shift, output_type=pl.lit(kind), horizon=horizon)
        for kind, shift in (("quantile", 100), ("cdf", 0))
        for horizon in (0, 1)
    )
    clone = hubverse(tmp_path / "hub", {"target-data/oracle-output.parquet": oracle})
    assert imported(clone, "--location", "VT", "--observed", rule).targets["observed"].to_list() == expected


def test_grace_moves_an_origin_to_counts_that_came_late(tmp_path):
    clone = hubverse(tmp_path / "hub", published=(10, 18, 19, 38))
    assert set(imported(clone).targets["origin"]) == {day(10), day(17)}
    # The commit of day 19 changes nothing.
    assert set(imported(clone, "--grace", 2).forecasts["origin"]) == {day(10), day(18)}
    stale = imported(clone, "--max-age", 10)
    assert set(stale.targets["origin"]) == {day(10)}
    assert "Left out 4 of 8 questions" in stale.said


def test_a_hub_that_kept_no_vintages_needs_vintages_none(tmp_path):
    clone = hubverse(tmp_path / "hub", published=(50,))
    with pytest.raises(InputError, match="--vintages none"):
        imported(clone)
    dataset = imported(clone, "--vintages", "none")
    assert (dataset.counts.columns, dataset.targets.rows()) == (["location", "week_ending", "cases"], TARGETS)


@pytest.mark.parametrize("lacking", ["horizon", "target_end_date"])
def test_a_horizon_and_an_end_date_each_follow_from_the_other(tmp_path, lacking):
    assert imported(hubverse(tmp_path / "hub", forecasts=lambda table: table.drop(lacking))).targets.rows() == TARGETS


def test_a_daily_hub_for_one_place_with_named_rounds(tmp_path):
    config = tasks(unit="day", round_id_from_variable=False, round_id="one", submissions_due={"end": str(day(10))})
    files = {
        "hub-config/tasks.json": config,
        "model-output/team-c/one-team-c.csv": submission(13).filter(location="06").drop("location", "target_end_date"),
        SERIES: pl.DataFrame({"date": [day(n) for n in range(20)], "value": range(20)}).with_columns(as_of="date"),
    }
    dataset = imported(repository(tmp_path / "hub", [(1, files)]))
    assert dataset.targets.rows() == [("all", day(10), n - 13, day(n), day(n), n, "development") for n in (13, 14)]


def test_strata_are_not_mixed_and_where_picks_one(tmp_path):
    def by_age(table):
        older = table.with_columns(
            pl.selectors.by_name("value", "observation", require_all=False) + 1, age=pl.lit("65+")
        )
        return pl.concat([older, table.with_columns(age=pl.lit("all"))])

    clone = hubverse(tmp_path / "hub", counts=lambda today: by_age(weekly(today)), forecasts=by_age)
    with pytest.raises(InputError, match=r'--where "age=65\+"'):
        imported(clone)
    dataset = imported(clone, "--where", "age=all")
    assert (dataset.counts.rows(), dataset.forecasts["value"].min()) == (COUNTS, 25)


@pytest.mark.parametrize(
    ("content", "note"),
    [
        ("version https://git-lfs.github.com/spec/v1\noid sha256:00\nsize 1\n", "Git LFS pointer"),
        (b"PAR1 cut short", "is not a table"),
        ("", "is not a table"),
        (submission(13).write_csv(separator=";"), "UTF-8, with commas"),
        (submission(13).write_csv().encode("utf-16-le"), "UTF-8, with commas"),
        (submission(13).drop("value"), "has no column value"),
        (submission(13).with_columns(value=pl.lit("1,5")), '"1,5" in the column value is not a number'),
        (submission(13).with_columns(target_end_date=pl.lit("01/13/2024")), "is not a date"),
        (submission(13).with_columns(value=200 - pl.col("value")), "4 forecasts with missing, crossed or negative"),
        (submission(13, -30), "4 forecasts with missing, crossed or negative"),
        (submission(13).filter(pl.col("output_type_id") != "0.5"), "4 forecasts with missing, crossed or negative"),
        (submission(13).with_columns(target_end_date=day(34)), "4 forecasts whose dates"),
    ],
    ids=lambda value: value if isinstance(value, str) and len(value) < 30 else "",
)
def test_a_bad_submission_costs_itself_alone(tmp_path, content, note):
    dataset = imported(hubverse(tmp_path / "hub", {output("team-z", 13): content}))
    assert note in dataset.said
    assert (set(dataset.forecasts["model"]), dataset.targets.rows()) == ({"hub-baseline", "team-a"}, TARGETS)


def test_a_bad_version_of_the_counts_is_passed_over_with_a_note(tmp_path):
    dataset = imported(
        hubverse(tmp_path / "hub", counts=lambda today: "<<<<<<< HEAD\n" if today == 24 else weekly(today))
    )
    assert f"Left out 1 version of the counts. On {day(24)}" in dataset.said
    assert (dataset.counts["cases"].null_count(), dataset.targets.rows()) == (0, TARGETS)


def test_counts_that_went_from_daily_to_weekly_are_not_mixed(tmp_path):
    daily = pl.DataFrame({"location": "50", "date": [day(n) for n in range(9)], "value": 1})
    clone = hubverse(tmp_path / "hub", counts=lambda today: daily if today == 10 else weekly(today))
    with pytest.raises(InputError, match=r"1 day apart at first, and 7 in the end.*--as-of"):
        imported(clone)
    assert imported(clone, "--as-of", f"{day(17)}..").targets.rows() == [row for row in TARGETS if row[1] == day(17)]
