"""The code that is traced: a defense's own loop, or push-sum with its injections."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import chain, islice, repeat
from typing import Any

import numpy as np
from numpy.polynomial import chebyshev

from ....metrics.arrays import Floats
from ... import limits
from ...base import Defense
from ...injection import Injection
from ...network import Faults, Network
from ...secrets.laws import Secrets
from ..arrays import Traced, lifted
from ..arrays.array import holds_traced
from ..arrays.recorder import stopped_at
from ..graph import SourceLine
from ..trace import INJECTED
from .draws import FROM_RNG, DrawSource, ReportingGenerator
from .patches import Patches, Surroundings, for_generators, standing_in

MARKS = "(marks)"


@dataclass(frozen=True, eq=False)
class Subject:
    """A defense on a network. Injections are heard for `rounds` rounds, and a `run` to its end.

    With `only_injections`, push-sum is left out, and with it the value that it ends at. With no
    `rounds`, nothing is heard, and each path has as many rounds as it has injections.
    """

    defense: Defense
    network: Network
    rounds: int
    only_injections: bool = False

    @property
    def mixed(self) -> bool:
        """Whether the messages are traced, and not just the injections behind them."""
        plain = not (
            self.only_injections or self.network.is_random or self.network.faults.hold_mass
        )
        return plain or self.defense.has_own_loop()

    @property
    def links_fail(self) -> bool:
        """Whether a message of the trace may fail to arrive in its round, unknown to the trace."""
        faults = self.network.faults
        return faults.hold_mass or (faults.cut_links and (self.network.is_random or not self.mixed))

    @property
    def batched(self) -> bool:
        return self.defense.batched or not self.defense.has_own_loop()

    @cached_property
    def links(self) -> Network:
        """The network as far as the code meets it."""
        return self.network if self.mixed else replace(self.network, faults=Faults())

    def watch(
        self,
        secrets: Secrets,
        wire: Any,
        supply: DrawSource,
        everywhere: Patches,
        nearby: Patches,
    ) -> tuple[Any, Any]:
        """Run it with the stand-ins. Returns the answers, and the value that all are told."""
        around, rng = Surroundings(self.defense), ReportingGenerator(supply, is_rng=True)
        try:
            with standing_in(around, for_generators(supply) | everywhere, nearby):
                before = around.states()
                with np.errstate(all="ignore"):
                    results = self.run_defense(secrets, wire, rng)
                moved = rng.has_moved() or around.states() != before
        finally:
            if supply.failure:
                raise supply.failure
        if moved:
            raise stopped_at(
                SourceLine("", 0), "draws from a generator that is not traced", FROM_RNG, True
            )
        return results

    def run_defense(self, secrets: Secrets, wire: Any, rng: np.random.Generator) -> tuple[Any, Any]:
        defense, is_exact = self.defense, self.defense.exact and self.network.keeps_the_sum
        batch = secrets.values.copy() if self.batched else secrets.values.copy()[None]
        if not defense.has_own_loop():
            to_the_end = not is_exact and not self.only_injections
            total = self._push_sum(secrets, wire, rng, to_the_end)
            if is_exact:
                return None, batch.mean(axis=1)
            return None, self.network.influence @ total if to_the_end else None
        whole = replace(
            secrets, values=batch, sizes=np.reshape(secrets.sizes, batch.shape[:2]).copy()
        )
        answers = defense.run(secrets, wire, rng)
        if not is_exact:
            return answers, None
        is_average = type(defense).right_answer is Defense.right_answer
        return answers, batch.mean(axis=1) if is_average else defense.right_answer(whole)

    def _push_sum(self, secrets: Secrets, wire: Any, rng: Any, to_the_end: bool) -> Any:
        """Returns all that each agent put in."""
        state = total = nothing = np.zeros_like(secrets.values)
        given = _round_by_round(self.defense.injections(secrets, rng))
        heard = islice(chain(given, repeat(Injection(nothing))), self.rounds)
        unheard = islice(given, limits.ROUNDS if to_the_end or not self.rounds else 0)
        for now, one in enumerate(chain(heard, unheard)):
            amounts = (
                nothing + one.amounts
                if one.where is None
                else np.where(one.where, one.amounts, nothing)
            )
            wire.keep(amounts, INJECTED)
            if isinstance(one.where, Traced) and not one.where.is_constant:
                # They set a message's length, which is seen. Real trials have no such channel.
                wire.broadcast(one.where, MARKS)
            if one.exchange is not None:
                amounts = amounts + _traded(one.exchange, wire, nothing)
            total = total + amounts if to_the_end else total
            if now < self.rounds:
                wire.broadcast(state := state + amounts)
                state = wire.mix(state) if self.mixed else nothing
            wire.next_round()
        return total


def _round_by_round(given: Any) -> Iterator[Injection]:
    for one in given:
        injection = one if isinstance(one, Injection) else Injection(one)
        yield from injection.round_by_round() if injection.spread else [injection]


def _traded(exchange: Callable[[tuple[int, ...]], Floats], wire: Any, nothing: Any) -> Any:
    """What each agent gains by the private numbers of this round."""
    trials, _, width = nothing.shape
    handed = exchange((trials, wire.senders.shape[-1], width))
    wire.trade(handed)
    gained, trial = nothing.copy(), np.arange(trials)[:, None]
    np.add.at(gained, (trial, wire.receivers), handed)
    np.subtract.at(gained, (trial, wire.senders), handed)
    return gained


class TracedSecrets(Secrets):
    def gradient(self, x: Any) -> Any:
        """By Clenshaw's recurrence, as NumPy's `chebval`, which takes no traced numbers."""
        if self.interval is None:
            return super().gradient(x)
        values: Any = self.values
        (lower, upper), width = self.interval, values.shape[-1]
        point = lifted(values.recorder, x) if holds_traced(x) else np.asarray(x)
        unit = (2 * point.reshape(self.sizes.shape) - lower - upper) / (upper - lower)
        series = values @ (chebyshev.chebder(np.eye(width)).T * 2 / (upper - lower))
        last = before = 0 * series[..., 0]
        for order in range(series.shape[-1] - 1, 0, -1):
            last, before = series[..., order] + 2 * unit * last - before, last
        return (series[..., 0] + unit * last - before).reshape(point.shape)
