"""What a defense promises, and the setting in which it is asked."""

from collections.abc import Mapping
from dataclasses import dataclass


@dataclass(frozen=True)
class Setting:
    """What a claim may depend on, beside the defense's own keys.

    `p` is None for a coalition. `size_shares` gives each vector length its probability among all
    agents, and `target_size_shares` among the targets. `half_width` is given where secrets are
    uniform on +-half_width. `least_weight` is the smallest weight, an agent's own included, where
    links never fail and every agent has an in-neighbour in every round.
    """

    p: float | None
    size_shares: Mapping[int, float]
    target_size_shares: Mapping[int, float]
    half_width: float | None = None
    least_weight: float | None = None
    late_packets: bool = False
    # How many agents pool what they know.
    members: int = 0


@dataclass(frozen=True)
class Claim:
    """The most probability of disclosure that a defense allows, or None if it promises nothing.

    `unmet` lists, in whole sentences, the premises that do not hold, or why nothing is promised.
    """

    bound: float | None
    unmet: tuple[str, ...] = ()


def blind_guessing(setting: Setting, reach: float, gamma: float) -> tuple[str, ...]:
    """The premise that a guess which covers +-reach succeeds with probability at most gamma."""
    if setting.half_width is None:
        return (
            "These secrets are not uniform on a wide range, so blind guessing may succeed more "
            f"often than gamma = {gamma:g}.",
        )
    rate = min(1.0, reach / setting.half_width)
    # The slack keeps alpha = gamma * half_width inside, whichever way the division rounds.
    if rate > gamma * (1 + 1e-12):
        return (
            f"Blind guessing can succeed with probability {rate:.3g}, above gamma = {gamma:g}.",
        )
    return ()
