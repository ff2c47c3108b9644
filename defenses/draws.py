"""Standing between a defense and its random generator."""

from collections.abc import Callable
from typing import Any

import numpy as np

_METHODS = [name for name in dir(np.random.Generator) if not name.startswith("_")]


class WatchedGenerator(np.random.Generator):
    """Draws from `inner`, and shows each result to `seen`, which gets None for hidden draws."""

    def __init__(self, inner: np.random.Generator, seen: Callable[[Any], object]) -> None:
        super().__init__(inner.bit_generator)
        self._inner, self._seen = inner, seen

    def __getattribute__(self, name: str) -> Any:
        if name not in _METHODS:
            return super().__getattribute__(name)
        member = getattr(self._inner, name)
        if not callable(member):
            self._seen(None)
            return member

        def draw(*arguments: Any, **keywords: Any) -> Any:
            drawn = member(*arguments, **keywords)
            self._seen(drawn if isinstance(drawn, np.ndarray) else None)
            return drawn

        return draw
