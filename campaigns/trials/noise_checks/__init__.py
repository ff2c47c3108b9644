"""Checks on a defense's randomness, for faults that no linear attack finds."""

from .findings import NoiseChecks
from .independence import check_independent
from .unsent import UnsentCheck

__all__ = ["NoiseChecks", "UnsentCheck", "check_independent"]
