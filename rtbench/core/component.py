"""The base of everything that a plugin adds: a name, a description and typed settings."""

import inspect
import re
from collections.abc import Mapping
from typing import Any, ClassVar, Self

from pydantic import BaseModel, ConfigDict, Field, ValidationError

from rtbench.core.errors import InputError, unknown
from rtbench.core.steps import STEPS_OR_DAYS

NAME_PATTERN = re.compile(r"[A-Za-z0-9][A-Za-z0-9_.-]*")


def setting(default: Any, description: str, *, in_steps: bool = False, **bounds: float) -> Any:
    """Declare a setting: `window: int = setting(7, "Steps to pool.", ge=1)`.

    The bounds are `gt`, `ge`, `lt`, `le`, `min_length` and `max_length`. A default of `...` makes it required.

    With `in_steps`, an estimator's whole number of steps can also be given in days, as "14d", and so can its default.
    `estimate` and `min_steps` see the nearest number of the data's steps.
    """
    keywords = dict[str, Any](bounds, validate_default=True) if in_steps else dict[str, Any](bounds)
    field = Field(default, description=description, **keywords)
    if in_steps:
        field.metadata.append(STEPS_OR_DAYS)
    return field


class Settings(BaseModel):
    """Annotated attributes, checked when set and fixed afterwards."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False, defer_build=True)

    @classmethod
    def _checked(cls, values: Mapping[str, Any], prefix: str = "", context: Mapping[str, Any] | None = None) -> Self:
        """Validate what a user wrote. Each mistake is reported with its key, after `prefix`."""
        try:
            return cls.model_validate(values, context=context)
        except ValidationError as error:
            # Pydantic reports a value once for each type that it might have had, under that type's name.
            first: dict[str, Mapping[str, Any]] = {}
            for problem in error.errors():
                place = (str(part) for part in problem["loc"] if not str(part).endswith("]"))
                first.setdefault(prefix + ".".join(place), problem)
            raise InputError("\n".join(cls._explain(key, problem) for key, problem in first.items())) from None

    @classmethod
    def _explain(cls, key: str, problem: Mapping[str, Any]) -> str:
        message = problem["msg"].removeprefix("Value error, ").rstrip(".")
        if problem["type"] == "extra_forbidden":
            return f"{key}: {unknown('setting', str(problem['loc'][-1]), cls.model_fields)}"
        if problem["type"] == "missing":
            field = cls.model_fields.get(problem["loc"][0])
            return f"{key} is required. {(field and field.description) or ''}".rstrip()
        if problem["type"] == "value_error":
            return f"{key.rstrip('.:')}: {message}.".removeprefix(": ")
        return f"{key}: {message}, not {problem['input']!r}."


class Component(Settings):
    """A named piece that a plugin adds. Its docstring describes it to users."""

    name: ClassVar[str]
    answers_version: ClassVar[int] = 1
    """Raise it with each change that alters its answers. Published scores are of one version."""

    @classmethod
    def summary(cls) -> str:
        """The first paragraph of the docstring, on one line."""
        return " ".join(inspect.cleandoc(cls.__doc__ or "").partition("\n\n")[0].split())
