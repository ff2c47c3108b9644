"""The links and weights of a log, from its own W or from [network]."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import islice

import numpy as np

from ....defenses import limits
from ....defenses.errors import InputError
from ....defenses.graphs.graph import numbered_names
from ....defenses.network import Network
from ...readers.graphs.matrix import matrix_entries, matrix_network
from ...readers.names import places_among, sorted_order
from ...readers.unpacking import Array
from ...spec.campaign import Campaign
from ...spec.recording import Recording
from ..contents import Contents
from ..digits import Digits
from ..playback.mixing import Mixing
from ..readings.weights import COARSE, in_node_order, oriented, with_checked_weights
from .axes import Order, check_order, shown, weight_orders
from .numbers import Numbers, as_numbers
from .states import Clues

# Builds the network of the campaign's table [network]. A generated one, such as a ring, takes its
# agents from the names passed, if there are any.
NetworkBuilder = Callable[[tuple[str, ...] | None], Network]
# The numbers of runs, rounds and agents.
Size = tuple[int, int, int]
_AXES: Order = ("trial", "round", "agent", "agent")


@dataclass(frozen=True, eq=False)
class GivenWeights:
    """The weights that the user gave: the log's `own` W, a [network] to `build`, or both.

    `place` names W in errors. `labels` are the headings of a table of states, which may be the
    names of the network's nodes.
    """

    campaign: Campaign
    keys: Recording
    place: str
    own: "Array | None"
    build: NetworkBuilder | None
    labels: tuple[str, ...] = ()

    def clues(self, secrets: Numbers | None) -> Clues:
        """Return what the weights tell about the axes of the states."""
        graph, counts, fixed = "[network]", set[int](), None
        if self.own is not None:
            graph, shape = self.keys.w or "W", self._matrix.shape
            counts = {pair[0] for pair in (shape[:2], shape[-2:]) if pair[1:] == pair[:1]}
            if not counts or len(shape) < 2:
                raise InputError(
                    f"{self.place} has the shape {shape}, but it takes a row and a column for each "
                    "agent. Name the matrix of x <- W x with recording.w."
                )
            fixed = self.mixing((1, 1, shape[0]), 1) if len(shape) == 2 else None
        elif self.build and getattr(self.campaign.networks[0].model, "agents", 0) is not None:
            counts, fixed = {self.build(None).agents}, mixing_of(self.build(None), 2)
        if fixed is None or fixed.which.any():
            return Clues(secrets, graph, counts, None)
        return Clues(secrets, graph, counts, fixed.stack, fixed.is_stochastic)

    def mixing(self, size: Size, rounds_saved: int) -> Mixing:
        """Return the weights as given. `rounds_saved` also counts rounds that were cut off."""
        if self.own is None:
            mixing = self._of_network(size)
            return mixing.transposed() if self.keys.transpose else mixing
        matrix, (_, rounds, agents) = self._matrix, size
        which = np.zeros((1, rounds), np.int64)
        if isinstance(matrix, np.ndarray):
            stack = _stacked(self.place, matrix, self.keys, size, rounds_saved)
            numbers = np.arange(stack.shape[0] * stack.shape[1]).reshape(stack.shape[:2])
            which = numbers[:, np.minimum(np.arange(rounds), stack.shape[1] - 1)]
            matrix = stack.reshape(-1, agents, agents)
        entries = matrix_entries(self.place, matrix)
        if not (entries.senders != entries.receivers).any():
            raise InputError(
                f"{self.place} links no two agents. Name the right matrix with recording.w."
            )
        if (links := len(entries.weights) // entries.phases) > limits.LINKS:
            raise InputError(
                f"{self.place} has {links:,} links, but the limit is {limits.LINKS:,}."
            )
        mixing = Mixing.of(entries, which)
        # A row of an adjacency matrix lists whom an agent sends to, but a row of W whom it hears.
        is_adjacency = bool((entries.weights == 1).all()) and not mixing.is_stochastic
        if is_adjacency != bool(self.keys.transpose):
            mixing = mixing.transposed()
        if 1e-12 < min(mixing.sum_errors) < np.inf:
            mixing = replace(mixing, error=Digits.of(entries.weights).precision)
        return mixing

    def settled(self, contents: Contents) -> tuple[Contents, bool]:
        """Correct the node order, direction and values of the weights to fit the states.

        Also return whether the weights can then be trusted.
        """
        history, campaign, keys = contents.history, self.campaign, self.keys
        size = len(history.trials), history.rounds, len(history.agents)
        network = self.build(history.agents) if self.build else None
        guessed = self.own is None and is_a_guess(campaign, network)
        if self.own is None and network and self._labelled(network) is None:
            contents = in_node_order(contents, network.graph.names, keys.node_order)
        if self.own is not None or (network and network.own_weights):
            contents = oriented(contents, keys.transpose)
        if self.own is not None and network:
            self._check_same_links(contents.history.mixing, network, size)
        contents, trusted = with_checked_weights(contents, self.own is not None, guessed)
        mixing = contents.history.mixing
        if mixing.error > COARSE and mixing is history.mixing:
            contents.notes.append(f"{self.place} has few digits, which adds to the rounding.")
        was_changed = mixing is not history.mixing or keys.transpose
        was_changed = was_changed or bool(network and self._labelled(network))
        if contents.history.weighted and (self.own is not None or was_changed):
            network = network_of(self.place, mixing, history.agents)
        # Links that change within a log's only run may have been drawn at random.
        is_random = self.own is not None and size[0] == 1 and bool(mixing.which.any())
        return replace(
            contents,
            network=network and renamed(network, history.agents),
            random_links=is_random or not mixing.is_shared,
        ), trusted

    @cached_property
    def _matrix(self) -> Array:
        assert self.own is not None
        if isinstance(self.own, np.ndarray):
            return as_numbers(self.place, self.own)
        as_numbers(self.place, self.own.data)
        return self.own

    def _labelled(self, network: Network) -> list[int] | None:
        """Return the node that each label names, or None unless the labels name all nodes."""
        order = places_among(self.labels, network.graph.names)
        # Labels that count up may only be a program's own numbering of the columns.
        only_counts_up = sorted_order(self.labels) == list(range(len(order)))
        only_counts_up &= all(map(str.isdecimal, self.labels))
        return (
            order if sorted(order) == list(range(network.agents)) and not only_counts_up else None
        )

    def _of_network(self, size: Size) -> Mixing:
        if self.build is None:
            raise InputError(
                f"{self.place} has no variable W, so the links are not known. Save the matrix of "
                "x <- W x, name it with recording.w, or give a [network]; in an audit, --network."
            )
        network, origin = self.build(numbered_names(size[2])), self.campaign.origin
        if network.agents != size[2]:
            raise InputError(
                f"{origin}: [network] has {network.agents:,} agents, but the history has "
                f"{size[2]:,}. Correct it, or check recording.axes."
            )
        if (mixing := mixing_of(network, size[1])) is None:
            raise InputError(
                f"{origin}: this [network] is random, so it does not say who heard whom in the "
                'history. Name a fixed one, such as kind = "ring", or save W for each trial and '
                "round."
            )
        order = self._labelled(network)
        return mixing if order is None else mixing.reordered(order)

    def _check_same_links(self, own: Mixing, network: Network, size: Size) -> None:
        stated = self._of_network(size)
        either = stated, stated.reordered(sorted_order(network.graph.names))
        if not any(np.array_equal(own.link_codes, one.link_codes) for one in either):
            raise InputError(
                f"{self.place} has other links than [network]. Leave [network] out, since W gives "
                "the graph."
            )


def _stacked(
    place: str, matrix: Numbers, keys: Recording, size: Size, rounds_saved: int
) -> Numbers:
    """Transpose W to (runs, rounds, agents, agents). The first two axes may have length 1."""
    matrix = matrix.squeeze()
    orders = weight_orders(matrix.shape, size[0], {size[1], rounds_saved}, size[2])
    if keys.w_axes is not None:
        check_order(keys.w_axes, _AXES, _AXES[2:], place, "w_axes")
        orders = [order for order in orders if order == keys.w_axes]
    if not orders:
        raise InputError(
            f"{place} has the shape {matrix.shape}, which does not fit a history of {size[0]:,} "
            f"trials, {size[1]:,} rounds and {size[2]:,} agents. It takes one matrix, or one for "
            "each round, each trial, or both. Check recording.w, recording.w_axes and "
            "recording.axes."
        )
    if len(orders) > 1:
        raise InputError(
            f"{place} has the shape {matrix.shape}, which may be "
            f"{' or '.join(map(shown, orders))}. Say which with recording.w_axes."
        )
    (order,) = orders
    if order[0] == "agent":
        matrix, order = np.moveaxis(matrix, (0, 1), (-2, -1)), order[2:]
    if order[:2] == ("round", "trial"):
        matrix = matrix.swapaxes(0, 1)
    runs = size[0] if "trial" in order else 1
    stack = matrix.reshape(runs, -1, *matrix.shape[-2:])[:, : size[1]]
    if (stack == stack[:1]).all():
        stack = stack[:1]
    return stack[:, :1] if (stack == stack[:, :1]).all() else stack


def is_a_guess(campaign: Campaign, network: Network | None) -> bool:
    """Whether the weights come from a rule and not a file, and no named defense checks them."""
    return network is not None and network.own_weights is None and not campaign.names_defense


def mixing_of(network: Network, rounds: int) -> Mixing | None:
    """Return a network's matrices, or None if its links are random or packets late or lost."""
    if network.is_random or network.faults.hold_mass:
        return None
    period = min(rounds, len(network.graph.phases) * network.faults.window)
    cycle = list(islice(network.rounds(1, np.random.default_rng(0)), period))
    return Mixing.scheduled(cycle, rounds)


def network_of(place: str, mixing: Mixing, names: tuple[str, ...]) -> Network | None:
    """Build a Network from the log's weights, on which a defense's code can be run.

    Returns None if the runs differ in their weights, if W is not exactly stochastic, or if W
    changes by round and all its matrices would take too much memory.
    """
    if not mixing.is_shared or min(mixing.sum_errors) > 1e-9:
        return None
    if mixing.which.any():
        if mixing.which.size * mixing.agents**2 > limits.TRIAL_NUMBERS:
            return None
        matrices = mixing.stack.toarray().reshape(-1, mixing.agents, mixing.agents)
        return renamed(matrix_network(place, matrices[mixing.which[0]]), names)
    return renamed(matrix_network(place, mixing.stack.tocoo()), names)


def renamed(network: Network, names: tuple[str, ...]) -> Network:
    return replace(network, graph=replace(network.graph, names=names))
