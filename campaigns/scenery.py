"""Putting networks, secrets and observers together, and reading each input only once."""

from collections.abc import Sequence
from functools import cache
from typing import TYPE_CHECKING

import numpy as np

from ..defenses.errors import InputError
from ..defenses.secrets import FixedSecrets, SecretLaw, UniformSecrets
from ..metrics.arrays import Ints
from . import sections
from .campaign import Campaign
from .loading import LoadedNetwork, check_fit, load_network
from .sources import Simulated, Source
from .validation import unknown

if TYPE_CHECKING:
    from .readers.objectives import SecretTable


class Scenery:
    def __init__(self, campaign: Campaign) -> None:
        self._campaign = campaign
        self._network = cache(self._load_network)
        self._table = cache(self._read_table)
        self._source = cache(self._build_source)

    def source(
        self, material: Sequence[sections.Section], observation: sections.ObservationSection
    ) -> Source:
        """`material` is a network and a law of secrets, or a recording."""
        members = observation.members if isinstance(observation, sections.Coalition) else None
        return self._source(tuple(material), observation.target, members)

    def _build_source(
        self, material: tuple[sections.Section, ...], target: str, members: tuple[str, ...] | None
    ) -> Source:
        if isinstance(material[0], sections.Recording):
            from .recorded import open_recording

            return open_recording(self._campaign, material[0], target, members)
        network_keys, secret_keys = material
        law: SecretLaw
        if isinstance(secret_keys, sections.SecretsFromFile):
            from .readers.objectives import align

            table = self._table(secret_keys)
            loaded = self._network(network_keys, table.names)
            path = self._campaign.path(secret_keys.path)
            vectors = align(table, loaded.network.graph.names, path, loaded.dropped)
            law, notes = FixedSecrets(vectors, table.interval), (*loaded.notes, *table.notes)
            phrase = f"{'objectives' if table.interval else 'vectors'} from {path.name}"
        else:
            loaded = self._network(network_keys, None)
            (law, phrase), notes = self._drawn(secret_keys), loaded.notes

        names = loaded.network.graph.names
        if len(names) < 2:
            raise InputError(f"{self._campaign.origin}: a campaign needs at least 2 agents.")
        cast = choose_targets(self._campaign.origin, names, target, members)
        return Simulated(loaded.network, law, *cast, phrase, notes)

    def _load_network(
        self, keys: sections.NetworkSection, names: tuple[str, ...] | None
    ) -> LoadedNetwork:
        loaded = load_network(self._campaign, keys, names)
        for choice in self._campaign.defenses:
            check_fit(self._campaign, choice.model, loaded.network)
        return loaded

    def _read_table(self, keys: sections.SecretsFromFile) -> "SecretTable":
        from .readers.objectives import read_secrets

        return read_secrets(self._campaign.path(keys.path), keys.epsilon, keys, "secrets")

    def _drawn(self, keys: sections.Section) -> tuple[SecretLaw, str]:
        if isinstance(keys, sections.Uniform):
            sizes = " or ".join(map(str, dict.fromkeys(keys.sizes)))
            phrase = f"{sizes} components, uniform on ±{keys.half_width:g}"
            return UniformSecrets(keys.sizes, keys.half_width), phrase
        assert isinstance(keys, sections.Paper)
        from ..defenses.paper_family import PaperSecrets

        try:
            law = PaperSecrets(keys.epsilon)
        except InputError as error:
            raise InputError(f"{self._campaign.origin}: secrets.epsilon: {error}") from None
        return law, f"the paper's objectives at epsilon = {keys.epsilon:g}"


def choose_targets(
    origin: str, names: Sequence[str], target: str, members: Sequence[str] | None
) -> tuple[Ints, Ints | None]:
    """The indices of the agents that may be attacked, and of the coalition's members."""

    def index(key: str, name: str) -> int:
        if name in names:
            return names.index(name)
        alike = [i for i, other in enumerate(names) if other.casefold() == name.strip().casefold()]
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
