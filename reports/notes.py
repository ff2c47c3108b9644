"""The notes of many rows, each sentence once, with what it is about."""

import re
from collections.abc import Iterable, Sequence

from ..metrics.verdicts import NOT_APPLICABLE
from . import notation
from .ranking import grouped
from .records import Rate

# That a defense makes no claim is plain from its missing bound.
_NO_NEWS = re.compile(r"|The defense makes no claim about `[\w-]+`\.")


def sentences(note: str) -> list[str]:
    return [one for one in re.split(r"(?<=\.) (?=[A-Z\"`])", note) if not _NO_NEWS.fullmatch(one)]


def row_notes(rows: Sequence[Rate], said: Iterable[str] = ()) -> list[tuple[str, str]]:
    """As (subject, sentence), those of most rows first, without what is already `said`."""
    known = {sentence for text in said for sentence in sentences(text)}
    noted: dict[str, list[Rate]] = {}
    for note, having in grouped(rows, lambda row: row.scope_note).items():
        for sentence in sentences(note):
            noted.setdefault(sentence, []).extend(having)
    widest = sorted((text for text in noted if text not in known), key=lambda t: -len(noted[t]))
    return [(_subject(noted[text], rows), text) for text in widest]


def at_most(most: int, notes: list[tuple[str, str]], where: str) -> list[tuple[str, str]]:
    if len(notes) <= most:
        return notes
    return [*notes[:most], ("Other notes", f"{len(notes) - most:,} more are in {where}.")]


def _subject(noted: list[Rate], rows: Sequence[Rate]) -> str:
    subject = notation.listed((row.defense for row in noted), 6)
    places = {(row.cell, row.metric) for row in noted}
    others = [row for row in rows if (row.cell, row.metric) in places]
    if any(row.verdict != NOT_APPLICABLE for row in noted):
        others = [row for row in others if row.verdict != NOT_APPLICABLE]
    if {row.adversary for row in noted} < {row.adversary for row in others}:
        subject = f"{notation.listed((row.adversary for row in noted), 4)} against {subject}"
    alphas = {row.alpha for row in noted if row.alpha}
    if alphas and alphas < {row.alpha for row in rows if row.alpha}:
        listed = notation.listed(map(notation.number, sorted(alphas)), 4)
        subject += f", at {notation.ALPHA} = {listed}"
    return subject
