"""The built-in metrics. Every campaign scores each metric that is listed in BUILT_IN."""

from ..base import Metric
from .component import Component
from .degree import Degree
from .function import Function
from .gradient import Gradient
from .vector import Vector

BUILT_IN: tuple[type[Metric], ...] = (Component, Vector, Degree, Function, Gradient)
