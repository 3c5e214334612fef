"""A round's origin is the deadline that stood at its time, and only what was in the hub by then is a forecast."""

import polars as pl
import pytest

from rtbench.core.errors import InputError
from tests.hubs.kit import SERIES, day, git, imported, output, repository, submission, tasks, weekly

TASKS = "hub-config/tasks.json"
ROUNDS = (13, 20, 27)


def ending(days, relative_to="reference_date", **more):
    return {TASKS: tasks(submissions_due={"relative_to": relative_to, "start": -6, "end": days}, **more)}


def hub_with(folder, *commits, first=None, filed=(10, 17, 24), forecasts=submission):
    """Counts come on Wednesdays. Two teams file for the rounds of days 13, 20 and 27."""
    usual = [(today, {SERIES: weekly(today)}) for today in range(10, 53, 7)]
    for reference, today in zip(ROUNDS, filed, strict=True):
        usual.append((today, {output(model, reference): forecasts(reference) for model in ("team-a", "team-b")}))
    return repository(folder / "hub", [(1, first or ending(-3)), *sorted([*usual, *commits], key=lambda one: one[0])])


def origins(table, **conditions):
    return sorted({(origin - day(0)).days for origin in table.filter(True, **conditions)["origin"]})


@pytest.mark.parametrize(
    ("edits", "filed", "expected"),
    [
        pytest.param({15: -2, 19: -3}, (10, 18, 24), [10, 18, 24], id="moved for a holiday, and back"),
        pytest.param({22: -2}, (10, 17, 25), [10, 17, 25], id="moved, and left so"),
        pytest.param({19: 1, 22: -3}, (10, 21, 24), [10, 21, 24], id="reopened, and the teams came"),
        pytest.param({19: 1}, (10, 17, 28), [10, 17, 28], id="moved early for the next round"),
        pytest.param({30: 333}, (10, 17, 24), [10, 17, 24], id="opened for late uploads"),
        pytest.param({15: 2, 19: -3}, (10, 19, 24), [10, 19, 24], id="closed by the edit"),
    ],
)
def test_each_round_has_the_deadline_that_stood_at_its_time(tmp_path, edits, filed, expected):
    dataset = imported(hub_with(tmp_path, *((when, ending(end)) for when, end in edits.items()), filed=filed))
    assert origins(dataset.targets) == origins(dataset.forecasts) == expected


def test_a_window_for_uploads_is_refused_until_due_gives_the_deadline(tmp_path):
    clone = hub_with(tmp_path, first=ending(333))
    for options in ((), ("--max-age", 999), ("--origins", f"..{day(20)}")):
        with pytest.raises(InputError, match=r"do not settle .* 333 days .* --due -3\."):
            imported(clone, *options)
    assert origins(imported(clone, "--due", -3).targets) == [10, 17, 24]
    with pytest.raises(InputError, match=r"shown the answers to 6 questions\. Give an earlier --due"):
        imported(clone, "--due", 11)


def test_no_forward_target_is_published_at_its_origin(tmp_path):
    with pytest.raises(InputError, match=f"target that ends on {day(20)} had been published on {day(24)}"):
        imported(hub_with(tmp_path, first=ending(11)))


def test_a_week_that_came_out_after_the_teams_had_filed_is_no_nowcast(tmp_path):
    dataset = imported(hub_with(tmp_path, first=ending(5)))
    assert set(dataset.targets["horizon"]) == {1}
    assert "6 of 12 questions, which had been published by the origin" in dataset.said
    assert "estimators see counts that came after half of the teams had filed" in dataset.said


def test_a_nowcast_is_kept_unless_the_final_counts_would_answer_it(tmp_path):
    def from_last_week(reference):
        return submission(reference).with_columns(pl.col("horizon") - 1, pl.col("target_end_date").dt.offset_by("-7d"))

    clone = hub_with(tmp_path, forecasts=from_last_week)
    dataset = imported(clone)
    assert set(dataset.targets["horizon"]) == {-1, 0}
    assert "In 6 of 12 questions, the target was partly published" in dataset.said
    assert set(imported(clone, "--vintages", "none").targets["horizon"]) == {0}


def test_the_days_count_from_the_task_id_that_relative_to_names(tmp_path):
    def with_its_day(reference):
        return submission(reference).with_columns(forecast_date=day(reference - 4))

    clone = hub_with(tmp_path, first=ending(1, "forecast_date", task_ids=["forecast_date"]), forecasts=with_its_day)
    assert origins(imported(clone).targets) == [10, 17, 24]
    assert origins(imported(clone, "--due", 2).targets) == [11, 18, 25]


def test_a_named_round_counts_from_the_date_in_its_files_or_is_refused(tmp_path):
    files = ending(-3, round_id_from_variable=False, round_id="winter")
    files["model-output/team-c/winter-team-c.csv"] = submission(20)
    dataset = imported(hub_with(tmp_path, first=files))
    assert (origins(dataset.targets), set(dataset.forecasts["model"])) == ([17], {"team-c"})
    assert "Left out 6 files not named" in dataset.said
    files["model-output/team-d/winter-team-d.csv"] = submission(27)
    with pytest.raises(InputError, match="do not settle when the round winter closed"):
        imported(repository(tmp_path / "split", [(1, files)]))


def test_one_fixed_day_for_many_rounds_is_refused(tmp_path):
    with pytest.raises(InputError, match=f"both closed on {day(24)}"):
        imported(hub_with(tmp_path, first={TASKS: tasks(submissions_due={"end": str(day(24))})}))


def test_a_forecast_that_was_added_or_changed_late_is_left_out(tmp_path):
    improved = submission(20).with_columns(pl.col("value") + (pl.col("location") == "06"))
    clone = hub_with(tmp_path, (11, {output("team-z", 13): submission(13)}), (90, {output("team-a", 20): improved}))
    dataset = imported(clone)
    assert set(dataset.forecasts["model"]) == {"team-a", "team-b"}
    assert [origins(dataset.forecasts, model="team-a", location=one) for one in (6, 50)] == [
        [10, 24],
        [10, 17, 24],
    ]
    assert f"6 forecasts added or changed after the deadline, by team-a ({day(17)}) and team-z" in dataset.said
    assert imported(clone, "--allow-late", 1).forecasts.height == dataset.forecasts.height + 12
    assert imported(clone, "--allow-late", "all").forecasts.height == dataset.forecasts.height + 18


def test_a_file_that_was_only_rounded_converted_or_moved_is_on_time(tmp_path):
    def fractional(reference):
        return submission(reference, 0.3)

    changes = {
        output("team-a", 13): submission(13).reverse(),
        output("team-a", 20): None,
        output("team-a", 20, "parquet"): fractional(20).with_columns(pl.col("value").cast(pl.Float32)),
        output("team-b", 27): None,
        output("team-renamed", 27): fractional(27),
        output("team-copy", 13): submission(13, 0.3),
    }
    forecasts = imported(hub_with(tmp_path, (90, changes), forecasts=fractional)).forecasts
    assert {model: origins(forecasts, model=model) for model in set(forecasts["model"])} == {
        "team-a": [10, 17, 24],
        "team-b": [10, 17],
        "team-renamed": [24],
    }


def test_a_hubs_own_ensemble_and_baseline_have_two_days_more(tmp_path):
    models = ("hub-ensemble", "hub-baseline", "team-ensemble")
    commits = [(today, {output(one, end): submission(end) for one in models}) for today, end in ((12, 13), (20, 20))]
    dataset = imported(hub_with(tmp_path, *commits))
    assert [origins(dataset.forecasts, model=model) for model in models] == [[10], [10], []]
    assert "Kept 2 files by hub-baseline and hub-ensemble" in dataset.said


def test_a_deadline_ends_in_the_hubs_time_zone(tmp_path):
    """The commits are at noon in UTC, which is the next day in Auckland's summer."""
    first = ending(-3) | {"hub-config/admin.json": {"timezone": "Pacific/Auckland"}}
    assert origins(imported(hub_with(tmp_path, first=first, filed=(9, 17, 23))).forecasts) == [10, 24]


def test_a_pull_request_dates_from_its_commit_and_a_merges_own_edit_from_the_merge(tmp_path):
    clone = hub_with(tmp_path, (10, {output("team-c", 13): submission(13)}))
    who = ("-c", "user.name=test", "-c", "user.email=test@example.org")
    first = git(clone, "rev-list", "--max-parents=0", "main")
    merge = git(clone, *who, "commit-tree", "-m", "Merge", "-p", first, "-p", "main", "main^{tree}")
    assert "team-c" in imported(clone, "--commit", merge).forecasts["model"]
    git(clone, "read-tree", "main")
    blob = git(clone, "hash-object", "-w", "--stdin", input=submission(13, 5).write_csv().encode())
    git(clone, "update-index", "--cacheinfo", f"100644,{blob},{output('team-c', 13)}")
    merge = git(clone, *who, "commit-tree", "-m", "Merge", "-p", first, "-p", "main", git(clone, "write-tree"))
    assert "team-c" not in imported(clone, "--commit", merge).forecasts["model"]


def test_a_history_that_begins_after_the_deadline_cannot_tell_and_says_so(tmp_path):
    counts = pl.concat(weekly(today).with_columns(as_of=day(today)) for today in (10, 17, 24))
    files = {SERIES: counts, output("team-a", 13): submission(13)}
    dataset = imported(repository(tmp_path / "copied", [(90, ending(-3) | files)]))
    assert "Kept 1 file of forecasts that may have been late" in dataset.said
    with pytest.raises(InputError, match=r"No forecast was made in time.*--allow-late"):
        imported(repository(tmp_path / "late", [(1, ending(-3)), (90, files)]))
