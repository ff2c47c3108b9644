"""What counts as a disclosure, and its statistics. A plug-in metric needs only the exports here."""

from .base import Attempt, Metric

__all__ = ["Attempt", "Metric"]
