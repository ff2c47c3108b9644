"""Who knows what, as a least and a most. It is read from the trace, and no shape is consulted."""

from .analysis import KnowledgeAnalysis, Known, TraceObserver, UnsentUse

__all__ = ["KnowledgeAnalysis", "Known", "TraceObserver", "UnsentUse"]
