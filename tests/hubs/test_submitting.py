"""`estimate --hub`, on small hubs made here. `validator` judges each file."""

import datetime as dt
import json
import warnings

import numpy as np
import polars as pl
import pytest
from scipy import stats
from typer.testing import CliRunner

import rtbench
from rtbench import Estimate, EstimationError, InputError
from rtbench.cli import app
from tests.hubs.kit import SERIES, day, encoded, git, imported, output, repository, submission, weekly
from tests.hubs.validator import problems

TASKS, ADMIN = "hub-config/tasks.json", "hub-config/admin.json"
LEVELS = [0.01, 0.25, 0.5, 0.75, 0.99]
SATURDAY, WEDNESDAY = 62, 59
FILE = f"model-output/my-model/{day(SATURDAY)}-my-model.csv"


class Steady(rtbench.Estimator):
    """Every step ahead is the last count times one factor, which is uniform from 0.5 to 1.5."""

    name = "steady"
    provides = ("intervals", "forecast")

    def estimate(self, data, rng):
        paths = np.linspace(0.5, 1.5, 1001)[:, None] * np.full(data.horizon, data.cases[-1])
        return Estimate.from_draws(np.ones((2, len(data))), forecast=self.summary(paths) if data.horizon else None)

    def summary(self, paths):
        return Estimate.from_draws(paths)


class NoDraws(Steady):
    def summary(self, paths):
        return Estimate.from_quantiles(Estimate.from_draws(paths).quantiles, mean=paths.mean(axis=0))


class Together(Steady):
    models = ("locations",)

    def estimate_locations(self, locations, rng):
        return [self.estimate(data.replace(cases=data.cases * len(locations)), rng) for data in locations]


class NeverFitted(Steady):
    def estimate(self, data, rng):
        pytest.fail("A refusal must come before any fit.")


def optional(*values):
    return {"required": None, "optional": list(values)}


def required(*values):
    return {"required": list(values), "optional": None}


def days(first, last, step=7):
    return [str(day(number)) for number in range(first, last + 1, step)]


def task(target="inc hosp", units="count", unit="week", outputs=(), **task_ids):
    quantile = {"output_type_id": required(*LEVELS), "is_required": True, "value": {"type": "double", "minimum": 0}}
    usual = {
        "reference_date": optional(*days(13, 69)),
        "target": optional(target),
        "horizon": optional(-1, 0, 1),
        "location": optional("US", "06", "50"),
        "target_end_date": optional(*days(6, 76)),
    }
    about = {"target_id": target, "target_units": units, "target_keys": {"target": target}}
    return {
        "task_ids": {name: ids for name, ids in (usual | task_ids).items() if ids},
        "output_type": {"quantile": quantile, **dict(outputs)},
        "target_metadata": [{**about, "is_step_ahead": True, "time_unit": unit}],
    }


def tasks(*model_tasks, **round_):
    usual = {
        "round_id_from_variable": True,
        "round_id": "reference_date",
        "submissions_due": {"relative_to": "reference_date", "start": -6, "end": -3},
        "model_tasks": model_tasks or [task(), task("ed visits", "proportion")],
    }
    return {"rounds": [usual | round_]}


def files(config=None, **admin):
    return {
        TASKS: config or tasks(),
        ADMIN: {"file_format": ["csv", "parquet"], "timezone": "US/Eastern", **admin},
        "auxiliary-data/locations.csv": "abbreviation,location,location_name\nCA,06,California\nVT,50,Vermont\n",
    }


def folder(path, contents):
    for name, content in contents.items():
        (path / name).parent.mkdir(parents=True, exist_ok=True)
        (path / name).write_bytes(encoded(name, content))
    return path


def counts(step=7, last=55, **places):
    rows = [
        (day(end), name, count)
        for name, count in (places or {"CA": 700, "vermont": 70}).items()
        for end in range(last - 49, last + 1, step)
    ]
    return pl.DataFrame(rows, ["week_ending" if step == 7 else "date", "location", "cases"], orient="row")


def submitted(hub, data=None, estimator=Steady, **options):
    usual = {"generation_interval": "gamma:mean=4,sd=2", "as_of": day(WEDNESDAY), "hub_model": "my-model", "jobs": 1}
    with warnings.catch_warnings(action="ignore"):
        data = counts() if data is None else data
        return "\n".join(rtbench.estimate(data, estimator, hub=hub, table="notes", **usual | options)["note"])


def valid(hub, name=FILE, today=WEDNESDAY, **options):
    config, admin = (json.loads((hub / path).read_text()) for path in (TASKS, ADMIN))
    assert problems(hub / name, config, admin, day(today), **options) == []
    if not name.endswith(".csv"):
        return (pl.read_parquet if name.endswith(".parquet") else pl.read_ipc)(hub / name)
    return pl.read_csv(hub / name, schema_overrides={"location": pl.String}, null_values="NA")


def values(table, **where):
    return table.filter(**where)["value"].to_list()


def steady(count):
    """To within the gap between two of its draws."""
    return pytest.approx(stats.uniform(count / 2, count).ppf(LEVELS).tolist(), abs=1.01 * count / 1000)


def test_the_command_writes_a_valid_file_that_import_hub_reads_back_and_commits_nothing(tmp_path):
    first = {**files(), output("hub-baseline", SATURDAY): submission(SATURDAY)}
    bare = repository(tmp_path / "bare", [(1, first), (WEDNESDAY, {SERIES: weekly(WEDNESDAY)})])
    git(tmp_path, "clone", bare, hub := tmp_path / "hub")
    head = git(hub, "rev-parse", "HEAD")
    weekly(WEDNESDAY).filter(target="inc hosp").drop("target").write_csv(tmp_path / "counts.csv")
    (tmp_path / "job.toml").write_text(
        'file = "counts.csv"\ngeneration_interval = "gamma:mean=4,sd=2"\nestimator = "epifilter"\nweek_ending = true\n'
        'hub = "hub"\nhub_model = "my-model"\njobs = 1\n'
    )
    arguments = ["estimate", "--config", str(tmp_path / "job.toml"), "--as-of", str(day(WEDNESDAY))]
    said = CliRunner().invoke(app, arguments, catch_exceptions=False).output
    assert f"Wrote {hub / FILE}" in said
    assert "model-metadata/my-model.yml" in said
    written = valid(hub)
    assert (git(hub, "rev-parse", "HEAD"), git(hub, "status", "--porcelain", "-uall")) == (head, f"?? {FILE}")

    later = [(WEDNESDAY, {SERIES: weekly(WEDNESDAY), FILE: (hub / FILE).read_bytes()}), (80, {SERIES: weekly(80)})]
    ours = imported(repository(tmp_path / "later", [(1, first), *later])).forecasts.filter(model="my-model")
    assert ours.height == 2 * 2 * len(LEVELS)
    expected = written.sort("location", "horizon", "output_type_id")["value"].to_list()
    assert ours.sort("location", "horizon", "quantile")["value"].to_list() == expected


@pytest.mark.parametrize(("step", "last", "scale"), [(7, 55, 1), (1, 55, 7)])
def test_each_row_is_its_weeks_total_at_the_hubs_levels(tmp_path, step, last, scale):
    said = submitted(hub := folder(tmp_path, files()), counts(step, last))
    table = valid(hub)
    assert values(table, location="06", horizon=0) == steady(700 * scale)
    assert values(table, location="50", horizon=1) == steady(70 * scale)
    assert f"leaves out the target that ends on {day(55)}: its count is reported" in said
    assert table.height == 2 * 2 * len(LEVELS)


def test_a_fit_to_all_locations_at_once_is_submitted_for_each(tmp_path):
    submitted(hub := folder(tmp_path, files()), estimator=Together)
    assert values(valid(hub), location="06", horizon=0) == steady(2 * 700)
    assert values(valid(hub), location="50", horizon=1) == steady(2 * 70)


def test_a_week_that_has_begun_adds_its_reported_days(tmp_path):
    submitted(hub := folder(tmp_path, files()), counts(1, 58))
    assert np.subtract(values(valid(hub), location="50", horizon=0), 3 * 70) == steady(4 * 70)


@pytest.mark.parametrize("kind", ["parquet", "arrow"])
@pytest.mark.parametrize("has_categories", [False, True])
def test_a_hub_that_takes_no_csv_gets_typed_columns(tmp_path, kind, has_categories):
    pmf = {"pmf": {"output_type_id": required("up", "down"), "is_required": False, "value": {"type": "double"}}}
    submitted(hub := folder(tmp_path, files(tasks(task(outputs=pmf if has_categories else ())), file_format=[kind])))
    assert values(valid(hub, FILE.replace("csv", kind)), location="06", horizon=0) == steady(700)


def test_required_horizons_means_bounds_and_further_task_ids_are_met(tmp_path):
    whole = {"type": "integer", "minimum": 400, "maximum": 900}
    outputs = {
        "quantile": {"output_type_id": required(*LEVELS), "is_required": True, "value": whole},
        "mean": {"output_type_id": {"required": None}, "is_required": True, "value": whole},
    }
    ours = task(outputs=outputs, horizon=required(-1, 0), age=optional("all", "65+"), scenario=required(1))
    hub = folder(
        tmp_path, files(tasks(ours, task("ed visits", "proportion", sex=optional("f"))), model_output_dir="a/b")
    )
    submitted(hub, counts(CA=701), hub_task={"age": "65+"})
    table = valid(hub, FILE.replace("model-output", "a/b"))
    assert values(table, horizon=0) == [400, 526, 701, 876, 900, 701]
    assert values(table, horizon=-1) == [701] * 6
    assert table.select("age", "scenario", "sex").unique().rows() == [("65+", 1, None)]


def test_a_named_round_of_daily_targets_in_one_place(tmp_path):
    one = task(
        unit="day", reference_date=required(str(day(58))), location=None, target_end_date=None, horizon=optional(1, 2)
    )
    due = {"start": str(day(50)), "end": str(day(60))}
    hub = folder(tmp_path, files(tasks(one, round_id_from_variable=False, round_id="round_1", submissions_due=due)))
    submitted(hub, counts(1, 58, CA=10).drop("location"))
    assert values(valid(hub, "model-output/my-model/round_1-my-model.csv"), horizon=2) == steady(10)


def test_horizons_are_dated_as_the_hubs_own_files_date_them(tmp_path):
    theirs = submission(55).with_columns(pl.col("target_end_date") - dt.timedelta(7))
    submitted(hub := folder(tmp_path, {**files(), output("team-a", 55): theirs}))
    table = valid(hub, end_of=lambda reference, horizon: reference + dt.timedelta(7 * horizon - 7))
    assert table.select("horizon", "target_end_date").unique().rows() == [(1, str(day(SATURDAY)))]


def test_a_round_has_the_window_that_stood_on_the_day(tmp_path):
    moved = tasks(submissions_due={"relative_to": "reference_date", "start": -6, "end": -2})
    hub = repository(tmp_path / "bare", [(1, files()), (57, {TASKS: moved}), (61, {TASKS: tasks()})])
    with pytest.raises(InputError, match=r"bare repository.*--hub-out"):
        submitted(hub, estimator=NeverFitted)
    submitted(hub, as_of=day(60), hub_out=tmp_path / "model-output")
    assert (tmp_path / FILE).exists()
    with pytest.raises(InputError, match="No round of the hub is open"):
        submitted(hub, estimator=NeverFitted, as_of=day(67), hub_out=tmp_path)


def test_without_as_of_the_round_is_todays(tmp_path):
    today = (dt.date.today() - day(0)).days
    config = tasks(
        task(reference_date=optional(str(day(today + 4))), target_end_date=optional(*days(today - 3, today + 11)))
    )
    config["rounds"][0]["submissions_due"] |= {"end": -2}
    submitted(hub := folder(tmp_path, files(config)), counts(last=today - 3), as_of=None, hub_model=None)
    assert valid(hub, f"model-output/rtbench-steady/{day(today + 4)}-rtbench-steady.csv", today).height == 20


def test_a_file_is_replaced_only_when_asked(tmp_path):
    hub = folder(tmp_path, {**files(), FILE: "mine"})
    with pytest.raises(InputError, match=r"exists already.*--hub-overwrite"):
        submitted(hub, estimator=NeverFitted)
    assert (hub / FILE).read_text() == "mine"
    submitted(hub, hub_overwrite=True)
    assert valid(hub).height


@pytest.mark.parametrize("link", ["model-output", "model-output/my-model", FILE])
def test_a_link_in_the_clone_is_not_followed(tmp_path, link):
    hub, outside = folder(tmp_path / "hub", files()), tmp_path / "outside"
    (hub / link).parent.mkdir(parents=True, exist_ok=True)
    (hub / link).symlink_to(outside)
    with pytest.raises(InputError, match="leads through a link"):
        submitted(hub, estimator=NeverFitted, hub_overwrite=True)
    assert not outside.exists()


def test_what_cannot_be_forecast_is_left_out_unless_the_hub_requires_it(tmp_path):
    said = submitted(hub := folder(tmp_path / "a", files()), counts(CA=700, VT=0))
    assert "leaves out this location" in said
    assert valid(hub)["location"].unique().to_list() == ["06"]
    strict = folder(tmp_path / "b", files(tasks(task(location=required("06", "50")))))
    with pytest.raises(EstimationError, match="no forecast for VT"):
        submitted(strict, counts(CA=700, VT=0))
    with pytest.raises(EstimationError, match="no submission was written"):
        submitted(strict, counts(1), NoDraws)
    assert not (strict / "model-output").exists()


def named(round_id):
    due = {"start": str(day(50)), "end": str(day(60))}
    return tasks(round_id_from_variable=False, round_id=round_id, submissions_due=due)


SAMPLES = {"sample": {"is_required": True, "value": {"type": "double"}}}
LONG_WINDOW = {"relative_to": "reference_date", "start": -6, "end": 30}


@pytest.mark.parametrize(
    ("contents", "options", "said"),
    [
        (files(), {"as_of": day(60)}, f"No round .* open on {day(60)}. The last was {day(62)}.* next is {day(69)}"),
        (files(), {"as_of": None}, f"No round .* The last was {day(69)}.*--as-of"),
        (files(), {"hub_round": day(55)}, f"round {day(55)} is not open on {day(59)}.* {day(49)} to {day(52)}"),
        (files(), {"hub_round": "2024-03-03"}, f'lists no round "2024-03-03". The round open on .* is {day(62)}'),
        (files(tasks(submissions_due=LONG_WINDOW)), {}, f"Several .* {day(62)}, {day(55)}.*--hub-round"),
        (files(), {"data": counts(CA=1, Vermot=1, Kent=1)}, '"Vermot"'),
        (files(), {"data": counts(CA=1, California=1)}, "both the hub's location 06"),
        (files(), {"data": counts(CA=1).drop("location")}, "names no location.*--hub-task location=06"),
        (files(), {"hub_task": "location=06"}, "names one location, and the input has 2"),
        (files(tasks(task(location=required("US", "06", "50")))), {}, "requires locations .*: US"),
        (files(tasks(task(), task("deaths"))), {}, "several targets. Choose with --hub-target"),
        (files(), {"hub_target": "ed visits"}, "is a rate, a proportion"),
        (files(tasks(task(age=optional("0-64", "65+")))), {}, 'apart by age.*--hub-task "age=0-64"'),
        (files(tasks(task(age=required("0-64", "65+")))), {}, "requires a forecast for each age"),
        (files(), {"hub_task": "age=all"}, "Unknown task id 'age'"),
        (files(tasks(task(outputs=SAMPLES))), {}, 'requires the output type "sample"'),
        (files(tasks(task(target_end_date=optional(*days(7, 77))))), {}, "on which days the targets .* end"),
        (files(tasks(task(horizon=optional(10**12)))), {}, "no number of steps"),
        (files(), {"data": counts(last=56)}, "run from Monday to Sunday.*end on Saturday"),
        (files(), {"data": [5.0] * 30, "as_of": None}, "needs counts with dates"),
        (files(), {"level": "cases"}, 'a forecast of counts, and the main series, "cases", is a level'),
        (files(), {"estimator": "epiestim"}, "needs a forecast with intervals, which epiestim lacks"),
        (files(), {"estimator": [NeverFitted, "epifilter"]}, "give one --estimator"),
        (files(), {"hub_model": "../team-a"}, "--hub-model must be TEAM-MODEL"),
        (files(named("../../escape")), {}, "cannot be part of a file's name"),
        *(
            (files(model_output_dir=one), {}, "plain folder inside")
            for one in ("../x", "/x", ".git/hooks", "C:\\x", "")
        ),
        (files(file_format=["xlsx"]), {}, "takes xlsx files"),
        (files({"rounds": [{"round_id": 3}]}), {}, "tasks.json cannot be used. At rounds/0/"),
        (files("{"), {}, "tasks.json cannot be used. Invalid JSON"),
        ({"README.md": ""}, {}, "has no hub-config/tasks.json"),
    ],
)
def test_a_refusal_names_its_cause_before_any_fit_and_writes_nothing(tmp_path, contents, options, said):
    hub = folder(tmp_path / "hub", contents)
    before = sorted(tmp_path.rglob("*"))
    with pytest.raises(InputError, match=said):
        submitted(hub, **{"estimator": NeverFitted, **options})
    assert sorted(tmp_path.rglob("*")) == before


def test_a_second_required_target_is_refused(tmp_path):
    both = task(target="inc hosp")
    both["task_ids"]["target"] = required("inc hosp", "ed visits")
    both["target_metadata"] += task("ed visits", "proportion")["target_metadata"]
    with pytest.raises(InputError, match='also requires the target "ed visits"'):
        submitted(folder(tmp_path, files(tasks(both))), estimator=NeverFitted)


def test_the_rounds_horizons_will_do_for_a_table_of_the_forecast(tmp_path):
    options = {"generation_interval": "gamma:mean=4,sd=2", "as_of": day(WEDNESDAY), "table": ["weekly", "notes"]}
    weeks = rtbench.estimate(counts(), Steady, hub=folder(tmp_path, files()), **options)["weekly"]
    assert weeks.filter(location="CA")["time"].to_list() == [day(SATURDAY), day(SATURDAY + 7)]


def test_the_hubs_options_need_a_hub():
    with pytest.raises(InputError, match="--hub-model needs --hub"):
        submitted(None, estimator=NeverFitted)


@pytest.mark.parametrize(
    ("spoil", "problem"),
    [
        (lambda table: table.head(-1), "required"),
        (lambda table: pl.concat([table, table.head(1)]), "repeats"),
        (lambda table: table.with_columns(pl.col("value").reverse()), "order"),
        (lambda table: table.with_columns(pl.col("value") - 50), "bounds"),
        (lambda table: table.with_columns(pl.col("location").replace("06", "6")), "values"),
        (lambda table: table.drop("target"), "columns"),
        (lambda table: table.with_columns(horizon=1 - pl.col("horizon")), "dates"),
    ],
)
def test_the_validator_finds_each_kind_of_fault(tmp_path, spoil, problem):
    submitted(hub := folder(tmp_path, files()))
    spoil(valid(hub)).write_csv(hub / FILE)
    assert problem in problems(hub / FILE, tasks(), files()[ADMIN], day(WEDNESDAY))
