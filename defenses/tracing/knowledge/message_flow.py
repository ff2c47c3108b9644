"""Which numbers each agent must compute, and which it receives, on one path through the code.

Each number is a *node* of the trace's graph.
"""

from functools import partial
from typing import Any, NamedTuple

import numpy as np

from ....metrics.arrays import Bools, Ints
from ...hearing import hears
from ...transmissions import UNKNOWN
from ..arrays.arithmetic import pick
from ..trace import ALWAYS, NEVER, Act, Path, Sent, Trace

# These stand in place of an agent. TAP is an eavesdropper on all links, and ALL is everybody. IDLE
# receives the broadcast of an agent whose links are all down.
TAP, ALL, IDLE = -1, -2, -3


class TraceObserver(NamedTuple):
    """Curious agents, with or without an eavesdropper, who listen to the first `rounds`.

    The eavesdropper taps `all_links`, or only the links out of the agent `outflow` and into the
    agent `inflow`. With `idle_states`, it also hears the broadcast of a tapped agent whose links
    are all down.
    """

    members: tuple[int, ...] = ()
    all_links: bool = False
    rounds: int | None = None
    outflow: int | None = None
    inflow: int | None = None
    idle_states: bool = False


class AgentNodes(NamedTuple):
    """A table of pairs of an agent and a node, sorted by agent.

    `times` says when the node is sent, as an index into the path's list `sent`. A pair is `sure` if
    the agent has that node in every trial.
    """

    agents: Ints
    nodes: Ints
    times: Ints
    rounds: Ints
    sure: Bools

    def of(self, *agents: int) -> "AgentNodes":
        """Return the pairs of these agents."""
        ends = np.searchsorted(self.agents, np.add.outer(agents, [0, 1]).astype(self.agents.dtype))
        columns: list[Any] = list(self)
        return AgentNodes(
            *(np.concatenate([one[:0], *(one[a:b] for a, b in ends)]) for one in columns)
        )


class MessageFlow(NamedTuple):
    """`made` has all that agents send, keep or answer, and `received` all that reaches them."""

    made: AgentNodes
    received: AgentNodes


def message_flow(trace: Trace, path: Path) -> MessageFlow:
    """List what each agent computes, and what each listener receives according to `hears`."""
    # Code that indexes with traced numbers may be choosing its own partners. Anyone may then hear a
    # message that is not private.
    picks = any(stage.function and stage.function.call is pick for stage in trace.graph.stages)
    made, received = list[Any](), list[Any]()
    for time, one in enumerate(path.sent):
        every: Ints = np.arange(len(one.senders))
        if one.act in (Act.BROADCAST, Act.SEND, Act.KEEP, Act.ANSWER):
            is_real = one.act != Act.ANSWER and (trace.mixed or one.act != Act.BROADCAST)
            made += _pairs(one, time, every, one.senders, is_real)
        if one.act in (Act.KEEP, Act.ANSWER):
            continue
        messages, receivers = every, one.receivers
        if one.act == Act.BROADCAST:
            senders, aimed, usable, _ = trace.wirings[one.round]
            messages, receivers = senders[usable], aimed[usable]
        # The rule is asked about three observers: a bystander, the receiver and an eavesdropper.
        copies = one.senders[messages], receivers
        by_all = hears(_nobody, *copies, private=one.private)
        by_receiver = hears(partial(np.equal, receivers), *copies, private=one.private)
        by_tap = hears(_nobody, *copies, tapped=True, private=one.private) & ~by_all
        # A message that is sent on one link has a condition, which says whether the link is up. A
        # broadcast has no such condition, so it is sure to arrive only if no link fails.
        arrives = one.act != Act.BROADCAST or not trace.links_fail
        sure = by_all | (receivers != UNKNOWN) & arrives & (trace.mixed or one.private)
        # A receiver that is drawn at random may be anyone.
        listeners = np.where(by_all | (receivers == UNKNOWN), ALL, receivers)
        received += _pairs(one, time, *(part[by_receiver] for part in (messages, listeners, sure)))
        tapped = np.unique(messages[by_tap])
        if len(tapped):
            received += _pairs(one, time, tapped, np.full(len(tapped), TAP), arrives)
        if one.act == Act.BROADCAST and len(tapped) < len(every):
            idle = np.setdiff1d(every, tapped)
            received += _pairs(one, time, idle, np.full(len(idle), IDLE), arrives)
        if not one.private and (picks or not trace.mixed):
            received += _pairs(one, time, every, np.full(len(every), ALL), False)
    return MessageFlow(_joined(made), _joined(received))


def held_by(path: Path, flow: MessageFlow, observer: TraceObserver) -> AgentNodes:
    """Return what the curious agents compute and receive, and what the eavesdropper hears."""
    members, taps = observer.members, [TAP, IDLE] if observer.idle_states else [TAP]
    parts = [flow.made.of(*members), flow.received.of(*members, ALL, *taps * observer.all_links)]
    for items, agent in ((flow.made, observer.outflow), (flow.received, observer.inflow)):
        if agent is not None:
            own, tapped = items.of(agent), flow.received.of(*taps)
            keys = [one.nodes * len(path.sent) + one.times for one in (own, tapped)]
            is_sure = own.sure & np.isin(keys[0], keys[1][tapped.sure])
            columns: list[Any] = [*own[:-1], is_sure]
            parts.append(AgentNodes(*(column[np.isin(keys[0], keys[1])] for column in columns)))
    return AgentNodes(*map(np.concatenate, zip(*parts, strict=True)))


def _nobody(agents: Ints) -> Bools:
    return np.zeros(agents.shape, bool)


def _pairs(one: Sent, time: int, messages: Ints, agents: Ints, sure: Any) -> list[Any]:
    """Pair each agent with its message's nodes, and with the node that says whether it is sent."""
    conditions, width = one.conditions[messages], one.nodes.shape[1]
    speaks, is_conditional = conditions != NEVER, conditions >= 0
    certain = ((conditions == ALWAYS) & sure)[speaks]
    parts = [
        (agents[speaks].repeat(width), one.nodes[messages[speaks]].ravel(), certain.repeat(width)),
        (agents[is_conditional], conditions[is_conditional], np.zeros(is_conditional.sum(), bool)),
    ]
    # The final result counts as sent in round 0, so that even an observer who stops early has it.
    now = 0 if one.act == Act.RESULT else one.round
    return [
        (who, what, np.full(len(who), time), np.full(len(who), now), s) for who, what, s in parts
    ]


def _joined(parts: list[Any]) -> AgentNodes:
    types = np.int32, np.int64, np.int32, np.int32, np.bool_
    columns: list[Any] = [
        np.concatenate([np.zeros(0, kind), *(part[k] for part in parts)], dtype=kind)
        for k, kind in enumerate(types)
    ]
    order = np.argsort(columns[0], kind="stable")
    return AgentNodes(*(column[order] for column in columns))
