"""Testing how a log's states start, mix and end, without reference to any defense.

A History holds every agent's state in every round, and mixing is the step x <- W x.
"""

import numpy as np

from ....metrics.arrays import Bools, Floats, Ints
from ..logged_secrets import LoggedSecrets
from ..playback.base import Playback
from ..playback.history import History


def mix_of(history: History, runs: Ints, values: Floats) -> Floats:
    """Multiply `values`, of shape (runs, rounds, agents, width), by each round's W."""
    blocks = history.mixing.blocks(runs, values.shape[1])
    return np.asarray(blocks @ values.reshape(-1, values.shape[3])).reshape(values.shape)


def rounding_of(history: History, values: Floats, mixed: bool = True) -> Floats:
    """Bound the rounding error of `values`, or if `mixed` of W times them.

    The bound is generous, and has shape (runs, rounds, 1, width).
    """
    largest = np.abs(values).max(axis=2, keepdims=True)
    relative = history.digits.epsilon + history.mixing.error * mixed
    terms = 4 + int(np.diff(history.mixing.stack.indptr).max())
    return np.asarray(4 * history.digits.error(largest) + 2 * terms * relative * largest)


def injections(history: History, secrets: Floats, runs: Ints, after_mixing: bool) -> Floats:
    """Return each state minus W times the previous state. In round 1, subtract the secret.

    With `after_mixing`, the states are taken to have been saved after mixing, and the result is W
    times the injections.
    """
    states, start = history.states[runs], secrets[runs, None]
    if after_mixing:
        expected = mix_of(history, runs, np.concatenate([start, states[:, :-1]], axis=1))
    else:
        expected = np.concatenate([start, mix_of(history, runs, states)[:, :-1]], axis=1)
    return np.asarray(states - expected)


def plain_steps(history: History, runs: Ints) -> tuple[Bools, Bools]:
    """Return for each step whether it is exactly x <- W x, and whether it changes x."""
    states = history.states[runs]
    before, after = states[:, :-1], states[:, 1:]
    rounding = rounding_of(history, before)
    gap = np.abs(after - mix_of(history, runs, before))
    moves = np.abs(after - before) > 100 * rounding
    is_plain = (gap <= rounding).all(axis=(0, 2, 3))
    return np.asarray(is_plain), np.asarray(moves.any(axis=(0, 2, 3)))


def starts_unmasked(history: History, logged_secrets: LoggedSecrets) -> bool:
    """Whether the first states are the secrets, in every run."""
    secrets, first = logged_secrets.everyone(np.arange(len(history.trials))), history.states[:, :1]
    if secrets is None or secrets.shape[2] != first.shape[3]:
        return False
    # The tolerance is capped, or a log with few digits would let lightly masked states pass for the
    # secrets.
    allowed = np.minimum(rounding_of(history, first, mixed=False), 1e-2 * np.abs(secrets).max())
    return bool((np.abs(first - secrets[:, None]) <= allowed).all())


def is_unmasked(history: History, logged_secrets: LoggedSecrets) -> bool:
    """Whether the log is plain consensus on the secrets."""
    return (
        history.has_residuals
        and starts_unmasked(history, logged_secrets)
        and all(plain_steps(history, runs)[0].all() for runs in history.parts())
    )


def ends_at_the_average(
    playback: Playback, logged_secrets: LoggedSecrets, tolerance: float
) -> bool:
    """Whether, on some channel, the last messages of every run average to the mean secret."""
    runs = np.arange(len(playback.trials))
    average, _ = logged_secrets.summary(len(runs))
    if isinstance(playback, History):
        ends = [values[:, -1] for values in playback.channels.values()]
    else:
        sent = playback.travelled(runs, playback.rounds).transmissions
        ends = list({one.channel: one.values for one in sent if not one.private}.values())
    for last in ends:
        heard = ~np.isnan(last)
        if last.shape[2] == playback.width and heard.any(axis=1).all():
            largest = np.maximum(
                np.nanmax(np.abs(last), axis=1), np.abs(logged_secrets.values).max()
            )
            arithmetic = 4 * playback.rounds * playback.digits.epsilon * largest
            allowed = tolerance + playback.digits.error(largest) + arithmetic
            if (np.abs(np.nanmean(last, axis=1) - average) <= allowed).all():
                return True
    return False
