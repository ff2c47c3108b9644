"""Plain consensus with no protection, as a control."""

from typing import ClassVar

import numpy as np

from ..base import Defense, Rounds
from ..injection import Injection, Injections
from ..public import LinearScheme, Scheme
from ..secrets.laws import Secrets


class Unmasked(Defense):
    """No defense: each agent starts from its secret (CPCA)."""

    name: ClassVar[str] = "none"

    rounds: Rounds = 20
    """How long the adversary listens."""

    def injections(self, secrets: Secrets, rng: np.random.Generator) -> Injections:
        yield Injection(secrets.values, secrets.real)

    def scheme(self) -> Scheme:
        return Scheme(insertion_rounds=1, settles_by=1)

    def linear_scheme(self) -> LinearScheme:
        return LinearScheme(np.eye(self.rounds)[0], np.zeros((self.rounds, 0)), gaussian=True)
