"""The optimiser's middle stage: averaging the agents' coefficients privately until all stop."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ...metrics.arrays import Floats, Ints
from ...metrics.basis import Basis, tensor_on_grid
from .. import limits
from ..base import Defense
from ..consensus import PushSum
from ..errors import InputError
from ..graphs.graph import strong_components
from ..network import Network
from ..runner import RunInputs, runner_of
from ..secrets.chebyshev import grid_angles, series_on_circle
from ..secrets.laws import FixedSecrets, Secrets
from ..secrets.precision import FLOATS, OutOfReachError
from .flooding import flooding_time, has_random_faults
from .forecast import Forecast
from .stopping import BalanceRule, MaxMinRule, StoppingRule

# Rounding moves the average by less than this share of the numbers that were mixed.
_MOST_ROUNDING = 1e-12


@dataclass(frozen=True, eq=False)
class Agreement:
    """Each agent's estimate of the average, (agents, components), and its last round."""

    estimates: Floats
    stopped_in: Ints
    masking_rounds: int


def check_can_average(defense: Defense, network: Network) -> None:
    """Raise InputError if this defense and network can never bring all agents to the average."""
    if reason := runner_of(defense).unfit_for_solving:
        raise InputError(f"defense {defense.name}: {reason}.")
    if not defense.exact:
        raise InputError(
            f"defense {defense.name}: it leaves noise in the average, so no epsilon can be "
            "promised. Choose an exact defense, such as pr-cpoa or masked-shares."
        )
    if reason := defense.unfit_for(network):
        raise InputError(f"defense {defense.name}: {reason}.")
    faults, agents = network.faults, network.agents
    part_of = strong_components(np.concatenate(network.graph.phases), agents)
    if (parts := part_of.max() + 1) > 1:
        names = network.graph.names
        raise InputError(
            f"network: it falls into {parts} strong components, and agents {names[0]} and "
            f"{names[int(np.argmax(part_of != part_of[0]))]} cannot both reach each other. "
            "Add links between the components."
        )
    chances = (1 - faults.link_failure, 1 - faults.packet_loss, faults.wake_probability)
    if agents > 1 and min(chances) <= 0:
        raise InputError("network: with these faults no packet ever arrives. Lower their rates.")
    if 2 * flooding_time(network) > limits.ROUNDS:
        raise InputError(
            f"network: news may take (N - 1) B = {flooding_time(network):,} rounds to reach every "
            f"agent, and stopping takes twice that, above the limit of {limits.ROUNDS:,}. "
            "Use fewer agents or a shorter window."
        )
    _check_size(defense, network, width=1)


def disseminate(
    vectors: Sequence[Floats],
    basis: Basis | None,
    defense: Defense,
    network: Network,
    tolerance: float,
    rounding: float,
    rng: np.random.Generator,
    link_rng: np.random.Generator,
) -> Agreement:
    """Run consensus until each agent's polynomial is within tolerance + rounding of the mean.

    The agents' stopping rule guarantees `tolerance`. No agent can see how far rounding has moved
    the average itself. So the simulation measures that, and raises an error if it exceeds
    `rounding`.
    """
    law = FixedSecrets(vectors)
    _check_size(defense, network, law.width)
    secrets = Secrets(law.values[None].copy(), law.sizes[None])
    average = np.array([math.fsum(column) for column in law.values.T]) / network.agents
    engine = runner_of(defense).start(RunInputs(secrets, network, lambda: (rng, link_rng)))
    if not isinstance(engine, PushSum):
        raise InputError(
            f"defense {defense.name}: it has dynamics of its own, for which no stopping rule is "
            "known to be sound. Choose one that runs on push-sum, such as pr-cpoa."
        )
    kind = BalanceRule if has_random_faults(network) else MaxMinRule
    rule: StoppingRule = kind(network, tolerance)

    after = engine.estimates()[0]
    answers, stopped_in = np.zeros_like(after), np.zeros(network.agents, np.int64)
    masking_rounds, forecast = 0, Forecast(tolerance)
    drift = _Drift(defense, basis, average, np.abs(law.values).max(axis=0))
    while not stopped_in.all():
        before, traffic, after = after, engine.step(), engine.estimates()[0]
        if engine.masking:
            rule.masked(traffic)
            drift.note_masked(after)
            masking_rounds = engine.rounds
            if masking_rounds > limits.ROUNDS:
                raise InputError(
                    f"defense {defense.name}: it is still injecting after {limits.ROUNDS:,} "
                    "rounds. Its injections must end."
                )
            continue
        if engine.rounds == masking_rounds + 1:
            drift.check(engine.mass() / network.agents, rounding)
        fresh = rule.mixed(traffic, before, after, engine.lengths[0]) & (stopped_in == 0)
        answers[fresh], stopped_in[fresh] = after[fresh], engine.rounds
        if not stopped_in.all():
            in_transit = 0 if engine.transit is None else engine.transit.shares.size
            forecast.watch(after, work=in_transit + network.links_per_round * law.width)
    drift.check(answers, tolerance + rounding)
    return Agreement(answers, stopped_in, masking_rounds)


def _check_size(defense: Defense, network: Network, width: int) -> None:
    # Each agent relays a lower and an upper bound on each component. Under random faults it also
    # relays a count of packets for every agent, as `BalanceRule` explains.
    row = 2 * width + (network.agents if has_random_faults(network) else 0)
    numbers = row * max(network.links_per_round, network.agents * (network.faults.max_delay + 1))
    if refunds := defense.scheme().refunds:
        numbers = max(numbers, refunds.window * network.agents * width // 8)
    if numbers > limits.TRIAL_NUMBERS:
        raise InputError(
            f"Solving on this network would hold {numbers:,} numbers at once, above the limit of "
            f"{limits.TRIAL_NUMBERS:,}. Use fewer agents, shorter delays or a larger epsilon."
        )


@dataclass(eq=False)
class _Drift:
    """Checks the agents' polynomials against the true average.

    `mixed` has the largest magnitude that each component has had, which sets its rounding error.
    """

    defense: Defense
    basis: Basis | None
    average: Floats
    mixed: Floats

    def note_masked(self, ratios: Floats) -> None:
        self.mixed = np.fmax(self.mixed, np.abs(ratios).max(axis=0))

    def check(self, vectors: Floats, allowed: float) -> None:
        """Raise an error if some polynomial is further than `allowed` from the true average."""
        differences = vectors - self.average
        if np.abs(differences).sum(axis=1).max() <= allowed:
            return
        drift = max(map(self._largest, differences)) if np.isfinite(differences).all() else math.inf
        if drift <= allowed:
            return
        start = (
            f"defense {self.defense.name}: the agents' polynomial is off by {drift:.2g}, where "
            f"epsilon leaves room for {allowed:.2g}."
        )
        if drift < _MOST_ROUNDING * self.mixed.sum():
            cause = "Masks and objectives this large cost that much in floating point."
            limit = f"{FLOATS} under the masks of {self.defense.name}"
            raise OutOfReachError(f"{start} {cause}", drift / allowed, limit)
        raise InputError(
            f"{start} Either the injections do not add up to the secrets, or they are made in "
            "floating point of a low precision. Mend the defense, or raise epsilon."
        )

    def _largest(self, vector: Floats) -> float:
        # On n equally spaced angles, a series of degree m reaches at least cos(pi m / n) times its
        # largest magnitude.
        if self.basis is None:
            seen = np.abs(series_on_circle(vector, 8 * len(vector))).max()
            return float(seen / math.cos(math.pi / 8))
        tensor = self.basis.tensor(vector)
        axes = [np.cos(grid_angles(2 * size)) for size in tensor.shape]
        seen = np.abs(tensor_on_grid(tensor, axes)).max()
        return float(seen / math.cos(math.pi / 4) ** tensor.ndim)
