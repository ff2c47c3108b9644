"""Working out whether a log's states were saved before or after the mix x <- W x.

What was sent follows from that. Attacking a starting state that was never sent would show a false
leak. Attacking states that were already mixed would show false privacy. So the three readings in
`Timing` are tested against the states. If more than one remains, the log is attacked under each.
"""

from dataclasses import replace
from enum import Enum, auto

import numpy as np
from scipy.sparse.linalg import splu

from ....defenses.errors import InputError
from ....metrics.arrays import Floats
from ...spec.recording import FIRST_ROUND, Recording
from ..checks.dynamics import is_unmasked, mix_of, rounding_of, starts_unmasked
from ..contents import Ambiguity, Contents
from ..playback.history import History
from .evidence import has_independent_noise, is_past_first_mix, lies_in_range

# Undoing a mix that magnifies errors by more than this leaves too few digits.
_MOST_MAGNIFIED = 1e8
_LOG_THE_START = "Log each round's messages as they are sent, from the very first."
_SAY_WHEN = (
    "If each round was saved after it was mixed, set recording.after_mixing = true. If it is what "
    "was sent, set recording.after_mixing = false."
)
_IF_UNSENT = (
    f'If that is only the starting state, which was never sent, set recording.s = "{FIRST_ROUND}".'
)


class Timing(Enum):
    """What the first saved states are, after any round that just equals the secrets.

    In the formulas, S is the secrets and n is the noise.
    """

    # S + n, the first messages.
    SENT = auto()
    # W (S + n), the mix of messages that were not saved.
    MIXED = auto()
    # W S + n, the second messages of a protocol whose first were the secrets themselves.
    SECOND = auto()


_ALLOWED = {None: set(Timing), True: {Timing.MIXED}, False: {Timing.SENT, Timing.SECOND}}


def as_sent(
    contents: Contents, keys: Recording, checked_later: bool, sure: bool, is_table: bool = False
) -> Contents:
    """Return the contents with the saved states replaced by the messages that were really sent.

    `checked_later` means that a defense's code will be compared with the result, so doubts need not
    be settled here. `is_table` means that the log lists what travelled, so even a first round that
    equals the secrets was sent. `sure` means that the weights were stated or confirmed.
    """
    history = contents.history
    secrets = contents.logged_secrets.everyone(np.arange(len(history.trials)))
    has_start = not is_table and starts_unmasked(history, contents.logged_secrets)
    said_unsent = keys.s == FIRST_ROUND
    if said_unsent and not (has_start and history.rounds > 1):
        raise InputError(
            f'{history.name}: recording.s is "{FIRST_ROUND}", so the log must begin with the '
            "secrets and go on for more rounds, but it does not. Correct the log or the key."
        )
    if has_start and (history.rounds == 1 or (keys.after_mixing is False and not said_unsent)):
        return contents
    rest = history.between(1, history.rounds) if has_start else history
    if secrets is None or not rest.has_residuals:
        possible = set(Timing)
    elif begins_with_mix(rest, secrets, must_move=not has_start):
        return _after_bare_secrets(contents, keys, secrets, has_start, checked_later)
    else:
        possible = _possible_timings(rest, secrets)

    remaining = possible & _ALLOWED[keys.after_mixing]
    if not remaining:
        remaining = _ALLOWED[keys.after_mixing]
        against = "The states speak against recording.after_mixing."
        contents.cautions.extend([] if checked_later else [against])
    if has_start and not said_unsent and remaining != {Timing.MIXED}:
        can_tell = sure and rest.has_residuals and len(history.channels) == 1 and not checked_later
        return _with_start_sent(contents, possible == {Timing.SECOND}, must_ask=can_tell)
    if remaining == {Timing.SECOND}:
        return _after_a_lost_round(contents, keys, has_start, checked_later)
    if remaining >= {Timing.SENT, Timing.MIXED}:
        unknown = "" if history.weighted else ", as its weights are not known"
        doubt = f"The log does not show whether it was saved before or after mixing{unknown}."
        if said_unsent and not history.weighted:
            raise InputError(f"{history.name}: {doubt} {_SAY_WHEN}")
        if not is_table:
            contents.open_keys["after_mixing"] = Ambiguity(
                {"after_mixing": False}, True, doubt, _SAY_WHEN
            )
    elif remaining == {Timing.MIXED, Timing.SECOND} and not said_unsent:
        doubt = "The first states hold the neighbours' secrets, which may have been sent unmasked."
        doubt += " If so, the log lacks that round."
        if checked_later:
            contents.cautions.append(f"{doubt} {_SAY_WHEN}")
            return contents
        contents.open_keys["after_mixing"] = Ambiguity(
            {"after_mixing": True}, False, doubt, _SAY_WHEN
        )
    contents.notes.extend(
        ["The first saved round is the starting state, which was never sent."] * has_start
    )
    if Timing.SENT in remaining:
        return replace(contents, playback=rest)
    return _undone(replace(contents, playback=rest), keys, _unmixed(rest))


def begins_with_mix(history: History, secrets: Floats, must_move: bool = True) -> bool:
    """Whether the first states are exactly W S, and with `must_move` also differ from S."""
    runs = next(history.parts())
    first, start = history.states[runs, :1], secrets[runs, None]
    rounding = rounding_of(history, start)
    moved = not must_move or (np.abs(first - start) > 10 * rounding).any()
    return bool(moved and (np.abs(first - mix_of(history, runs, start)) <= rounding).all())


def _possible_timings(history: History, secrets: Floats) -> set[Timing]:
    """Return the readings that the states do not rule out."""
    if (is_past := is_past_first_mix(history, secrets)) is False:
        return {Timing.SENT}
    first = history.between(0, 1)
    in_range = lies_in_range(first, secrets)
    # Independent noise proves nothing, as a protocol may correlate its noise in any way. So it is
    # used only in favour of SECOND. That reading says the secrets were sent, so a mistake cannot
    # hide a leak.
    if is_past and in_range is None and has_independent_noise(first, secrets):
        return {Timing.SECOND}
    return _ALLOWED[in_range] - {Timing.SENT} if is_past else _ALLOWED[in_range]


def _with_start_sent(contents: Contents, is_proved: bool, must_ask: bool) -> Contents:
    found = f"The first round of {contents.playback.name} is the secrets themselves"
    if is_proved:
        contents.notes.append(
            f"{found}, and the second is their mix with noise, so they were sent."
        )
    elif must_ask:
        contents.open_keys["s"] = Ambiguity(
            {"after_mixing": False},
            FIRST_ROUND,
            f"{found}, and the later ones do not show that it was sent.",
            f"{_IF_UNSENT} If it was sent, set recording.after_mixing = false.",
        )
    else:
        contents.notes.append(f"{found}, and is attacked as sent. {_IF_UNSENT}")
    return contents


def _after_a_lost_round(
    contents: Contents, keys: Recording, has_start: bool, checked_later: bool
) -> Contents:
    if has_start:
        return _with_start_sent(contents, is_proved=True, must_ask=False)
    found = "The first states are the mix of the unmasked secrets, with noise added after mixing"
    if checked_later or keys.after_mixing is False:
        contents.cautions.append(f"{found}, so the log may lack a round. {_LOG_THE_START}")
    else:
        contents.findings.append(f"{contents.playback.name}: {found}. {_LOG_THE_START}")
    return contents


def _after_bare_secrets(
    contents: Contents, keys: Recording, secrets: Floats, has_start: bool, checked_later: bool
) -> Contents:
    """Handle a log whose first mix is exactly W S: its secrets were sent unmasked."""
    history = contents.history
    if has_start:
        said = "The second round is exactly the mix of the first, so the secrets were sent."
        contents.notes.extend([said] * (keys.s == FIRST_ROUND))
        return contents
    if keys.after_mixing is False:
        contradiction = (
            f"{history.name}: the first states are exactly the mix of the secrets, so they were "
            "not the first messages. Leave out recording.after_mixing."
        )
        contents.findings.extend([] if checked_later else [contradiction])
        return contents
    # Where nothing is injected, each round's messages are the states of the round before.
    states = np.concatenate([secrets[:, None], history.states[:, :-1]], axis=1)
    shifted = replace(history, channels=history.channels | {history.state_name: states})
    is_plain, unmixed = is_unmasked(shifted, contents.logged_secrets), _unmixed(history)
    # Inverting W would magnify the rounding of a log with few digits.
    if unmixed and not (is_plain and history.digits.describe()):
        return _undone(contents, keys, unmixed)
    contents.notes.append("The secrets stand in for the round that was not saved.")
    if not is_plain:
        doubt = "W cannot be inverted, so the messages after the first are not known exactly."
        contents.cautions.append(f"{doubt} {_LOG_THE_START}")
    return _undone(contents, keys, shifted)


def _undone(contents: Contents, keys: Recording, sent: History | None) -> Contents:
    history = contents.history
    if sent is None:
        cause = "W cannot be inverted" if history.has_residuals else "its weights are not known"
        raise InputError(
            f"{history.name}: each round was saved after it was mixed, and {cause}, so what was "
            f"sent is lost. {_LOG_THE_START}"
            + " Or give the matrix that the program used." * (not history.weighted)
            + " Then leave out recording.after_mixing." * bool(keys.after_mixing)
        )
    contents.notes.append("The log starts after the first mixing, so what was sent is worked out.")
    if len(history.channels) > 1:
        contents.cautions.append(f"Only for {history.state_name} is the mixing undone.")
    return replace(contents, playback=sent)


def _unmixed(history: History) -> History | None:
    if not history.has_residuals:
        return None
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
    if not magnified < min(_MOST_MAGNIFIED, 1 / history.digits.precision):
        return None
    channels = history.channels | {history.state_name: sent}
    digits = history.digits.magnified(float(np.abs(history.states).max()), 2 * magnified)
    return replace(history, channels=channels, digits=digits)
