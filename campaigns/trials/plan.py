"""What a run has to do: its cells, its attacks, and the events that are counted."""

from collections.abc import Hashable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

from ...adversaries import Adversary, Observation
from ...defenses import Defense, Public, Setting
from ...defenses.secrets.laws import FixedSecrets
from ...metrics import Metric, looks
from ...metrics.arrays import Floats
from ..plugins.blame import blamed_on
from ..spec.claims import ClaimKeys
from ..spec.table_reader import Choice
from .simulated import Simulated
from .source import Source


@dataclass(frozen=True, eq=False)
class Cell:
    """One defense in one scene. A scene is all the rest: seed, network, secrets and observation."""

    number: int
    scene: int
    label: str
    defense: Defense
    source: Source
    observation: Observation
    tilted: bool
    seed: int
    swept: dict[str, Any]
    batch_trials: int
    chunk_trials: int

    @property
    def p(self) -> float | None:
        return self.observation.hearing_probability()

    @property
    def unobserved(self) -> Hashable:
        """Within a process, equal for simulated cells that differ only in their observation."""
        if not isinstance(self.source, Simulated):
            return self
        return id(self.defense), self.source.network, self.source.law, self.seed

    @cached_property
    def setting(self) -> Setting:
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
        """The component in which neighbouring secrets differ, and by how much for a change of 1.

        A gradient method ignores an objective's constant term, so there the derivative moves.
        """
        if self.public.interval and self.public.uses_gradients and self.source.width > 1:
            lower, upper = self.public.interval
            return 1, (upper - lower) / 2
        return 0, 1.0

    @cached_property
    def public(self) -> Public:
        with blamed_on(self.defense):
            return self.source.public(self.defense, self.observation)

    @cached_property
    def corrections(self) -> tuple[str, ...]:
        """Why chunks of this cell that format 1 stored are wrong, if they are."""
        found = [*self.source.corrections, *self.public.corrections]
        if self.public.own_loop or self.observation.rounds:
            return tuple(found)
        if self.public.rounds > (declared := self.defense.listening_rounds()):
            found.append(
                f'"{self.label}" injects until round {self.public.rounds}, and was heard only to '
                f"round {declared}."
            )
        return tuple(found)

    def chunks(self, trials: int) -> Iterator[tuple[int, int]]:
        """The first trial and the number of trials of each chunk."""
        for start in range(0, trials, self.chunk_trials):
            yield start, min(self.chunk_trials, trials - start)


class Event(NamedTuple):
    metric: Metric
    alpha: float | None


@dataclass(frozen=True, eq=False)
class Plan:
    cells: list[Cell]
    attacks: list[Choice[Adversary]]
    metrics: list[Metric]
    alphas: Floats
    trials: int
    confidence: float
    precision: float
    notes: tuple[str, ...]
    claims: tuple[ClaimKeys, ...] = ()
    # Whether `trials` may depend on the results so far.
    until_decided: bool = False

    @property
    def risk(self) -> float:
        """The chance that any interval of the tables for this many trials may miss."""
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
        return [place for place, event in enumerate(self.events) if event.metric in metrics]

    @cached_property
    def events_by_agent(self) -> list[int]:
        return self.events_of(*(metric for metric in self.metrics if metric.by_agent))
