"""Printing a finished run in the terminal: its claims first, and then the attacks' rates."""

import textwrap

from ...metrics.verdicts import HOLDS
from ...reports import claims, headline, notation, scales
from ...reports.entries import best_name
from ...reports.notation import joined
from ...reports.notes import BY_CHANCE, at_most, caveats, claim_notes
from ...reports.ranking import grouped, highest
from ...reports.sections.ranking import in_brief
from ...reports.study import Study, event
from ...reports.summary import exposures, why_exposures_may_be_more
from ..results.result import Result
from .printing import print_columns

_MOST_LINES = 16
_MOST_NOTES = 8
_WIDTH = 100


def print_summary(result: Result) -> None:
    """Print the headline, the claims, the best attacks, who is exposed, and the caveats."""
    study = Study(result)
    say(f"{headline.title(study)}.")
    if study.claim and not study.claim.alpha:
        say(headline.lede(study))
    _print_claims(study)
    for _, ranking in in_brief(study):
        print()
        say(ranking)
    _print_comparison(study)
    _print_exposed(study)
    _print_notes(study)
    print()


def say(text: str, indent: str = "") -> None:
    """Print a paragraph, wrapped to 100 columns."""
    wrapper = textwrap.TextWrapper(_WIDTH, indent, indent + "  ", break_on_hyphens=False)
    print(wrapper.fill(notation.for_terminal(text)))


def _table(heading: str, rows: list[dict[str, str]], rest: str) -> None:
    """Print a table's first rows, without blank columns. `rest` names the file with all rows."""
    shown = rows[:_MOST_LINES]
    columns = [column for column in rows[0] if any(row[column] for row in shown)]
    lines = [columns, *([row[column] for column in columns] for row in shown)]
    print()
    say(heading)
    print_columns([list(map(notation.for_terminal, line)) for line in lines], indent="  ")
    if len(rows) > len(shown):
        print(f"  ... and {len(rows) - len(shown):,} more in {rest}.")


def _print_claims(study: Study) -> None:
    observers = {study.names.observer(cell.cell) for cell in study.cells}
    shows_observers = len(observers) > 1 or any(cell.size for cell in study.cells)
    lines, rows = claims.lines(study), []
    authors = {claims.author(line.worst) for line in lines} - {""}
    for line in lines:
        claim = line.worst
        scope = "" if claim.in_scope or claim.bound is None else "out of scope"
        rows.append(
            {
                "defense": study.names.cell(claim.cell, with_observer=False),
                "claim": joined(claims.statement(study.bounds, claim), claims.conditions(claim)),
                "seen by": study.names.observer_of(claim) if shows_observers else "",
                "target": claims.target(claim).removeprefix("target "),
                "true value": claims.bracket(study.bounds, claim),
                "verdict": joined(claim.verdict, line.coverage, scope),
                "cases": line.extent,
                "source": claims.author(claim) if len(authors) > 1 else "",
            }
        )
    if rows:
        _table(f"Claims, worst first, with {study.confidence} confidence:", rows, "claims.csv")


def _print_comparison(study: Study) -> None:
    """Print the best attacks' rates, with a line for each defense and kind of observer.

    Where cells differ only in which agents are curious, the line shows the worst of them.
    """
    if not scales.compares_rates(study) and not scales.says_something(study, study.best):
        print("\nNo attack is shown to recover a secret more often than blind guessing does.")
        return
    metric, loosest = study.lead.metric, study.alphas[-1]
    best = {event(row): row for row in study.best}
    ceilings = {
        (claim.cell, claim.quantity, claim.alpha): claim.upper
        for claim in study.claims
        if claim.upper is not None
    }

    def worst_rate(cells: list[int], name: str, alpha: float) -> str:
        found = [best[cell, name, alpha] for cell in cells if (cell, name, alpha) in best]
        return notation.seen(highest(found).estimate) if found else "n/a"

    def worst_ceiling(cells: list[int], name: str) -> str:
        most = notation.ceiling(max(ceilings.get((cell, name, study.alpha), 1) for cell in cells))
        return "" if most == notation.ceiling(1) else f" (≤ {most})"

    groups = grouped(
        study.at(study.best, metric),
        lambda row: (
            study.names.cell(row.cell, with_observer=False),
            study.names.observer_kind(row.cell),
        ),
    )
    rows = []
    for group in sorted(groups.values(), key=lambda group: -highest(group).estimate):
        top, cells = highest(group), [row.cell for row in group]
        line = {"defense": study.names.cell(top.cell, with_observer=False), "seen by": ""}
        if study.names.cell(top.cell) != line["defense"]:
            others = f" (worst of {len(cells):,})" if len(cells) > 1 else ""
            line["seen by"] = study.names.observer(top.cell) + others
        for name in study.metrics:
            line[name] = worst_rate(cells, name, study.alpha) + worst_ceiling(cells, name)
        if loosest > study.alpha:
            line[f"{metric} at {notation.number(loosest, 4)}"] = worst_rate(cells, metric, loosest)
        silent = f" (silent {notation.rate(share)})" if (share := study.abstained(top)) else ""
        line[f"best on {metric}"] = best_name(study, top) + silent
        control = study.control(top)
        chance = top.chance or (control and control.estimate)
        line["blind"] = notation.rate(chance) if chance else ""
        rows.append(line)
    heading = f"The best attacks' rates within {notation.accuracy(study.alpha)}"
    if any("≤" in line[name] for line in rows for name in study.metrics):
        heading += " (and ceilings, for the rounds listened to)"
    _table(f"{heading}:", rows, "results.csv")
    if any(row.lower <= ceilings.get(event(row), 1) < row.estimate for row in study.at(study.best)):
        say(BY_CHANCE, indent="  ")


def _print_exposed(study: Study) -> None:
    rows = [
        {
            "defense": study.names.cell(one.cell, with_observer=False),
            "to": study.names.observer(one.cell),
            "how closely": one.how,
            "agents": notation.listed(one.agents, 12),
        }
        for one in exposures(study)
    ]
    if rows:
        _table("Exposed, which is disclosed more often than not:", rows, "agents.csv")
    if not all(one.shown for one in exposures(study)):
        say("(few trials): so it was in this run, but too few trials aimed at each to prove it.")
    if more := why_exposures_may_be_more(study):
        if not rows:
            print()
        say(more)


def _print_notes(study: Study) -> None:
    """Print the caveats on each verdict, and the reasons why a low rate may mean little."""
    stated = [line.worst for line in claims.lines(study) if line.worst.bound is not None]
    # Leave out the notes on which method gave each end of a bracket. The report has them.
    found = claim_notes(study, stated, lambda reason: reason.code != "origin")
    found += caveats(study, range(len(study.cells)), stated)
    print("\nNotes:")
    for subject, sentence in at_most(_MOST_NOTES, found, "claims.csv and results.csv"):
        say(f"{subject}: {sentence}", indent="  ")
    if any(claim.verdict == HOLDS for claim in study.claims):
        say(headline.REAL_ARITHMETIC, indent="  ")
    say("A low rate is no proof of privacy. Only `holds` speaks of every adversary.", indent="  ")
