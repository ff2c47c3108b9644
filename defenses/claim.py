"""The promises that a defense can make, and the setting that they may depend on."""

from collections.abc import Mapping
from dataclasses import dataclass, field

from ..metrics.arrays import Floats
from ..metrics.error_counts import Prior
from ..metrics.quantities import Neighbours
from .network import Network
from .public import Knowledge


@dataclass(frozen=True)
class Setting:
    """The network, the secrets and the observer, on which a defense's claim may depend.

    `p` is the probability that the eavesdropper hears a round. It is None for a coalition.
    `size_shares` gives the probability of each length of secret among all agents, and
    `target_size_shares` gives it among the targets. `half_width` is set if each component of a
    secret is uniform on `centre` +- `half_width`. `least_weight` is the smallest nonzero entry of
    W. It is set only if links never fail and every agent hears some other agent in every round.
    `late_packets` says that packets may be delayed or lost.
    """

    p: float | None
    size_shares: Mapping[int, float]
    target_size_shares: Mapping[int, float]
    half_width: float | None = None
    least_weight: float | None = None
    late_packets: bool = False
    #: How many agents pool what they know.
    members: int = 0
    #: Every message that is not private is overheard.
    all_links: bool = False
    #: The mean of each component, where the secrets are uniform or normal.
    centre: float = 0.0
    #: The deviation of each component, where the secrets are normal.
    secret_std: float | None = None
    #: The network. A log has none.
    network: Network | None = None
    #: The indices of the curious agents.
    curious: tuple[int, ...] = ()
    #: The indices of the agents who may be attacked.
    targets: tuple[int, ...] = ()
    #: The secrets, (agents, components), where they are given and not drawn.
    table: Floats | None = field(default=None, compare=False)
    #: The interval of the objectives, where the secrets are objectives.
    interval: tuple[float, float] | None = None

    @property
    def prior(self) -> Prior | None:
        """The law of each component of a secret, or None unless that is uniform or normal."""
        spread = self.secret_std or self.half_width
        return Prior(self.centre, spread, normal=bool(self.secret_std)) if spread else None


@dataclass(frozen=True)
class Claim:
    """A defense's promise that some measure of leakage stays within `bound`.

    `bound` is None if nothing is promised. `unmet` has a sentence for each premise of the promise
    that does not hold here, or says why nothing is promised. `grants` lists what an attack may
    know, beyond what it overhears, and still be covered by the promise.

    For a claim from `Defense.claim`, the bound is the highest probability of a disclosure. A claim
    from `Defense.stated_claims` bounds another `quantity`, and its fields mean the same as the keys
    of [[claim]] in a campaign file. `target` is an agent's index, if the bound differs from agent
    to agent. `source` says where the bound comes from.

    For epsilon and mu, `neighbours` says how the target's secret may change by `sensitivity`: in
    its "first" component, in any "one" component, in the "l1" or "l2" norm, or in "every" component
    at once.
    """

    bound: float | None
    unmet: tuple[str, ...] = ()
    grants: tuple[Knowledge, ...] = ()
    quantity: str = ""
    alpha: float | None = None
    delta: float = 0.0
    sensitivity: float | None = None
    target: int | None = None
    source: str = ""
    neighbours: Neighbours = "one"


def blind_guessing(setting: Setting, reach: float, gamma: float) -> tuple[str, ...]:
    """Check the premise that a blind guess comes within `reach` with probability at most `gamma`.

    Returns a sentence for `Claim.unmet` if the premise may fail, and an empty tuple if it holds.
    """
    if setting.half_width is None:
        return (
            "These secrets are not uniform on a wide range, so blind guessing may succeed more "
            f"often than gamma = {gamma:g}.",
        )
    rate = min(1.0, reach / setting.half_width)
    # The small allowance lets alpha = gamma * half_width pass, however the division rounds.
    if rate > gamma * (1 + 1e-12):
        return (
            f"Blind guessing can succeed with probability {rate:.3g}, above gamma = {gamma:g}.",
        )
    return ()
