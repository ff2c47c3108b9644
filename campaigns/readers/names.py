"""Cleaning and matching agents' names, which stay text even if they look like numbers or NA."""

import re
import unicodedata
from collections import Counter
from collections.abc import Sequence
from decimal import Decimal

from ...defenses.errors import InputError

# 1E5 is a plausible name, so only forms like 1.0E5 and 1E+5 count as numbers.
_FLOAT = re.compile(r"-?[0-9]{1,18}([.,][0-9]{1,20}([eE][+-]?[0-9]{1,2})?|[eE][+-][0-9]{1,2})")
_SPACED_NUMBER = re.compile(r"\d{1,3}( \d{3})+|\d+")
_INTEGER = re.compile(r"-?[0-9]{1,18}")


def tidy_name(name: str) -> str:
    """Collapse whitespace, and join each accent to its letter, which macOS may store apart."""
    return " ".join(unicodedata.normalize("NFC", name).split())


def tidy_names(names: Sequence[str]) -> list[str]:
    """Tidy a column of names, and turn "7.0" into "7" unless some name is a fraction like "1.1"."""
    names = [tidy_name(name) for name in names]
    names = [
        unicodedata.normalize("NFKC", name).replace(" ", "")
        if _SPACED_NUMBER.fullmatch(name)
        else name
        for name in names
    ]
    floats = {name: Decimal(name.replace(",", ".")) for name in names if _FLOAT.fullmatch(name)}
    # Among integers, 1,000 or 1.000 may mean a thousand, so it must not become 1.
    grouped = any(re.fullmatch(r"[1-9]\d{0,2}[.,]000", name) for name in floats)
    if (grouped and any(map(_INTEGER.fullmatch, names))) or any(
        number != int(number) for number in floats.values()
    ):
        return names
    return [str(int(floats[name])) if name in floats else name for name in names]


def loose_name(name: str) -> str:
    """Return a form of the name that ignores letter case, and in which 007, 7 and 7.0 agree."""
    if _INTEGER.fullmatch(name) or _FLOAT.fullmatch(name):
        return str(Decimal(name.replace(",", ".")).normalize())
    return " ".join(unicodedata.normalize("NFKC", name).casefold().split())


def natural_order(names: Sequence[str]) -> list[int]:
    """Return the indices that sort the names by value if all are integers, else 0, 1, 2, ..."""
    if all(map(_INTEGER.fullmatch, names)):
        return sorted(range(len(names)), key=lambda position: int(names[position]))
    return list(range(len(names)))


def sorted_order(names: Sequence[str]) -> list[int]:
    """Return the indices that sort the names as people do, with bus9 before bus10."""
    keys = [re.sub(r"\d+", lambda digits: digits[0].zfill(20), name) for name in names]
    return sorted(range(len(names)), key=keys.__getitem__)


def names_from_labels(ids: Sequence[str], labels: Sequence[str]) -> tuple[str, ...]:
    """Name each node by its label, or else its id. A shared label becomes "label (id)"."""
    names = [tidy_name(label) or node for node, label in zip(ids, labels, strict=True)]
    counts = Counter(names)
    names = [n if counts[n] == 1 else f"{n} ({node})" for node, n in zip(ids, names, strict=True)]
    return tuple(names if len(set(names)) == len(names) else ids)


def listing(names: Sequence[str], most: int = 8) -> str:
    """Join names with commas for a message, ending in "and N more" if there are many."""
    most += len(names) == most + 1
    rest = f" and {len(names) - most:,} more" if len(names) > most else ""
    return ", ".join(name[:60] for name in names[:most]) + rest


def places_among(names: Sequence[str], known: Sequence[str]) -> list[int]:
    """Return each name's index in `known`, or -1 if it is not there.

    A name without an exact match is matched by its `loose_name`, provided that exactly one
    unmatched name in each list has that form.
    """
    spare = {name: place for place, name in enumerate(known)}
    found = [spare.pop(name, -1) for name in names]
    unmatched = {at: loose_name(names[at]) for at, place in enumerate(found) if place < 0}
    wanted, offered = Counter(unmatched.values()), Counter(map(loose_name, spare))
    by_loose_name = {loose_name(name): place for name, place in spare.items()}
    for at, name in unmatched.items():
        if wanted[name] == offered[name] == 1:
            found[at] = by_loose_name[name]
    return found


def match_names(
    rows: Sequence[str], nodes: Sequence[str], origin: str, dropped: Sequence[str] = ()
) -> list[int]:
    """Return the index in `rows` of each of the network's `nodes`, or raise InputError.

    `rows` has the names in the table that `origin` names. It may also have the agents that were
    `dropped` from the network.
    """
    found = places_among([*nodes, *dropped], rows)
    unused = [rows[place] for place in sorted(set(range(len(rows))).difference(found))]
    missing = [name for name, place in zip(nodes, found, strict=False) if place < 0]
    if missing or unused:
        sides = {"the network but not the table": missing, "the table but not the network": unused}
        causes = "".join(f" In {side}: {listing(who)}." for side, who in sides.items() if who)
        raise InputError(
            f"{origin}: the agents are not those of the network.{causes} "
            "Give every agent of the network a row, under the name it has there."
        )
    return found[: len(nodes)]
