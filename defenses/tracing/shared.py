"""A cache of traces, so that all observers and cells of a process share each one."""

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
# The ranges of the example secrets. Code that fails on the first, as by taking a logarithm, is
# tried again on the second.
_RANGES = [(-0.9, 0.9), (0.1, 0.9)]


class Tracing:
    """A defense's trace and its analysis, each made on first use.

    With a `table` of secrets, only their component `free` is symbolic, and the others have the
    table's values. Without a table, all components are symbolic. If the code cannot be traced,
    whatever needs the trace raises Untraceable.
    """

    def __init__(
        self,
        subject: Subject,
        width: int,
        interval: tuple[float, float] | None,
        table: Floats | None = None,
        free: int | None = None,
    ) -> None:
        # The cache's key holds the id of this defense. Keeping the object stops that id from being
        # reused.
        self._given, self._width, self._interval = subject, width, interval
        self._table, self._free = table, free
        self._replays: dict[Hashable, Untraceable | None] = {}
        self._known: tuple[TraceObserver, Known] | None = None

    @property
    def failure(self) -> Untraceable | None:
        """Why the code cannot be traced, or None if it can."""
        return self._outcome if isinstance(self._outcome, Untraceable) else None

    @property
    def trace(self) -> Trace:
        """The trace. Raises Untraceable if there is none."""
        if isinstance(self._outcome, Untraceable):
            raise _afresh(self._outcome)
        return self._outcome

    @cached_property
    def knowing(self) -> KnowledgeAnalysis:
        """The analysis of who knows which node."""
        return KnowledgeAnalysis(self.trace)

    def known_to(self, observer: TraceObserver) -> Known:
        """Return what this observer knows. The last answer is cached."""
        last = self._known
        if last is None or last[0] != observer:
            self._known = last = observer, self.knowing.of(observer)
        return last[1]

    def has_replayed(self, batch: Hashable) -> bool:
        """Whether the trace has passed `replay` under this key."""
        return batch in self._replays and self._replays[batch] is None

    def replay(self, batch: Hashable, secrets: Secrets) -> None:
        """Check the trace against real trials on these secrets, once for each key `batch`."""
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
        """The subject with a copy of its defense, in case the code changes its own attributes."""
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
    """Copy the error without its traceback, which would keep the arrays of a whole run alive."""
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
    """Return the Tracing of this defense and network. The last few are kept and reused."""
    key = id(subject.defense), subject.scope, id(table), width, interval, free
    with _LOCK:
        found = _SHARED.pop(key, None) or Tracing(subject, width, interval, table, free)
        _SHARED[key] = found
        while len(_SHARED) > _MOST_KEPT:
            del _SHARED[next(iter(_SHARED))]
    return found
