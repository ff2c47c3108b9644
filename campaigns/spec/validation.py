"""Checking one table of keys against its model, with errors that name the place and the cause."""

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
    """Whether one value of this key is itself a list, so that only a list of lists sweeps it."""
    annotation = model.model_fields[key].annotation
    return any((get_origin(a) or a) in (tuple, list) for a in (annotation, *get_args(annotation)))


def validate(model: type[Model], keys: Mapping[str, Any], origin: str, table: str = "") -> Model:
    """Build `model`. `origin` is the file or command, and `table` the prefix of its keys there."""
    prefix = f"{table}." if table else ""
    tidied = {}
    for key, value in keys.items():
        if key not in model.model_fields:
            raise InputError(f"{origin}: {unknown('key', prefix + key, _keys(model, prefix))}")
        annotation = model.model_fields[key].annotation
        takes_bool = bool in (annotation, *get_args(annotation))
        items = value if isinstance(value, list) else [value]
        if not takes_bool and any(isinstance(item, bool) for item in items):
            raise InputError(f"{origin}: {prefix}{key} is {_shown(value)}, but it is not a switch.")
        tidied[key] = items if holds_list(model, key) else value
        if get_origin(annotation) is Literal:
            spellings = {canonical(choice): choice for choice in get_args(annotation)}
            tidied[key] = spellings.get(canonical(value), value)
    try:
        return model.model_validate(tidied)
    except ValidationError as error:
        raise InputError(f"{origin}: {_explain(error.errors()[0], table)}") from None


def _keys(model: type[BaseModel], prefix: str) -> list[str]:
    return [prefix + key for key in model.model_fields]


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
        if key in _PROBABILITIES and not 0 <= float(value) <= 1:
            hint = f" Did you mean {float(value) / 100:g}?" if 1 < float(value) <= 100 else ""
            return f"{start} a probability lies between 0 and 1.{hint}"
        (limit,) = context.values()
        if limit == 1e-100 and float(value) <= 0:
            return f"{start} it must be above 0."
        return f"{start} it must be {_LIMITS[kind]} {limit:,}."
    reason = error["msg"].split(", unable")[0].replace(" after validation", "")
    return f"{start} it should {reason.split(' should ', 1)[-1]}."
