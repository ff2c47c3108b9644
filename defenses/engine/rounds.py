"""One round of push-sum, in NumPy at first and in compiled loops once the work is large.

Compiling takes seconds on a first run. Even loading the compiled code takes longer than the few
small trials that a proof needs. Both ways add the same terms in the same order, so their results
are equal to the last bit.
"""

import numpy as np

from ...metrics.arrays import Bools, Floats, Ints
from .arrays import State, Wiring

# NumPy handles the first _ALLOWANCE numbers, which takes it about a fifth of a second. The overhead
# of each call counts as _CALL more numbers.
_ALLOWANCE, _CALL = 10**7, 1000
_spent = 0


def inject(x: Floats, lengths: Ints, amounts: Floats, where: Bools) -> None:
    """Add `amounts` to `x` where `where` is true, in place. All are (trials, agents, components).

    Each agent's entry of `lengths` grows to include the last component that it injects.
    """
    if _is_worth_compiling(x.size):
        from . import kernels

        kernels.inject(x, lengths, amounts, where)
        return
    with np.errstate(all="ignore"):
        x += np.where(where, amounts, 0.0)
    np.maximum(lengths, (where * np.arange(1, x.shape[2] + 1)).max(axis=2), out=lengths)


def mix(sent: State, mixed: State, wiring: Wiring) -> None:
    """Do one round of push-sum: read the states that are `sent`, and write the `mixed` ones."""
    if _is_worth_compiling(_work(sent[0], wiring)):
        from . import kernels

        kernels.mix(sent, mixed, wiring)
        return
    _mix_in_numpy(sent[0], mixed[0], wiring)
    _mix_in_numpy(sent[1][..., None], mixed[1][..., None], wiring)
    trial, sender, receiver, _ = _packets(len(sent[2]), wiring)
    mixed[2][...] = sent[2]
    np.maximum.at(mixed[2], (trial, receiver), sent[2][trial, sender])


def mix_values(x: Floats, mixed: Floats, wiring: Wiring) -> None:
    """Write W x into `mixed`, for each trial. Push-sum's weights y and the lengths are left out."""
    if _is_worth_compiling(_work(x, wiring)):
        from . import kernels

        kernels.mix_values(x, mixed, wiring)
    else:
        _mix_in_numpy(x, mixed, wiring)


def compile_from_now_on() -> None:
    """Stop using NumPy, for a process that has loaded the compiler for other work anyway."""
    global _spent
    _spent += _ALLOWANCE


def _is_worth_compiling(numbers: int) -> bool:
    """Count this work, and say whether the process has now done enough to pay for compiling."""
    global _spent
    _spent += numbers + _CALL
    return _spent > _ALLOWANCE


def _work(x: Floats, wiring: Wiring) -> int:
    trials, agents, width = x.shape
    return int(trials * (agents + len(wiring[0])) * width)


def _mix_in_numpy(x: Floats, mixed: Floats, wiring: Wiring) -> None:
    trial, sender, receiver, weight = _packets(len(x), wiring)
    with np.errstate(all="ignore"):
        np.multiply(wiring[3][..., None], x, out=mixed)
        np.add.at(mixed, (trial, receiver), weight[:, None] * x[trial, sender])


def _packets(trials: int, wiring: Wiring) -> tuple[Ints, Ints, Ints, Floats]:
    """List the trial, the sender, the receiver and the weight of each link that is up."""
    senders, receivers, weights, _ = wiring
    trial, link = np.nonzero(np.broadcast_to(weights, (trials, len(senders))))
    receiver_row, weight_row = trial % len(receivers), trial % len(weights)
    return trial, senders[link], receivers[receiver_row, link], weights[weight_row, link]
