"""Recorded trials as a source: each is scored once, and never by an attack that trained on it."""

from dataclasses import dataclass, replace

import numpy as np

from ...adversaries import Adversary, Observation, Truth
from ...defenses import Defense, Setting
from ...defenses.errors import InputError
from ...defenses.public import Public
from ...metrics.arrays import Floats, Ints
from ..trials.attacking import learns
from ..trials.source import Batch, Request, Source
from ..trials.tally import CHOOSING
from .checks.conformance import Cases

_NOTHING_TO_LEARN = (
    "The attack must train on other secrets than it is scored on, and the target has only one "
    "secret in this recording."
)


def needs_all_links(adversary: Adversary) -> bool:
    return adversary.knows_links and not adversary.manages_without_links


@dataclass(frozen=True, eq=False)
class Facts:
    """What the whole log says, which outlasts the rows that are dropped."""

    setting: Setting
    average: Floats
    longest: Ints
    full: bool
    random_links: bool
    interval: tuple[float, float] | None
    phrases: dict[str, str]


class Recorded(Source):
    """The trials of a log, each used once."""

    folds = 2

    def __init__(
        self, cases: Cases, facts: Facts, members: Ints | None, member_secrets: Floats | None
    ) -> None:
        self._cases, self._facts, self._member_secrets = cases, facts, member_secrets
        self.names, self.width = cases.log.agents, cases.log.width
        self.members, self.trials = members, len(cases)
        self._folds, self._pools = _split(cases.secrets)

    @property
    def can_train(self) -> bool:
        return all(map(len, self._pools))

    def unfit_for(self, adversary: Adversary) -> str | None:
        """Why this recording cannot serve the attack, whatever the defense."""
        if learns(adversary) and not self.can_train and not adversary.is_control:
            return _NOTHING_TO_LEARN
        if needs_all_links(adversary) and not self._facts.full:
            return "The attack needs the whole network's links, and the log has only some."
        return None

    def describe(self) -> dict[str, str]:
        return self._facts.phrases

    @property
    def premises(self) -> Setting:
        return self._facts.setting

    def public(self, defense: Defense, observation: Observation) -> Public:
        return replace(
            super().public(defense, observation),
            recorded=True,
            # Attacks then leave the final average alone.
            exact=not np.isnan(self._facts.average).any(),
            random_links=self._facts.random_links,
            interval=self._facts.interval,
        )

    def scored(self, request: Request) -> Batch:
        end = min(request.start + request.count, len(self._cases))
        return self._batch(np.arange(request.start, end), request.traffic)

    def training(self, fold: int, request: Request) -> Batch | None:
        if not self.can_train:
            raise InputError(
                f"{self._cases.log.name}: an adversary asks for trials to learn from. "
                f"{_NOTHING_TO_LEARN} Remove it, or record trials with different secrets."
            )
        trials = self._pools[fold][request.start : request.start + request.count]
        return self._batch(trials, request.traffic) if len(trials) else None

    def sample_secrets(self, fold: int, count: int, rng: np.random.Generator) -> Truth:
        if not self.can_train:
            # With nothing to go on, the control guesses 0.
            return Truth(np.zeros((1, self.width)), np.array([self.width]))
        trials = rng.permutation(self._pools[fold])[:count]
        return Truth(self._cases.secrets[trials], self._cases.sizes[trials])

    def _batch(self, trials: Ints, traffic: bool) -> Batch:
        part, facts = self._cases.part(trials), self._facts
        return Batch(
            part.log.transcribe(
                part.targets, facts.average[trials], facts.longest[trials], traffic
            ),
            Truth(part.secrets, part.sizes),
            self._folds[trials],
            None if self._member_secrets is None else self._member_secrets[trials],
        )


def _split(secrets: Floats) -> tuple[Ints, list[Ints]]:
    """Each trial's fold, and for each fold the trials that its attacks may train on.

    Trials with one secret share a fold, so that memorising gains nothing. Training keeps to the
    trials that choose the strongest attack, so the choice owes nothing to those that score it.
    """
    _, first, group = np.unique(secrets + 0.0, axis=0, return_index=True, return_inverse=True)
    rank = np.argsort(np.argsort(first))[group.ravel()]
    folds = (rank // 2 if len(first) > 2 else rank) % 2
    choosing = np.arange(len(secrets)) % 2 == CHOOSING
    pools = [np.flatnonzero((folds != fold) & choosing) for fold in (0, 1)]
    return folds, [p if len(p) else np.flatnonzero(folds != f) for f, p in enumerate(pools)]
