"""Describe a cell's observer and its claims in the records that `decide` takes."""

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
    """Describe who observes the cell."""
    observation, names = cell.observation, cell.source.names
    members = [names[agent] for agent in cell.setting.curious]
    taps, p, label = NO_LINKS, 1.0, ""
    if not is_built_in(observation):
        # A plug-in's description of its own taps cannot be checked. So two of them count as the
        # same only if their names and keys are equal.
        keys = observation.model_dump(mode="json", exclude={"target", "rounds"})
        taps, label = f"{observation.name} {keys}", observation.name
    elif isinstance(observation, Intermittent):
        taps, p = observation.name, observation.p
        label = f"an eavesdropper with p = {notation.setting(p)}"
    elif observation.taps_all_links():
        taps = label = ALL_LINKS
    name = notation.joined(label, notation.agents(members) if members else "", by=" with ")
    on_the_wire = not why_no_proof_covers(observation)
    idle_states = isinstance(observation, Intermittent) and cell.has_idle_states
    return Observer(frozenset(members), taps, p, on_the_wire, name, idle_states)


def everyone_else(cell: Cell) -> Observer:
    """Describe the strongest observer: all agents but the target, with a tap on every link."""
    return Observer(frozenset(cell.source.names), ALL_LINKS, name="everyone but the target")


def covered_by(cell: Cell, claim: Claim | None = None) -> Covers:
    """Describe the cell's case: its observer, all of its targets, and the overheard rounds.

    With a `claim`, it also has the changes of the secret that the claim is about.
    """
    targets = frozenset(cell.source.names[target] for target in cell.setting.targets)
    neighbours = neighbours_of(cell, claim) if claim else None
    return Covers(observer_of(cell), targets, neighbours, cell.public.rounds)


def neighbours_of(cell: Cell, claim: Claim) -> str | None:
    """Return the claim's `neighbours`, or None for a quantity that has none.

    `neighbours` names the changes of the secret that the claim allows. For a secret of one number
    they all come to the same, so the result is "first".
    """
    quantity = QUANTITIES.get(claim.quantity)
    if quantity is None or "neighbours" not in quantity.keys:
        return None
    return claim.neighbours if cell.source.width > 1 else "first"


def question_of(cell: Cell, claim: Claim, to_the_end: bool = False) -> Question:
    """Turn a claim into a Question. With `to_the_end`, it is about the whole protocol."""
    covers, quantity = covered_by(cell, claim), QUANTITIES.get(claim.quantity)
    targets = covers.targets
    if claim.target is not None:
        targets = frozenset([cell.source.names[claim.target]])
    grants = set(map(str, claim.grants))
    # An eavesdropper on all links sees which of them are used, and a coalition is told the links.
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
