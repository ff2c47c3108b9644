"""The masking of PR-CPOA (He, He, Chen and Guan, arXiv 2101.06127).

In rounds 1 to k1, an agent inserts its secret plus noise, one block of components at a time. In
rounds k1 + 1 to k2, it subtracts each component's noise again, in L equal parts that are called
refunds. The blocks, L and the rounds of the refunds are private and random.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import lru_cache
from typing import ClassVar, Literal, Self

import numpy as np
from pydantic import Field, model_validator
from scipy import special

from ...metrics.arrays import Bools, Floats, Ints
from ..base import Defense, Rounds, Scale
from ..claim import Claim, Setting, blind_guessing
from ..injection import Injection, Injections
from ..noise import Noise, NoiseName, RedrawnNoise
from ..proofs.pr_cpoa import best_rates, bounds
from ..public import Refunds, Scheme
from ..secrets.laws import Secrets
from .choices import Choices

_NEARLY_UNBOUNDED = 2e-3


@dataclass(frozen=True, eq=False)
class PrCpoaDraws:
    """All the private random choices of PR-CPOA in a batch of trials.

    `noise` and `insertion_round` are (trials, agents, components). Rounds count from 0, and a
    component after the end of a secret has the round k1. `parts`, (trials, agents), is each agent's
    L. `refunds`, (k2 - k1, trials, agents, components), marks the rounds of the refunds.
    """

    noise: Floats
    insertion_round: Ints
    parts: Ints
    refunds: Bools


@dataclass(frozen=True, eq=False)
class _Schedule(Choices):
    """The rounds in which each component is inserted or refunded.

    `marks` is (k2, trials, agents, components). An agent's one draw is taken to be noise / L, so
    that all coefficients are whole numbers.
    """

    k1: int
    marks: Bools

    def coefficients(self, trial: Ints, component: Ints) -> Ints:
        marks, k1 = self.marks[:, trial, :, component], self.k1
        coefficients = np.zeros((*marks.shape, 2), np.int16)
        coefficients[:, :k1, :, 0] = marks[:, :k1]
        coefficients[:, :k1, :, 1] = marks[:, :k1] * self.divisors[trial, None].astype(np.int16)
        coefficients[:, k1:, :, 1] -= marks[:, k1:]
        return coefficients

    def given_away(self, targets: Ints, known: Bools) -> Bools:
        caught = self.marks[:, np.arange(len(targets)), targets] & known.T[..., None]
        return np.asarray(caught[: self.k1].any(axis=0) & caught[self.k1 :].any(axis=0))


@lru_cache(maxsize=16)
def _l_chances(law: str, window: int, fixed: int) -> Floats:
    extra, most = np.arange(window), window - 1
    log_ways = -special.gammaln(extra + 1) - special.gammaln(most - extra + 1)
    # L - 1 counts heads in W - 1 tosses, or red balls in W - 1 draws from W - 1 red, W - 1 blue.
    power = {"uniform": 0, "binomial": 1, "hypergeometric": 2}.get(law)
    if power is None:
        return np.asarray(extra + 1 == fixed, np.float64)
    return np.asarray(special.softmax(power * log_ways))


class PrCpoa(Defense):
    """The paper's mechanism: blockwise insertions, then refunds of the noise in L parts."""

    name: ClassVar[str] = "pr-cpoa"
    claim_name: ClassVar[str] = "Theorem 2"

    k1: Rounds = 10
    """Rounds 1..k1 insert the secret."""
    k2: Rounds = 20
    """Rounds k1+1..k2 give the noise back."""
    noise: NoiseName = "uniform"
    """The law of the noise."""
    noise_std: Scale = 1.0
    """Its standard deviation."""
    min_share: float = Field(default=0.0, ge=0)
    """Noise is redrawn until each refund exceeds this; the theorem needs alpha <= min_share."""
    l_law: Literal["uniform", "binomial", "hypergeometric", "fixed"] = "uniform"
    """The law of L on 1..W, W = k2 - k1. Binomial and hypergeometric centre on (W + 1) / 2."""
    l_fixed: Rounds = 1
    """L, where l_law is "fixed"."""
    shared_rounds: bool = False
    """Refund all components in the same rounds."""
    gamma: float = Field(default=bounds.GAMMA, ge=0, le=1)
    """The theorem's allowance for blind guessing."""

    @model_validator(mode="after")
    def _check_schedule(self) -> Self:
        if self.k2 <= self.k1:
            raise ValueError(
                f"k2 is {self.k2}, but it must exceed k1 = {self.k1}, "
                "to leave rounds in which the noise is given back"
            )
        if self.l_fixed != 1 and self.l_law != "fixed":
            raise ValueError('l_fixed counts only with l_law = "fixed"')
        if self.l_fixed > self.window:
            raise ValueError(f"l_fixed is {self.l_fixed}, above k2 - k1 = {self.window}")
        law = self.noise_law()
        if law.noise.tail(law.floors)[-1] < 1e-100:
            raise ValueError(
                f"min_share is {self.min_share:g}, but this noise never exceeds L * min_share = "
                f"{law.floors[-1]:g}. Lower min_share or raise noise_std"
            )
        return self

    @property
    def window(self) -> int:
        """The number of rounds in which refunds may be made, which the keys call W."""
        return self.k2 - self.k1

    def l_chances(self) -> Floats:
        """Return the probability of each number of refunds L, from 1 to W."""
        return _l_chances(self.l_law, self.window, self.l_fixed).copy()

    def noise_law(self) -> RedrawnNoise:
        """Return the law of the noise, which is redrawn until each refund exceeds `min_share`."""
        chances = self.l_chances()
        possible = np.flatnonzero(chances)
        floors = (possible + 1.0) * self.min_share
        return RedrawnNoise(Noise(self.noise, self.noise_std), floors, chances[possible])

    def listening_rounds(self) -> int:
        return self.k2

    def insertion_rounds(self) -> int:
        """Return the number of rounds over which the secret's components are inserted."""
        return self.k1

    def scheme(self) -> Scheme:
        law = self.noise_law()
        return Scheme(
            insertion_rounds=self.insertion_rounds(),
            noise=law.noise,
            noise_mode=law.mode(),
            refunds=Refunds(
                self.k1,
                self.k2,
                self.min_share,
                self.l_law,
                tuple(self.l_chances().tolist()),
                self.shared_rounds,
            ),
            settles_by=self.k2,
        )

    def draw(self, secrets: Secrets, rng: np.random.Generator) -> PrCpoaDraws:
        """Draw every agent's noise, its L, and its rounds of insertion and of refunds."""
        from ..engine import small_draws

        shape = secrets.values.shape
        parts = 1 + small_draws.weighted(self.l_chances(), secrets.sizes.shape, rng)
        law = Noise(self.noise, self.noise_std)
        noise = law.draw(shape, rng)
        if self.min_share > 0:
            least = np.broadcast_to(parts[..., None] * self.min_share, shape)
            small = np.abs(noise) <= least
            noise[small] = law.draw_beyond(least[small], rng)

        if self.shared_rounds:
            wanted: Ints = parts[..., None] * secrets.real[..., :1]
            refunds = small_draws.subsets(wanted, self.window, rng) & secrets.real
        else:
            wanted = parts[..., None].astype(np.int16).repeat(shape[2], axis=2)
            refunds = small_draws.subsets(secrets.only_real(wanted), self.window, rng)

        # Sorting independent rounds gives consecutive blocks of multinomial sizes.
        insertion_round = small_draws.ascending(
            self.insertion_rounds(), secrets.sizes, shape[2], self.k1, rng
        )
        return PrCpoaDraws(secrets.only_real(noise), insertion_round, parts, refunds)

    def injections(self, secrets: Secrets, rng: np.random.Generator) -> Injections:
        draws = self.draw(secrets, rng)
        rounds = np.arange(self.k1, dtype=np.int16).reshape(-1, 1, 1, 1)
        yield Injection(secrets.values + draws.noise, draws.insertion_round == rounds)
        yield Injection(draws.noise / -draws.parts[..., None].astype(np.float64), draws.refunds)

    def discrete_choices(self, secrets: Secrets, rng: np.random.Generator) -> Choices:
        draws = self.draw(secrets, rng)
        trials, _, width = secrets.values.shape
        insertions = draws.insertion_round == np.arange(self.k1, dtype=np.int16).reshape(
            -1, 1, 1, 1
        )
        return _Schedule(
            noise=Noise(self.noise, self.noise_std),
            holes=draws.parts.astype(np.float64) * self.min_share,
            divisors=draws.parts,
            kinds=np.broadcast_to(np.arange(width), (trials, width)),
            rounds=self.k2,
            draws=1,
            k1=self.k1,
            marks=np.concatenate([insertions, draws.refunds]),
        )

    def beta_k(self, alpha: float, p: float) -> float:
        """Return Theorem 2's bound on the chance of estimating one component to within `alpha`."""
        return bounds.component_bound(
            self.noise_law().window_mass(alpha), p, self.window, self.gamma
        )

    def log_beta(self, alpha: float, setting: Setting, hide_degree: bool = False) -> float:
        """Return the logarithm of Theorem 2's bound for the whole vector.

        With `hide_degree`, the adversary must also guess the vector's length.
        """
        p = setting.p
        assert p is not None
        belief = setting.size_shares if hide_degree else None
        return bounds.log_vector_bound(
            lambda alpha_k: self.beta_k(alpha_k, p), alpha, setting.target_size_shares, belief
        )

    def hidden_degree_bound(self, setting: Setting, alpha: float) -> float | None:
        if setting.p is None:
            return None
        return bounds.from_log(self.log_beta(alpha, setting, hide_degree=True))

    def residual_rates(
        self, alpha: float, p: float, size_shares: Mapping[int, float], told_l: bool
    ) -> dict[str, float] | None:
        """Return each metric's best rate for an attack on residuals, told the secret's length.

        With `told_l`, the attack is also told L, so the rate bounds every such attack. Without it,
        the rate is that of the attack `l-bayes`. Returns None if there is no formula, or if it
        would take too long.
        """
        if self.shared_rounds:
            return None
        noise, chances = Noise(self.noise, self.noise_std), self.l_chances()
        holes = np.arange(1, self.window + 1, dtype=np.float64) * self.min_share
        model = best_rates.Residuals(p, self.insertion_rounds(), tuple(chances.tolist()))
        # If `flat`, the noise has, for each L, a range of constant density that is at least 2 alpha
        # wide.
        flat = self.noise == "uniform" and 2 * alpha <= noise.reach - holes[chances > 0].max()
        if not told_l:
            if not flat:
                return None
            return best_rates.private_l(model, size_shares, alpha, noise.reach, self.min_share)
        windows = np.zeros(self.window)
        for place in np.flatnonzero(chances):
            law = RedrawnNoise(noise, holes[place, None], np.ones(1))
            windows[place] = law.window_mass(alpha)
        return best_rates.told_l(model, size_shares, windows, flat)

    def best_residual_rates(self, setting: Setting, alpha: float) -> dict[str, float] | None:
        if setting.p is None or setting.half_width is None or setting.late_packets:
            return None
        # The formulas are for unbounded secrets, and a narrow range would add to the rates.
        spread = 2 * max(setting.size_shares) * Noise(self.noise, self.noise_std).reach + alpha
        if spread > _NEARLY_UNBOUNDED * setting.half_width:
            return None
        # If a refund can be smaller than alpha, a wrong guess of L may still come close enough. The
        # formulas leave that out.
        if alpha > self.min_share and self.l_law != "fixed":
            return None
        return self.residual_rates(alpha, setting.p, setting.target_size_shares, told_l=False)

    def claim(self, setting: Setting, metric: str, alpha: float) -> Claim | None:
        if metric not in ("component", "vector"):
            return None
        if setting.members or setting.p is None:
            return Claim(None, ("Theorem 2 is about intermittent overhearing, not coalitions.",))
        unmet = blind_guessing(setting, alpha, self.gamma)
        if alpha > self.min_share:
            unmet += (
                f"Theorem 2 needs every refund to exceed alpha, so min_share would have to be at "
                f"least alpha; it is {self.min_share:g}.",
            )
        if setting.late_packets:
            unmet += ("Theorem 2 is about links that neither lose nor delay packets.",)
        if metric == "component":
            return Claim(self.beta_k(alpha, setting.p), unmet)
        return Claim(bounds.from_log(self.log_beta(alpha, setting)), unmet)
