"""The attacks of a campaign that leaves the choice to leaklab."""

from collections.abc import Sequence
from typing import Any

from ...adversaries import Adversary
from ...adversaries.attacks.learned import USUAL_TRAINING
from ...adversaries.catalogue import BUILT_IN, CONTROL
from ...defenses.errors import InputError
from ..naming import canonical
from ..plugins.registry import Extension

AUTO = "auto"
DEFAULT_ATTACKS = ("recover-state", "sum-residuals", "l-guess", "l-guess-pooled", "null-ml")
# Trials are simulated in whole batches of this many, so fewer would save nothing.
_FEWEST_TRAINING_TRIALS = 256


def has_auto(entries: Sequence[Any]) -> bool:
    """Whether "auto" is among a campaign's entries under [[adversary]]."""
    return AUTO in map(_name, entries)


def spell_out_auto(
    entries: Sequence[Any],
    plugins: Sequence[type[Extension]],
    origin: str,
    training_trials: int | None = None,
) -> list[Any]:
    """Replace the entry "auto" by all attacks that no other entry names.

    Plug-ins with a required key are left out. If `training_trials` is given, the built-in attacks
    that learn train on at most that many trials, or on one batch if that is more.
    """
    names = [_name(entry) for entry in entries]
    if AUTO not in names:
        return list(entries)
    place = names.index(AUTO)
    if isinstance(entries[place], dict) and len(entries[place]) > 1:
        raise InputError(f'{origin}: "auto" takes no keys. Name an attack to set its own.')
    plugin_attacks = [
        kind
        for kind in plugins
        if issubclass(kind, Adversary)
        and not any(key.is_required() for key in kind.model_fields.values())
    ]
    every = [CONTROL.name, *DEFAULT_ATTACKS, *(kind.name for kind in (*BUILT_IN, *plugin_attacks))]
    others = [
        _with_training_limit(name, training_trials)
        for name in dict.fromkeys(every)
        if name not in names
    ]
    named = [entry for entry in entries if _name(entry) != AUTO]
    return [*named[:place], *others, *named[place:]]


def _with_training_limit(name: str, training_trials: int | None) -> Any:
    if training_trials is None:
        return name
    limit = max(training_trials, _FEWEST_TRAINING_TRIALS)
    return {"name": name, "training_trials": limit} if limit < USUAL_TRAINING.get(name, 0) else name


def _name(entry: Any) -> str:
    return canonical(entry.get("name") if isinstance(entry, dict) else entry)
