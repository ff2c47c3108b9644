"""Read-only values. All attacks share the public parameters, so none may change them."""

from typing import Any, NoReturn

import numpy as np


def frozen(value: Any) -> Any:
    """Return an equal value that raises an error if it is written to."""
    if isinstance(value, np.ndarray):
        if value.flags.writeable:
            value = value.copy()
            value.flags.writeable = False
        return value
    if isinstance(value, dict):
        return _FrozenDict({key: frozen(entry) for key, entry in value.items()})
    if isinstance(value, list):
        return _FrozenList(map(frozen, value))
    if type(value) is tuple:
        return tuple(map(frozen, value))
    return frozenset(value) if isinstance(value, set) else value


class Frozen:
    """A base for frozen dataclasses that makes their arrays, lists and dicts read-only too.

    They stay so when the object is sent to another process.
    """

    def __post_init__(self) -> None:
        self.__setstate__(vars(self))

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update({name: frozen(value) for name, value in state.items()})


def _refuse(*_: object, **__: object) -> NoReturn:
    raise TypeError("the public parameters are read-only, since all attacks share them")


class _FrozenDict(dict[Any, Any]):
    __setitem__ = __delitem__ = __ior__ = clear = pop = popitem = setdefault = update = _refuse

    def __reduce__(self) -> tuple[Any, ...]:
        return frozen, (dict(self),)


class _FrozenList(list[Any]):
    __setitem__ = __delitem__ = __iadd__ = __imul__ = _refuse
    append = clear = extend = insert = pop = remove = reverse = sort = _refuse

    def __reduce__(self) -> tuple[Any, ...]:
        return frozen, (list(self),)
