"""Attacks that work from residuals.

An agent hides its secret in the amounts that it adds to its state, its injections. An eavesdropper
who hears the target's incoming messages, its inflow, can work out the next injection. That is
called a residual.

Most of these attacks aim at PR-CPOA. It adds each component of the secret once, with noise, which
is called the insertion. Later it subtracts the noise in L equal parts, called refunds, where L is
private. A component past the end of a short secret is called null. docs/reasons/pr-cpoa.md has an
example.
"""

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
