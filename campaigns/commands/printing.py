"""Numbers and tables for a terminal."""

import math
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    import pandas as pd


def number(value: object) -> str:
    """Format a table's value: a float to four digits, NaN as a blank, a bool as yes or no."""
    if isinstance(value, bool):
        return "yes" if value else "no"
    if not isinstance(value, float):
        return str(value)
    if math.isnan(value):
        return ""
    # A rate just short of 1 must not read as certainty.
    return f"{value:.4g}" if not 0.9999 < value < 1 else f"{math.floor(value * 1e6) / 1e6:g}"


def print_table(table: "pd.DataFrame") -> None:
    """Print a DataFrame in aligned columns, without cutting any text."""
    lines = [
        list(map(str, table.columns)),
        *(list(map(number, row)) for row in table.astype(object).to_numpy()),
    ]
    print_columns(lines)


def print_columns(lines: list[list[str]], indent: str = "") -> None:
    """Print rows of text in columns that are aligned on the left."""
    widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
    for line in lines:
        print(indent + "  ".join(map(str.ljust, line, widths)).rstrip())
