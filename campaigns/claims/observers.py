"""A cell's observer, and what its claims cover, in the terms that `decide` compares."""

import math

from ...adversaries.observations.intermittent import Intermittent
from ...defenses import Claim, Knowledge
from ...metrics.quantities import QUANTITIES
from ...reports import notation
from ..plugins.registry import is_built_in
from ..trials.plan import Cell
from .argument import ALL_LINKS, NO_LINKS, Covers, Observer, Question
from .plugin_limits import why_no_proof_covers


def observer_of(cell: Cell) -> Observer:
    observation, names = cell.observation, cell.source.names
    members = [names[agent] for agent in cell.setting.curious]
    taps, p, label = NO_LINKS, 1.0, ""
    if not is_built_in(observation):
        # What a plug-in says of its own taps cannot be checked, so only its keys identify them.
        keys = observation.model_dump(mode="json", exclude={"target", "rounds"})
        taps, label = f"{observation.name} {keys}", observation.name
    elif isinstance(observation, Intermittent):
        taps, p = observation.name, observation.p
        label = f"an eavesdropper with p = {notation.setting(p)}"
    elif observation.taps_all_links():
        taps = label = ALL_LINKS
    name = notation.joined(label, notation.agents(members) if members else "", by=" with ")
    return Observer(frozenset(members), taps, p, not why_no_proof_covers(observation), name)


def everyone_else(cell: Cell) -> Observer:
    """An eavesdropper with all agents, apart from whichever is the target."""
    return Observer(frozenset(cell.source.names), ALL_LINKS, name="everyone but the target")


def covered_by(cell: Cell, claim: Claim | None = None) -> Covers:
    """All of the cell's targets, in the rounds that are overheard, with the claim's neighbours."""
    targets = frozenset(cell.source.names[target] for target in cell.setting.targets)
    neighbours = neighbours_of(cell, claim) if claim else None
    return Covers(observer_of(cell), targets, neighbours, cell.public.rounds)


def neighbours_of(cell: Cell, claim: Claim) -> str | None:
    """A secret of one number can change in only one way, whatever that is called."""
    quantity = QUANTITIES.get(claim.quantity)
    if quantity is None or "neighbours" not in quantity.keys:
        return None
    return claim.neighbours if cell.source.width > 1 else "first"


def question_of(cell: Cell, claim: Claim, to_the_end: bool = False) -> Question:
    covers, quantity = covered_by(cell, claim), QUANTITIES.get(claim.quantity)
    targets = covers.targets
    if claim.target is not None:
        targets = frozenset([cell.source.names[claim.target]])
    grants = set(map(str, claim.grants))
    # Whoever taps every link sees which are used, and a coalition is told.
    if cell.setting.all_links or cell.setting.members:
        grants.add(Knowledge.LINKS)
    rounds = math.inf if to_the_end else covers.rounds
    return Question(
        bound=claim.bound,
        covers=Covers(covers.observer, targets, covers.neighbours, rounds),
        is_maximum=quantity is None or quantity.is_maximum,
        is_rate=quantity is None,
        grants=frozenset(grants),
    )
