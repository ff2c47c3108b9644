"""Checking a log's weights against its states: the nodes' order, W's direction and its values.

Under wrong weights an attack works out wrong injections and fails, which would look like privacy.
"""

from dataclasses import replace

import numpy as np

from ...readers.graphs.weights import Entries
from ...readers.names import listing, sorted_order
from ..checks.dynamics import plain_steps, starts_unmasked
from ..contents import Ambiguity, Contents
from ..playback.history import History
from ..playback.mixing import Mixing
from .evidence import fits_better, misfits

_MOST_AGENTS_FITTED = 400
_FITTED_ROUNDS = 8
# Weights with a larger relative error than this are fitted to the states, where that can be done.
COARSE = 1e-6
# The weights are confirmed if the residuals add up to the secrets, to within this share of the
# secrets' spread.
_CONFIRMING = 1e-3


def in_node_order(contents: Contents, nodes: tuple[str, ...], stated: str | None) -> Contents:
    """Match the log's agents to the network's `nodes`, in the file's order or sorted."""
    history, order = contents.history, sorted_order(nodes)
    by_name = history.mixing.reordered(order)
    is_sorted = stated == "sorted"
    if stated is None and not by_name.equals(history.mixing):
        if (fits_better_sorted := _fits_better(contents, by_name)) is None:
            contents.open_keys["node_order"] = Ambiguity(
                {"node_order": "file"},
                "sorted",
                "The log does not show whether its agents are the nodes in the file's order "
                f"({listing(nodes, 4)}) or sorted.",
                'Set recording.node_order to "file" or "sorted".',
            )
        is_sorted = bool(fits_better_sorted)
    if (names := tuple(nodes[place] for place in order) if is_sorted else nodes) != history.agents:
        contents.notes.append(
            f"The history's agents are named {listing(history.agents, 3)}. In that order, they are "
            f"the network's {listing(names, 3)}."
        )
    if not is_sorted or by_name.equals(history.mixing):
        return contents
    contents.notes.append(
        "The columns go to the nodes sorted by name, and not in the file's order."
    )
    return replace(contents, playback=replace(history, mixing=by_name))


def oriented(contents: Contents, stated: bool | None) -> Contents:
    """Choose between W and its transpose, unless the key recording.transpose has `stated` it."""
    history = contents.history
    transposed = history.mixing.transposed()
    if not history.weighted or transposed.equals(history.mixing):
        return contents
    transpose_fits_better = _fits_better(contents, transposed)
    if transpose_fits_better and stated is None:
        contents.notes.append("The states follow W turned round, as in x <- x W.")
        return replace(contents, playback=replace(history, mixing=transposed))
    if transpose_fits_better:
        contents.findings.append(
            f"{history.name}: W does not fit. {history.state_name} follows it better when it is "
            "turned round, so switch recording.transpose."
        )
    elif transpose_fits_better is None and stated is None:
        contents.open_keys["transpose"] = Ambiguity(
            {"transpose": False},
            True,
            "The log does not show which way round W is.",
            "If the program computes x <- W x, set recording.transpose = false. If it computes "
            "x <- x W, set recording.transpose = true.",
        )
    return contents


def with_checked_weights(contents: Contents, stated: bool, guessed: bool) -> tuple[Contents, bool]:
    """Check the weights against the states, and return whether they can be trusted.

    Unless the user `stated` the weights, they are replaced by any that the states follow exactly.
    Weights that were `guessed` from the graph's links are trusted only if the states confirm them.
    """
    history = contents.history
    name, mixing = history.state_name, history.mixing
    if history.states.shape[1] != history.rounds or history.rounds == 1 or contents.findings:
        return contents, history.weighted and not guessed
    is_confirmed = history.weighted and _follows_its_weights(contents)
    if is_confirmed and mixing.error <= COARSE:
        return contents, True
    fitted = _fitted(history) or _fitted(_after_the_start(contents))
    if fitted is None:
        if history.weighted and not is_confirmed:
            (contents.cautions if guessed else contents.notes).append(
                f"No round of {name} is the mix of the one before, so the weights could not be "
                "confirmed. Noise in every round has this effect, and so do wrong weights."
                + " Give the matrix that the program used."
                * guessed
            )
        return contents, is_confirmed or (history.weighted and not guessed)
    gap = abs(fitted.stack - mixing.stack).max()
    if history.weighted and gap <= fitted.error:
        return contents, True
    if len(unknown := np.setdiff1d(fitted.link_codes, mixing.link_codes)):
        receiver, sender = (history.agents[end] for end in divmod(unknown[0], fitted.agents))
        contents.findings.append(
            f"{history.name}: the graph does not fit. In {name}, agent {receiver} mixes in the "
            f"state of agent {sender}, which has no link to it. Give the matrix that the program "
            "used, with recording.w or [network], and check recording.transpose."
        )
    elif stated and history.weighted and gap > mixing.error:
        contents.findings.append(
            f"{history.name}: W does not fit. {name} follows x <- W x exactly, but with other "
            "weights on its links. Name the matrix that the program used with recording.w, or "
            "give only the links, as 0 and 1."
        )
    elif fitted.is_stochastic and len(fitted.link_codes) == len(mixing.link_codes):
        contents.notes.append(f"The weights were worked out from {name}, which follows x <- W x.")
        whole = replace(fitted, which=np.zeros((1, history.rounds), np.int64))
        return replace(contents, playback=replace(history, mixing=whole, weighted=True)), True
    elif history.weighted:
        contents.cautions.append(
            f"{name} follows x <- W x exactly, but not with the weights of [network]. Give the "
            "matrix that the program used."
        )
    return contents, False


def _after_the_start(contents: Contents) -> History:
    """Drop a first round that equals the secrets, as it may not have been sent."""
    history = contents.history
    has_start = history.rounds > 1 and starts_unmasked(history, contents.logged_secrets)
    return history.between(1, history.rounds) if has_start else history


def _fits_better(contents: Contents, other: Mixing) -> bool | None:
    history = _after_the_start(contents)
    secrets = contents.logged_secrets.everyone(np.arange(len(history.trials)))
    other = replace(other, which=history.mixing.which)
    return None if secrets is None else fits_better(history, secrets, other)


def _follows_its_weights(contents: Contents) -> bool:
    """Whether some state is exactly W times the previous one, or the implied noise cancels."""
    history = contents.history
    runs = next(history.parts())
    # States that were saved after mixing follow the matrix of the next round.
    ahead = replace(history.mixing, which=np.roll(history.mixing.which, -1, axis=1))
    for mixing in (history.mixing, ahead)[: 1 + history.mixing.which.any()]:
        if np.logical_and(*plain_steps(replace(history, mixing=mixing), runs)).any():
            return True
    rest, secrets = (
        _after_the_start(contents),
        contents.logged_secrets.everyone(np.arange(len(history.trials))),
    )
    if secrets is None or not rest.has_residuals or rest.rounds == 1:
        return False
    return bool(
        misfits(rest, secrets)[:, 1, -1].min() < _CONFIRMING**2 * secrets.var(axis=1).mean()
    )


def _fitted(history: History) -> Mixing | None:
    """Fit one matrix that takes each of the first rounds exactly to the next, or return None."""
    agents, rounds = len(history.agents), min(history.rounds, _FITTED_ROUNDS)
    if agents > _MOST_AGENTS_FITTED or rounds == 1 or history.mixing.which.any():
        return None
    sample = history.states[: 4 * agents, :rounds, :, :8].swapaxes(2, 3)
    before, after = sample[:, :-1].reshape(-1, agents), sample[:, 1:].reshape(-1, agents)
    # With fewer starting points than this, some matrix would fit whatever noise was added.
    if len(np.unique(sample[:, 0].reshape(-1, agents), axis=0)) < agents + 3:
        return None
    solution, _, rank, singular = np.linalg.lstsq(before, after)
    largest = np.abs(before).max(keepdims=True)
    rounding = float((history.digits.error(largest) + history.digits.epsilon * largest).max())
    if rank < agents or np.abs(before @ solution - after).max() > (16 + agents) * rounding:
        return None
    error = 16 * rounding * np.sqrt(len(before)) / singular[-1]
    if error > 1e-4:
        return None
    sender, receiver = np.nonzero(np.abs(solution) > error)
    weights = solution[sender, receiver].astype(np.float64)
    entries = Entries(np.zeros(len(sender), np.int64), sender, receiver, weights, agents, 1)
    relative = error / np.abs(weights).min(initial=1)
    return Mixing.of(entries, np.zeros((1, history.rounds), np.int64), relative)
