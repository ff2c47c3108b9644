"""The facts about a protocol and its network that every adversary is told."""

from .linear_map import LinearScheme
from .parameters import Knowledge, Public, Refunds, Scheme

__all__ = ["Knowledge", "LinearScheme", "Public", "Refunds", "Scheme"]
