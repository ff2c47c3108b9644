"""Three questions about PR-CPOA, answered in words: its theorem, the attacks, and its rivals."""

from dataclasses import replace

from ...metrics.disclosure.degree import Degree
from ...metrics.verdicts import HOLDS, RESPECTED, VIOLATED
from .. import notation
from ..blocks import Finding
from ..contest import LESS, METRICS, MORE, UNORDERED, Contender, Contest, Order
from ..notation import counted, joined, listed, rate
from ..ranking import grouped
from ..reading import Scored
from ..study import Study
from .attacks import rivals

_PAPER = (
    "PR-CPOA is the protocol of He, He, Chen and Guan, “Private and Robust Distributed Nonconvex "
    "Optimization via Polynomial Approximation” (arXiv 2101.06127). Its bound on disclosure is the "
    "paper's second theorem, and is called Theorem 2 here. It prints there as Theorem 3."
)
_NOUNS = dict(zip(METRICS, ("components", "whole vectors"), strict=True))


def answering(top: Finding, study: Study, contest: Contest) -> Finding:
    """Return the top of the page with the three answers in place of its usual summary."""
    answers = [
        ("Is Theorem 2 true?", _theorem(study, contest.ours)),
        ("How does each attack fare against it?", _attacks(study, contest.ours)),
        ("Does PR-CPOA beat the naive extensions, and at what cost?", _rivals(study, contest)),
    ]
    # Drop the note that ranks the defenses by these attacks, as the third answer ranks them by all.
    paired = rivals.in_brief(study)
    notes = replace(top.notes, items=[note for note in top.notes.items if note not in paired])
    return replace(top, lede=_PAPER, answers=answers, notes=notes)


def rates_by_attack(study: Study, ours: Contender) -> dict[int, dict[str, Scored]]:
    """Return the rates against PR-CPOA by attack and metric, the weakest attack first."""
    rows = [row for row in study.at(study.scored, cells=[ours.cell.cell]) if row.metric in METRICS]
    rows.sort(key=lambda row: (METRICS.index(row.metric), row.estimate))
    by_attack = grouped(rows, lambda row: row.attack)
    return {attack: {row.metric: row for row in own} for attack, own in by_attack.items()}


def _theorem(study: Study, ours: Contender) -> list[str]:
    claims = [ours.brackets[metric] for metric in METRICS]
    verdicts = {claim.verdict for claim in claims if claim.in_scope}
    if VIOLATED in verdicts:
        answer = "No. This run meets its premises."
    elif not all(claim.in_scope for claim in claims):
        answer = "This run cannot say, since it does not meet the theorem's premises."
    elif verdicts == {HOLDS}:
        answer = (
            "Its bounds hold in this setting for the rounds heard, which says nothing of others."
        )
    else:
        answer = "This run does not settle it."
    allowed = (f"{study.bounds.bound(claim)} of {_NOUNS[claim.quantity]}" for claim in claims)
    found = (f"{study.bounds.interval(claim)} of {_NOUNS[claim.quantity]}" for claim in claims)
    return [
        f"{answer} The theorem lets an adversary recover at most {listed(allowed)} within "
        f"{notation.accuracy(study.alpha)}. In {counted(ours.cell.rounds, 'round')}, the best of "
        f"all adversaries recovers {', and '.join(found)}."
    ]


def _attacks(study: Study, ours: Contender) -> list[str]:
    on_values = rates_by_attack(study, ours)
    tried = {
        attack: rows for attack, rows in on_values.items() if not study.attacks[attack].is_control
    }
    breaking = sum(any(row.verdict == VIOLATED for row in rows.values()) for rows in tried.values())
    attacks = f"{counted(len(tried), 'attack')} on the secret's values"
    tally = f"Its bounds are exceeded by {breaking or 'none'} of {attacks}."
    lines = [tally if tried else "No attack on the secret's values was run."]
    lines += [
        f"{_code(study.names.attack(attack))} {_outcome(rows)}." for attack, rows in tried.items()
    ]
    for row in study.at(study.scored, Degree.name, [ours.cell.cell]):
        if row.attack in on_values:
            continue
        line = (
            f"{_code(study.names.attack(row.attack))} guesses only the length of the vector, which "
            f"has no bound of its own. It is right in {notation.seen(row.estimate)} of the trials"
        )
        lines.append(line + ("." if study.is_secret(row) else ", but here the length is known."))
    return lines


def _outcome(rows: dict[str, Scored]) -> str:
    broken = [metric for metric, row in rows.items() if row.verdict == VIOLATED]
    kept = [metric for metric, row in rows.items() if row.verdict == RESPECTED]
    if len(broken) == len(METRICS):
        standing = "breaks both bounds"
    elif broken:
        standing = f"breaks the bound on {_NOUNS[broken[0]]}"
    elif kept:
        standing = f"stays within the bound on {listed(_NOUNS[metric] for metric in kept)}"
    else:
        standing = "is not shown to break either bound"
    if not all(row.in_scope for row in rows.values()):
        standing += ", outside the theorem's scope"
    shares = (
        f"{rate(row.estimate)} of {_NOUNS[metric]}" if row.estimate else f"no {_NOUNS[metric]}"
        for metric, row in rows.items()
    )
    return f"{standing}: it recovered {listed(shares)}"


def _rivals(study: Study, contest: Contest) -> list[str]:
    naive = [one for one in contest.rivals if one.cell.naive]
    standing = f"At {notation.accuracy(study.alpha)}, {_standing(contest, naive)}."
    lines = [joined(standing, _cost(contest.ours), by=" ")]
    for some in (naive, [one for one in contest.rivals if not one.cell.naive]):
        for outcome, alike in grouped(some, lambda one: _against(contest, one)).items():
            kind = "" if some is naive else " (no naive extension)"
            lines.append(f"Against {_names(alike)}{kind}, {outcome}")
    if len(contest.ours.cell.size_shares) == 1:
        lines.append(
            "The paper expects its gain from hiding the length of the vector. All vectors have one "
            "length here, so that is not tested; `leaklab run paper` mixes lengths."
        )
    return lines


def _standing(contest: Contest, naive: list[Contender]) -> str:
    """Say which of the `naive` baselines PR-CPOA beats, by leaking less on both metrics."""
    sides = grouped(naive, lambda one: {contest.order(one, m).side for m in METRICS} == {LESS})
    beaten = sides.get(True, [])
    loses = all(contest.order(one, m).side == MORE for one in sides.get(False, ()) for m in METRICS)
    if len(beaten) == len(naive):
        return "it beats those of this run"
    if beaten:
        return f"it {'beats' if loses else 'is shown to beat'} only {_names(beaten)}"
    return "it beats none" if loses else "it is not shown to beat any"


def _cost(ours: Contender) -> str:
    if ours.cost is None or ours.cost.rounds is None:
        return ""
    rounds, precision = f"{ours.cost.rounds:,.0f}", notation.number(ours.cost.precision)
    return f"PR-CPOA takes about {rounds} rounds to come within {precision} of the average."


def _names(some: list[Contender]) -> str:
    return listed(_code(one.name) for one in some)


def _code(name: str) -> str:
    """Put a name in backticks, unless it has some of its own, which would pair with them."""
    return name if "`" in name else f"`{name}`"


def _against(contest: Contest, rival: Contender) -> str:
    clauses = []
    for side, metrics in grouped(METRICS, lambda m: contest.order(rival, m).side).items():
        nouns = listed(_NOUNS[metric] for metric in metrics)
        if side == UNORDERED:
            clauses.append(f"its leak of {nouns} is not shown to be smaller or larger")
        else:
            horizon = _horizon(contest, rival, side, metrics)
            clauses.append(f"it leaks {'fewer' if side == LESS else 'more'} {nouns}{horizon}")
    return joined(f"{', and '.join(clauses)}.", _extra_rounds(contest.ours, rival), by=" ")


def _extra_rounds(ours: Contender, rival: Contender) -> str:
    """Say how many more rounds PR-CPOA takes, rounding first so as to agree with the table."""
    mine, theirs = (one.cost.rounds if one.cost else None for one in (ours, rival))
    if mine is None or theirs is None:
        return ""
    if not (extra := round(mine) - round(theirs)):
        return "It takes about as many rounds."
    return f"It takes about {counted(abs(extra), 'round')} {'more' if extra > 0 else 'fewer'}."


def _horizon(contest: Contest, rival: Contender, side: str, metrics: list[str]) -> str:
    if all(contest.order(rival, metric) == Order(side, lasts=True) for metric in metrics):
        return ", however long the adversary listens"
    lesser = rival if side == MORE else contest.ours
    return f" in the first {counted(lesser.cell.rounds, 'round')}"
