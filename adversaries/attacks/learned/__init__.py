"""Attacks that learn from other trials."""

from ...base import Adversary
from .learned import Learned
from .null_learned import NullLearned

BUILT_IN: tuple[type[Adversary], ...] = (NullLearned, Learned)
