"""Finding the agents who may be attacked, and the curious agents, from their names."""

from collections.abc import Sequence

import numpy as np

from ...defenses.errors import InputError
from ...metrics.arrays import Ints
from ..naming import unknown
from ..readers.names import tidy_name


def choose_targets(
    origin: str, names: Sequence[str], target: str, members: Sequence[str] | None
) -> tuple[Ints, Ints | None]:
    """Return the indices of the agents who may be attacked, and of the coalition's members."""

    def index(key: str, name: str) -> int:
        if name in names:
            return names.index(name)
        wanted, tidied = tidy_name(name), [tidy_name(other) for other in names]
        if tidied.count(wanted) == 1:
            return tidied.index(wanted)
        alike = [i for i, other in enumerate(tidied) if other.casefold() == wanted.casefold()]
        if len(alike) != 1:
            raise InputError(f"{origin}: observation.{key}: {unknown('agent', name, names)}")
        return alike[0]

    inside = None if members is None else np.unique([index("members", name) for name in members])
    at_random = target.strip().lower() == "random"
    candidates = np.arange(len(names)) if at_random else np.array([index("target", target)])
    if inside is not None:
        candidates = np.setdiff1d(candidates, inside)
    if not len(candidates):
        who = "every agent is" if at_random else f"the target {target} is"
        raise InputError(
            f"{origin}: observation.members: {who} in the coalition, with no secret from it."
        )
    return candidates, inside
