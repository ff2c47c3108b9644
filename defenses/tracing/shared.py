"""One trace of a defense, made on first use, that all observers and cells of a process share."""

import threading
from collections.abc import Hashable
from copy import deepcopy
from dataclasses import replace
from functools import cached_property

import numpy as np

from ...metrics.arrays import Floats
from ..secrets.laws import Secrets
from .arrays import Untraceable
from .execution.subject import Subject
from .knowledge import KnowledgeAnalysis, Known, TraceObserver
from .trace import Trace
from .tracer import replay, trace_defense

_MOST_KEPT, _EXAMPLES = 6, 3
# Code that takes a root or a logarithm of its secrets gets a second try, on positive ones.
_RANGES = [(-0.9, 0.9), (0.1, 0.9)]


class Tracing:
    """With a `table`, only the component `free` of each secret is traced, and the rest is as there.

    Otherwise it holds no real secret. Whatever needs the trace raises Untraceable if there is none.
    """

    def __init__(
        self,
        subject: Subject,
        width: int,
        interval: tuple[float, float] | None,
        table: Floats | None = None,
        free: int | None = None,
    ) -> None:
        # The given one is kept, so that its identity is not reused while this is shared under it.
        self._given, self._width, self._interval = subject, width, interval
        self._table, self._free = table, free
        self._replays: dict[Hashable, Untraceable | None] = {}
        self._known: tuple[TraceObserver, Known] | None = None

    @property
    def failure(self) -> Untraceable | None:
        return self._outcome if isinstance(self._outcome, Untraceable) else None

    @property
    def trace(self) -> Trace:
        if isinstance(self._outcome, Untraceable):
            raise _afresh(self._outcome)
        return self._outcome

    @cached_property
    def knowing(self) -> KnowledgeAnalysis:
        return KnowledgeAnalysis(self.trace)

    def known_to(self, observer: TraceObserver) -> Known:
        last = self._known
        if last is None or last[0] != observer:
            self._known = last = observer, self.knowing.of(observer)
        return last[1]

    def has_replayed(self, batch: Hashable) -> bool:
        return batch in self._replays and self._replays[batch] is None

    def replay(self, batch: Hashable, secrets: Secrets) -> None:
        """Hold the trace against real trials on these secrets, once for each `batch`."""
        if batch not in self._replays:
            trace = self.trace
            try:
                replay(self._subject, trace, secrets)
            except Untraceable as failure:
                self._replays[batch] = _afresh(failure)
            else:
                self._replays[batch] = None
        if found := self._replays[batch]:
            raise _afresh(found)

    @cached_property
    def _subject(self) -> Subject:
        """Code that keeps state must not change the defense that the trials run."""
        return replace(self._given, defense=deepcopy(self._given.defense))

    @cached_property
    def _outcome(self) -> Trace | Untraceable:
        shape, failures = (_EXAMPLES, self._given.network.agents, self._width), []
        for ends in _RANGES:
            values = np.random.default_rng(0).uniform(*ends, shape)
            if self._table is not None:
                values = np.tile(self._table, (_EXAMPLES, 1, 1))
            examples = Secrets(values, np.full(shape[:2], self._width), self._interval)
            try:
                return trace_defense(self._subject, examples, self._free)
            except Untraceable as failure:
                failures.append(_afresh(failure))
                if not isinstance(failure.__cause__, Exception):
                    break
        return failures[-1]


def _afresh(failure: Untraceable) -> Untraceable:
    """Without its traceback, which would keep the arrays of a whole run alive."""
    return Untraceable(str(failure), failure.bars_probing)


_SHARED: dict[Hashable, Tracing] = {}
_LOCK = threading.Lock()


def tracing_of(
    subject: Subject,
    width: int,
    interval: tuple[float, float] | None,
    table: Floats | None = None,
    free: int | None = None,
) -> Tracing:
    """The same Tracing for the same defense and network, as long as it is among the last few."""
    key = id(subject.defense), subject.scope, id(table), width, interval, free
    with _LOCK:
        found = _SHARED.pop(key, None) or Tracing(subject, width, interval, table, free)
        _SHARED[key] = found
        while len(_SHARED) > _MOST_KEPT:
            del _SHARED[next(iter(_SHARED))]
    return found
