"""The tracer's two sources of draws: real random numbers, and symbolic ones.

A symbolic draw is a *leaf*, or input node, of the computation graph.
"""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from ....metrics.arrays import Floats
from ..arrays import Recorder, Traced, lifted
from ..arrays.arithmetic import elementwise
from ..arrays.array import holds_traced
from ..arrays.recorder import current_line, is_node
from ..graph import Operation
from ..trace import Call
from .draws import DrawSource, Sampler, Shape

_RANGES = {"uniform": (-math.sqrt(3), math.sqrt(3)), "exponential": (-1.0, math.inf)}
# These methods draw their numbers jointly, and not each from its own entry of the parameters.
_JOINT = (
    "choice choices permutation permuted sample shuffle multinomial dirichlet "
    "multivariate_hypergeometric"
)
_BY_INDEX = "Draw indices, as with `rng.permutation(n)`, and index an array with them."


def as_drawn(arguments: Floats, axis: int) -> Floats:
    """Return the first argument, which is a draw. The others are the parameters of its law.

    Recording the draw as this function makes the graph show that it depends on those parameters.
    """
    return np.asarray(arguments.take(0, axis))


class RealDraws(DrawSource):
    """Supplies real random numbers, and records each call's law and numbers in `draws`.

    `keeps_to_rng` stays true while all draws come from the generator that the defense was given.
    """

    def __init__(self, seed: int) -> None:
        self.draws: list[tuple[str, Any]] = []
        self.keeps_to_rng = True
        self._rng = np.random.default_rng(seed)

    def standard(self, law: str, shape: Shape, sample: Sampler) -> Any:
        self.draws.append((law, np.array(numbers := sample(self._rng, shape))))
        return numbers

    def other(self, law: str, draw: Callable[..., Any], arguments: Any, options: Any) -> Any:
        results = draw(*arguments, **options)
        self.draws.append((law, np.array(results, object if results is None else None)))
        return results

    def drawn(self, method: str, turn: int | None, numbers: Any, results: Any) -> None:
        self.keeps_to_rng &= turn is not None


class TracedDraws(DrawSource):
    """Supplies new leaves of the graph as draws, and records each call in `calls`.

    `now` returns the current round.
    """

    def __init__(self, recorder: Recorder, now: Callable[[], int]) -> None:
        self.calls: list[Call] = []
        self._recorder, self._now = recorder, now
        self._open: tuple[str, Any] | None = None

    def standard(self, law: str, shape: Shape, sample: Sampler) -> Any:
        return Traced(
            self._recorder, self._leaves(law, shape, *_RANGES.get(law, (-math.inf, math.inf)))
        )

    def other(self, law: str, draw: Callable[..., Any], arguments: Any, options: Any) -> Any:
        recorder, parameters = self._recorder, list[Any]()

        def plain(value: Any) -> Any:
            if not holds_traced(value):
                return value
            array = lifted(recorder, value)
            if not array.is_constant:
                parameters.append(array.entries)
            return np.where(is_node(array.entries), 1, array.entries).astype(array.dtype)

        given, keywords = list(map(plain, arguments)), {k: plain(v) for k, v in options.items()}
        if law == "shuffle" or "out" in options or (parameters and law in _JOINT.split()):
            recorder.stop(f"has `{law}` work on an array in place, or on traced numbers", _BY_INDEX)
        example = np.asarray(draw(*given, **keywords))
        if example.dtype.kind not in "fiub":
            recorder.stop(f"has `{law}` draw something that is no number", _BY_INDEX)
        ends = (-math.inf, math.inf) if parameters else _range_of(law, given)
        entries = self._leaves(law, example.shape, *ends)
        if parameters:
            entries = elementwise(recorder, Operation(as_drawn), entries, *parameters)
        return Traced(recorder, entries, example.dtype)

    def drawn(self, method: str, turn: int | None, numbers: Any, results: Any) -> None:
        if self._open is None:
            return
        (law, leaves), self._open = self._open, None
        parts = (
            leaves,
            leaves if numbers is None else numbers.entries,
            lifted(self._recorder, results).entries,
        )
        place = self._now(), current_line()
        self.calls.append(Call(method, law, turn, *place, *map(self._recorder.nodes, parts)))

    def _leaves(self, law: str, shape: Shape, low: float, high: float) -> Any:
        key = tuple(self._recorder.answers[: len(self._recorder.forks)]), len(self.calls)
        entries = self._recorder.leaves(key, law, shape, low, high)
        self._open = law, entries.copy()
        return entries


def _range_of(law: str, arguments: list[Any]) -> tuple[float, float]:
    """Return the least and the greatest value that a draw of this law can have."""
    if law == "binomial" and arguments:
        return 0, np.max(arguments[0])
    if law == "choice" and arguments and np.ndim(arguments[0]):
        return np.min(arguments[0]), np.max(arguments[0])
    return (0, 1) if law in ("beta", "dirichlet") else (-math.inf, math.inf)
