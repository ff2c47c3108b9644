"""The tables and figures on PR-CPOA's Theorem 2, the attacks on it, and its rivals.

Theorem 2 is the bound on disclosure in PR-CPOA's paper. `questions.py` has the answers in words.
"""

from functools import partial

from .. import notation
from ..blocks import Block, Entry, Page, Plot, Plots, Section, Table
from ..contest import METRICS, UNORDERED, Contender, Contest
from ..drawing.contest_chart import brackets_side_by_side
from ..entries import bound_entry, measured_entry
from ..notation import counted
from ..notes import BY_CHANCE
from ..study import Study
from . import brackets
from .questions import answering, rates_by_attack

# The sections of an ordinary report that this module's sections replace.
_REPLACED = ("ceilings", "rivals")


def with_answers(page: Page, study: Study) -> Page:
    """Put the answers about PR-CPOA first on the page, if the run is one that gives them."""
    if (contest := Contest.of(study)) is None:
        return page
    others = [section for section in page.sections if section.anchor not in _REPLACED]
    attacks = Section(
        "theorem", "Theorem 2", "Each attack against Theorem 2", [_attacks(study, contest.ours)]
    )
    return Page(answering(page.finding, study, contest), [attacks, section(study), *others])


def section(study: Study) -> Section:
    """Build the section that compares PR-CPOA's brackets with those of the other defenses."""
    blocks = _brackets(study, contest) if (contest := Contest.of(study)) else []
    return Section("brackets", "Brackets", "PR-CPOA against the other defenses", blocks)


def _brackets(study: Study, contest: Contest) -> list[Block]:
    plots = [
        Plot(
            f"finding-{metric}",
            study.names.title(metric),
            f"Where the best adversary's rate lies, at {notation.accuracy(study.alpha)}.",
            partial(brackets_side_by_side, contest, metric, study.names.subject(metric)),
            [_drawn(one, metric) for one in contest.everyone],
        )
        for metric in METRICS
    ]
    text = (
        "A bracket runs from what an attack is shown to get, up to what no adversary can exceed. "
        "One defense leaks less than another where its whole bracket lies below the other's. The "
        "order is for these settings: a defense with more noise or more rounds may rank otherwise."
    )
    every = [claim for one in contest.everyone for claim in one.brackets.values()]
    rates = ((study.attack_on(claim), claim.upper) for claim in every)
    if any(row and upper is not None and row.estimate > upper for row, upper in rates):
        text += f" {BY_CHANCE}"
    # The section on claims already has notes on the brackets with a claimed bound. A lower end of 0
    # needs no note.
    unclaimed = [claim for claim in every if claim.bound is None and claim.lower != 0]
    return [text, Plots(plots), _defenses(study, contest), brackets.origins(study, unclaimed)]


def _drawn(one: Contender, metric: str) -> dict[str, object]:
    lower, upper = one.ends(metric)
    ends = {"lower": lower, "upper": upper, "upper_for_ever": one.for_ever.get(metric, 1.0)}
    return {"defense": one.name, **ends, "bound": one.brackets[metric].bound}


def _attacks(study: Study, ours: Contender) -> Table:
    rows = [
        [
            Entry("Theorem 2 allows at most"),
            *(bound_entry(study, ours.brackets[m]) for m in METRICS),
        ]
    ]
    for attack, by_metric in rates_by_attack(study, ours).items():
        entries = (
            measured_entry(study, by_metric[m]) if m in by_metric else Entry("n/a") for m in METRICS
        )
        rows.append([Entry(study.names.attack(attack)), *entries])
    ceilings = {
        f"in {counted(ours.cell.rounds, 'round')}": [ours.ends(m)[1] for m in METRICS],
        "in any number of rounds": [ours.for_ever.get(m, 1.0) for m in METRICS],
    }
    for horizon, uppers in ceilings.items():
        limits = (Entry(notation.ceiling(upper)) for upper in uppers)
        rows.append([Entry(f"No adversary exceeds, {horizon}"), *limits])
    caption = (
        f"How often the secret is recovered within {notation.accuracy(study.alpha)}, in "
        f"{counted(_trials(study, ours), 'trial')}. Intervals and ceilings hold together with "
        f"{study.confidence} confidence."
    )
    columns = ["Adversary", *map(study.names.title, METRICS)]
    return Table("Attacks on PR-CPOA", caption, columns, rows, name="finding-attacks")


def _defenses(study: Study, contest: Contest) -> Table:
    def bracket(one: Contender, metric: str) -> Entry:
        for_ever = notation.ceiling(one.for_ever.get(metric, 1.0))
        differs = for_ever != notation.ceiling(one.ends(metric)[1])
        return Entry(
            study.bounds.interval(one.brackets[metric]),
            f"for ever: up to {for_ever}" if differs else "",
        )

    def order(one: Contender) -> Entry:
        if one is contest.ours:
            return Entry("")
        sides = [contest.order(one, metric).side for metric in METRICS]
        is_alike = len(set(sides)) == 1
        return Entry(sides[0] if is_alike else " / ".join(sides))

    def rounds(one: Contender) -> Entry:
        if one.cost is None or one.cost.rounds is None:
            return Entry("not known")
        return Entry(f"{one.cost.rounds:,.0f}")

    everyone = contest.everyone
    columns = {
        "Defense": [study.names.heading(one.cell.cell) for one in everyone],
        **{study.names.title(m): [bracket(one, m) for one in everyone] for m in METRICS},
        "PR-CPOA leaks": list(map(order, everyone)),
        "Rounds taken": list(map(rounds, everyone)),
        "Rounds heard": [Entry(f"{one.cell.rounds:,}") for one in everyone],
        "Trials": [Entry(f"{_trials(study, one):,}") for one in everyone],
    }
    caption = (
        f"The best adversary's rate within {notation.accuracy(study.alpha)}, with "
        f"{study.confidence} joint confidence. A bracket holds however long the adversary listens, "
        "unless it gives another ceiling for that."
    )
    if cost := contest.ours.cost:
        caption += (
            f" Rounds taken are the mean of {counted(cost.trials, 'trial')}, until every agent is "
            f"within {notation.number(cost.precision)} of the average."
        )
    if any(contest.order(one, m).side == UNORDERED for one in contest.rivals for m in METRICS):
        caption += " Brackets that overlap are not ordered."
    return Table.by_columns("Brackets and costs", caption, columns, name="finding-defenses")


def _trials(study: Study, one: Contender) -> int:
    return max(row.trials for row in study.scored if row.cell == one.cell.cell)
