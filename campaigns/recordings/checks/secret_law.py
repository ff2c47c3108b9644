"""Testing whether a log's secrets have the distribution that the campaign states for them."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy import special

from ....metrics.arrays import Floats, Ints
from ...spec.recording import Recording

# Each test below raises a false alarm about once in 1e9.
_RARE = 1e-9
_DEVIATIONS = 6.2
_COMPONENTS_TESTED = 64


@dataclass(frozen=True)
class StatedLaw:
    """A law of independent components: uniform or normal around `centre`, or else unknown."""

    half_width: float | None = None
    std: float | None = None
    centre: float = 0.0

    @property
    def phrase(self) -> str:
        """The law in words, to append to a description of the secrets."""
        if self.std:
            return f", normal with mean {self.centre:g} and deviation {self.std:g}"
        if not self.half_width:
            return ""
        ends = f"[{self.centre - self.half_width:g}, {self.centre + self.half_width:g}]"
        return f", uniform on {ends if self.centre else f'±{self.half_width:g}'}"


def stated_law(keys: Recording, secrets: Floats, sizes: Ints) -> tuple[StatedLaw, list[str]]:
    """Return the stated law, or an empty law and a note if the secrets contradict it.

    `secrets` has shape (secrets, components), and `sizes` has the length of each.
    """
    if keys.std is not None:
        law, stated = StatedLaw(std=keys.std, centre=keys.mean or 0.0), f"std = {keys.std:g}"
    elif keys.lower is not None and keys.upper is not None:
        law = StatedLaw((keys.upper - keys.lower) / 2, centre=(keys.upper + keys.lower) / 2)
        stated = f"lower = {keys.lower:g} with upper = {keys.upper:g}"
    elif keys.half_width is not None:
        law, stated = StatedLaw(keys.half_width), f"half_width = {keys.half_width:g}"
    else:
        return StatedLaw(), []
    if reason := _contradiction(law, secrets, sizes):
        return StatedLaw(), [f"recording.{stated} is set aside, because {reason}."]
    return law, []


def _contradiction(law: StatedLaw, secrets: Floats, sizes: Ints) -> str | None:
    """Say how the secrets contradict the law, or return None if they fit it."""
    real = np.arange(secrets.shape[1]) < sizes[:, None]
    values = secrets[real]
    farthest = float(values[np.abs(values - law.centre).argmax()])
    deviation = law.std or (law.half_width or 0) / math.sqrt(3)
    reach = law.half_width or -deviation * special.ndtri(_RARE / len(values))
    if abs(farthest - law.centre) > reach * (1 + 1e-5):
        return f"a secret reaches {farthest:g}"
    if len(secrets) > 1 and 2 * len(np.unique(secrets, axis=0)) <= len(secrets):
        return "the same secrets come up in trial after trial"

    share_below: Callable[[Floats], Floats] = (
        special.ndtr if law.std else lambda z: (z / math.sqrt(3) + 1) / 2
    )
    columns = range(min(sizes.max(), _COMPONENTS_TESTED))
    # Each component is also tested alone, since components with different spreads might pass when
    # pooled.
    for sample in (values, *(secrets[real[:, k], k] for k in columns)):
        standardised, count = np.sort(sample - law.centre) / deviation, len(sample)
        distance = np.abs(share_below(standardised) - (np.arange(count) + 0.5) / count).max()
        # This limit comes from the Dvoretzky-Kiefer-Wolfowitz inequality.
        if distance > 0.001 + 3.3 / math.sqrt(count):
            return f"the secrets are not spread {'so' if law.std else 'evenly over that range'}"
        if abs(standardised.mean()) > 0.001 + _DEVIATIONS / math.sqrt(count):
            return f"the secrets have the mean {sample.mean():.3g}"
        if _spread_is_unlikely(law, standardised):
            return f"the secrets have the deviation {sample.std():.3g}"
    return None


def _spread_is_unlikely(law: StatedLaw, standardised: Floats) -> bool:
    if law.std:
        below = special.chdtr(len(standardised), (standardised**2).sum() * np.array([1.01, 0.99]))
        return bool(below[0] < _RARE or below[1] > 1 - _RARE)
    filled = min(1.0, 1.001 * float(np.abs(standardised).max()) / math.sqrt(3))
    return bool(filled ** len(standardised) < _RARE)
