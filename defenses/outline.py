"""What a short trial run shows of a defense, before any batch is sized."""

from dataclasses import dataclass

import numpy as np

from . import limits
from .base import Defense
from .network import Network
from .own_loop import play
from .secrets.laws import Secrets


@dataclass(frozen=True)
class Outline:
    """`rounds` are overheard unless the observation says otherwise.

    `numbers` is how many one trial of a defense's own loop puts on the wire.
    """

    rounds: int
    numbers: int = 0
    has_residuals: bool = True
    unowned_draws: bool = False
    uses_gradients: bool = False
    # A draw's shape names the wrong owners by coincidence, so a coalition is given no draws.
    mistaken_owners: bool = False


def outline(defense: Defense, secrets: Secrets, network: Network) -> Outline:
    rng, link_rng = (np.random.default_rng(seed) for seed in range(2))
    trials, _, width = secrets.values.shape
    if defense.has_own_loop():
        played = play(defense, secrets, network.rounds(trials, link_rng), rng, record_draws=True)
        rounds = len(played.travelled.links)
        mixed = [played.mixes.get(now) for now in range(rounds)]
        # Where links fail, weights depend on links that nobody overheard.
        has_residuals = not network.faults.cut_links and all(
            pair is not None and pair[0].shape[2] == width for pair in mixed
        )
        numbers = sum(one.values[0].size for one in played.travelled.transmissions)
        return Outline(rounds, numbers, has_residuals, played.unowned_draws, played.uses_gradients)
    declared = defense.listening_rounds()
    if defense.says_how_long_to_listen():
        return Outline(declared)
    dynamics = defense.start(secrets, network, rng, link_rng)
    for injected in range(limits.ROUNDS + 1):
        dynamics.step()
        if not dynamics.masking:
            return Outline(max(declared, injected))
    raise ValueError(
        f"its injections do not stop within {limits.ROUNDS:,} rounds. End them, or say how long "
        "to listen with a key `rounds`"
    )
