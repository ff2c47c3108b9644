"""The built-in adversaries. Listing one here gives it its campaign keys and its contract tests."""

from .attacks import learned, residual
from .attacks.blind import Blind
from .attacks.first_message import FirstMessage
from .attacks.gradients import FitParabola, ReplayGradients
from .attacks.linear.optimal_linear import OptimalLinear
from .base import Adversary

# It runs in every campaign.
CONTROL = Blind
BUILT_IN: tuple[type[Adversary], ...] = (
    Blind,
    *residual.BUILT_IN,
    *learned.BUILT_IN,
    OptimalLinear,
    ReplayGradients,
    FitParabola,
    FirstMessage,
)
