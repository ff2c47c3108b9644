"""Attacks that learn from other trials."""

from ...base import Adversary
from .learned import Learned
from .null_learned import NullLearned
from .regression import Regression

BUILT_IN: tuple[type[Adversary], ...] = (NullLearned, Learned, Regression)
