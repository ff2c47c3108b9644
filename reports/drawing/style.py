"""How every figure looks, and how it becomes files that a publisher accepts."""

import atexit
import io
import re
import shutil
import tempfile
import textwrap
import zlib
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from functools import cache, lru_cache
from pathlib import Path
from typing import Any

import matplotlib.style
import numpy as np
import seaborn as sns
from fontTools.ttLib import TTFont
from matplotlib import font_manager
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from matplotlib.textpath import text_to_path

COLUMN_INCHES = 3.5
LINE_INCHES = 0.125
INK, GREY, PALE = "#1f2328", "#6b7280", "#e3e5e8"
BLUE, RED, GREEN = "#0b62a4", "#b3321f", "#14694d"
SHADES = "rocket_r"
PALETTE = (BLUE, "#d55e00", "#029e73", "#9a5fb0", "#b8860b", "#56b4e9", "#7f5539", "#d6609a")

_FONT = "DejaVu Sans"
_LABEL_POINTS = 7
# The width of a legend's symbol and its gaps, in typographic points.
_KEY_POINTS = 26
# The mean width of a character of ordinary text.
_CHARACTER_POINTS = 4
_RC: dict[str, Any] = {
    "font.size": 7.5,
    **dict.fromkeys(("axes.labelsize", "axes.titlesize"), 7.5),
    **dict.fromkeys(("xtick.labelsize", "ytick.labelsize", "legend.fontsize"), _LABEL_POINTS),
    **dict.fromkeys(("text.color", "axes.labelcolor", "xtick.color", "ytick.color"), INK),
    **dict.fromkeys(("axes.linewidth", "xtick.major.width", "ytick.major.width"), 0.6),
    **dict.fromkeys(("xtick.major.size", "ytick.major.size"), 2.5),
    **dict.fromkeys(("axes.spines.top", "axes.spines.right", "legend.frameon"), False),
    "axes.edgecolor": GREY,
    "axes.grid": True,
    "grid.color": PALE,
    "grid.linewidth": 0.5,
    "lines.linewidth": 1.1,
    "lines.markersize": 4,
    "lines.markeredgewidth": 0.9,
    # Without this, a dollar sign in a user's label would start a formula.
    "text.parse_math": False,
    # TrueType outlines: publishers refuse matplotlib's default Type 3 fonts.
    "pdf.fonttype": 42,
}


@contextmanager
def publication_style() -> Iterator[None]:
    """Set leaklab's style for figures within this context, whatever the caller's own is."""
    styles = ["default", sns.axes_style("ticks"), _RC | {"font.family": _lean_font()}]
    with matplotlib.style.context(styles):
        yield


def column_axes(height: float = 2.4) -> Axes:
    """Return the axes of a new figure, as wide as a journal's column, without using pyplot."""
    return Figure(figsize=(COLUMN_INCHES, height), layout="constrained").subplots()


def figure_of(axes: Axes) -> Figure:
    """Return the figure that holds these axes."""
    assert isinstance(axes.figure, Figure)
    return axes.figure


def figure_files(figure: Figure) -> dict[str, bytes]:
    """Render the figure as PNG and PDF, by file suffix. The same figure gives the same bytes."""
    png, pdf = io.BytesIO(), io.BytesIO()
    # The layout is fixed once here, or saving would draw each file twice to work it out.
    figure.set_dpi(300)
    FigureCanvasAgg(figure)
    if engine := figure.get_layout_engine():
        engine.execute(figure)
    figure.set_layout_engine(None)
    figure.savefig(png, format="png", dpi=figure.dpi, pil_kwargs={"compress_type": zlib.Z_RLE})
    figure.savefig(pdf, format="pdf", metadata={"CreationDate": None})
    return {"png": png.getvalue(), "pdf": pdf.getvalue()}


def fitted(label: str, width: int = 22, most_lines: int = 3) -> str:
    """Wrap a label to `width` characters. If too long, it loses its middle and keeps its end."""
    text = "".join(
        c if ord(c) in _glyphs() else f"[U+{ord(c):04X}]" for c in " ".join(label.split())
    )
    # "k2 = 20" and "[3, 5]" stay on one line.
    text = re.sub(r" (?== )|(?<= =) |(?<=\d,) (?=\d)", "\N{NO-BREAK SPACE}", text)
    # Capitals are wider than ordinary text, so fewer of them fit.
    for characters in range(width, 2, -1):
        lines = textwrap.wrap(text, characters)
        if len(lines) > most_lines:
            lines[most_lines - 1 :] = ["…" + text[1 - characters :]]
        if all(_points_wide(line) <= width * _CHARACTER_POINTS for line in lines):
            break
    return "\n".join(lines)


def add_legend(axes: Axes, keys: Sequence[tuple[Artist, str]]) -> None:
    """Add a legend below the axes, and make the figure taller so that no data is covered."""
    labels = [fitted(label, 48, 2) for _, label in keys]
    widths = [max(map(_points_wide, label.split("\n"))) + _KEY_POINTS for label in labels]
    columns = max(
        count
        for count in range(1, min(3, len(keys)) + 1)
        if count == 1 or sum(map(max, np.array_split(widths, count))) <= 72 * COLUMN_INCHES - 6
    )
    figure = figure_of(axes)
    # matplotlib drops an entry whose label starts with an underscore, so the text goes in later.
    legend = figure.legend(
        [handle for handle, _ in keys],
        ["key"] * len(keys),
        loc="outside lower center",
        ncols=columns,
        columnspacing=1.2,
        handletextpad=0.5,
    )
    for text, label in zip(legend.get_texts(), labels, strict=True):
        text.set_text(label)
    lines = -(-len(keys) // columns) * 1.2 + sum(label.count("\n") for label in labels)
    figure.set_figheight(figure.get_figheight() + 0.1 + lines * LINE_INCHES)


@lru_cache(maxsize=4096)
def _points_wide(line: str) -> float:
    font = font_manager.FontProperties(family=[_lean_font()], size=_LABEL_POINTS)
    return float(text_to_path.get_text_width_height_descent(line, font, ismath=False)[0])


@cache
def _glyphs() -> frozenset[int]:
    return frozenset(font_manager.get_font(font_manager.findfont(_FONT)).get_charmap())


@cache
def _lean_font() -> str:
    """Register a copy of the font without its text-shaping tables, and return its name.

    Each PDF embeds a subset of the font, and subsetting those tables would double a report's time.
    """
    folder = tempfile.mkdtemp(prefix="leaklab-font-")
    atexit.register(shutil.rmtree, folder, ignore_errors=True)
    entry = font_manager.FontEntry(
        str(Path(folder, "lean.ttf")), name="leaklab figures", size="scalable"
    )
    with TTFont(str(font_manager.findfont(_FONT)), recalcTimestamp=False) as font:
        for table in {"GPOS", "GSUB", "GDEF", "MATH"} & set(font.keys()):
            del font[table]
        font.save(entry.fname)
    font_manager.fontManager.ttflist.append(entry)
    return entry.name
