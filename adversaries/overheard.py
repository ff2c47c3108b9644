"""Every number that an adversary holds, in a form that suits any protocol."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..defenses.transmissions import Layout, Transmission, layout_of
from ..metrics.arrays import Floats

# These channels hold what the adversary knows although it was no message. They are the final
# average; a coalition's own secrets; the net amount that each agent was handed in private by the
# coalition's members; and, under packet loss, the sum of what the target has injected so far.
AVERAGE, SECRETS, EXCHANGED, TOTALS = "(average)", "(secrets)", "(exchanged)", "(totals)"


@dataclass(frozen=True, eq=False)
class Overheard:
    """Every number that was overheard, for any protocol.

    Each of the `transmissions` holds one round's messages on one channel. They are in the order of
    time, with NaN for all that was not overheard.
    """

    transmissions: tuple[Transmission, ...]

    def __post_init__(self) -> None:
        for one in self.transmissions:
            for array in (one.values, one.senders, one.receivers):
                array.flags.writeable = False

    def __iter__(self) -> Iterator[Transmission]:
        return iter(self.transmissions)

    def channel(self, name: str) -> Floats:
        """Stack one channel over the rounds that use it: (trials, rounds, messages, width)."""
        parts = [one.values for one in self if one.channel == name]
        if not parts:
            known = ", ".join(dict.fromkeys(one.channel for one in self))
            raise KeyError(f'there is no channel "{name}", only {known}')
        return np.stack(parts, axis=1)

    @cached_property
    def layout(self) -> Layout:
        """For each pair of round and channel, the number of messages and their width."""
        return layout_of(self)

    def flat(self, layout: Layout | None = None) -> Floats:
        """Flatten all messages to (trials, numbers).

        A protocol may stop early in some batches. Pass the `layout` of the batch that an attack was
        trained on, and every column keeps its meaning.
        """
        trials = len(self.transmissions[0].values)
        found = {(one.round, one.channel): one.values for one in self}
        blocks, nothing = [], np.empty((trials, 0, 0))
        for place, shape in (self.layout if layout is None else layout).items():
            values = found.get(place, nothing)
            if values.shape[1:] != shape:
                values = values[:, : shape[0], : shape[1]]
                missing = [(0, 0), (0, shape[0] - values.shape[1]), (0, shape[1] - values.shape[2])]
                values = np.pad(values, missing, constant_values=np.nan)
            blocks.append(values.reshape(trials, -1))
        return np.concatenate(blocks, axis=1)
