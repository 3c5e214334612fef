"""The metrics that can rank a run, in a reader's words."""

from typing import NamedTuple


class Measure(NamedTuple):
    metric: str
    short: str
    """For a heading, or for a sentence once it has been explained."""
    name: str
    meaning: str


WIS = Measure(
    "wis",
    "WIS",
    "weighted interval score (WIS)",
    "the distance from the truth, plus a price for wide intervals and for each miss",
)
ABSOLUTE_ERROR = Measure(
    "absolute_deviation",
    "error",
    "median’s absolute error",
    "the distance from the truth, with no regard to intervals",
)
MEASURES = {measure.metric: measure for measure in (WIS, ABSOLUTE_ERROR)}
