"""Reading from a trace the matrix that takes the secrets and draws to the messages.

A *node* is one number in the trace's graph, and a *leaf* is a node that is an input.
"""

from itertools import pairwise

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from ...metrics.arrays import Bools, Floats, Ints
from ..injection import INJECTED
from ..own_loop.draws import DrawOwners
from ..own_loop.wire_log import DRAW
from ..public.linear_map import Block, InjectionMap, LinearMap, LinearScheme, NoMap, add_block
from ..transmissions import RESULT
from .graph import LINK, SCALED_LAWS, SECRET, ComputationGraph, Matrix
from .linear import not_linear
from .trace import EXCHANGED, Act, Sent, Trace

# By round and channel, the nodes that were sent: (messages, width).
Numbers = dict[tuple[int, str], Ints]
_MOST_ENTRIES, _VALUES_AT_ONCE, _MOST_WORK = 4 * 10**7, 10**7, 10**9
# Components that share noise need one matrix for all of them. It may have this many entries.
_MOST_JOINT_ENTRIES = 10**6
_ALIKE = 1e-9
ODD_EXCHANGE = "The defense's private exchanges are not one round of independent, alike numbers."


class TooWide(Exception):
    """The map is too large to write out in one piece."""


def on_the_wire(trace: Trace, rounds: int, owners: DrawOwners, tells_result: bool) -> Numbers:
    """Return the nodes of all that a real trial records in its first `rounds` rounds.

    That includes each draw that `owners` assigns to an agent. Raises NoMap unless all of these
    nodes are linear once the links are fixed.
    """
    numbers: Numbers = {}
    for one in _sent_in(trace, rounds):
        if one.act not in (Act.ANSWER, Act.RESULT):
            numbers[one.round, one.channel] = one.nodes
    turns = np.zeros(rounds, np.int64)
    for call in trace.paths[0].calls:
        for shape, each in owners.get((-1 if call.turn is None else call.turn, call.method), ()):
            if call.round < rounds and shape == call.results.shape and (each >= 0).any():
                turns[call.round] += 1
                name = DRAW + f"#{turns[call.round]}" * int(turns[call.round] > 1)
                numbers[call.round, name] = call.results.reshape(len(each), -1)[each >= 0]
    if tells_result:
        numbers[0, RESULT] = next(s.nodes for s in trace.paths[0].sent if s.act == Act.RESULT)
    _check_linear(trace, _flat(numbers))
    return numbers


def _sent_in(trace: Trace, rounds: int) -> list[Sent]:
    """List what is sent on each channel in the first `rounds` rounds.

    Raises NoMap if the secrets or the draws decide which messages are sent.
    """
    first, *others = (
        [one for one in path.sent if one.round < rounds and one.act != Act.ANSWER]
        for path in trace.paths
    )
    for sent in others:
        pairs = zip(first, sent, strict=False)
        if len(sent) != len(first) or not all(np.array_equal(a.nodes, b.nodes) for a, b in pairs):
            raise NoMap(not_linear(trace, trace.paths[0].forks[0][0]))
    conditions = np.concatenate([np.zeros(0, np.int64), *(one.conditions for one in first)])
    if len(open_ := conditions[conditions >= 0]) and _varies(trace.graph)[open_].any():
        raise NoMap(not_linear(trace, int(open_[_varies(trace.graph)[open_]][0])))
    return first


def _flat(numbers: Numbers) -> Ints:
    return np.concatenate([np.zeros(0, np.int64), *(nodes.ravel() for nodes in numbers.values())])


def _varies(graph: ComputationGraph) -> Bools:
    """The nodes that depend on a secret or a draw, and not on the links alone."""
    return graph.ahead(graph.marked(np.flatnonzero(graph.laws != LINK)))


def _check_linear(trace: Trace, nodes: Ints) -> None:
    """Raise NoMap unless these nodes are linear in the secrets and draws, given the links.

    A product, a quotient or a choice counts as linear if the factor, the divisor or the condition
    depends on the links alone.
    """
    graph = trace.graph
    needed = graph.behind(nodes)
    odd = needed[: graph.leaves] & ~np.isin(graph.laws, [SECRET, LINK, *SCALED_LAWS])
    found = np.flatnonzero(odd).tolist()
    if (needed & graph.is_function).any():
        varies = _varies(graph)
        for stage in graph.stages:
            if stage.function is not None:
                each, name = varies[stage.arguments], stage.function.name
                is_linear = ~each.any(axis=1) | (name == "multiply") & ~each.all(axis=1)
                is_linear |= (name in ("where", "pick")) & ~each[:, 0]
                is_linear |= (name == "divide") & ~each[:, -1]
                found += (stage.start + np.flatnonzero(needed[stage.nodes] & ~is_linear)).tolist()
    if found:
        raise NoMap(not_linear(trace, found[0]))


def written_out(graph: ComputationGraph, nodes: Ints) -> tuple[Matrix, Floats]:
    """Write linear nodes in terms of the leaves. Returns a CSR array and the constant terms.

    The work needs a dense array with a column for each leaf. Leaves in unconnected parts of the
    graph cannot affect the same node, so they share a column. Raises TooWide.
    """
    used = np.flatnonzero(graph.behind(nodes))
    linear, leaves = graph.linear[used][:, used], np.searchsorted(used, graph.leaves)
    parts = connected_components(linear, directed=False)[1]
    order = np.argsort(parts[:leaves], kind="stable")
    firsts = np.searchsorted(parts[order], np.arange(parts.max(initial=0) + 1))
    columns = np.empty(leaves, np.int64)
    columns[order] = np.arange(leaves) - firsts[parts[order]]
    # The last column is for the constant terms.
    count, rows = int(columns.max(initial=-1)) + 2, np.searchsorted(used, nodes)
    if len(nodes) * count > _MOST_ENTRIES or linear.nnz * count > _MOST_WORK:
        raise TooWide
    ends = np.unique(np.searchsorted(used, [graph.leaves, *(s.stop for s in graph.stages)]))
    stages = [(slice(a, b), linear[a:b]) for a, b in pairwise(ends)]
    step, pieces = max(1, _VALUES_AT_ONCE // max(len(used), 1)), []
    for start in range(0, count, step):
        some = np.arange(start, min(start + step, count))
        values = np.outer(graph.offsets[used], some == count - 1)
        values[:leaves] = columns[:, None] == some
        for stage, terms in stages:
            values[stage] += terms @ values
        pieces.append(values[rows])
    dense = np.hstack(pieces)
    row, column = np.nonzero(dense[:, :-1])
    entries = dense[row, column], (row, used[order[firsts[parts[rows[row]]] + column]])
    return sparse.csr_array(entries, shape=(len(nodes), graph.leaves)), dense[:, -1]


def linear_map(trace: Trace, numbers: Numbers) -> LinearMap:
    """Return the LinearMap of the nodes `numbers`, which must be linear. Raises TooWide."""
    matrix, offsets = written_out(trace.graph, _flat(numbers))
    return _in_blocks(trace, numbers, matrix, offsets)


def _in_blocks(trace: Trace, numbers: Numbers, matrix: Matrix, offsets: Floats) -> LinearMap:
    """Split the matrix into one block for each component, or keep one block if they are coupled."""
    graph, width, secrets = trace.graph, trace.width, trace.agents * trace.width
    count, entries = matrix.shape[0], matrix.tocoo()
    # All agents' secrets of one component count as one leaf, so that they fall in one block.
    leaves = np.where(entries.col < secrets, entries.col % width, entries.col)

    def parts(rows: Ints, columns: Ints) -> Ints:
        edges = np.ones(len(rows)), (graph.leaves + rows, columns)
        joined = sparse.coo_array(edges, shape=(graph.leaves + count,) * 2)
        return np.asarray(connected_components(joined, directed=False)[1])

    # A number that is connected to no secret is put with component k, if it is entry k of a message
    # that is as long as a secret.
    labels = parts(entries.row, leaves)
    places = [
        np.indices(n.shape)[1] if n.shape[1] == width else -1 + 0 * n for n in numbers.values()
    ]
    place = _flat(dict(zip(numbers, places, strict=True)))
    unassigned = np.flatnonzero(~np.isin(labels[graph.leaves :], labels[:width]) & (place >= 0))
    labels = parts(np.r_[entries.row, unassigned], np.r_[leaves, place[unassigned]])
    groups = np.arange(width).reshape((-1, 1) if len(set(labels[:width])) == width else (1, -1))
    is_drawn = graph.marked(entries.col[entries.col >= secrets])[: graph.leaves]
    blocks: list[Block] = []
    for group in groups:
        is_own = (labels == labels[group[0]]) | (len(group) > 1)
        rows = np.flatnonzero(is_own[graph.leaves :])
        own_secrets = trace.secrets_of(np.arange(trace.agents))[:, group].ravel()
        inputs = np.r_[own_secrets, np.flatnonzero(is_own[: graph.leaves] & is_drawn)]
        if len(rows) * len(inputs) > (_MOST_JOINT_ENTRIES if len(group) > 1 else _MOST_ENTRIES):
            raise TooWide
        dense = matrix[rows][:, inputs].toarray()
        add_block(blocks, Block(group[None], rows[None], offsets[None, rows], dense, inputs))
    layout = {place: (len(nodes), nodes.shape[1]) for place, nodes in numbers.items()}
    return LinearMap(layout, tuple(blocks), frozenset(graph.laws[is_drawn].tolist()))


def injection_map(trace: Trace, rounds: int) -> InjectionMap:
    """Return the linear map of the injections in the first `rounds`. Raises NoMap or TooWide."""
    sent, graph = _sent_in(trace, rounds), trace.graph
    numbers = {(s.round, s.channel): s.nodes for s in sent if s.channel == INJECTED}
    exchanges = [one for one in sent if one.channel == EXCHANGED]
    injected = _flat(numbers)
    every = np.concatenate([injected, *(one.nodes.ravel() for one in exchanges)])
    _check_linear(trace, every)
    whole, offsets = written_out(graph, every)
    matrix, exchanged = whole[: len(injected)], whole[len(injected) :]
    exchange = 0.0, 0
    if exchanges:
        uses, stds = np.bincount(whole.indices), np.sqrt(exchanged.power(2).sum(axis=1))
        is_odd = len(exchanges) > 1 or offsets[len(injected) :].any()
        is_odd |= ((uses[exchanged.indices] > 1) | (graph.laws[exchanged.indices] == SECRET)).any()
        if is_odd or np.ptp(stds) > _ALIKE * stds.max():
            raise NoMap(ODD_EXCHANGE)
        exchange = float(stds[0]), exchanges[0].round
    is_normal = set(graph.laws[np.unique(whole.indices)]) <= {SECRET, "normal"}
    if not offsets.any() and (own := _each_on_its_own(trace, matrix, rounds)):
        secret, noise, is_alike = own
        if is_alike or not exchanges:
            scheme = LinearScheme(secret, noise, is_normal, *exchange)
            return InjectionMap(scheme, gives_ceilings=is_normal and is_alike)
    general, entries = _in_blocks(trace, numbers, matrix, offsets), matrix.tocoo()
    is_draw = graph.laws[entries.col] != SECRET
    users = np.unique(
        [entries.col[is_draw], entries.row[is_draw] // trace.width % trace.agents], axis=1
    )
    scheme = LinearScheme(np.zeros(rounds), np.zeros((rounds, 0)), False, *exchange)
    shared = len(set(users[0])) < users.shape[1]
    return InjectionMap(scheme, general, general.gives_ceilings and is_normal, shared)


def _each_on_its_own(
    trace: Trace, matrix: Matrix, rounds: int
) -> tuple[Floats, Floats, bool] | None:
    """Find one linear rule by which every agent injects its own secret and draws, or return None.

    Returns the coefficients of the secret, those of the noise, and whether the noise has the same
    scale in every component.
    """
    entries, per_round = matrix.tocoo(), trace.agents * trace.width
    now, position = np.divmod(entries.row, per_round)
    is_secret = entries.col < per_round
    pairs, column = np.unique(
        position * matrix.shape[1] + np.where(is_secret, 0, entries.col), return_inverse=True
    )
    draws = pairs % matrix.shape[1]
    count = len(pairs) // per_round
    is_regular = np.array_equal(pairs // matrix.shape[1], np.arange(per_round).repeat(count))
    is_shared = len(np.unique(draws[draws > 0])) < np.count_nonzero(draws)
    if not is_regular or is_shared or (entries.col != position)[is_secret].any():
        return None
    if per_round * rounds * count > _MOST_ENTRIES or not count or draws[::count].any():
        return None
    each = np.zeros((per_round, rounds, count))
    each[position, now, column % count] = entries.data
    secret, noise = each[0, :, 0], each[0, :, 1:]
    noise_sizes = np.linalg.norm(each[: trace.width, :, 1:], axis=(1, 2))
    scales = noise_sizes / noise_sizes[0] if noise_sizes[0] else np.ones(trace.width)
    expected = np.tile(scales, trace.agents)[:, None, None] * noise
    if (each[..., 0] != secret).any() or not np.allclose(each[..., 1:], expected, _ALIKE, 0):
        return None
    return secret, noise, bool(np.ptp(scales) < _ALIKE)
