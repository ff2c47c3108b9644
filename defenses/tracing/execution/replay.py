"""Checking a trace against real trials.

The code is run on real numbers, and the graph is evaluated on the same secrets, draws and links.
Their messages must agree to within rounding. This exposes code that keeps state between calls,
whose noise depends on the size of a batch, or whose trials affect each other.
"""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ....metrics.arrays import Bools, Floats, Ints
from ...own_loop.draws import by_trial, global_generators_seeded
from ...own_loop.running import links_of
from ...secrets.laws import Secrets
from ..arrays import Untraceable
from ..graph import ComputationGraph, Stage
from ..trace import ALWAYS, MARKS, NEVER, Act, Path, Sent, Trace
from .draw_sources import RealDraws
from .subject import Subject
from .wires import RealWire, random_parts

_ROUNDING = {False: 1e-11, True: 1e-5}
# Only the first and the last few trials of a batch are checked, within these limits on trials and
# on numbers.
_MOST_TRIALS, _MOST_NUMBERS = 8, 4 * 10**6
_CAUSES = (
    "The code may keep state between calls, mix its trials, depend on how many there are, or draw "
    "randomness that is not traced. Make each trial depend on its own secrets and on `rng` alone."
)


@dataclass(frozen=True, eq=False)
class RealRun:
    """The record of one call to the code on real numbers.

    Of its `trials`, only those `chosen` are kept. They are the first axis of `secrets`, and of the
    arrays in `links` and `messages`. `draws` has each call's law and its numbers for the whole
    batch.
    """

    trials: int
    chosen: Ints
    secrets: Floats
    draws: list[tuple[str, Any]]
    links: list[Floats]
    messages: list[tuple[int, str, Floats]]
    keeps_to_rng: bool


def real_runs(subject: Subject, secrets: Secrets, seed: int) -> list[RealRun]:
    """Run the code on these secrets: once, or once for each trial if it is not batched.

    Raises Untraceable if it draws from a generator that is not traced.
    """
    trials, network, rng = len(secrets.values), subject.links, np.random.default_rng(seed)
    if subject.batched:
        wire = RealWire(network.agents, network.rounds(trials, rng), trials)
        return [_run(subject, secrets, wire, seed)]
    runs = []
    for trial in range(trials):
        wire = RealWire(network.agents, links_of(0, network.rounds(1, rng)), 1, batched=False)
        own = replace(secrets, values=secrets.values[trial], sizes=secrets.sizes[trial])
        runs.append(_run(subject, own, wire, seed + trial))
    return runs


def warm_up(subject: Subject, secrets: Secrets) -> None:
    """Run one trial before any function is patched, so that imports and compiling are normal."""
    rng, first = np.random.default_rng(0), slice(1) if subject.batched else 0
    wire = RealWire(subject.links.agents, subject.links.rounds(1, rng), 1, subject.batched)
    own = replace(secrets, values=secrets.values[first].copy(), sizes=secrets.sizes[first].copy())
    with global_generators_seeded(0), np.errstate(all="ignore"):
        subject.run_defense(own, wire, rng)


def _run(subject: Subject, secrets: Secrets, wire: RealWire, seed: int) -> RealRun:
    supply, wire_log = RealDraws(seed), wire.wire_log
    own_copy = replace(secrets, values=secrets.values.copy(), sizes=secrets.sizes.copy())
    subject.watch(own_copy, wire, supply, {}, {})
    trials = wire_log.trials
    chosen = np.unique(np.r_[: _MOST_TRIALS // 2, -_MOST_TRIALS // 2 : 0] % trials)
    return RealRun(
        trials,
        chosen,
        secrets.values.reshape(trials, -1)[chosen],
        supply.draws,
        [random_parts(subject.links, links, trials)[chosen] for links in wire_log.links],
        [(one.round, one.channel, one.values[chosen]) for one in wire_log.transmissions],
        supply.keeps_to_rng,
    )


def check(trace: Trace, run: RealRun) -> None:
    """Raise Untraceable unless some path of the trace gives the messages of this real run."""
    mismatch = "it draws or sends other things than on any traced path"
    for path in trace.paths:
        sent = [
            s for s in path.sent if s.act not in (Act.ANSWER, Act.RESULT) and s.channel != MARKS
        ]
        places = [(one.round, one.channel, one.nodes.shape) for one in sent]
        if places != [(now, channel, values.shape[1:]) for now, channel, values in run.messages]:
            continue
        if (leaves := _leaves(trace, path, run)) is not None:
            if (found := _first_mismatch(trace, path, sent, run, leaves)) is None:
                return
            mismatch = found
    raise Untraceable(f"A real trial does not follow the trace: {mismatch}. {_CAUSES}", True)


def _leaves(trace: Trace, path: Path, run: RealRun) -> Floats | None:
    """Return the real run's values of the graph's inputs, which are called leaves.

    The shape is (leaves, trials). Returns None if the run drew other things than this path does.
    """
    if [call.law for call in path.calls] != [law for law, _ in run.draws]:
        return None
    leaves = np.zeros((trace.graph.leaves, len(run.chosen)))
    leaves[: run.secrets.shape[1]] = run.secrets.T
    for call, (_, drawn) in zip(path.calls, run.draws, strict=True):
        if (numbers := by_trial(drawn, call.leaves.shape, run.trials)) is None:
            return None
        leaves[call.leaves.ravel()] = numbers[run.chosen].T
    for wiring, numbers in zip(trace.wirings, run.links, strict=False):
        leaves[wiring.leaves] = numbers.T
    return leaves


def _first_mismatch(
    trace: Trace, path: Path, sent: list[Sent], run: RealRun, leaves: Floats
) -> str | None:
    """Say in a clause where the real run first departs from this path, or return None."""
    graph, count = trace.graph, max(2, _MOST_NUMBERS // trace.graph.size)
    trials = np.unique(np.linspace(0, len(run.chosen) - 1, count).round().astype(np.int64))
    messages = [values[trials].transpose(1, 2, 0) for *_, values in run.messages]
    real = np.full((graph.size, len(trials)), np.nan)
    for one, values in zip(sent, messages, strict=True):
        real[one.nodes] = values
    values, errors = _evaluated(
        graph, leaves[:, trials], real, _ROUNDING[trace.has_single_precision]
    )
    for one, found in zip(sent, messages, strict=True):
        conditions, silent = one.conditions[:, None], np.isnan(found[:, 0])
        either = (conditions >= 0) & (errors[one.conditions] > 0)
        speaks = (conditions == ALWAYS) | (conditions != NEVER) & (values[one.conditions] != 0)
        close = np.abs(values[one.nodes] - found) <= 2 * errors[one.nodes]
        if not ((either | (speaks != silent)).all() and (close | silent[:, None]).all()):
            return f"what {one.line} puts on the wire in round {one.round + 1} differs"
    # The outcomes of `if` statements are checked only for a single trial, since in a batch a
    # condition may depend on all trials at once.
    for node, answer in path.forks if run.trials == 1 else ():
        if bool(values[node, 0]) != answer and not errors[node, 0]:
            return f"it branches otherwise at {graph.line_of(node)}"
    return None


def _evaluated(
    graph: ComputationGraph, leaves: Floats, real: Floats, rounding: float
) -> tuple[Floats, Floats]:
    """Evaluate every node, and bound its rounding error. Both results are (nodes, trials).

    Where `real` has a node's value from the real run, later nodes start from that, so that errors
    do not build up.
    """
    values, errors, inputs, input_errors = np.zeros((4, *real.shape))
    values[: graph.leaves] = inputs[: graph.leaves] = leaves
    errors[: graph.leaves] = np.where(leaves % 1 == 0, 0, rounding * np.abs(leaves))
    sizes = np.abs(inputs)
    with np.errstate(all="ignore"):
        for stage, rows in zip(graph.stages, graph.rows_by_stage, strict=True):
            nodes = stage.nodes
            if stage.function is None:
                magnitudes, offsets = abs(rows), graph.offsets[nodes, None]
                value, error = rows @ inputs + offsets, magnitudes @ input_errors
                slack = rounding * (magnitudes @ sizes + np.abs(offsets))
                is_whole = _have_whole_weights(rows)[:, None] & (value % 1 == 0)
            else:
                value, error = _with_error(stage, inputs, input_errors)
                slack, is_whole = rounding * np.abs(value), value % 1 == 0
            # Whole numbers get no allowance for rounding, since code compares counts and indices
            # for equality.
            error += np.where(is_whole & (error == 0), 0, slack)
            values[nodes], errors[nodes] = value, np.where(np.isnan(error), 0, error)
            known = ~np.isnan(real[nodes])
            inputs[nodes] = np.where(known, real[nodes], value)
            input_errors[nodes] = np.where(known, np.minimum(errors[nodes], slack), errors[nodes])
            sizes[nodes] = np.abs(inputs[nodes])
    return values, errors


def _have_whole_weights(rows: Any) -> Bools:
    fractional = np.r_[0, np.cumsum(rows.data % 1 != 0)]
    return np.asarray(np.diff(fractional[rows.indptr]) == 0)


def _with_error(stage: Stage, inputs: Floats, input_errors: Floats) -> tuple[Floats, Floats]:
    """Evaluate a function, and see how far it moves within the rounding of its arguments."""
    assert stage.function is not None
    arguments, spread = inputs[stage.arguments], input_errors[stage.arguments]
    value, error = stage.function(arguments), np.zeros((len(arguments), inputs.shape[1]))
    alternating = (-1.0) ** np.arange(arguments.shape[1])[:, None]
    for signs in (1, -1, alternating, -alternating):
        error = np.fmax(error, np.abs(stage.function(arguments + signs * spread) - value))
    return value, error
