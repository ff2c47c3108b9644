"""The top of a report: what was claimed, what was found, and how sure that is."""

import math
from dataclasses import replace

from .. import claims, headline, notation
from ..blocks import ON_THE_RUN, Card, Entry, Finding, Notes
from ..notation import counted
from ..notes import at_most, caveats
from ..ranking import highest
from ..reading import Scored
from ..records import Bracket
from ..study import Study, event
from . import brackets, exposure, ranking
from .attacks import degree, rivals

_MOST_CARDS = 3
_MOST_CAVEATS = 3


def finding(study: Study) -> Finding:
    """Build the top of a run's page."""
    remarks = " ".join(study.manifest.notes)
    attack_caveats = caveats(study, study.peers, [study.claim] if study.claim else [])
    notes = [
        *exposure.in_brief(study),
        *ranking.in_brief(study),
        *rivals.in_brief(study),
        *degree.in_brief(study),
        *at_most(_MOST_CAVEATS, attack_caveats, "the section on disclosure"),
        *([(ON_THE_RUN, notation.without_folders(remarks))] if remarks else []),
    ]
    parts = [study.manifest.name, counted(len(study.defenses), "defense")]
    parts.append(counted(len(study.attacks_run), "adversary", "adversaries"))
    if len(study.cells) > len(study.defenses):
        parts.append(counted(len(study.cells), "setting"))
    return Finding(
        about=" · ".join(parts),
        title=headline.title(study),
        lede=headline.lede(study),
        certainty=headline.certainty(study),
        cards=_cards(study)[:_MOST_CARDS],
        notes=Notes("Also in this report", notes),
    )


def _cards(study: Study) -> list[Card]:
    if study.claim:
        return [_claim_card(study, claim) for claim in headline.beside(study, study.claim)]
    rows = study.at(study.best, cells=[0]) if len(study.cells) == 1 else []
    return [_rate_card(study, row) for row in rows if row.metric in study.metrics]


def _rate_card(study: Study, row: Scored) -> Card:
    facts = [f"Interval: {study.bounds.interval(row)}", f"Attack: {study.names.attack(row.attack)}"]
    if control := study.control(row):
        facts.append(f"Blind guessing: {notation.seen(control.estimate)}")
    return Card(
        title=study.names.title(row.metric),
        conditions=f"within {notation.accuracy(row.alpha or 0)}",
        found=Entry(notation.seen(row.estimate)),
        estimate=row.estimate,
        facts=facts,
    )


def _claim_card(study: Study, claim: Bracket) -> Card:
    bound, verdict = claim.bound or 0.0, brackets.verdict_entry(study, claim)
    label = "Claimed at most" if claim.is_maximum else "Claimed at least"
    if claims.is_chosen(study, claim):
        label = label.replace("Claimed", "Chosen bound:")
    claimed = study.bounds.bound(claim)
    if row := study.attack_on(claim):
        card = _rate_card(study, row)
        best = highest(study.by_event[event(row)])
        if best.lower > row.upper:
            stronger = f"{notation.rate(best.estimate)}, by {study.names.attack(best.attack)}"
            card.facts.append(f"With more than the claim grants: {stronger}")
        if claim.upper:
            card.facts.append(f"Any adversary: at most {notation.ceiling(claim.upper)}")
        found = replace(verdict, text=card.found.text)
        return replace(card, claim_label=label, claimed=claimed, bound=bound, found=found)
    attack_end = claims.attacked_end(claim) or 0.0
    scale = max(bound, attack_end if math.isfinite(attack_end) else 2 * bound) or 1.0
    return Card(
        title=claims.title(study, claim),
        conditions=claims.conditions(claim),
        claim_label=label,
        claimed=claimed,
        bound=bound / scale,
        found=replace(verdict, text=claims.bracket(study.bounds, claim)),
        estimate=min(1.0, attack_end / scale),
        facts=[
            f"Seen by: {study.names.observer_of(claim)}",
            *([f"Target: agent {claim.target}"] if claims.target(claim) else []),
        ],
    )
