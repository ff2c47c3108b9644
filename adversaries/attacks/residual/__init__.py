"""Attacks on what the target injected."""

from ...base import Adversary
from .l_bayes import LBayes
from .l_guess import LGuess, LGuessPooled
from .missed.missed_rounds import MissedRounds
from .missed.prior_aware import PriorAware
from .missed.pursuit import Pursuit
from .missed.twins import Twins
from .null_ml import NullMl
from .recover_state import RecoverState
from .sum_residuals import SumResiduals

BUILT_IN: tuple[type[Adversary], ...] = (
    RecoverState,
    SumResiduals,
    LGuess,
    LGuessPooled,
    NullMl,
    MissedRounds,
    PriorAware,
    LBayes,
    Twins,
    Pursuit,
)
