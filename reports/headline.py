"""The title of a report, its opening paragraph, and the paragraph on how certain those are.

They quote one claim or rate, called the headline, but must not mislead about the rest of the run. A
`Bracket` is a row of claims.csv, which has a claim together with its bracket and verdict.
"""

from collections import Counter

from ..metrics.verdicts import HOLDS, UNRESOLVED, VIOLATED
from . import claims, notation, notes
from .notation import accuracy, counted, joined, listed, rate
from .ranking import grouped, highest, most_disclosed
from .reading import Scored
from .records import Bracket
from .study import Study
from .summary import EXPOSED

REAL_ARITHMETIC = (
    "`holds` is proved for real arithmetic. Rounding in floating point can leak more, and is not "
    "covered."
)
_NO_PROOF = "That attacks failed is no proof of privacy: a better one may exist."


def title(study: Study) -> str:
    """Sum up the run in one sentence, about its worst claim or else its highest rate."""
    claim, covered = study.claim, in_scope(study)
    if claim and claim.verdict == VIOLATED:
        what = claims.source(claim) if claim.alpha else _named(study, claim)
        if claim.alpha and claims.is_chosen(study, claim):
            what = "the chosen bound"
        if not claim.in_scope:
            return f"{claim.defense} exceeds {what}, outside that claim's scope{_at_alpha([claim])}"
        if claim.alpha:
            return f"{claim.defense} discloses more than {what} allows{_at_alpha([claim])}"
        return f"{claim.defense} violates {what}{_where([claim])}"
    untested = all(one.alpha and one.verdict == UNRESOLVED for one in covered)
    if untested and not any(map(study.attacked, study.metrics)):
        return "Only the blind control gave an answer, so no claim was tested"
    if claim is None:
        return _title_without_claim(study)
    caveats = []
    if leak := _leak_beside_claims(study):
        within = f"within {accuracy(leak.alpha or 0)}"
        # "The defense" is needed, since one is named "none", and "none discloses" would mislead.
        caveats.append(
            f"the defense {study.names.cell(leak.cell)} discloses {_share(study, leak)} {within}"
        )
    if violated_out_of_scope := listed(
        (c.defense for c in study.claims if c.verdict == VIOLATED), 3
    ):
        caveats.append(f"a bound is exceeded out of scope for {violated_out_of_scope}")
    return joined(_standing(study, claim, covered), ", and ".join(caveats), by=", but ")


def lede(study: Study) -> str:
    """Write the opening paragraph: what was claimed, and what was found."""
    if not (claim := study.claim):
        return _range_of_rates(study)
    if claims.is_rate(study, claim):
        return _rates_against_bounds(study, claim)
    given = f" ({text})" if (text := claims.conditions(claim)) else ""
    target = f", for agent {claim.target}" if claims.target(claim) else ""
    return (
        f"{_according_to(study, claim)} {study.names.cell(claim.cell, with_observer=False)} has "
        f"{claims.statement(study.bounds, claim)}{given}. "
        f"As seen by {study.names.observer_of(claim)}{target}, "
        f"the true value is {claims.bracket(study.bounds, claim)}."
    )


def certainty(study: Study) -> str:
    """Write the paragraph on the trials, the confidence and the limits of the verdict."""
    claim, covered = study.claim, in_scope(study)
    sentences = [
        f"Each setting ran for {study.trials}, and all intervals "
        f"on leakage hold together with {study.confidence} confidence."
    ]
    if claim is None:
        return f"{sentences[0]} A low rate is no proof of privacy: a better attack may exist."
    if not claim.in_scope:
        sentences.append("This violation alone does not refute the claim.")
    elif claim.verdict == VIOLATED:
        sentences.append("The claim's premises hold here, and it covers this adversary.")
    sentences += notes.sentences(claim)
    if claim.verdict == VIOLATED:
        sentences.append(_extent(study, claim))
    verdicts = Counter(one.verdict for one in covered)
    if len(covered) > 1 or not claim.in_scope:
        tally = listed(f"{verdict} ({count:,})" for verdict, count in verdicts.items())
        sentences.append(f"Verdicts in scope: {tally or 'none, as no claim covers this run'}.")
    if claim.verdict == UNRESOLVED:
        sentences.append(_NO_PROOF)
    if claim.verdict == HOLDS:
        sentences.append("A claim holds only for the observers, network and rounds of this run.")
    if any(one.verdict == HOLDS for one in study.claims):
        sentences.append(REAL_ARITHMETIC)
    return joined(*sentences, by=" ")


def in_scope(study: Study) -> list[Bracket]:
    """Return the claims that have a bound and whose premises are met, worst first."""
    return [claim for claim in study.claims if claim.bound is not None and claim.in_scope]


def beside(study: Study, claim: Bracket) -> list[Bracket]:
    """Return this claim, and the worst claim on each other quantity in its cell and alpha."""
    found = {claim.quantity: claim}
    for other in study.claims:
        if (other.cell, other.alpha) == (claim.cell, claim.alpha) and other.bound is not None:
            found.setdefault(other.quantity, other)
    return [*(found.pop(metric) for metric in study.described if metric in found), *found.values()]


def _standing(study: Study, claim: Bracket, covered: list[Bracket]) -> str:
    """Say whether the claims in scope hold or are undecided, given that none is violated."""
    same_verdict = [one for one in covered if one.verdict == claim.verdict]
    is_one = len({(one.defense, claims.statement(study.bounds, one)) for one in same_verdict}) == 1
    if claim.verdict == HOLDS:
        keeps = f"{claim.defense} keeps {_named(study, claim)}"
        standing = (keeps if is_one else "Every claim in scope holds") + _at_alpha(same_verdict)
        return joined(standing + _where(same_verdict), claims.coverage(same_verdict))
    which = f"{len(same_verdict):,} of {len(covered):,} claims in scope are"
    if is_one:
        which = f"{_named(study, claim)} for {claim.defense} is"
    undecided = f"Undecided: {which} shown neither to fail nor to hold{_at_alpha(same_verdict)}"
    return joined(undecided + _where(same_verdict), left_out(study), by=": ")


def left_out(study: Study) -> str:
    """Say which rounds or observers the proofs do not cover, if they cover only some."""
    covered = in_scope(study)
    still_open = [claim for claim in covered if claim.verdict == UNRESOLVED]
    proved = {(claim.defense, claim.quantity) for claim in covered if claim.verdict == HOLDS}
    observers = [
        study.names.observer_of(claim)
        for claim in still_open
        if not claim.coverage and (claim.defense, claim.quantity) in proved
    ]
    unseen = f"not shown for what is seen by {listed(observers, 4)}" if observers else ""
    return joined(claims.coverage(still_open), unseen, by="; ")


def _where(brackets: list[Bracket]) -> str:
    changes = list(filter(None, map(claims.change, brackets)))
    return f", where {' or '.join(dict.fromkeys(changes))}" if changes else ""


def _leak_beside_claims(study: Study) -> Scored | None:
    """Find a leak that the title must mention although no claim in scope is violated.

    It is an attack that beats guessing, and either mostly succeeds or is on a cell with no claim.
    """
    covered = {claim.cell for claim in in_scope(study)}

    def is_leak(row: Scored) -> bool:
        control = study.control(row)
        if row.lower <= (row.chance or 0) and row.estimate < 2 * (row.chance or 0):
            return False
        # With few trials the intervals are too wide to show a leak, so a high estimate is enough.
        if row.estimate > max(EXPOSED, 2 * control.estimate if control else 0):
            return True
        beats_guessing = row.lower > (control.upper if control else 0)
        return beats_guessing and (row.cell not in covered or row.lower > EXPOSED)

    leaks = [row for row in study.best if row.alpha and is_leak(row)]
    return most_disclosed(leaks) if leaks else None


def _named(study: Study, claim: Bracket) -> str:
    kind = "chosen bound" if claims.is_chosen(study, claim) else "claim that"
    return f"the {kind} {claims.statement(study.bounds, claim)}"


def _at_alpha(brackets: list[Bracket]) -> str:
    alphas = sorted({claim.alpha for claim in brackets if claim.alpha})
    if not alphas:
        return ""
    up_to = f" to {notation.number(alphas[-1], 4)}" if len(alphas) > 1 else ""
    return f", at {accuracy(alphas[0])}{up_to}"


def _according_to(study: Study, claim: Bracket) -> str:
    if claims.is_chosen(study, claim):
        return "A bound that was chosen for all defenses asks that"
    if claim.in_scope:
        return f"According to {claims.source(claim)},"
    return f"Beyond its scope, {claims.source(claim)} would say that"


def _rates_against_bounds(study: Study, claim: Bracket) -> str:
    """Write the opening paragraph for a claim on a rate: its bound, attack and any ceiling."""
    # Only claims with the headline's verdict, scope and source are quoted beside it, so that the
    # title is true of them too.
    standing = (claim.verdict, claim.in_scope, claim.source)
    alike = [c for c in beside(study, claim) if (c.verdict, c.in_scope, c.source) == standing]
    promises = ", and ".join(
        f"{study.names.subject(one.quantity)} with probability at most {study.bounds.bound(one)}"
        for one in alike
    )
    text = (
        f"{_according_to(study, claim)} {study.names.cell(claim.cell)} lets an adversary recover "
        f"{promises} (to within {accuracy(claim.alpha or 0)})."
    )
    if rows := [row for one in alike if (row := study.attack_on(one))]:
        found = (
            f"{study.names.attack(attack)} recovered {', and '.join(_share(study, r) for r in own)}"
            for attack, own in grouped(rows, lambda row: row.attack).items()
        )
        text += f" The attack {', and '.join(found)}.{_guessing(study, rows)}"
    ceilings = [
        f"{notation.ceiling(one.upper)} on {study.names.subject(one.quantity)}"
        for one in alike
        if one.upper is not None and one.upper < 1
    ]
    if ceilings:
        rounds = counted(study.cells[claim.cell].rounds, "round")
        text += f" In {rounds}, no adversary gets more than {listed(ceilings)}."
    return text


def _guessing(study: Study, rows: list[Scored]) -> str:
    """Mention blind guessing if it exceeds the bound, or gets over half of the attack's rate."""
    shares = [
        _share(study, control)
        for row in rows
        if (control := study.control(row)) and control.attack != row.attack
        if (control.bound is not None and control.lower > control.bound)
        or control.estimate > row.estimate / 2
    ]
    return f" Blind guessing alone recovered {', and '.join(shares)}." if shares else ""


def _share(study: Study, row: Scored) -> str:
    """Write what was recovered and how often, as in "the whole vector at a rate of 3.90%"."""
    how_often = f"at a rate of {rate(row.estimate)}" if row.estimate else "in no trial"
    return f"{study.names.subject(row.metric)} {how_often}"


def _best_at(study: Study, alpha: float) -> list[Scored]:
    """Return each cell's best rate on the headline's metric, lowest first."""
    rows = (row for row in study.best if (row.metric, row.alpha) == (study.lead.metric, alpha))
    return sorted(rows, key=lambda row: row.estimate)


def _title_without_claim(study: Study) -> str:
    lead, within = study.lead, f"within {accuracy(study.alpha)}"
    if not lead.estimate:
        return f"These attacks never recovered {study.names.subject(lead.metric)}, even {within}"
    everywhere = _best_at(study, study.alpha)[0].estimate == lead.estimate
    control = study.control(lead)
    by_luck = control and lead.lower <= control.upper and lead.estimate < 2 * control.estimate
    by_luck = by_luck or lead.lower <= (lead.chance or 0) > lead.estimate / 2
    text = (
        f"An attack recovers {study.names.subject(lead.metric)} {within}, at a rate of "
        f"{'' if everywhere else 'up to '}{rate(lead.estimate)}"
    )
    return f"{text}, much as blind guessing does" if by_luck else text


def _range_of_rates(study: Study) -> str:
    lead, rows = study.lead, _best_at(study, study.alpha)

    def like(row: Scored, others: list[Scored]) -> str:
        names = [study.names.cell(other.cell) for other in others if other.estimate == row.estimate]
        return f"the {'defense' if len(names) == 1 else 'defenses'} {listed(names, 4)}"

    claimed = any(claim.bound is not None for claim in study.claims)
    text = (
        f"{'No claim covers' if claimed else 'No defense claims a bound in'} this setting. "
        f"Against {like(lead, rows)}, the best attack recovered {_share(study, lead)} "
        f"(to within {accuracy(study.alpha)}).{_guessing(study, [lead])}"
    )
    if rows[0].estimate < lead.estimate:
        lowest = notation.seen(rows[0].estimate)
        text += f" The lowest rate was {lowest}, against {like(rows[0], rows)}."
    loosest = _best_at(study, study.alphas[-1])
    if (loosest[0].estimate, highest(loosest).estimate) != (rows[0].estimate, lead.estimate):
        ends = dict.fromkeys(notation.seen(row.estimate) for row in (loosest[0], loosest[-1]))
        text += f" Within {accuracy(study.alphas[-1])} the rate is {' to '.join(ends)}."
    return text


def _extent(study: Study, claim: Bracket) -> str:
    """Say in how many of its cells the headline's defense has a violation, if it has several."""
    settings = len(study.defenses[claim.defense])
    if settings == 1:
        return ""
    standing = (claim.defense, VIOLATED, claim.in_scope)
    cells = {c.cell for c in study.claims if (c.defense, c.verdict, c.in_scope) == standing}
    return (
        f"A bound is exceeded {'in' if claim.in_scope else 'out of'} scope in {len(cells):,} of "
        f"this defense's {settings:,} settings; the widest gap is quoted."
    )
