"""Finding a table's header, below any titles and however its headings are spelled."""

import re
import unicodedata
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property

from .blocks import TextBlock

SEARCHED_ROWS = 200


@dataclass(frozen=True)
class Expected:
    """The tables that a reader understands.

    A header is a row with all the columns of one of `layouts`, which gives their standard names.
    `aliases` has a column's other headings, in order of preference. With `header_optional`, a file
    without a header is read too.
    """

    layouts: Sequence[Sequence[str]]
    aliases: Mapping[str, Sequence[str]] = field(default_factory=dict)
    header_optional: bool = False

    @cached_property
    def _spellings(self) -> set[str]:
        return {name for names in (*self.layouts, *self.aliases.values()) for name in names}

    def columns(self, headings: Sequence[str]) -> tuple[str, ...] | None:
        """Return the standard names of these headings, or None if they are not a header."""
        plain = [plain_name(heading) for heading in headings]
        if self._spellings.isdisjoint(plain):
            return None
        required = {name for layout in self.layouts for name in layout}
        optional = [name for name in self.aliases if name not in required]
        for layout in self.layouts:
            names = plain
            for name in (*layout, *optional):
                found = next((s for s in (name, *self.aliases.get(name, ())) if s in names), name)
                names = [name if other == found else other for other in names]
            if set(layout) <= set(names):
                return tuple(names)
        return None

    def complaint(self, rows: Sequence[Sequence[str]]) -> str:
        """Say which columns are missing from the row that is most like a header."""

        def lacking(row: Sequence[str], layout: Sequence[str]) -> list[str]:
            names = {plain_name(heading) for heading in row}
            return [c for c in layout if names.isdisjoint((c, *self.aliases.get(c, ())))]

        row, layout = max(
            ((row, layout) for row in rows for layout in self.layouts),
            key=lambda pair: (len(pair[1]) - len(lacking(*pair)), -len(lacking(*pair))),
        )
        wanted = " or ".join(f"({', '.join(layout)})" for layout in self.layouts)
        from_one = "c0" in lacking(row, layout) and "c1" in map(plain_name, row)
        return (
            f"no header row names the columns {wanted}. The nearest, {' | '.join(row)[:100]!r}, "
            f"lacks {', '.join(lacking(row, layout))}."
        ) + " Coefficients are numbered from c0, the constant term." * from_one


@dataclass(frozen=True)
class Header:
    """A table's header: its row's index, its headings as written, and their standard names."""

    index: int
    headings: tuple[str, ...]
    columns: tuple[str, ...]


def plain_name(heading: str) -> str:
    """Normalise a heading: "From Bus" becomes frombus, "x[0]" x0, and "Lower (m)" lower."""
    name = unicodedata.normalize("NFKC", heading[:200]).casefold()
    name = re.sub(r"(?<=.)[(\[][^)\]]*[^\d)\]][^)\]]*[)\]]$", "", name)
    return re.sub(r"[\W_]", "", name)


def find_header(block: TextBlock, expected: Expected, spaced: bool = False) -> Header | None:
    """Find the row that has the expected columns, or return None.

    `spaced` means that spaces separate the cells. A title could then pass for a header, so the row
    is also checked against the width of the row below it.
    """
    found = None
    for index in range(min(len(block), SEARCHED_ROWS)):
        commented = bool(block.commented[index])
        if found and commented:
            continue
        # The first 200 headings are enough to recognise a header.
        if expected.columns(block.row(index, most=200)) is None:
            if found:
                break
            continue
        headings = block.row(index)
        if commented:
            headings[0] = headings[0].lstrip("#% ")
            headings = headings[1:] if spaced and not headings[0] else headings
        below = block.widths[index + 1 :][~block.commented[index + 1 :]][:SEARCHED_ROWS]
        if (commented or spaced) and len(below):
            fits = below[0] == len(headings) if expected.header_optional else below[0] > 1
            if not fits:
                continue
        if expected.header_optional and _continues_rows(block, index, found, bool(len(below))):
            break
        # Keep looking, since this may be a comment or title that lists the columns above the
        # header.
        found = Header(index, tuple(headings), expected.columns(headings) or ())
    return found


def _continues_rows(block: TextBlock, index: int, found: Header | None, more: bool) -> bool:
    """Whether a row like "node1,node2" is data, although it looks like a header.

    It must be as wide as the row above. It must also differ from a header already `found`, or, if
    there is none, have no `more` rows below it.
    """
    if not index or block.commented[index - 1] or block.widths[index - 1] != block.widths[index]:
        return False
    return found.headings != tuple(block.row(index)) if found else not more
