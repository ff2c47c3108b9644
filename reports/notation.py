"""Writing numbers and settings as text, in the same way on the page, in figures and exports."""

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
_TO_ASCII = str.maketrans(
    {ALPHA: "alpha", MINUS: "-", INFINITY: "inf", _SPACE: " ", "≤": "<=", "≥": ">="}
)
_NEARLY_ALL = Decimal("99.9999")


class HasInterval(Protocol):
    """Any record with an estimate and the two ends of its confidence interval."""

    @property
    def estimate(self) -> float: ...
    @property
    def lower(self) -> float: ...
    @property
    def upper(self) -> float: ...


def power_of_ten(exponent: int) -> str:
    """Write a power of ten with a raised exponent."""
    return "10" + str(exponent).translate(_RAISED)


def number(value: float, digits: int = 3) -> str:
    """Write a number with so many significant digits, or as a power of ten if it is extreme."""
    if value and not 1e-3 <= abs(value) < 1e6:
        return _scientific(Decimal(repr(float(value))), digits, ROUND_HALF_EVEN)
    text = f"{value:,.0f}" if abs(value) >= 10 ** (digits - 1) else f"{value:.{digits}g}"
    return text.replace("-", MINUS)


def amount(value: float, rounding: str = ROUND_HALF_EVEN, digits: int = 4) -> str:
    """Write a quantity that is not a probability, and may be infinite."""
    if math.isinf(value):
        return INFINITY
    return number(float(Context(digits, rounding).plus(Decimal(repr(float(value))))), digits)


def rate(value: float, rounding: str = ROUND_HALF_EVEN, more_digits: int = 0) -> str:
    """Write a probability, as a percentage unless it is tiny.

    Only exactly 0 reads "0". Only exactly 1 reads "100%", or a value very near it if `rounding` is
    upwards.
    """
    if value in (0, 1):
        return "100%" if value else "0"
    exact, digits = Decimal(repr(float(value))), rate_digits(value) + more_digits
    if value < 1e-4:
        return _scientific(exact, digits, rounding)
    percent = exact * 100
    if percent > _NEARLY_ALL:
        return {ROUND_CEILING: "100%", ROUND_FLOOR: f"{_NEARLY_ALL}%"}.get(
            rounding, f">{_SPACE}{_NEARLY_ALL}%"
        )
    return f"{Context(digits, rounding).plus(percent):f}%"


def rate_digits(value: float) -> int:
    """Return the significant digits of a printed probability, which are more if it is near 1."""
    percent = Decimal(repr(float(value))) * 100
    return 2 if percent < 1 else max(3, 2 - (100 - percent).adjusted())


def seen(estimate: float) -> str:
    """Write a measured rate. Zero becomes "0 seen", since the probability may be higher."""
    return rate(estimate) if estimate else "0 seen"


def floor(value: float) -> str:
    """Write a probability, rounded down."""
    return rate(value, ROUND_FLOOR)


def ceiling(value: float) -> str:
    """Write a probability, rounded up."""
    return rate(value, ROUND_CEILING)


def interval(row: HasInterval) -> str:
    """Write a rate's interval, with the lower end rounded down and the upper end up."""
    return f"{floor(row.lower)} to {ceiling(row.upper)}"


def measured(row: HasInterval) -> str:
    """Write a rate followed by its interval."""
    return f"{rate(row.estimate)} ({interval(row)})"


def points(difference: float, rounding: str = ROUND_HALF_EVEN) -> str:
    """Write a difference of two probabilities in percentage points, with its sign."""
    exact = Decimal(repr(float(difference))) * 100
    if abs(exact) < 1:
        return ("+" if exact > 0 else "") + number(float(Context(2, rounding).plus(exact)))
    return f"{exact.quantize(Decimal('0.1'), rounding):+f}".replace("-", MINUS)


def points_interval(row: HasInterval) -> str:
    """Write the interval of a difference in percentage points, rounded so that it widens."""
    return f"{points(row.lower, ROUND_FLOOR)} to {points(row.upper, ROUND_CEILING)}"


def confidence(level: float) -> str:
    """Write a confidence level as a percentage with all its digits."""
    return f"{(Decimal(repr(level)) * 100).normalize():f}%"


def accuracy(alpha: float) -> str:
    """Write "alpha = 0.1", with the Greek letter."""
    return f"{ALPHA}{_SPACE}={_SPACE}{number(alpha, 4)}"


def setting(value: Any) -> str:
    """Write the value of a campaign key, much as the user would type it."""
    if isinstance(value, list):
        return f"[{', '.join(map(setting, value))}]"
    if isinstance(value, bool):
        return str(value).lower()
    return f"{value:.12g}" if isinstance(value, float) else without_folders(str(value))


def settings(values: Mapping[str, Any]) -> str:
    """Write "key = value" for each key, dropping a prefix like "defense." where it is clear."""
    # The observation's `rounds` is renamed, since a defense often has a key `rounds` too.
    short = [key.replace("observation.rounds", "rounds heard").rpartition(".")[2] for key in values]
    return ", ".join(
        f"{key if short.count(name) > 1 or name in ('kind', 'path') else name} = {setting(value)}"
        for name, (key, value) in zip(short, values.items(), strict=True)
    )


def without_folders(text: str) -> str:
    """Shorten each absolute path in a text to the file's name, since reports are shared."""
    return _FOLDERS.sub("", text)


def joined(*parts: str, by: str = ", ") -> str:
    """Join the parts that are not empty."""
    return by.join(part for part in parts if part)


def listed(names: Iterable[str], most: int = 8) -> str:
    """Write distinct names as "a, b and c", ending in "N others" if there are too many."""
    items = list(dict.fromkeys(names))
    if len(items) > most:
        items[most - 1 :] = [f"{len(items) - most + 1:,} others"]
    return joined(", ".join(items[:-1]), *items[-1:], by=" and ")


def first_few(phrases: Iterable[str], most: int) -> str:
    """Join the first distinct phrases with semicolons, and count the rest."""
    distinct = list(dict.fromkeys(phrases))
    more = f"; and {len(distinct) - most:,} more" if len(distinct) > most else ""
    return "; ".join(distinct[:most]) + more


def agents(names: list[str], most: int = 6) -> str:
    """Write "agent 1" or "agents 1 and 2"."""
    return f"{'agent' if len(names) == 1 else 'agents'} {listed(names, most)}"


def capitalised(text: str) -> str:
    """Put the first letter in upper case, and leave the others as they are."""
    return text[:1].upper() + text[1:]


def for_terminal(text: str) -> str:
    """Replace this module's symbols and raised exponents by ASCII."""
    power = re.compile(f"({_SPACE}{TIMES}{_SPACE})?10({SUPERSCRIPT.pattern})")
    text = power.sub(lambda found: f"{'' if found[1] else '1'}e{found[2].translate(LOWERED)}", text)
    return text.translate(_TO_ASCII)


def counted(count: int, noun: str, plural: str = "") -> str:
    """Write a count with its noun, as in "1 trial" or "2,000 trials"."""
    return f"{count:,} {noun if count == 1 else plural or noun + 's'}"


def _scientific(value: Decimal, digits: int, rounding: str) -> str:
    rounded = Context(digits, rounding).normalize(value)
    mantissa, power = f"{rounded.scaleb(-rounded.adjusted()):f}", power_of_ten(rounded.adjusted())
    if mantissa == "1":
        return power
    return f"{mantissa.replace('-', MINUS)}{_SPACE}{TIMES}{_SPACE}{power}"
