"""Reading a history: X, what each agent broadcast, with the secrets S and the weights W."""

from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ....defenses import limits
from ....defenses.errors import InputError
from ....defenses.network import Network
from ....metrics.arrays import Floats
from ...readers.arrays import array_format
from ...readers.names import listing
from ...spec.campaign import Campaign
from ...spec.recording import Recording
from ..checks.dynamics import with_checked_weights, with_first_round
from ..contents import Contents
from ..digits import Digits
from ..playback.history import History
from ..playback.mixing import Mixing
from ..rows import heads_secrets, read_recorded_secrets
from ..secret_book import SecretBook
from . import axes
from .axes import SECRET_AXES, STATE_AXES, Order
from .secrets import as_array
from .variables import Variables, check_finite
from .weights import (
    NetworkBuilder,
    agents_of,
    is_a_guess,
    mixing_of,
    network_of,
    read_mixing,
    renamed,
)

Numbers = NDArray[Any]
# One reading of an array is clearly better than another if it is this much calmer or nearer.
_CLEARLY = 0.5
_SAMPLE = 50
_COARSE = 1e-6
# Going by shape could pick the final states, and a leak would then pass for a miss.
_SECRET_NAMES = ("S", "secrets", "x0", "x_0")


def read_history(campaign: Campaign, keys: Recording, build: NetworkBuilder | None) -> Contents:
    assert keys.history is not None
    file = Variables(campaign.path(keys.history))
    names = keys.x or ("X",)
    given = [file.numbers(name, "what the agents broadcast", "x") for name in names]
    secrets, secrets_place, secrets_order = _secrets(campaign, keys, file)
    matrix = file.get(keys.w, "the weights", "w") if keys.w else file.find("W")
    place, matrix_place = f"{file.path}: {names[0]}", f"{file.path}: {keys.w or 'W'}"
    if matrix is None and build is None:
        raise InputError(
            f"{file.path} has no variable W, so the links are not known. Save the matrix of "
            "x <- W x, name it with recording.w, or give a [network]."
        )
    counts = _agents_in(campaign, build) if matrix is None else agents_of(matrix_place, matrix)

    first, order = _state_order(place, given[0], secrets, counts, keys, matrix is not None)
    channels = {
        # A wire calls its one channel x.
        name if keys.x else "x": _channel(f"{file.path}: {name}", values, first, order)
        for name, values in zip(names, (first, *given[1:]), strict=True)
    }
    channels, notes = _without_empty_rounds(channels)
    states = next(iter(channels.values()))
    runs, rounds, agents = len(states), max(v.shape[1] for v in channels.values()), states.shape[2]
    values = _secret_values(secrets_place, secrets, secrets_order, states, order)
    _check_limits(place, channels, values)

    trials, everyone = (tuple(str(k + 1) for k in range(count)) for count in (runs, agents))
    network = None if build is None else _network(campaign, build, everyone, notes)
    if matrix is None:
        assert network is not None
        mixing = _fixed_mixing(campaign, network, rounds)
    else:
        mixing = read_mixing(matrix_place, matrix, keys, (runs, rounds, agents))
        if mixing.is_stochastic and mixing.error > _COARSE:
            notes.append(f"{matrix_place} has few digits, which adds to the rounding.")
        if network is not None:
            _check_same_links(matrix_place, mixing, _fixed_mixing(campaign, network, rounds))
    history = History(
        name=str(file.path),
        trials=trials,
        agents=everyone,
        rounds=rounds,
        first_round=1,
        width=values.shape[2],
        digits=Digits.of(states, keys.digits),
        channels=channels,
        mixing=mixing,
        weighted=mixing.is_stochastic,
    )
    notes.insert(0, f"{place}, {first.shape}, is read as ({', '.join(order)}); see recording.axes.")
    if not keys.s and not keys.secrets and not secrets_place.endswith(": S"):
        notes.insert(1, f"{secrets_place} is taken for the secrets; see recording.s.")
    book = SecretBook.of(secrets_place, everyone, values)
    contents = Contents(history, book, notes=notes, cautions=_stopped_early(states))
    guessed = matrix is None and is_a_guess(campaign, network)
    contents = with_checked_weights(contents, stated=matrix is not None, guessed=guessed)
    contents = with_first_round(contents, keys)
    checked = contents.playback
    assert isinstance(checked, History)
    if matrix is not None or checked.mixing is not mixing:
        network = network_of(place, checked.mixing, everyone) if checked.weighted else network
    # One run cannot show that links which change were not drawn at random.
    random_links = not mixing.is_shared or (matrix is not None and runs == 1 and mixing.which.any())
    return replace(contents, network=network, random_links=bool(random_links))


def _secrets(
    campaign: Campaign, keys: Recording, file: Variables
) -> tuple[Numbers, str, Order | None]:
    """The secrets, where they come from, and the order of their axes if that is known."""
    if keys.secrets is not None:
        path = campaign.path(keys.secrets)
        if array_format(path) is None or _is_table(file := Variables(path), keys):
            return as_array(read_recorded_secrets(path, keys)), str(path), SECRET_AXES
    name = _secrets_name(file, keys) or "S"
    return file.numbers(name, "the secrets", "s"), f"{file.path}: {name}", keys.s_axes


def _secrets_name(file: Variables, keys: Recording) -> str | None:
    return keys.s or next((name for name in _SECRET_NAMES if file.find(name) is not None), None)


def _is_table(file: Variables, keys: Recording) -> bool:
    return _secrets_name(file, keys) is None and heads_secrets(file.headings())


def _agents_in(campaign: Campaign, build: NetworkBuilder | None) -> set[int]:
    """The number of agents, unless [network] leaves it to the history."""
    assert build is not None
    is_open = getattr(campaign.networks[0].model, "agents", 0) is None
    return set() if is_open else {build(None).agents}


def _state_order(
    place: str, states: Numbers, secrets: Numbers, counts: set[int], keys: Recording, has_w: bool
) -> tuple[Numbers, Order]:
    graph = (keys.w or "W") if has_w else "[network]"
    if keys.axes is not None:
        axes.check_order(keys.axes, STATE_AXES, ("round", "agent"), place, "axes")
        states = states.reshape(axes.stated_shape(place, states.shape, keys.axes, "axes"))
        if counts and (agents := states.shape[keys.axes.index("agent")]) not in counts:
            raise InputError(
                f"{place} has the shape {states.shape}, so {agents:,} agents by recording.axes, "
                f"but {graph} has {max(counts):,}. Correct one of the two."
            )
        return states, keys.axes
    if states.ndim > len(STATE_AXES):
        states = states.squeeze()
    orders = [
        order
        for count in sorted(counts) or [0]
        for order in axes.state_orders(states.shape, secrets.shape, count)
    ]
    if not orders:
        without = bool(counts and axes.state_orders(states.shape, secrets.shape, 0))
        trouble = (
            f"{graph} has {max(counts):,} agents, which fits no axis that the two share"
            if without
            else "they do not fit as (trial, round, agent, component) and (trial, agent, component)"
        )
        raise InputError(
            f"{place} has the shape {states.shape} and the secrets {secrets.shape}, but {trouble}. "
            "Name the right variables with recording.x, recording.s and recording.w, or state "
            "recording.axes."
        )
    if len(orders) == 1:
        return states, orders[0]
    unrest = {order: _unrest(axes.arranged(states, order, STATE_AXES)) for order in orders}
    orders.sort(key=unrest.__getitem__)
    if documented := next(filter(axes.is_documented, orders), None):
        calmest_other = min(unrest[order] for order in orders if order != documented)
        # Equal lengths may hide a slip. Without any, this order stands unless it looks wrong.
        has_ties = len(set(states.shape)) < states.ndim
        if unrest[documented] < calmest_other * (_CLEARLY if has_ties else 1 / _CLEARLY):
            return states, documented
    raise InputError(
        f"{place} has the shape {states.shape}, which leaves its axes ambiguous. They may be "
        f"{' or '.join(map(axes.shown, orders[:4]))}. Say which with recording.axes."
    )


def _unrest(states: Numbers) -> float:
    """Consensus ends with agents that agree and hardly move. Other readings show neither."""
    last = states[:_SAMPLE, -2:].astype(np.float64)
    moves, spread = np.abs(last[:, -1] - last[:, 0]).mean(), last[:, -1].std(axis=1).mean()
    return float(np.nan_to_num(moves + spread, nan=np.inf))


def _channel(place: str, values: Numbers, first: Numbers, order: Order) -> Floats:
    """As (runs, rounds, agents, width). Channels may differ in their width and rounds."""
    if values.ndim != len(order):
        plain = tuple(axis for axis in order if axis != "component")
        own = plain if values.ndim <= len(plain) else (*plain, "component")
        values = values.reshape(axes.stated_shape(place, values.shape, own, "axes"))
    else:
        own = order
    arranged = axes.arranged(values, own, STATE_AXES)
    if arranged.shape[::2] != (expected := axes.arranged(first, order, STATE_AXES).shape[::2]):
        raise InputError(
            f"{place} has the shape {values.shape}, but the first channel has {expected[0]:,} "
            f"trials of {expected[1]:,} agents. Give all channels in recording.x the same axes."
        )
    check_finite(place, arranged, STATE_AXES)
    return np.ascontiguousarray(arranged, np.float64)


def _without_empty_rounds(channels: dict[str, Floats]) -> tuple[dict[str, Floats], list[str]]:
    """Code that stops early leaves the zeros with which it set up its arrays."""
    used = [np.flatnonzero(values.any(axis=(0, 2, 3))) for values in channels.values()]
    rounds = 1 + max(int(filled.max(initial=0)) for filled in used)
    if (empty := max(values.shape[1] for values in channels.values()) - rounds) == 0:
        return channels, []
    note = f"The last {empty:,} rounds hold only zeros, and are left out."
    return {name: values[:, :rounds] for name, values in channels.items()}, [note]


def _stopped_early(states: Floats) -> list[str]:
    """A caution, if the states of some trials turn to zeros while other trials go on."""
    is_used = np.asarray(states.any(axis=(2, 3)))
    stopped = np.flatnonzero(is_used.any(axis=1) & ~is_used[:, -1])
    if not len(stopped):
        return []
    last = np.flatnonzero(is_used[stopped[0]])[-1]
    return [
        f"In trial {stopped[0] + 1}, all states are 0 from round {last + 2} on, as when a program "
        "stops early, and attacks take that for messages. Run all trials for the same rounds."
    ]


def _secret_values(
    place: str, secrets: Numbers, stated: Order | None, states: Floats, order: Order
) -> Floats:
    """As (runs, agents, width), or with one row that serves all runs."""
    runs, _, agents, width = states.shape
    if stated is not None:
        axes.check_order(stated, SECRET_AXES, ("agent",), place, "s_axes")
        shaped = secrets.reshape(axes.stated_shape(place, secrets.shape, stated, "s_axes"))
        readings = {stated: axes.arranged(shaped, stated, SECRET_AXES)}
    else:
        lengths = dict(zip(STATE_AXES, states.shape, strict=True))
        readings = {
            own: axes.arranged(secrets.squeeze(), own, SECRET_AXES)
            for own in axes.secret_orders(secrets.shape, lengths, order)
        }
    values = next(iter(readings.values()), None)
    if values is None or values.shape[:2] not in ((runs, agents), (1, agents)):
        raise InputError(
            f"{place} has the shape {secrets.shape}, but the history has {runs:,} trials of "
            f"{agents:,} agents, with {width:,} components. Check recording.axes, or state "
            "recording.s_axes."
        )
    check_finite(place, values, SECRET_AXES)
    if len(readings) > 1:
        gaps = {own: _gap(found, states) for own, found in readings.items()}
        expected, *others = gaps.values()
        if not expected < _CLEARLY * min(others):
            raise InputError(
                f"{place} has the shape {secrets.shape}, which leaves its axes ambiguous. They may "
                f"be {' or '.join(map(axes.shown, sorted(gaps, key=gaps.__getitem__)))}. Say which "
                "with recording.s_axes."
            )
    return np.ascontiguousarray(values, np.float64)


def _gap(secrets: Numbers, states: Floats) -> float:
    """How far the agents end, on average, from the mean of these secrets."""
    return float(np.abs(states[:, -1].mean(axis=1) - secrets.mean(axis=1)).mean())


def _check_limits(place: str, channels: dict[str, Floats], secrets: Floats) -> None:
    shapes = np.array([values.shape for values in channels.values()])
    for what, count, most in (
        ("rounds", shapes[:, 1].max(), limits.ROUNDS),
        ("agents", shapes[0, 2], limits.AGENTS),
        ("components", secrets.shape[2], limits.COEFFICIENTS),
        ("numbers in one trial", shapes[:, 1:].prod(axis=1).sum(), limits.TRIAL_NUMBERS),
    ):
        if count > most:
            raise InputError(
                f"{place} has {count:,} {what}, but the limit is {most:,}. Save a part of it, or "
                "check recording.axes."
            )


def _network(
    campaign: Campaign, build: NetworkBuilder, everyone: tuple[str, ...], notes: list[str]
) -> Network:
    network = build(everyone)
    if network.agents != len(everyone):
        raise InputError(
            f"{campaign.origin}: [network] has {network.agents:,} agents, but the history has "
            f"{len(everyone):,}. Correct it, or check recording.axes."
        )
    if network.graph.names != everyone:
        notes.append(
            f"The history's agents are named {listing(everyone, 3)}. In that order, they are the "
            f"network's {listing(network.graph.names, 3)}."
        )
    return renamed(network, everyone)


def _fixed_mixing(campaign: Campaign, network: Network, rounds: int) -> Mixing:
    mixing = mixing_of(network, rounds)
    if mixing is None:
        raise InputError(
            f"{campaign.origin}: this [network] is random, so it does not say who heard whom in "
            'the history. Name a fixed one, such as kind = "ring", or save W for each trial and '
            "round."
        )
    return mixing


def _check_same_links(place: str, own: Mixing, stated: Mixing) -> None:
    if not np.array_equal(own.link_codes, stated.link_codes):
        raise InputError(
            f"{place} has other links than [network]. Leave [network] out, since W gives the "
            "graph; or if W is stored the other way round, set recording.transpose."
        )
