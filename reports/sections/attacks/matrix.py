"""The tables of every attack's rate against every defense, with their caveats."""

from collections.abc import Sequence
from dataclasses import replace
from statistics import fmean

from ... import notation
from ...blocks import Block, Entry, Notes, Section, Table
from ...entries import bound_entry, measured_entry
from ...notes import at_most, row_notes
from ...ranking import grouped, highest
from ...reading import Scored
from ...records import Rate
from ...study import Study

_MOST_ATTACKS = 12
_MOST_NOTES = 14
_ALL_NOTES = "the column scope_note of results.csv"


def section(study: Study) -> Section:
    """Build a table for each metric, with a row for each cell and a column for each attack."""
    order = _strongest_first(study)
    tables = [
        _matrix(study, metric, order)
        for metric in study.described
        if _is_worth_a_table(study, metric)
    ]
    remarks = grouped(study.shown, lambda cell: study.cells[cell].remark)
    remarks.pop("", None)
    about = [
        (
            notation.listed((study.names.cell(cell, with_observer=False) for cell in cells), 4),
            remark,
        )
        for remark, cells in remarks.items()
    ]
    blocks: list[Block] = [
        "How often each adversary learned the secret. A higher rate, tinted darker, means less "
        f"privacy.{study.selection}",
        *tables,
        _legend(tables),
        scope_notes(study.at(study.scored, cells=study.shown)),
        _not_run(study),
        Notes("Remarks", about),
    ]
    return Section("matrix", "Disclosure", "Disclosure, defense by adversary", blocks)


def scope_notes(rows: Sequence[Rate], said: Sequence[Rate] = ()) -> Notes:
    """Return the caveats on these rows, except those that also apply to the rows in `said`."""
    notes = at_most(_MOST_NOTES, row_notes(rows, said), _ALL_NOTES)
    return Notes("Scope and caveats", notes)


def _not_run(study: Study) -> Notes:
    def subject(rows: list[Rate]) -> str:
        attacks = notation.listed((row.adversary for row in rows), 4)
        cells = sorted({row.cell for row in rows})
        if cells == study.shown:
            return attacks
        defenses = {row.defense for row in rows}
        in_all_their_cells = all(
            c in cells for c in study.shown if study.cells[c].defense in defenses
        )
        names = (
            study.cells[cell].defense if in_all_their_cells else study.names.cell(cell)
            for cell in cells
        )
        return f"{attacks} against {notation.listed(names, 4)}"

    by_reason = grouped(study.at(study.unfit, cells=study.shown), lambda row: row.scope_note)
    notes = [(subject(rows), reason) for reason, rows in by_reason.items()]
    return Notes("Not run", at_most(_MOST_NOTES, notes, _ALL_NOTES))


def _is_worth_a_table(study: Study, metric: str) -> bool:
    rows = study.at(study.scored, metric, study.shown)
    if study.described[metric].takes_alpha:
        return bool(rows) and metric in study.metrics
    return any(map(study.is_secret, rows)) and study.attacked(metric, study.shown)


def _strongest_first(study: Study) -> list[int]:
    """Order the attacks for all tables, strongest first, as a narrow screen cuts off the rest."""
    by_attack = grouped(study.at(study.scored), lambda row: row.attack)

    def weakness(attack: int) -> tuple[bool, float, float]:
        rows = by_attack.get(attack, [])
        on_lead = [row.estimate for row in rows if row.cell == study.lead.cell]
        overall = [row.estimate for row in rows]
        return study.attacks[attack].is_control, -fmean(on_lead or [0]), -fmean(overall or [0])

    return sorted(range(len(study.attacks)), key=weakness)


def _matrix(study: Study, metric: str, order: list[int]) -> Table:
    rows = study.at(study.scored, metric, study.shown)
    unfit = study.at(study.unfit, metric, study.shown)
    scored = {(row.cell, row.attack): row for row in rows}
    best = {a: highest(found) for a, found in grouped(rows, lambda row: row.attack).items()}
    # An attack that fits no defense still gets a column, if there is room.
    idle = {row.attack for row in unfit} - {attack.attack for attack in study.attacks_run}
    wanted = best.keys() | (idle if len(best) + len(idle) <= _MOST_ATTACKS else ())
    attacks = [attack for attack in order if attack in wanted]
    caption = study.described[metric].about
    if study.described[metric].takes_alpha:
        caption += f" Here {notation.accuracy(study.alpha)}."
    if len(attacks) > _MOST_ATTACKS:
        caption += f" These are the {_MOST_ATTACKS} strongest of {len(attacks):,} adversaries."
        kept = sorted(best, key=lambda attack: -best[attack].estimate)[:_MOST_ATTACKS]
        attacks = [attack for attack in attacks if attack in kept]
    reasons = {(row.cell, row.attack): row.scope_note for row in unfit}
    bounds = {row.cell: row for row in rows if row.bound is not None}
    body = [
        [
            study.names.heading(cell),
            *([bound_entry(study, bounds.get(cell))] if bounds else []),
            *(
                _entry(study, scored[cell, attack])
                if (cell, attack) in scored
                else Entry("n/a", hint=reasons.get((cell, attack), ""))
                for attack in attacks
            ),
        ]
        for cell in sorted({row.cell for row in rows})
    ]
    columns = ["Defense", *(["Bound"] if bounds else []), *map(study.names.attack, attacks)]
    return Table(study.names.title(metric), caption, columns, body, name=f"matrix-{metric}")


def _entry(study: Study, row: Scored) -> Entry:
    silent = f"silent {notation.rate(share)}" if (share := study.abstained(row)) else ""
    return replace(measured_entry(study, row, with_interval=False), detail=silent)


def _legend(tables: list[Table]) -> Notes:
    entries = [entry for table in tables for entry in table.entries()]
    meanings = {
        "violated": "The whole interval lies above the bound. The word links to a witness.",
        "respected": "The whole interval lies at or below the bound. It means only that this "
        "attack failed, and is no proof of privacy.",
        "unresolved": "These trials cannot tell whether the rate is above the bound or below it.",
        "†": "Out of scope: a premise of the claim fails, or the attack uses more than it allows.",
        "0 seen": "No success in these trials. The true rate may be as high as the interval's end.",
        "silent": "The share of components for which the attack abstained or gave no finite "
        "answer. They count as misses.",
        "n/a": "The attack does not fit the defense. It was not run, and this is not a zero.",
    }
    used = {word for e in entries for word in (e.verdict, e.text, e.detail.partition(" ")[0])}
    used |= {"†" for entry in entries if entry.out_of_scope}
    return Notes("Key", [(word, meaning) for word, meaning in meanings.items() if word in used])
