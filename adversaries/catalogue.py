"""The built-in adversaries. Listing one here gives it its campaign keys and its contract tests."""

from .attacks.blind import Blind
from .attacks.learned.learned import Learned
from .attacks.learned.null_learned import NullLearned
from .attacks.linear.optimal_linear import OptimalLinear
from .attacks.residual.l_guess import LGuess, LGuessPooled
from .attacks.residual.missed_rounds import MissedRounds
from .attacks.residual.null_ml import NullMl
from .attacks.residual.prior_aware import PriorAware
from .attacks.residual.recover_state import RecoverState
from .attacks.residual.sum_residuals import SumResiduals
from .base import Adversary

# It runs in every campaign.
CONTROL = Blind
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
