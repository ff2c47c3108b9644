"""Tracing a defense's code, and what follows from the trace. docs/proofs.md has the arguments."""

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
