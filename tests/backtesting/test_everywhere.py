"""A method that models `locations` or `seasons` sees all that stood at an origin, and nothing later."""

import polars as pl
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st
from polars.testing import assert_frame_equal

import rtbench
from rtbench.core.locations import fit_locations
from rtbench.running import bench
from rtbench.storing.folder import CACHE
from tests.backtesting.kit import ORIGINS, backtest, dataset, day, ranked, waves
from tests.backtesting.test_no_leak import FUTURES, HABITS, as_counts, published, with_another_future

SPY = "spy-everywhere"
PLACES = ("north", "south", "west")


@pytest.fixture
def handed(monkeypatch, performed):
    """The locations of each joint fit."""
    fits = []

    def noting(estimator, locations, rng):
        fits.append(locations)
        return fit_locations(estimator, locations, rng)

    monkeypatch.setattr(bench, "fit_locations", noting)
    return fits


def counts(names=PLACES, starts=(0, 0, 0), days=84):
    """Each location has waves of its own, from its own first day."""
    return pl.concat(
        pl.DataFrame({"location": name, "date": map(day, range(start, days)), "cases": waves(days, seed)[start:]})
        for seed, (name, start) in enumerate(zip(names, starts, strict=True))
    )


def answers(results, estimator=SPY, **which):
    return results.predictions.filter(estimator=estimator, **which).drop("dataset")


def more_at(place, date):
    here = (pl.col("location") == place) & (pl.col("date") == day(date))
    return lambda table: table.with_columns(pl.col("cases") + here)


def test_one_task_answers_for_every_location_at_an_origin(tmp_path, performed):
    results = backtest(dataset(tmp_path, places=PLACES), [SPY, "steady"])
    assert [task.question for task in performed if task.estimator == SPY] == [(day(one), PLACES) for one in ORIGINS]
    tasks = results.tasks.filter(estimator=SPY)
    assert tasks.select("location", "origin", "status").rows() == [(p, day(o), "ok") for p in PLACES for o in ORIGINS]
    assert tasks.group_by("origin").agg(pl.col("seconds").n_unique())["seconds"].to_list() == [1] * len(ORIGINS)


def test_it_sees_every_location_on_one_calendar_with_its_history(handed):
    table = counts(starts=(0, 10, 50))
    backtest(table, SPY, location="south", history=28, origins=1)
    ((north, south, west),) = handed
    # The last origin with an outcome is day 76, so 28 days of history begin on day 49.
    assert [(one.offset, len(one), one.horizon) for one in (north, south, west)] == [
        (0, 28, 14),
        (0, 28, 14),
        (1, 27, 14),
    ]
    assert (north.history.offset, south.history.offset, west.history) == (-49, -39, None)
    assert south.history.cases.tolist() == waves(84, 1)[10:77].tolist()


def test_what_is_asked_changes_no_answer(tmp_path, performed):
    def split(targets):
        targets = targets.filter(pl.col("location") != "west")
        return targets.with_columns(split=pl.col("location").replace({"north": "development", "south": "test"}))

    path = dataset(tmp_path, {"forecasts": None, "baseline": None}, PLACES, targets=split)
    everyone = answers(backtest(path, SPY), location="south")
    for asked in ({"location": "south"}, {"split": "test"}):
        assert_frame_equal(answers(backtest(path, SPY, **asked)), everyone)
    dataset(tmp_path, {"forecasts": None, "baseline": None}, PLACES, targets=split, counts=more_at("west", 30))
    assert not answers(backtest(path, SPY, location="south")).equals(everyone)


def test_locations_past_those_that_the_reader_keeps_as_evidence_are_seen(handed):
    names = [f"place {number}" for number in range(105)]
    backtest(counts(names, [0] * 105, 35), SPY, location="place 7", origins=1)
    assert len(handed[0]) == 105


@settings(max_examples=10, suppress_health_check=list(HealthCheck))
@given(st.sampled_from(HABITS), st.sampled_from(FUTURES), st.booleans(), st.integers(7, 13), st.integers(0, 99))
def test_no_other_locations_later_data_leak_into_a_prediction(performed, habit, future, revised, week, seed):
    origin, tables = 7 * week - 1, [published(habit, revised, seed + number) for number in range(3)]
    changed = [tables[0], *(with_another_future(table, origin, future, revised) for table in tables[1:])]
    before, after = (
        backtest(
            pl.concat(
                as_counts(one, revised).with_columns(location=pl.lit(p)) for p, one in zip(PLACES, each, strict=True)
            ),
            SPY,
            history=35,
            location="north",
            since=day(origin - 6),
            until=day(origin),
        )
        for each in (tables, changed)
    )
    assert len(answers(before))
    assert_frame_equal(before.rt.filter(estimator=SPY), after.rt.filter(estimator=SPY))


@settings(max_examples=6, suppress_health_check=list(HealthCheck))
@given(st.permutations(["Zeta", "alpha", "(all)"]), st.integers(0, 99))
def test_the_order_and_the_names_of_the_locations_change_nothing(performed, names, seed):
    starts = (0, 7, 20)
    usual = backtest(counts(starts=starts), SPY, history=28, origins=2)
    other = backtest(counts(names, starts).sample(fraction=1, shuffle=True, seed=seed), SPY, history=28, origins=2)
    for old, new in zip(PLACES, names, strict=True):
        assert_frame_equal(answers(usual, location=old).drop("location"), answers(other, location=new).drop("location"))


def test_a_location_that_fails_or_cannot_be_read_costs_only_itself(performed):
    table = counts(starts=(0, 10, 0)).with_columns(pl.col("cases") * (pl.col("location") != "west"))
    label = f"{SPY}:steps=67"
    results = backtest(table, [label, "steady:steps=67"], origins=1)
    ours, theirs = (results.tasks.filter(estimator=name) for name in (label, "steady:steps=67"))
    assert ours["status"].to_list() == theirs["status"].to_list() == ["ok", "failed", "not-applicable"]
    assert ours["reason"].to_list() == [None, f"at origin {day(76)}: gave up here", theirs["reason"][2]]
    ours, theirs = (results.scores.filter(estimator=one, location="south") for one in (label, "steady:steps=67"))
    assert len(ours)
    assert_frame_equal(ours.drop("estimator"), theirs.drop("estimator"))


def test_an_error_of_the_whole_fit_is_that_of_each_location(performed):
    tasks = backtest(counts(), f"{SPY}:fault=crash", origins=1).tasks.filter(pl.col("estimator") != "baseline")
    assert (
        tasks.select("status", "reason").rows() == [("failed", f"at origin {day(76)}: RuntimeError: all is lost")] * 3
    )


def test_the_time_limit_is_for_each_location():
    labels = [f"{SPY}:seconds={seconds}" for seconds in (0.7, 60)]
    tasks = backtest(counts(), labels, origins=1, timeout=0.5, location="north").tasks
    assert [tasks.filter(estimator=label)["status"].item() for label in labels] == ["ok", "timed-out"]


def test_a_method_of_one_location_gets_its_history_too(handed):
    rt = backtest(counts(starts=(0, 10, 50)), ["historian", "ruler"], history=28, origins=1).rt
    seen = rt.unique(["estimator", "location"]).sort("location")
    assert seen.filter(estimator="historian")["median"].to_list() == [77, 67, 0]
    assert seen.filter(estimator="ruler")["median"].to_list() == pytest.approx([28, 28, 27])
    assert not handed


def test_others_keep_their_answers_and_keys_beside_such_a_method(tmp_path, performed):
    asked = {"history": 28, "origins": 2, "location": "north", "out": tmp_path}
    alone = answers(backtest(counts(), "spy", **asked), "spy")
    performed.clear()
    backtest(counts(), ["spy", SPY, "historian"], **asked)
    assert {task.estimator for task in performed} == {SPY, "historian"}
    assert_frame_equal(answers(backtest(counts(), ["spy", SPY, "historian"], **asked | {"out": None}), "spy"), alone)


def test_its_results_are_keyed_on_all_that_it_saw(tmp_path, performed):
    def run(table, **asked):
        performed.clear()
        backtest(table, [SPY, "spy"], history=28, origins=1, out=tmp_path, **asked)
        return [(task.estimator, task.question.locations) for task in performed if task.estimator != "baseline"]

    run(counts(), location="north")
    assert run(counts()) == [("spy", ("south",)), (SPY, ("south", "west")), ("spy", ("west",))]
    (tmp_path / CACHE).unlink()
    assert run(counts()) == []
    assert run(more_at("west", 3)(counts()), location="north") == [(SPY, ("north",))]
    assert run(counts(), location="north", total="west") == [(SPY, ("north",))]


def test_entries_say_what_they_saw_and_can_be_borrowed(tmp_path, performed):
    path, out = dataset(tmp_path), tmp_path / "earlier"
    backtest(path, [SPY, "historian"], history=28, out=out, scores_only=True)
    saw = {name: row["saw"] for name, row in ranked(backtest(path, "steady", history=28, against=out)).items()}
    assert saw[SPY] == "other locations and earlier seasons"
    assert (saw["historian"], saw["steady"]) == ("earlier seasons", "one series")
    assert ranked(backtest(path, SPY))[SPY]["saw"] == "other locations"


def test_a_folder_of_entries_gains_one_file_for_it(tmp_path, performed):
    (out := tmp_path / "out" / "entries").mkdir(parents=True)
    path, manifest = dataset(tmp_path), out.with_name("manifest.json")
    backtest(path, "steady", out=out.parent)
    before = manifest.read_bytes()
    assert ranked(backtest(path, SPY, out=out.parent))[SPY]["failed"] == 0
    assert (out / f"{SPY}.parquet").exists()
    assert manifest.read_bytes() == before


@pytest.mark.parametrize(
    ("people", "expected"), [(1e6, [None, 1e6, None]), ({"north": 2e6, "south": 1e6}, [2e6, 1e6, None])]
)
def test_one_population_is_that_of_the_location_asked_for(handed, people, expected):
    backtest(counts(), SPY, location="south", population=people, origins=1)
    assert [one.population for one in handed[0]] == expected


@pytest.mark.parametrize(("options", "horizon"), [({}, 2), ({"daily": True}, 14)])
def test_weeks_that_are_only_numbered_are_offset_in_days(handed, options, horizon):
    weeks = [(name, week, 100 + 37 * week % 23) for name, first in (("a", 1), ("b", 4)) for week in range(first, 16)]
    backtest(pl.DataFrame(weeks, ["location", "week", "cases"], orient="row"), SPY, origins=1, **options)
    assert [(one.offset, one.horizon) for one in handed[0]] == [(0, horizon), (21, horizon)]


def test_a_shorter_history_and_a_sweep_are_fitted_together_too(handed):
    results = backtest(counts(), SPY, history=42, shorter_history=21, origins=1, vary=f"{SPY}.rt=2,3")
    assert [[len(one) for one in locations] for locations in handed[:4]] == [[42] * 3, [21] * 3] * 2
    assert results.rt.filter(estimator=f"{SPY}:rt=2")["median_of_shorter_history"].count() == 3 * 21


def with_total(table):
    return table.vstack(
        table.group_by("date").agg(pl.sum("cases")).select(location=pl.lit("All"), date="date", cases="cases")
    )


def test_a_total_is_found_or_named(tmp_path, handed):
    def marked(data, **options):
        notes = backtest(data, SPY, origins=1, **options).notes
        return [one.total for one in handed[-1]], "All is the total" in notes

    table = with_total(counts())
    assert marked(table, location="north") == ([False, False, False, True], True)
    assert marked(table, total="none") == ([False] * 4, False)
    assert marked(table, total=["all", "North"]) == ([True, False, False, True], False)
    assert marked(dataset(tmp_path, {"totals": ["west"]}, PLACES)) == ([False, False, True], False)
    with pytest.raises(rtbench.InputError, match=r"--total: .*'nroth'"):
        backtest(table, total="nroth")
    with pytest.raises(rtbench.InputError, match="totals must be a list of locations"):
        backtest(dataset(tmp_path, {"totals": "west"}))


def test_a_location_that_is_too_short_for_any_origin_is_named():
    said = []
    table = counts(starts=(0, 0, 80))
    rtbench.backtest(table, "baseline", generation_interval="gamma:mean=4,sd=2", origins=1, jobs=1, on_note=said.append)
    assert any(note.startswith("Too short to backtest, and so not scored: west.") for note in said)
