"""Probing the linear map of a defense that adds numbers to push-sum."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from itertools import islice

import numpy as np

from ...metrics.arrays import Floats, Ints
from .. import limits
from ..base import Defense
from ..injection import INJECTED, Injection
from ..network import Network
from ..public.linear_map import InjectionMap, LinearMap, LinearScheme, NoMap
from ..runner import NoInjections, RunInputs, runner_of
from ..secrets.laws import Secrets
from ..tracing.maps import ODD_EXCHANGE
from ..tracing.trace import EXCHANGED
from ..transmissions import Layout
from .finding import find_map
from .probing import ProbedCode, TooLarge, fits

_ALIKE = 1e-9
_OWN_RULE = "The defense has an update rule of its own."


@dataclass(frozen=True, eq=False)
class InjectionProbe:
    """Runs a defense for a probe, and returns its injections in the first `rounds` rounds.

    With `rest`, the sum of all later injections follows them. Last come the numbers of its private
    exchanges, drawn as if there were one link for each agent.
    """

    defense: Defense
    rounds: int
    network: Network | None = None
    interval: tuple[float, float] | None = None
    rest: bool = False

    def __call__(
        self, values: Floats, rng: np.random.Generator, cases: Ints | None = None
    ) -> tuple[Layout, Floats]:
        trials, agents, width = values.shape
        secrets = Secrets(values, np.full((trials, agents), width), self.interval)
        amounts = np.zeros((trials, self.rounds + self.rest, agents, width))
        exchanges = {}
        for now, one in enumerate(self._injections(secrets, rng)):
            amounts[:, min(now, self.rounds)] += one.added(values.shape, now)
            if one.exchange is not None and now < self.rounds:
                exchanges[now, EXCHANGED] = one.exchange(values.shape)
        places = [*((now, INJECTED) for now in range(amounts.shape[1])), *exchanges]
        numbers = [part.reshape(trials, -1) for part in (amounts, *exchanges.values())]
        return dict.fromkeys(places, (agents, width)), np.concatenate(numbers, axis=1)

    def _injections(self, secrets: Secrets, rng: np.random.Generator) -> Iterator[Injection]:
        try:
            each = runner_of(self.defense).injections(secrets, rng)
        except NoInjections:
            return islice(self._residuals(secrets, rng), self.rounds)
        return islice(each, limits.ROUNDS if self.rest else self.rounds)

    def _residuals(self, secrets: Secrets, rng: np.random.Generator) -> Iterator[Injection]:
        """Work out the injections from the messages of an own update rule, if it is push-sum."""
        if self.network is None or self.rest:
            raise NoMap(_OWN_RULE)
        inputs = RunInputs(secrets, self.network, lambda: (rng, np.random.default_rng(0)))
        dynamics = runner_of(self.defense).start(inputs)
        before = np.zeros(secrets.values.shape)
        while True:
            step = dynamics.step()
            mixed, came = step.links.kept[..., None] * step.sent, step.arrivals()
            shares = came.weight[:, None] * step.sent[came.trial, came.sender]
            np.add.at(mixed, (came.trial, came.receiver), shares)
            mixes = fits(mixed, np.abs(mixed) + np.abs(step.sent), step.received)
            if step.exchange is not None or not (mixes or self.network.faults.hold_mass):
                raise NoMap(_OWN_RULE)
            yield Injection(step.sent - before)
            before = step.received.copy()


def read_injections(
    injections: InjectionProbe, agents: int, width: int, general: bool = True
) -> InjectionMap:
    """Find the map of the injections by probing. Raises NoMap.

    Without `general`, it looks only for one linear rule by which every agent injects its own secret
    and its own draws.
    """
    code = ProbedCode(injections, agents, width)
    with suppress(NoMap):
        return _each_on_its_own(code)
    if not general:
        raise TooLarge
    found = find_map(code)
    shared = False
    for block in found.blocks:
        draws = block.matrix[:, agents * block.span :]
        by_agent = np.zeros((agents, draws.shape[1]), bool)
        np.logical_or.at(by_agent, block.places[0] // width % agents, draws != 0)
        shared |= bool((by_agent.sum(axis=0) > 1).any())
    rounds = injections.rounds
    exchanges = LinearScheme(np.zeros(rounds), np.zeros((rounds, 0)), False, *exchange_of(found))
    return InjectionMap(exchanges, found, found.gives_ceilings, shared)


def exchange_of(general: LinearMap) -> tuple[float, int]:
    """Return the deviation of the numbers that agents exchange in private, and their round.

    Raises NoMap unless they are independent, equally spread, and all in one round.
    """
    rounds = [now for now, channel in general.layout if channel == EXCHANGED]
    if not rounds:
        return 0.0, 0
    agents, width = general.layout[0, INJECTED]
    deviations = []
    for block in general.blocks:
        exchanged = block.places[0] >= (len(general.layout) - len(rounds)) * agents * width
        numbers = block.matrix[exchanged]
        used = numbers.any(axis=0)
        deviations.append(np.linalg.norm(numbers, axis=1))
        used_twice = (np.count_nonzero(block.matrix[:, used], axis=0) > 1).any()
        if used_twice or used[: agents * block.span].any() or block.offsets[:, exchanged].any():
            raise NoMap(ODD_EXCHANGE)
    std = np.concatenate(deviations)
    if len(rounds) > 1 or np.ptp(std) > _ALIKE * std.max():
        raise NoMap(ODD_EXCHANGE)
    return float(std[0]), rounds[0]


def _each_on_its_own(code: ProbedCode) -> InjectionMap:
    """Find one linear rule by which every agent injects its own secret and draws, or raise NoMap.

    The components may differ only in the scale of their noise. This is the usual case, and it takes
    one probe for each draw, however many agents there are.
    """
    groups, per_round = code.group_inputs(components=True, agents=True), code.agents * code.width
    if (groups.positions < 0).any():
        raise NoMap
    first_agent = np.concatenate(
        [
            part.reshape(len(part), -1, per_round)[..., : code.width]
            for part in code.responses(groups)
        ]
    )
    secret, noise = first_agent[0, :, 0], first_agent[1:, :, 0].T
    noise_sizes = np.sqrt((first_agent[1:] ** 2).sum(axis=(0, 1)))
    scales = noise_sizes / noise_sizes[0] if noise_sizes[0] else np.ones(code.width)

    def predict(inputs: Floats, secret: Floats, noise: Floats) -> Floats:
        by_place = np.zeros((len(inputs), groups.count, per_round))
        by_place[:, groups.probes, groups.positions] = inputs
        masks = noise @ by_place[:, 1:] * np.tile(scales, code.agents)
        return np.reshape(secret[:, None] * by_place[:, :1] + masks, (len(inputs), -1))

    inputs = code.check_inputs()
    sizes = predict(code.sizes_of(inputs), np.abs(secret), np.abs(noise))
    if not fits(predict(inputs, secret, noise), sizes, code.outputs(inputs)):
        raise NoMap

    exchange_rounds = [now for now, channel in code.layout if channel == EXCHANGED]
    rounds, alike = len(secret) - len(exchange_rounds), np.ptp(scales) < _ALIKE
    is_exchanged = noise[rounds:].any(axis=0)
    if exchange_rounds and (
        len(exchange_rounds) > 1 or secret[-1] or noise[:rounds, is_exchanged].any() or not alike
    ):
        raise NoMap
    gaussian = all(draw.law == "normal" for draw in code.draws)
    own, std = noise[:rounds, noise[:rounds].any(axis=0)], float(np.linalg.norm(noise[rounds:]))
    scheme = LinearScheme(secret[:rounds], own, gaussian, std, *exchange_rounds)
    return InjectionMap(scheme, gives_ceilings=gaussian and bool(alike))
