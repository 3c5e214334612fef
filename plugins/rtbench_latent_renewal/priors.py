"""The model's priors and constants, and the forecast's. Time is in days unless it is said to be in generations.

Each says how it was chosen: "scenarios" is on seed 1000 of the bundled scenarios, "real" is on the development splits
of the real data, and "judged" is by reasoning alone. The trend is the scale on which Rt moves: near Rt = 1, a change of
0.1 in the trend changes Rt by 0.1.
"""

import math
from typing import NamedTuple


class LogNormal(NamedTuple):
    """The prior of a hyperparameter. With a `log_sd` of 0 it is fixed."""

    median: float
    log_sd: float
    cap: float = math.inf
    """A draw x becomes x / (1 + (x / cap)⁴)^¼."""
    floor: float = 0.0
    """After that, it becomes (x⁴ + floor⁴)^¼."""


class Rate(NamedTuple):
    """The gamma prior of the daily rate of a kind of shock: as if so many had come in so many days."""

    shocks: float
    days: float


ABSENT, UNUSED = LogNormal(0.0, 0.0), LogNormal(1.0, 0.0)

# How Rt moves.


class Regime(NamedTuple):
    """One way in which Rt can move. All its numbers were chosen on the scenarios."""

    name: str
    weight: float
    """Its prior probability."""
    power: float
    """Of the link from the trend to Rt."""
    first_level: tuple[float, float]
    """The mean and sd of the trend on the first day."""
    level_kept: float
    """The share of the level that is kept each day. Below 1, it draws Rt towards 1."""
    changes: Rate
    """Of steps and of bends."""
    walk: LogNormal
    """The sd of the level's daily change."""
    wave: LogNormal = ABSENT
    """The sd of the smooth part of the trend."""
    wave_days: LogNormal = UNUSED
    """Its period in days, over 2π."""
    damping: LogNormal = UNUSED
    """Its damping ratio."""


ROUGH = Regime("rough", 0.3, 2, (0.2, 0.5), 0.99, Rate(0.15, 150), walk=LogNormal(0.045, 0.6))
SMOOTH = Regime(
    *("smooth", 0.35, 2, (0.1, 0.4), 1.0, Rate(0.1, 150)),
    walk=LogNormal(0.003, 1.1),
    wave=LogNormal(0.36, 0.7),
    wave_days=LogNormal(12.0, 0.65),
    damping=LogNormal(0.35, 1.2),
)
PIECES = Regime("pieces", 0.35, 1, (0.4, 0.7), 1.0, Rate(0.5, 100), walk=LogNormal(0.002, 1.3))
REGIMES = ROUGH, SMOOTH, PIECES
SHARED = Regime(
    *("shared", 1.0, 2, (0.0, 0.05), 0.99, Rate(0.2, 150)),
    walk=LogNormal(0.003, 1.0),
    wave=LogNormal(0.04, 1.3),
    wave_days=SMOOTH.wave_days,
    damping=SMOOTH.damping,
)
"""In `pooled-renewal`, of a place's departure from the trend that all share. The places fitted before it move its
weight and the medians of its walk and wave."""
WIDEST_DEPARTURE = 0.15
"""In the trend. A place whose own wave has a larger sd does not count as following the others. Judged."""
GUIDE_REACH = 7
"""Days. A place whose counts run on further than this beyond the shared trend is fitted alone. Judged."""

VISIBLE_SHARE = 0.5
"""A cycle in Rt must be slow enough that this share of its swing survives the delay. Otherwise a huge cycle, which the
counts barely show, could explain a small misfit. Judged."""
SHORTEST_CYCLE = 12.0
"""Days. Even with no delay, a quicker cycle cannot be told from a drift in the weekday effects. Judged."""
STEP_SD = 0.5
"""In the trend. Scenarios."""
BEND_SD = 0.015
"""In the trend's daily change. Scenarios."""
PULSE_SD, PULSES = 1.0, Rate(0.05, 50)
"""In the trend. Scenarios."""
SLOPE_KEPT, PULSE_KEPT = 0.995, 0.4
"""Shares kept each day. A slope lasts about 200 days, and a pulse three days. Judged."""
FIRST_DAY_EXPOSURE = 60.0
"""Days. A series may begin far from Rt = 1, so its first day is as likely to hold a step or a bend as 60. Scenarios."""
STEADIEST_RT = 0.8
"""The walk and the shocks to the trend are in proportion to Rt, or to this Rt if it is lower. Scenarios."""
SOFTNESS = 0.25
"""In the trend: the width of the bend that keeps Rt above 0. Judged."""

# Transmission.

SUPERSPREADING = LogNormal(0.85, 1.2, cap=3.5)
"""1/√k. Without the cap, an outbreak's whole rise and fall could pass for luck in transmission. Scenarios."""
FEW_INFECTORS = 10.0
"""Infections a day. Below this pressure superspreading is held down, or a normal would reach far below 0. Judged."""
BACKGROUND = 0.005
"""Infections a day from sources that are not in the data. Judged."""
INTRODUCTION_SD, INTRODUCTIONS = 5.0, Rate(0.2, 200)
"""Infections. Scenarios."""
EARLIER_MEAN, EARLIER_SHARED, EARLIER_OWN = 0.6, 0.3, 0.1
"""The infections before the first day, relative to the first counts carried back: their mean, and the variance that
they share and that each has alone. That spans a first case and a start in mid-outbreak. Scenarios."""
FIRST_DAY_SEEDING, FIRST_GENERATION_SEEDING = 4.0, 0.5
"""The sd of the infections from outside, relative to the first counts. Scenarios."""

# Noise in transmission and in reporting.


class NoisePriors(NamedTuple):
    """A count with mean μ has variance scale² μ + cv² μ². The ratios are of transmission's part over reporting's."""

    scale: LogNormal
    cv: LogNormal
    scale_ratio: LogNormal
    cv_ratio: LogNormal


NOISE = NoisePriors(LogNormal(1.0, 0.3), LogNormal(0.04, 2.0, cap=1.1), LogNormal(2.0, 1.2), LogNormal(0.5, 2.2))
"""Cases that are counted on their day of infection may have no reporting noise at all. Scenarios."""
NOISE_WITH_DELAY = NoisePriors(
    LogNormal(1.2, 0.3), LogNormal(0.04, 1.8, cap=1.1), LogNormal(0.8, 0.0), LogNormal(0.25, 0.0)
)
"""A delay scatters cases like a Poisson process, and noise in transmission then looks like Rt changing. So the
counts cannot tell the ratios, which are fixed. Scenarios."""
_NEXT_TO_NONE = LogNormal(0.01, 0.0)
NOISE_AMONG_SIGNALS = NoisePriors(LogNormal(1.1, 0.3), LogNormal(0.04, 1.8, cap=1.1), _NEXT_TO_NONE, _NEXT_TO_NONE)
"""No signal's noise is transmission's, which is left to superspreading. Judged."""
NOISE_OF_LEVEL = NoisePriors(LogNormal(0.8, 1.0), LogNormal(0.15, 1.2, cap=2.0), _NEXT_TO_NONE, _NEXT_TO_NONE)
SAMPLING_SD = 0.2
"""The log of a level's sample has variance (scale · SAMPLING_SD)² / weight + cv². Judged."""
COUNT_FLOOR = 0.125
"""Cases², added to the variance of each day's infections and of each report. Without it, one case after none would be
an extreme event, and a row of zeros would show that counts have no noise. Judged."""
CV_FLOOR = 5e-3
"""A share of the count. No report is more exact than this, which keeps the filter accurate at any count. Judged."""

# Reporting. Each sd is a share of the expected count.


class Correlation(NamedTuple):
    """Real counts always have some correlated noise. Marked noise can mimic changes of Rt, so it needs evidence."""

    weight: float
    """Its prior probability."""
    sd: LogNormal
    days: LogNormal
    """The days in which it fades by a factor e."""


SLIGHT = Correlation(0.8, LogNormal(0.005, 0.0), LogNormal(3.5, 0.0))
MARKED = Correlation(0.2, LogNormal(0.1, 0.8, cap=0.6), LogNormal(3.5, 0.5))
"""Both were chosen on the scenarios and on real data."""
EACH_ITS_OWN = Correlation(1.0, LogNormal(0.06, 0.7, cap=0.6, floor=0.08), LogNormal(4.0, 0.0))
"""Several signals show what is Rt's and what is one signal's own, so they need no choice between the two. The floor
keeps the smoothest signal from setting Rt's quick swings alone. Scenarios and real."""
CORRELATED_SPAN = 9.0
"""Days. The mean of the correlated noise over n days has 1 / (1 + (n − 1) / 9) of one day's variance. Judged."""
WEEKDAY, WEEKDAY_DRIFT = LogNormal(0.2, 1.0, cap=1.0), LogNormal(0.005, 1.5, cap=0.15)
"""The sd of the weekday effects, and of their daily change. Without the caps, effects that cancel within reports of
several days could pass for noise. Scenarios."""
SPELL_DAYS, SPELL_LOG_SD, SPELL_FREEDOM = 150.0, 2.0, 8.0
"""The noise beyond a count's own has a variance that changes in spells: their mean length in days, the sd of the log of
each one's factor, and the degrees of freedom of the residuals from which they are learnt. Real."""
NEWEST_DAYS, NEWEST_REPORTS = 7, 2
"""The newest reports say nothing of spells, since their noise cannot yet be told from a turn in Rt. Judged."""
OUTLIERS = Rate(0.2, 100)
"""Scenarios."""
UPSET_EXPOSURE = 500.0
"""Reports. One that is sure to be upset by a revision is as likely to be an outlier as so many others. Real."""
UNPLACED_CORRECTION_SD = 0.3
"""The further error of a count that is marked as doubtful. Scenarios."""
MISSING_SOURCES_SD = 0.05
"""The further error of a count from half of the sources. Its variance goes with the odds of missing. Judged."""
OUTLYING_SAMPLES, OUTLYING_SAMPLE_SD = Rate(1.0, 40), 1.2
"""Of a level, with the sd in its logarithm. Judged."""

# The scale of infections, which no signal gives. It sets only how much chance there can be in transmission.

LOW_LEVEL = 300.0
"""Infections a day for which the lowest tenth of a lone level's samples stand, so that chance is slight. Judged."""
INFECTIONS_PER_COUNT, LOW_LEVEL_AMONG_SIGNALS = 5.0, 10.0
"""With several signals, infections are so many times the largest count, or so many a day at a level's lowest tenth
if that is more. Scenarios."""

# Each signal's scale, which is its value for each infection. Every sd is in its logarithm.

FIRST_SCALE_SD = 2.0
"""Around a guess from the signal's own size, so that it says next to nothing. Judged."""
REPORTING_CHANGE_SD = 1.0
"""Of the jump on a day when reporting is known to have changed. Judged."""
SCALE_DRIFT, DRIFT_DAYS = LogNormal(0.003, 1.5), 5.0
"""The sd of the scale's daily change, and the days in which such a change fades by a factor e. Scenarios and real."""
IMPLAUSIBLE_DRIFT = 0.04
"""An sd of the daily change. Well beyond it, a change of severity can no longer explain why two later signals part from
the promptest, so that one is taken to be wrong. Scenarios."""
SCALE_JUMP_SD, SCALE_JUMPS = 0.6, Rate(0.01, 1000)
"""A jump of which no one has told. Scenarios."""

# What the counts cannot tell.

DRIFT_BY_CORRELATED = 0.02
"""The further sd of ascertainment's daily change, for each unit of the correlated noise's sd. Scenarios."""

LEAST_REPORTED = 0.2
"""A step is mostly prior if a smaller share of its infections have had their reports. Judged."""
LEAST_PRESSURE, EVIDENCE_DAYS = 2.0, 15
"""So it is if an Rt of 1 would give fewer infections than this in so many days around it. Judged."""

UNKNOWN_TREND_SD = 0.5
"""The sd of the trend around 0 where there have been no cases for so long that Rt is its prior. Judged."""

# The nowcast and the forecast. Time is in generations, and all were chosen on real data.

LATE_SKEW = 0.15
"""The skew of the reports still to come: more than expected can surprise by more than fewer can."""
WELL_REPORTED = 0.75
"""The forecast sets out from the last day on which this share of the infections have had their reports."""
FADING = 0.25
"""The rate at which log Rt fades towards 0."""
SURPRISE, SURPRISE_FADING = 0.08, 0.3
"""The sd of a generation's change in log Rt of which the series gave no sign, and the rate at which it fades."""
MOST_MISFIT, FEW_REPORTED = 0.25, 10.0
"""The largest log misfit of the last week that lasts, and the cases that are added to both its sides, so that chance
among a few does not."""
