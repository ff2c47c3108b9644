"""Agents' names, which are text even where they look like numbers or like NA."""

import re
import unicodedata
from collections import Counter
from collections.abc import Sequence
from decimal import Decimal

# An exponent needs a point or a sign beside it, since 1E5 is a plausible name.
_FLOAT = re.compile(r"-?[0-9]{1,18}([.,][0-9]{1,20}([eE][+-]?[0-9]{1,2})?|[eE][+-][0-9]{1,2})")
_SPACED_NUMBER = re.compile(r"\d{1,3}( \d{3})+|\d+")
_INTEGER = re.compile(r"-?[0-9]{1,18}")


def tidy_names(names: Sequence[str]) -> list[str]:
    """Whole numbers lose the ".0" of a float column, unless other names are like "1.1"."""
    names = [" ".join(unicodedata.normalize("NFC", name).split()) for name in names]
    names = [
        unicodedata.normalize("NFKC", name).replace(" ", "")
        if _SPACED_NUMBER.fullmatch(name)
        else name
        for name in names
    ]
    floats = {name: Decimal(name.replace(",", ".")) for name in names if _FLOAT.fullmatch(name)}
    # 1,000 and 1.000 may be a thousand.
    grouped = any(re.fullmatch(r"[1-9]\d{0,2}[.,]000", name) for name in floats)
    if (grouped and any(map(_INTEGER.fullmatch, names))) or any(
        number != int(number) for number in floats.values()
    ):
        return names
    return [str(int(floats[name])) if name in floats else name for name in names]


def loose_name(name: str) -> str:
    """What a spreadsheet leaves of a name: 007, 7 and 7.0 agree, and so do letter cases."""
    if _INTEGER.fullmatch(name) or _FLOAT.fullmatch(name):
        return str(Decimal(name.replace(",", ".")).normalize())
    return " ".join(unicodedata.normalize("NFKC", name).casefold().split())


def natural_order(names: Sequence[str]) -> list[int]:
    """Positions of the names by value if they are all whole numbers, or else as they come."""
    if all(map(_INTEGER.fullmatch, names)):
        return sorted(range(len(names)), key=lambda position: int(names[position]))
    return list(range(len(names)))


def names_from_labels(ids: Sequence[str], labels: Sequence[str]) -> tuple[str, ...]:
    """Each node's label, or its id if it has none. Nodes that share a label get "label (id)"."""
    names = [
        " ".join(unicodedata.normalize("NFC", label).split()) or node
        for node, label in zip(ids, labels, strict=True)
    ]
    counts = Counter(names)
    names = [n if counts[n] == 1 else f"{n} ({node})" for node, n in zip(ids, names, strict=True)]
    return tuple(names if len(set(names)) == len(names) else ids)


def listing(names: Sequence[str], most: int = 8) -> str:
    rest = f" and {len(names) - most:,} more" if len(names) > most else ""
    return ", ".join(name[:60] for name in names[:most]) + rest
