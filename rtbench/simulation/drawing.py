"""Running a scenario's parts, one after another."""

import numpy as np

from rtbench.core.arrays import Series
from rtbench.core.errors import InputError
from rtbench.core.generators import Outbreak
from rtbench.core.seeding import stream
from rtbench.simulation.design import Simulation
from rtbench.simulation.layout import Extinction
from rtbench.simulation.parts.revisions import with_arrivals
from rtbench.simulation.replicate import SimulatedReplicate

MAX_REDRAWS = 1000
MAX_SLOW_REDRAWS = 10


def draw_replicate(scenario: Simulation, seed: int, number: int, given: Outbreak | None = None) -> SimulatedReplicate:
    """An outbreak that is `given` takes the place of transmission."""
    rng = stream(seed, "series", scenario.name, number)
    try:
        outbreak, redraws = (given, 0) if given else _surviving_outbreak(scenario, rng)
        for stage in scenario.reporting:
            outbreak = _checked(stage.apply(outbreak, rng), stage.name, scenario.layout.days)
        outbreak = with_arrivals(outbreak, rng)
        if outbreak.report_days is not None and (scenario.layout.step_days > 1 or outbreak.revisions is not None):
            raise InputError("a cadence needs step_days = 1, and counts that are not truncated or revised.")
    except InputError as error:
        raise InputError(f"Scenario {scenario.name}: {error}") from None
    except Exception as error:
        raise InputError(f"Scenario {scenario.name}: a part raised {type(error).__name__}: {error}") from error
    return SimulatedReplicate(scenario, redraws, outbreak)


def _surviving_outbreak(scenario: Simulation, rng: np.random.Generator) -> tuple[Outbreak, int]:
    if why := scenario.unavailable():
        raise InputError(why)
    days, rule = scenario.layout.days, scenario.extinction
    attempts = MAX_SLOW_REDRAWS if scenario.transmission.stand_in(days) else MAX_REDRAWS
    for redraws in range(attempts):
        with np.errstate(over="ignore"):
            rt = np.asarray(scenario.curve.values(days, rng), dtype=float)
        if rt.shape != (days,):
            raise InputError(f"rt: the curve must have {days} values, not shape {rt.shape}.")
        if (bad := np.flatnonzero(~np.isfinite(rt) | (rt < 0))).size:
            raise InputError(f"rt: the curve must be finite and not negative, but is {rt[bad[0]]:g} on day {bad[0]}.")
        outbreak = _checked(scenario.transmission.simulate(rt, rng), scenario.transmission.name, days)
        if not _is_extinct(outbreak.infections, rule):
            return outbreak, redraws
    raise InputError(
        f"all of {attempts} outbreaks had {rule.window} days with fewer than {rule.min_infections} infections. "
        "Seed more infections, raise Rt, or set min_infections = 0 under [extinction]."
    )


def _is_extinct(infections: Series, rule: Extinction) -> bool:
    window = min(rule.window, len(infections))
    return bool(np.convolve(infections, np.ones(window), mode="valid").min() < rule.min_infections)


def _checked(outbreak: object, part: str, days: int) -> Outbreak:
    if not isinstance(outbreak, Outbreak):
        raise InputError(f"the part {part} returned {type(outbreak).__name__}, not an Outbreak.")
    daily = ("true_rt", "infections", "cases", "tests", "imported", "report_days")
    arrays = {name: getattr(outbreak, name) for name in daily}
    for name, values in {**arrays, **outbreak.columns}.items():
        if values is not None and np.shape(values) != (days,):
            raise InputError(f"the part {part} returned {name} of shape {np.shape(values)}, for {days} days.")
    if (revisions := outbreak.revisions) is not None:
        if np.ndim(revisions) != 2 or len(revisions) != days or not np.size(revisions):
            raise InputError(f"the part {part} returned revisions of shape {np.shape(revisions)}, for {days} days.")
        if (np.abs(revisions[:, -1] - outbreak.cases) > 0).any():
            raise InputError(
                f"after the part {part}, the revisions do not end at the cases. Put the stages that revise counts last."
            )
    return outbreak
