"""The systems under test. These names are what a plug-in defense needs."""

from .base import Defense
from .claim import Claim, Setting
from .injection import Injection
from .public import LinearScheme, Scheme
from .secrets.laws import Secrets

__all__ = ["Claim", "Defense", "Injection", "LinearScheme", "Scheme", "Secrets", "Setting"]
