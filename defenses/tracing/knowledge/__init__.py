"""Reading from a trace the least and the most that an observer can know."""

from .analysis import KnowledgeAnalysis, Known, UnsentUse
from .message_flow import TraceObserver

__all__ = ["KnowledgeAnalysis", "Known", "TraceObserver", "UnsentUse"]
