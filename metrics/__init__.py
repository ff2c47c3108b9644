"""Disclosure events, intervals, bounds and verdicts. A plug-in metric needs these names."""

from .base import Attempt, Metric

__all__ = ["Attempt", "Metric"]
