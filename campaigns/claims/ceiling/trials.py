"""Draw a batch of a cell's trials, and run the rank test on each component of the target."""

from dataclasses import dataclass
from itertools import islice

import numpy as np

from ....adversaries import Vantage
from ....defenses.proofs.ceiling.link_weights import LinkWeights
from ....defenses.proofs.ceiling.rank import LawsOfUnknowns, rank_ceilings
from ....defenses.protocols.choices import TellsChoices
from ....metrics.arrays import Bools, Floats
from ...trials.plan import Cell
from ...trials.seeds import Seeds, Stream
from ...trials.simulated import Simulated
from .hearing import overheard
from .sampled import law_of_secrets


@dataclass(frozen=True, eq=False)
class TrialCeilings:
    """The results of the rank test on a batch of trials.

    `real`, (trials, components), marks the components that the target has. `determined`, (2,
    trials, components), marks those that the overheard messages give away. `chances`, (2, alphas,
    trials, components), bounds the chance of an estimate within alpha, and is 1 for a component
    that the target lacks. The axis of length 2 is the length of listening: first the rounds that
    are overheard, and second any number of rounds.
    """

    real: Bools
    determined: Bools
    chances: Floats

    def scores(self) -> dict[str, Floats]:
        """Bound each trial's score under the metrics that have a ceiling: (2, alphas, trials)."""
        return {
            "component": self.chances.sum(axis=-1, where=self.real) / self.real.sum(axis=-1),
            "vector": self.chances.prod(axis=-1),
        }


def trial_ceilings(cell: Cell, alphas: Floats, trials: int, seeds: Seeds) -> TrialCeilings:
    """Run the rank test on the trials that a simulation with the same `seeds` would draw."""
    source, defense, listened = cell.source, cell.defense, cell.public.rounds
    assert isinstance(source, Simulated) and isinstance(defense, TellsChoices)
    secrets = source.draw(trials, seeds)
    targets = seeds(Stream.TARGETS).choice(source.candidates, trials)
    choices = defense.discrete_choices(secrets, seeds(Stream.DEFENSE))
    rounds = max(listened, choices.rounds)
    wiring = LinkWeights.of(
        list(islice(source.network.rounds(trials, seeds(Stream.LINKS)), rounds))
    )
    is_curious = np.isin(np.arange(source.network.agents), cell.setting.curious)
    heard = cell.observation.hear(trials, rounds, False, seeds(Stream.HEARING))
    vantage = Vantage(cell.public, targets, heard, source.members)

    audible, known = overheard(cell, vantage, wiring)
    horizons = np.stack([audible, audible], axis=1)
    horizons[:, 0, listened:] = known[:, listened:] = False
    # Nothing is injected after this round. So hearing all of its messages is as good as listening
    # for ever.
    horizons[:, 1, choices.rounds - 1] = True

    real = secrets.real[np.arange(trials), targets]
    in_doubt = real & ~choices.given_away(targets, known[:, : choices.rounds])
    # Components of one trial with the same label in `kinds` share equations, so one is tested.
    trial, component = np.nonzero(in_doubt)
    labels = trial * (choices.kinds.max() + 1) + choices.kinds[trial, component]
    _, first, case_of = np.unique(labels, return_index=True, return_inverse=True)
    trial_of = trial[first]
    determined, chances = np.ones((2, *real.shape), bool), np.ones((2, len(alphas), *real.shape))
    if len(trial_of):
        coefficients = choices.coefficients(trial_of, component[first])
        coefficients[:, :, is_curious] = 0
        laws = LawsOfUnknowns(
            law_of_secrets(cell.setting), choices.noise, choices.holes, choices.divisors
        )
        settled, distances = rank_ceilings(
            coefficients, trial_of, targets, horizons, wiring, laws, alphas
        )
        determined[:, trial, component] = settled[case_of].T
        chances[:, :, trial, component] = distances[:, :, case_of]
    # A bound for listening for ever also holds for the rounds that are overheard.
    chances[0] = chances.min(axis=0)
    return TrialCeilings(real, determined, chances)
