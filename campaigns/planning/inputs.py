"""Building each cell's source of trials, while reading each input file only once."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass
from functools import cache
from typing import TYPE_CHECKING

from ...adversaries import Observation
from ...defenses.errors import InputError
from ...defenses.network import Network
from ...defenses.secrets.laws import FixedSecrets, NormalSecrets, SecretLaw, UniformSecrets
from ...defenses.secrets.precision import within_reach
from ...reports.notation import settings
from ..readers.names import listing, natural_order
from ..spec.campaign import Campaign
from ..spec.networks import NetworkSection
from ..spec.recording import Recording
from ..spec.secrets import Normal, Paper, SecretsFromFile, Uniform
from ..spec.section import CampaignSection
from ..trials.simulated import Simulated
from ..trials.source import UNDER_A_RIVAL, TrialSource, identity_of
from ..trials.targets import choose_targets
from .networks import LoadedNetwork, check_fit, load_network

if TYPE_CHECKING:
    from ..readers.objectives.secrets import SecretTable
    from ..recordings.opening import Log

# For each log, its possible readings and the notes on its network. A reading is one way to
# interpret an ambiguous log. The key holds all that these depend on.
_Logs = dict[object, tuple[list["Log"], list[str]]]
_SHARED_LOGS: ContextVar[_Logs] = ContextVar("shared_logs")


@contextmanager
def reading_logs_once() -> Iterator[None]:
    """Let all plans that are made inside this block share the logs that they read."""
    token = _SHARED_LOGS.set({})
    try:
        yield
    finally:
        _SHARED_LOGS.reset(token)


@dataclass(frozen=True)
class _LoadedSecrets:
    """The law of the secrets, with a `phrase` that describes them in a report."""

    law: SecretLaw
    phrase: str
    notes: tuple[str, ...] = ()


class Inputs:
    """Reads and caches the networks, the tables of secrets and the logs of one campaign."""

    def __init__(self, campaign: Campaign) -> None:
        self._campaign = campaign
        self._network = cache(self._load_network)
        self._table = cache(self._read_table)
        self._source = cache(self._build_source)
        self._logs = _SHARED_LOGS.get({})

    def readings(self, material: Sequence[CampaignSection]) -> list[dict[str, bool | str]]:
        """List the ways to read a log, each as values for the keys that the log leaves ambiguous.

        A simulation has one such way, with no keys.
        """
        if not isinstance(material[0], Recording):
            return [{}]
        readings = (log.reading.items() for log in self._opened(material[0])[0])
        return [{f"recording.{key}": value for key, value in one} for one in readings]

    def source(
        self, material: Sequence[CampaignSection], observation: Observation, reading: int
    ) -> TrialSource:
        """Return the source of trials. `material` is a network and its secrets, or a recording."""
        return self._source(
            tuple(material), observation.target, observation.curious() or None, reading
        )

    def _build_source(
        self,
        material: tuple[CampaignSection, ...],
        target: str,
        members: tuple[str, ...] | None,
        reading: int,
    ) -> TrialSource:
        if isinstance(material[0], Recording):
            logs, on_network = self._opened(material[0])
            source = logs[reading].source(self._campaign, target, members)
            source.notes = (*source.notes, *on_network)
            if reading:
                first_notes = self._source(material, target, members, 0).notes
                keys = settings(logs[reading].reading)
                source.notes = tuple(
                    note if note in first_notes else f"{UNDER_A_RIVAL} ({keys}): {note}"
                    for note in source.notes
                )
            return source
        network_keys, secret_keys = material
        if isinstance(secret_keys, SecretsFromFile):
            loaded = self._network(network_keys, self._table(secret_keys).names)
            secrets = self._from_file(secret_keys, loaded)
        else:
            loaded = self._network(network_keys, None)
            secrets = self._drawn(secret_keys)

        names = loaded.network.graph.names
        if len(names) < 2:
            raise InputError(f"{self._campaign.origin}: a campaign needs at least 2 agents.")
        targets, coalition = choose_targets(self._campaign.origin, names, target, members)
        notes = (*loaded.notes, *secrets.notes)
        observations = (choice.model for choice in self._campaign.observations)
        has_coalitions = any(
            observation.curious() or observation.coalition_size() for observation in observations
        )
        return Simulated(
            loaded.network, secrets.law, targets, coalition, secrets.phrase, notes, has_coalitions
        )

    def _opened(self, keys: Recording) -> tuple[list["Log"], list[str]]:
        from ..recordings.opening import open_recording

        campaign, networks = self._campaign, self._campaign.networks
        on_network: list[str] = []

        def build(names: tuple[str, ...] | None) -> Network:
            loaded = self._network(networks[0].model, names)
            on_network[:] = loaded.notes
            return loaded.network

        # A log of messages is read only up to the last round that some observer hears, so those
        # rounds are part of the key.
        heard = keys.messages and tuple(
            observation.model.rounds for observation in campaign.observations
        )
        defense = identity_of(campaign.defenses[0].model)
        key = keys, campaign.folder, defense, heard, *(choice.model for choice in networks)
        if key not in self._logs:
            logs = open_recording(campaign, keys, build if networks else None)
            self._logs[key] = logs, on_network
        return self._logs[key]

    def _load_network(self, keys: NetworkSection, names: tuple[str, ...] | None) -> LoadedNetwork:
        loaded = load_network(self._campaign, keys, names)
        for choice in self._campaign.defenses:
            check_fit(self._campaign, choice.model, loaded.network)
        return loaded

    def _read_table(self, keys: SecretsFromFile) -> "SecretTable":
        from ..readers.objectives.secrets import read_secrets

        path = self._campaign.path(keys.path)
        return read_secrets(path, keys.epsilon, keys, "secrets", asked=keys.asks_for_epsilon)

    def _from_file(self, keys: SecretsFromFile, loaded: LoadedNetwork) -> _LoadedSecrets:
        from ..readers.objectives.secrets import align

        table, path = self._table(keys), self._campaign.path(keys.path)
        agents = loaded.network.graph.names
        law = FixedSecrets(align(table, agents, path, loaded.dropped), table.interval, table.basis)
        notes = tuple(table.notes)
        if not table.named and table.names != agents:
            order = [agents[place] for place in natural_order(agents)]
            notes += (f"The rows have no names, so they go to {listing(order)}, in turn.",)
        phrase = f"{'objectives' if table.interval else 'vectors'} from {path.name}"
        return _LoadedSecrets(law, phrase, notes)

    def _drawn(self, keys: CampaignSection) -> _LoadedSecrets:
        if isinstance(keys, Uniform | Normal):
            sizes = " or ".join(map(str, dict.fromkeys(keys.sizes)))
            lengths = f"{sizes} component{'s' * (sizes != '1')}"
            if isinstance(keys, Normal):
                phrase = f"{lengths}, normal with mean {keys.mean:g} and deviation {keys.std:g}"
                return _LoadedSecrets(NormalSecrets(keys.sizes, keys.std, keys.mean), phrase)
            half_width, centre = keys.half_width_and_centre()
            span = f"[{keys.lower:g}, {keys.upper:g}]" if centre else f"±{half_width:g}"
            law = UniformSecrets(keys.sizes, half_width, centre)
            return _LoadedSecrets(law, f"{lengths}, uniform on {span}")
        assert isinstance(keys, Paper)
        from ...defenses.paper_family import PaperSecrets

        key = f"In {self._campaign.origin}, secrets.epsilon"
        # Finding the longest vector interpolates the largest objective that can be drawn.
        within_reach(lambda epsilon: PaperSecrets(epsilon).width, keys.epsilon, key, asked=True)
        phrase = f"the paper's objectives at epsilon = {keys.epsilon:g}"
        return _LoadedSecrets(PaperSecrets(keys.epsilon), phrase)
