"""Checks that a defense's agents use only what was sent to them."""

from dataclasses import dataclass
from typing import Any

from ....defenses.linear.reading import tracing_of_code
from ....defenses.public.linear_map import NoMap
from ....defenses.tracing import TraceObserver, Tracing
from ..measurement import Measurement
from ..plan import Cell, Plan
from ..simulated import Simulated

_MOST_GROUPS, _FEW_GROUPS = 100, 6
_WAY_OUT = (
    "so the adversary was given less than travels. Mix only what was sent, share a draw by "
    "`wire.send` with `private=True`, and let a trusted party hand things out with `wire.deal`."
)


@dataclass(frozen=True)
class UnsentCheck(Measurement):
    """Checks whether the View lacks something that this cell's observer would really have.

    That is so if an agent uses a value that was never put on the wire. The answer's `findings` then
    has a sentence that says where. If it has none, the code passes only if the answer's `finished`
    is true.
    """

    name = "never-sent"

    def measure(self, plan: Plan, cell: Cell) -> dict[str, Any]:
        source, defense, rounds = cell.source, cell.defense, cell.public.rounds
        assert isinstance(source, Simulated)
        tracing = tracing_of_code(defense, source.network, rounds, source.width, source.interval)
        if tracing and not tracing.failure:
            return _from_the_trace(cell, tracing)
        if not source.outline(defense).numbers:
            # The code uses no wire. Its use of other agents' secrets is checked instead by the
            # proof that reads its linear map.
            return {"finished": True, "findings": []}
        try:
            return _from_probes(cell, source)
        except NoMap:
            return {"finished": False, "findings": []}


def _from_the_trace(cell: Cell, tracing: Tracing) -> dict[str, Any]:
    setting, names = cell.setting, cell.source.names
    unsent = tracing.knowing.unsent(TraceObserver(setting.curious, setting.all_links))
    if unsent is None or unsent.owner is None:
        return {"finished": unsent is None, "findings": []}
    finding = (
        f"At {unsent.line}, agent {names[unsent.agent]} uses the secret of agent "
        f"{names[unsent.owner]} in a way that no message to it explains, {_WAY_OUT}"
    )
    return {"finished": True, "findings": [finding]}


def _from_probes(cell: Cell, source: Simulated) -> dict[str, Any]:
    public, members = cell.public, list(cell.setting.curious)
    # A coalition is credited with its members' draws only if every draw has a clear owner. Another
    # check objects if one has none.
    pooled = bool(members) and not public.unowned_draws
    dependence = source.dependence(
        cell.defense, source.outline(cell.defense), public.rounds, pooled
    )
    groups = [members] if members else [[agent] for agent in range(public.agents)]
    is_whole = len(groups) <= _MOST_GROUPS and not dependence.is_cut_short
    for group in groups if is_whole else groups[:: 1 + len(groups) // _FEW_GROUPS]:
        if found := dependence.unexplained(group, cell.setting.all_links, pooled):
            name = source.names[found.agent]
            what = f"The answer of agent {name}"
            if found.round is not None:
                what = f"What agent {name} sends in round {found.round + 1}"
            how = "depends on a secret or a draw in a way that no message to it explains"
            return {"finished": True, "findings": [f"{what} {how}, {_WAY_OUT}"]}
    return {"finished": is_whole, "findings": []}
