"""Running a scenario's parts, one after another, and pairing a variant's draws with those of its base."""

import dataclasses
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager, suppress
from functools import partial
from itertools import chain, count, repeat
from typing import Any

import numpy as np

from rtbench.core.arrays import Series
from rtbench.core.errors import InputError, unknown
from rtbench.core.generators import Outbreak, Part, Reporting, RtCurve
from rtbench.core.seeding import stream
from rtbench.simulation.design import RegionDesign, Simulation
from rtbench.simulation.layout import CASES, Extinction
from rtbench.simulation.parts.revisions import with_arrivals
from rtbench.simulation.replicate import SimulatedReplicate
from rtbench.simulation.reported import Reported

MAX_REDRAWS = 1000
MAX_SLOW_REDRAWS = 10
_DAILY = ("true_rt", "infections", "cases", "tests", "imported", "report_days", "weights")
_UNREPORTED: dict[str, Any] = {"truncation": None, "revisions": None, "report_days": None}

StreamOf = Callable[[str], np.random.Generator]
"""Gives the generator that a named part draws from."""
NamedStreams = Callable[..., np.random.Generator]
"""Gives a replicate's own stream, or with more names, another that belongs to it."""


@dataclasses.dataclass(frozen=True)
class _Epidemic:
    curve: Series
    outbreak: Outbreak
    redraws: int


class _OneStream:
    """The parts of a scenario without a base draw from one stream in turn. It notes where each last began."""

    def __init__(self, rng: np.random.Generator) -> None:
        self._rng = rng
        self.starts: dict[str, Mapping[str, Any]] = {}

    def __call__(self, part: str) -> np.random.Generator:
        self.starts[part] = self._rng.bit_generator.state
        return self._rng


def draw_replicate(scenario: Simulation, seed: int, number: int, given: Outbreak | None = None) -> SimulatedReplicate:
    """An outbreak that is `given` takes the place of transmission."""
    streams = partial(stream, seed, "series", scenario.base_name, number)
    if not scenario.regions:
        return _series(scenario, streams, given, f"Scenario {scenario.name}")
    regions = {
        name: _series(scenario, streams, given, f"Scenario {scenario.name}, region {name}", name)
        for name in scenario.regions
    }
    redraws = sum(region.redraws for region in regions.values())
    return dataclasses.replace(next(iter(regions.values())), redraws=redraws, regions=regions)


def _series(
    scenario: Simulation, streams: NamedStreams, given: Outbreak | None, place: str, region: str | None = None
) -> SimulatedReplicate:
    layout, stages = scenario.layout, (scenario.regions[region] if region else scenario).reporting
    with _errors_named(place):
        epidemic, stream_of = _epidemic(scenario, streams, given, region)
        cases = _reported(epidemic.outbreak, stages, stream_of)
        signals = {CASES: Reported(CASES, _first_days(cases, layout.days), layout, scenario.told)}
        for name, signal in scenario.signals.items():
            # Each other signal has streams of its own, so that a change to one leaves the rest as they were.
            own, keys = partial(streams, "signal", name), signal.layout
            source = _epidemic(scenario, own, given, region)[0] if keys.unrelated else epidemic
            counted = _events(source.outbreak, name, keys.events)
            outbreak = _first_days(_reported(counted, signal.reporting, _within(own, region)), layout.days)
            timeline = layout.model_copy(update={"step_days": keys.step_days})
            signals[name] = Reported(name, outbreak, timeline, signal.told, keys.lag_days)
    shown = (signals[name] for name in scenario.shown)
    # A signal that is plain wrong is scored against the scenario's own epidemic, even as the main series.
    truth = {name: getattr(signals[CASES].outbreak, name) for name in ("true_rt", "infections", "generation_interval")}
    return SimulatedReplicate(
        scenario,
        epidemic.redraws,
        tuple(dataclasses.replace(one, outbreak=one.outbreak.replace(**truth)) for one in shown),
    )


def _within(streams: NamedStreams, region: str | None) -> NamedStreams:
    return partial(streams, "region", region) if region else streams


def _epidemic(
    scenario: Simulation, streams: NamedStreams, given: Outbreak | None, region: str | None
) -> tuple[_Epidemic, StreamOf]:
    """The epidemic, and where the stages that report its cases are to draw from."""
    stream_of = _OneStream(streams())
    if given:
        return _Epidemic(given.true_rt, given, 0), stream_of
    if why := scenario.unavailable():
        raise InputError(why)
    if region:
        own = _within(streams, region)
        return _regional_epidemic(scenario, scenario.regions[region], streams, own), own
    if scenario.base:
        return _paired_epidemic(scenario, scenario.base, streams)
    return _own_epidemic(scenario, stream_of), stream_of


def _events(outbreak: Outbreak, signal: str, events: str | None) -> Outbreak:
    """What a signal counts, before any stage of reporting."""
    if events is None:
        return outbreak.replace(cases=outbreak.infections, delay=None, tests=None, **_UNREPORTED)
    if events not in outbreak.events:
        raise InputError(f"signals.{signal}.events: {unknown('kind of event', events, outbreak.events)}")
    counts, delay = outbreak.events[events]
    return outbreak.replace(cases=counts, delay=delay, tests=None, imported=None, **_UNREPORTED)


@contextmanager
def _errors_named(place: str) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        raise InputError(f"{place}: {error}") from None
    except Exception as error:
        raise InputError(f"{place}: a part raised {type(error).__name__}: {error}") from error


def _own_epidemic(scenario: Simulation, stream_of: StreamOf) -> _Epidemic:
    """An outbreak that dies out is drawn again together with its curve."""
    attempts = (
        (_curve(scenario.curve, scenario.layout.days, stream_of("rt")), stream_of("transmission")) for _ in count()
    )
    return _surviving(scenario, attempts)


def _regional_epidemic(scenario: Simulation, region: RegionDesign, shared: NamedStreams, own: StreamOf) -> _Epidemic:
    """Every part of every region has a stream of its own, which pairs the variants without drawing their base.

    An outbreak that dies out is drawn again on the same curve, since other regions share it.
    """
    layout = max(scenario.layout, (scenario.base or scenario).layout, key=lambda one: one.days)
    trend = _curve(scenario.curve, layout.days, (own if region.layout.unrelated else shared)("rt"))
    late = own("late_days").integers(*region.layout.late_days, endpoint=True)
    curve = trend[np.maximum(np.arange(layout.days) - late, 0)]
    for key, factor in region.factors.items():
        curve = curve * _curve(factor, layout.days, own(key), key)
    local = dataclasses.replace(scenario, layout=layout, transmission=region.transmission)
    return _surviving(local, repeat((curve, own("transmission"))))


def _paired_epidemic(scenario: Simulation, base: Simulation, streams: NamedStreams) -> tuple[_Epidemic, StreamOf]:
    """The base is drawn first, and each part of the variant then begins where the base's part began.

    An outbreak that dies out is drawn again on the same curve. Where the base is shorter than the variant, cannot be
    drawn, or lacks a part, that part has a stream of its own, which is the same in all the variants.
    """
    days, shared, original = scenario.layout.days, _OneStream(streams()), None
    if days <= base.layout.days:
        with suppress(InputError):
            original = _own_epidemic(dataclasses.replace(base, extinction=scenario.extinction), shared)
            _reported(original.outbreak, base.reporting, shared)

    def stream_of(part: str) -> np.random.Generator:
        rng = streams(part)
        if original and part in shared.starts:
            rng.bit_generator.state = shared.starts[part]
        return rng

    if not (original and _same(scenario.curve, base.curve)):
        curve = _curve(scenario.curve, days, stream_of("rt"))
    elif _same(scenario.transmission, base.transmission):
        return original, stream_of
    else:
        curve = original.curve[:days]
    generators = chain([stream_of("transmission")], repeat(stream_of("redraws")))
    return _surviving(scenario, zip(repeat(curve), generators)), stream_of


def _same(one: Part, other: Part) -> bool:
    return one.name == other.name and one.model_dump(mode="json") == other.model_dump(mode="json")


def _curve(curve: RtCurve, days: int, rng: np.random.Generator, key: str = "rt") -> Series:
    with np.errstate(over="ignore"):
        rt = np.asarray(curve.values(days, rng), dtype=float)
    if rt.shape != (days,):
        raise InputError(f"{key}: the curve must have {days} values, not shape {rt.shape}.")
    if (bad := np.flatnonzero(~np.isfinite(rt) | (rt < 0))).size:
        raise InputError(f"{key}: the curve must be finite and not negative, but is {rt[bad[0]]:g} on day {bad[0]}.")
    return rt


def _surviving(scenario: Simulation, attempts: Iterable[tuple[Series, np.random.Generator]]) -> _Epidemic:
    days, rule = scenario.layout.days, scenario.extinction
    most = MAX_SLOW_REDRAWS if scenario.transmission.stand_in(days) else MAX_REDRAWS
    for redraws, (rt, rng) in zip(range(most), attempts, strict=False):
        outbreak = _checked(scenario.transmission.simulate(rt.copy(), rng), scenario.transmission.name, days)
        if not _is_extinct(outbreak.infections, rule):
            return _Epidemic(rt, outbreak, redraws)
    raise InputError(
        f"all of {most} outbreaks had {rule.window} days with fewer than {rule.min_infections} infections. "
        "Seed more infections, raise Rt, or set min_infections = 0 under [extinction]."
    )


def _is_extinct(infections: Series, rule: Extinction) -> bool:
    window = min(rule.window, len(infections))
    return bool(np.convolve(infections, np.ones(window), mode="valid").min() < rule.min_infections)


def _reported(outbreak: Outbreak, stages: tuple[Reporting, ...], stream_of: StreamOf) -> Outbreak:
    days, kinds = len(outbreak.cases), [stage.name for stage in stages]
    for place, stage in enumerate(stages):
        if outbreak.level and not stage.takes_levels:
            raise InputError(f"the stage {stage.name} works on counts, so it must come before a level is made of them.")
        rng = stream_of(f"reporting {stage.name} {kinds[:place].count(stage.name)}")
        outbreak = _checked(stage.apply(outbreak, rng), stage.name, days)
    return with_arrivals(outbreak, stream_of("arrivals"))


def _first_days(outbreak: Outbreak, days: int) -> Outbreak:
    """A variant that is shorter than its base shows the start of the same outbreak."""
    if len(outbreak.cases) == days:
        return outbreak
    arrays = {name: getattr(outbreak, name) for name in (*_DAILY, "revisions")}
    return outbreak.replace(
        **{name: values[:days] for name, values in arrays.items() if values is not None},
        columns={name: values[:days] for name, values in outbreak.columns.items()},
    )


def _checked(outbreak: object, part: str, days: int) -> Outbreak:
    if not isinstance(outbreak, Outbreak):
        raise InputError(f"the part {part} returned {type(outbreak).__name__}, not an Outbreak.")
    arrays = {name: getattr(outbreak, name) for name in _DAILY}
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
