"""The attacks of a campaign that leaves the choice to leaklab."""

from collections.abc import Sequence
from typing import Any

from ...adversaries import Adversary
from ...adversaries.catalogue import BUILT_IN, CONTROL
from ...defenses.errors import InputError
from ..naming import canonical
from ..plugins.registry import Extension

AUTO = "auto"
DEFAULT_ATTACKS = ("recover-state", "sum-residuals", "l-guess", "l-guess-pooled", "null-ml")


def has_auto(entries: Sequence[Any]) -> bool:
    return AUTO in map(_name, entries)


def spell_out_auto(
    entries: Sequence[Any], plugins: Sequence[type[Extension]], origin: str
) -> list[Any]:
    """In place of "auto", every attack that is not named. A plug-in's must need no keys."""
    names = [_name(entry) for entry in entries]
    if AUTO not in names:
        return list(entries)
    place = names.index(AUTO)
    if isinstance(entries[place], dict) and len(entries[place]) > 1:
        raise InputError(f'{origin}: "auto" takes no keys. Name an attack to set its own.')
    own = [
        kind
        for kind in plugins
        if issubclass(kind, Adversary)
        and not any(key.is_required() for key in kind.model_fields.values())
    ]
    every = [CONTROL.name, *DEFAULT_ATTACKS, *(kind.name for kind in (*BUILT_IN, *own))]
    others = [name for name in dict.fromkeys(every) if name not in names]
    named = [entry for entry in entries if _name(entry) != AUTO]
    return [*named[:place], *others, *named[place:]]


def _name(entry: Any) -> str:
    return canonical(entry.get("name") if isinstance(entry, dict) else entry)
