"""The built-in adversaries. Listing one here gives it its campaign keys and its contract tests."""

from .base import Adversary
from .blind import Blind
from .l_guess import LGuess, LGuessPooled
from .learned import Learned
from .missed_rounds import MissedRounds
from .null_learned import NullLearned
from .null_ml import NullMl
from .optimal_linear import OptimalLinear
from .prior_aware import PriorAware
from .recover_state import RecoverState
from .sum_residuals import SumResiduals

BUILT_IN: tuple[type[Adversary], ...] = (
    Blind,
    RecoverState,
    SumResiduals,
    LGuess,
    LGuessPooled,
    NullMl,
    NullLearned,
    MissedRounds,
    PriorAware,
    Learned,
    OptimalLinear,
)
