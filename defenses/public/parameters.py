"""The public parameters of a defense, and of the cell that it runs in."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from enum import StrEnum

from ...metrics.basis import Basis
from ..noise import Noise
from .frozen import Frozen
from .linear_map import InjectionMap, LinearScheme, WireMap


class Knowledge(StrEnum):
    """What an attack may use beyond what it overhears. A claim lists those that it allows."""

    LINKS = "The attack is told the links that the whole network used."
    PRIOR = "The attack knows the law of the secrets, which a claim takes to be of no help."


@dataclass(frozen=True)
class Refunds:
    """How PR-CPOA takes its noise back out of the average, in parts that are called refunds.

    Each component's noise is subtracted in L equal parts, in L of the rounds k1 + 1 to k2. One L
    serves all of an agent's components, and each part exceeds `min_share` in magnitude. `l_chances`
    holds the probability of each L under `l_law`, so that a log can be checked.
    """

    k1: int
    k2: int
    min_share: float = 0.0
    l_law: str = ""
    l_chances: tuple[float, ...] = ()
    shared_rounds: bool = False

    @property
    def window(self) -> int:
        """The number of rounds in which refunds may be made."""
        return self.k2 - self.k1


@dataclass(frozen=True)
class Scheme:
    """The public design of a defense. Attacks decide from it whether they apply."""

    #: Each component of the secret is injected once, with its noise, within this many rounds.
    insertion_rounds: int | None = None
    #: The law of the noise.
    noise: Noise | None = None
    #: The most likely value of the noise.
    noise_mode: float = 0.0
    #: How the noise is taken back, if that is done in equal parts.
    refunds: Refunds | None = None
    #: By this round an agent's own injections add up to its secret.
    settles_by: int | None = None
    #: How many further states an agent has and never sends. Each holds a part of its secret.
    hidden_states: int = 0
    #: A link's weight is known to its two ends alone.
    private_weights: bool = False
    #: If set, the injections of rounds 0 to k add up to the secret plus decay^k times a fresh draw
    #: of `noise`.
    decay: float | None = None


@dataclass(frozen=True, eq=False)
class Public(Frozen):
    """What every adversary is told about the protocol and the network, before it listens.

    `defense` is the protocol's name, and `parameters` holds its keys. `rounds` is how many rounds
    are overheard. `p` is the chance of overhearing a round, or None for a coalition. `linear` is
    the defense's `linear_scheme`, or None if the defense has none or its code does otherwise.
    """

    defense: str
    scheme: Scheme
    rounds: int
    agents: int
    p: float | None
    parameters: Mapping[str, object] = field(default_factory=dict)
    linear: LinearScheme | None = None
    #: The network ends at the true average.
    exact: bool = True
    #: Links or weights differ from trial to trial, so an eavesdropper does not know them.
    random_links: bool = False
    #: Links are sometimes down.
    links_fail: bool = False
    #: Packets are sometimes late.
    late_packets: bool = False
    #: Packets are sometimes lost, so senders transmit running sums.
    running_sums: bool = False
    #: The messages come from a log, which need hold only those from and to the target.
    recorded: bool = False
    #: The log holds every agent's messages, and the links with their weights.
    whole_log: bool = False
    #: Where the secrets are Chebyshev series of objectives, the interval they live on.
    interval: tuple[float, float] | None = None
    #: How many agents pool what they know.
    members: int = 0
    #: The same links are overheard in every trial that has the same target.
    steady_hearing: bool = False
    #: For objectives of several variables, the polynomial that each coefficient multiplies.
    basis: Basis | None = None
    #: The defense is written as `run`.
    own_loop: bool = False
    #: Each agent mixes the one state that it sends, so its injections can be worked out.
    has_residuals: bool = True
    #: The defense evaluates the objectives' derivatives.
    uses_gradients: bool = False
    #: Some random draws belong to no agent in particular, so a coalition may know more than it is
    #: given.
    unowned_draws: bool = False
    #: The injections as a linear map of the secrets and the noise, if they are one.
    injection_map: InjectionMap | None = None
    #: The messages of a defense that has its own loop, as such a linear map.
    wire_map: WireMap | None = None
    #: Why there is no such map, as a sentence.
    no_map: str | None = None
    #: The columns of W add up to 1, so mixing keeps the sum of the states. If False, its rows do.
    keeps_the_sum: bool = True
    #: A sentence for each way in which the defense's `linear_scheme` and its code disagree.
    discrepancies: tuple[str, ...] = ()
    #: Always empty, and kept for programs that read it. A run's manifest lists its corrections.
    corrections: tuple[str, ...] = ()
    #: The defense ends at a `right_answer` other than the average. A View has that value on the
    #: channel "(result)".
    tells_result: bool = False
    #: The defense has a `linear_scheme`, whether or not its code bears that out.
    declares_scheme: bool = False
