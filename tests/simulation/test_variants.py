"""Scenarios with settings, and how their draws are paired with those of their base."""

import shutil

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_array_equal

import rtbench
from rtbench import InputError
from rtbench.auditing.replaying import stored_scenario
from rtbench.registry import load_registry
from rtbench.simulation import load_scenario, load_suite, scenario_label, scenario_with, split_settings
from rtbench.simulation.files import BUNDLED

FRAGILE = """
days = 60
[rt]
kind = "random-walk"
growth = [-3, 30]
[transmission]
kind = "renewal"
generation_interval = "gamma:mean=4.8,sd=2.3"
initial = 2
superspreading = 0.3
[[reporting]]
kind = "ascertainment"
points = [[0, 0.5]]
[[reporting]]
kind = "noise"
dispersion = 15
[[reporting]]
kind = "missing"
share = 0.2
[scoring]
burn_in = 14
origins = [20, 34, 55]
periods.late = [[42, 55]]
"""
quick = settings(max_examples=15, deadline=None, derandomize=True)
seeds = st.integers(0, 10**6)
reporting = st.sampled_from(["noise.dispersion=0.5", "ascertainment.points=0.01", "noise=none", "told.imports=false"])
transmission = st.sampled_from(
    ["transmission.initial=1", "transmission.initial=500", "transmission.generation_interval.mean=3"]
)
others = st.sampled_from(["", "days=58,", "days=75,", "rt.spread=0.2,", "extinction.window=10,"])


@pytest.fixture(scope="module")
def fragile(tmp_path_factory):
    """Most of its outbreaks die out, and are drawn again."""
    (path := tmp_path_factory.mktemp("variants") / "fragile.toml").write_text(FRAGILE)
    return path


def outbreak(scenario, seed=0):
    return load_scenario(scenario).replicate(seed, 0).outbreak


def test_the_fragile_scenario_is_often_redrawn(fragile):
    assert sum(load_scenario(fragile).replicate(seed, 0).redraws > 0 for seed in range(10)) >= 5


@quick
@given(seed=seeds, change=reporting, other=others | transmission.map("{},".format))
def test_a_change_to_the_reporting_leaves_the_epidemic_and_the_lost_days(fragile, seed, change, other):
    before, after = outbreak(f"{fragile}:{other.rstrip(',')}", seed), outbreak(f"{fragile}:{other}{change}", seed)
    assert_array_equal(after.infections, before.infections)
    assert_array_equal(after.true_rt, before.true_rt)
    assert_array_equal(np.isnan(after.cases), np.isnan(before.cases))


@quick
@given(seed=seeds, change=transmission, other=others)
def test_a_change_to_the_transmission_leaves_the_curve_however_often_it_is_redrawn(fragile, seed, change, other):
    before, after = outbreak(f"{fragile}:{other.rstrip(',')}", seed), outbreak(f"{fragile}:{other}{change}", seed)
    assert_array_equal(after.true_rt, before.true_rt)
    assert not np.array_equal(after.infections, before.infections)
    assert after.infections[-21:].sum() > 0


@pytest.mark.parametrize("name", ["surveillance", "revised-counts", "right-truncation", "thinning-cadence"])
def test_a_shorter_scenario_is_the_start_of_the_same_series_and_the_files_own_value_changes_nothing(name):
    whole = load_scenario(name)
    same, short = (load_scenario(f"{name}:days={days}") for days in (whole.layout.days, whole.layout.days - 14))
    for variant in (same, short):
        for origin in variant.origins:
            assert_array_equal(*(one.replicate(3, 1).observations_at(origin).cases for one in (variant, whole)))
    assert len(short.replicate(3, 1).observations) == whole.layout.steps - 14


def test_the_stages_before_a_change_give_the_same_counts_and_those_after_it_the_same_noise():
    plain, less = (outbreak(f"surveillance:transmission.initial=1000000{more}") for more in ("", ",missing.share=0.5"))
    kept = ~np.isnan(less.cases)
    assert_array_equal(less.cases[kept], plain.cases[kept])
    halved = outbreak("surveillance:transmission.initial=1000000,ascertainment.points=0.175")
    assert np.nanstd(np.log(halved.cases[20:] / plain.cases[20:])) < 0.02  # Fresh noise would give 0.37.


def test_a_copy_of_a_file_keeps_the_pairing_when_it_names_the_original(tmp_path):
    text = (BUNDLED / "surveillance.toml").read_text().replace("dispersion = 15", "dispersion = 5")
    (tmp_path / "copy.toml").write_text('paired_with = "surveillance"\n' + text)
    (tmp_path / "again.toml").write_text('paired_with = "copy.toml"\n' + text)
    for name in ("copy.toml", "again.toml", "again.toml:days=160"):
        assert_array_equal(outbreak(tmp_path / name).cases, outbreak("surveillance:noise.dispersion=5").cases)
        assert load_scenario(tmp_path / name).base_name == "surveillance"
    (tmp_path / "copy.toml").write_text('paired_with = "again.toml"\n' + text)
    with pytest.raises(InputError, match="paired with itself"):
        load_scenario(tmp_path / "copy.toml")


def test_a_variant_can_keep_extinct_outbreaks_or_mend_a_file_that_cannot_be_drawn(fragile, tmp_path):
    assert any(not outbreak(f"{fragile}:extinction.min_infections=0", seed).infections[-21:].any() for seed in range(5))
    (path := tmp_path / "wild.toml").write_text(
        FRAGILE.replace('"random-walk"\ngrowth = [-3, 30]', '"steps"\nlevels = [1e4]')
    )
    assert_array_equal(outbreak(f"{path}:rt.levels=1.5").true_rt, 1.5)


def test_scoring_stays_on_the_same_days_when_the_length_or_the_step_changes(fragile):
    short, weekly = load_scenario(f"{fragile}:days=40"), load_scenario(f"{fragile}:step_days=7")
    assert (short.origins, short.periods) == ((20, 34), ("all",))
    assert (weekly.scoring.burn_in, weekly.origins, weekly.scoring.periods) == (2, (2, 4, 7), {"late": ((6, 7),)})
    assert load_scenario(f"{fragile}:step_days=7,scoring.origins=3+5").origins == (3, 5)


@pytest.mark.parametrize(
    ("scenario", "read", "value"),
    [
        (
            "surveillance:days=100,noise.dispersion=5",
            lambda one: (one.layout.days, one.reporting[3].dispersion),
            (100, 5),
        ),
        ("surveillance:delay.distribution.mean=9", lambda one: one.reporting[1].distribution.mean, 9),
        ("surveillance:told.delay=(gamma:mean=3,sd=1)", lambda one: one.told.delay.mean, 3),
        ("surveillance:ascertainment.points=[[0,1],[9,0.5]]", lambda one: one.reporting[0].points, ((0, 1), (9, 0.5))),
        ("surveillance:transmission.superspreading=none", lambda one: one.transmission.superspreading, None),
        ("surveillance:rt.kind=steps,rt.levels=1.2+0.9,rt.changes=50", lambda one: one.curve.levels, (1.2, 0.9)),
        ("surveillance:scoring.origins.every=70", lambda one: one.origins, (53, 123)),
        ("delay-chain:delay.2.distribution=[0,1]", lambda one: one.reporting[1].distribution.mean, 1),
    ],
)
def test_a_setting_reaches_its_part_and_the_whole_text_is_the_name(scenario, read, value):
    loaded = load_scenario(scenario)
    assert (read(loaded), loaded.name, loaded.base_name) == (value, scenario, scenario.partition(":")[0])


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ("noise.dispersoin=5", "Did you mean 'noise.dispersion'"),
        ("nois.dispersion=5", "Did you mean 'noise.dispersion'"),
        ("initial=5", "Did you mean 'transmission.initial'"),
        ("day=5", "Did you mean 'days'"),
        ("cadence.points=5", "Unknown setting .* the settings of ascertainment, delay"),
        ("noise=5", "noise=none, or set one of: noise.dispersion"),
        ("noise.dispersion=-1", "dispersion: .*greater than 0"),
        ("noise.dispersion=many", "dispersion: .*valid number"),
        ("ascertainment.points=2", "cannot exceed 1"),
        ("days=30", "burn_in: allowed are 0 to 9"),
        ("days.first=3", "gives days no first"),
        ("delay.distribution.maen=3", "distribution: .*mean"),
        ("scoring.origins=500", "origins: allowed"),
        ("rt.kind=step", "Did you mean 'steps'"),
        ("days", "not of the form key=value"),
    ],
)
def test_a_bad_setting_is_refused_on_loading(change, cause):
    with pytest.raises(InputError, match=f"surveillance:{change}: .*{cause}"):
        load_scenario(f"surveillance:{change}")


@pytest.mark.parametrize("file", ["surveillance", "a/b.toml", r"C:\a\b.TOML", "12:30/b.toml"])
def test_a_path_is_told_from_its_settings(file):
    assert split_settings(file) == (file, "")
    assert split_settings(f"{file}:told.delay=(gamma:mean=3,sd=1)") == (file, "told.delay=(gamma:mean=3,sd=1)")


def test_a_suite_names_variants_and_more_settings_can_be_added_to_them(fragile, tmp_path):
    shutil.copy(fragile, tmp_path)
    (tmp_path / "lags.csv").write_text("lag,probability\n2,1\n")
    variant = "fragile.toml:days=58,noise.dispersion=2"
    (tmp_path / "suite.toml").write_text(
        f'estimators = ["baseline"]\nscenarios = ["{variant}", "surveillance:told.delay=lags.csv"]'
    )
    mine, bundled = load_suite(tmp_path / "suite.toml").scenarios
    assert (mine.name, bundled.told.delay.mean) == (scenario_label(variant), 2)
    more = scenario_with(mine, {"noise.dispersion": "3", "missing.share": "0"})
    assert more.definition == load_scenario(f"{fragile}:days=58,noise.dispersion=3,missing.share=0").definition


def test_stored_variants_are_rebuilt_without_their_file(tmp_path):
    (path := tmp_path / "mine.toml").write_text(FRAGILE)
    names = [f"{path}:transmission.initial=50", "random-walk:days=60"]
    definitions = [load_scenario(name).definition for name in names]
    results = rtbench.run(
        scenarios=names, estimators="baseline", replicates=1, jobs=1, out=tmp_path / "out", site=False
    )
    path.unlink()
    assert list(results.manifest["scenarios"]) == ["mine:transmission.initial=50", "random-walk:days=60"]
    stored = [stored_scenario(results, name, load_registry()) for name in results.manifest["scenarios"]]
    assert [one.definition for one in stored] == definitions
