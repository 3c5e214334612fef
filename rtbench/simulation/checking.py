"""Whether the sections of a scenario, each valid alone, fit together."""

import re
import warnings

from rtbench.core.errors import InputError, unknown
from rtbench.core.generators import Part
from rtbench.simulation.design import BLOCK, Simulation
from rtbench.simulation.layout import CASES, Layout, Scoring

_COLUMNS = (CASES, "replicate", "time", "true_rt", "tests", "imported", "report_steps", "weight", "infections")
_NAME = re.compile(r"[A-Za-z][\w-]*")


def check_simulation(scenario: Simulation) -> None:
    layout = scenario.layout
    check_steps(scenario.scoring, layout.steps)
    _check_signals(scenario)
    _check_regions(scenario)
    parts: dict[str, Part] = {"rt": scenario.curve, "transmission": scenario.transmission}
    stages = {"": scenario.reporting, **{f"signals.{name}.": one.reporting for name, one in scenario.signals.items()}}
    parts |= {f"{prefix}reporting[{i}]": stage for prefix, some in stages.items() for i, stage in enumerate(some)}
    for name, region in scenario.regions.items():
        parts |= {f"regions.{name}.{key}": factor for key, factor in region.factors.items()}
        if region.layout.reporting:
            parts |= {f"regions.{name}.reporting[{i}]": stage for i, stage in enumerate(region.reporting)}
    for key, part in parts.items():
        _warn_of_days_never_reached(f"Scenario {scenario.name}: {key}", part, layout.last_day(layout.steps - 1))


def _check_signals(scenario: Simulation) -> None:
    layout, (main, *others) = scenario.layout, scenario.shown
    taken = {*_COLUMNS, *Layout.model_fields, *(stage.name for stage in scenario.reporting)}
    for name, signal in scenario.signals.items():
        if name in taken or not _NAME.fullmatch(name):
            raise InputError(
                f"signals.{name}: a signal needs a name of letters, digits, - and _, which is not that of a key, a "
                "stage or a column of `rtbench simulate`."
            )
        if signal.layout.step_days > layout.days - layout.skip_days:
            raise InputError(f"signals.{name}.step_days: the scenario is shorter than one step.")
    told = {CASES: scenario.told, **{name: signal.told for name, signal in scenario.signals.items()}}
    check_shown(scenario.shown, tuple(told))
    for name in others:
        if told[name].delay is False:
            raise InputError(f"told.delay: {name} is not the main series, so its delay cannot be withheld.")
    if main != CASES and layout.step_days not in (1, step_days := scenario.signals[main].layout.step_days):
        raise InputError(
            f"show: {main} has steps of {step_days}, so as the main series it needs step_days = {step_days}."
        )


def _check_regions(scenario: Simulation) -> None:
    taken = {*Layout.model_fields, *scenario.signals, *(stage.name for stage in scenario.reporting)}
    for name, region in scenario.regions.items():
        if name in taken or not _NAME.fullmatch(name):
            raise InputError(
                f"regions.{name}: a region needs a name of letters, digits, - and _, which is not that of a key, a "
                "stage or a signal."
            )
        for group in region.layout.groups:
            if group in ("all", *scenario.scoring.periods) or group.startswith(BLOCK) or not group.strip():
                raise InputError(f"regions.{name}.groups: {group!r} cannot be told from a period. Choose another name.")
    if scenario.regions and "location" in scenario.signals:
        raise InputError("signals.location: that is the column of the regions' names. Choose another name.")


def check_shown(shown: tuple[str, ...], names: tuple[str, ...]) -> None:
    for name in shown:
        if name not in names:
            raise InputError(f"show: {unknown('signal', name, names)}")
        if shown.count(name) > 1:
            raise InputError(f"show: {name} is named twice.")


def _warn_of_days_never_reached(where: str, part: Part, last_day: int) -> None:
    # Not an error, since a scenario that is cut short on purpose still means something.
    for key, days in part.named_days().items():
        if outside := [day for day in days if not 0 <= day <= last_day]:
            warnings.warn(
                f"{where}.{key}: day {outside[0]:g} is never reached, since the days are 0 to {last_day}. "
                "Move it, or raise `days`.",
                stacklevel=4,
            )


def check_steps(scoring: Scoring, steps: int) -> None:
    if scoring.burn_in >= steps:
        raise InputError(f"scoring.burn_in: allowed are 0 to {steps - 1}, not {scoring.burn_in}.")
    allowed = f"allowed are steps {scoring.burn_in} (the burn-in) to {steps - 1}"
    for origin in scoring.origins:
        if not scoring.burn_in <= origin < steps:
            raise InputError(f"scoring.origins: {allowed}, not {origin}.")
    for name, spans in scoring.periods.items():
        if name == "all":
            raise InputError("scoring.periods.all: this period is always there. Choose another name.")
        if name.startswith(BLOCK):
            raise InputError(f"scoring.periods.{name}: such names are kept for block_days. Choose another name.")
        for first, last in spans:
            if not scoring.burn_in <= first <= last < steps:
                raise InputError(f"scoring.periods.{name}: {allowed}, first before last, not [{first}, {last}].")
