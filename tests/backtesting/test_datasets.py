"""What is wrong with a dataset gets an error or a note that names it."""

import polars as pl
import pytest

from rtbench import InputError
from rtbench.backtesting.dataset_file import read_dataset
from rtbench.reading import ReadOptions
from tests.backtesting.kit import backtest, dataset, day, on_row, ranked

pytestmark = pytest.mark.usefixtures("performed")


@pytest.mark.parametrize(
    ("index", "message"),
    [
        ({"targets": "gone.csv"}, "names gone.csv as its table of targets, but there is no file"),
        ({"counts": None}, "must name its table of counts"),
        ({"targets": None}, "names its forecasts, so it must name a table of targets"),
        ({"forecasts": None}, "names its baseline, so it must name a table of forecasts"),
        ({"format": 3}, "has format 3, and this rtbench reads formats 1 and 2"),
        ({"target": "targets.csv"}, "Did you mean 'targets'"),
        ({"delay": 5}, "delay must be text in quotes"),
        ({"delay": "gamma:mean=5"}, "dataset.toml, delay: .*sd"),
        ({"baseline": "naif"}, "Did you mean 'naive'"),
        ({"generation_interval": None}, "Give --generation-interval"),
        ({"two words": "x"}, "is not TOML"),
    ],
)
def test_a_bad_index_is_refused(tmp_path, index, message):
    with pytest.raises(InputError, match=message):
        backtest(dataset(tmp_path, index), out=tmp_path / "out")
    assert not (tmp_path / "out").exists()


@pytest.mark.parametrize(
    ("table", "change", "message"),
    [
        ("targets", on_row(5, last_date=day(0)), "targets.csv, row 5: the target ends before it begins"),
        ("targets", on_row(3, last_date="2204-02-01"), "row 3: the target reaches more than 365 days"),
        ("targets", on_row(3, horizon=1), "row 3: an earlier row has this location, origin and horizon"),
        ("targets", on_row(4, horizon=1.5), "row 4: horizon is .1.5., which is not a whole number"),
        ("targets", on_row(4, origin="04/02/2024"), "row 4: origin is .*not a date"),
        ("targets", on_row(4, observed="many"), "row 4: observed is .many., which is not a number"),
        ("targets", lambda table: table.drop("first_date"), "lacks the column first_date"),
        ("targets", lambda table: table.with_columns(observed=None), "No target of toy has an observed count"),
        ("counts", lambda table: table.with_columns(pl.col("location") + "ern"), "targets are for north and south"),
        ("forecasts", on_row(2, quantile=50), "row 2: a quantile level must lie between 0 and 1"),
        ("forecasts", on_row(3, quantile=0.025), "row 3: an earlier row has this forecast's quantile"),
        ("forecasts", lambda table: table.with_columns(horizon=pl.col("horizon") + 5), "No forecast in forecasts.csv"),
    ],
)
def test_a_bad_table_is_refused_at_its_row(tmp_path, table, change, message):
    with pytest.raises(InputError, match=message):
        backtest(dataset(tmp_path, **{table: change}))


def test_crossed_quantiles_are_scored_as_they_stand_with_a_note(tmp_path):
    whole = backtest(dataset(tmp_path))
    crossed = backtest(dataset(tmp_path, forecasts=lambda table: table.with_columns(quantile=1 - pl.col("quantile"))))
    assert "(32, by naive and team, first on row 2) have crossed quantiles" in crossed.notes
    # The team said 767.5, 745, 720, 695 and 672.5 for 700, at levels 0.025, 0.25, 0.5, 0.75 and 0.975.
    losses = 0.975 * 67.5 + 0.75 * 45 + 0.5 * 20 + 0.75 * 5 + 0.975 * 27.5
    assert crossed.scores.filter(estimator="team", metric="wis")["value"].to_numpy() == pytest.approx(2 * losses / 5)
    assert "crossed" not in whole.notes


@pytest.mark.parametrize(
    ("table", "change", "note", "targets"),
    [
        ("forecasts", lambda table: table.head(-1), "only some of the others' quantile levels", 15),
        ("counts", on_row(22, as_of=day(3)), "known before that date: row 22", 16),
        ("targets", lambda table: table.head(-1), "have no target in the dataset", 15),
        ("targets", on_row(2, observed="NA"), "no observed count for 1 target", 15),
        ("counts", lambda table: table.filter(location="north"), "no counts for south", 8),
        ("forecasts", lambda table: table.slice(5), "naive did not answer 1 of the 16 targets", 15),
    ],
)
def test_what_cannot_be_scored_is_left_out_with_a_note(tmp_path, table, change, note, targets):
    results = backtest(dataset(tmp_path, **{table: change}))
    assert note in results.notes
    assert ranked(results)["team"]["targets"] == targets


def test_only_the_counts_are_required(tmp_path):
    results = backtest(dataset(tmp_path, dict.fromkeys(["targets", "forecasts", "baseline", "format"])))
    assert set(ranked(results)) == {"steady", "baseline"}
    assert "flatters" not in results.notes


def test_a_model_with_the_name_of_an_estimator_stays_apart(tmp_path):
    path = dataset(tmp_path, forecasts=lambda table: table.with_columns(pl.col("model").replace("team", "steady")))
    made_then = {label: row["made_at_the_time"] for label, row in ranked(backtest(path)).items()}
    assert made_then == {"steady": False, "steady (theirs)": True, "naive": True}


def test_splits_locations_and_dates_choose_the_targets(tmp_path):
    split = pl.when(location="south").then(pl.lit("test")).otherwise("split").alias("split")
    path = dataset(tmp_path, targets=lambda table: table.with_columns(split))

    def asked(**options):
        return backtest(path, **options).scores.select("location", "origin").unique().sort(pl.all()).rows()

    assert asked(split="development", origins=1) == [("north", day(55))]
    assert asked(location="south", since=day(41), until=str(day(48))) == [("south", day(41)), ("south", day(48))]
    assert "All the splits are scored together" in backtest(path).notes


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"split": "developmnt"}, "Did you mean 'development'"),
        ({"since": "2030-01-01"}, "leave no origin. They run from 2024-02-04 to 2024-02-25"),
        ({"until": "soon"}, "--until must be a date"),
        ({"origins": 0}, "--origins must be a whole number, at least 1"),
        ({"history": 3}, "--history must be a whole number, at least 14"),
        ({"as_of": "2024-02-01"}, "Choose origins with --until"),
        ({"locations": "north"}, "Did you mean 'location'"),
    ],
)
def test_a_bad_option_is_named(tmp_path, options, message):
    with pytest.raises(InputError, match=message):
        backtest(dataset(tmp_path), **options)


@pytest.mark.parametrize(("group", "mark"), [(".", ","), (" ", ","), (",", "."), ("'", ".")])
def test_targets_and_forecasts_take_numbers_dates_and_totals_as_counts_do(tmp_path, group, mark):
    def larger(name):
        return lambda table: table.with_columns(pl.col(name) * 2)

    path = dataset(tmp_path, targets=larger("observed"), forecasts=larger("value"))
    plain = backtest(path).scores
    for name, numbers in (("targets", ["observed"]), ("forecasts", ["quantile", "value"])):
        table = pl.read_csv(path.with_name(f"{name}.csv"), try_parse_dates=True)
        marks = str.maketrans(",.", group + mark)
        table = table.with_columns(pl.Series(one, [f"{n:,}".translate(marks) for n in table[one]]) for one in numbers)
        text = table.write_csv(separator=";", date_format="%d.%m.%Y")
        path.with_name(f"{name}.csv").write_text(f"{text}Total;;;;;22{group}400\n")
    written = backtest(path)
    assert written.scores.equals(plain)
    assert "Left out the total on row 18 of targets.csv" in written.notes


@pytest.mark.parametrize("code", [-99, -999, -9999])
def test_a_code_for_a_missing_outcome_is_not_scored(tmp_path, code):
    results = backtest(dataset(tmp_path, targets=on_row(2, observed=code)))
    assert f"targets.csv, row 2: took observed as missing, since {code}" in results.notes
    assert ranked(results)["team"]["targets"] == 15


def test_a_datasets_counts_may_be_increments(tmp_path):
    reports = {
        f"delay_{delay}": [n if t + delay < 70 else None for t in range(70)] for delay, n in enumerate((60, 30, 10))
    }
    triangle = pl.DataFrame({"date": [day(t) for t in range(70)], **reports})
    path = dataset(tmp_path, dict.fromkeys(["targets", "forecasts", "baseline"]), counts=lambda _: triangle)
    assert set(read_dataset(path, ReadOptions(), []).targets["observed"].drop_nulls()) == {700}
