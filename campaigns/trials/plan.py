"""What a run has to do: its cells, its attacks, and the disclosures that are counted."""

import math
from collections.abc import Hashable, Iterator, Mapping, Sequence
from copy import copy
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from ...adversaries import Adversary, Observation
from ...defenses import Defense, Public, Setting
from ...defenses.secrets.laws import FixedSecrets
from ...metrics import Metric, looks
from ...metrics.arrays import Floats
from ..plugins.blame import blamed_on
from ..plugins.registry import is_built_in
from ..spec.claims import ClaimKeys
from ..spec.table_reader import Choice
from .injecting import last_active_round
from .seeds import OUTLINE, Seeds
from .simulated import Simulated
from .source import TrialSource

# `Cell.share` never lowers a cell's trials below this many, which cost next to nothing.
FEWEST_TRIALS = 1024


@dataclass(frozen=True, eq=False)
class Cell:
    """One combination of a defense, a seed, a network, secrets and an observation.

    Cells with the same `scene` differ only in the defense, so they can be compared trial by trial.
    `tilted` says that importance sampling is on, and `swept` has this cell's value of each key for
    which the campaign lists several.
    """

    number: int
    scene: int
    label: str
    defense: Defense
    source: TrialSource
    observation: Observation
    tilted: bool
    seed: int
    swept: dict[str, Any]
    batch_trials: int
    chunk_trials: int
    # If `observation.size` asks for the worst coalition: the coalitions that were tried, each with
    # what was measured of it.
    coalitions: Mapping[tuple[int, ...], dict[Any, dict[str, Any]]] = field(default_factory=dict)
    # The share of the campaign's trials that this cell runs. It is lowered if a short pilot run
    # shows that the cell's bracket is narrow already.
    share: float = 1.0

    def with_members(
        self, members: tuple[int, ...], coalitions: Mapping[tuple[int, ...], Any] | None = None
    ) -> "Cell":
        """Return the same cell with these agents as its coalition."""
        source = copy(self.source)
        assert isinstance(source, Simulated)
        vars(source).pop("premises", None)
        source.members = np.array(members)
        source.candidates = np.setdiff1d(self.possible_targets, members)
        return replace(self, source=source, coalitions=coalitions or {})

    @property
    def possible_targets(self) -> Sequence[int]:
        """The agents whose secret may be attacked, whichever coalition is chosen."""
        is_random = self.observation.target.strip().lower() == "random"
        return range(len(self.source.names)) if is_random else self.setting.targets

    @property
    def p(self) -> float | None:
        """The probability that a round is overheard, if the observation has one."""
        return self.observation.hearing_probability()

    @property
    def unobserved(self) -> Hashable:
        """A key that is equal, in one process, for cells that differ only in observation."""
        if not isinstance(self.source, Simulated):
            return self
        return id(self.defense), self.source.network, self.source.law, self.seed

    @cached_property
    def setting(self) -> Setting:
        """What the defense's `claim` method is told of this cell."""
        setting = self.source.setting(self.observation)
        if isinstance(self.source, Simulated) and isinstance(law := self.source.law, FixedSecrets):
            return replace(setting, table=law.values.copy(), interval=self.source.interval)
        return setting

    def bears_on(self, metric: Metric) -> bool:
        """Whether these secrets and this defense give the metric anything to score."""
        if metric.needs_objectives and self.public.interval is None:
            return False
        return metric.scores != "slopes" or self.public.uses_gradients

    @property
    def by_agent(self) -> bool:
        """Whether each target is also counted apart, since its place in the network matters."""
        return bool(self.setting.members or self.setting.all_links or self.source.single_run)

    @cached_property
    def neighbour_step(self) -> tuple[int, float]:
        """The component in which the two secrets of epsilon or mu differ, and its unit of change.

        That is the first component, with the unit 1. But a gradient method ignores an objective's
        constant term. For such a method it is the linear coefficient, and the unit is the amount
        that changes the derivative by 1.
        """
        if self.public.interval and self.public.uses_gradients and self.source.width > 1:
            lower, upper = self.public.interval
            return 1, (upper - lower) / 2
        return 0, 1.0

    @cached_property
    def public(self) -> Public:
        """The parameters that every attack may know."""
        with blamed_on(self.defense):
            return self.source.public(self.defense, self.observation)

    @property
    def has_idle_states(self) -> bool:
        """Whether push-sum can have a round in which some agent's state travels on no link.

        The observation `intermittent` reveals its target's state even in such a round, although no
        tapped link would.
        """
        is_idle = isinstance(self.source, Simulated) and self.source.network.has_idle_agents
        return is_idle and not self.public.own_loop

    @cached_property
    def last_injection(self) -> float:
        """The last round in which the protocol does more than mix. Infinity if none is known."""
        source, defense, seeds = self.source, self.defense, Seeds(self.seed, (OUTLINE,))
        if not isinstance(source, Simulated):
            return math.inf
        with blamed_on(defense):
            return last_active_round(source, defense, seeds)

    @cached_property
    def last_round(self) -> float:
        """The round after which the observer learns nothing more.

        Mixing tells nothing new to an observer who hears every state. For any other observer,
        suppose that the links repeat with some period. By the theorem of Cayley and Hamilton,
        whatever it hears after the last injection and as many further periods as there are agents
        is a linear combination of what it has heard before.
        """
        network, public = self.setting.network, self.public
        hears_all = self.setting.all_links and not (public.late_packets or self.has_idle_states)
        if network is None or (hears_all and is_built_in(self.observation)):
            return self.last_injection
        is_steady = public.steady_hearing and is_built_in(self.observation)
        if network.is_random or public.late_packets or not is_steady:
            return self.source.duration(self.defense)
        mixing = public.agents * len(network.planned) * network.faults.window
        return min(self.last_injection + mixing, self.source.duration(self.defense))

    def trials_of(self, trials: int) -> int:
        """Return how many trials this cell runs, in a campaign that asks for `trials`."""
        trials = min(trials, self.source.trials or trials)
        return max(min(trials, FEWEST_TRIALS), math.ceil(self.share * trials))

    def chunks(self, trials: int) -> Iterator[tuple[int, int]]:
        """The first trial and the number of trials of each chunk, in a campaign of `trials`."""
        trials = self.trials_of(trials)
        for start in range(0, trials, self.chunk_trials):
            yield start, min(self.chunk_trials, trials - start)


class Event(NamedTuple):
    """A kind of disclosure: a metric at the accuracy alpha, which is None if it takes none."""

    metric: Metric
    alpha: float | None


@dataclass(frozen=True, eq=False)
class Plan:
    """A campaign with every input read and every sweep laid out as cells."""

    cells: list[Cell]
    attacks: list[Choice[Adversary]]
    metrics: list[Metric]
    alphas: Floats
    trials: int
    confidence: float
    precision: float
    notes: tuple[str, ...]
    claims: tuple[ClaimKeys, ...] = ()
    # Whether the run may stop once its claims are decided, so that `trials` depends on results.
    until_decided: bool = False
    # Whether claims are about the whole protocol, and not only the rounds that are overheard.
    to_the_end: bool = False
    # Whether the campaign sets `brackets = "narrow"`, which asks for tighter brackets on rates.
    narrow: bool = False

    @property
    def risk(self) -> float:
        """The probability allowed for any of the tables' confidence intervals to miss."""
        return (1 - self.confidence) * (looks.share(self.trials) if self.until_decided else 1)

    @cached_property
    def events(self) -> list[Event]:
        """Every metric at every alpha, in the order of a tally's axis of events."""
        return [
            Event(metric, alpha)
            for metric in self.metrics
            for alpha in (self.alphas.tolist() if metric.takes_alpha else [None])
        ]

    def events_of(self, *metrics: Metric) -> list[int]:
        """Return the indices in `events` of those that belong to these metrics."""
        return [place for place, event in enumerate(self.events) if event.metric in metrics]

    @cached_property
    def events_by_agent(self) -> list[int]:
        """The indices of the events that are also counted for each target apart."""
        return self.events_of(*(metric for metric in self.metrics if metric.by_agent))
