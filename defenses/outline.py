"""What a short trial run shows of a defense, before any batch is sized."""

from dataclasses import dataclass, replace

import numpy as np

from ..metrics.arrays import Floats
from . import limits
from .base import Defense
from .network import Network
from .own_loop import run_loop
from .own_loop.draws import DrawOwners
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
    # Who owns each draw, where a trace says. Otherwise that is guessed from their shapes.
    owners: DrawOwners | None = None
    # The shapes name other owners than the trace does.
    misleading_shapes: bool = False
    # It is exact, but ends at something other than the average, which is told in its place.
    tells_result: bool = False

    @property
    def draws_to_record(self) -> bool | DrawOwners:
        """As `run_loop` takes it, for a coalition."""
        return not self.mistaken_owners if self.owners is None else self.owners


def outline(defense: Defense, secrets: Secrets, network: Network) -> Outline:
    rng, link_rng = (np.random.default_rng(seed) for seed in range(2))
    trials, _, width = secrets.values.shape
    if defense.has_own_loop():
        played = run_loop(
            defense, secrets, network.rounds(trials, link_rng), rng, record_draws=True
        )
        rounds = len(played.travelled.links)
        _check_answers(defense, played.answers, secrets)
        mixed = {now for now, mix in played.mixes.items() if mix.sent.shape[2] == width}
        # Where links fail, weights depend on links that nobody overheard.
        has_residuals = mixed.issuperset(range(rounds)) and not network.faults.cut_links
        numbers = sum(one.values[0].size for one in played.travelled.transmissions)
        found = Outline(rounds, numbers, has_residuals, played.unowned_draws, played.uses_gradients)
        is_exact = defense.exact and network.keeps_the_sum
        return replace(found, tells_result=is_exact and not _ends_at_the_average(defense, secrets))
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


def with_owners(
    found: Outline, owners: DrawOwners, defense: Defense, secrets: Secrets, network: Network
) -> Outline:
    """The outline of a defense's own loop, with the owners that a trace gives its draws."""

    def recorded(how: bool | DrawOwners) -> list[tuple[int, str, list[int]]]:
        rng, link_rng = (np.random.default_rng(seed) for seed in range(2))
        played = run_loop(defense, secrets, network.rounds(len(secrets.values), link_rng), rng, how)
        return [(t.round, t.channel, t.senders[0].tolist()) for t in played.travelled.transmissions]

    return replace(found, owners=owners, misleading_shapes=recorded(owners) != recorded(True))


def _ends_at_the_average(defense: Defense, secrets: Secrets) -> bool:
    """Or at a multiple of it, such as the sum, which tells the same."""
    if type(defense).right_answer is Defense.right_answer:
        return True
    # A table may have the same secrets in every trial, and one number is a multiple of any other.
    spread = np.random.default_rng(0).uniform(0.5, 1, secrets.values.shape)
    values = secrets.values * spread
    right, average = (
        np.asarray(defense.right_answer(replace(secrets, values=values))),
        values.mean(1),
    )
    if right.shape != average.shape or not average.any():
        return False
    factor = np.vdot(right, average) / np.vdot(average, average)
    return bool(factor) and np.allclose(right, factor * average, 1e-9, 1e-12 * np.abs(right).max())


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
