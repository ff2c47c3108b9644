"""A defense with its own dynamics: half of each state is never sent."""

from typing import ClassVar

import numpy as np

from ...metrics.arrays import Floats
from ..base import Defense, Rounds, Scale
from ..consensus import Dynamics, Round
from ..network import Links, Network
from ..public import Scheme
from ..secrets.laws import Secrets
from .links import needs_plain_edges


class StateDecomposition(Defense):
    """After Wang (2019): a visible and a hidden state, coupled by private weights."""

    name: ClassVar[str] = "state-decomposition"

    noise_std: Scale = 1.0
    """The deviation of the visible state at the start."""
    rounds: Rounds = 500
    """How long the adversary listens. The known attack is exact only once the states agree."""

    def scheme(self) -> Scheme:
        return Scheme(hidden_states=1, private_weights=True)

    def unfit_for(self, network: Network) -> str | None:
        return needs_plain_edges(network)

    def start(
        self,
        secrets: Secrets,
        network: Network,
        rng: np.random.Generator,
        link_rng: np.random.Generator,
    ) -> Dynamics:
        return _Decomposed(secrets, network, rng.normal(0, self.noise_std, secrets.real.shape), rng)


class _Decomposed:
    """The dynamics of state decomposition. Each component has its own random weights."""

    def __init__(
        self, secrets: Secrets, network: Network, visible: Floats, rng: np.random.Generator
    ) -> None:
        from scipy import sparse

        self._rng, self._rounds = rng, 0
        # Agents are the first axis here, so that one sparse product serves all trials.
        self._visible = visible.transpose(1, 0, 2).copy()
        self._hidden = 2 * secrets.values.transpose(1, 0, 2) - self._visible
        self._lengths = np.full(secrets.sizes.shape, visible.shape[-1])
        self._step = 1 / (network.max_degree + 1)
        senders, receivers = network.graph.phases[0].T
        unknown = np.full((1, len(senders)), np.nan), np.full((1, network.agents), np.nan)
        self._links = Links(senders, receivers[None], *unknown)
        agents = sparse.eye_array(network.agents, format="csr")
        once = senders < receivers
        self._incidence = agents[senders[once]] - agents[receivers[once]]

    @property
    def masking(self) -> bool:
        return self._rounds == 0

    def step(self) -> Round:
        sent = self._visible
        gaps = self._incidence @ sent.reshape(len(sent), -1)
        outflow = self._incidence.T @ (self._weights(gaps.shape) * gaps)
        received = sent - outflow.reshape(sent.shape)
        inner = self._weights(sent.shape) * (self._hidden - sent)
        self._visible, self._hidden = received + inner, self._hidden - inner
        self._rounds += 1
        by_trial = sent.transpose(1, 0, 2), self._lengths, received.transpose(1, 0, 2)
        return Round(self._rounds - 1, *by_trial, self._links)

    def estimates(self) -> Floats:
        return self._visible.transpose(1, 0, 2)

    def limit(self) -> Floats:
        return np.asarray((self._visible + self._hidden).mean(axis=0) / 2)

    def _weights(self, shape: tuple[int, ...]) -> Floats:
        """Draw weights times the step. They are normal in round 1, and uniform on (0, 1) later."""
        draw = self._rng.standard_normal if self._rounds == 0 else self._rng.random
        return self._step * draw(shape)
