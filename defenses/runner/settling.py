"""Checks that push-sum converges under a user's own weights. Every built-in rule makes it do so."""

import numpy as np

from ..network import Faults, Network

_MOST_AGENTS_FOR_EIGENVALUES = 2000


def why_push_sum_fails(network: Network) -> str | None:
    """Say why the agents would not agree on a value that is known in advance, or return None."""
    if network.own_weights is None:
        return None
    phases = range(len(network.graph.phases))
    fixed = len(phases) == 1 and network.faults == Faults()
    if not network.keeps_the_sum and not fixed:
        return (
            "only the rows of W add up to 1, so where the agents end would depend on the faults or "
            "the schedule. Use one W without faults, or weights whose columns add up to 1"
        )
    if any(network.matrix(phase).data.min() < 0 for phase in phases):
        if not fixed or network.agents > _MOST_AGENTS_FOR_EIGENVALUES:
            return (
                "W has negative weights, which are only known to be safe on a fixed graph of up to "
                f"{_MOST_AGENTS_FOR_EIGENVALUES:,} agents without faults. Use another W, or rule"
            )
        moduli = np.sort(np.abs(np.linalg.eigvalsh(network.matrix().toarray())))[-2:]
        if moduli[0] > 1 - 1e-12 or moduli[1] > 1 + 1e-9:
            return (
                f"W has an eigenvalue of size {moduli[1]:.4g} besides the average's, so the agents "
                "never agree. Make the weights on the links smaller"
            )
    elif fixed and (period := _period(network)) > 1:
        return (
            f"no agent keeps any weight, and the values go round with period {period} for ever. "
            "Use (I + W) / 2"
        )
    return None


def _period(network: Network) -> int:
    """Return the period of W, which is the greatest common divisor of the lengths of its cycles.

    Let d be the distance from agent 0. Each cycle's length is the sum of d(i) + 1 - d(j) over its
    links from i to j, and the period is the greatest common divisor of those terms.
    """
    from scipy.sparse import csr_matrix
    from scipy.sparse.csgraph import shortest_path

    matrix = network.matrix()
    if matrix.diagonal().any():
        return 1
    starts, ends = matrix.nonzero()
    # Unlike an array, a csr_matrix narrows its indices to the 32 bits that SciPy 1.13 needs here.
    links = csr_matrix((np.ones(len(starts)), (starts, ends)), matrix.shape)
    hops = shortest_path(links, unweighted=True, indices=0).astype(np.int64)
    return int(np.gcd.reduce(hops[starts] + 1 - hops[ends]))
