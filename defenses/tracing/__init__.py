"""Tracing a defense: recording every operation of its code as a graph.

The code is run on symbolic numbers, and the graph is then checked against real trials. The graph
shows how the messages depend on the secrets and the noise, and what each observer knows.
docs/proofs.md has the arguments.
"""

from .arrays import Untraceable
from .execution.subject import Subject
from .knowledge import TraceObserver
from .shared import Tracing, tracing_of
from .trace import Trace
from .tracer import replay, trace_defense

__all__ = [
    "Subject",
    "Trace",
    "TraceObserver",
    "Tracing",
    "Untraceable",
    "replay",
    "trace_defense",
    "tracing_of",
]
