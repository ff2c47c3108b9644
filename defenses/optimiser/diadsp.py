"""DiaDSP, after Ding et al. (2022): gradient tracking with Laplace noise on both messages."""

from collections.abc import Callable, Iterator, Sequence

import numpy as np

from ...metrics.arrays import Floats
from ..network import Links, Network


def diadsp(
    derivatives: Sequence[Callable[[Floats], Floats]],
    network: Network,
    runs: int,
    rng: np.random.Generator,
    step: float = 0.05,
    d: float = 1 / 3,
    q: float = 0.95,
) -> Iterator[Floats]:
    """Yield the iterates, of shape (runs, agents), after each round. They are unconstrained.

    Round k's noise has scale d q^k. The noise on the tracked gradient is never taken back, so each
    run ends at a different wrong point.
    """

    def gradients(x: Floats) -> Floats:
        return np.column_stack([slope(own) for slope, own in zip(derivatives, x.T, strict=True)])

    x = np.zeros((runs, network.agents))
    y = gradient = gradients(x)
    for k, links in enumerate(network.rounds(runs, rng)):
        sent = np.stack([x, y], axis=-1) + rng.laplace(0, d * q**k, (*x.shape, 2))
        mixed = doubly_stochastic(links, network) @ sent
        x = mixed[..., 0] - step * y
        previous, gradient = gradient, gradients(x)
        y = mixed[..., 1] + gradient - previous
        yield x


def doubly_stochastic(links: Links, network: Network) -> Floats:
    """Return one round's weights, with shape (runs or 1, receiver, sender).

    The method needs rows and columns that add up to 1, which push-sum's weights lack. In their
    place, each link that is up works in both directions and gets lazy Metropolis weights.
    """
    receivers, weights = np.broadcast_arrays(links.receivers, links.weights)
    matrix = np.zeros((len(weights), network.agents, network.agents))
    matrix[np.arange(len(weights))[:, None], receivers, links.senders] = weights
    if network.weights == "push-sum":
        linked = (matrix + matrix.mT) > 0
        degree = linked.sum(axis=-1, keepdims=True)
        matrix = linked / (2 * (1 + np.maximum(degree, degree.mT)))
    return np.asarray(matrix + np.eye(network.agents) * (1 - matrix.sum(axis=-1, keepdims=True)))
