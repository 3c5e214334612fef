import pickle

import numpy as np

from rtbench import Estimate, EstimationError, Estimator, Observations
from rtbench.analysis import fitting
from rtbench.analysis.fitting import Job
from rtbench.analysis.request import make_request
from tests.analysis import probes


def fitter():
    request = make_request("dice", generation_interval=probes.INTERVAL, plugins=[probes.__file__], notes=[])
    return fitting.Fitter(request)


def test_workers_give_the_same_answers_and_a_crash_costs_one_location():
    work = [
        Job(Observations([first] * length, probes.INTERVAL), "dice")
        for length, first in enumerate([5, 13, 66, 5, 5], 3)
    ]
    outcomes = dict(fitting.in_workers(fitter(), work, 0, jobs=2))
    assert [isinstance(outcomes[place], EstimationError) for place in range(5)] == [False, True, True, False, False]
    assert "crashed" in str(outcomes[2])
    for index in (0, 3, 4):
        np.testing.assert_array_equal(outcomes[index].rt.mean, fitter().fit(work[index]).rt.mean)


def test_slow_work_moves_to_workers_unless_one_job_is_asked_for(monkeypatch):
    def in_workers(fitter, work, first, jobs):
        sent.append(len(work) - first)
        return [(place, fitter.fit(work[place])) for place in reversed(range(first, len(work)))]

    sent = []
    monkeypatch.setattr(fitting, "_WORTH_WORKERS_SECONDS", 0)
    monkeypatch.setattr(fitting, "in_workers", in_workers)
    work = [Job(Observations([5] * length, probes.INTERVAL), "dice") for length in range(2, 8)]
    for jobs in (1, 2):
        assert [len(fit.rt) for fit in fitting.fit_all(fitter(), work, jobs, None)] == list(range(2, 8))
    assert sent == [5]


class Sampler(Estimator):
    """Draws of everything."""

    name = "sampler"
    provides = ("forecast",)

    def estimate(self, data, rng):
        def part(steps=None):
            return Estimate.from_draws(rng.random((1000, steps or len(data))))

        parts = {"expected_cases": part(), "infections": part(), "nowcast": part(), "series": {"noise": part()}}
        return Estimate.from_draws(rng.random((1000, len(data))), forecast=part(data.horizon), **parts)


def test_no_draws_are_kept_once_a_location_is_fitted():
    request = make_request(Sampler, generation_interval=probes.INTERVAL, notes=[])
    kept = fitting.Fitter(request, {"series", "nowcast", "growth", "summary"}).fit(
        Job(Observations([5] * 100, probes.INTERVAL, horizon=50), "sampler")
    )
    assert kept.rt.forecast.has_intervals
    assert len(pickle.dumps(kept)) < 1000 * 50 * 8 / 4
