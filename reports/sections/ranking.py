"""Ranking the defenses by a quantity such as epsilon, for the observer in the report's title."""

from .. import notation, scales
from ..ranking import grouped
from ..scales import Scale
from ..spans import Span
from ..study import MOST_SHOWN, Study

_LESS, _MORE = "leaks less than", "leaks more than"
_SAME, _UNDECIDED = "leaks as much as", "cannot be ordered against"


def in_brief(study: Study) -> list[tuple[str, str]]:
    """Return a note for each quantity, or none for `leaklab compare`, which makes privacy equal."""
    found = () if study.calibrations else scales.compared(study)
    return [(f"By {one.name}", text) for one in found if (text := _outcome(study, one))]


def _outcome(study: Study, scale: Scale) -> str:
    """Say which defenses leak more than the one in the title, which less, and which are unclear."""
    ours = study.claim.cell if study.claim else study.lead.cell
    if ours not in scale.by_cell:
        return ""
    own = study.cells[ours]
    rivals = [
        cell.cell
        for cell in study.cells
        if cell.scene == own.scene and cell.defense != own.defense and cell.cell in scale.by_cell
        if cell.swept | own.swept == own.swept | cell.swept
    ][:MOST_SHOWN]

    def named(cell: int) -> str:
        name = study.names.cell(cell, with_observer=False)
        return f"{name}, with {scale.name} {scale.by_cell[cell].ends}"

    sides = grouped(rivals, lambda cell: _side(scale, scale.by_cell[ours], scale.by_cell[cell]))
    clauses = [
        f"{side} {notation.first_few(map(named, sides[side]), 6).replace('; ', ', and ')}"
        for side in (_LESS, _MORE, _SAME, _UNDECIDED)
        if side in sides
    ]
    if not clauses:
        return ""
    observer = study.names.observer(ours)
    return f"As seen by {observer}, the defense {named(ours)}, {'; it '.join(clauses)}."


def _side(scale: Scale, ours: Span, theirs: Span) -> str:
    if ours.is_below(theirs) or theirs.is_below(ours):
        return _LESS if ours.is_below(theirs) == scale.is_maximum else _MORE
    return _SAME if ours.is_exact and theirs.is_exact else _UNDECIDED
