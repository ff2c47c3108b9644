"""Every adversary against every defense, and the remarks that qualify those numbers."""

import pandas as pd

from ...metrics.verdicts import NOT_APPLICABLE
from .. import notation
from ..blocks import Block, Entry, Notes, Section, Table
from ..study import Study, rate_entry, records

_MOST_ATTACKS = 14
_MOST_NOTES = 10
_CAPTIONS = {
    "component": "The share of the target's components recovered within {}.",
    "vector": "The share of trials in which the errors of all components add up to at most {}.",
    "function": "The share of trials in which the objective is recovered within {} everywhere.",
    "degree": "The share of trials in which the length of the target's vector is found exactly.",
}


def section(study: Study) -> Section:
    # Where all vectors have one length, the control finds the degree every time.
    secret_degree = any(len(study.cells[cell]["size_shares"]) > 1 for cell in study.shown)
    attacked = study.at(study.scored, "degree")["attack"].nunique() > 1
    metrics = [*study.metrics, *(["degree"] if secret_degree and attacked else [])]
    tables = [table for metric in metrics if (table := _matrix(study, metric))]
    blocks: list[Block] = [
        "How often each adversary learned the secret. A higher rate, tinted darker, means less "
        f"privacy.{study.selection}",
        *tables,
        _verdict_key(tables),
    ]
    results = study.run.results
    here = results[results["alpha"].isna() | (results["alpha"] == study.alpha)]
    blocks.append(scope_notes(here[here["cell"].isin(study.shown)]))
    remarks = dict.fromkeys((study.name(c), study.cells[c]["remark"]) for c in study.shown)
    blocks.append(Notes("Remarks", [(name, remark) for name, remark in remarks if remark]))
    return Section("matrix", "Disclosure", "Disclosure, defense by adversary", blocks)


def scope_notes(rows: pd.DataFrame) -> Notes:
    """Each sentence of the rows' notes once, with the defenses and adversaries that it is about."""
    noted = rows.assign(note=rows["scope_note"].str.split(r"(?<=\.) (?=[A-Z])", regex=True))
    noted = noted.explode("note").dropna(subset="note")
    # That a defense makes no claim is plain from its missing bound.
    noted = noted[~noted["note"].str.fullmatch(r"|The defense makes no claim about `\w+`\.")]
    items = [
        (_subject(group, rows), str(note)) for note, group in noted.groupby("note", sort=False)
    ]
    if len(items) > _MOST_NOTES:
        more = f"{len(items) - _MOST_NOTES:,} more are in the column scope_note of results.csv."
        items[_MOST_NOTES:] = [("Other notes", more)]
    return Notes("Scope", items)


def _subject(noted: pd.DataFrame, rows: pd.DataFrame) -> str:
    subject = notation.listed(noted["defense"], 6)
    others = rows[rows["cell"].isin(noted["cell"]) & rows["metric"].isin(noted["metric"])]
    if (noted["verdict"] != NOT_APPLICABLE).any():
        others = others[others["verdict"] != NOT_APPLICABLE]
    if noted["adversary"].nunique() < others["adversary"].nunique():
        subject = f"{notation.listed(noted['adversary'], 4)} against {subject}"
    if 0 < noted["alpha"].nunique() < rows["alpha"].nunique():
        alphas = map(notation.number, sorted(noted["alpha"].dropna().unique()))
        subject += f", at {notation.ALPHA} = {notation.listed(alphas, 4)}"
    return subject


def _strongest_first(study: Study) -> list[int]:
    """One order for all tables, so that on a narrow screen the attacks that matter are in view."""
    rows = study.scored[study.scored["alpha"].isna() | (study.scored["alpha"] == study.alpha)]
    overall = rows.groupby("attack")["estimate"].mean().to_dict()
    on_lead = (
        rows[rows["cell"] == study.lead["cell"]].groupby("attack")["estimate"].mean().to_dict()
    )
    attacks = study.run.attacks
    return sorted(
        range(len(attacks)),
        key=lambda a: (attacks[a]["name"] == "blind", -on_lead.get(a, 0), -overall.get(a, 0)),
    )


def _matrix(study: Study, metric: str) -> Table | None:
    rows = study.at(study.run.results, metric, study.shown)
    best = rows.groupby("attack")["estimate"].max().dropna()
    if best.empty:
        return None
    # An attack that fits no defense still gets its column, unless it never aims at this metric.
    aiming = set(study.scored.loc[study.scored["metric"] == metric, "attack"])
    idle = set(rows["attack"]) - set(study.scored["attack"])
    wanted = set(rows["attack"]) & (aiming | idle)
    attacks = [attack for attack in _strongest_first(study) if attack in wanted]
    caption = _CAPTIONS[metric].format(notation.accuracy(study.alpha))
    if len(attacks) > _MOST_ATTACKS:
        caption += f" These are the {_MOST_ATTACKS} strongest of {len(attacks):,} adversaries."
        attacks = [attack for attack in attacks if attack in best.nlargest(_MOST_ATTACKS).index]
    found = {(row["cell"], row["attack"]): row for row in records(rows)}
    bounds = rows.groupby("cell")["bound"].max().dropna().to_dict()
    body = []
    for cell in sorted(set(rows["cell"])):
        entries = [study.heading(cell)]
        if bounds:
            entries.append(rate_entry(bounds.get(cell), "no claim"))
        for attack in attacks:
            row = found.get((cell, attack))
            if row is None or row["verdict"] == NOT_APPLICABLE:
                entries.append(Entry("n/a", hint=row["scope_note"] if row else ""))
            else:
                entries.append(study.entry(row, with_interval=False))
        body.append(entries)
    columns = ["Defense", *(["Bound"] if bounds else []), *map(study.attack_name, attacks)]
    title = notation.METRICS[metric].capitalize()
    return Table(title, caption, columns, body, name=f"matrix-{metric}")


def _verdict_key(tables: list[Table]) -> Notes:
    entries = [entry for table in tables for entry in table.entries()]
    meanings = {
        "violated": "The whole interval lies above the bound. The word links to a witness.",
        "respected": "The whole interval lies at or below the bound. It means only that this "
        "attack failed, and is no proof of privacy.",
        "unresolved": "These trials cannot tell whether the rate is above the bound or below it.",
        "†": "Out of scope: a premise of the claim fails, or the attack uses more than it allows.",
        "0 seen": "No success in these trials. The true rate may be as high as the interval's end.",
        "n/a": "The attack does not fit the defense. It was not run, and this is not a zero.",
    }
    used = {word for entry in entries for word in (entry.verdict, entry.text)}
    used |= {"†" for entry in entries if entry.out_of_scope}
    return Notes("Key", [(word, meaning) for word, meaning in meanings.items() if word in used])
