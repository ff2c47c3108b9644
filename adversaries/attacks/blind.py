"""The control attack, which shows how often guessing succeeds without overhearing anything."""

from typing import ClassVar

import numpy as np
from pydantic import PrivateAttr

from ...metrics.arrays import Floats
from ..base import Adversary, Estimate, Rehearsal
from ..view import View

_SAMPLE_NUMBERS = 2**19


class Blind(Adversary):
    """The control: ignores every message, and guesses the mean secret and the commonest length."""

    name: ClassVar[str] = "blind"
    is_control: ClassVar[bool] = True

    _values: Floats = PrivateAttr()
    _size: int = PrivateAttr()

    def fit(self, rehearsal: Rehearsal) -> None:
        width = rehearsal.secrets(1).values.shape[1]
        sample = rehearsal.secrets(min(20_000, _SAMPLE_NUMBERS // width))
        self._size = int(np.bincount(sample.sizes).argmax())
        self._values = sample.values[sample.sizes == self._size].mean(axis=0)

    def attack(self, view: View) -> Estimate:
        return Estimate(np.tile(self._values, (view.trials, 1)), np.full(view.trials, self._size))

    def explain(self, view: View, trial: int, component: int) -> list[str]:
        return [f"Guess the mean of sample secrets, {self._values[component]:.12g}."]
