"""Where the search begins: a rough course of infections, and of each signal's scale."""

from collections.abc import Sequence

import numpy as np

from rtbench_latent_renewal.model.observation import ObservationProcess
from rtbench_toolkit import Array
from rtbench_toolkit.renewal import mean_lag
from rtbench_toolkit.smoothing import centred_sum

_FEW = 10.0
"""Cases. A ratio or a growth rate from so few is given half its weight."""
_WINDOW = 41
"""The days over which a scale is averaged."""


def first_guess(observations: Sequence[ObservationProcess]) -> tuple[Array, Array]:
    """Infections by day, on the scale that the largest signal suggests, and the log scales by process and day."""
    guesses = np.array([process.guess_infections() for process in observations])
    if not any(process.needs.log_scale for process in observations):
        return guesses[0], np.zeros(guesses.shape)
    trust = (np.array([_trust(process) for process in observations]) * guesses / (guesses + _FEW))[:, 1:]
    growth = (trust * np.diff(np.log(guesses))).sum(axis=0) / (trust.sum(axis=0) + 1e-6)
    infections = np.exp(np.append(0, np.cumsum(growth)))
    infections *= max(
        one.record.totals.sum() / _seen(one, infections).sum() * one.infections_per_unit for one in observations
    )
    return infections, np.array([_log_scale(process, infections) for process in observations])


def _trust(process: ObservationProcess) -> Array:
    """How well a signal shows the growth of each day's infections. Around a change of reporting it does not."""
    record = process.record
    near_change = centred_sum(record.changes, 7 + 2 * process.usual_days) > 0
    shown = record.covered() * record.completeness * ~near_change
    return np.pad(shown, (0, mean_lag(record.delay)))[-len(record) :]


def _seen(process: ObservationProcess, infections: Array) -> Array:
    """Each report's mean at a scale of 1."""
    record = process.record
    cases = np.convolve(np.pad(infections, (len(record.delay) - 1, 0), mode="edge"), record.delay, "valid")
    return record.by_report(record.visibility * cases)


def _log_scale(process: ObservationProcess, infections: Array) -> Array:
    """A running mean of the reports' log ratios to infections, which starts afresh at each change of reporting."""
    record, seen = process.record, _seen(process, infections)
    overall = record.totals.sum() / seen.sum()
    smoothed = record.by_report(record.visibility * record.rough_cases())
    ratios = np.log((smoothed + _FEW) / (overall * seen + _FEW))
    sums, reports = (np.bincount(record.last, values, len(record)) * 1.0 for values in (ratios, np.ones(len(ratios))))
    changes, window = np.flatnonzero(record.changes), _WINDOW if process.drifts else 2 * len(record) + 1
    parts = zip(np.split(sums, changes), np.split(reports, changes), strict=True)
    means = [centred_sum(total, window) / (centred_sum(count, window) + 0.1) for total, count in parts if len(total)]
    return np.log(overall) + np.concatenate(means)
