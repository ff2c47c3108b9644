"""What a log shows of itself, with no defense named: how it mixes, where it starts and ends."""

from dataclasses import replace

import numpy as np
from scipy.sparse.linalg import splu

from ....defenses.errors import InputError
from ....metrics.arrays import Bools, Floats, Ints
from ...spec.recording import Recording
from ..contents import Contents
from ..playback.base import Playback
from ..playback.history import History
from ..playback.mixing import Entries, Mixing
from ..secret_book import SecretBook

_MOST_AGENTS_FITTED = 400
_FITTED_ROUNDS = 8
# Undoing a mix that magnifies errors by more than this leaves too few digits.
_MOST_MAGNIFIED = 1e8
_LOG_THE_START = "Log each round's states before they are mixed, from the very first"


def _mixed(history: History, runs: Ints, rounds: int, values: Floats) -> Floats:
    """`values`, (runs, rounds, agents, width), each mixed with the weights of its round."""
    blocks = history.mixing.blocks(runs, rounds)
    return np.asarray(blocks @ values.reshape(-1, values.shape[3])).reshape(values.shape)


def _rounding(history: History, values: Floats) -> Floats:
    """A generous bound on what rounding does to one round's mix: (runs, rounds, 1, width)."""
    largest = np.abs(values).max(axis=2, keepdims=True)
    relative = history.digits.epsilon + history.mixing.error
    terms = 4 + int(np.diff(history.mixing.stack.indptr).max())
    return np.asarray(4 * history.digits.error(largest) + 2 * terms * relative * largest)


def plain_steps(history: History, runs: Ints) -> tuple[Bools, Bools]:
    """For each round but the last: whether x <- W x gives the next, and whether x then moves."""
    states = history.states[runs]
    before, after = states[:, :-1], states[:, 1:]
    rounding = _rounding(history, before)
    gap = np.abs(after - _mixed(history, runs, history.rounds - 1, before))
    moves = np.abs(after - before) > 100 * rounding
    is_plain = (gap <= rounding).all(axis=(0, 2, 3))
    return np.asarray(is_plain), np.asarray(moves.any(axis=(0, 2, 3)))


def _follows_its_weights(history: History) -> bool:
    is_plain, moves = plain_steps(history, next(history.parts()))
    return bool((is_plain & moves).any())


def starts_unmasked(history: History, book: SecretBook, runs: Ints) -> bool:
    secrets, first = book.everyone(runs), history.states[runs, :1]
    if secrets is None or secrets.shape[2] != first.shape[3]:
        return False
    return bool((np.abs(first - secrets[:, None]) <= _rounding(history, first)).all())


def is_unmasked(history: History, book: SecretBook) -> bool:
    """Whether the log is plain consensus on the secrets."""
    return history.has_residuals and all(
        starts_unmasked(history, book, runs) and plain_steps(history, runs)[0].all()
        for runs in history.parts()
    )


def with_checked_weights(contents: Contents, stated: bool, guessed: bool) -> Contents:
    """Hold the weights against the states. Unless they are `stated`, better ones replace them.

    Residuals under wrong weights give nothing away, so `guessed` ones must be confirmed.
    """
    history = contents.playback
    assert isinstance(history, History)
    name = history.state_name
    if history.states.shape[1] != history.rounds or history.rounds == 1:
        return contents
    if history.weighted and _follows_its_weights(history):
        return contents
    turned = replace(history, mixing=history.mixing.transposed())
    if stated and history.weighted and _follows_its_weights(turned):
        contents.findings.append(
            f"{history.name}: W does not fit. {name} follows x <- W x only with W turned round, "
            "so switch recording.transpose."
        )
        return contents
    fitted = _fitted(history)
    if fitted is None:
        if history.weighted:
            (contents.cautions if guessed else contents.notes).append(
                f"No round of {name} is the mix of the one before, so the weights could not be "
                "confirmed. Noise in every round has this effect, and so do wrong weights."
                + " Give the matrix that the program used."
                * guessed
            )
        return contents
    if history.weighted and abs(fitted.stack - history.mixing.stack).max() <= fitted.error:
        return contents
    if len(unknown := np.setdiff1d(fitted.link_codes, history.mixing.link_codes)):
        receiver, sender = (history.agents[end] for end in divmod(unknown[0], fitted.agents))
        contents.findings.append(
            f"{history.name}: the graph does not fit. In {name}, agent {receiver} mixes in the "
            f"state of agent {sender}, which has no link to it. Give the matrix that the program "
            "used, with recording.w or [network], and check recording.transpose."
        )
    elif stated and history.weighted:
        contents.findings.append(
            f"{history.name}: W does not fit. {name} follows x <- W x exactly, but with other "
            "weights on its links. Name the matrix that the program used with recording.w, or "
            "give only the links, as 0 and 1."
        )
    elif fitted.is_stochastic and len(fitted.link_codes) == len(history.mixing.link_codes):
        contents.notes.append(f"The weights were worked out from {name}, which follows x <- W x.")
        return replace(contents, playback=replace(history, mixing=fitted, weighted=True))
    elif history.weighted:
        contents.cautions.append(
            f"{name} follows x <- W x exactly, but not with the weights of [network]. Give the "
            "matrix that the program used."
        )
    return contents


def _fitted(history: History) -> Mixing | None:
    """The one matrix that takes each of the first rounds exactly to the next, if there is one."""
    agents, rounds = len(history.agents), min(history.rounds, _FITTED_ROUNDS)
    if agents > _MOST_AGENTS_FITTED or history.mixing.which.any():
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
    entries = Entries(np.zeros(len(sender), np.int64), receiver, sender, weights)
    relative = error / np.abs(weights).min(initial=1)
    return Mixing.of(entries, agents, np.zeros((1, history.rounds), np.int64), relative)


def _first_gaps(history: History, book: SecretBook) -> tuple[Floats, Floats, Floats] | None:
    """The first states' distance from the secrets and from their mix, and its rounding."""
    runs = next(history.parts())
    secrets = book.everyone(runs)
    if secrets is None or not history.has_residuals:
        return None
    first, start = history.states[runs, :1], secrets[:, None]
    from_mix = np.abs(first - _mixed(history, runs, 1, start))
    return np.abs(first - start), from_mix, _rounding(history, start)


def starts_late(history: History, book: SecretBook) -> bool:
    """Whether the first states are exactly the mix of the secrets."""
    if (gaps := _first_gaps(history, book)) is None:
        return False
    from_secrets, from_mix, rounding = gaps
    return bool((from_mix <= rounding).all() and (from_secrets > 100 * rounding).any())


def with_first_round(contents: Contents, keys: Recording) -> Contents:
    """A log of mixed states lacks what was sent first, and so would pass for privacy."""
    history, book = contents.playback, contents.book
    assert isinstance(history, History)
    if keys.after_mixing is False:
        return contents
    if not (keys.after_mixing or starts_late(history, book)):
        gaps = _first_gaps(history, book)
        if gaps is not None and gaps[1].mean() < 0.5 * (gaps[0] - gaps[2]).mean():
            contents.cautions.append(
                "The first states are nearer to the mix of the secrets than to the secrets. Say "
                "with recording.after_mixing whether each round was logged after it was mixed."
            )
        return contents
    unmixed = _unmixed(history) if history.has_residuals else None
    if unmixed is not None:
        contents.notes.append(
            "The log starts after the first mixing. What was sent in each round is worked out "
            "by inverting W; set recording.after_mixing = false to attack the log as it is."
        )
        return replace(contents, playback=unmixed)
    trouble = f"{history.name}: the log starts after the first mixing, and W cannot be inverted."
    if keys.after_mixing:
        raise InputError(f"{trouble} {_LOG_THE_START}, and leave out recording.after_mixing.")
    contents.findings.append(f"{trouble} {_LOG_THE_START}, or set recording.after_mixing = false.")
    return contents


def _unmixed(history: History) -> History | None:
    sent, magnified = np.empty_like(history.states), 1.0
    for runs in history.parts():
        try:
            inverse = splu(history.mixing.blocks(runs, history.rounds).tocsc())
        except RuntimeError:
            return None
        signs = np.random.default_rng(0).choice([-1.0, 1.0], (inverse.shape[0], 4))
        magnified = max(magnified, 2 * float(np.abs(inverse.solve(signs)).max()))
        mixed = history.states[runs]
        sent[runs] = inverse.solve(mixed.reshape(-1, history.width)).reshape(mixed.shape)
    if not magnified < _MOST_MAGNIFIED:
        return None
    channels = history.channels | {history.state_name: sent}
    digits = history.digits.magnified(float(np.abs(history.states).max()), 2 * magnified)
    return replace(history, channels=channels, digits=digits)


def ends_at_the_average(playback: Playback, book: SecretBook, tolerance: float) -> bool:
    """Whether the mean of some channel's last messages is that of the secrets, in every run."""
    runs = np.arange(len(playback.trials))
    average, _ = book.summary(len(runs))
    if isinstance(playback, History):
        ends = [values[:, -1] for values in playback.channels.values()]
    else:
        sent = playback.travelled(runs, playback.rounds).transmissions
        ends = list({one.channel: one.values for one in sent if not one.private}.values())
    for last in ends:
        heard = ~np.isnan(last)
        if last.shape[2] == playback.width and heard.any(axis=1).all():
            largest = np.maximum(np.nanmax(np.abs(last), axis=1), np.abs(book.values).max())
            arithmetic = 4 * playback.rounds * playback.digits.epsilon * largest
            allowed = tolerance + playback.digits.error(largest) + arithmetic
            if (np.abs(np.nanmean(last, axis=1) - average) <= allowed).all():
                return True
    return False
