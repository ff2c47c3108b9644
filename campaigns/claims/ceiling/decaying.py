"""The ceiling for noise that decays: Proposition 5 of docs/reasons/theorem-2.md.

Statement. Agent i injects s + n(0), then n(k) - n(k-1), with n(k) an independent draw times
decay^k, and round k mixes with W(k). Take any changes m(k) of the messages, for k < R, that are 0
on each message overheard. Let a(R) = 0 and a(k) = a(k+1) + (I - W(k)) m(k). Moving the secrets by
a(0), and each n(k) by W(k) m(k) - a(k+1), changes the messages by m and nothing from round R on. It
keeps the average, and all that a coalition's members hold. So if it raises the target's secret by
1, the shift lemma bounds every estimate, even of one who is told the links and hears every link
from round R on.

Premises. Secrets are independent, uniform or normal, and of one length; each W(k) keeps the sum;
no packet is late; arithmetic is exact. Any m gives a bound, so a poor choice only loosens it.

Source. The lemma is on the same page. For normal noise the best m gives the variance of
Mo and Murray (2017), Theorem 3.
"""

from dataclasses import dataclass
from itertools import islice
from typing import ClassVar

import numpy as np
from scipy import special

from ....adversaries import Vantage
from ....defenses.noise import Noise
from ....defenses.proofs.ceiling.link_weights import LinkWeights
from ....defenses.proofs.ceiling.message_shift import UnheardMessages
from ....defenses.protocols.decaying import DecayingNoise, Telescoping
from ....metrics.arrays import Floats
from ...trials.plan import Cell
from ...trials.seeds import Seeds, Stream
from ...trials.simulated import Simulated
from ..argument import Method
from .hearing import overheard
from .sampled import SampledCeiling, Size, law_of_secrets, why_not_as_built_in

# A shift begins where the target's inflow is first unheard, and has so many rounds to die out.
_ROUNDS_TO_FADE = 10
# Uniform noise asks for the least l1 norm, which reweighting the least squares comes close to.
_REWEIGHTINGS, _LEAST_SHARE = 2, 1e-3
# Weighing secrets and noise more unevenly would cost digits, and gain next to nothing.
_MOST_UNEVEN = 1e5


@dataclass(frozen=True)
class ShiftCeiling(SampledCeiling):
    """One number serves both horizons, since the shift shows in no later round."""

    method: ClassVar[Method] = Method.UNSEEN_SHIFT

    @property
    def name(self) -> str:
        return f"shift-ceiling-{self.trials}"

    @staticmethod
    def own_premise(cell: Cell) -> str | None:
        if len(cell.setting.size_shares) > 1:
            return "The ceiling for decaying noise needs vectors of one length."
        if _schedule(cell).refunded != 1 or _schedule(cell).noise.law == "laplace":
            return "The ceiling needs normal or uniform noise that is all taken back."
        return why_not_as_built_in(cell, "schedule", "start", "injections")

    @staticmethod
    def size(cell: Cell) -> Size:
        agents, schedule = cell.public.agents, _schedule(cell)
        rounds = min(cell.public.rounds, schedule.noisy_rounds)
        solves = 1 + _REWEIGHTINGS * (schedule.noise.law == "uniform")
        numbers = rounds * agents**2
        return Size(solves * rounds * (8 * agents**3 + 10**4), numbers // 2 + 1, numbers)

    @staticmethod
    def scores(cell: Cell, alphas: Floats, trials: int, seeds: Seeds) -> dict[str, Floats]:
        chances = component_ceilings(cell, alphas, trials, seeds)
        (size,) = cell.setting.size_shares
        # Given the links and the hearing, the components are independent and alike.
        return {"component": np.stack([chances] * 2), "vector": np.stack([chances**size] * 2)}


def component_ceilings(
    cell: Cell, alphas: Floats, trials: int, seeds: Seeds, rounds_to_fade: int = _ROUNDS_TO_FADE
) -> Floats:
    """For the targets, links and hearing that these seeds give a simulation: (alphas, trials)."""
    source, schedule, listened = cell.source, _schedule(cell), cell.public.rounds
    assert isinstance(source, Simulated)
    targets = seeds(Stream.TARGETS).choice(source.candidates, trials)
    wiring = LinkWeights.of(
        list(islice(source.network.rounds(trials, seeds(Stream.LINKS)), listened))
    )
    heard = cell.observation.hear(trials, listened, False, seeds(Stream.HEARING))
    audible, known = overheard(cell, Vantage(cell.public, targets, heard, source.members), wiring)
    unbroken = np.logical_and.accumulate(known, axis=1).sum(axis=1)
    ends = np.minimum(unbroken + rounds_to_fade, min(listened, schedule.noisy_rounds))
    messages = UnheardMessages(wiring, ~audible, targets, ends)

    secret, noise = law_of_secrets(cell.setting), schedule.noise
    # The deviations of the secrets and then of each round's noise, in units of the first noise.
    scales = np.r_[secret.std / noise.std, schedule.decay ** np.arange(ends.max())][:, None]
    eased = np.r_[scales[:1].clip(1 / _MOST_UNEVEN, _MOST_UNEVEN), scales[1:]]
    costs = np.broadcast_to(eased**-2.0, (trials, len(scales), cell.public.agents))
    chances = np.ones((len(alphas), trials))
    for _ in range(1 + _REWEIGHTINGS * (noise.law == "uniform")):
        sizes = messages.least_shift(costs)
        found = _distances(sizes / scales / noise.std, alphas, secret, noise)
        # Where no shift is found the distance is NaN, and the chance stays 1.
        chances = np.fmin(chances, found)
        moved = np.nan_to_num(sizes / eased, nan=1, posinf=1)
        costs = eased**-2.0 / (moved / moved.max(axis=(1, 2), keepdims=True) + _LEAST_SHARE)
    return chances


def _schedule(cell: Cell) -> DecayingNoise:
    assert isinstance(cell.defense, Telescoping)
    return cell.defense.schedule()


def _distances(sizes: Floats, alphas: Floats, secret: Noise, noise: Noise) -> Floats:
    """The total variation distance of a move by 2 alpha times `sizes`: (alphas, trials).

    `sizes` is (trials, 1 + rounds, agents), in deviations of the secrets and of each round's noise.
    """
    normal = np.array([secret.law] + [noise.law] * (sizes.shape[1] - 1)) == "normal"
    distances = np.empty((len(alphas), len(sizes)))
    with np.errstate(divide="ignore", over="ignore"):
        # Normal unknowns move as one, by the length of their shift.
        length = np.sqrt((sizes[:, normal] ** 2).sum(axis=(1, 2)))
        for place, alpha in enumerate(alphas):
            moved = np.minimum(alpha * sizes[:, ~normal] / np.sqrt(3), 1)
            unmoved = np.log1p(-moved).sum(axis=(1, 2))
            unmoved += np.log1p(-special.erf(alpha * length / np.sqrt(2)))
            distances[place] = -np.expm1(unmoved)
    return distances
