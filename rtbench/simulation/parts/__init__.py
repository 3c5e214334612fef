"""The scenario parts that come with rtbench, offered through the same hook as a plugin's."""

from rtbench.core.component import Component
from rtbench.registry import hookimpl
from rtbench.simulation.parts import curves, levels, random_curves, renewal, reporting, revisions


@hookimpl
def rtbench_generators() -> list[type[Component]]:
    return [
        curves.Steps,
        curves.Linear,
        curves.Exponential,
        curves.Sine,
        random_curves.RandomWalk,
        random_curves.RandomSmooth,
        random_curves.RandomSteps,
        random_curves.RandomSawtooth,
        random_curves.RandomPulses,
        random_curves.RandomWave,
        renewal.Renewal,
        reporting.Delay,
        reporting.Ascertainment,
        reporting.Noise,
        reporting.NoiseRuns,
        reporting.Weekday,
        reporting.Missing,
        reporting.Cadence,
        levels.Samples,
        levels.Rescale,
        revisions.Truncation,
        revisions.WeekdayTruncation,
        revisions.Overcount,
    ]
