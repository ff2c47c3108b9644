"""Whether recorded private choices follow the laws that the defense states.

Each test allows a few per cent beside its sampling error, and alarms falsely less than once in
ten million.
"""

import math
from collections.abc import Iterator

import numpy as np
from scipy import special

from ....defenses import Defense
from ....defenses.protocols.pr_cpoa import PrCpoa
from ....defenses.public import Public
from ....metrics.arrays import Floats, Ints
from .breaches import Injected, Repaid, linear_noise

_ALLOWANCE = 0.05
_FEWEST = 8
_REFERENCE_DRAWS = 200_000


def departures(injected: Injected, defense: Defense, public: Public) -> Iterator[str]:
    scheme = public.scheme
    if scheme.noise and scheme.insertion_rounds:
        noise, error = injected.surplus(scheme.insertion_rounds)
        sharp = injected.real & (error < scheme.noise.std / 50)
        yield from _noise_law(noise[sharp], defense)
    if public.linear is not None:
        noise, error, deviations = linear_noise(injected, public.linear)
        for now, deviation in enumerate(deviations.tolist()):
            sample = noise[error[:, now, 0] < deviation / 50, now, 0]
            if _deviates(sample, deviation):
                yield (
                    f"the noise of round {now + 1} (counted from 1) has a deviation of "
                    f"{_rms(sample):.3g}, but the defense gives it {deviation:.3g}."
                )
                break
    if isinstance(defense, PrCpoa):
        yield from _schedule(injected, defense)


def _rms(sample: Floats) -> float:
    return float(np.sqrt(np.mean(sample**2)))


def _deviates(sample: Floats, deviation: float) -> bool:
    if len(sample) < _FEWEST:
        return False
    factor = math.exp(_ALLOWANCE + 8 / math.sqrt(len(sample)))
    return not deviation / factor <= _rms(sample) <= deviation * factor


def _noise_law(sample: Floats, defense: Defense) -> Iterator[str]:
    law, rng = defense.scheme().noise, np.random.default_rng(0)
    assert law is not None
    floors = np.zeros(_REFERENCE_DRAWS)
    if isinstance(defense, PrCpoa):
        redrawn = defense.noise_law()
        floors = rng.choice(redrawn.floors, _REFERENCE_DRAWS, p=redrawn.chances)
        # A trial's components share the floor, so where that matters they count as fewer draws.
        if redrawn.floors[-1] > law.std / 20 and len(redrawn.floors) > 1:
            return
    reference = np.sort(law.draw_beyond(floors, rng))
    if _deviates(sample, _rms(reference)):
        yield (
            f"the noise has a deviation of {_rms(sample):.3g} over {len(sample):,} components, "
            f"but the defense gives it {_rms(reference):.3g}. Is noise_std given as a variance?"
        )
    elif count := len(sample):
        shares = np.searchsorted(reference, np.sort(sample)) / len(reference)
        distance = np.abs(shares - (np.arange(count) + 0.5) / count).max()
        if distance > 0.02 + 3.3 / math.sqrt(count):
            yield f"the noise is not {law.law}: the distributions differ by up to {distance:.2g}."


def _unlikely(draws: Ints, chances: Floats) -> bool:
    """Whether some outcome is far more frequent, or far rarer, than its chance."""
    counts, total = np.bincount(draws, minlength=len(chances)), len(draws)
    most, least = np.minimum(1, chances * (1 + _ALLOWANCE)), chances * (1 - _ALLOWANCE)
    tails = np.minimum(special.bdtrc(counts - 1, total, most), special.bdtr(counts, total, least))
    return bool(tails.min() < 1e-8 / len(chances))


def _schedule(injected: Injected, defense: PrCpoa) -> Iterator[str]:
    rounds, refunds = defense.insertion_rounds(), defense.scheme().refunds
    assert refunds is not None
    shown = injected.visible[:, :rounds].any(axis=1)
    # Rounding hides late insertions sooner than early ones, so only a sharp log can tell.
    if shown.sum() > 0.99 * injected.real.sum():
        when = injected.insertion_round(rounds)[shown]
        if _unlikely(when, np.full(rounds, 1 / rounds)):
            yield (
                f"the insertions are not spread evenly over the first {rounds} rounds: their mean "
                f"round is {when.mean() + 1:.3g}. Check k1, or whether this is one-shot."
            )

    repaid = Repaid.of(injected, refunds)
    sure = repaid.clear.any(axis=1)
    if sure.mean() > 0.99 and _unlikely(repaid.parts[sure] - 1, defense.l_chances()):
        parts = repaid.parts[sure]
        yield (
            f'L does not follow l_law = "{defense.l_law}" on 1 to {refunds.window}: it runs from '
            f"{parts.min()} to {parts.max()}, with mean {parts.mean():.3g}."
        )
    free = (repaid.clear.sum(axis=1) > 1) & (repaid.parts < refunds.window)
    in_use = (repaid.due & repaid.clear[:, None]).any(axis=2).sum(axis=1)
    together = (in_use == repaid.parts)[free]
    if defense.shared_rounds and not together.all():
        yield "components are refunded in different rounds, but shared_rounds is true."
    elif not defense.shared_rounds and len(together) >= 30 and together.all():
        yield "all components are refunded in the same rounds, but shared_rounds is false."
