"""The ceiling of each trial: the most that an adversary who is told all discrete choices gets."""

from dataclasses import dataclass
from itertools import islice

import numpy as np

from ...adversaries import Hops, Vantage
from ...defenses.choices import Choices, TellsChoices
from ...defenses.claim import Setting
from ...defenses.noise import Noise
from ...metrics.arrays import Bools, Floats, Ints
from ..trials.plan import Cell
from ..trials.seeds import Seeds, Stream
from ..trials.simulated import Simulated
from .ceiling_shifts import Hearing, Wiring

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
    injecting = len(choices.coefficients(0, 0))
    rounds = max(listened, injecting)
    wiring = Wiring.of(list(islice(source.network.rounds(trials, seeds(Stream.LINKS)), rounds)))
    inside = np.isin(np.arange(source.network.agents), cell.setting.curious)
    heard = cell.observation.hear(trials, rounds, False, seeds(Stream.HEARING))
    vantage = Vantage(cell.public, targets, heard, source.members)

    audible, known = _overheard(cell, vantage, wiring, inside)
    horizons = np.stack([audible, audible], axis=1)
    horizons[:, 0, listened:] = known[:, listened:] = False
    # Nothing goes in after this round, so all later messages follow from its messages.
    horizons[:, 1, injecting - 1] = True

    real = secrets.real[np.arange(trials), targets]
    in_doubt = real & ~choices.given_away(targets, known[:, :injecting])
    determined = np.ones((2, *real.shape), bool)
    ease = _ease(cell.setting, choices)
    places, shifts = [], []
    for trial in np.flatnonzero(in_doubt.any(axis=1)).tolist():
        hearing = Hearing(wiring, trial, horizons[trial], targets[trial], inside)
        kinds: dict[int, list[int]] = {}
        for component in np.flatnonzero(in_doubt[trial]).tolist():
            kinds.setdefault(choices.kinds[trial, component], []).append(component)
        for alike in kinds.values():
            found = hearing.shifts(choices.coefficients(trial, alike[0]), ease[trial])
            determined[: len(found), trial, alike] = False
            for horizon, shift in enumerate(found):
                if shift is not None:
                    places += [(horizon, trial, component, len(shifts)) for component in alike]
                    shifts.append(shift)

    chances = np.ones((2, len(alphas), *real.shape))
    if shifts:
        horizon_of, trial_of, component_of, shift_of = np.array(places).T
        owners = trial_of[np.unique(shift_of, return_index=True)[1]]
        distances = _distances(np.array(shifts), owners, alphas, cell.setting, choices)
        chances[horizon_of, :, trial_of, component_of] = distances[shift_of]
    # What stays unseen for ever is unseen in the rounds listened to.
    chances[0] = chances.min(axis=0)
    return TrialCeilings(real, determined, chances)


def _overheard(cell: Cell, vantage: Vantage, wiring: Wiring, inside: Bools) -> tuple[Bools, Bools]:
    """Whose messages are heard, (trials, rounds, agents), and which residuals are then known."""
    trials, rounds = vantage.heard.shape
    shape = (trials, *wiring.senders.shape[1:])
    used = (wiring.weights != 0) | (wiring.senders == wiring.receivers)
    trial, now, link = np.nonzero(np.broadcast_to(used, shape))
    sender, receiver = (
        wiring.senders[0, now, link],
        wiring.receivers[trial % len(wiring.receivers), now, link],
    )
    # An agent's link to itself counts, so that one who is watched is heard with all links down.
    caught = inside[receiver] | cell.observation.taps(Hops(trial, now, sender, receiver), vantage)
    audible = np.zeros((trials, rounds, len(inside)), bool)
    audible[trial[caught], now[caught], sender[caught]] = True

    inbound = np.flatnonzero(receiver == vantage.targets[trial])
    missed = inbound[~audible[trial[inbound], now[inbound], sender[inbound]]]
    known = np.ones((trials, rounds + 1), bool)
    known[trial[missed], now[missed] + 1] = False
    return audible, known[:, :-1] & audible[np.arange(trials), :, vantage.targets]


def _ease(setting: Setting, choices: Choices) -> Floats:
    """The spread of each unknown, relative to a secret's: (trials, agents, 1 + draws)."""
    relative = np.clip(choices.noise.std / _law_of(setting).std, 1 / _MOST_UNEVEN, _MOST_UNEVEN)
    ease = np.ones((*choices.divisors.shape, choices.coefficients(0, 0).shape[2]))
    ease[..., 1:] = relative / choices.divisors[..., None]
    return ease


def _law_of(setting: Setting) -> Noise:
    """The law of a secret's distance from its centre."""
    if setting.half_width is not None:
        return Noise("uniform", setting.half_width / np.sqrt(3))
    assert setting.secret_std is not None
    return Noise("normal", setting.secret_std)


def _distances(
    shifts: Floats, trial: Ints, alphas: Floats, setting: Setting, choices: Choices
) -> Floats:
    """A bound on the total variation distance for a move by 2 alpha x each shift: (shifts, alphas)."""
    noise, secret = choices.noise, _law_of(setting)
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
