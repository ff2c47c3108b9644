from decimal import ROUND_CEILING, ROUND_FLOOR
from fractions import Fraction
from types import SimpleNamespace

import pytest
from hypothesis import given
from hypothesis import strategies as st

from leaklab.reports import notation


def plain(text):
    return text.replace("\N{NO-BREAK SPACE}", " ").replace(notation.TIMES, "x")


def read_back(text):
    text = plain(text).removeprefix("> ")
    if text.endswith("%"):
        return Fraction(text[:-1]) / 100
    if text == "0":
        return 0
    mantissa, _, power = text.rpartition(" x ")
    return Fraction(mantissa or 1) * Fraction(10) ** int(power[2:].translate(notation.LOWERED))


@pytest.mark.parametrize(
    ("value", "text"),
    [
        (0, "0"),
        (1, "100%"),
        (0.08633, "8.63%"),
        (0.00046, "0.046%"),
        (0.9996, "99.96%"),
        (1 - 1e-15, "> 99.9999%"),
        (1e-10, "10⁻¹⁰"),
        (7.64e-19, "7.6 x 10⁻¹⁹"),
    ],
)
def test_a_rate_reads_as_one_would_write_it(value, text):
    assert plain(notation.rate(value)) == text


@given(st.floats(0, 1, exclude_min=True, exclude_max=True))
def test_no_rate_is_rounded_to_never_or_always(value):
    assert 0 < read_back(notation.rate(value)) < 1


@given(st.floats(0, 1))
def test_a_printed_interval_holds_the_exact_one(value):
    lower, upper = notation.interval(SimpleNamespace(lower=value, upper=value)).split(" to ")
    assert read_back(lower) <= Fraction(repr(value)) <= read_back(upper) <= 1


@pytest.mark.parametrize(
    ("text", "kept"),
    [
        ('path = "/home/ada/grid.csv"', 'path = "grid.csv"'),
        (r"C:\Users\ada\grid.csv: 7 nodes", "grid.csv: 7 nodes"),
        ("6a34704e/grid.csv", "6a34704e/grid.csv"),
        ("secret / k2 and/or noise", "secret / k2 and/or noise"),
    ],
)
def test_only_absolute_paths_lose_their_folders(text, kept):
    assert notation.without_folders(text) == kept


@given(st.floats(1e-300, 1e300))
def test_a_printed_amount_reads_back_in_a_terminal_and_is_rounded_the_way_asked(value):
    lower, upper = (
        float(notation.for_terminal(notation.amount(value, rounding)).replace(",", ""))
        for rounding in (ROUND_FLOOR, ROUND_CEILING)
    )
    assert value * (1 - 1e-3) <= lower <= value <= upper <= value * (1 + 1e-3)
