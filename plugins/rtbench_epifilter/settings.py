"""The settings that both filters have."""

from typing import Literal, Self

from pydantic import model_validator

import rtbench
from rtbench import setting


class GridFilter(rtbench.Estimator):
    """What both filters have in common."""

    family = "filtering"
    implementation = "Adapted from the paper"
    provides = ("intervals", "forecast")

    grid_size: int = setting(1000, "Points on the grid of R.", ge=10, le=5000)
    r_min: float = setting(0.01, "The lowest R on the grid.", ge=1e-6)
    r_max: float = setting(5.0, "The highest R on the grid.", gt=0, le=1000)
    eta: float = setting(0.1, "η: in a day, R takes a step with the standard deviation η√R.", ge=0.001, le=10)
    smooth: bool = setting(True, "Use later counts too. If false, each step's estimate uses only the counts so far.")
    kernel: Literal["paper", "parag"] = setting(
        "paper", "A step's width is set by its origin (paper), or by its destination as in Parag's R code (parag)."
    )
    ongoing: bool = setting(
        False, "The outbreak began before the series: scale up the first steps' infection pressure."
    )

    @model_validator(mode="after")
    def _grid_rises(self) -> Self:
        if self.r_min >= self.r_max:
            raise ValueError(f"r_min ({self.r_min:g}) must be below r_max ({self.r_max:g})")
        return self
