"""Serving a log's trials to the attacks, so that none is scored on a trial that it trained on."""

from dataclasses import dataclass, replace

import numpy as np

from ...adversaries import Adversary, Observation, Truth
from ...defenses import Defense, LinearScheme, Setting
from ...defenses.errors import InputError
from ...defenses.public import Public
from ...defenses.runner import Outline
from ...metrics.arrays import Floats, Ints, ParallelArrays
from ..trials.attacking import learns
from ..trials.source import Batch, Request, TrialSource
from ..trials.tally import CHOOSING
from .logged_secrets import LoggedSecrets
from .playback.base import Playback
from .playback.messages import MessageLog

_ONE_SECRET = (
    "The attack must train on other secrets than it is scored on, and the target has only one "
    "secret in this recording."
)
_ONE_RUN = "The attack must train on other runs than it is scored on, and the log has only one."
_SAME_SECRETS = (
    "The attack learns how each agent's secret shows in the messages, but the secrets are the same "
    "in every trial. Draw them afresh for each."
)
_FEWEST_TO_TRAIN_ON = 8


@dataclass(frozen=True, eq=False)
class Trials(ParallelArrays):
    """The trials of a log. Each is one target in one run, with that target's secret."""

    runs: Ints
    targets: Ints
    secrets: Floats
    sizes: Ints


@dataclass(frozen=True, eq=False)
class Facts:
    """What is known about a log as a whole.

    `average` and `longest` have each run's mean secret and the length of its longest secret. A
    `full` log has every agent's messages, and a `modelled` one can also be attacked as push-sum
    with known weights. An `unmasked` one is plain consensus on the secrets. `fits_code` means that
    each message matches one that the defense's own loop sends. `phrases` describe the network and
    the secrets.
    """

    setting: Setting
    average: Floats
    longest: Ints
    full: bool
    modelled: bool
    unmasked: bool
    fits_code: bool
    names_defense: bool
    uses_gradients: bool
    random_links: bool
    interval: tuple[float, float] | None
    phrases: dict[str, str]


class Recorded(TrialSource):
    """A TrialSource whose trials come from a log, each scored once.

    The trials are split into two parts, called folds. An attack that learns is trained on one fold
    and scored on the other.
    """

    folds = 2

    def __init__(
        self,
        playback: Playback,
        trials: Trials,
        logged_secrets: LoggedSecrets,
        facts: Facts,
        members: Ints | None,
    ) -> None:
        self._playback, self._trials, self._logged_secrets, self._facts = (
            playback,
            trials,
            logged_secrets,
            facts,
        )
        self.names, self.width = playback.agents, playback.width
        self.members, self.trials, self.interval = members, len(trials.runs), facts.interval
        self.single_run = len(playback.trials) == 1 and not isinstance(playback, MessageLog)
        self._folds, self._pools = _split(trials.secrets)
        everyone = logged_secrets.everyone(np.arange(len(playback.trials)))
        self._same_secrets = everyone is not None and bool((everyone == everyone[:1]).all())
        self._may_train_on_all_secrets = everyone is not None and _all_vary(everyone)

    @property
    def training_trials(self) -> int:
        """How many trials an attack may train on, in the fold that has fewer."""
        return 0 if self.single_run else min(map(len, self._pools))

    def why_not_train(self, on_raw_messages: bool) -> str | None:
        if not self.training_trials:
            return _ONE_RUN if self.single_run else _ONE_SECRET
        if on_raw_messages and self._same_secrets:
            return _SAME_SECRETS
        if on_raw_messages and self.training_trials < _FEWEST_TO_TRAIN_ON:
            return (
                f"The log has too few trials to learn from: of its {self.trials:,}, an attack may "
                f"train on {self.training_trials:,}. Log some hundreds."
            )
        return None

    def unfit_for(self, adversary: Adversary) -> str | None:
        """Say why this log cannot serve the attack, whatever the defense, or return None."""
        needs_links = adversary.knows_links and not adversary.manages_without_links
        if needs_links and not self._facts.full:
            return "The attack needs the whole network's links, and the log has only some."
        if learns(adversary) and not adversary.is_control:
            return self.why_not_train(adversary.reads_overheard)
        return None

    def describe(self) -> dict[str, str]:
        """Return phrases that describe the network and the secrets."""
        return self._facts.phrases

    @property
    def premises(self) -> Setting:
        """The setting against which the premises of claims are checked."""
        return self._facts.setting

    def outline(self, defense: Defense) -> Outline:
        """Return the size of a trial, and what can be worked out from its messages."""
        playback = self._playback
        rounds = playback.rounds
        if isinstance(playback, MessageLog) and defense.says_how_long_to_listen():
            rounds = min(rounds, defense.listening_rounds())
        return Outline(
            rounds,
            playback.numbers,
            playback.has_residuals,
            # A coalition knows its own draws, but the log may not hold them.
            unowned_draws=True,
            uses_gradients=self._facts.uses_gradients,
        )

    def public(self, defense: Defense, observation: Observation) -> Public:
        """Return what an adversary knows beforehand, limited to what this log supports."""
        if observation.rounds and observation.rounds > self._playback.rounds:
            observation = observation.model_copy(update={"rounds": self._playback.rounds})
        public, facts = super().public(defense, observation), self._facts
        linear = public.linear if public.has_residuals else None
        if linear is None and facts.unmasked and not public.own_loop:
            linear = LinearScheme(np.eye(1, public.rounds)[0], np.zeros((public.rounds, 0)), True)
        if not facts.names_defense:
            public = replace(public, no_map="No defense is named, so there is no code to solve.")
        if public.wire_map is not None and not facts.fits_code:
            reason = "The log's messages are not on the links on which the code sends them."
            public = replace(public, wire_map=None, no_map=reason)
        return replace(
            public,
            recorded=True,
            whole_log=facts.modelled,
            linear=linear,
            # Attacks use the final average only if `exact` is true.
            exact=not np.isnan(facts.average).any(),
            random_links=facts.random_links,
            interval=facts.interval,
        )

    def scored(self, request: Request) -> Batch:
        """Return the requested batch of trials to score."""
        end = min(request.start + request.count, len(self._trials.runs))
        return self._batch(np.arange(request.start, end), request)

    def training(self, fold: int, request: Request) -> Batch | None:
        """Return trials to train on for attacks on `fold`, or None if there are no more."""
        if reason := self.why_not_train(on_raw_messages=False):
            raise InputError(
                f"{self._playback.name}: an adversary asks for trials to learn from. {reason} "
                "Remove it, or record trials with different secrets."
            )
        trials = self._pools[fold][request.start : request.start + request.count]
        return self._batch(trials, request) if len(trials) else None

    def sample_secrets(self, fold: int, count: int, rng: np.random.Generator) -> Truth:
        """Return secrets from the other fold, from which blind guessing learns their law."""
        if not all(map(len, self._pools)):
            # With no other secrets to learn from, blind guessing guesses 0.
            return Truth(np.zeros((1, self.width)), np.array([self.width]))
        sample = self._trials[rng.permutation(self._pools[fold])[:count]]
        return Truth(sample.secrets, sample.sizes)

    def _batch(self, chosen: Ints, request: Request) -> Batch:
        trials, facts, logged_secrets = self._trials[chosen], self._facts, self._logged_secrets
        runs, rounds = trials.runs, request.public.rounds
        transcript = self._playback.transcribe(
            runs, trials.targets, facts.average[runs], facts.longest[runs], rounds, request.traffic
        )
        everyone = logged_secrets.everyone(runs) if self._may_train_on_all_secrets else None
        return Batch(
            transcript,
            Truth(trials.secrets, trials.sizes, everyone),
            self._folds[chosen],
            None
            if self.members is None
            else logged_secrets.values[logged_secrets.find(runs[:, None], self.members)],
        )


def _all_vary(everyone: Floats) -> bool:
    """Whether all agents' secrets vary so much that training on one run gives away no other."""
    distinct = np.unique(everyone.reshape(len(everyone), -1), axis=0)
    changes = (everyone[1:] != everyone[:-1]).any(axis=2).sum(axis=0)
    return len(distinct) == len(everyone) > 1 and bool((4 * changes > len(everyone)).all())


def _split(secrets: Floats) -> tuple[Ints, list[Ints]]:
    """Return each trial's fold, and for each fold the trials that its attacks may train on.

    Trials with the same secret share a fold, so that memorising it gains nothing. The even trials
    choose the strongest attack and the odd ones score it. Training uses only even trials where it
    can, so that the choice does not depend on the odd ones.
    """
    _, first, group = np.unique(secrets + 0.0, axis=0, return_index=True, return_inverse=True)
    rank = np.argsort(np.argsort(first))[group.ravel()]
    folds = (rank // 2 if len(first) > 2 else rank) % 2
    choosing = np.arange(len(secrets)) % 2 == CHOOSING
    pools: list[Ints] = [np.flatnonzero((folds != fold) & choosing) for fold in (0, 1)]
    for fold in (0, 1):
        if not len(pools[fold]):
            pools[fold] = np.flatnonzero(folds != fold)
    return folds, pools
