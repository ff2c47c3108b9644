"""Numbers and settings as plain text, the same on the page, in figures and in exports."""

import math
import re
from collections.abc import Iterable, Mapping
from decimal import ROUND_CEILING, ROUND_FLOOR, ROUND_HALF_EVEN, Context, Decimal
from typing import Any, Protocol

ALPHA = "\N{GREEK SMALL LETTER ALPHA}"
TIMES = "\N{MULTIPLICATION SIGN}"
MINUS = "\N{MINUS SIGN}"
INFINITY = "\N{INFINITY}"
SUPERSCRIPT = re.compile("[⁻⁰¹²³⁴⁵⁶⁷⁸⁹]+")
LOWERED = str.maketrans("⁻⁰¹²³⁴⁵⁶⁷⁸⁹", "-0123456789")

_RAISED = {plain: raised for raised, plain in LOWERED.items()}
_SPACE = "\N{NO-BREAK SPACE}"
_FOLDERS = re.compile(r"""(?<![^\s"'(\[=])(?:/|[A-Za-z]:[/\\]+)(?:[^\s/\\"]+[/\\]+)+""")
_TYPED = str.maketrans(
    {ALPHA: "alpha", MINUS: "-", INFINITY: "inf", _SPACE: " ", "≤": "<=", "≥": ">="}
)
_NEARLY_ALL = Decimal("99.9999")


class HasInterval(Protocol):
    @property
    def estimate(self) -> float: ...
    @property
    def lower(self) -> float: ...
    @property
    def upper(self) -> float: ...


def power_of_ten(exponent: int) -> str:
    return "10" + str(exponent).translate(_RAISED)


def number(value: float, digits: int = 3) -> str:
    if value and not 1e-3 <= abs(value) < 1e6:
        return _scientific(Decimal(repr(float(value))), digits, ROUND_HALF_EVEN)
    text = f"{value:,.0f}" if abs(value) >= 10 ** (digits - 1) else f"{value:.{digits}g}"
    return text.replace("-", MINUS)


def amount(value: float, rounding: str = ROUND_HALF_EVEN, digits: int = 4) -> str:
    """A quantity that is no probability, and may be infinite."""
    if math.isinf(value):
        return INFINITY
    return number(float(Context(digits, rounding).plus(Decimal(repr(float(value))))), digits)


def rate(value: float, rounding: str = ROUND_HALF_EVEN) -> str:
    """A probability. Only 0 reads as 0, and only 1 as 100%."""
    if value in (0, 1):
        return "100%" if value else "0"
    exact = Decimal(repr(float(value)))
    if value < 1e-4:
        return _scientific(exact, 2, rounding)
    percent = exact * 100
    if percent > _NEARLY_ALL:
        return {ROUND_CEILING: "100%", ROUND_FLOOR: f"{_NEARLY_ALL}%"}.get(
            rounding, f">{_SPACE}{_NEARLY_ALL}%"
        )
    digits = 2 if percent < 1 else max(3, 2 - (100 - percent).adjusted())
    return f"{Context(digits, rounding).plus(percent):f}%"


def seen(estimate: float) -> str:
    """A measured rate, whose zero is a count and no probability."""
    return rate(estimate) if estimate else "0 seen"


def floor(value: float) -> str:
    return rate(value, ROUND_FLOOR)


def ceiling(value: float) -> str:
    return rate(value, ROUND_CEILING)


def interval(row: HasInterval) -> str:
    """Rounded outwards, so that it holds as printed."""
    return f"{floor(row.lower)} to {ceiling(row.upper)}"


def measured(row: HasInterval) -> str:
    return f"{rate(row.estimate)} ({interval(row)})"


def points(difference: float, rounding: str = ROUND_HALF_EVEN) -> str:
    """A difference of two probabilities, in percentage points."""
    exact = Decimal(repr(float(difference))) * 100
    if abs(exact) < 1:
        return ("+" if exact > 0 else "") + number(float(Context(2, rounding).plus(exact)))
    return f"{exact.quantize(Decimal('0.1'), rounding):+f}".replace("-", MINUS)


def points_interval(row: HasInterval) -> str:
    return f"{points(row.lower, ROUND_FLOOR)} to {points(row.upper, ROUND_CEILING)}"


def confidence(level: float) -> str:
    return f"{(Decimal(repr(level)) * 100).normalize():f}%"


def accuracy(alpha: float) -> str:
    return f"{ALPHA}{_SPACE}={_SPACE}{number(alpha, 4)}"


def setting(value: Any) -> str:
    """A value of a campaign key, much as the user would type it."""
    if isinstance(value, list):
        return f"[{', '.join(map(setting, value))}]"
    if isinstance(value, bool):
        return str(value).lower()
    return f"{value:.12g}" if isinstance(value, float) else without_folders(str(value))


def settings(values: Mapping[str, Any]) -> str:
    """Keys lose their table's name, unless that would confuse two of them or say too little."""
    # A defense often has `rounds` of its own.
    short = [key.replace("observation.rounds", "rounds heard").rpartition(".")[2] for key in values]
    return ", ".join(
        f"{key if short.count(name) > 1 or name in ('kind', 'path') else name} = {setting(value)}"
        for name, (key, value) in zip(short, values.items(), strict=True)
    )


def without_folders(text: str) -> str:
    """A report is passed around, so absolute paths in it keep only their file's name."""
    return _FOLDERS.sub("", text)


def joined(*parts: str, by: str = ", ") -> str:
    """The parts that are not empty."""
    return by.join(part for part in parts if part)


def listed(names: Iterable[str], most: int = 8) -> str:
    items = list(dict.fromkeys(names))
    if len(items) > most:
        items[most - 1 :] = [f"{len(items) - most + 1:,} others"]
    return joined(", ".join(items[:-1]), *items[-1:], by=" and ")


def first_few(phrases: Iterable[str], most: int) -> str:
    """As `listed`, for phrases that have commas of their own."""
    distinct = list(dict.fromkeys(phrases))
    more = f"; and {len(distinct) - most:,} more" if len(distinct) > most else ""
    return "; ".join(distinct[:most]) + more


def agents(names: list[str], most: int = 6) -> str:
    return f"{'agent' if len(names) == 1 else 'agents'} {listed(names, most)}"


def capitalised(text: str) -> str:
    return text[:1].upper() + text[1:]


def for_terminal(text: str) -> str:
    """This module's symbols as one would type them, since a terminal or a log may lack them."""
    power = re.compile(f"({_SPACE}{TIMES}{_SPACE})?10({SUPERSCRIPT.pattern})")
    text = power.sub(lambda found: f"{'' if found[1] else '1'}e{found[2].translate(LOWERED)}", text)
    return text.translate(_TYPED)


def counted(count: int, noun: str, plural: str = "") -> str:
    return f"{count:,} {noun if count == 1 else plural or noun + 's'}"


def _scientific(value: Decimal, digits: int, rounding: str) -> str:
    rounded = Context(digits, rounding).normalize(value)
    mantissa, power = f"{rounded.scaleb(-rounded.adjusted()):f}", power_of_ten(rounded.adjusted())
    if mantissa == "1":
        return power
    return f"{mantissa.replace('-', MINUS)}{_SPACE}{TIMES}{_SPACE}{power}"
