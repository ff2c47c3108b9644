"""A grid of values over two lists of names."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from decimal import ROUND_CEILING, ROUND_FLOOR

import numpy as np
import pandas as pd
import seaborn as sns
from matplotlib import ticker
from matplotlib.figure import Figure

from .. import notation
from ..spans import Span
from . import style

# An axis's label, and the names along it.
Side = tuple[str, Sequence[str]]

# Squares get text only with at most this many columns, and twice as many rows.
_MOST_WRITTEN = 9
_MOST_HORIZONTAL_CHARACTERS = 24


@dataclass(frozen=True)
class Square:
    """One square of a heat map: the value that sets its colour, and the text written in it."""

    value: float
    text: str

    @classmethod
    def of_rate(cls, rate: float, mark: str = "") -> "Square":
        """Write a rate. A rate of 0 reads "none", and only a rate of exactly 1 reads "100%"."""
        text = "<1%" if 0 < rate < 0.01 else ">99%" if 0.99 < rate < 1 else f"{rate:.0%}"
        return cls(rate, (text if rate else "none") + mark)

    @classmethod
    def of_amount(cls, amount: float) -> "Square":
        return cls(amount, "<.01" if 0 < amount < 0.01 else notation.amount(amount, digits=2))

    @classmethod
    def of_span(cls, span: Span, is_maximum: bool) -> "Square | None":
        """Make the square of an exact value, or of one end of a bracket with ≤ or ≥ before it."""
        if span.at is None:
            return None
        square = cls.of_amount(span.at)
        if span.is_exact:
            return square
        is_upper = span.lower is None or (is_maximum and span.upper is not None)
        sign, rounding = ("≤", ROUND_CEILING) if is_upper else ("≥", ROUND_FLOOR)
        return cls(span.at, sign + notation.amount(span.at, rounding, digits=2))


def heatmap(
    squares: Mapping[tuple[str, str], Square],
    rows: Side,
    columns: Side,
    scale: str = "",
    is_maximum: bool = True,
) -> Figure:
    """Draw the squares, which are keyed by (row, column), darker where more leaks.

    `scale` names what the colours measure, and is empty for rates. `is_maximum` is true if a larger
    value means more leakage.
    """
    (row_label, row_names), (column_label, column_names) = rows, columns
    blank = Square(math.nan, "")
    grid = [[squares.get((row, column), blank) for column in column_names] for row in row_names]
    values = np.array([[square.value for square in line] for line in grid])
    finite, infinite = values[np.isfinite(values)], np.isinf(values).any()
    largest = (finite.max(initial=0) or 1) if scale else 1
    # Infinity gets a shade of its own.
    top = 1.25 * largest if infinite else largest
    across = [style.fitted(name, 12, 1) for name in column_names]
    upright = max(map(len, across)) * len(across) > _MOST_HORIZONTAL_CHARACTERS + len(across)
    down = [style.fitted(name, 16, 1) for name in row_names]
    written = len(column_names) <= _MOST_WRITTEN and len(row_names) <= 2 * _MOST_WRITTEN
    axes = style.column_axes(
        np.clip(0.9 + 0.25 * len(row_names), 1.8, 3.2) + (0.4 if upright else 0)
    )
    bar = {
        "label": style.fitted(scale or "Rate of disclosure", 28, 2),
        "extend": "max" if infinite else "neither",
    }
    sns.heatmap(
        pd.DataFrame(np.minimum(values, top), down, across),
        vmin=0,
        vmax=top,
        cmap=style.SHADES if is_maximum else style.SHADES.removesuffix("_r"),
        annot=np.array([[square.text for square in line] for line in grid]) if written else None,
        fmt="",
        annot_kws={"size": min(6.5, 42 / len(column_names))},
        linewidths=0.5 if written else 0,
        cbar_kws=bar | {"format": None if scale else ticker.PercentFormatter(1)},
        ax=axes,
    )
    # The numbers lie inside their squares, so the layout need not measure each of them.
    for text in axes.texts:
        text.set_in_layout(False)
    axes.grid(False)
    axes.tick_params(axis="x", length=0, labelrotation=90 if upright else 0)
    axes.tick_params(axis="y", length=0, labelrotation=0)
    axes.set(xlabel=style.fitted(column_label, 36, 2), ylabel=style.fitted(row_label, 24, 2))
    return style.figure_of(axes)
