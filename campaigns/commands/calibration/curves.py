"""Proving how a calibrated defense's leakage grows with the rounds heard and the colluders."""

import math
from collections.abc import Iterator

import numpy as np

from ....metrics.quantities import QUANTITIES
from ....reports.comparing import CalibrationRecord, LeakRecord
from ....reports.distances import hops_from
from ....reports.reading import COALITION
from ....reports.records import Bracket, DrawnGraph
from ....reports.study import Study
from ...machine import one_thread
from ...results.proofs_alone import decide_by_proofs
from .auditor import Auditor, stated
from .candidates import Keys

_CURVE_POINTS = 7
_MOST_JOINING = 5


def leaks_of(
    auditor: Auditor, study: Study, record: CalibrationRecord, entry: Keys, claim: Keys
) -> Iterator[LeakRecord]:
    """Yield brackets on the claimed quantity as more rounds are heard, and as more agents collude.

    `study` is the run that `compare` made, and `entry` the calibrated defense's table in it.
    """
    if record.quantity not in QUANTITIES:
        return
    own = [one for one in stated(study.claims) if one.defense == record.label]

    def leak(along: str, observation: str, count: int, found: Bracket) -> LeakRecord:
        lower, upper = ("inf" if end == math.inf else end for end in (found.lower, found.upper))
        return LeakRecord(
            defense=record.defense,
            quantity=record.quantity,
            along=along,
            observation=observation,
            count=count,
            lower=lower,
            upper=upper,
        )

    def proved(along: str, observations: list[Keys], to_the_end: bool) -> Iterator[LeakRecord]:
        tables = {"defense": [entry], "claim": [claim], "observation": observations}
        plan = auditor.plan(**tables, to_the_end=to_the_end)
        with one_thread():
            brackets = stated(decide_by_proofs(plan))
        for found in brackets:
            cell = plan.cells[found.cell]
            count = cell.public.rounds if along == "rounds" else cell.setting.members
            yield leak(along, cell.observation.name, count, found)

    # Claims are sorted worst first. In reverse, the worst observer of each kind is written last.
    worst = {study.cells[one.cell].observation: one for one in reversed(own)}
    target = {key: e[key] for e in auditor.observers for key in e if key == "target"}
    listeners = [
        {
            "kind": kind,
            "members": found.members,
            "rounds": _round_counts(study.cells[found.cell].rounds),
        }
        | target
        for kind, found in sorted(worst.items())
    ]
    yield from proved("rounds", listeners, to_the_end=False)

    # With --coalitions, the run already has the worst coalition of each size. Without it, trying
    # all coalitions would take too long, so one coalition is grown instead.
    curious = worst.get(COALITION)
    graph = curious and study.cells[curious.cell].graph
    if curious and graph and not any((cell.size or 0) > 1 for cell in study.cells):
        growing = {"kind": COALITION, "members": _growing_coalitions(graph, curious)}
        yield from proved("colluders", [growing | target], to_the_end=True)


def _growing_coalitions(graph: DrawnGraph, worst: Bracket) -> list[list[str]]:
    """Grow the worst coalition one agent at a time, starting with those nearest its target."""
    members = worst.members or []
    others = [name for name in graph.names if name not in members]
    target = worst.target if worst.target in others else others[0]
    hops = hops_from(graph, [target])
    joining = sorted(
        (name for name in others if name != target), key=lambda n: hops.get(n, math.inf)
    )
    return [[*members, *joining[:more]] for more in range(min(len(joining), _MOST_JOINING) + 1)]


def _round_counts(rounds: int) -> list[int]:
    """Return numbers of rounds on a log scale, since most is learned in the first rounds."""
    return sorted(set(np.geomspace(1, rounds, _CURVE_POINTS).round().astype(int).tolist()))
