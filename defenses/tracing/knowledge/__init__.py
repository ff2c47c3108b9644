"""Who knows what, as a least and a most. It is read from the trace, and no shape is consulted."""

from .analysis import KnowledgeAnalysis, Known, UnsentUse
from .message_flow import TraceObserver

__all__ = ["KnowledgeAnalysis", "Known", "TraceObserver", "UnsentUse"]
