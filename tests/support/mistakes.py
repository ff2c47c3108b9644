"""The classic ways to get a mask wrong, as injections and as a loop of its own."""

import numpy as np

from leaklab.defenses import Defense

ROUNDS, STD, FADING = 12, 500.0, 0.6


def masks(mistake, secrets, rng):
    """(rounds - 1, trials, agents, components). Each round swaps the last mask for a new one."""
    shape = (ROUNDS - 1, *secrets.shape)
    normal = rng.normal(0, STD, shape)
    made = {
        "none": lambda: normal,
        "one for all rounds": lambda: normal[:1],
        "one for all agents": lambda: normal[:, :, :1],
        "one for all components": lambda: normal[..., :1],
        "one for all trials": lambda: normal[:, :1],
        "one for two agents": lambda: normal[:, :, [0, *range(shape[2] - 1)]],
        "one that fades": lambda: normal[:1] * FADING ** np.arange(ROUNDS - 1).reshape(-1, 1, 1, 1),
        "tiny": lambda: normal * 1e-10,
        "lost in single precision": lambda: normal * 1e-6,
        "in hundredths": lambda: normal.round(2),
        "often zero": lambda: normal * (rng.random(shape[1:]) < 0.7),
        "a few factors": lambda: secrets * rng.choice([-0.5, 1, 2], shape),
        "in proportion": lambda: secrets * normal,
        "a fixed seed": lambda: np.random.default_rng(3).normal(0, STD, shape[2:]),
        "a fixed signal": lambda: STD * np.sin(np.arange(secrets[0].size)).reshape(shape[2:]),
    }
    return np.broadcast_to(made[mistake](), shape)


def amounts(mistake, secrets, rng):
    added = np.diff(masks(mistake, secrets, rng), axis=0, prepend=0, append=0)
    added[0] += secrets
    return added.astype(np.float32) if "single" in mistake else added


class Injected(Defense):
    name = "injected"
    mistake: str = "none"
    rounds: int = ROUNDS

    def injections(self, secrets, rng):
        yield from amounts(self.mistake, secrets.values, rng)


class Looped(Defense):
    """With `by_hand` it mixes in a way that leaves no residuals."""

    name = "looped"
    mistake: str = "none"
    by_hand: bool = False

    def run(self, secrets, wire, rng):
        x = 0
        for added in amounts(self.mistake, secrets.values, rng).astype(np.float64):
            wire.broadcast(x + added)
            x = wire.weights @ (x + added) if self.by_hand else wire.mix(x + added)
            wire.next_round()
        return x
