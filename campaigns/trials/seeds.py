"""The random streams of a run."""

from dataclasses import dataclass
from enum import IntEnum

import numpy as np


class Stream(IntEnum):
    """The purposes for which a batch has a random generator of its own."""

    SECRETS = 0
    TARGETS = 1
    DEFENSE = 2
    LINKS = 3
    HEARING = 4


@dataclass(frozen=True)
class Seeds:
    """The random generators of one batch. Call it with a `Stream` to start that one.

    The generators depend on the seed and the key, and not on the cell. So all defenses meet the
    same secrets, links, targets and overheard rounds, and can be compared trial by trial. `key`
    starts with the batch's purpose, which keeps scored trials apart from training trials.
    """

    seed: int
    key: tuple[int, ...]

    def __call__(self, stream: Stream) -> np.random.Generator:
        sequence = np.random.SeedSequence(self.seed, spawn_key=(*self.key, stream))
        return np.random.Generator(np.random.SFC64(sequence))

    def generators(self) -> tuple[np.random.Generator, np.random.Generator]:
        """Start the streams of the defense's noise and of the links, as a runner takes them."""
        return self(Stream.DEFENSE), self(Stream.LINKS)


# The first part of a key. Each purpose has streams of its own; new ones go at the end.
SCORED, TRAINING, UTILITY, OUTLINE, LINEAR_MAP, CEILING, GAME, NOISE_CHECKS, PILOT = range(9)

# Increase this whenever a change to the code alters the trials or scores that a seed gives, so that
# results of two versions are never mixed. The test of the stored runs fails when that is needed.
ENGINE = 1
