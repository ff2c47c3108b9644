"""What counts as a disclosure, and the statistics of it. A plug-in metric needs these names."""

from .base import Attempt, Metric

__all__ = ["Attempt", "Metric"]
