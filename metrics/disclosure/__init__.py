"""The built-in metrics. Listing one here has every campaign score it."""

from ..base import Metric
from .component import Component
from .degree import Degree
from .function import Function
from .gradient import Gradient
from .vector import Vector

BUILT_IN: tuple[type[Metric], ...] = (Component, Vector, Degree, Function, Gradient)
