"""The claims and settings that an audit takes as text, turned into a campaign's keys."""

import re
import tomllib
from collections.abc import Mapping, Sequence
from typing import Any

from ...defenses.errors import InputError
from ...metrics.quantities import QUANTITIES
from ..naming import canonical

Settings = str | Sequence[str] | Mapping[str, Any]

_CLAIM = re.compile(r"\s*([\w -]+?)\s*(?:([<>]=?|≤|≥)\s*(\S+))?\s*")
_EXAMPLE = '"epsilon <= 1", or "epsilon <= 1, delta = 1e-5, sensitivity = 2"'
# Patterns that turn the notation of papers, such as "(1, 1e-5)-DP", into leaklab's.
_REWRITES = {
    r"(?i)^\s*\(([^,()]+),([^,()]+)\)[- ]*DP\b": r"epsilon <= \1, delta = \2",
    r"(?i)^\s*([\d.]+)[- ]*DP\b": r"epsilon <= \1",
    r"(?i)^\s*([\d.]+)[- ]*GDP\b": r"mu <= \1",
    r"\b(eps|[\u03b5\u03f5])\b": "epsilon",
    r"\u03b4": "delta",
    r"[\u03bc\u00b5]": "mu",
    r"\u03b1": "alpha",
    r"(?<![\d.])10(?:\^|\*\*)[({]?(-?\d+)[)}]?": r"1e\1",
}


def parsed_claim(text: str) -> dict[str, Any]:
    """Turn text such as "epsilon <= 1, delta = 1e-5" into the keys of a [[claim]]."""
    spelled = text
    for pattern, replacement in _REWRITES.items():
        spelled = re.sub(pattern, replacement, spelled)
    head, *settings = re.split(r"[,;]", spelled)
    found, pairs = _CLAIM.fullmatch(head), [setting.split("=") for setting in settings]
    if not found or any(len(pair) != 2 or not all(pair) for pair in pairs):
        raise InputError(f'audit: cannot read the claim "{text}". Write it as {_EXAMPLE}.')
    name, sign, bound = canonical(found[1]), found[2], found[3]
    quantity = QUANTITIES.get(name)
    is_maximum = quantity is None or quantity.is_maximum
    if sign and (sign[0] in "<≤") != is_maximum:
        raise InputError(
            f'audit: the claim "{text}" points the wrong way. Privacy means that {name} is '
            f"{'small, so write <=' if is_maximum else 'large, so write >='}."
        )
    keys: dict[str, Any] = {}
    if quantity and "sensitivity" in quantity.keys:
        keys["sensitivity"] = 1.0
    for key, value in pairs:
        if canonical(key) in ("neighbours", "neighbors"):
            keys["neighbours"] = canonical(value.strip(" \"'"))
        else:
            keys[key.strip()] = _number(value, text)
    if bound:
        keys["bound"] = _number(bound, text)
    return {"quantity": name, **keys}


def _number(text: str, claim: str) -> float:
    numerator, _, denominator = text.partition("/")
    try:
        return float(numerator) / float(denominator or 1)
    except (ValueError, ZeroDivisionError):
        raise InputError(
            f'audit: in the claim "{claim}", "{text.strip()}" is not a number.'
        ) from None


def parsed_settings(settings: Settings) -> dict[str, Any]:
    """Turn texts such as "defense.noise_std = [2, 4]" into values by dotted key."""
    if isinstance(settings, Mapping):
        return dict(settings)
    values = {}
    for text in [settings] if isinstance(settings, str) else settings:
        key, _, value = (part.strip() for part in text.partition("="))
        if not key or not value:
            raise InputError(
                f'audit: cannot read the setting "{text}". Write it as TABLE.KEY=VALUE.'
            )
        try:
            values[key] = tomllib.loads(f"value = {value}")["value"]
        except (ValueError, RecursionError):
            # The value is not TOML, probably because a shell removed its quotes. Read it as text.
            is_list = value.startswith("[") or "," in value
            values[key] = re.findall(r"[^\[\], ]+", value) if is_list else value
    return values


def with_settings(tables: dict[str, Any], settings: Mapping[str, Any]) -> dict[str, Any]:
    """Apply settings to a campaign's tables, and to every entry of a list like [[defense]]."""
    tables = dict(tables)
    for dotted_key, value in settings.items():
        name, _, key = dotted_key.partition(".")
        name = canonical(name).replace("-", "_")
        table = tables.get(name, {})
        if name in ("adversary", "claim") and key:
            raise InputError(
                f"audit: {dotted_key} cannot be set here. Write a campaign, and run it."
            )
        if not key:
            tables[name] = value
        elif isinstance(table, list) and all(isinstance(entry, dict) for entry in table):
            tables[name] = [entry | {key: value} for entry in table]
        elif isinstance(table, dict):
            tables[name] = table | {key: value}
        else:
            raise InputError(f"audit: {name} is no table, so {dotted_key} cannot be set.")
    return tables
