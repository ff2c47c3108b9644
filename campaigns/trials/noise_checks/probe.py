"""Running a defense many times on the same secrets and links, so that only its noise varies."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from ....defenses import Secrets
from ....defenses.runner import RunInputs, runner_of
from ....defenses.runner.records import NoisyNumbers
from ....metrics.arrays import Floats, Ints
from ...plugins.blame import blamed_on
from ..plan import Cell
from ..seeds import NOISE_CHECKS, Seeds, Stream
from ..simulated import Simulated

_ROUNDS = 32
_ROUNDING = 16 * float(np.finfo(np.float64).eps)


@dataclass(frozen=True, eq=False)
class ChannelSamples:
    """Samples of one channel, (trials, rounds, messages, entries), with 0 for no message.

    `rounds`, `senders` and `entries` label the last three axes. `rounding`, (rounds, 1, entries),
    bounds the rounding error of the values.
    """

    channel: str
    values: Floats
    rounding: Floats
    rounds: Ints
    senders: Ints
    entries: Ints

    def aligned(self, other: "ChannelSamples | None") -> Floats:
        """Return another run's values in this run's rounds. Where it has none, use this run's."""
        if other is None:
            return self.values
        values = self.values[: len(other.values)].copy()
        _, here, there = np.intersect1d(self.rounds, other.rounds, return_indices=True)
        values[:, here] = other.values[:, there]
        return values


class NoiseSampler:
    """Samples a defense's first rounds, keeping up to `most` messages and entries of each."""

    def __init__(self, cell: Cell, most: int) -> None:
        assert isinstance(cell.source, Simulated)
        self._cell, self._network, self._most = cell, cell.source.network, most
        self.secrets = cell.source.draw(1, Seeds(cell.seed, (NOISE_CHECKS,)))

    def run(
        self, trials: int, draws: int = 0, values: Floats | None = None
    ) -> dict[str, ChannelSamples]:
        """Run this many trials, and return the samples of each channel.

        `draws` is part of the seed, so runs with the same value have the same noise. `values`
        replaces the usual secrets.
        """
        cell, values = self._cell, self.secrets.values if values is None else values
        kept: dict[str, dict[int, Floats]] = {}
        sizes: dict[tuple[str, int], Floats] = {}
        places: dict[str, tuple[str, Ints, Ints]] = {}
        for start in range(0, trials, cell.batch_trials):
            count = min(cell.batch_trials, trials - start)
            lengths = self.secrets.sizes.repeat(count, axis=0)
            secrets = replace(self.secrets, values=values.repeat(count, axis=0), sizes=lengths)
            seeds = Seeds(cell.seed, (NOISE_CHECKS, draws, start))
            with blamed_on(cell.defense):
                for step in self._noisy_numbers(secrets, seeds):
                    messages, entries = map(self._spread, step.values.shape[1:])
                    key, part = f"{step.channel} {step.values.shape[1:]}", step.values[:, messages]
                    places[key] = step.channel, step.senders[messages], entries
                    table = kept.setdefault(key, {}).setdefault(
                        step.round, np.zeros((trials, len(messages), len(entries)))
                    )
                    table[start : start + count] = np.nan_to_num(part[..., entries])
                    size = np.fmax.reduce(np.abs(step.sizes[..., entries]), (0, 1), initial=0)
                    sizes[key, step.round] = np.maximum(sizes.get((key, step.round), 0), size)
        found = {}
        for key, (channel, senders, entries) in places.items():
            rounds = sorted(kept[key])
            # A late number may be a difference of much larger early ones, and so inherits their
            # rounding.
            largest = np.maximum.accumulate([sizes[key, now] for now in rounds])[:, None]
            stacked = np.stack([kept[key][now] for now in rounds], axis=1)
            found[key] = ChannelSamples(
                channel, stacked, _ROUNDING * largest, np.array(rounds), senders, entries
            )
        return found

    def _spread(self, count: int) -> Ints:
        return np.linspace(0, count - 1, min(count, self._most)).round().astype(np.int64)

    def _noisy_numbers(self, secrets: Secrets, seeds: Seeds) -> Iterator[NoisyNumbers]:
        """Run the defense with its noise from `seeds`, on links that are the same in every run."""
        cell, fixed = self._cell, Seeds(self._cell.seed, (NOISE_CHECKS,))
        inputs = RunInputs(
            secrets, self._network, lambda: (seeds(Stream.DEFENSE), fixed(Stream.LINKS))
        )
        return runner_of(cell.defense).noisy_numbers(inputs, _ROUNDS, cell.public.has_residuals)
