"""The protocol that is to be traced, and how its code is run for that."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from numpy.polynomial import chebyshev

from ...base import Defense
from ...network import Faults, Network
from ...runner import Runner, runner_of
from ...runner.records import TraceScope
from ...secrets.laws import Secrets
from ..arrays import lifted
from ..arrays.array import holds_traced
from ..arrays.recorder import stopped_at
from ..graph import SourceLine
from .draws import FROM_RNG, DrawSource, ReportingGenerator
from .patches import Patches, Surroundings, for_generators, patched


@dataclass(frozen=True, eq=False)
class Subject:
    """A defense on a network, to be traced for an observer of its first `rounds` rounds.

    A defense with its own loop is traced to its end, whatever `rounds` is. For one written as
    injections, `only_injections` leaves out the mixing of push-sum and the value that it converges
    to. If its `rounds` is 0, all injections are traced, and no state is broadcast.
    """

    defense: Defense
    network: Network
    rounds: int
    only_injections: bool = False

    @cached_property
    def runner(self) -> Runner:
        """The runner that starts the defense's code."""
        return runner_of(self.defense)

    @cached_property
    def scope(self) -> TraceScope:
        """The part of the protocol that the trace covers."""
        return self.runner.trace_scope(self.network, self.rounds, self.only_injections)

    @property
    def mixed(self) -> bool:
        """Whether the messages are traced, and not just the injections behind them."""
        return self.scope.mixed

    @property
    def links_fail(self) -> bool:
        """Whether a message may fail to arrive in its round without the trace showing that."""
        faults = self.network.faults
        return faults.hold_mass or (faults.cut_links and (self.network.is_random or not self.mixed))

    @property
    def batched(self) -> bool:
        """Whether the code's arrays have an axis of trials."""
        return self.runner.batched

    @cached_property
    def links(self) -> Network:
        """The network that the traced code runs on. Its faults are dropped unless `mixed`."""
        return self.network if self.mixed else replace(self.network, faults=Faults())

    def watch(
        self,
        secrets: Secrets,
        wire: Any,
        supply: DrawSource,
        everywhere: Patches,
        nearby: Patches,
    ) -> tuple[Any, Any]:
        """Run the code with its draws taken from `supply`, and with these patches in place.

        Returns the agents' answers, and the final value that everyone is told. Raises Untraceable
        if the code draws from any generator that `supply` does not serve.
        """
        around, rng = Surroundings(self.defense), ReportingGenerator(supply, is_rng=True)
        try:
            with patched(around, for_generators(supply) | everywhere, nearby):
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
        """Run the defense on this wire.

        `current_line` looks for this method's name on the stack, and stops its search there.
        """
        return self.runner.on_watched_wire(secrets, wire, rng, self.scope)


class TracedSecrets(Secrets):
    """Secrets whose values are symbolic."""

    def gradient(self, x: Any) -> Any:
        """Evaluate the derivative by Clenshaw's recurrence, as `chebval` cannot be traced."""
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
