import numpy as np
import pytest

import rtbench
from rtbench.registry import load_registry
from tests.plugins.packages.loading import quick
from tests.support import RATIO_PLUGIN, rtbench_command

point = rtbench.Estimate.from_point


@pytest.mark.parametrize("name", sorted(load_registry().estimators))
def test_every_bundled_estimator_keeps_the_contract(name):
    rtbench.check(quick(name))


def ratio(data, rng):
    return point(data.cases / data.infection_pressure)


def in_place(data, rng):
    data.cases[0] = 0


def by_force(data, rng):
    data.cases.flags.writeable = True
    data.cases[0] = 1
    return ratio(data, rng)


def refusing_leading_zeros(data, rng):
    if data.cases[0] == 0:
        raise rtbench.EstimationError("The first count is 0.")
    return ratio(data, rng)


def test_a_method_that_does_what_it_declares_passes():
    class Heeding(rtbench.Estimator):
        name = "heeding"
        models = ("revisions", "holidays", "doubtful", "population", "uncertain-inputs")
        provides = ("nowcast", "forecast")

        def estimate(self, data, rng):
            cases = data.without_holidays().filled_cases * (1 if data.revisions is None else 1.1)
            rt = cases / data.infection_pressure * (1 if data.doubtful is None else 1 + data.doubtful)
            return rtbench.Estimate.from_quantiles(
                rt[:, None] + [0, 0.1 + data.generation_interval.mean_sd],
                [0.025, 0.975],
                nowcast=data.cases / data.completeness,
                forecast=np.full(data.horizon, 1 if data.population else 2),
            )

    rtbench.check(Heeding)


def fixed_band(data, rng):
    return rtbench.Estimate.from_quantiles(ratio(data, rng).mean[:, None] + [0, 0.1], [0.025, 0.975])


@pytest.mark.parametrize(
    ("method", "declared", "advice"),
    [
        (lambda data, rng: point(data.cases[1:]), {}, "69 values of Rt for 70 steps"),
        (lambda data, rng: data.cases, {}, "Wrap it in Estimate.from_point"),
        (lambda data, rng: point(data.cases * np.nan), {}, "only 0 of 70 steps"),
        (lambda data, rng: rtbench.Estimate.from_quantiles([[2, 1]] * len(data), [0.1, 0.9]), {}, "must rise"),
        (lambda data, rng: point(np.random.default_rng().random(len(data))), {}, "same seed: .*from `rng`"),
        (in_place, {}, "test_contract.py, line .* Work on a copy"),
        (by_force, {}, "It changed data.cases"),
        (lambda data, rng: point([1 / count for count in data.cases.tolist()]), {}, "Zeros: .*ZeroDivisionError"),
        (lambda data, rng: point([int(count) for count in data.cases]), {}, "Missing steps: .*filled_cases"),
        (lambda data, rng: point(np.full(len(data), data.cases.mean())), {}, "Missing steps: .*no estimate at all"),
        (lambda data, rng: point(np.full(len(data), data.filled_cases[9])), {}, "Short series: .*min_steps"),
        (lambda data, rng: point(np.ones(len(data) * data.step_days)), {}, 'Weekly series: .*"daily"'),
        (lambda data, rng: point(data.cases / data.tests), {}, "declare so"),
        (ratio, {"provides": ("intervals",)}, "returns no intervals"),
        (ratio, {"provides": ("forecast",)}, "returns no forecast"),
        (ratio, {"provides": ("nowcast",)}, "returns no nowcast"),
        (lambda data, rng: point(data.cases, nowcast=data.cases), {"provides": ("nowcast",)}, "nowcast adds nothing"),
        (ratio, {"models": ("revisions",)}, "whatever data.revisions holds"),
        (ratio, {"models": ("holidays",)}, "whatever data.holidays holds"),
        (ratio, {"models": ("doubtful",)}, "whatever data.doubtful holds"),
        (ratio, {"models": ("population",)}, "whatever data.population holds"),
        (fixed_band, {"models": ("uncertain-inputs",)}, "no wider when data.generation_interval has a mean_sd"),
        (refusing_leading_zeros, {}, "Leading zeros: The first count is 0. .*Begin at the first case"),
        (lambda data, rng: point(data.filled_cases / data.filled_cases[0]), {}, "Leading zeros: .*only 0 of the 70"),
        (ratio, {"models": ("delay",)}, "whatever data.delay holds"),
        (ratio, {"needs": ("tests",)}, "whatever data.tests holds"),
        (ratio, {"models": ("truncation",)}, "whatever data.truncation holds"),
        (ratio, {"models": ("aggregated",)}, "See data.reports"),
        (ratio, {"models": ("weekday",)}, "swings with the day of the week"),
        (fixed_band, {"models": ("overdispersion",)}, "no wider"),
        (lambda data, rng: point(np.nan_to_num(data.cases)), {"models": ("missing",)}, "for a zero"),
        (lambda data, rng: point(data.cases), {"models": ("imports",)}, "whatever data.imported holds"),
    ],
)
def test_each_breach_is_found_with_its_remedy(method, declared, advice):
    class Faulty(rtbench.Estimator):
        name = "faulty"
        needs, models, provides = (declared.get(word, ()) for word in ("needs", "models", "provides"))

        def estimate(self, data, rng):
            return method(data, rng)

    with pytest.raises(AssertionError, match=advice):
        rtbench.check(Faulty)


def test_the_command_exits_with_0_or_1(tmp_path):
    (plugin := tmp_path / "ratio.py").write_text(RATIO_PLUGIN)
    assert rtbench_command("check", "ratio", "--plugin", plugin).returncode == 0
    plugin.write_text(RATIO_PLUGIN.replace("data.cases /", "1 / 0 /"))
    failed = rtbench_command("check", "ratio", "--plugin", plugin)
    assert (failed.returncode, failed.stderr) == (1, "")
    assert "ZeroDivisionError at ratio.py, line 9" in failed.stdout


def against_the_signal(data, rng):
    return point(ratio(data, rng).mean * np.prod([other.cases[0] / other.cases[-1] for other in data.signals]))


@pytest.mark.parametrize(
    ("word", "method", "breach"),
    [
        ("signals", ratio, "the same whatever data.signals holds"),
        ("signals", against_the_signal, "no higher"),
        ("levels", lambda data, rng: point(data.cases / (1 + data.infection_pressure)), "changes with the units"),
        ("coverage", ratio, "as much when data.coverage says why"),
        ("reporting-changes", ratio, "as much when data.reporting_changes says why"),
    ],
)
def test_a_false_claim_about_signals_is_found(word, method, breach):
    class Claiming(rtbench.Estimator):
        name = "claiming"
        models = (word,)

        def estimate(self, data, rng):
            return method(data, rng)

    with pytest.raises(AssertionError, match=f"Models {word}: .*{breach}"):
        rtbench.check(Claiming)


def test_a_true_claim_about_signals_is_not_decided_by_the_wild_first_steps():
    class Averaging(rtbench.Estimator):
        name = "averaging"
        models = ("signals",)

        def estimate(self, data, rng):
            alike = [data, *(other for other in data.signals if len(other) == len(data))]
            return point(np.mean([one.cases / (0.01 + one.infection_pressure) for one in alike], axis=0))

    rtbench.check(Averaging)


def test_true_claims_about_levels_coverage_and_reporting_changes_pass():
    class Rescaling(rtbench.Estimator):
        name = "rescaling"
        models = ("levels", "coverage", "reporting-changes")

        def estimate(self, data, rng):
            cases = data.cases / (1 if data.coverage is None else data.coverage)
            for day in data.reporting_changes:
                cases[day:] *= cases[day - 1] / cases[day]
            return ratio(data.replace(cases=cases), rng)

    rtbench.check(Rescaling)


def banded(data, width):
    return rtbench.Estimate.from_quantiles(ratio(data, None).mean[:, None] + [0, width], [0.025, 0.975])


def fussy(locations):
    if not all(data.cases.any() for data in locations):
        raise rtbench.EstimationError("A location has no cases.")
    return [banded(data, max(one.cases[0] for one in locations if not one.total)) for data in locations]


@pytest.mark.parametrize(
    ("method", "breach"),
    [
        (lambda locations: [banded(data, 1) for data in locations], "the same whatever the other locations hold"),
        (lambda locations: [banded(data, 1 / sum(one.cases[0] for one in locations)) for data in locations], "narrow"),
        (fussy, "A location has no cases. .*Return an EstimationError for one that fails"),
    ],
)
def test_false_claims_about_locations_and_seasons_are_found(method, breach):
    class Claiming(rtbench.Estimator):
        name = "claiming"
        models = ("locations", "seasons")

        def estimate(self, data, rng):
            return ratio(data, rng)

        def estimate_locations(self, locations, rng):
            return method(locations)

    with pytest.raises(AssertionError, match=f"Models locations: .*{breach}.*\n.*seasons: .*whatever data.history"):
        rtbench.check(Claiming)
