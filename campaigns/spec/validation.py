"""Checking one table of keys against its pydantic model, with errors that say what is wrong."""

from collections.abc import Mapping
from typing import Any, Literal, TypeVar, get_args, get_origin

from pydantic import BaseModel, ValidationError

from ...defenses.errors import InputError
from ..naming import canonical, unknown

Model = TypeVar("Model", bound=BaseModel)

_PROBABILITIES = {
    *("p", "confidence", "gamma", "rewiring", "edge_probability"),
    *("link_failure", "packet_loss", "wake_probability"),
}
_LIMITS = {
    "greater_than": "above",
    "greater_than_equal": "at least",
    "less_than": "below",
    "less_than_equal": "at most",
}


def holds_list(model: type[BaseModel], key: str) -> bool:
    """Whether a single value of this key is a list, so that several values are a list of lists."""
    return any((get_origin(kind) or kind) in (tuple, list) for kind in _types_of(model, key))


def validate(model: type[Model], keys: Mapping[str, Any], origin: str, table: str = "") -> Model:
    """Build a model from a table's keys, or raise an InputError that explains the fault.

    The message starts with `origin`, the file or command, and names keys as `table`.KEY.
    """
    prefix = f"{table}." if table else ""
    tidied = {}
    for key, value in keys.items():
        if key not in model.model_fields:
            known = [prefix + field for field in model.model_fields]
            raise InputError(f"{origin}: {unknown('key', prefix + key, known)}")
        types = _types_of(model, key)
        items = value if isinstance(value, list) else [value]
        if bool not in types and any(isinstance(item, bool) for item in items):
            raise InputError(f"{origin}: {prefix}{key} is {_shown(value)}, but it is not a switch.")
        if holds_list(model, key):
            tidied[key] = items
        else:
            words = [w for kind in types if get_origin(kind) is Literal for w in get_args(kind)]
            tidied[key] = next((w for w in words if canonical(w) == canonical(value)), value)
    try:
        return model.model_validate(tidied)
    except ValidationError as error:
        raise InputError(f"{origin}: {_explain(error.errors()[0], table)}") from None


def _types_of(model: type[BaseModel], key: str) -> tuple[Any, ...]:
    """Return the key's type, and its type arguments, such as the members of a union."""
    annotation = model.model_fields[key].annotation
    return (annotation, *get_args(annotation))


def _shown(value: object) -> str:
    if isinstance(value, bool):
        return str(value).lower()
    text = f'"{value}"' if isinstance(value, str) else str(value)
    return text if len(text) <= 60 else f"{text[:57]}..."


def _explain(error: Mapping[str, Any], table: str) -> str:
    kind, value, context = error["type"], error["input"], error.get("ctx", {})
    key = str(error["loc"][0]) if error["loc"] else ""
    place = ".".join(filter(None, (table, key)))
    if kind == "missing":
        return f"{place} is needed."
    if kind == "value_error":
        return f"{place}: {context['error']}." if place else f"{context['error']}."
    start = f"{place} is {_shown(value)}, but"
    if kind in _LIMITS:
        (limit,) = context.values()
        # The limit is checked too, since a plug-in's key `p` or `gamma` need not be a probability.
        if key in _PROBABILITIES and limit in (0, 1) and not 0 <= float(value) <= 1:
            hint = f" Did you mean {float(value) / 100:g}?" if 1 < float(value) <= 100 else ""
            return f"{start} a probability lies between 0 and 1.{hint}"
        if limit == 1e-100 and float(value) <= 0:
            return f"{start} it must be above 0."
        return f"{start} it must be {_LIMITS[kind]} {limit:,}."
    reason = error["msg"].split(", unable")[0].replace(" after validation", "")
    return f"{start} it should {reason.split(' should ', 1)[-1]}."
