"""Checks on a defense's code, for faults in its noise and its messages that attacks may miss."""

from .findings import NoiseChecks
from .independence import check_independent
from .unsent import UnsentCheck

__all__ = ["NoiseChecks", "UnsentCheck", "check_independent"]
