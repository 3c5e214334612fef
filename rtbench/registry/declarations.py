"""What a component declares, as plain data for help texts, docs and stored results."""

import inspect
import typing
from typing import Any

from rtbench.core.component import Component
from rtbench.core.estimator import MODELS, NEEDS, PROVIDES, Estimator
from rtbench.core.specs import as_typed
from rtbench.core.steps import STEPS_OR_DAYS

_TEXTS = ("title", "provenance", "target", "family", "citation", "implementation")


def describe(kind: type[Component]) -> dict[str, Any]:
    """Its name, its docstring and its settings."""
    settings = [
        {
            "name": name,
            "type": "steps, or days as 14d" if STEPS_OR_DAYS in field.metadata else _type_name(field.annotation),
            "default": None if field.is_required() else as_typed(field.get_default(call_default_factory=True)),
            "description": field.description or "",
        }
        for name, field in kind.model_fields.items()
    ]
    details = inspect.cleandoc(kind.__doc__ or "").partition("\n\n")[2]
    return {"name": kind.name, "summary": kind.summary(), "details": details, "settings": settings}


def describe_estimator(kind: type[Estimator]) -> dict[str, Any]:
    return {
        **describe(kind),
        "needs": [word for word in NEEDS if word in kind.needs],
        "models": [word for word in MODELS if word in kind.models],
        "provides": [word for word in PROVIDES if word in kind.provides],
        **{name: str(getattr(kind, name)) for name in _TEXTS},
    }


def _type_name(annotation: Any) -> str:
    origin, arguments = typing.get_origin(annotation), typing.get_args(annotation)
    if origin is typing.Literal:
        return " or ".join(map(as_typed, arguments))
    if origin is typing.Annotated:
        return _type_name(arguments[0])
    if origin in (tuple, list):
        return "list"
    if arguments:
        return " or ".join(_type_name(one) for one in arguments if one is not type(None))
    words = {int: "integer", float: "number", bool: "true or false", str: "text"}
    return words.get(annotation) or getattr(annotation, "__name__", str(annotation)).lower()
