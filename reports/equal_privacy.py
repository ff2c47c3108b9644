"""The results of `leaklab compare` in words and as a table, for the page and the terminal.

That command calibrates each defense: it finds the least noise that meets a given claim. It then
ranks the defenses by the error of their answers.
"""

from ..metrics.verdicts import VIOLATED
from . import errors, notation
from .blocks import Entry, Table
from .comparing import CalibrationRecord, noise_settings
from .notation import listed
from .ranking import grouped
from .records import AccuracyRecord
from .study import CAMPAIGN, Study


def title(study: Study) -> str:
    """Return the report's title, which names the defense with the least error if there is one."""
    outcomes = {claim: errors.least(own) for claim, own in _ranked(study).items() if len(own) > 1}
    if not outcomes:
        return "No two defenses are proved to meet the same claim, so none is ranked"
    proved = (one.proved for one in study.calibrations)
    among = "At equal privacy" + (
        "" if all(proved) else ", and among the defenses proved to meet it"
    )
    winners = {frozenset(names) for names in outcomes.values()}
    if len(winners) == 1 and len(first := next(iter(outcomes.values()))) == 1:
        return f"{among}, {first[0]} has the least error"
    if len({name for names in outcomes.values() if len(names) == 1 for name in names}) > 1:
        return f"{among}, the defense with the least error depends on the claim"
    best = listed(name for names in outcomes.values() for name in names)
    at_some = "" if len(winners) == 1 else " at every claim"
    return f"{among}, these trials cannot tell{at_some} which of {best} has the least error"


def observers(study: Study) -> str:
    """List the observers against whom the noise was calibrated."""

    def named(cell: int) -> str:
        size = study.cells[cell].size
        return (
            f"any {notation.counted(size, 'curious agent')}" if size else study.names.observer(cell)
        )

    sizes = {cell.size for cell in study.cells}
    covered = [c.cell for c in study.cells if c.size or len(c.members or ()) not in sizes]
    return listed(map(named, covered), 4)


def outcomes(study: Study) -> list[tuple[str, str]]:
    """Return notes, each a subject and a text: the ranking under each claim, then caveats."""
    claims = {one.claim: one.statement for one in study.calibrations}
    ranked = [(claims[n], errors.ranking(own)) for n, own in _ranked(study).items() if len(own) > 1]
    noted = grouped((one for one in study.calibrations if one.note), lambda one: one.note)
    notes = [(listed(one.defense for one in own), note) for note, own in noted.items()]
    return [*ranked, *notes, *_own_claims(study)]


def _own_claims(study: Study) -> list[tuple[str, str]]:
    """Return a note for each defense whose own claim is violated, which the ranking ignores."""
    names = {one.label: one.defense for one in study.calibrations}
    broken = (one for one in study.claims if one.verdict == VIOLATED and one.source != CAMPAIGN)
    return [
        (
            defense,
            f"The run exceeds {own[0].source} on {own[0].quantity}"
            f"{'' if own[0].in_scope else ', out of scope'}. The noise does not rest on that.",
        )
        for defense, own in grouped(broken, lambda claim: names[claim.defense]).items()
    ]


def accuracy_of(study: Study, one: CalibrationRecord) -> AccuracyRecord | None:
    """Return a calibrated defense's error, or None if no noise was enough or it gives no answer."""
    return study.accuracy.get(study.defenses[one.label][0]) if one.label else None


def table(study: Study) -> Table:
    """Return the table of each defense's noise, error and cost under each claim."""
    rows = sorted(study.calibrations, key=lambda one: one.claim)
    records = [accuracy_of(study, one) for one in rows]

    def noise(one: CalibrationRecord) -> Entry:
        keys = ", ".join(noise_settings(one.noise))
        return Entry(keys or "none found")

    def count(value: float | None) -> Entry:
        return Entry("" if value is None else notation.number(value))

    shared = rows[0].conditions if len({one.conditions for one in rows}) == 1 else ""
    columns = {
        "Claim": [Entry(one.statement, "" if shared else one.conditions) for one in rows],
        "Defense": [Entry(one.defense) for one in rows],
        "Noise": list(map(noise, rows)),
        "Proved": [Entry("yes" if one.proved else "no") for one in rows],
        "Error": [
            errors.entry(record) if one.label else Entry("")
            for one, record in zip(rows, records, strict=True)
        ],
        "Rounds": [count(record.rounds if record else None) for record in records],
        "Numbers sent": [count(record.numbers_sent if record else None) for record in records],
    }
    caption = (
        f"The least noise that meets each claim against {observers(study)}"
        f"{f', with {shared}' * bool(shared)}. The error is the root mean square of answer minus "
        f"true average, with its {study.confidence} interval. The network is "
        f"{notation.without_folders(study.cells[0].network)}."
    )
    return Table.by_columns("Equal privacy", caption, columns, name="comparison", text_columns=3)


def _ranked(study: Study) -> dict[int, dict[str, AccuracyRecord]]:
    """Return, for each claim, the errors of the defenses that are proved to meet it."""
    ranked: dict[int, dict[str, AccuracyRecord]] = {}
    for one in study.calibrations:
        if one.proved and (record := accuracy_of(study, one)):
            ranked.setdefault(one.claim, {})[one.defense] = record
    return dict(sorted(ranked.items()))
