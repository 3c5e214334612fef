"""Settings that count steps, and that a user may give in days instead, as `14d`."""

import re
from collections.abc import Callable
from typing import Any

from pydantic import WrapValidator
from pydantic.fields import FieldInfo

_IN_DAYS = re.compile(r"(.*\d)\s*(?:d|days?)")


class Days(int):
    """A length that was given in days. It becomes a number of steps once the data's step is known."""

    def __repr__(self) -> str:
        return f"{int(self)}d"

    def steps(self, step_days: int, field: FieldInfo) -> int:
        """The nearest whole number of steps that the setting allows. Only 0 days are no step."""
        # The days are within the bounds, and there are no more steps than days, so only a lower bound can be crossed.
        least = max((getattr(bound, "ge", getattr(bound, "gt", 0) + 1) for bound in field.metadata), default=1)
        return max(round(self / step_days), min(int(least), int(self)))


def _steps_or_days(value: Any, checked: Callable[[Any], Any]) -> Any:
    if isinstance(value, Days):
        return Days(checked(int(value)))
    if isinstance(value, str) and (days := _IN_DAYS.fullmatch(value.strip())):
        return Days(checked(days[1]))
    if isinstance(value, str) and re.search("[a-zA-Z]", value):
        raise ValueError(f"give steps as an integer, such as 2, or days, such as 14d, not {value!r}")
    return checked(value)


STEPS_OR_DAYS = WrapValidator(_steps_or_days)
"""In a field's metadata, it marks a setting that counts steps."""


def with_unit(value: Any) -> Any:
    """A setting's value for JSON, in which 14 days must not look like 14 steps."""
    return str(value) if isinstance(value, Days) else value
