"""A plug-in defense. plugins.toml says how to run it."""

from collections.abc import Iterator

import numpy as np

from leaklab.defenses import Defense, Injection, Secrets


class LateRefund(Defense):
    """Mask the secret once, and take the mask back in one private round."""

    name = "late-refund"
    rounds: int = 10
    noise_std: float = 1.0

    def injections(self, secrets: Secrets, rng: np.random.Generator) -> Iterator[Injection]:
        mask = rng.normal(0, self.noise_std, secrets.values.shape)
        due = rng.integers(2, self.rounds + 1, secrets.values.shape)
        yield Injection(secrets.values + mask, where=secrets.real)
        for now in range(2, self.rounds + 1):
            yield Injection(-mask, where=secrets.real & (due == now))
