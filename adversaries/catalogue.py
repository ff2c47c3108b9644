"""The built-in attacks. One that is listed here can be named in a campaign, and is tested."""

from .attacks import learned, residual
from .attacks.blind import Blind
from .attacks.first_message import FirstMessage
from .attacks.gradients import FitParabola, ReplayGradients
from .attacks.linear.optimal_linear import OptimalLinear
from .attacks.residual.partial_sums import PartialSums
from .base import Adversary

# Blind guessing runs in every campaign, as a control.
CONTROL = Blind
# Add a new attack at the end, so that `adversary = "auto"` numbers the older ones as before.
BUILT_IN: tuple[type[Adversary], ...] = (
    Blind,
    *residual.BUILT_IN,
    *learned.BUILT_IN,
    OptimalLinear,
    ReplayGradients,
    FitParabola,
    FirstMessage,
    PartialSums,
)
