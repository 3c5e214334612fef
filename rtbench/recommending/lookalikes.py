"""Scenarios that resemble a series.

No estimator's fit goes into them. The data cannot say whether Rt moved smoothly, in steps or roughly, nor whether the
noise arose in transmission or in reporting, so the scenarios take each in turn and no one model's assumptions hold
in most of them.
"""

import dataclasses
from typing import Any

import numpy as np

from rtbench.core.arrays import Series, interpolate_missing
from rtbench.core.generators import Outbreak, Reporting
from rtbench.core.observations import Observations
from rtbench.core.seeding import stream
from rtbench.recommending.profile import Profile, moving_average
from rtbench.registry import Registry
from rtbench.simulation import Scenario, scenario_from_table
from rtbench.simulation.parts.random_curves import RandomWalk
from rtbench.simulation.scenario import SimulatedScenario

SHAPES = ("smooth", "steps", "rough")
_RUN_UP = 28
# With fewer, a lookalike would die out and leave nothing to compare.
_FEWEST_INFECTIONS = 3.0


class _GivenTests(Reporting):
    """Shows the user's own tests beside the simulated cases."""

    name = "given-tests"
    tests: tuple[float, ...]

    def apply(self, outbreak: Outbreak, rng: np.random.Generator) -> Outbreak:
        return outbreak.replace(tests=np.array(self.tests))


def lookalikes(profile: Profile, count: int, seed: int, registry: Registry) -> list[Scenario]:
    return [_lookalike(profile, number, seed, registry) for number in range(count)]


def _lookalike(profile: Profile, number: int, seed: int, registry: Registry) -> Scenario:
    data, daily, rng = profile.data, profile.data.daily(), stream(seed, "lookalike", number)
    shape, noisy_transmission = SHAPES[number % 3], number % 2 == 1
    tests = None if daily.tests is None else _with_run_up(np.maximum(interpolate_missing(daily.tests), 1))
    # Whether cases rise in proportion to tests, or more slowly, is as unknown as the rest.
    found = np.ones(_RUN_UP + len(daily)) if tests is None else (tests / tests.max()) ** (1, 0.5)[number // 2 % 2]
    infections = _smoothed_infections(daily, found)
    imports = 0.0 if daily.imported is None else float(np.mean(np.nan_to_num(daily.imported) / found[_RUN_UP:]))
    pressure = np.convolve(infections + imports, daily.generation_weights)[: len(infections)]
    rt = np.clip(infections[_RUN_UP:] / np.maximum(pressure[_RUN_UP:], 1e-9), 0.1, 8)

    transmission: dict[str, Any] = {"kind": "renewal", "generation_interval": data.generation_interval}
    transmission |= {"initial": round(infections[0]), "seeded_days": _RUN_UP, "imports": imports}
    # A step's noise is the mean of its days' noise.
    dispersion = profile.dispersion and profile.dispersion / data.step_days
    if noisy_transmission:
        transmission["dispersion"] = dispersion
    burn_in = min(len(data) // 4, max(1, 14 // data.step_days))
    table = {
        "days": len(infections),
        "skip_days": _RUN_UP,
        "step_days": data.step_days,
        "rt": {"kind": "linear", "points": list(enumerate(_with_run_up(_shaped(rt, shape, rng)).tolist()))},
        "transmission": transmission,
        # A delay smooths away the noise of transmission, so what is seen after one must be in the reporting.
        "reporting": _reporting(profile, found, None if noisy_transmission and not data.delay else dispersion),
        "scoring": {"burn_in": burn_in, "origins": [int(rng.integers(len(data) // 2, len(data)))]},
        "extinction": {"min_infections": 0},
    }
    scenario = scenario_from_table(f"{shape}-{number}", table, registry)
    if tests is None:
        return scenario
    assert isinstance(scenario, SimulatedScenario)
    return dataclasses.replace(scenario, reporting=(*scenario.reporting, _GivenTests(tests=tuple(tests.tolist()))))


def _with_run_up(values: Series) -> Series:
    return np.pad(values, (_RUN_UP, 0), mode="edge")


def _smoothed_infections(daily: Observations, found: Series) -> Series:
    counts = _with_run_up(daily.filled_cases / np.maximum(daily.completeness, 0.2)) / found
    smooth = np.exp(moving_average(np.log(np.maximum(moving_average(counts, 7), _FEWEST_INFECTIONS)), 7))
    days = np.arange(len(daily))
    earlier = np.interp(days + (daily.delay.mean if daily.delay else 0), days, smooth[_RUN_UP:])
    return _with_run_up(earlier)


def _shaped(rt: Series, shape: str, rng: np.random.Generator) -> Series:
    """The same course of the epidemic, with another texture of Rt."""
    log_rt = np.log(rt)
    if shape == "smooth":
        return np.exp(moving_average(log_rt, 11))
    if shape == "steps":
        piece = np.searchsorted(np.cumsum(rng.integers(10, 35, len(rt))), np.arange(len(rt)), side="right")
        return np.exp(np.bincount(piece, log_rt) / np.bincount(piece))[piece]
    return rt * RandomWalk(spread=0.08, memory=7, growth=(-5, 5)).values(len(rt), rng)


def _reporting(profile: Profile, found: Series, dispersion: float | None) -> list[dict[str, Any]]:
    data, stages = profile.data, list[dict[str, Any]]()
    if data.delay:
        stages.append({"kind": "delay", "distribution": data.delay})
    if data.tests is not None:
        stages.append({"kind": "ascertainment", "points": list(enumerate(found.tolist()))})
    if (factors := profile.weekday_factors) is not None:
        # The least backlog that turns level cases into this pattern.
        backlog = np.cumsum(1 - factors)
        backlog -= backlog.min()
        stages.append({"kind": "weekday", "held": (backlog / (backlog + factors)).tolist()})
    if dispersion:
        stages.append({"kind": "noise", "dispersion": dispersion})
    if profile.missing_share:
        first_days = _RUN_UP + data.step_days * np.flatnonzero(np.isnan(data.cases))
        stages.append({"kind": "missing", "gaps": [(day, day) for day in first_days.tolist()]})
    if data.truncation:
        stages.append({"kind": "truncation", "distribution": data.truncation})
    return stages
