"""Comparing two defenses trial by trial, each under its strongest attack."""

from collections import defaultdict
from collections.abc import Iterator
from itertools import islice

from ...metrics import intervals
from ...reports.records import Difference
from ..trials.plan import Cell, Plan
from .rates import CellRates

# Each cell is compared with at most this many others, or large sweeps would give too many pairs.
_MOST_RIVALS = 12


class PairedCell:
    """A cell, with its best attack's score in each trial for each metric and alpha."""

    def __init__(self, rates: CellRates) -> None:
        self.cell, self.strongest, tally = rates.cell, rates.strongest, rates.tally
        self.outcomes = {
            event: tally.outcomes[attack, event].astype("f4")
            for event, attack in enumerate(self.strongest)
            if attack >= 0
        }
        # Drop the other attacks' scores, so that a large sweep fits in memory.
        tally.outcomes = tally.outcomes[..., :0].copy()


def pairs_among(contenders: list[PairedCell]) -> Iterator[tuple[PairedCell, PairedCell]]:
    """Yield the pairs of defenses that ran with the same secrets, network and other settings.

    A baseline, which is a defense that sets `is_naive_extension`, comes second in its pair.
    """
    scenes = defaultdict(list)
    for one in sorted(contenders, key=lambda one: one.cell.defense.is_naive_extension):
        scenes[one.cell.scene].append(one)
    for peers in scenes.values():
        for place, ours in enumerate(peers, 1):
            rivals = (one for one in islice(peers, place, None) if _comparable(ours.cell, one.cell))
            yield from ((ours, rival) for rival in islice(rivals, _MOST_RIVALS))


def _comparable(one: Cell, other: Cell) -> bool:
    same_sweep = one.swept | other.swept == other.swept | one.swept
    return one.label != other.label and same_sweep and one.batch_trials == other.batch_trials


def differences(
    plan: Plan, ours: PairedCell, rival: PairedCell, risk: float
) -> Iterator[Difference]:
    """Yield the difference of two defenses' rates for each metric and alpha.

    Each has a paired confidence interval, which misses with probability at most `risk`.
    """
    for event in sorted(ours.outcomes.keys() & rival.outcomes.keys()):
        # A cell may have had fewer trials than its rival.
        shared = min(len(one.outcomes[event]) for one in (ours, rival))
        first, second = (one.outcomes[event][:shared].astype(float) for one in (ours, rival))
        estimate, lower, upper = map(float, intervals.paired_difference(first, second, risk))
        yield Difference(
            defense=ours.cell.label,
            rival=rival.cell.label,
            adversary=plan.attacks[ours.strongest[event]].label,
            rival_adversary=plan.attacks[rival.strongest[event]].label,
            metric=plan.events[event].metric.name,
            alpha=plan.events[event].alpha,
            p=ours.cell.p,
            trials=len(first),
            swept=rival.cell.swept | ours.cell.swept,
            rate=float(first.mean()),
            rival_rate=float(second.mean()),
            estimate=estimate,
            lower=lower,
            upper=upper,
            cell=ours.cell.number,
            rival_cell=rival.cell.number,
        )
