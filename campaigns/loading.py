"""From a campaign's tables to the networks and secrets that they describe."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace

from ..defenses import Defense
from ..defenses.errors import InputError
from ..defenses.network import Network, cycle_random
from . import sections
from .campaign import Campaign, check_campaign
from .campaign_file import CampaignLike, open_campaign
from .plugins import Plugin, Registry, blamed_on
from .readers.names import match_names
from .readers.options import ReadOptions
from .validation import validate


@dataclass(frozen=True)
class LoadedNetwork:
    """`dropped` names the agents of a file that lie outside its largest component."""

    network: Network
    dropped: tuple[str, ...] = ()
    notes: tuple[str, ...] = ()


@dataclass(frozen=True)
class Protocol:
    """What the optimiser takes from a campaign. `order` gives each node's place in the table."""

    network: Network
    defense: Defense
    order: list[int]
    notes: tuple[str, ...]


def load_network(
    campaign: Campaign, section: sections.NetworkSection, names: Sequence[str] | None = None
) -> LoadedNetwork:
    """Build the network. A generated one takes its agents from `names`, where there is a table."""
    if isinstance(section, sections.GraphFromFile):
        from .readers.graphs import read_graph

        file = read_graph(
            campaign.path(section.path),
            directed=section.directed,
            largest_component=section.largest_component,
            options=section,
        )
        loaded = LoadedNetwork(Network(file.graph), file.dropped, tuple(file.notes))
    else:
        assert isinstance(section, sections.Generated)
        loaded = LoadedNetwork(_generate(campaign, section, names))
    network = replace(
        loaded.network, weights=section.weights, faults=section.faults(), step=section.step
    )
    if network.weights != "push-sum" and network.graph.directed:
        raise InputError(
            f'{campaign.origin}: network.weights is "{network.weights}", which needs an undirected '
            'graph, but this one is directed. Use "push-sum", or a kind such as "ring".'
        )
    if network.step is not None and network.step * network.max_degree >= 1:
        raise InputError(
            f"{campaign.origin}: network.step is {network.step:g}, but it must be below "
            f"1 / d_max = {1 / network.max_degree:g}."
        )
    return replace(loaded, network=network)


def _generate(
    campaign: Campaign, section: sections.Generated, names: Sequence[str] | None
) -> Network:
    agents = section.agents or (len(names) if names else sections.DEFAULT_AGENTS)
    if names and agents != len(names):
        raise InputError(
            f"{campaign.origin}: network.agents is {agents}, but the table has {len(names)}. "
            "Leave the key out to use the table's."
        )
    if isinstance(section, sections.CycleRandom):
        network = cycle_random(agents)
    else:
        from ..defenses.families import family_graph

        shape = section.model_dump(exclude=set(sections.Generated.model_fields))
        try:
            graph = family_graph(section.name, agents, rng_seed=shape.pop("graph_seed", 0), **shape)
        except InputError as error:
            raise InputError(f"{campaign.origin}: {error}") from None
        network = Network(graph)
    # A table that numbers its agents 1..N means those places, in whatever order its rows stand.
    if names and set(names) != set(network.graph.names):
        return replace(network, graph=replace(network.graph, names=tuple(names)))
    return network


def check_fit(campaign: Campaign, defense: Defense, network: Network) -> None:
    with blamed_on(defense):
        reason = defense.unfit_for(network)
    if reason:
        raise InputError(
            f'{campaign.origin}: "{defense.name}" cannot run on this network: {reason}.'
        )


def read_options(campaign: CampaignLike | None) -> ReadOptions:
    """The keys under [secrets] that say how to read a table."""
    file = open_campaign(campaign or {})
    keys = file.tables.get("secrets")
    given = keys if isinstance(keys, dict) else {}
    options = {key: value for key, value in given.items() if key in ReadOptions.model_fields}
    return validate(ReadOptions, options, file.origin, "secrets")


def load_protocol(
    campaign: CampaignLike | None, names: Sequence[str], plugins: Iterable[Plugin] = ()
) -> Protocol:
    """The one network and the one defense of a campaign, for agents with these names."""
    file = open_campaign(campaign or {})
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
    check_fit(checked, defense, loaded.network)
    order = match_names(names, loaded.network.graph.names, file.origin, loaded.dropped)
    return Protocol(loaded.network, defense, order, loaded.notes)
