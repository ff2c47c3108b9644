"""Showing one measured rate: as a table's entry, a figure's label, or a link to its witness."""

from collections.abc import Iterable
from decimal import ROUND_HALF_EVEN

from ..metrics.verdicts import NO_CLAIM, VIOLATED
from . import notation
from .blocks import Entry
from .reading import Scored, WitnessRecord
from .records import Bracket, Rate
from .study import Study

NOT_ATTACKED = "not attacked"


def rate_entry(value: float | None, rounding: str = ROUND_HALF_EVEN) -> Entry:
    """Return a table's entry for a probability, which is blank if there is none."""
    return Entry("" if value is None else notation.rate(value, rounding))


def bound_entry(study: Study, row: Bracket | Scored | None, blank: str = "no claim") -> Entry:
    """Return a table's entry for a row's claimed bound, or the text `blank` if it has none."""
    return Entry((study.bounds.bound(row) if row else "") or blank)


def best_name(study: Study, row: Rate) -> str:
    """Name the row's attack, or say "not attacked" if only blind guessing gave estimates."""
    attacked = study.attacked(row.metric, [row.cell])
    return study.names.attack(row.attack) if attacked else NOT_ATTACKED


def figure_label(study: Study, row: Rate) -> str:
    """Name the row's cell in a figure, with "not attacked" if no attack gave estimates."""
    untested = "" if study.attacked(row.metric, [row.cell]) else NOT_ATTACKED
    return notation.joined(study.names.short(row.cell), untested)


def bound_name(study: Study, rows: Iterable[Rate]) -> str:
    """Return what a figure's legend calls the bounds of these rows."""
    return "claimed bound" if any(map(study.has_own_bound, rows)) else "chosen bound"


def witness_anchor(study: Study, row: Rate | WitnessRecord) -> str:
    """Return the HTML id of a row's witness on the page."""
    alpha_index = study.alphas.index(row.alpha) if row.alpha else 0
    metric_index = list(study.described).index(row.metric)
    return f"witness{study.key}-{row.cell}-{row.attack}-{metric_index}-{alpha_index}"


def measured_entry(study: Study, row: Scored, with_interval: bool = True) -> Entry:
    """Return a table's entry for a rate and its verdict. A violation links to its witness."""
    verdict = "" if row.verdict == NO_CLAIM else row.verdict
    return Entry(
        notation.seen(row.estimate),
        detail=study.bounds.interval(row) if with_interval else "",
        verdict=verdict,
        out_of_scope=bool(verdict) and not row.in_scope,
        shade=0.0 if with_interval else row.estimate,
        hint="" if with_interval else study.bounds.interval(row),
        witness=witness_anchor(study, row)
        if verdict == VIOLATED and row.witness is not None
        else "",
    )
