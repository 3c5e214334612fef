"""Stages that make a level of the counts, or that change a signal's scale."""

from collections.abc import Iterable, Mapping
from typing import Annotated

import numpy as np
from pydantic import Field, PositiveFloat

from rtbench.core.component import setting
from rtbench.core.generators import Outbreak, Reporting
from rtbench.simulation.parts.reporting import Share, recount


class Samples(Reporting):
    """A level, such as a concentration in wastewater: samples on some weekdays, with log-normal noise and outliers."""

    name = "samples"
    weekdays: tuple[Annotated[int, Field(ge=0, le=6)], ...] = setting(
        (0, 1, 2, 3, 4, 5, 6), "The days of each week that have a sample. Monday is 0.", min_length=1
    )
    per_case: float = setting(1.0, "The level that one case gives, in any units.", gt=0, le=1e30)
    spread: float = setting(..., "The standard deviation of a sample's log, at the median weight.", ge=0, le=3)
    weights: tuple[PositiveFloat, ...] = setting(
        (),
        "Each sample has one of these weights at random, such as the people that it covers. The variance of its log is "
        "in inverse proportion. Estimators are told the weights.",
    )
    outliers: Share = setting(0.0, "The share of samples that are outliers.")
    outlier_spread: float = setting(1.5, "The standard deviation that an outlier's log has besides.", ge=0, le=10)
    detection_limit: float = setting(0.0, "A sample at or below it reads 0. Estimators are told it.", ge=0)

    def apply(self, outbreak: Outbreak, rng: np.random.Generator) -> Outbreak:
        days, choices = len(outbreak.cases), np.array(self.weights or [1.0])
        weights = choices[(rng.random(days) * len(choices)).astype(int)]
        noise = self.spread * np.sqrt(np.median(choices) / weights) * rng.standard_normal(days)
        noise += self.outlier_spread * rng.standard_normal(days) * (rng.random(days) < self.outliers)
        shedding = outbreak.cases if outbreak.imported is None else outbreak.cases + outbreak.imported
        level = self.per_case * shedding * np.exp(noise)
        level[level <= self.detection_limit] = 0
        level[~np.isin(np.arange(days) % 7, self.weekdays)] = np.nan
        return outbreak.replace(
            cases=level,
            level=True,
            weights=weights if self.weights else None,
            detection_limit=self.detection_limit,
            imported=None,
            tests=None,
        )


class Rescale(Reporting):
    """From one day on, a signal reads higher or lower, as after a change of laboratory protocol or of definition."""

    name = "rescale"
    takes_levels = True
    day: int = setting(..., "The first day on the new scale.", ge=0)
    factor: float = setting(..., "The new scale over the old.", gt=0, le=1000)
    announced: bool = setting(
        True, "Whether estimators are told the day, once it has come. They never learn the factor."
    )

    def named_days(self) -> Mapping[str, Iterable[float]]:
        return {"day": [self.day]}

    def apply(self, outbreak: Outbreak, rng: np.random.Generator) -> Outbreak:
        factor = np.where(np.arange(len(outbreak.cases)) >= self.day, self.factor, 1.0)
        if outbreak.level:
            level = outbreak.cases * factor
            scaled = outbreak.replace(cases=np.where(level <= outbreak.detection_limit, 0, level))
        else:
            scaled = recount(outbreak, lambda counts: (factor // 1) * counts + rng.binomial(counts, factor % 1))
        return scaled.replace(reporting_changes=(*outbreak.reporting_changes, *[self.day] * self.announced))
