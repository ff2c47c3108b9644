"""Merging the notes on many rates or claims, so that each sentence is shown only once.

A note is a pair: a subject, such as the defenses that it is about, and a text.
"""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from typing import TypeVar

from ..metrics.verdicts import NOT_APPLICABLE
from . import notation
from .ranking import grouped
from .records import Bracket, Rate, Reason
from .study import Study

Noted = TypeVar("Noted", Rate, Bracket)
Note = tuple[str, str]

# The codes of reasons that need no note, because the tables already show them.
_SHOWN_IN_TABLES = ("unclaimed", "any-horizon")
BY_CHANCE = "A measured rate above its ceiling is sampling error: its interval reaches below."


def sentences(row: Rate | Bracket) -> list[str]:
    return list(
        dict.fromkeys(one.sentence for one in row.reasons if one.code not in _SHOWN_IN_TABLES)
    )


def row_notes(rows: Sequence[Rate], said: Iterable[Rate] = ()) -> list[Note]:
    """Return the notes on these rates, except those that also apply to the rows in `said`."""
    return _merged(
        rows, _reasons_of(rows) - _reasons_of(said), lambda having: _subject(having, rows)
    )


def caveats(study: Study, cells: Iterable[int], quoted: Sequence[Bracket]) -> list[Note]:
    """Return the notes on the best attack in each of these cells.

    A note is left out if it is among those on the whole run, or on the `quoted` claims.
    """
    rows = study.at(study.scored, cells=cells)
    attacks = (row for row in rows if not study.attacks[row.attack].is_control)
    wanted: set[Reason] = set()
    for cell, found in grouped(study.at(attacks, study.lead.metric), lambda r: r.cell).items():
        best = max(found, key=lambda row: (row.estimate, -study.abstained(row)))
        if (control := study.control(best)) and best.lower <= control.upper:
            # If no attack beats guessing, the best is merely the luckiest, so take the one with the
            # shortest note.
            best = min(found, key=lambda row: len(row.scope_note))
        said = [claim for claim in quoted if claim.defense == study.cells[cell].defense]
        wanted |= _reasons_of([best]) - _reasons_of(said)
    wanted = {one for one in wanted if not any(one.text in note for note in study.manifest.notes)}
    return _merged(rows, wanted, lambda having: _subject(having, rows))


def claim_notes(
    study: Study, claims: Sequence[Bracket], keep: Callable[[Reason], object] = bool
) -> list[Note]:
    """Return the notes on these claims, from the reasons that pass the test `keep`."""

    def subject(having: list[Bracket]) -> str:
        parts = [notation.listed((claim.quantity for claim in having), 4)]
        stated = {(claim.defense, claim.quantity) for claim in having}
        others = (claim for claim in claims if (claim.defense, claim.quantity) in stated)
        observers = [study.names.observer_of(claim) for claim in having]
        if set(observers) < {study.names.observer_of(claim) for claim in others}:
            parts.append(f"seen by {notation.listed(observers, 3)}")
        outside = all(claim.bound is not None and not claim.in_scope for claim in having)
        if outside and any(claim.in_scope for claim in claims):
            parts.append("out of scope")
        return f"{notation.listed((claim.defense for claim in having), 4)} ({', '.join(parts)})"

    return _merged(claims, set(filter(keep, _reasons_of(claims))), subject)


def at_most(most: int, notes: list[Note], where: str) -> list[Note]:
    """Keep the first notes, and add one that says `where` the others are."""
    if len(notes) <= most:
        return notes
    return [*notes[:most], ("Other notes", f"See {where} for {len(notes) - most:,} more.")]


def _without_share(reason: Reason) -> Reason:
    """Blank a reason's percentage, so that reasons which differ only in it compare equal."""
    return replace(reason, share="")


def _reasons_of(rows: Iterable[Rate | Bracket]) -> set[Reason]:
    reasons = {reason for own in {row.reasons for row in rows} for reason in own}
    return {_without_share(reason) for reason in reasons if reason.code not in _SHOWN_IN_TABLES}


def _merged(
    rows: Sequence[Noted], wanted: set[Reason], subject: Callable[[list[Noted]], str]
) -> list[Note]:
    """Return one note for each subject, starting with those that concern the most rows."""
    noted = grouped(rows, lambda row: row.reasons)
    said = [(reason, having) for reasons, having in noted.items() for reason in reasons]
    found = [
        ([one for _, having in alike for one in having], _spanning([reason for reason, _ in alike]))
        for kind, alike in grouped(said, lambda pair: _without_share(pair[0])).items()
        if kind in wanted
    ]
    found.sort(key=lambda pair: -sum(one.verdict != NOT_APPLICABLE for one in pair[0]))
    by_subject = grouped(found, lambda pair: subject(pair[0]))
    return [(about, " ".join(text for _, text in pairs)) for about, pairs in by_subject.items()]


def _spanning(alike: list[Reason]) -> str:
    """Merge reasons that differ only in a percentage into one sentence that gives its range."""
    shares = {reason.share for reason in alike}
    if len(shares) == 1:
        return alike[0].sentence
    least, *_, most = sorted(shares, key=lambda share: float(share.removesuffix("%")))
    return replace(alike[0], share=f"{least} to {most}").sentence


def _subject(noted: list[Rate], rows: Sequence[Rate]) -> str:
    """Name the defenses that a note is about, and its attacks and alphas if it is not about all."""
    subject = notation.listed((row.defense for row in noted), 6)
    places = {(row.cell, row.metric) for row in noted}
    others = [row for row in rows if (row.cell, row.metric) in places]
    if any(row.verdict != NOT_APPLICABLE for row in noted):
        others = [row for row in others if row.verdict != NOT_APPLICABLE]
    if {row.adversary for row in noted} < {row.adversary for row in others}:
        everywhere = {row.defense for row in noted} == {row.defense for row in rows}
        against = "" if everywhere else f" against {subject}"
        subject = notation.listed((row.adversary for row in noted), 4) + against
    alphas = {row.alpha for row in noted if row.alpha}
    if alphas and alphas < {row.alpha for row in rows if row.alpha}:
        listed = notation.listed(map(notation.number, sorted(alphas)), 4)
        subject += f", at {notation.ALPHA} = {listed}"
    return subject
