"""The section on ceilings, the rates that no adversary can exceed."""

from decimal import ROUND_FLOOR

from .. import notation
from ..blocks import Block, Entry, Plots, Section, Table
from ..entries import bound_entry, rate_entry
from ..ranking import grouped
from ..records import Bracket
from ..study import MOST_SHOWN, Study
from . import brackets


def section(study: Study) -> Section:
    """Build the table and figures of ceilings at `study.alpha`."""
    here = {
        (claim.quantity, claim.cell): claim
        for claim in reversed(study.claims)
        if claim.alpha == study.alpha and claim.cell in study.shown
    }
    found = [here[m, cell] for m in study.metrics for cell in study.shown if (m, cell) in here]
    blocks: list[Block] = []
    if any(claim.upper is not None or _by_residuals(study, claim) for claim in found):
        text = (
            "A rate says what these attacks did. A ceiling says what no adversary with the same "
            "observation can exceed. One defense is more private than another for certain only "
            f"where its whole bracket lies below the other's.{study.selection}"
        )
        by_metric = grouped(found, lambda claim: claim.quantity).values()
        plots = [brackets.plot(study, "ceiling", ones) for ones in by_metric if len(ones) > 1]
        notes = brackets.origins(study, [claim for claim in found if claim.bound is None])
        blocks = [text, Plots(plots), _table(study, found), notes]
    return Section("ceilings", "Ceilings", "What any adversary can get", blocks)


def _by_residuals(study: Study, claim: Bracket) -> float | None:
    """Return the best rate of an adversary who uses only residuals, if known at this alpha."""
    rates = study.cells[claim.cell].best_residual_rates.get(claim.quantity, ())
    return dict(zip(study.alphas, rates, strict=False)).get(study.alpha)


def _table(study: Study, found: list[Bracket]) -> Table:
    for_any_rounds = {
        (horizon.cell, horizon.quantity): horizon.upper
        for horizon in study.horizons
        if horizon.alpha == study.alpha
    }

    def ceiling(value: float | None, detail: str = "") -> Entry:
        return Entry("not known") if value is None else Entry(notation.ceiling(value), detail)

    columns = {
        "Defense": [study.names.heading(claim.cell) for claim in found],
        "Disclosure of": [Entry(study.names.subject(claim.quantity)) for claim in found],
        "Claimed": [bound_entry(study, claim, "") for claim in found],
        "Best from residuals": [rate_entry(_by_residuals(study, claim)) for claim in found],
        "At least": [
            Entry(study.bounds.beside(claim, claim.lower or 0, ROUND_FLOOR)) for claim in found
        ],
        "At most": [
            ceiling(claim.upper, f"in {notation.counted(study.cells[claim.cell].rounds, 'round')}")
            for claim in found
        ],
        "At any horizon": [
            ceiling(for_any_rounds.get((claim.cell, claim.quantity)))
            if for_any_rounds
            else Entry("")
            for claim in found
        ],
    }
    caption = f"At {notation.accuracy(study.alpha)}, with {study.confidence} joint confidence."
    if any(entry.text for entry in columns["Best from residuals"]):
        caption += " Best from residuals is exact, for an adversary who uses nothing else."
    if for_any_rounds:
        caption += " At any horizon holds however long the adversary listens."
    return Table.by_columns(
        "Ceilings",
        caption,
        columns,
        name="ceilings",
        text_columns=2,
        folded=len(found) > MOST_SHOWN,
    )
