"""What leaderboard/us.py makes of an imported hub, on a tiny one."""

import shutil

import polars as pl
import pytest

import rtbench
from leaderboard import us
from rtbench.core.errors import InputError
from tests.hubs import kit
from tests.hubs.kit import day

PLACES = "abbreviation,location,location_name\nCA,06,California\nOR,50,Oregon\n"
"""California is one of the test split's states, and Oregon is not."""
OVERWRITTEN = "target-data/target-ed-visits-prop.csv"
VINTAGES = {
    19: [(6, "06", 0.0017), (13, "06", 0.0029), (13, "NA", 0.5)],
    24: [(6, "06", 0.0017), (13, "06", 0.0031), (20, "06", 0.0058), (6, "50", 0.0003)],
    45: [(6, "06", 0.09)],
}
"""By the day of release, the week, the place and the proportion. The last comes after the counts' last vintage."""


def visits(rows):
    return pl.DataFrame([(day(week), *rest) for week, *rest in rows], ["date", "location", "value"], orient="row")


@pytest.fixture(scope="module")
def hub(tmp_path_factory):
    """It has the emergency visits in the forms of both hubs. Its last round is the test split."""
    series = pl.concat(
        visits(rows).select("location", target_end_date="date", observation="value", as_of=day(released))
        for released, rows in VINTAGES.items()
    )
    files = {"hub-config/tasks.json": kit.tasks(), "auxiliary-data/locations.csv": PLACES}
    files["target-data/time-series.parquet"] = pl.concat(
        series.with_columns(pl.col("observation") * scale, target=pl.lit(f"wk inc covid {target}"))
        for target, scale in (("prop ed visits", 1), ("hosp", 10_000))
    )
    for model in ("hub-baseline", us.QUESTIONS_ONLY):
        files |= {kit.output(model, reference): kit.submission(reference) for reference in (20, 27)}
    files[kit.output(us.QUESTIONS_ONLY, 13)] = kit.submission(13)
    commits = [(1, files), (24, {OVERWRITTEN: visits([(6, "06", 0.77)])})]  # Put right later that day.
    commits += [(released, {OVERWRITTEN: visits(rows)}) for released, rows in VINTAGES.items()]
    commits += [(released, {kit.SERIES: kit.weekly(released)}) for released in (10, 17, 24, 31, 38)]
    clone = kit.repository(tmp_path_factory.mktemp("us") / "hub", sorted(commits, key=lambda commit: commit[0]))
    options = ("--counts", kit.SERIES, "--test", f"{day(24)}..", "--generation-interval", "gamma:mean=3,sd=1.5")
    kit.imported(clone, *options, "--delay", "gamma:mean=5,sd=3")
    return clone


@pytest.fixture
def folder(hub, tmp_path):
    return shutil.copytree(hub.parent / "out", tmp_path / "dataset")


def read(folder, table):
    return pl.read_csv(folder / f"{table}.csv.gz", try_parse_dates=True)


@pytest.mark.parametrize("disease", us.DISEASES)
def test_visits_are_percentages_dated_by_their_release_or_in_the_first_vintage_by_the_next_wednesday(
    disease, hub, folder
):
    us.finish(disease, hub, folder)
    assert read(folder, "ed-visits").rows() == [
        ("CA", day(6), day(10), 0.17),
        ("CA", day(13), day(17), 0.29),
        ("CA", day(13), day(24), 0.31),
        ("CA", day(20), day(24), 0.58),
        ("OR", day(6), day(24), 0.03),
    ]


def test_only_the_test_split_is_cut_to_its_states_and_a_dropped_model_leaves_its_questions(hub, folder):
    counts = read(folder, "counts")
    us.finish("covid", hub, folder)
    answered = {("CA", day(17)), ("OR", day(17)), ("CA", day(24))}
    assert set(read(folder, "targets").select("location", "origin").rows()) == answered | {
        ("CA", day(10)),
        ("OR", day(10)),
    }
    forecasts = read(folder, "forecasts")
    assert set(forecasts.select("location", "origin").rows()) == answered
    assert set(forecasts["model"]) == {"hub-baseline"}
    assert read(folder, "counts").equals(counts)


def test_a_backtest_of_the_test_split_is_offered_the_signal(hub, folder, tmp_path):
    index = us.finish("influenza", hub, folder)
    results = rtbench.backtest(index, "no-change", split="test", out=tmp_path / "results", jobs=1)
    assert {name: one["signals"] for name, one in results.manifest["locations"].items()} == {"CA": ["ed_visits"]}


def test_a_folder_that_is_not_a_fresh_import_is_refused(hub, folder, tmp_path):
    us.finish("covid", hub, folder)
    for other in (folder, tmp_path / "absent"):
        with pytest.raises(InputError, match="Import into a new folder first"):
            us.finish("covid", hub, other)


def test_a_shallow_clone_is_refused_since_its_one_vintage_would_pass_for_all(hub, folder, tmp_path):
    kit.git(tmp_path, "clone", "--bare", "--depth=1", hub.as_uri(), "shallow")
    with pytest.raises(InputError, match="lacks the history"):
        us.finish("influenza", tmp_path / "shallow", folder)


@pytest.mark.parametrize("disease", us.DISEASES)
def test_a_hub_without_the_visits_is_refused_by_the_name_of_their_file(disease, tmp_path):
    other = kit.hubverse(tmp_path / "hub")
    with pytest.raises(InputError, match=r"target-data/(target-ed-visits-prop\.csv|time-series\.parquet)"):
        us.finish(disease, other, kit.imported(other).folder)
