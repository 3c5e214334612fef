"""The simulation with which Xu, He and Zhang test their delay model."""

import numpy as np

import rtbench
from rtbench import setting
from rtbench_toolkit import Array

_LARGEST_MEAN = 1e15


class ReportDrivenRenewal(rtbench.Transmission):
    """Poisson renewal in which people infect others only once they are reported, as in Xu, He and Zhang.

    No real epidemic works like this: the delay lengthens every generation. Reports are the infections convolved
    with the delay, so they are not whole numbers. It is here to reproduce that paper.
    """

    name = "report-driven-renewal"

    generation_interval: rtbench.Distribution = setting(..., "From a report to the infections that it causes.")
    delay: rtbench.Distribution = setting(..., "From infection to report.")
    initial: int = setting(10, "Cases reported on the first day.", ge=1, le=10**9)

    def simulate(self, rt: "Array", rng: np.random.Generator) -> rtbench.Outbreak:
        days = len(rt)
        interval = self.generation_interval.weights(first_lag=1)
        # Rounded down to whole days, as in the paper, so that more is reported on the day of infection.
        told = rtbench.Distribution.from_table(np.diff(self.delay.cdf(np.arange(len(self.delay.weights()) + 1) - 1e-9)))
        delay = told.weights()
        infections, cases, pressure = np.zeros(days), np.zeros(days + len(delay)), np.zeros(days + len(interval))
        infections[0] = cases[0] = self.initial
        for day in range(days):
            if day > 0:
                if rt[day] * pressure[day] > _LARGEST_MEAN:
                    raise rtbench.InputError(
                        f"The outbreak passes 1e15 infections on day {day}. Lower R or shorten it."
                    )
                infections[day] = rng.poisson(rt[day] * pressure[day])
                cases[day : day + len(delay)] += infections[day] * delay
            pressure[day : day + len(interval)] += cases[day] * interval
        return rtbench.Outbreak(rt, infections, cases[:days], self.generation_interval, delay=told)
