"""Attacks that learn from other trials."""

from ...base import Adversary
from .learned import Learned
from .null_learned import NullLearned
from .regression import USUAL_TRIALS, Regression

BUILT_IN: tuple[type[Adversary], ...] = (NullLearned, Learned, Regression)
# The trials that each trains on, by its name, unless it is given `training_trials`.
USUAL_TRAINING: dict[str, int] = {
    kind.name: kind.model_fields["training_trials"].default or USUAL_TRIALS for kind in BUILT_IN
}
