"""The reasons behind each proof from a defense's code, so that a reader can check them."""

from .. import claims, notation
from ..blocks import Block, Entry, Notes, Section, Table
from ..records import Bracket, ProofRecord
from ..study import Study

_MOST_PROOFS, _MOST_RELEASES = 12, 40
_METHODS = {
    "exact": (
        "The trace of the code shows that all which the observer holds is linear in the secrets "
        "and the noise, so the loss is calculated."
    ),
    "releases": (
        "The trace of the code shows that the target's secret reaches the observer only through "
        "sums with fresh normal or Laplace noise. Their losses are composed, which gives a bound."
    ),
    "probed": (
        "The code could not be traced. Its linear map was found by running it on chosen numbers, "
        "which can miss a branch that none of them takes."
    ),
}


def section(study: Study) -> Section:
    """Build the section on what each proof assumed the observer to know."""
    blocks: list[Block] = []
    records = study.evidence("proofs", ProofRecord)
    worst = [line.worst for line in claims.lines(study)] if records else []
    pairs = [(claim, one) for claim in worst for one in records if _is_about(one, claim)]
    # Claims that differ only in their bounds have one proof.
    proved = list({id(one): (claim, one) for claim, one in pairs}.values())
    if shown := proved[:_MOST_PROOFS]:
        text = (
            "A proof takes the observer to know the most that it can: its own secrets, every "
            "message that may reach it, and every draw that its agents use. It is for real "
            "arithmetic. These are the proofs for the worst case of each claim."
        )
        if len(proved) > len(shown):
            text += f" The first {len(shown)} of {len(proved):,} are shown."
        used = [
            (name, said) for name, said in _METHODS.items() if name in {p.method for _, p in shown}
        ]
        blocks = [text, _proofs(study, shown), *_releases(study, shown), Notes("Methods", used)]
    return Section("proofs", "Proofs", "What each proof rests on", blocks)


def _is_about(proof: ProofRecord, claim: Bracket) -> bool:
    of_claim = claim.cell, claim.quantity, claim.delta, claim.sensitivity, claim.neighbours
    of_proof = proof.cell, proof.quantity, proof.delta, proof.sensitivity, proof.neighbours
    is_same = of_claim == of_proof and list(claim.members or ()) == proof.members
    return is_same and proof.method in claim.method.split(", ")


def _subjects(study: Study, proved: list[tuple[Bracket, ProofRecord]]) -> dict[str, list[Entry]]:
    return {
        "Defense": [
            Entry(c.defense, study.names.setting(c.cell, with_observer=False)) for c, _ in proved
        ],
        "Quantity": [Entry(claim.quantity, claims.conditions(claim)) for claim, _ in proved],
        "Seen by": [Entry(study.names.observer_of(claim)) for claim, _ in proved],
    }


def _proofs(study: Study, proved: list[tuple[Bracket, ProofRecord]]) -> Table:
    def method(proof: ProofRecord) -> Entry:
        return Entry(proof.method, f"{proof.paths} paths through the code" * (proof.paths > 1))

    columns = _subjects(study, proved) | {
        "Method": [method(proof) for _, proof in proved],
        "Taken to hold": [_held(proof) for _, proof in proved],
        "Taken to know, of the draws": [_draws(proof) for _, proof in proved],
    }
    caption = "Equal numbers are counted once."
    return Table.by_columns("Proofs", caption, columns, name="proofs", text_columns=len(columns))


def _held(proof: ProofRecord) -> Entry:
    if proof.numbers is None:
        return Entry("")
    return Entry(
        notation.counted(proof.numbers, "number"), "as if on all links" * proof.on_all_links
    )


def _draws(proof: ProofRecord) -> Entry:
    known = [
        f"{most:,} of {count:,} ({law}, {line})" + f", and surely {least:,}" * (least < most)
        for line, law, count, least, most in proof.draws
        if most
    ]
    return Entry("" if proof.numbers is None else "; ".join(known) or "none")


def _releases(study: Study, proved: list[tuple[Bracket, ProofRecord]]) -> list[Table]:
    rows = [(pair, one) for pair in proved for one in pair[1].releases][:_MOST_RELEASES]
    if not rows:
        return []
    lines, laws, counts, sensitivities, noises, shares = zip(*(one for _, one in rows), strict=True)
    columns = _subjects(study, [pair for pair, _ in rows]) | {
        "Release": [
            Entry(line, f"for agent {pair[1].target}")
            for line, (pair, _) in zip(lines, rows, strict=True)
        ],
        "Numbers": [Entry(f"{count:,}") for count in counts],
        "Moves by": [Entry(f"{change:.4g}") for change in sensitivities],
        "Noise": [Entry(f"{noise:.4g}", law) for noise, law in zip(noises, laws, strict=True)],
        "Share": [Entry(f"{share:.1%}") for share in shares],
    }
    caption = (
        "Each line of code that adds noise to what depends on the worst target's secret. Of its "
        "numbers, the costliest moves by at most so much, under noise of this deviation, or this "
        "scale if it is Laplace. Shares are of mu² for normal noise, and of epsilon for Laplace."
    )
    return [Table.by_columns("Releases", caption, columns, name="releases", text_columns=4)]
