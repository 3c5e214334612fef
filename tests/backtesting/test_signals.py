"""Backtests with several signals, from a dataset of format 2 and from a plain file."""

import numpy as np
import polars as pl
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

import rtbench
from rtbench import InputError
from tests.backtesting.kit import INTERVAL, ORIGINS, PLUGIN, backtest, daily, dataset, day, medians, waves
from tests.backtesting.test_no_leak import FUTURES, HABITS, as_counts, published, with_another_future
from tests.support import shared

pytestmark = pytest.mark.usefixtures("performed")
DELAY = "gamma:mean=10,sd=5"
SECTION = f'table = "other.csv"\ndelay = "{DELAY}"\n'


def with_signal(folder, table, section=SECTION, **changes):
    path = dataset(folder, {"format": 2, "delay": DELAY}, **changes)
    table.write_csv(path.with_name("other.csv"))
    path.write_text(f"{path.read_text()}[signals.other]\n{section}")
    return path


def revised(place="north"):
    """Each day's value is its number, and is known three days on. It is doubled ten days on."""
    rows = [(place, day(date), day(date + lag), date * times) for date in range(70) for lag, times in ((3, 1), (10, 2))]
    return pl.DataFrame(rows, ["location", "date", "as_of", "value"], orient="row")


def latest_rt(results, estimator, place):
    own = results.rt.filter(estimator=estimator, location=place).sort("origin", "date")
    return own.unique("origin", keep="last", maintain_order=True)["median"].to_list()


@pytest.mark.parametrize("kind", ["count", "level"])
def test_each_origin_sees_the_signals_own_vintage(tmp_path, kind):
    results = backtest(with_signal(tmp_path, revised(), f'{SECTION}kind = "{kind}"'), "adder", cumulative=False)
    known = [sum(range(origin - 2)) + sum(range(origin - 9)) for origin in ORIGINS]
    assert latest_rt(results, "adder", "north") == pytest.approx(known)
    assert latest_rt(results, "adder", "south") == [0] * len(ORIGINS)
    assert '"other" has no data for south' in results.notes
    assert [place.get("signals") for place in results.manifest["locations"].values()] == [["other"], None]


def test_a_note_says_where_a_signal_was_not_yet_known(tmp_path):
    results = backtest(with_signal(tmp_path, revised().filter(pl.col("date") > day(40))), "adder", cumulative=False)
    assert [total > 0 for total in latest_rt(results, "adder", "north")] == [False, False, True, True]
    assert f'"other" is left out at 2 of the 8 origins, such as {day(41)} in north' in results.notes


def test_a_method_that_uses_no_signals_answers_as_it_does_without_them(tmp_path):
    alone = backtest(dataset(tmp_path, {"delay": DELAY}), "spy").predictions
    assert alone.equals(backtest(with_signal(tmp_path, revised()), "spy").predictions)


def test_a_tasks_key_covers_the_signals_of_its_location(tmp_path, performed):
    def rerun(table, section=SECTION):
        performed.clear()
        backtest(with_signal(tmp_path, table, section), "adder", out=tmp_path / "out", cumulative=False)
        return {task.source for task in performed}

    table = revised().with_columns(people=100)
    level = f'{SECTION}kind = "level"\n'
    assert rerun(table) == {"north", "south"}
    assert rerun(table.reverse()) == set()
    assert rerun(table.with_columns(pl.col("value") + 1)) == {"north"}
    assert rerun(table, SECTION.replace("sd=5", "sd=5.001")) == {"north"}
    for more in ("", "detection_limit = 2", "reporting_change = 2024-01-20", 'weight_column = "people"'):
        assert rerun(table, level + more) == {"north"}
    assert rerun(table.with_columns(people=99), f'{level}weight_column = "people"') == {"north"}


def in_long_form(tables, revised):
    parts = [as_counts(table, revised).with_columns(signal=pl.lit(name)) for name, table in tables.items()]
    return pl.concat(parts).rename({"cases": "value"})


def three_signals(habit, revised, seed):
    copies = published("plain", revised, seed + 1).filter(pl.col("time") % 7 % 3 == 0)
    tables = {"cases": published("plain", revised, seed + 2), "deaths": published(habit, revised, seed)}
    return tables | {"copies": copies, "people": copies, "share": copies.with_columns(pl.col("cases") / 1e3)}


def seen_from(origin, tables, revised):
    options = {"signal": {"deaths": DELAY, "copies": DELAY}, "level": "copies", "weight_column": "people"}
    options |= {"coverage_column": "share", "reporting_change": {"copies": day(70)}, "history": 56}
    results = backtest(in_long_form(tables, revised), "spy-on-all", since=day(origin), until=day(origin), **options)
    assert set(results.tasks["status"]) == {"ok"}
    return results.rt.filter(estimator="spy-on-all").rows()


@settings(max_examples=15, suppress_health_check=list(HealthCheck))
@given(st.sampled_from(HABITS), st.sampled_from(FUTURES), st.booleans(), st.integers(7, 12), st.integers(0, 99))
def test_no_signal_leaks_from_after_an_origin(habit, future, revised, week, seed):
    tables, origin = three_signals(habit, revised, seed), 7 * week - 1
    changed = {name: with_another_future(table, origin, future, revised) for name, table in tables.items()}
    # A negative level, or a share over 100, is refused wherever it stands. The cases must leave a week to predict.
    changed |= {name: changed[name].with_columns(pl.col("cases").abs()) for name in ("copies", "people")}
    changed["share"] = changed["share"].with_columns(pl.col("cases").abs().clip(0.01, 1))
    changed["cases"] = with_another_future(tables["cases"], origin, "scaled", revised)
    assert seen_from(origin, tables, revised) == seen_from(origin, changed, revised)


@pytest.mark.parametrize("name", ["deaths", "copies", "people", "share"])
def test_a_change_in_any_signal_on_the_origin_itself_is_seen(name):
    tables, origin = three_signals("plain", True, 0), 62
    other = tables[name].with_columns(pl.col("cases") * (1 + 0.1 * (pl.col("known") == origin)))
    assert seen_from(origin, tables, True) != seen_from(origin, tables | {name: other}, True)


def test_estimate_as_of_an_origin_gives_what_the_backtest_gave():
    frame = in_long_form(three_signals("weekly", True, 0), True)
    options = {"signal": {"deaths": DELAY, "copies": DELAY}, "level": "copies", "history": 56, "delay": DELAY}
    then = backtest(frame, "adder", since=day(76), until=day(76), **options)
    assert f"--signal deaths={DELAY} " in then.manifest["command"]
    now = rtbench.estimate(
        frame, "adder", generation_interval=INTERVAL, plugins=PLUGIN, as_of=day(76), table=["rt", "notes"], **options
    )
    assert latest_rt(then, "adder", "all") == [now["rt"]["median"][-1]]


def test_with_a_coverage_the_outcomes_and_the_last_value_are_for_all_sources():
    share = np.where(np.arange(70) < 30, 1, 0.5)
    results = backtest(daily(1000 * share).with_columns(share=share), coverage_column="share")
    np.testing.assert_allclose(medians(results, "baseline"), 7000, rtol=0.02)
    assert results.scores.filter(metric="coverage_50")["value"].min() == 1


def test_a_level_cannot_be_the_main_series_of_a_backtest():
    with pytest.raises(InputError, match='cannot be the level "cases"'):
        backtest(daily(waves(70)), level="cases")


@pytest.mark.parametrize(
    ("section", "message"),
    [
        ('table = "other.csv"', r"signals\.other: A signal needs its delay"),
        (f'delay = "{DELAY}"', "needs its table"),
        (SECTION.replace("other", "absent"), "There is no file"),
        (SECTION.replace("sd=5", "sd=-1"), "The delay of the signal"),
        (f'{SECTION}kind = "rate"', "Unknown kind 'rate'"),
        (f'{SECTION}knd = "level"', "Did you mean 'kind'"),
        (f'{SECTION}detection_limit = "low"', "must be a number"),
        (f"{SECTION}detection_limit = 1", "is for a level"),
        (f"{SECTION}[signals.cases]\n{SECTION}", "Another series has that name"),
    ],
)
def test_a_bad_section_is_refused(tmp_path, section, message):
    with pytest.raises(InputError, match=message):
        backtest(with_signal(tmp_path, revised(), section))


def test_a_signal_of_other_places_is_refused(tmp_path):
    with pytest.raises(InputError, match='has "other" for west, but the main series is of north and south'):
        backtest(with_signal(tmp_path, revised("west")))


def test_a_signal_must_have_dates_where_the_counts_do(tmp_path):
    with pytest.raises(InputError, match="must both have dates"):
        backtest(with_signal(tmp_path, pl.DataFrame({"location": "north", "day": [1, 2, 3], "value": [4, 2, 5]})))


def test_format_1_has_no_signals(tmp_path):
    path = with_signal(tmp_path, revised())
    path.write_text(path.read_text().replace("format = 2", "format = 1"))
    with pytest.raises(InputError, match="must begin with format = 2"):
        backtest(path)


def test_the_emergency_visits_of_a_real_dataset_are_those_known_at_the_origin():
    folder = shared("real/us-covid")
    results = backtest(folder / "dataset.toml", "adder", split="development", location="CA", origins=1, history=70)
    origin = results.tasks["origin"][0]
    visits = pl.read_csv(folder / "ed-visits.csv.gz", try_parse_dates=True).filter(location="CA")
    known = visits.filter(pl.col("as_of") <= origin).sort("as_of").unique("week_ending", keep="last")
    recent = known.filter((origin - pl.col("week_ending")).dt.total_days() + 6 < 70)
    assert latest_rt(results, "adder", "CA") == pytest.approx([recent["value"].sum()])
