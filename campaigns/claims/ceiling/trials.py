"""The ceiling of each trial: the most that an adversary who is told all discrete choices gets."""

from dataclasses import dataclass
from itertools import islice

import numpy as np

from ....adversaries import Vantage
from ....defenses.claim import Setting
from ....defenses.proofs.ceiling.link_weights import LinkWeights
from ....defenses.proofs.ceiling.shifts import find_shifts
from ....defenses.protocols.choices import Choices, TellsChoices
from ....metrics.arrays import Bools, Floats, Ints
from ...trials.plan import Cell
from ...trials.seeds import Seeds, Stream
from ...trials.simulated import Simulated
from .hearing import overheard
from .sampled import law_of_secrets

# Any unseen direction gives a bound. Weighing secrets and noise more unevenly than this would cost
# digits, and lower the bound by next to nothing.
_MOST_UNEVEN = 1e3


@dataclass(frozen=True, eq=False)
class TrialCeilings:
    """Axis 0 is the horizon: the rounds listened to, then any number of rounds.

    `determined` is (2, trials, components), and `chances`, (2, alphas, trials, components), bounds
    the chance of an estimate within alpha. Where the target has no component, it is 1.
    """

    real: Bools
    determined: Bools
    chances: Floats

    def scores(self) -> dict[str, Floats]:
        """By metric: (2, alphas, trials)."""
        return {
            "component": self.chances.sum(axis=-1, where=self.real) / self.real.sum(axis=-1),
            "vector": self.chances.prod(axis=-1),
        }


def trial_ceilings(cell: Cell, alphas: Floats, trials: int, seeds: Seeds) -> TrialCeilings:
    """For the lengths, targets, choices, links and hearing that these seeds give a simulation."""
    source, defense, listened = cell.source, cell.defense, cell.public.rounds
    assert isinstance(source, Simulated) and isinstance(defense, TellsChoices)
    secrets = source.draw(trials, seeds)
    targets = seeds(Stream.TARGETS).choice(source.candidates, trials)
    choices = defense.discrete_choices(secrets, seeds(Stream.DEFENSE))
    rounds = max(listened, choices.rounds)
    wiring = LinkWeights.of(
        list(islice(source.network.rounds(trials, seeds(Stream.LINKS)), rounds))
    )
    inside = np.isin(np.arange(source.network.agents), cell.setting.curious)
    heard = cell.observation.hear(trials, rounds, False, seeds(Stream.HEARING))
    vantage = Vantage(cell.public, targets, heard, source.members)

    audible, known = overheard(cell, vantage, wiring)
    horizons = np.stack([audible, audible], axis=1)
    horizons[:, 0, listened:] = known[:, listened:] = False
    # Nothing goes in after this round, so all later messages follow from its messages.
    horizons[:, 1, choices.rounds - 1] = True

    real = secrets.real[np.arange(trials), targets]
    in_doubt = real & ~choices.given_away(targets, known[:, : choices.rounds])
    # A case is one of a trial's kinds of component, and stands for all components of that kind.
    trial, component = np.nonzero(in_doubt)
    labels = trial * (choices.kinds.max() + 1) + choices.kinds[trial, component]
    _, first, case_of = np.unique(labels, return_index=True, return_inverse=True)
    owners = trial[first]
    determined, chances = np.ones((2, *real.shape), bool), np.ones((2, len(alphas), *real.shape))
    if len(owners):
        coefficients = choices.coefficients(owners, component[first])
        coefficients[:, :, inside] = 0
        ease = _ease(cell.setting, choices)
        settled, shifts = _settle(coefficients, owners, targets, horizons, ease, wiring)
        distances = np.ones((2, len(alphas), len(owners)))
        case, horizon = np.nonzero(np.isfinite(shifts[:, :, 0, 0]))
        distances[horizon, :, case] = _distances(
            shifts[case, horizon], owners[case], alphas, cell.setting, choices
        )
        determined[:, trial, component] = settled[case_of].T
        chances[:, :, trial, component] = distances[:, :, case_of]
    # What stays unseen for ever is unseen in the rounds listened to.
    chances[0] = chances.min(axis=0)
    return TrialCeilings(real, determined, chances)


def _settle(
    coefficients: Ints, owners: Ints, targets: Ints, heard: Bools, ease: Floats, wiring: LinkWeights
) -> tuple[Bools, Floats]:
    """By case and horizon: whether it is determined, and else its shift, or NaN if none is found.

    `owners` has the trial of each case, in ascending order.
    """
    settled = np.ones((len(owners), heard.shape[1]), bool)
    shifts = np.full((*settled.shape, *ease.shape[1:]), np.nan)
    trials, starts = np.unique(owners, return_index=True)
    for trial, start, end in zip(trials, starts, [*starts[1:], len(owners)], strict=True):
        cases, links = slice(start, end), wiring.of_trial(trial)
        of_trial = (targets[trial], heard[trial], ease[trial], links)
        find_shifts(coefficients[cases], *of_trial, settled[cases], shifts[cases])
    return settled, shifts


def _ease(setting: Setting, choices: Choices) -> Floats:
    """How far each unknown may move at a like cost: (trials, agents, 1 + draws)."""
    relative = np.clip(
        choices.noise.std / law_of_secrets(setting).std, 1 / _MOST_UNEVEN, _MOST_UNEVEN
    )
    ease = np.ones((*choices.divisors.shape, 1 + choices.draws))
    ease[..., 1:] = relative / choices.divisors[..., None]
    return ease


def _distances(
    shifts: Floats, trial: Ints, alphas: Floats, setting: Setting, choices: Choices
) -> Floats:
    """The lemma's bound for each shift: (shifts, alphas)."""
    noise, secret = choices.noise, law_of_secrets(setting)
    of_noise = shifts[..., 1:] * choices.divisors[trial, :, None]
    beyond_hole = noise.tail(choices.holes[trial, :, None])
    distances = np.empty((len(shifts), len(alphas)))
    for place, alpha in enumerate(alphas):
        window = 1 - noise.tail(alpha * of_noise)
        # The density also drops on entering the hole that redrawing leaves.
        moved = np.minimum(1, (window + np.minimum(window, 1 - beyond_hole)) / beyond_hole)
        unmoved = (1 - moved).prod(axis=(1, 2)) * secret.tail(alpha * shifts[..., 0]).prod(axis=1)
        distances[:, place] = 1 - unmoved
    return distances
