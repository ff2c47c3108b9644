"""Reading from a campaign the network and the defense that the command `solve` uses."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace

from ...defenses import Defense
from ...defenses.errors import InputError
from ...defenses.network import Network
from ..plugins.registry import Plugin, Registry
from ..readers.names import match_names
from ..readers.options import ReadOptions
from ..spec.campaign import check_campaign
from ..spec.file import CampaignLike, open_campaign
from ..spec.validation import validate
from .networks import check_fit, load_network


@dataclass(frozen=True)
class Protocol:
    """The network and the defense to solve with.

    `order` gives, for each node, its row in the table of objectives.
    """

    network: Network
    defense: Defense
    order: list[int]
    notes: tuple[str, ...]


def read_options(campaign: CampaignLike | None) -> ReadOptions:
    """Return the keys under [secrets] that say how to read a table."""
    file = open_campaign({} if campaign is None else campaign)
    keys = file.tables.get("secrets")
    given = keys if isinstance(keys, dict) else {}
    options = {key: value for key, value in given.items() if key in ReadOptions.model_fields}
    return validate(ReadOptions, options, file.origin, "secrets")


def load_protocol(
    campaign: CampaignLike | None, names: Sequence[str], plugins: Iterable[Plugin] = ()
) -> Protocol:
    """Load the campaign's one network and one defense, for agents with these names."""
    file = open_campaign({} if campaign is None else campaign)
    # Adversaries and secrets play no part in solving, and need not be loadable.
    tables = {
        key: value for key, value in file.tables.items() if key not in ("adversary", "secrets")
    }
    checked = check_campaign(replace(file, tables=tables), Registry(plugins))
    if len(checked.networks) != 1 or len(checked.defenses) != 1:
        raise InputError(
            f"{file.origin}: solving takes one network and one defense, but this campaign has "
            f"{len(checked.networks)} and {len(checked.defenses)}."
        )
    loaded = load_network(checked, checked.networks[0].model, names)
    defense = checked.defenses[0].model
    if not loaded.network.keeps_the_sum:
        raise InputError(
            f"{file.origin}: only the rows of the network's W add up to 1, so the agents would "
            "minimise a weighted sum of their objectives. Give weights whose columns add up to 1, "
            "or leave out network.weights."
        )
    check_fit(checked, defense, loaded.network)
    order = match_names(names, loaded.network.graph.names, file.origin, loaded.dropped)
    return Protocol(loaded.network, defense, order, loaded.notes)
