"""Numbers as pages and tables print them, and the kinds of file that they go into."""

import json
import math
from collections.abc import Callable, Iterable
from typing import Any

from rtbench.reading.notes import plural

ABSENT = "–"
TOO_FEW = "too few to tell"
WIDEST_INTERVAL = 100
"""The ratio of an interval's ends beyond which it is not worth showing: tenfold to either side."""
TABLE_FORMATS = (".csv", ".md", ".tex")
FIGURE_FORMATS = (".pdf", ".svg", ".png")
_FEW = 5


def number(value: float | None, digits: int = 3) -> str:
    """A value to so many significant digits, without an exponent unless it is extreme."""
    if value is None or math.isnan(value):
        return ABSENT
    if value == 0 or math.isinf(value):
        return f"{value:g}".replace("inf", "∞").replace("-", "−")
    mantissa, _, exponent = f"{value:.{digits - 1}e}".partition("e")
    power = int(exponent)
    text = f"{value:.{max(0, digits - 1 - power)}f}" if -5 < power < 5 else f"{mantissa}e{power}"
    return text.replace("-", "−")


def percent(share: float | None) -> str:
    """A share that is not quite none, or not quite all, is never rounded to it."""
    if share is None or math.isnan(share):
        return ABSENT
    # A mean can be exactly halfway, and the order of its sum would then decide which way it is rounded.
    share = round(share, 12)
    return "<1%" if 0 < share <= 0.005 else ">99%" if 0.995 <= share < 1 else f"{share:.0%}"


def duration(seconds: float | None) -> str:
    if seconds is None:
        return ABSENT
    if seconds < 0.001:
        return "<1 ms"
    return f"{1000 * seconds:.0f} ms" if seconds < 0.9995 else f"{number(seconds, 2)} s"


def tick(value: float) -> str:
    """A round number on an axis."""
    for size, suffix in ((1e9, "G"), (1e6, "M"), (1e3, "k")):
        if size <= value < 1000 * size:
            return f"{value / size:g}{suffix}"
    return f"{value:g}"


def too_wide(low: float | None, high: float | None) -> bool:
    """Whether an interval of a ratio says only that it rests on too few scenarios, locations or blocks of time."""
    return low is not None and high is not None and high > WIDEST_INTERVAL * low


def interval(low: float | None, high: float | None, show: Callable[[float], str] = number, dash: str = "–") -> str:
    """The interval of a ratio, which is empty if there is none."""
    if low is None or high is None:
        return ""
    return TOO_FEW if too_wide(low, high) else f"{show(low)}{dash}{show(high)}"


def replicates_text(counts: Iterable[int]) -> str:
    """From each scenario's number of series, such as "5 replicates" or "2 to 5 replicates"."""
    least, *others = sorted(set(counts)) or [0]
    return f"{least} to {others[-1]} replicates" if others else plural(least, "replicate")


def interval_caveat(scenarios: int, independent: int, replicates: int) -> str:
    """What a reader must know of a ranking's intervals. Only the `independent` scenarios have their own epidemics."""
    paired = "Variants of a scenario count as one." * (independent < scenarios)
    return f"{paired} {_few_caveat(independent, replicates)}".strip()


def _few_caveat(scenarios: int, replicates: int) -> str:
    if scenarios == 2:
        return f"Two scenarios are {TOO_FEW} most methods apart, and an interval may be narrow by chance."
    if scenarios > 1:
        return "With so few scenarios the intervals are wide, and ranks often shared." if scenarios < _FEW else ""
    if replicates > 1:
        return "With one scenario only the replicates are resampled, so the intervals say nothing of other scenarios."
    return "With one replicate there are no intervals, and the order may be chance."


def blocks_caveat(blocks: int) -> str:
    """The same where every scenario is cut into blocks of time."""
    return f"The intervals resample {blocks} blocks of time, and say nothing of other epidemics."


def coverage_caveat(warnings: Iterable[str]) -> str:
    """What some scenarios ask to have said wherever their coverage is shown."""
    distinct = dict.fromkeys(filter(None, warnings))
    return " ".join(["Read coverage with care.", *distinct]) if distinct else ""


def tuning_caveat(tuned: int, scenarios: int) -> str:
    share = "" if tuned == scenarios else f"{tuned} of "
    return f"rtbench's developers tuned their methods on {share}these." if tuned else ""


def backtest_caveat(locations: int, blocks: int) -> str:
    """The same for a backtest, which has one block of time only if it has one origin."""
    if blocks == 1:
        if locations > 1:
            return "With one origin only the locations vary, so the intervals say nothing of other dates."
        return "With one origin there are no intervals, and the order may be chance."
    few = [
        f"{count} {what}" for count, what in ((locations, "locations"), (blocks, "blocks of time")) if 1 < count < _FEW
    ]
    return f"With only {' and '.join(few)} the intervals are wide, and ranks often shared." if few else ""


def setting(value: Any) -> str:
    return value if isinstance(value, str) else "unset" if value is None else json.dumps(value, ensure_ascii=False)
