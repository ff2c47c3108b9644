"""The source of trials for a defense that is simulated, and not read from a log."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from functools import cached_property, partial
from hashlib import sha256

import numpy as np

from ...adversaries import Observation, Truth
from ...defenses import Defense, Secrets, Setting
from ...defenses.linear.flow import DependenceCheck
from ...defenses.linear.wired import LoopProbe, sample_links
from ...defenses.network import Network
from ...defenses.own_loop.draws import DrawOwners
from ...defenses.own_loop.running import LoopRun
from ...defenses.own_loop.wire_log import is_draw
from ...defenses.public import Public
from ...defenses.public.linear_map import NoMap
from ...defenses.runner import Outline, RunInputs, runner_of
from ...defenses.secrets.laws import (
    FixedSecrets,
    NormalSecrets,
    ResampledSecrets,
    SecretLaw,
    UniformSecrets,
    shares_of,
)
from ...defenses.tracing import Subject, Tracing, Untraceable, tracing_of
from ...metrics.arrays import Ints
from .recent import RECENT
from .seeds import OUTLINE, SCORED, Seeds, Stream
from .source import Batch, Request, TrialSource, identity_of


class Simulated(TrialSource):
    """Simulates fresh trials on a network, with secrets from `law`.

    Each trial's target is drawn from `candidates`. `members` are the curious agents, if any.
    `beside_coalitions` says that other cells of the campaign have curious agents.
    """

    def __init__(
        self,
        network: Network,
        law: SecretLaw,
        candidates: Ints,
        members: Ints | None = None,
        secrets_phrase: str = "",
        notes: tuple[str, ...] = (),
        beside_coalitions: bool = False,
    ) -> None:
        self.network, self.law, self.candidates = network, law, candidates
        self.names, self.width = network.graph.names, law.width
        self.members, self.notes = members, notes
        self.folds = 2 if isinstance(law, FixedSecrets) else 1
        self.interval = None if law.basis else law.interval
        self._secrets_phrase = secrets_phrase
        self._outlines: dict[str, Outline] = {}
        self._beside_coalitions = beside_coalitions
        self._shared_draws: dict[str, bool | DrawOwners] = {}

    def describe(self) -> dict[str, str]:
        return {"network": self.network.describe(), "secrets": self._secrets_phrase}

    @cached_property
    def premises(self) -> Setting:
        law = self.law
        everyone = among_targets = law.size_shares()
        if isinstance(law, FixedSecrets):
            among_targets = shares_of(law.sizes[self.candidates])
        return Setting(
            p=None,
            size_shares=everyone,
            target_size_shares=among_targets,
            half_width=law.half_width if isinstance(law, UniformSecrets) else None,
            least_weight=self.network.least_weight,
            late_packets=self.network.faults.hold_mass,
            centre=law.centre if isinstance(law, UniformSecrets | NormalSecrets) else 0.0,
            secret_std=law.std if isinstance(law, NormalSecrets) else None,
            network=self.network,
            targets=tuple(self.candidates.tolist()),
        )

    def public(self, defense: Defense, observation: Observation) -> Public:
        faults = self.network.faults
        public = super().public(defense, observation)
        unowned = public.unowned_draws
        if self.members is not None and (outline := self.outline(defense)).owners is not None:
            knowing = self.tracing(defense, outline.rounds).knowing
            unowned = not knowing.records_all_draws_of(tuple(self.members.tolist()))
        return replace(
            public,
            unowned_draws=unowned,
            random_links=self.network.is_random,
            links_fail=faults.cut_links,
            late_packets=faults.hold_mass,
            running_sums=faults.packet_loss > 0,
            exact=defense.exact and self.network.keeps_the_sum and not public.tells_result,
            keeps_the_sum=self.network.keeps_the_sum,
            interval=self.law.interval,
            basis=self.law.basis,
        )

    def outline(self, defense: Defense) -> Outline:
        if (key := identity_of(defense)) not in self._outlines:
            runner = runner_of(defense)
            found = runner.outline(self._sample)
            if self.members is not None and runner.watches_draws:
                found = self._with_owners_of_draws(defense, found)
            self._outlines[key] = found
        return self._outlines[key]

    def duration(self, defense: Defense) -> float:
        return runner_of(defense).duration(self.outline(defense))

    def _sample(self) -> RunInputs:
        """A few trials that do not depend on the campaign's seed."""
        secrets = self.draw(self.unmistakable_trials(2), Seeds(0, (OUTLINE,)))
        rng = np.random.default_rng
        return RunInputs(secrets, self.network, lambda: (rng(0), rng(1)))

    def _with_owners_of_draws(self, defense: Defense, found: Outline) -> Outline:
        """Find which agent makes each draw, since a coalition knows its members' draws."""

        def recorded(how: bool | DrawOwners) -> list[tuple[int, str, list[int]]]:
            sent = runner_of(defense).run_batch(self._sample(), how).travelled.transmissions
            return [(one.round, one.channel, one.senders[0].tolist()) for one in sent]

        with suppress(Untraceable):
            owners = self.tracing(defense, found.rounds).knowing.owners
            shapes_mislead = recorded(owners) != recorded(True)
            return replace(found, owners=owners, misleading_shapes=shapes_mislead)
        with suppress(NoMap):
            if self.dependence(defense, found, found.rounds, record_draws=False).mistakes_owners():
                return replace(found, unowned_draws=True, mistaken_owners=True)
        return found

    def _draws_to_record(self, defense: Defense) -> bool | DrawOwners:
        """Say which draws a run of the defense's own loop records.

        Only a coalition needs them. But code that runs one trial at a time is slow. So if other
        cells have coalitions, an eavesdropper's run records the draws too, and those cells reuse
        it.
        """
        if self.members is not None:
            return self.outline(defense).draws_to_record
        if defense.batched or not self._beside_coalitions:
            return False
        if (key := identity_of(defense)) not in self._shared_draws:
            sent = runner_of(defense).run_batch(self._sample()).travelled.transmissions
            owned = self._with_owners_of_draws(defense, self.outline(defense))
            # The draws must be removed again for the eavesdropper. That is impossible if the code
            # sends messages of its own on the channel that records them.
            self._shared_draws[key] = not any(map(is_draw, sent)) and owned.draws_to_record
        return self._shared_draws[key]

    def tracing(self, defense: Defense, rounds: int, free: int | None = None) -> Tracing:
        """Return the defense's trace. With `free`, only that component of the secrets varies."""
        table = self.law.values if free is not None and isinstance(self.law, FixedSecrets) else None
        subject = Subject(defense, self.network, rounds)
        return tracing_of(subject, self.width, self.interval, table, free)

    def unmistakable_trials(self, least: int) -> int:
        """Return `least`, or a little more if that is the number of agents or of links.

        The length of an axis of a draw then shows whether it runs over trials, agents or links.
        """
        return min({least, least + 1, least + 2} - {len(self.names), self.network.links_per_round})

    def dependence(
        self, defense: Defense, outlined: Outline, rounds: int, record_draws: bool
    ) -> DependenceCheck:
        """Prepare to find what each message depends on, by small changes to one trial's inputs.

        It covers the first `rounds` of the defense's own loop. Raises NoMap if that cannot be done.
        """
        (secrets,) = self.draw(1, Seeds(0, (OUTLINE,))).values
        # Large secrets are scaled down, since their rounding would hide small steps. An objective
        # is left as it is, because scaling it would change how the protocol behaves.
        scale = 1 if self.law.interval else max(1, np.abs(secrets).max())
        round_links = sample_links(self.network, rounds)
        loop = LoopProbe(defense, rounds, round_links, record_draws, outlined, self.interval)
        return DependenceCheck(loop, secrets / scale)

    def scored(self, request: Request) -> Batch:
        return self.simulate(self.draw(request.count, request.seeds), request)

    def training(self, fold: int, request: Request) -> Batch:
        secrets = self.draw(request.count, request.seeds, self._law_without(fold))
        return self.simulate(secrets, request)

    def sample_secrets(self, fold: int, count: int, rng: np.random.Generator) -> Truth:
        sample = self._law_without(fold).draw(count, 1, rng)
        return Truth(sample.values[:, 0], sample.sizes[:, 0])

    def draw(self, count: int, seeds: Seeds, law: SecretLaw | None = None) -> Secrets:
        """Draw the secrets of `count` trials, as read-only arrays."""
        secrets = (law or self.law).draw(count, len(self.names), seeds(Stream.SECRETS))
        # Attacks are scored against these arrays afterwards, so a defense must not change them.
        secrets.values.flags.writeable = secrets.sizes.flags.writeable = False
        return replace(secrets, interval=self.interval)

    def _law_without(self, fold: int) -> SecretLaw:
        """Return the law to train on. For a table, it has only the rows outside this `fold`."""
        if isinstance(self.law, FixedSecrets):
            return ResampledSecrets(self.law, np.arange(1 - fold, len(self.names), 2))
        return self.law

    def simulate(self, secrets: Secrets, request: Request, targets: Ints | None = None) -> Batch:
        """Run one trial for each row of `secrets`. The targets are drawn unless they are given."""
        defense, seeds, count = request.defense, request.seeds, request.count
        if targets is None:
            targets = seeds(Stream.TARGETS).choice(self.candidates, count)

        def reuse(run: Callable[[bool | DrawOwners], LoopRun]) -> LoopRun:
            record_draws = self._draws_to_record(defense)
            # Scored trials of batched code are never taken from the cache, so that rebuilding one
            # for a witness shows that it repeats.
            if defense.batched and seeds.key[0] == SCORED:
                return run(record_draws)
            given = sha256(secrets.values.tobytes() + secrets.sizes.tobytes()).digest()
            key = id(defense), self.network, seeds, given, record_draws is False
            found = RECENT.get(key, defense, partial(run, record_draws))
            is_for_others = self.members is None and record_draws is not False
            return found.without_draws() if is_for_others else found

        inputs = RunInputs(secrets, self.network, seeds.generators)
        transcript = runner_of(defense).transcript(
            inputs, targets, request.public, self.outline(defense), request.traffic, reuse
        )
        chosen = (np.arange(count), targets)
        return Batch(
            transcript,
            Truth(secrets.values[chosen], secrets.sizes[chosen], secrets.values),
            targets % self.folds,
            None if self.members is None else secrets.values[:, self.members],
        )
