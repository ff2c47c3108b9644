"""Building the network that a campaign describes."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

from ...defenses import Defense
from ...defenses.errors import InputError
from ...defenses.network import Network, cycle_random
from ...defenses.runner import runner_of
from ..naming import canonical
from ..plugins.blame import blamed_on
from ..spec.campaign import Campaign
from ..spec.networks import (
    DEFAULT_AGENTS,
    NETWORKS,
    CycleRandom,
    Generated,
    GraphFromFile,
    NetworkSection,
)


@dataclass(frozen=True)
class LoadedNetwork:
    """A network, with notes on how it was read, and the agents `dropped` from its file.

    Those are the agents outside the graph's largest connected part.
    """

    network: Network
    dropped: tuple[str, ...] = ()
    notes: tuple[str, ...] = ()


def load_network(
    campaign: Campaign, section: NetworkSection, names: Sequence[str] | None = None
) -> LoadedNetwork:
    """Read or generate the network. `names` are the agents of a table of secrets, if any."""
    if isinstance(section, GraphFromFile):
        from ..readers.graphs.reading import read_graph

        _refuse_family_as_file(campaign, section)
        file = read_graph(
            campaign.path(section.path),
            directed=section.directed,
            largest_component=section.largest_component,
            options=section,
            own_weights=section.weights == "file",
        )
        loaded = LoadedNetwork(file.network, file.dropped, tuple(file.notes))
    else:
        assert isinstance(section, Generated)
        loaded = LoadedNetwork(_generate(campaign, section, names))
    network = replace(
        loaded.network, weights=section.weights, faults=section.faults(), step=section.step
    )
    if network.weights in ("metropolis", "max-degree") and network.graph.directed:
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


def _refuse_family_as_file(campaign: Campaign, section: GraphFromFile) -> None:
    family = canonical(section.path)
    generated = [kind.name for kind in NETWORKS if issubclass(kind, Generated)]
    if family in generated and not campaign.path(section.path).is_file():
        raise InputError(
            f'{campaign.origin}: there is no file "{section.path}". For that family of graphs, '
            f"replace --network by --set network.kind={family} --set network.agents=30; in a "
            f'campaign, write kind = "{family}" under [network].'
        )


def _generate(campaign: Campaign, section: Generated, names: Sequence[str] | None) -> Network:
    agents = section.agents or (len(names) if names else DEFAULT_AGENTS)
    if names and agents != len(names):
        raise InputError(
            f"{campaign.origin}: network.agents is {agents}, but the table has {len(names)}. "
            "Leave the key out to use the table's."
        )
    if isinstance(section, CycleRandom):
        network = cycle_random(agents)
    else:
        from ...defenses.graphs.families import family_graph

        shape = section.model_dump(exclude=set(Generated.model_fields))
        try:
            graph = family_graph(section.name, agents, rng_seed=shape.pop("graph_seed", 0), **shape)
        except InputError as error:
            raise InputError(f"{campaign.origin}: {error}") from None
        network = Network(graph)
    # If the table's agents are named 1 to N like the nodes, they are matched by name. Otherwise the
    # nodes take the table's names, in the order of its rows.
    if names and set(names) != set(network.graph.names):
        return replace(network, graph=replace(network.graph, names=tuple(names)))
    return network


def check_fit(campaign: Campaign, defense: Defense, network: Network) -> None:
    """Raise InputError if the defense cannot run on this network."""
    with blamed_on(defense):
        reason = runner_of(defense).unfit_for(network)
    if reason:
        raise InputError(
            f'{campaign.origin}: "{defense.name}" cannot run on this network: {reason}.'
        )
