"""Checks on a defense's randomness, for faults that no linear attack finds."""

from .findings import NoiseChecks
from .independence import check_independent

__all__ = ["NoiseChecks", "check_independent"]
