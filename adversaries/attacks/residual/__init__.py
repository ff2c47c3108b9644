"""Attacks on what the target injected."""

from ...base import Adversary
from .l_bayes import LBayes
from .l_guess import LGuess, LGuessPooled
from .missed_rounds import MissedRounds
from .null_ml import NullMl
from .prior_aware import PriorAware
from .pursuit import Pursuit
from .recover_state import RecoverState
from .sum_residuals import SumResiduals
from .twins import Twins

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
