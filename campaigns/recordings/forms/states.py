"""Deciding which axis of a log's array of states is which, from its shape, the secrets and W."""

from dataclasses import dataclass
from itertools import permutations

import numpy as np
from scipy import sparse

from ....defenses.errors import InputError
from . import axes
from .axes import STATE_AXES, Order, Shape
from .numbers import Numbers

# A layout is clearly better than another if its last states' disagreement is at most the first
# fraction of the other's, or its misfit to x <- W x is below the second.
_MORE_AGREED, _NEARER = 0.5, 0.3
# A stacked layout (see Layout) is rare, so its misfit is multiplied by this.
_STACKED = 100
_SAMPLE = 50


@dataclass(frozen=True)
class Layout:
    """A way to read an array: reshape it to `shape`, and its axes are then those in `order`.

    If a program `stacked` several state variables along the axis of agents, `shape` splits that
    axis into agents and components.
    """

    shape: Shape
    order: Order
    stacked: bool = False

    def arranged(self, array: Numbers) -> Numbers:
        return axes.arranged(array.reshape(self.shape), self.order, STATE_AXES)


@dataclass(frozen=True, eq=False)
class Clues:
    """What is known besides the states, to tell their axes apart.

    `counts` are the possible numbers of agents, and `graph` names their source in errors. `matrix`
    is W, if that does not vary.
    """

    secrets: Numbers | None
    graph: str
    counts: set[int]
    matrix: sparse.csr_array | None
    is_stochastic: bool = False


def layout_of(place: str, states: Numbers, stated: Order | None, clues: Clues) -> Layout:
    """Find the one layout that fits the `stated` axes or the clues, or raise InputError."""
    plain = _plain_layouts(place, states.shape, stated, clues)
    stacked = _stacked_layouts(place, states.shape, stated, clues.counts)
    if plain and (stated or states.ndim > 2):
        stacked = []
    layouts = [*plain, *stacked]
    if len(layouts) > 1:
        misfits = {one: _misfit(one, states, clues) * _STACKED**one.stacked for one in layouts}
        layouts = [one for one in layouts if _NEARER * misfits[one] <= min(misfits.values())]
    layouts = [one for one in layouts if not one.stacked] or layouts
    if len(layouts) == 1:
        return layouts[0]
    if not layouts or layouts[0].stacked:
        raise _no_layout(place, states.shape, stated, clues)
    disagreement = {one: _disagreement(_sample(one, states)) for one in layouts}
    layouts.sort(key=disagreement.__getitem__)
    if documented := next((one for one in layouts if axes.is_documented(one.order)), None):
        best_other = min(disagreement[one] for one in layouts if one != documented)
        # The order (trial, round, agent, component) is taken unless another looks clearly better.
        # But two axes of equal length are easily swapped, so in that case it must itself look
        # clearly better.
        has_ties = len(set(documented.shape)) < len(documented.shape)
        if disagreement[documented] < best_other * (_MORE_AGREED if has_ties else 1 / _MORE_AGREED):
            return documented
    raise InputError(
        f"{place} has the shape {states.shape}, which leaves its axes ambiguous. They may be "
        f"{' or '.join(axes.shown(one.order) for one in layouts[:4])}. Say which with "
        "recording.axes."
    )


def rounds_run(states: Numbers) -> Numbers:
    """Count each trial's rounds. Code that stops early leaves zeros or NaN in the rest."""
    is_used = ((states != 0) & ~np.isnan(states)).any(axis=(2, 3))
    return np.where(is_used.any(axis=1), is_used.shape[1] - is_used[:, ::-1].argmax(axis=1), 0)


def _plain_layouts(place: str, shape: Shape, stated: Order | None, clues: Clues) -> list[Layout]:
    if stated is not None:
        axes.check_order(stated, STATE_AXES, ("round", "agent"), place, "axes")
        shape = axes.stated_shape(place, shape, stated, "axes")
        fits = not clues.counts or shape[stated.index("agent")] in clues.counts
        return [Layout(shape, stated)] * fits
    if len(shape) > len(STATE_AXES):
        shape = tuple(length for length in shape if length > 1)
    secrets = None if clues.secrets is None else clues.secrets.shape
    counts = sorted(clues.counts) or [0]
    return [Layout(shape, order) for n in counts for order in axes.state_orders(shape, secrets, n)]


def _stacked_layouts(
    place: str, shape: Shape, stated: Order | None, counts: set[int]
) -> list[Layout]:
    """List the layouts with several variables along the agents' axis, in blocks or interleaved."""
    if stated is None:
        shape = tuple(length for length in shape if length > 1)
        orders = list(permutations(STATE_AXES[:3][-len(shape) :])) if len(shape) in (2, 3) else []
    else:
        shape = axes.stated_shape(place, shape, stated, "axes")
        orders = [stated] * ("component" not in stated)
    layouts = []
    for order, agents in ((order, agents) for order in orders for agents in counts):
        at = order.index("agent")
        blocks, rest = divmod(shape[at], agents)
        for way in (1, -1) if blocks > 1 and not rest else ():
            split = (*shape[:at], *(blocks, agents)[::way], *shape[at + 1 :])
            names = (*order[:at], *("component", "agent")[::way], *order[at + 1 :])
            layouts.append(Layout(split, names, stacked=True))
    return layouts


def _sample(layout: Layout, states: Numbers) -> Numbers:
    sample = layout.arranged(states)[:_SAMPLE, :, :, : 1 if layout.stacked else _SAMPLE]
    return sample[:, : max(2, rounds_run(sample).min())].astype(np.float64)


def _misfit(layout: Layout, states: Numbers, clues: Clues) -> float:
    """Score how far the steps are from x <- W x. It is tiny if the states start as the secrets."""
    first, sample = layout.arranged(states)[:, 0], _sample(layout, states)[:, :_SAMPLE]
    secrets = np.empty(0) if clues.secrets is None else np.sort(clues.secrets, None)
    starts = (start for start in (first, first[..., 0]) if start.size == secrets.size)
    factor = 1e-9 if any(np.array_equal(np.sort(one, None), secrets) for one in starts) else 1.0
    agents = sample.shape[2]
    if clues.matrix is None or not clues.is_stochastic:
        return factor
    if sample.shape[1] < 2:
        return np.inf
    by_agent = np.moveaxis(sample, 2, 0)
    before, after = by_agent[:, :, :-1].reshape(agents, -1), by_agent[:, :, 1:].reshape(agents, -1)
    gap = min(np.abs(after - matrix @ before).mean() for matrix in (clues.matrix, clues.matrix.T))
    return factor * float(
        np.nan_to_num(gap + 1e-6 * np.abs(sample).mean(), nan=np.inf, posinf=np.inf)
    )


def _disagreement(states: Numbers) -> float:
    """Measure how much the last states move and differ, which is little after consensus."""
    last = states[:, -2:]
    moves, spread = np.abs(last[:, -1] - last[:, 0]).mean(), last[:, -1].std(axis=1).mean()
    return float(np.nan_to_num(moves + spread, nan=np.inf))


def _no_layout(place: str, shape: Shape, stated: Order | None, clues: Clues) -> InputError:
    agents = f"{clues.graph} has {max(clues.counts, default=0):,}"
    way_out = " If it holds several states side by side, save each as a variable of its own."
    if stated is not None:
        count = axes.stated_shape(place, shape, stated, "axes")[stated.index("agent")]
        return InputError(
            f"{place} has the shape {shape}, so {count:,} agents by recording.axes, but {agents}. "
            f"Correct one of the two.{way_out}"
        )
    secrets = None if clues.secrets is None else clues.secrets.shape
    trouble = "they do not fit as (trial, round, agent, component) and (trial, agent, component)"
    trouble += f", where {agents} agents" * bool(clues.counts)
    if clues.counts and (secrets is None or axes.state_orders(shape, secrets, 0)):
        trouble = f"{agents} agents, which fits no axis{' that the two share' * bool(secrets)}"
    return InputError(
        f"{place} has the shape {shape}{f' and the secrets {secrets}' * bool(secrets)}, but "
        f"{trouble}. Name the right variables with recording.x, recording.s and recording.w, or "
        f"state recording.axes.{way_out}"
    )
