"""The links and weights of a log, from its own W or from [network]."""

from collections.abc import Callable
from dataclasses import replace
from itertools import islice

import numpy as np

from ....defenses import limits
from ....defenses.errors import InputError
from ....defenses.network import Network
from ...readers.arrays import Array
from ...readers.graphs.matrix import matrix_network
from ...spec.campaign import Campaign
from ...spec.recording import Recording
from ..digits import Digits
from ..playback.mixing import Entries, Mixing
from .axes import Order, check_order, shown, weight_orders
from .variables import as_numbers

# Builds [network]. A generated one takes its agents from these names, if there are any.
NetworkBuilder = Callable[[tuple[str, ...] | None], Network]
_AXES: Order = ("trial", "round", "agent", "agent")
# A weight this far below the largest is round-off, and no link.
_ROUND_OFF = 1e-13


def agents_of(place: str, matrix: Array) -> set[int]:
    """The numbers of agents that W's shape allows."""
    shape = matrix.shape if matrix.dtype != object else as_numbers(place, matrix).shape
    found = {pair[0] for pair in (shape[:2], shape[-2:]) if len(pair) == 2 and pair[0] == pair[1]}
    if not found:
        raise InputError(
            f"{place} has the shape {shape}, but it takes a row and a column for each agent. Name "
            "the matrix of x <- W x with recording.w."
        )
    return found


def read_mixing(place: str, matrix: Array, keys: Recording, size: tuple[int, int, int]) -> Mixing:
    """`size` is the history's (runs, rounds, agents)."""
    _, rounds, agents = size
    if isinstance(matrix, np.ndarray):
        stack = _stacked(place, as_numbers(place, matrix), keys, size)
        flat = stack.reshape(-1, agents, agents)
        places = np.nonzero(flat)
        entries = Entries(places[0], places[1], places[2], flat[places].astype(np.float64))
        numbers = np.arange(len(flat)).reshape(stack.shape[:2])
        which = numbers[:, np.minimum(np.arange(rounds), stack.shape[1] - 1)]
    else:
        weights = as_numbers(place, matrix.data).astype(np.float64)
        entries = Entries(np.zeros(matrix.nnz, np.int64), matrix.row, matrix.col, weights)
        which = np.zeros((1, rounds), np.int64)
    if len(bad := np.flatnonzero(~np.isfinite(entries.weight))):
        raise InputError(
            f"{place} is {entries.weight[bad[0]]:g} in row {entries.receiver[bad[0]] + 1}, column "
            f"{entries.sender[bad[0]] + 1}. Write 0 where there is no link."
        )
    sizes = np.abs(entries.weight)
    entries = entries[sizes > _ROUND_OFF * sizes.max(initial=0)]
    if not (entries.sender != entries.receiver).any():
        raise InputError(f"{place} links no two agents. Name the right matrix with recording.w.")
    if (links := len(entries.weight) // (which.max() + 1)) > limits.LINKS:
        raise InputError(f"{place} has {links:,} links, but the limit is {limits.LINKS:,}.")
    mixing = Mixing.of(entries, agents, which)
    # A row of an adjacency matrix lists whom that agent sends to.
    is_adjacency = bool((entries.weight == 1).all()) and not mixing.is_stochastic
    if is_adjacency != bool(keys.transpose):
        mixing = mixing.transposed()
    if min(mixing.sum_errors) > 1e-12:
        mixing = replace(mixing, error=Digits.of(entries.weight).precision)
    return mixing


def _stacked(place: str, matrix: Array, keys: Recording, size: tuple[int, int, int]) -> np.ndarray:
    """As (runs, rounds, agents, agents), where either of the first two may have length 1."""
    assert isinstance(matrix, np.ndarray)
    matrix = matrix.squeeze()
    orders = weight_orders(matrix.shape, *size)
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
    stack = matrix.reshape(runs, -1, *matrix.shape[-2:])
    if (stack == stack[:1]).all():
        stack = stack[:1]
    return stack[:, :1] if (stack == stack[:, :1]).all() else stack


def is_a_guess(campaign: Campaign, network: Network | None) -> bool:
    """Whether the weights come from a rule, and no defense's code will be held against them."""
    return network is not None and network.own_weights is None and not campaign.names_defense


def mixing_of(network: Network, rounds: int) -> Mixing | None:
    """None where links are drawn afresh in each trial."""
    if network.is_random or network.faults.hold_mass:
        return None
    period = min(rounds, len(network.graph.phases) * network.faults.window)
    cycle = list(islice(network.rounds(1, np.random.default_rng(0)), period))
    return Mixing.scheduled(cycle, rounds)


def network_of(place: str, mixing: Mixing, names: tuple[str, ...]) -> Network | None:
    """The network on which a defense's code meets the log's own weights, if all runs share them."""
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
