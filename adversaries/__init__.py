"""What an eavesdropper sees, and the attacks on it. These names are what a plug-in needs."""

from .base import Adversary, Estimate, Rehearsal, Truth
from .listening.vantage import Hops, Vantage
from .observation import Observation
from .observations.intermittent import Intermittent
from .overheard import Overheard
from .view import View

__all__ = [
    "Adversary",
    "Estimate",
    "Hops",
    "Intermittent",
    "Observation",
    "Overheard",
    "Rehearsal",
    "Truth",
    "Vantage",
    "View",
]
