"""What a short trial run shows of a defense, before any batch is sized."""

from dataclasses import dataclass

import numpy as np

from ..metrics.arrays import Floats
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
        _check_answers(defense, played.answers, secrets)
        mixed = {now for now, mix in played.mixes.items() if mix.sent.shape[2] == width}
        # Where links fail, weights depend on links that nobody overheard.
        has_residuals = mixed.issuperset(range(rounds)) and not network.faults.cut_links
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


def _check_answers(defense: Defense, answers: Floats | None, secrets: Secrets) -> None:
    _, agents, width = secrets.values.shape
    if answers is None:
        if defense.exact:
            raise ValueError(
                "`run` returns nothing, so nothing shows that the agents reach the average, which "
                "the adversary would be told. Return each agent's answer, or set `exact = False`"
            )
        return
    averages = type(defense).right_answer is Defense.right_answer
    if averages and width == 1 and answers.shape[2] == agents > 1:
        raise ValueError(
            f"`run` returned {agents} numbers for each agent, whose secret is one. Arrays "
            "shaped (agents, 1) and (agents,) add up to a square: draw `secrets.values.shape`"
        )
