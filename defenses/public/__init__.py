"""What everyone knows before any message is sent."""

from .linear_map import LinearScheme
from .parameters import Knowledge, Public, Refunds, Scheme

__all__ = ["Knowledge", "LinearScheme", "Public", "Refunds", "Scheme"]
