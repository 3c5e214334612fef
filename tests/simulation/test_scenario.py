import re
import tomllib
import warnings

import numpy as np
import pytest

from rtbench import InputError
from rtbench.simulation import (
    load_scenario,
    load_suite,
    scenario_from_table,
    scenario_names,
    simulation_table,
    suite_names,
)
from tests.simulation.building import scenario

TEXT = """
days = 60
[rt]
kind = "steps"
levels = [1.2]
[transmission]
kind = "renewal"
generation_interval = "gamma:mean=4.8,sd=2.3"
[[reporting]]
kind = "noise"
dispersion = 5
[scoring]
burn_in = 10
"""


# Covasim takes seconds a series. Its own tests run a small one.
@pytest.mark.parametrize("name", [name for name in scenario_names() if not name.startswith("covasim-")])
def test_a_bundled_scenario_is_described_and_repeats_from_its_seed(name):
    bundled = load_scenario(name)
    np.testing.assert_array_equal(*(bundled.replicate(3, 0).observations.cases for _ in range(2)))
    assert bundled.description
    assert np.isfinite(bundled.replicate(3, 0).true_rt[bundled.scored_steps("retrospective")]).all()


def test_each_seed_and_replicate_has_its_own_series():
    totals = {scenario().replicate(seed, number).observations.cases.sum() for seed in (0, 1) for number in (0, 1)}
    assert len(totals) == 4


def test_a_suite_can_include_bundled_ones(tmp_path):
    (path := tmp_path / "mine.toml").write_text('include = ["quick"]\nestimators = ["epiestim", "epiestim:window=3"]')
    mine, quick = load_suite(path), load_suite("quick")
    assert [one.name for one in mine.scenarios] == [one.name for one in quick.scenarios]
    assert mine.estimators == (*quick.estimators, "epiestim:window=3")
    for text, cause in (('include = ["quik"]', "Did you mean 'quick'"), ('include = "quick"', "must be a list")):
        path.write_text(text)
        with pytest.raises(InputError, match=cause):
            load_suite(path)


@pytest.mark.parametrize("name", suite_names())
def test_a_bundled_suite_includes_the_baseline(name):
    assert "baseline" in load_suite(name).estimators


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ('"steps"', '"step"', r"rt.kind: .*Did you mean 'steps'\? Allowed: exponential, linear"),
        ('kind = "steps"', "", "rt.kind is required. Allowed: "),
        ("levels", "level", "rt.level: .*Allowed: changes, levels"),
        ("[1.2]", "[1.2, 0.8]", "rt: changes must be"),
        ("[1.2]", "[-1]", "rt.levels.0: .*greater than or equal to 0"),
        ("dispersion = 5", "dispersion = 0", r"reporting\[0\].dispersion: .*greater than 0"),
        ("[[reporting]]", "[reporting]", "double brackets"),
        ("sd=2.3", "sd=-1", "transmission.generation_interval: .*positive"),
        ("days = 60", "days = 60\nday = 3", "day: .*Did you mean 'days'"),
        ("days = 60", "", "days is required"),
        ("days = 60", "days = ", "not valid TOML.*line 2"),
        ("days = 60", "format = 2", "reads format 1"),
        ("burn_in = 10", "burn_in = 60", "scoring.burn_in: allowed are 0 to 59"),
        ("burn_in = 10", "burn_in = 10\norigins = [60]", "scoring.origins: allowed are steps 10"),
        ("burn_in = 10", "burn_in = 10\norigins = {first = 20, last = 69, every = 7}", "origins: allowed .* not 62"),
        ("burn_in = 10", "burn_in = 10\norigins = {first = 20, last = 50}", "scoring.origins: every is required"),
        ("burn_in = 10", "burn_in = 10\norigins = {first = 30, last = 20, every = 7}", "origins: last cannot come"),
        ("burn_in = 10", "burn_in = 10\nperiods.late = [[50, 70]]", "scoring.periods.late: allowed"),
        ("burn_in = 10", "burn_in = 10\n[told]\ndelay = 'gama:mean=1,sd=1'", "told.delay: .*gamma"),
    ],
)
def test_a_mistake_is_reported_with_its_key_and_what_is_allowed(tmp_path, old, new, cause):
    (path := tmp_path / "mine.toml").write_text(TEXT.replace(old, new))
    with pytest.raises(InputError, match=f"mine.toml: .*{cause}"):
        load_scenario(path)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_a_file_saved_on_windows_is_the_same_scenario(tmp_path, encoding):
    (path := tmp_path / "mine.toml").write_text(TEXT)
    plain = load_scenario(path).definition
    path.write_bytes(TEXT.replace("\n", "\r\n").encode(encoding))
    assert load_scenario(path).definition == plain


def test_the_definition_follows_a_table_beside_the_file_but_not_the_description(tmp_path):
    (path := tmp_path / "mine.toml").write_text(TEXT.replace("gamma:mean=4.8,sd=2.3", "si.csv"))
    (tmp_path / "si.csv").write_text("lag,probability\n1,0.5\n2,0.5\n")
    before = load_scenario(path).definition
    path.write_text('description = "New words"' + path.read_text())
    assert load_scenario(path).definition == before
    (tmp_path / "si.csv").write_text("lag,probability\n1,0.4\n2,0.6\n")
    assert load_scenario(path).definition != before


def test_estimators_are_told_what_the_scenario_says():
    delay = {"kind": "delay", "distribution": "gamma:mean=5,sd=2"}
    told = {"generation_interval": "gamma:mean=9,sd=3", "delay": False, "imports": False}
    honest, misled = (scenario(delay, transmission={"imports": 5}, told=one).replicate(0, 0) for one in ({}, told))
    assert (honest.observations.generation_interval.mean, honest.observations.delay.mean) == (4.8, 5)
    data = misled.observations
    assert (data.generation_interval.mean, data.delay, data.imported) == (9, None, None)
    np.testing.assert_array_equal(data.cases, honest.observations.cases + honest.observations.imported)


def test_a_cut_shares_no_memory_with_the_later_cases():
    replicate = scenario().replicate(0, 0)
    cut = replicate.observations_at(40).cases
    np.testing.assert_array_equal(cut, replicate.observations.cases[:41])
    assert cut.base is None


def test_weekly_steps_sum_cases_and_average_the_truth():
    keys = {"rt": {"kind": "linear", "points": [[0, 1], [69, 1.69]]}, "skip_days": 7, "scoring": {"burn_in": 1}}
    daily, weekly = scenario(**keys).replicate(0, 0), scenario(**keys, step_days=7).replicate(0, 0)
    assert weekly.observations.cases[1] == daily.observations.cases[7:14].sum()
    assert weekly.true_rt[0] == pytest.approx(1.10)
    assert scenario(**keys, step_days=7, truth_day=0).replicate(0, 0).true_rt[0] == pytest.approx(1.07)


def test_extinct_outbreaks_are_redrawn_and_counted():
    fragile = scenario(transmission={"initial": 1, "seeded_days": 1})
    replicates = [fragile.replicate(0, number) for number in range(10)]
    assert all(replicate.outbreak.infections[-21:].sum() > 0 for replicate in replicates)
    assert sum(replicate.redraws for replicate in replicates) > 10


@pytest.mark.parametrize(("level", "cause"), [(0, "min_infections = 0"), (1e4, "Infections pass")])
def test_an_outbreak_that_cannot_be_simulated_is_explained(level, cause):
    with pytest.raises(InputError, match=cause):
        scenario(rt={"kind": "steps", "levels": [level]}).replicate(0, 0)


def test_the_table_starts_with_the_fixed_columns_and_more_replicates_keep_the_first():
    one, two = (simulation_table(load_scenario("imported-cases"), 0, count) for count in (1, 2))
    assert one.columns == ["replicate", "time", "cases", "true_rt", "imported", "infections"]
    assert two.head(len(one)).equals(one)


def test_regular_origins_are_the_same_scenario_as_their_list():
    regular = scenario(scoring={"burn_in": 14, "origins": {"first": 40, "last": 60, "every": 7}})
    assert regular.definition == scenario(scoring={"burn_in": 14, "origins": [40, 47, 54]}).definition


@pytest.mark.parametrize(
    ("key", "part"),
    [
        ("rt.changes", lambda day: {"kind": "steps", "levels": [1, 2], "changes": [day]}),
        ("rt.changes", lambda day: {"kind": "exponential", "rates": [0, 0.1], "changes": [day]}),
        ("rt.points", lambda day: {"kind": "linear", "points": [[0, 1], [day, 2]]}),
        ("transmission.seeded_days", lambda day: {"seeded_days": day + 1}),
        ("transmission.schools", lambda day: {"kind": "covasim", "schools": [[day, 0]]}),
        ("transmission.variant_day", lambda day: {"kind": "covasim", "variant": "delta", "variant_day": day}),
        ("reporting[0].points", lambda day: {"kind": "ascertainment", "points": [[0, 1], [day, 0.5]]}),
        ("reporting[0].points", lambda day: {"kind": "cadence", "points": [[0, 1], [day, 7]]}),
        ("reporting[0].points", lambda day: {"kind": "testing", "points": [[day, 9]], "detection": 1, "dispersion": 1}),
        ("reporting[0].holidays", lambda day: {"kind": "weekday", "held": [0] * 7, "holidays": [3, day]}),
        ("reporting[0].gaps", lambda day: {"kind": "missing", "gaps": [[day, day]]}),
    ],
)
def test_a_change_after_the_last_day_is_warned_of_by_its_key(key, part):
    def load(day):
        section, made = key.partition(".")[0], part(day)
        if section == "transmission" and "kind" in made:
            return scenario_from_table("small", tomllib.loads(TEXT) | {"days": 70, section: made})
        return scenario(made) if section == "reporting[0]" else scenario(**{section: made})

    with pytest.warns(UserWarning, match=re.escape(f"Scenario small: {key}: day 70 is never reached")):
        load(70)
    with warnings.catch_warnings(action="error"):
        load(69)


def test_a_change_is_never_reached_in_days_that_fill_no_step_or_in_a_curve_cut_short():
    with pytest.warns(UserWarning, match="day 64 is never reached, since the days are 0 to 62"):
        scenario(rt={"kind": "steps", "levels": [1, 2], "changes": [64]}, days=69, step_days=7, scoring={"burn_in": 1})
    with pytest.warns(UserWarning, match="rt.kind: day 100"):
        scenario(rt={"kind": "sepiar"})


def test_each_bundled_scenario_loads_without_a_warning_and_is_in_the_suite_of_its_tag():
    with warnings.catch_warnings(action="error"):
        bundled = [load_scenario(name) for name in scenario_names()]
    members = {name: {one.name for one in load_suite(name).scenarios} for name in suite_names()}
    assert members["independent"] == {one.name for one in bundled if "independent" in one.tags}
    assert members["papers"] == {one.name for one in bundled if "paper" in one.tags}
    assert members["signals"] == {one.name for one in bundled if "signals" in one.tags} - members["independent"]
    assert members["regions"] == {one.name for one in bundled if "regions" in one.tags}
    assert members["full"] == set(scenario_names()) - members["independent"] - members["signals"] - members["regions"]


def test_the_bundled_origins_fall_on_every_weekday():
    daily = [one for one in load_suite("full").scenarios if one.layout.step_days == 1 and "paper" not in one.tags]
    assert {one.layout.last_day(one.origins[-1]) % 7 for one in daily} == set(range(7))
