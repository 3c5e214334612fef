"""Handing a method all locations at once, and the history beyond the recent part."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import rtbench
from rtbench import Estimate, EstimationError, InputError, Observations

INTERVAL = "gamma:mean=4.8,sd=2.3"


class Together(rtbench.Estimator):
    """Each answer depends on its place in the list and on the random stream."""

    name = "together"
    models = ("locations",)

    def estimate(self, data, rng):
        return Estimate.from_point(np.full(len(data), data.generation_interval.mean))

    def estimate_locations(self, locations, rng):
        return [self.one(data, place + rng.random()) for place, data in enumerate(locations)]

    def one(self, data, value):
        return Estimate.from_point(data.cases + value) if data.cases.any() else EstimationError("No cases.")


def answers(estimator, *series, interval=INTERVAL):
    return rtbench.fit_locations(estimator, [Observations(one, interval) for one in series], np.random.default_rng(0))


@given(st.permutations(range(4)))
def test_the_order_of_the_locations_changes_nothing(order):
    series = [[1, 2], [2, 1], [1, 2, 3], [np.nan, 4]]
    plain, shuffled = answers(Together(), *series), answers(Together(), *(series[place] for place in order))
    for place, answer in zip(order, shuffled, strict=True):
        np.testing.assert_array_equal(answer.mean, plain[place].mean)


def test_a_location_that_is_too_short_is_declined_or_is_answered_wrongly_costs_only_itself():
    class Careless(Together):
        def one(self, data, value):
            return Estimate.from_point([1.0]) if len(data) == 3 else super().one(data, value)

    good, short, declined, wrong = answers(Careless(), [1, 2], [1], [0, 0], [1, 2, 3])
    assert isinstance(good, Estimate)
    assert (type(short), str(declined)) == (InputError, "No cases.")
    assert "1 values of Rt for 3 steps" in str(wrong)


def test_too_few_answers_are_refused():
    class Forgetful(Together):
        def estimate_locations(self, locations, rng):
            return []

    with pytest.raises(EstimationError, match="for each of the 2 locations"):
        answers(Forgetful(), [1, 2], [3, 4])


def test_a_claim_needs_its_method():
    with pytest.raises(TypeError, match="needs estimate_locations"):

        class Claiming(rtbench.Estimator):
            models = ("locations",)


def test_another_method_is_run_on_each_location_alone():
    first, short = answers(rtbench.load_estimator("epiestim"), np.full(60, 100.0), [1])
    assert first.median[-1] == pytest.approx(1, abs=0.01)
    assert isinstance(short, InputError)


def test_all_locations_share_each_plausible_generation_interval():
    class Comparing(Together):
        def estimate_locations(self, locations, rng):
            assert len({data.generation_interval for data in locations}) == 1
            return [self.estimate(data, rng) for data in locations]

    for answer in answers(Comparing(), [1, 2], [3, 4], interval=f"{INTERVAL},mean_sd=0.5"):
        assert answer.quantile(0.9)[0] - answer.quantile(0.1)[0] == pytest.approx(1.28, rel=0.15)


def test_the_history_is_for_a_method_that_declares_seasons_and_is_cut_with_the_series():
    whole = Observations(np.arange(30.0), INTERVAL, offset=-20)
    data = Observations(np.arange(20.0, 30), INTERVAL, history=whole)
    assert data.suited_to([]).history is None
    assert len(data.suited_to(["seasons"]).history) == 30
    assert data.until(4).history.cases[-1] == data.until(4).cases[-1] == 24


def test_a_level_and_its_history_become_counts_on_one_scale():
    whole = Observations(np.geomspace(1, 50, 30), INTERVAL, offset=-20, level=True)
    data = Observations(whole.cases[20:], INTERVAL, level=True, history=whole).suited_to(["seasons"])
    np.testing.assert_array_equal(data.history.cases[20:], data.cases)
