"""Reading a history: X, what each agent broadcast, with the secrets S and the weights W."""

from dataclasses import dataclass, field, replace

import numpy as np

from ....defenses import limits
from ....defenses.errors import InputError
from ....defenses.graphs.graph import numbered_names
from ....metrics.arrays import Floats
from ...readers.variables import Variables
from ...spec.campaign import Campaign
from ...spec.recording import FIRST_ROUND, Recording
from ..contents import Contents
from ..digits import Digits
from ..logged_secrets import LoggedSecrets
from ..playback.history import History
from ..readings.timing import as_sent
from . import axes
from .axes import STATE_AXES, Order
from .links import link_order, packet_rows
from .numbers import FEWER_TRIALS, Numbers, as_numbers, check_finite, read_matrix
from .packets import contents_of_packets
from .secrets import SecretArray, arranged_like, as_array, read_secrets, secrets_in
from .states import Layout, layout_of, rounds_run
from .weights import GivenWeights, NetworkBuilder, network_of


@dataclass(frozen=True, eq=False)
class _Saved:
    """A history's arrays as they were saved. `place` names the first channel in errors."""

    name: str
    place: str
    channels: dict[str, Numbers]
    secrets: SecretArray | None
    weights: GivenWeights
    notes: list[str] = field(default_factory=list)


def read_history(campaign: Campaign, keys: Recording, build: NetworkBuilder | None) -> Contents:
    """Read a history, work out its axes and weights, and recover the states as they were sent."""
    saved = _saved(campaign, keys, build)
    place, first = saved.place, next(iter(saved.channels.values()))
    clues = saved.weights.clues(saved.secrets.values if saved.secrets else None)
    if order := link_order(place, first, keys.axes, clues):
        return _by_link(campaign, keys, saved, order)

    layout = layout_of(place, first, keys.axes, clues)
    channels, secrets = _arranged(saved, layout), saved.secrets
    if layout.stacked:
        channels, secrets = _unstacked(channels, secrets, layout)
    shown = f"({', '.join(layout.order)}){', several states in one axis' * layout.stacked}"
    notes = [f"{place}, {first.shape}, is read as {shown}; see recording.axes.", *saved.notes]
    rounds_saved, cautions = max(values.shape[1] for values in channels.values()), list[str]()
    channels = _while_running(saved.name, channels, notes, cautions)
    states = next(iter(channels.values()))
    if secrets is None:
        name, values = f"{place}, round 1", states[:, 0]
    else:
        name, values = secrets.name, arranged_like(secrets, states, layout.order)
    _check_limits(place, channels, values)

    rounds = max(values.shape[1] for values in channels.values())
    mixing = saved.weights.mixing((len(states), rounds, states.shape[2]), rounds_saved)
    history = History(
        name=saved.name,
        trials=numbered_names(len(states)),
        agents=numbered_names(states.shape[2]),
        rounds=rounds,
        first_round=1,
        width=values.shape[2],
        digits=Digits.of(states, keys.digits),
        channels=channels,
        mixing=mixing,
        weighted=mixing.is_stochastic,
    )
    start, own = states[:, 0], np.broadcast_to(values, (len(states), *values.shape[1:]))
    if np.array_equal(np.sort(start, 1), np.sort(own, 1)) and not np.array_equal(start, own):
        cautions.append(
            "The first states are the secrets in another order. Unless the protocol shuffles "
            f"them, put {name} in the order of the history's agents."
        )
    logged_secrets = LoggedSecrets.of(name, history.agents, values)
    contents, weights_trusted = saved.weights.settled(
        Contents(history, logged_secrets, notes=notes, cautions=cautions)
    )
    return as_sent(contents, keys, campaign.names_defense, weights_trusted)


def _saved(campaign: Campaign, keys: Recording, build: NetworkBuilder | None) -> _Saved:
    """Load the states, secrets and weights from the files that [recording] names."""
    assert keys.history is not None
    path, secrets = campaign.path(keys.history), None
    file = Variables.open(path, way_out=FEWER_TRIALS)
    if keys.secrets is not None:
        # If the states are a plain table, the key `header` describes that table and not the file of
        # secrets.
        options = keys if file or not keys.header else keys.model_copy(update={"header": None})
        secrets = as_array(read_secrets(campaign.path(keys.secrets), options))
    lacks_secrets = secrets is None and keys.s != FIRST_ROUND
    way_out = (
        "Secrets in another file go in recording.secrets; in an audit, --secrets FILE. If "
        "the first saved state "
        f'is the secrets, set recording.s = "{FIRST_ROUND}".'
    )
    if file is None:
        if lacks_secrets:
            raise InputError(
                f"{path} is read as the states of one run, and has no secrets. {way_out} If it "
                "holds packets, head its columns round, sender, receiver and x."
            )
        matrix, labels, notes = read_matrix(path, keys, secrets.values if secrets else None)
        weights = GivenWeights(campaign, keys, str(path), None, build, tuple(labels))
        notes += secrets.notes if secrets else ()
        return _Saved(str(path), str(path), {"x": matrix}, secrets, weights, notes)

    what = "what the agents broadcast"
    names = [file.choose(what, "recording.x", name, ["X"]) for name in keys.x or [None]]
    # A defense with its own loop sends on the channel "x" by default.
    channels = {
        channel: as_numbers(file.place(name), file[name])
        for channel, name in zip(keys.x or ["x"], names, strict=True)
    }
    of_w = file.choose("the weights", "recording.w", keys.w) if keys.w else None
    of_w = of_w or file.find("W", "recording.w")
    place, own = (file.place(of_w), file[of_w]) if of_w else (str(path), None)
    if lacks_secrets:
        try:
            secrets = secrets_in(file, keys, lone=False)
        except InputError as refusal:
            raise InputError(f"{refusal} {way_out}") from None
    weights = GivenWeights(campaign, keys, place, own, build)
    notes = list(secrets.notes if secrets else ())
    return _Saved(str(path), file.place(names[0]), channels, secrets, weights, notes)


def _by_link(campaign: Campaign, keys: Recording, saved: _Saved, order: Order) -> Contents:
    if saved.secrets is None or keys.s == FIRST_ROUND:
        raise InputError(
            f"{saved.place} holds messages on links, and no starting state. Give the secrets as S "
            "or with recording.secrets, and leave out recording.s."
        )
    rows = packet_rows(saved.name, saved.channels, order)
    size = len(rows.trials.names), int(rows.rounds.max(initial=0)) + 1, len(rows.agents.names)
    like = tuple("agent" if axis == "sender" else axis for axis in order if axis != "receiver")
    values = arranged_like(
        saved.secrets, np.zeros((size[0], 1, size[2], rows.values.shape[1])), like
    )
    secrets = SecretArray(saved.secrets.name, values if len(values) == size[0] else values[0])
    network = None
    if saved.weights.own is not None or saved.weights.build:
        mixing = saved.weights.mixing(
            size, next(iter(saved.channels.values())).shape[order.index("round")]
        )
        network = network_of(saved.place, mixing, rows.agents.names)
    return contents_of_packets(campaign, keys, rows, secrets, network)


def _arranged(saved: _Saved, layout: Layout) -> dict[str, Numbers]:
    """Transpose each channel to (runs, rounds, agents, width). Width and rounds may differ."""
    (name, first), *others = saved.channels.items()
    channels = {name: layout.arranged(first)}
    for other, values in others:
        place, own = f"{saved.name}: {other}", layout.order
        if values.ndim != len(own) or layout.stacked:
            plain = tuple(axis for axis in own if axis != "component")
            own = plain if values.ndim <= len(plain) else (*plain, "component")
        shape = axes.stated_shape(place, values.shape, own, "axes")
        channels[other] = Layout(shape, own).arranged(values)
        if channels[other].shape[::2] != (expected := channels[name].shape[::2]):
            raise InputError(
                f"{place} has the shape {values.shape}, but the first channel has {expected[0]:,} "
                f"trials of {expected[1]:,} agents. Give all channels in recording.x the same axes."
            )
    return channels


def _unstacked(
    channels: dict[str, Numbers], secrets: SecretArray | None, layout: Layout
) -> tuple[dict[str, Numbers], SecretArray | None]:
    """Split up several variables that were saved side by side along the axis of agents.

    They become components if the secrets have that many, and otherwise separate channels.
    """
    (name, states), *others = channels.items()
    runs, _, agents, width = states.shape
    if secrets is None:
        # A state that starts equal for all agents, such as a push-sum weight, is not a secret.
        are_channels = not np.ptp(states[:, 0, :, 1:], axis=1).any()
    else:
        are_channels, shape = secrets.values.size in (agents, runs * agents), secrets.values.shape
        if not are_channels and agents * width in shape:
            at, way = shape.index(agents * width), layout.order.index("agent")
            split = (width, agents) if way > layout.order.index("component") else (agents, width)
            values = secrets.values.reshape(*shape[:at], *split, *shape[at + 1 :])
            secrets = replace(secrets, values=values, order=None)
    if are_channels:
        parts = {f"{name}{k + 1}" if k else name: states[..., k : k + 1] for k in range(width)}
        channels = parts | dict(others)
    return channels, secrets


def _while_running(
    name: str, channels: dict[str, Numbers], notes: list[str], cautions: list[str]
) -> dict[str, Floats]:
    """Cut all trials to the rounds of the shortest, as attacks would take padding for messages."""
    rounds_by_trial = np.max([rounds_run(values) for values in channels.values()], axis=0)
    longest = max(1, int(rounds_by_trial.max()))
    rounds = int(rounds_by_trial[rounds_by_trial > 0].min(initial=longest))
    if rounds < longest:
        cautions.append(
            f"The trials run for {rounds:,} to {longest:,} rounds, and all are cut to the "
            "shortest. Run all trials for the same rounds."
        )
    elif empty := max(values.shape[1] for values in channels.values()) - rounds:
        notes.append(f"The last {empty:,} rounds hold only zeros or NaN, and are left out.")
    for channel, values in channels.items():
        place = f"{name}: {'X' if channel == 'x' else channel}"
        check_finite(place, values[:, :rounds], STATE_AXES)
    return {key: np.ascontiguousarray(v[:, :rounds], np.float64) for key, v in channels.items()}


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
