"""Finding messages that are taken modulo a number.

Run the defense again with the same draws and larger secrets. Such a message then grows by some d in
some trials, and by d minus the modulus in all the others. A plain sum of a secret and noise never
does that.
"""

from collections.abc import Iterator

import numpy as np

from ....defenses.errors import RunError
from .probe import ChannelSamples, NoiseSampler

# A masked value modulo a number should fill its range, leaving no gap wider than this share.
_WIDEST_HOLE = 0.25
# Differences below this share of a message's range count as rounding.
_SLACK = 1e-6


def wrapped_places(
    sampler: NoiseSampler, plain: dict[str, ChannelSamples]
) -> Iterator[tuple[ChannelSamples, tuple[int, int, int], float]]:
    """Yield each number that wraps around: its channel's samples, its place, and the modulus."""
    values = sampler.secrets.values
    widest = max((float(np.ptp(one.values, axis=0).max()) for one in plain.values()), default=0)
    shift = (
        widest * np.random.default_rng(0).uniform(0.25, 0.75, values.shape) * sampler.secrets.real
    )
    try:
        with np.errstate(all="ignore"):
            shifted = sampler.run(len(next(iter(plain.values())).values), values=values + shift)
    except (RunError, StopIteration):
        # Code may refuse secrets this large, and there may be no message to look at.
        return
    for key, samples in plain.items():
        moved = samples.aligned(shifted.get(key))
        spread = np.ptp(np.concatenate([samples.values, moved]), axis=0)
        jumps = np.diff(np.sort(moved - samples.values, axis=0), axis=0)
        gap = jumps.max(axis=0, initial=0)
        two_valued = (jumps > _SLACK * spread).sum(axis=0) == 1
        ordered = np.sort(samples.values, axis=0)
        # The range is a circle, so the last gap runs from the largest value round to the smallest.
        holes = np.diff(ordered, axis=0, append=ordered[:1] + gap).max(axis=0)
        wraps = two_valued & (spread <= gap) & (holes <= _WIDEST_HOLE * gap)
        for now, message, entry in np.argwhere(wraps).tolist():
            yield samples, (now, message, entry), float(gap[now, message, entry])
