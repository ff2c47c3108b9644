"""Messages that are taken modulo a number.

With the same draws and larger secrets, such a message grows by some d in some trials, and by d less
the modulus in all others. No message that is a sum of a secret and noise does that.
"""

from collections.abc import Iterator

import numpy as np

from ....defenses.errors import RunError
from .probe import ChannelSamples, NoiseSampler

# A masked remainder fills its range, with no hole wider than this share of it.
_WIDEST_HOLE = 0.25
# As a share of the range of a message, which is far above its rounding.
_SLACK = 1e-6


def wrapped_places(
    probe: NoiseSampler, plain: dict[str, ChannelSamples]
) -> Iterator[tuple[ChannelSamples, tuple[int, int, int], float]]:
    """Each number that wraps, by its series and its place there, with the modulus."""
    values = probe.secrets.values
    widest = max((float(np.ptp(one.values, axis=0).max()) for one in plain.values()), default=0)
    shift = widest * np.random.default_rng(0).uniform(0.25, 0.75, values.shape) * probe.secrets.real
    try:
        with np.errstate(all="ignore"):
            shifted = probe.run(len(next(iter(plain.values())).values), values=values + shift)
    except (RunError, StopIteration):
        # Code may refuse secrets this large, and there may be no message to look at.
        return
    for key, series in plain.items():
        moved = series.beside(shifted.get(key))
        spread = np.ptp(np.concatenate([series.values, moved]), axis=0)
        jumps = np.diff(np.sort(moved - series.values, axis=0), axis=0)
        gap = jumps.max(axis=0, initial=0)
        two_valued = (jumps > _SLACK * spread).sum(axis=0) == 1
        ordered = np.sort(series.values, axis=0)
        # The last hole is the one that closes the circle.
        holes = np.diff(ordered, axis=0, append=ordered[:1] + gap).max(axis=0)
        wraps = two_valued & (spread <= gap) & (holes <= _WIDEST_HOLE * gap)
        for now, message, entry in np.argwhere(wraps).tolist():
            yield series, (now, message, entry), float(gap[now, message, entry])
