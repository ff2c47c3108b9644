"""Masks that neighbours agree on in private, and that cancel over the network."""

from collections.abc import Iterator
from functools import partial
from typing import ClassVar

import numpy as np

from ..base import Defense, Rounds, Scale
from ..claim import Claim, Setting
from ..injection import Injection, Injections
from ..noise import Noise
from ..public import LinearScheme, Scheme
from ..secrets.laws import Secrets
from .links import honest_laplacian, needs_plain_edges

_MOST_AGENTS = 2000


class FunctionSharing(Defense):
    """After Gupta, Gade, Chopra and Vaidya (2020): normal masks traded over private links."""

    name: ClassVar[str] = "function-sharing"

    noise_std: Scale = 1.0
    """The deviation of the numbers that each agent hands to each out-neighbour of round 1."""
    rounds: Rounds = 20
    """How long the adversary listens."""

    def injections(self, secrets: Secrets, rng: np.random.Generator) -> Injections:
        shared = partial(Noise("normal", self.noise_std).draw, rng=rng)
        yield Injection(secrets.values, secrets.real, exchange=shared)

    def scheme(self) -> Scheme:
        return Scheme(insertion_rounds=1)

    def linear_scheme(self) -> LinearScheme:
        no_own_noise = np.zeros((self.rounds, 0))
        return LinearScheme(np.eye(self.rounds)[0], no_own_noise, True, exchange_std=self.noise_std)

    def stated_claims(self, setting: Setting) -> Iterator[Claim]:
        """Claim the least squared error that the source's bound on the KL divergence implies.

        For a change D that keeps the honest agents' sum, the source bounds that divergence by |D|^2
        / (4 sigma^2 lambda_2). Here sigma is `noise_std`, and lambda_2 the algebraic connectivity
        of the honest agents' graph. This limits the Fisher information in every such direction, and
        so bounds the squared error from below for normal secrets.
        """
        network, spread = setting.network, setting.secret_std
        if network is None or needs_plain_edges(network) or network.agents > _MOST_AGENTS:
            return
        if spread is None or len(setting.size_shares) > 1:
            return
        laplacian, honest = honest_laplacian(network, setting.curious)
        connectivity = np.linalg.eigvalsh(laplacian)[min(1, len(honest) - 1)]
        if connectivity > 1e-9:
            information = 1 / (2 * self.noise_std**2 * connectivity)
            error = (1 - 1 / len(honest)) * spread**2 / (1 + spread**2 * information)
            source = "what its KL bound implies (after Gupta et al.)"
            yield Claim(float(error), quantity="squared-error", source=source)
