"""Turn what a Recorder collected into a graph, merging equal nodes and dropping unused ones.

A node is one number that the code computes. The graph is stored as a list of terms, and term k says
that the node `owners[k]` has the node `arguments[k]` as an argument.
"""

from itertools import pairwise
from typing import Any

import numpy as np
from scipy import sparse

from ....metrics.arrays import Bools, Floats, Ints
from ..graph import ComputationGraph, Stage
from .recorder import LEAF, LINEAR, Recorder


def finished(recorder: Recorder, wanted: Ints) -> tuple[ComputationGraph, Ints]:
    """Build the graph of all inputs, and of all nodes on which the `wanted` ones depend.

    Also return the new number of each recorded node, which is -1 if it was dropped.
    """
    steps, levels = recorder.steps, recorder.levels[: recorder.size]
    sizes = [len(step.offsets) for step in steps]
    operations = np.repeat([step.operation for step in steps], sizes)
    origins = np.repeat([step.origin for step in steps], sizes)
    offsets, owners, arguments, weights = (
        np.concatenate([getattr(step, part) for step in steps])
        for part in ("offsets", "owners", "arguments", "weights")
    )
    steps.clear()
    order = np.argsort(levels[owners], kind="stable")
    owners, arguments, weights = owners[order], arguments[order], weights[order]
    ends = np.searchsorted(levels[owners], np.arange(1, levels.max() + 2))
    by_level = [slice(*pair) for pair in pairwise(ends.tolist())]

    first = _first_equal(operations, offsets, owners, arguments, weights, by_level)
    arguments = first[arguments]
    needed: Bools = operations == LEAF
    needed[first[wanted]] = True
    for terms in reversed(by_level):
        needed[arguments[terms][needed[owners[terms]]]] = True
    kept = np.flatnonzero(needed)
    kept = kept[np.lexsort((operations[kept], levels[kept]))]
    numbers = np.full(recorder.size, -1)
    numbers[kept] = np.arange(len(kept))

    used = needed[owners]
    owners, arguments, weights = numbers[owners[used]], numbers[arguments[used]], weights[used]
    operations, levels = operations[kept], levels[kept]
    is_linear = operations[owners] == LINEAR
    entries = weights[is_linear], (owners[is_linear], arguments[is_linear])
    linear = sparse.csr_array(entries, shape=(len(kept), len(kept)))
    linear.eliminate_zeros()
    graph = ComputationGraph(
        laws=np.repeat(
            [law for law, _ in recorder.leaf_kinds], [len(r) for _, r in recorder.leaf_kinds]
        ),
        ranges=np.concatenate([ranges for _, ranges in recorder.leaf_kinds]),
        linear=linear,
        offsets=offsets[kept],
        stages=_stages(recorder, operations, levels, owners[~is_linear], arguments[~is_linear]),
        origins=origins[kept],
        lines=tuple(recorder.lines),
    )
    return graph, numbers[first]


def _first_equal(
    operations: Ints,
    offsets: Floats,
    owners: Ints,
    arguments: Ints,
    weights: Floats,
    by_level: list[slice],
) -> Ints:
    """For each node, find the first node that is the same operation on equal arguments.

    Nodes are compared by a hash of 64 bits. If two ever collided, the trace would fail its check
    against real runs of the code.
    """
    own = np.where(operations == LEAF, -3 - np.arange(len(operations)), operations)
    hashes = _stirred(_stirred(own.view(np.uint64)) + (offsets + 0.0).view(np.uint64))
    for terms in by_level:
        each = _stirred(_stirred(hashes[arguments[terms]]) + weights[terms].view(np.uint64))
        np.add.at(hashes, owners[terms], each)
    _, first, which = np.unique(hashes, return_index=True, return_inverse=True)
    return np.asarray(first[which])


def _stirred(bits: Any) -> Any:
    """Hash 64 bits, with the final step of the generator SplitMix64."""
    bits = bits + np.uint64(0x9E3779B97F4A7C15)
    bits = (bits ^ bits >> np.uint64(30)) * np.uint64(0xBF58476D1CE4E5B9)
    bits = (bits ^ bits >> np.uint64(27)) * np.uint64(0x94D049BB133111EB)
    return bits ^ bits >> np.uint64(31)


def _stages(
    recorder: Recorder, operations: Ints, levels: Ints, owners: Ints, arguments: Ints
) -> tuple[Stage, ...]:
    """Group the nodes into stages, each of one depth in the graph and one operation.

    `owners` and `arguments` pair each nonlinear node with each of its arguments.
    """
    order = np.argsort(owners, kind="stable")
    owners, arguments, functions = owners[order], arguments[order], list(recorder.functions)
    changes = 1 + np.flatnonzero((np.diff(levels) != 0) | (np.diff(operations) != 0))
    stages = []
    for start, stop in pairwise([*changes.tolist(), len(levels)]):
        function, arity = (None, 0) if operations[start] == LINEAR else functions[operations[start]]
        terms = arguments[slice(*np.searchsorted(owners, [start, stop]))]
        stages.append(Stage(start, stop, function, terms.reshape(stop - start, arity)))
    return tuple(stages)
