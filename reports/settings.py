"""Grouping a run's cells into settings, in which the cells differ only in their observer.

A swept key is one that the campaign gives a list of values, so that it differs between cells.
"""

from collections.abc import Hashable
from typing import NamedTuple

from . import notation
from .drawing.charts import MOST_SERIES
from .names import OBSERVER_KEYS
from .ranking import grouped
from .records import Swept
from .scales import Axis
from .study import Study

ROUNDS_HEARD = "observation.rounds"
_WORDS = {
    "defense.noise_std": "Deviation of the noise",
    "defense.pair_std": "Deviation of the pairwise noise",
    "defense.rounds": "Rounds run",
    "network.agents": "Agents in the network",
    "network.link_failure": "Probability that a link is down",
    "network.packet_loss": "Probability that a packet is lost",
    "observation.p": "Probability of overhearing a round",
    ROUNDS_HEARD: "Rounds overheard",
    "secrets.std": "Deviation of the secrets",
}


class DefenseSetting(NamedTuple):
    """The cells of one defense that differ only in their observer.

    `keys` has the swept keys as text, and `place` is the defense's number, which picks its colour.
    """

    defense: str
    keys: str
    place: int
    cells: list[int]

    @property
    def name(self) -> str:
        """The defense's label with its swept keys."""
        return f"{self.defense} ({self.keys})" if self.keys else self.defense


def key_axis(key: str) -> Axis:
    """Return the axis for a swept key, with a label in words."""
    table, _, name = key.rpartition(".")
    words = notation.joined(name.replace("_", " "), table, by=" of the ")
    return Axis(key, _WORDS.get(key) or notation.capitalised(words))


def without(swept: Swept, *keys: str) -> Swept:
    """Return the swept values without these keys."""
    return {name: value for name, value in swept.items() if name not in keys}


def all_settings(study: Study, *ignored: str) -> list[DefenseSetting]:
    """Group all cells into settings, disregarding the observer and the keys `ignored`."""

    def own_keys(cell: int) -> Swept:
        return without(study.cells[cell].swept, *OBSERVER_KEYS, *ignored)

    def identity(cell: int) -> Hashable:
        return study.cells[cell].defense, repr(own_keys(cell))

    places, found = {label: place for place, label in enumerate(study.defenses)}, []
    for cells in grouped(range(len(study.cells)), identity).values():
        label, keys = study.cells[cells[0]].defense, notation.settings(own_keys(cells[0]))
        found.append(DefenseSetting(label, keys, places[label], cells))
    return found


def drawn_settings(study: Study) -> list[DefenseSetting]:
    """Choose one setting for each of a few defenses, to draw.

    It is the one most like the cell that the report's title quotes. In a run of `leaklab compare`,
    it is the one with the noise found for the first claim.
    """
    every = all_settings(study, ROUNDS_HEARD)
    if not study.calibrations:
        peers = set(study.few_peers(MOST_SERIES))
        return [one for one in every if peers.intersection(one.cells)]
    names = list(dict.fromkeys(one.defense for one in study.calibrations))
    by_label = {study.cells[one.cells[0]].defense: one.cells for one in every}
    return [
        DefenseSetting(one.defense, "", names.index(one.defense), by_label[one.label])
        for one in study.first_calibrations
    ][:MOST_SERIES]
