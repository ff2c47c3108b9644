"""Detecting repeated trials, which would narrow confidence intervals without adding evidence."""

from collections.abc import Iterable, Sequence

import numpy as np

from ....metrics.arrays import Floats


def repeats(name: str, trials: Sequence[str], sent: Iterable[Floats], who: str) -> list[str]:
    """Return a complaint if `who` sends exactly the same numbers in two trials.

    `sent` yields those numbers in parts, each with the trials on its first axis. The trials are
    compared by a hash.
    """
    rng, hashes, numbers = np.random.default_rng(0), np.zeros(len(trials), np.uint64), 0
    for part in sent:
        bits = np.ascontiguousarray(part).reshape(len(trials), -1).view(np.uint64)
        odd = rng.integers(2**63, size=bits.shape[1], dtype=np.uint64) * np.uint64(2) + np.uint64(1)
        hashes += ((bits ^ (bits >> np.uint64(32))) * odd).sum(axis=1, dtype=np.uint64)
        numbers += bits.shape[1]
    _, first, group = np.unique(hashes, return_index=True, return_inverse=True)
    again = np.flatnonzero(first[group] != np.arange(len(trials)))
    # Short vectors with few digits can agree by chance, so a tenth of those may repeat.
    if len(again) <= (len(trials) // 10 if numbers < 8 else 0):
        return []
    return [
        f"{name}: in trial {trials[again[0]]} {who} sends exactly what it sends in trial "
        f"{trials[first[group[again[0]]]]}, noise and all. Seed the generator once, outside the "
        f"loop over trials, or delete one of them. (In {len(again):,} of {len(trials):,} trials.)"
    ]
