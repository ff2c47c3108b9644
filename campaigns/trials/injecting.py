"""Finding the last round in which a defense injects, even if its secrets or draws decide that."""

import math
from contextlib import suppress
from dataclasses import replace
from itertools import islice

import numpy as np

from ...defenses import Defense, Secrets, limits
from ...defenses.runner import NoInjections, runner_of
from ...defenses.tracing import Subject, Untraceable, tracing_of
from ..plugins.registry import is_built_in
from .seeds import Seeds, Stream
from .simulated import Simulated

# Code that cannot be traced is also run on secrets that are scaled by these factors, to see whether
# its number of rounds changes.
_SCALES = 1e-9, 1e10


def last_active_round(source: Simulated, defense: Defense, seeds: Seeds) -> float:
    """The last round in which the protocol does more than mix, on any path through its code.

    It is infinite if no end is known.
    """
    secrets = source.draw(2, seeds)
    try:
        usual = _rounds(defense, secrets, seeds)
    except NoInjections:
        return source.duration(defense)
    if usual == math.inf or is_built_in(defense):
        return usual
    subject = Subject(defense, source.network, 0, only_injections=True)
    try:
        paths = tracing_of(subject, source.width, source.interval).trace.paths
    except Untraceable as failure:
        if failure.bars_probing:
            return math.inf
    else:
        longest = max(usual, *(path.rounds for path in paths))
        return longest if longest < limits.ROUNDS else math.inf
    for scale in _SCALES:
        # Code may refuse such secrets, which shows nothing about its number of rounds.
        with suppress(Exception), np.errstate(all="ignore"):
            if _rounds(defense, replace(secrets, values=secrets.values * scale), seeds) != usual:
                return math.inf
    return usual


def _rounds(defense: Defense, secrets: Secrets, seeds: Seeds) -> float:
    injections = runner_of(defense).injections(secrets, seeds(Stream.DEFENSE))
    rounds = sum(1 for _ in islice(injections, limits.ROUNDS + 1))
    return rounds if rounds <= limits.ROUNDS else math.inf
