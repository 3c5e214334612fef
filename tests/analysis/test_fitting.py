import pickle

import numpy as np

from rtbench import Estimate, EstimationError, Estimator, Observations
from rtbench.analysis import fitting
from rtbench.analysis.request import make_request
from tests.analysis import probes


def fitter():
    request = make_request("dice", generation_interval=probes.INTERVAL, plugins=[probes.__file__], notes=[])
    return fitting.Fitter(request)


def test_workers_give_the_same_answers_and_a_crash_costs_one_location():
    tasks = [
        (Observations([first] * length, probes.INTERVAL), "dice") for length, first in enumerate([5, 13, 66, 5, 5], 3)
    ]
    outcomes = list(fitting.in_workers(fitter(), tasks, jobs=2, batch=2))
    assert [isinstance(outcome, EstimationError) for outcome in outcomes] == [False, True, True, False, False]
    assert "crashed" in str(outcomes[2])
    for index in (0, 3, 4):
        np.testing.assert_array_equal(outcomes[index].rt.mean, fitter().fit(*tasks[index]).rt.mean)


def test_slow_work_moves_to_workers_unless_one_job_is_asked_for(monkeypatch):
    sent = []
    monkeypatch.setattr(fitting, "_WORTH_WORKERS_SECONDS", 0)
    monkeypatch.setattr(fitting, "in_workers", lambda fit, tasks, jobs, batch: sent.append(len(tasks)) or fit(tasks))
    tasks = [(Observations([5] * length, probes.INTERVAL), "dice") for length in range(2, 8)]
    for jobs in (1, 2):
        assert [len(fit.rt) for fit in fitting.fit_all(fitter(), tasks, jobs, None)] == list(range(2, 8))
    assert sent == [5]


class Sampler(Estimator):
    """Draws of everything."""

    name = "sampler"

    def estimate(self, data, rng):
        def part(steps=None):
            return Estimate.from_draws(rng.random((1000, steps or len(data))))

        parts = {"expected_cases": part(), "infections": part(), "nowcast": part(), "series": {"noise": part()}}
        return Estimate.from_draws(rng.random((1000, len(data))), forecast=part(data.horizon), **parts)


def test_no_draws_are_kept_once_a_location_is_fitted():
    request = make_request(Sampler, generation_interval=probes.INTERVAL, notes=[])
    kept = fitting.Fitter(request, {"series", "nowcast", "growth", "summary"}).fit(
        Observations([5] * 100, probes.INTERVAL, horizon=50), "sampler"
    )
    assert kept.rt.forecast.has_intervals
    assert len(pickle.dumps(kept)) < 1000 * 50 * 8 / 4
