"""ASY-SONATA (Tian, Sun and Scutari, 2020): asynchronous gradient tracking on a fixed digraph."""

from collections.abc import Callable, Sequence

import numpy as np

from ...metrics.arrays import Floats, Ints


class AsySonata:
    """The state of ASY-SONATA, in which one agent wakes at a time. It hides nothing.

    `arcs` is (links, 2): sender and receiver. An agent weighs itself and its in-neighbours equally,
    and splits its tracked gradient z equally between itself and its out-neighbours.
    """

    def __init__(
        self, derivatives: Sequence[Callable[[Floats], Floats]], arcs: Ints, step: float
    ) -> None:
        agents = len(derivatives)
        self._derivatives, self._step = derivatives, step
        self._senders, receivers = arcs.T
        self._inward = [np.flatnonzero(receivers == agent) for agent in range(agents)]
        self._outward = [np.flatnonzero(self._senders == agent) for agent in range(agents)]
        self._share = 1 / (1 + np.bincount(self._senders, minlength=agents))
        self.x = np.zeros(agents)
        self._gradients = np.array([float(slope(np.array(0.0))) for slope in derivatives])
        self._z = self._gradients.copy()
        self._sums = np.zeros(agents)
        # For each link: the newest packet's point and running sum, and the sum already counted.
        self._heard_points, self._heard_sums, self._counted_sums = np.zeros((3, len(arcs)))

    def wake(self, agent: int) -> None:
        """Let one agent take a gradient step, mix what it has received, and broadcast."""
        inward, outward = self._inward[agent], self._outward[agent]
        point = self.x[agent] - self._step * self._z[agent]
        self.x[agent] = (point + self._heard_points[inward].sum()) / (1 + len(inward))
        gradient = float(self._derivatives[agent](self.x[agent]))
        news = self._heard_sums[inward] - self._counted_sums[inward]
        z = self._z[agent] + self._share[self._senders[inward]] @ news
        z += gradient - self._gradients[agent]
        self._counted_sums[inward] = self._heard_sums[inward]
        self._sums[agent] += z
        self._z[agent], self._gradients[agent] = self._share[agent] * z, gradient
        self._heard_points[outward], self._heard_sums[outward] = point, self._sums[agent]
