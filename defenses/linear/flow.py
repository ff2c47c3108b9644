"""Checks by finite differences that a loop's agents use only what was sent to them.

A loop holds all agents' states in one array, so nothing stops it from reading a state that was
never sent. Derivatives reveal such a read. If an agent computes a number from what it holds, then
the number's gradient in the unknown secrets and draws lies in the span of the gradients of what it
holds. This check serves code that cannot be traced.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ...metrics.arrays import Bools, Floats, Ints
from ..hearing import hears, hears_broadcasts, membership
from ..transmissions import EVERYONE, UNKNOWN, Layout, Transmission
from .probing import ProbedCode
from .scripted_generator import ScriptedGenerator
from .wired import LoopProbe, flatten

_STEP = 1e-4
_MOST_PROBES, _MOST_SINGLE_PROBES, _MOST_ENTRIES = 2000, 500, 10**7
# If there are too many inputs to probe them all, the check cannot pass, but may still find a fault.
# To save time, the limit on probes is then divided by this.
_IF_CUT_SHORT = 5
_ROUNDING = 100 * float(np.finfo(np.float64).eps)
# The part of a gradient outside the span counts as a fault only if it exceeds _ROUNDINGS rounding
# errors plus _BENDS second differences, and also _SHARE of the whole gradient.
_ROUNDINGS, _BENDS, _SHARE = 1000, 10, 0.01
_FIRST_ROUNDS = 3
_ANSWERS = "(answers)"


@dataclass(frozen=True)
class Unexplained:
    """Says that `agent` could not have computed what it sent in this `round`.

    A `round` of None stands for the agent's final answer.
    """

    agent: int
    round: int | None


@dataclass(frozen=True, eq=False)
class _Slopes:
    """The derivatives of the code's outputs in the inputs listed in `probes`: (probes, outputs).

    `bends` has each output's largest second difference, and `rounding` is the derivatives' error.
    """

    values: Floats
    probes: Ints
    bends: Floats
    rounding: float


class DependenceCheck:
    """Differentiates a loop around one trial with these `secrets`, (agents, width).

    Any of its methods may raise NoMap.
    """

    def __init__(self, loop: LoopProbe, secrets: Floats) -> None:
        self._loop, self._secrets, self._agents = loop, secrets, len(secrets)
        agents, width = secrets.shape
        self._code = ProbedCode(self._run, agents, width, loop.defense.batched, linear=False)
        sent = self._sent
        widths = np.concatenate([np.full(*one.values.shape[1:]) for one in sent])

        def by_number(parts: Sequence[Ints | int]) -> Ints:
            each = map(np.broadcast_to, parts, (one.values.shape[1] for one in sent))
            return np.concatenate(list(each)).repeat(widths)

        self._senders = by_number([one.senders[0] for one in sent])
        self._receivers = by_number([one.receivers[0] for one in sent])
        self._rounds = by_number([one.round for one in sent])
        self._private = by_number([one.private for one in sent]) != 0

    def unexplained(
        self, group: Sequence[int], all_links: bool, pooled: bool
    ) -> Unexplained | None:
        """Find the first number that these agents send or answer but could not have computed.

        A `pooled` group knows the draws that are recorded as its own. Any other group is taken to
        know every draw that it is among the first to use, as if it had been agreed beforehand.
        """
        probes, rounding = self._slopes.probes, self._slopes.rounding
        own = np.isin(self._senders, group)
        is_secret = probes < self._secrets.size
        known = is_secret & np.isin(probes // self._code.width, group)
        if not pooled:
            known |= ~is_secret & self._first_users[:, group].any(axis=1)
        slopes = self._slopes.values[~known]
        answer = np.arange(len(own)) >= self._answers_from
        held = np.where(own, self._private, self._reaching(group, all_links)) & ~answer
        last = int(self._rounds.max())
        for now in sorted({*range(min(_FIRST_ROUNDS, last)), last}):
            so_far = self._rounds <= now
            asked = np.flatnonzero(own & ~held & so_far)
            basis = slopes[:, held & so_far]
            if now == last and self._loop.defense.exact:
                basis = np.hstack([basis, self._average[~known]])
            left = np.linalg.norm(_outside(slopes[:, asked], basis, rounding), axis=0)
            doubt = _ROUNDINGS * rounding + _BENDS * self._slopes.bends[so_far].max(initial=0)
            least = np.maximum(doubt, _SHARE * np.linalg.norm(slopes[:, asked], axis=0))
            for number in asked[left > least][:1]:
                when = None if answer[number] else int(self._rounds[number])
                return Unexplained(int(self._senders[number]), when)
        return None

    @property
    def is_cut_short(self) -> bool:
        """Whether there were too many secrets and draws to probe them all."""
        return len(self._inputs) > self._most_probes

    def mistakes_owners(self) -> bool:
        """Whether a draw of the shape (agents, agents) has its owners on the second axis.

        Without a trace, row i of a draw is taken to be agent i's. For such a draw that is wrong.
        """
        code = self._code
        for draw, start in zip(code.draws, code.starts[1:], strict=False):
            if draw.shape[:1] == (self._agents,) and self._agents in draw.shape[1:]:
                first_row = start + np.arange(np.prod(draw.shape[1:]))
                slopes = self._differentiate(first_row)
                return not self._users(slopes)[:, 0].all()
        return False

    def _run(
        self, values: Floats, scripted: ScriptedGenerator, cases: Ints
    ) -> tuple[Layout, Floats]:
        loop_run, rounds = self._loop.run_on(values, scripted, cases), self._loop.rounds
        sent = self._loop.overheard_part(loop_run)
        self._answers_from = sum(one.values[0].size for one in sent)
        self._links = loop_run.travelled.links[:rounds]
        if loop_run.answers is not None and len(loop_run.travelled.links) <= rounds:
            agents = np.arange(self._agents)[None]
            sent.append(Transmission(sent[-1].round, _ANSWERS, loop_run.answers, agents, agents))
        self._sent = sent
        return flatten(sent)

    def _reaching(self, group: Sequence[int], all_links: bool) -> Bools:
        """Say which numbers the group hears, if it also taps `all_links` or if it taps none."""
        is_member, shape = membership(group, self._agents), (1, self._agents)
        broadcasts = np.concatenate(
            [
                hears_broadcasts(
                    is_member, shape, 0, one.senders[0], one.receivers[0], all_links, one.up[0]
                )
                for one in self._links
            ]
        )
        direct = hears(is_member, self._senders, self._receivers, all_links, self._private)
        return np.where(
            self._receivers == EVERYONE, broadcasts[self._rounds, self._senders], direct
        )

    @property
    def _most_probes(self) -> int:
        most = _MOST_PROBES if self._loop.defense.batched else _MOST_SINGLE_PROBES
        return max(1, min(most, _MOST_ENTRIES // (self._code.inputs + self._code.numbers)))

    @cached_property
    def _inputs(self) -> Ints:
        """The inputs to probe: the secrets and draws of the first and the last component."""
        positions = self._code.group_inputs(components=True).positions
        return np.flatnonzero(np.isin(positions, [-1, 0, self._code.width - 1]))

    @cached_property
    def _slopes(self) -> _Slopes:
        return self._differentiate(self._inputs)

    @cached_property
    def _first_users(self) -> Bools:
        # What a trusted party reveals has no agent as its sender.
        by_agents = self._slopes.values * (self._senders != UNKNOWN)
        return self._users(replace(self._slopes, values=by_agents))

    @cached_property
    def _average(self) -> Floats:
        """How the sum of the secrets moves with each probe: (probes, width)."""
        probes, width = self._slopes.probes[:, None], self._code.width
        return np.asarray((probes < self._secrets.size) & (probes % width == range(width)), float)

    def _differentiate(self, inputs: Ints) -> _Slopes:
        """Take central differences in each input, and leave out those at a jump or a kink."""
        most = self._most_probes
        probes = inputs if len(inputs) <= most else inputs[: max(1, most // _IF_CUT_SHORT)]
        base = np.random.default_rng(1).uniform(-0.9, 0.9, self._code.inputs)
        base[: self._secrets.size] = self._secrets.ravel()
        steps = _STEP * (np.arange(self._code.inputs) == probes[:, None])
        moved = self._code.outputs(np.vstack([base, base + steps, base - steps]))
        moved[:, ~np.isfinite(moved).all(axis=0)] = 0
        forward, backward = np.split((moved[1:] - moved[0]) / _STEP, 2)
        slopes, rounding = (forward - backward) / 2, _ROUNDING * np.abs(moved).max() / _STEP
        bends = np.abs(forward + backward)
        smooth = bends.max(axis=1) <= _SHARE * np.abs(slopes).max(axis=1) + rounding
        return _Slopes(slopes[smooth], probes[smooth], bends[smooth].max(0, initial=0), rounding)

    def _users(self, slopes: _Slopes) -> Bools:
        """Find whose messages are the first to depend on each input: (probes, agents).

        If no message depends on an input, all agents count.
        """
        moved = np.abs(slopes.values[:, : self._answers_from]) > slopes.rounding
        rounds = np.where(moved, self._rounds[: self._answers_from], np.inf)
        probe, number = np.nonzero(moved & (rounds == rounds.min(axis=1, keepdims=True)))
        users = np.repeat(~moved.any(axis=1, keepdims=True), self._agents, axis=1)
        users[probe, self._senders[number]] = True
        return np.asarray(users)


def _outside(columns: Floats, basis: Floats, rounding: float) -> Floats:
    """Return the part of `columns` that is orthogonal to the columns of `basis`."""
    basis = basis[:, basis.any(axis=0)]
    if not basis.size:
        return columns
    if basis.shape[1] > len(basis):
        basis = np.transpose(np.linalg.qr(basis.T, mode="r"))
    directions, sizes, _ = np.linalg.svd(basis, full_matrices=False)
    span = directions[:, sizes > rounding]
    return np.asarray(columns - span @ (span.T @ columns))
