"""Tracing every path through a defense's code."""

import dis
from collections import deque
from copy import deepcopy
from dataclasses import replace
from traceback import walk_tb
from typing import Any

import numpy as np

from ....metrics.arrays import Floats, Ints
from ...transmissions import RESULT
from ..arrays import Recorder, Traced, Untraceable
from ..arrays.array import USE_NUMPY
from ..arrays.finishing import finished
from ..arrays.recorder import is_defense_code, stopped_at
from ..graph import SECRET, ComputationGraph, SourceLine
from ..trace import ANSWERS, Act, Path, Trace, TracedLinks
from .draw_sources import TracedDraws
from .patches import for_arrays, for_sparse_matrices
from .subject import Subject, TracedSecrets
from .wires import TracedWire

_MOST_PATHS = 256


def trace_paths(subject: Subject, held: Floats, interval: tuple[float, float] | None) -> Trace:
    """Trace each path through the code, and return them as one Trace. Raises Untraceable.

    `held`, (agents, width), is NaN for each component of a secret that is symbolic, and has the
    value of any other. At an `if` on symbolic numbers, the code is run again with each outcome
    forced in turn.
    """
    recorder, waiting = Recorder(), deque[list[bool]]([[]])
    paths, wirings, errors = list[Path](), list[TracedLinks](), list[Exception]()
    # The code gets new nodes that equal the secrets, and not the secrets' own nodes. So a secret
    # that is sent unmasked gives an equation, as any other message does.
    entries = np.where(
        np.isnan(held), recorder.copies(recorder.leaves(SECRET, SECRET, held.shape)), held
    )
    try:
        while waiting:
            recorder.answers, recorder.forks = waiting.popleft(), []
            given = len(recorder.answers)
            recorder.most_forks = given + _MOST_PATHS - len(paths) - len(errors) - len(waiting) - 1
            try:
                path, path_links = _one_path(subject, recorder, entries, interval)
            except Exception as error:
                if recorder.failure or not _is_deliberate(error):
                    raise recorder.failure or _explained(error) from None
                errors.append(error)
            else:
                paths.append(path)
                wirings = max(wirings, path_links, key=len)
            answers = recorder.answers
            waiting += ([*answers[:at], not answers[at]] for at in range(given, len(answers)))
    finally:
        recorder.is_open = False
    if recorder.failure or not paths:
        raise recorder.failure or _explained(errors[0])
    paths = _without_assertions(paths) if errors else paths
    every = np.concatenate([nodes.ravel() for path in paths for nodes in _nodes_of(path)])
    graph, numbers = finished(recorder, every[every >= 0])

    def final(nodes: Ints) -> Ints:
        return np.where(nodes < 0, nodes, numbers[nodes])

    return Trace(
        graph=graph,
        agents=held.shape[0],
        width=held.shape[1],
        paths=tuple(_unwrapped(graph, _renumbered(path, final)) for path in paths),
        wirings=tuple(one._replace(leaves=numbers[one.leaves]) for one in wirings),
        mixed=subject.mixed,
        links_fail=subject.links_fail,
        has_single_precision=recorder.has_single_precision,
    )


def _one_path(
    subject: Subject, recorder: Recorder, entries: Floats, interval: tuple[float, float] | None
) -> tuple[Path, list[TracedLinks]]:
    wire = TracedWire(recorder, subject.links, subject.batched)
    supply = TracedDraws(recorder, lambda: wire.round)
    values: Any = Traced(recorder, entries[None].copy() if subject.batched else entries.copy())
    secrets = TracedSecrets(values, np.full(values.shape[:-1], entries.shape[1]), interval)
    # The defense is copied, so that symbolic numbers that it stores reach neither a real run nor
    # the next path.
    fresh = replace(subject, defense=deepcopy(subject.defense))
    answers, result = fresh.watch(
        secrets, wire, supply, for_sparse_matrices(recorder), for_arrays(recorder)
    )
    if result is not None:
        wire.reveal(result, RESULT, Act.RESULT)
    if answers is not None:
        wire.note(Act.ANSWER, ANSWERS, answers, np.arange(wire.agents))
    forks = tuple(zip(recorder.forks, recorder.answers, strict=False))
    return Path(tuple(wire.sent), tuple(supply.calls), forks, wire.round), wire.wirings


def _nodes_of(path: Path) -> list[Ints]:
    sent = (nodes for one in path.sent for nodes in (one.nodes, one.conditions))
    drawn = (nodes for call in path.calls for nodes in (call.numbers, call.results))
    return [*sent, *drawn, np.array([node for node, _ in path.forks], np.int64)]


def _renumbered(path: Path, new: Any) -> Path:
    sent = (replace(s, nodes=new(s.nodes), conditions=new(s.conditions)) for s in path.sent)
    calls = (
        replace(c, leaves=new(c.leaves), numbers=new(c.numbers), results=new(c.results))
        for c in path.calls
    )
    nodes = new(np.array([node for node, _ in path.forks], np.int64)).tolist()
    forks = zip(nodes, (answer for _, answer in path.forks), strict=True)
    return Path(tuple(sent), tuple(calls), tuple(forks), path.rounds)


def _unwrapped(graph: ComputationGraph, path: Path) -> Path:
    """Replace a message `np.where(c, a, b)` by a, if it is sent only where c is true."""
    for one in path.sent:
        for message in np.flatnonzero(one.conditions >= 0):
            for place, node in enumerate(one.nodes[message].tolist()):
                function, arguments = graph.call_of(node)
                if (
                    function
                    and function.call is np.where
                    and arguments[0] == one.conditions[message]
                ):
                    one.nodes[message, place] = arguments[1]
    return path


def _without_assertions(paths: list[Path]) -> list[Path]:
    """Forget each `if` whose other outcome only raises an error, as no finished run takes it."""
    answers = [tuple(answer for _, answer in path.forks) for path in paths]
    taken = {one[:length] for one in answers for length in range(1, len(one) + 1)}
    return [
        replace(p, forks=tuple(f for k, f in enumerate(p.forks) if (*one[:k], not one[k]) in taken))
        for p, one in zip(paths, answers, strict=True)
    ]


def _is_deliberate(error: Exception) -> bool:
    """Whether the error comes from a `raise` or `assert` of the defense, outside any handler."""
    last = error.__traceback__
    while last and last.tb_next:
        last = last.tb_next
    if last is None or error.__context__ or isinstance(error, Untraceable):
        return False
    operation = dis.opname[last.tb_frame.f_code.co_code[last.tb_lasti]]
    return operation == "RAISE_VARARGS" and is_defense_code(last.tb_frame)


def _explained(error: Exception) -> Untraceable:
    """Turn an error of the code on symbolic numbers into an Untraceable that names its line."""
    if isinstance(error, Untraceable):
        return error
    own = [(f, n) for f, n in walk_tb(error.__traceback__) if is_defense_code(f)]
    line = SourceLine(own[-1][0].f_code.co_filename, own[-1][1]) if own else SourceLine("", 0)
    cause = f"{type(error).__name__}: {error}".splitlines()[0].rstrip(".")
    return stopped_at(line, f"fails on traced numbers ({cause})", USE_NUMPY)
