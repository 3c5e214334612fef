import numpy as np
import polars as pl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

import rtbench
from rtbench.scoring import compare, headline, rank

SEEDS = st.integers(0, 2**32)
few_examples = settings(max_examples=20, deadline=None, derandomize=True)


def table(**by_estimator):
    """Each estimator's WIS, as {scenario: replicates} or as an array of scenarios by replicates."""
    rows = [
        (str(scenario), estimator, "retrospective", "all", replicate, "wis", float(value))
        for estimator, scenarios in by_estimator.items()
        for scenario, values in (scenarios.items() if isinstance(scenarios, dict) else enumerate(scenarios))
        for replicate, value in enumerate(values)
    ]
    return pl.DataFrame(
        rows, ["scenario", "estimator", "track", "period", "replicate", "metric", "value"], orient="row"
    )


def ranked(scores, tasks=None, track="retrospective", **options):
    tasks = scores.with_columns(status=pl.lit("ok"), seconds=1.0) if tasks is None else tasks
    return {row["estimator"]: row for row in rank(scores, tasks, track, **options).to_dicts()}


def ranking(**by_estimator):
    return ranked(table(**by_estimator))


def field(rng, scenarios=8, replicates=3, methods=4):
    """Scores of the baseline and some methods, whose ratios differ between scenarios."""
    series = rng.lognormal(0, 1, (scenarios, 1)) * rng.lognormal(0, 0.3, (scenarios, replicates))
    return {
        name: series * rng.lognormal(rng.normal(0, 0.3), 0.4, (scenarios, 1)) * rng.lognormal(0, 0.1, series.shape)
        for name in ("baseline", *(f"m{number}" for number in range(methods)))
    }


def test_relative_skill_is_the_geometric_mean_of_ratios_of_means():
    found = ranking(baseline={"a": [1, 3], "b": [100, 100]}, mine={"a": [1, 1], "b": [10, 15]})
    assert (found["mine"]["relative_wis"], found["baseline"]["relative_wis"]) == pytest.approx((0.25, 1))


def test_the_median_and_the_share_won_are_against_the_leader_and_the_leaders_against_the_runner_up():
    found = ranking(baseline=[[8], [8], [8]], lucky=[[0.01], [4], [3]], steady=[[2], [2], [2]])
    shown = {
        name: (row["rival"], row["median_ratio"], row["won"], row["median_relative_wis"]) for name, row in found.items()
    }
    assert list(shown) == ["lucky", "steady", "baseline"]
    assert shown["lucky"] == pytest.approx(("steady", 1.5, 1 / 3, 3 / 8))
    assert shown["steady"] == pytest.approx(("lucky", 2 / 3, 2 / 3, 1 / 4))
    assert shown["baseline"] == pytest.approx(("lucky", 8 / 3, 0, 1))


@few_examples
@given(SEEDS, st.integers(1, 7))
def test_declining_scenarios_cannot_raise_a_rank_or_move_anyone_else(seed, kept):
    scores = field(np.random.default_rng(seed))
    whole = scores.pop("m0")
    advantage = whole.mean(axis=1) / np.min([others.mean(axis=1) for others in scores.values()], axis=0)
    best = [str(scenario) for scenario in np.argsort(advantage)[:kept]]
    picky = table(**scores, m0={name: whole[int(name)] for name in best})
    found = ranked(picky)
    assert list(found)[-1] == "m0"
    assert (found["m0"]["rank"], found.pop("m0")["scenarios"]) == (None, kept)
    for label, row in ranking(**scores).items():
        assert found[label] == pytest.approx(row)
    # On its own scenarios it stands just where it would have stood had it answered them all.
    assert ranked(picky, scenarios=best) == ranked(table(**scores, m0=whole), scenarios=best)


def test_an_entry_that_lacks_a_replicate_has_not_answered_that_scenario():
    scores = field(np.random.default_rng(0), scenarios=3)
    found = ranking(**scores, holed={0: [1e-6, 1e-6], 1: [1, 2, 3], 2: [4, 5, 6]}, never={0: [1]})
    assert [found["holed"][key] for key in ("rank", "scenarios", "wis")] == [None, 2, 3.5]
    assert [found["never"][key] for key in ("rank", "scenarios", "relative_wis")] == [None, 0, None]
    for label, row in ranking(**scores).items():
        assert found[label] == pytest.approx(row)


@few_examples
@given(SEEDS, st.integers(1, 12), st.integers(1, 3), st.floats(0.99, 1.01))
def test_two_copies_tie_even_if_one_is_always_a_little_worse(seed, scenarios, replicates, factor):
    scores = field(np.random.default_rng(seed), scenarios, replicates)
    found = ranking(**scores, copy=scores["m0"], rounded=factor * scores["m0"])
    assert found["m0"]["rank"] == found["copy"]["rank"] == found["rounded"]["rank"]


def test_pairing_tells_apart_what_the_spread_of_series_would_hide():
    rng = np.random.default_rng(0)
    difficulty = rng.lognormal(0, 1, 20)
    wobble = np.resize([0.98, 1.02], 20)
    found = ranking(
        baseline={"a": 2 * difficulty},
        best={"a": difficulty},
        near={"a": difficulty * wobble},
        behind={"a": 1.1 * difficulty},
    )
    assert [found[name]["rank"] for name in ("best", "near", "behind", "baseline")] == [1, 1, 3, 4]


@pytest.mark.parametrize(
    ("scenarios", "replicates", "between"),
    [(45, 2, 0.5), (20, 3, 0.05), (8, 1, 0.5), (3, 3, 0.5), (1, 3, 0), (1, 40, 0)],
)
def test_the_interval_covers_the_true_ratio_about_95_percent_of_the_time(scenarios, replicates, between):
    """Each of 1,000 methods draws its own ratio on each scenario, around a half, and is a trial of its own."""
    rng, trials, shape = np.random.default_rng(0), 1000, (scenarios, replicates)
    scores = [(rng.lognormal(0, between, (scenarios, 1)) * rng.lognormal(0, 0.3, shape)) for _ in range(2 * trials)]
    comparison = compare(table(**{f"{n:04}": (1 + n % 2) * one for n, one in enumerate(scores)}), "retrospective")
    means = comparison.mean_log_scores()
    low, high = np.exp(comparison.interval(means[:, ::2] - means[:, 1::2]))
    assert 0.93 <= np.mean((low <= 0.5) & (high >= 0.5)) <= 0.975


def test_over_scenarios_the_interval_is_students_and_replicates_add_no_noise_of_their_own():
    scores = field(np.random.default_rng(1))
    logs = np.log(scores["m0"].mean(axis=1) / scores["baseline"].mean(axis=1))
    found = ranking(**scores)["m0"]
    expected = stats.ttest_1samp(logs, 0).confidence_interval()
    assert np.log(found["high"] / found["low"]) == pytest.approx(expected.high - expected.low, rel=0.06)


def test_one_scenario_and_one_replicate_give_an_order_and_no_interval():
    found = ranking(baseline=[[2]], mine=[[1]])
    assert [(row["rank"], row["low"]) for row in found.values()] == [(1, None), (2, None)]


def test_the_headline_leaves_out_the_papers_scenarios_if_five_others_remain():
    tags = {"p": ["paper"], **{name: ["delay"] for name in "abcd"}}
    assert headline(tags) == tuple("abcdp")
    assert headline({**tags, "e": []}) == tuple("abcde")


def test_it_leaves_out_the_independent_ones_too_if_five_still_remain():
    tags = {"p": ["paper"], "i": ["independent"], **{name: ["delay"] for name in "abcd"}}
    assert headline(tags) == tuple("abcdi")
    assert headline({**tags, "e": []}) == tuple("abcde")


PLAYERS = """
import numpy as np
import rtbench

class Copy(rtbench.Estimator):
    name = "copy"

    def estimate(self, data, rng):
        return rtbench.load_estimator("epiestim").fit(data, rng)

class Quitter(Copy):
    name = "quitter"

    def estimate(self, data, rng):
        if np.nanstd(np.diff(np.log1p(data.cases))) > 0.5:
            raise rtbench.EstimationError("too hard")
        return super().estimate(data, rng)

class Picky(Copy):
    name = "picky"

    def estimate(self, data, rng):
        whole = super().estimate(data, rng)
        hard = data.infection_pressure < 20
        return rtbench.Estimate.from_quantiles(np.where(hard[:, None], np.nan, whole.quantiles))

class Wide(rtbench.Estimator):
    name = "wide"

    def estimate(self, data, rng):
        return rtbench.Estimate.from_quantiles(np.tile([0, 1, 100], (len(data), 1)), [0.025, 0.5, 0.975])

@rtbench.hookimpl
def rtbench_estimators():
    return [Copy, Quitter, Picky, Wide]
"""


@pytest.fixture(scope="module")
def contest(tmp_path_factory):
    (plugin := tmp_path_factory.mktemp("players") / "players.py").write_text(PLAYERS)
    results = rtbench.run(
        scenarios=["epifilter-sine", "low-counts", "random-walk"],
        estimators=["epiestim", "copy", "quitter", "picky", "wide"],
        plugins=[plugin],
        replicates=8,
        jobs=1,
        progress=False,
    )
    # Three scenarios say little of others, so these ranks are of the three alone.
    return [
        ranked(results.scores, results.tasks, track, resample_scenarios=False) for track in results.manifest["tracks"]
    ]


def test_two_copies_of_one_method_tie(contest):
    for found in contest:
        assert found["copy"]["rank"] == found["epiestim"]["rank"] == 1
        assert found["copy"]["relative_wis"] == pytest.approx(found["epiestim"]["relative_wis"])


@pytest.mark.parametrize("name", ["quitter", "picky"])
def test_giving_up_on_hard_series_or_steps_does_not_raise_a_rank(contest, name):
    for found in contest:
        assert found[name]["baseline_share"] + found[name]["carried_share"] > 0.1
        assert found[name]["rank"] > found["epiestim"]["rank"]


def test_a_very_wide_band_covers_everything_and_comes_last(contest):
    for found in contest:
        assert (found["wide"]["coverage_95"], found["wide"]["rank"]) == (1, len(found))


@few_examples
@given(SEEDS, st.integers(1, 6))
def test_copies_of_each_scenario_as_variants_do_not_narrow_an_interval(seed, scenarios):
    scores = table(**field(np.random.default_rng(seed), scenarios=scenarios))
    copies = pl.concat(scores.with_columns(pl.col("scenario") + f":days={days}") for days in (50, 60, 70))
    once, thrice = ranked(scores), ranked(copies)
    for label, row in once.items():
        assert [thrice[label][key] for key in ("rank", "low", "high")] == pytest.approx(
            [row[key] for key in ("rank", "low", "high")]
        )
