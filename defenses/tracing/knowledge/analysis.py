"""The least and the most that an observer knows, among the numbers (nodes) in a trace's graph.

The code does not say which agent makes a draw, so that is inferred. Start from all that an agent
sends, keeps or answers, and follow the graph backwards, stopping at whatever was sent to it
earlier. The agent *touches* the draws that this reaches, since it needs them for its own work.

At most, an agent knows every draw that it touches. It certainly knows such a draw if no number from
the same call to the generator is touched by two agents. If going backwards reaches another agent's
secret, the code uses something that it never sent.
"""

from dataclasses import dataclass
from functools import cached_property, reduce
from typing import NamedTuple

import numpy as np
from scipy import sparse

from ....metrics.arrays import Bools, Ints
from ...own_loop.draws import DrawOwners, Owned
from ..graph import LINK, Matrix, SourceLine
from ..trace import Act, Call, Trace
from .dependencies import Dependencies, walk
from .message_flow import ALL, TAP, MessageFlow, TraceObserver, held_by, message_flow
from .span import Spans


class UnsentUse(NamedTuple):
    """Says that at this `line`, `agent` uses the secret of `owner` in a form never sent to it.

    `owner` is None if the search was too long to finish.
    """

    agent: int
    owner: int | None
    line: SourceLine


@dataclass(frozen=True, eq=False)
class Known:
    """The nodes whose values an observer knows, in ascending order.

    It certainly knows those in `least`. It knows none outside `most`, unless the code uses
    something `unsent`. `most` is the union of `most_by_path`, which has an array for each path
    through the code. `doubtful` lists the calls to a generator that gave numbers which the curious
    agents may or may not know.
    """

    least: Ints
    most: Ints
    most_by_path: tuple[Ints, ...]
    unsent: UnsentUse | None
    doubtful: tuple[Call, ...]


class _Touches(NamedTuple):
    """The draws that each agent touches, as a CSR array of (agents, nodes), and its unsent uses."""

    draws: Matrix
    unsent: dict[int, UnsentUse]


class KnowledgeAnalysis:
    """Works out what observers know. All observers share one search through the graph."""

    def __init__(self, trace: Trace) -> None:
        self.trace, self._graph = trace, trace.graph
        self._flows = [message_flow(trace, path) for path in trace.paths]

    def of(self, observer: TraceObserver) -> Known:
        """Return the least and the most that this observer knows."""
        trace, members = self.trace, np.array(observer.members, np.int64)
        links = np.flatnonzero(self._graph.laws == LINK) if trace.has_random_links else members[:0]
        own, touched = trace.secrets_of(members).ravel(), self._touches.draws[members].indices
        if observer.all_links and self._touches.unsent.keys() & observer.members:
            touched = self._tapping.draws[members].indices
        on_every_path, most = [], []
        for path, flow in zip(trace.paths, self._flows, strict=True):
            items = held_by(path, flow, observer)
            in_time = items.rounds < (observer.rounds or np.inf)
            forks = np.array([node for node, _ in path.forks], np.int64)
            on_every_path.append(items.nodes[in_time & items.sure])
            most.append(np.unique(np.r_[own, touched, links, forks, items.nodes[in_time]]))
        least = [own, touched[~self._is_shared[touched]], reduce(np.intersect1d, on_every_path)]
        if observer.all_links and not trace.links_fail:
            least.append(links)
        surely = np.unique(np.concatenate(least))
        unsure = self._graph.marked(np.setdiff1d(touched, surely))
        doubtful = (call for call in self.trace.calls if unsure[call.numbers].any())
        return Known(
            least=surely,
            most=np.unique(np.concatenate(most)),
            most_by_path=tuple(most),
            unsent=self.unsent(observer),
            doubtful=tuple(doubtful) if unsure.any() else (),
        )

    def of_everyone_else(self) -> Known | None:
        """Return the most that all other agents and an eavesdropper know, whoever the target is.

        That is every message, and every draw that two agents touch. The other agents' own draws can
        be left out, because a change in the target's secret reaches those agents only through a
        message. This returns None if the change could reach them in another way: through a trusted
        party, or because the code uses something unsent. The condition of an `if` may be computed
        from values that nobody sent, so a draw that it depends on counts as known if any agent
        touches that draw.
        """
        trace, trusted = self.trace, (Act.DEAL, Act.REVEAL, Act.RESULT)
        if any(one.act in trusted for p in trace.paths for one in p.sent) or self._touches.unsent:
            return None
        counts = np.bincount(self._touches.draws.indices, minlength=self._graph.size)
        is_common = counts > 1
        for path, flow in zip(trace.paths, self._flows, strict=True):
            if path.forks:
                sent = self._graph.marked(flow.received.nodes)
                forks = np.array([node for node, _ in path.forks])
                is_common |= self._graph.behind(forks[~sent[forks]], sent) & ~sent & (counts > 0)
        common = np.r_[np.flatnonzero(is_common), np.flatnonzero(self._graph.laws == LINK)]
        most = [
            np.unique(np.r_[common, flow.received.nodes, *(node for node, _ in path.forks)])
            for path, flow in zip(trace.paths, self._flows, strict=True)
        ]
        return Known(common[:0], np.unique(np.concatenate(most)), tuple(most), None, ())

    @cached_property
    def owners(self) -> DrawOwners:
        """Who owns the numbers of each call to `rng`, so that a real trial can record them."""
        found: dict[tuple[int, str, tuple[int, ...]], list[Ints | None]] = {}
        for call in self.trace.calls:
            if call.turn is not None:
                key = call.turn, call.method, call.results.shape
                found.setdefault(key, []).append(self._owners_of(call))
        owners: DrawOwners = {}
        for (turn, method, shape), (first, *others) in found.items():
            if first is not None and all(
                o is not None and np.array_equal(first, o) for o in others
            ):
                owners.setdefault((turn, method), []).append(Owned(shape, first))
        return owners

    def records_all_draws_of(self, members: tuple[int, ...]) -> bool:
        """Whether `owners` gives these agents every draw that they may know."""
        touched = self._graph.marked(self._touches.draws[np.array(members, np.int64)].indices)
        return all(
            any(
                one.shape == call.results.shape
                for one in self.owners.get((call.turn, call.method), ())
            )
            if call.turn is not None
            else False
            for call in self.trace.calls
            if touched[call.numbers].any()
        )

    def _owners_of(self, call: Call) -> Ints | None:
        """Return the owner of each row of a draw, or of each number if a row has several owners.

        A part that nobody touches may have the owner -1. Returns None if some number is shared.
        """
        numbers = call.numbers.ravel()
        if not numbers.size or self._is_shared[numbers].any() or call.results.size != numbers.size:
            return None
        each = self._sole_owner[numbers]
        rows = each.reshape(next((n for n in call.numbers.shape if n > 1), 1), -1)
        by_row = rows.max(axis=1)
        owners = by_row if ((rows == by_row[:, None]) | (rows < 0)).all() else each
        # Numbers that nobody uses reveal nothing, so they may have any owner. Where it fits, row k
        # is given to agent k, or to the sender of link k.
        for usual in (np.arange(self.trace.agents), self.trace.wirings[call.round].senders):
            if len(usual) == len(rows) and ((rows == usual[:, None]) | (rows < 0)).all():
                return usual
        return np.asarray(owners)

    def unsent(self, observer: TraceObserver) -> UnsentUse | None:
        """Find a use of something never sent, which would make this observer's View incomplete.

        If an agent uses a value that even tapping every link would not give it, then that value may
        have reached anyone. Such a use counts for every observer.
        """
        using_unsent = self._touches.unsent
        own = () if observer.all_links else observer.members
        own = own if observer.outflow is None else tuple(using_unsent)
        found = [using_unsent[agent] for agent in own if agent in using_unsent]
        if using_unsent and not found:
            found = [one for agent, one in self._tapping.unsent.items() if agent in using_unsent]
        return found[0] if found else None

    @cached_property
    def _is_drawn(self) -> Bools:
        drawn = np.zeros(self._graph.size, bool)
        for call in self.trace.calls:
            drawn[call.numbers] = True
        is_constant = np.diff(self._graph.parents.indptr) == 0
        is_constant[: self._graph.leaves] = False
        return np.asarray(drawn & ~is_constant)

    @cached_property
    def _is_shared(self) -> Bools:
        """The numbers of every call in which some number is touched by two agents."""
        counts = np.bincount(self._touches.draws.indices, minlength=self._graph.size)
        shared = np.zeros(self._graph.size, bool)
        for call in self.trace.calls:
            shared[call.numbers] |= (counts[call.numbers] > 1).any()
        return shared

    @cached_property
    def _sole_owner(self) -> Ints:
        owners, pairs = np.full(self._graph.size, -1), self._touches.draws.tocoo()
        owners[pairs.col] = pairs.row
        return owners

    @cached_property
    def _touches(self) -> _Touches:
        return self._walked(taps=False)

    @cached_property
    def _tapping(self) -> _Touches:
        """The draws that agents would touch if each of them overheard all links."""
        return self._walked(taps=True)

    def _walked(self, taps: bool) -> _Touches:
        trace, unsent = self.trace, dict[int, UnsentUse]()
        pairs = []
        for flow in self._flows:
            found = walk(self._graph, flow, trace.agents, self._is_drawn, taps)
            owners = found.nodes // trace.width
            is_foreign, is_draw = (
                (owners < trace.agents) & (owners != found.agents),
                self._is_drawn[found.nodes],
            )
            if not found.whole:
                unsent |= {
                    agent: UnsentUse(agent, None, SourceLine("", 0))
                    for agent in range(trace.agents)
                }
            for agent in np.unique(found.agents[is_foreign]).tolist():
                is_mine = found.agents == agent
                if (needed := self._draws_that_explain(flow, found, agent, taps)) is not None:
                    is_draw &= ~is_mine | np.isin(found.nodes, needed)
                elif agent not in unsent:
                    unsent[agent] = self._unsent_use(
                        found, agent, found.nodes[is_mine & is_foreign]
                    )
            pairs.append((found.agents[is_draw], found.nodes[is_draw]))
        agents, nodes = map(np.concatenate, zip(*pairs, strict=True))
        entries = np.ones(len(nodes), bool), (agents, nodes)
        return _Touches(sparse.csr_array(entries, shape=(trace.agents, self._graph.size)), unsent)

    @cached_property
    def _spans(self) -> Spans:
        return Spans(self._graph)

    @cached_property
    def _is_linear(self) -> Bools:
        return ~self._graph.ahead(self._graph.is_function)

    def _draws_that_explain(
        self, flow: MessageFlow, found: Dependencies, agent: int, taps: bool
    ) -> Ints | None:
        """Find draws that, with its secret and what it received, give all that an agent computes.

        The agent then needs no other agent's secret, although the code reads one. Returns None if
        there are no such draws, or if the agent's numbers are not linear.
        """
        made, received = flow.made.of(agent), flow.received.of(agent, ALL, *[TAP] * taps)
        if not (self._is_linear[made.nodes].all() and self._is_linear[received.nodes].all()):
            return None
        first_use = np.full(self._graph.size, np.iinfo(np.int64).max)
        np.minimum.at(first_use, found.nodes, found.times)
        touched = (found.agents == agent) & self._is_drawn[found.nodes]
        for draws in (touched & (found.times == first_use[found.nodes]), touched):
            held = np.r_[self.trace.secrets_of([agent]).ravel(), found.nodes[draws]]
            if self._spans.explain(held, received, made):
                return np.asarray(found.nodes[draws])
        return None

    def _unsent_use(self, found: Dependencies, agent: int, secrets: Ints) -> UnsentUse:
        """Name the first line at which the agent uses a secret in a way that its owner does not."""
        graph, node = self._graph, int(secrets[0])
        owner = node // self.trace.width
        mine, theirs = (graph.marked(found.nodes[found.agents == one]) for one in (agent, owner))
        while len(later := np.flatnonzero(mine & graph.marked(graph.children[[node]].indices))):
            node = int(later[theirs[later].argmin()])
            if not theirs[node] or graph.parents[[node]].nnz >= self.trace.agents:
                break
        return UnsentUse(agent, owner, graph.line_of(node))
