"""Testing whether the random choices in a log have the distributions that the defense states.

Each test tolerates a mismatch of a few per cent on top of its sampling error. It raises a false
alarm less than once in ten million.
"""

import math
from collections.abc import Iterator

import numpy as np
from scipy import special

from ....defenses.noise import Noise
from ....defenses.public import Public, Refunds
from ....metrics.arrays import Floats, Ints
from .breaches import Injected, SeenRefunds, linear_noise

_ALLOWANCE = 0.05
_FEWEST = 8
_REFERENCE_DRAWS = 200_000


def departures(injected: Injected, public: Public) -> Iterator[str]:
    """Yield a sentence for each way in which the noise or its schedule has the wrong law."""
    scheme = public.scheme
    if scheme.noise and scheme.insertion_rounds:
        noise, error = injected.surplus(scheme.insertion_rounds)
        is_precise = injected.real & (error < scheme.noise.std / 50)
        yield from _noise_law(noise[is_precise], scheme.noise, scheme.refunds)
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
    if scheme.refunds and scheme.refunds.l_chances and scheme.insertion_rounds:
        yield from _schedule(injected, scheme.insertion_rounds, scheme.refunds)


def _rms(sample: Floats) -> float:
    return float(np.sqrt(np.mean(sample**2)))


def _deviates(sample: Floats, deviation: float) -> bool:
    if len(sample) < _FEWEST:
        return False
    factor = math.exp(_ALLOWANCE + 8 / math.sqrt(len(sample)))
    return not deviation / factor <= _rms(sample) <= deviation * factor


def _noise_law(sample: Floats, law: Noise, refunds: Refunds | None) -> Iterator[str]:
    least_sizes, rng = np.zeros(_REFERENCE_DRAWS), np.random.default_rng(0)
    if refunds and refunds.l_chances:
        possible = 1 + np.flatnonzero(refunds.l_chances)
        chances = np.take(refunds.l_chances, possible - 1)
        least_sizes = rng.choice(possible * refunds.min_share, _REFERENCE_DRAWS, p=chances)
        # Each refund must exceed min_share, so the least noise depends on the number of refunds. A
        # trial's components share that number and so are dependent. Skip the test where that
        # matters.
        if possible[-1] * refunds.min_share > law.std / 20 and len(possible) > 1:
            return
    reference = np.sort(law.draw_beyond(least_sizes, rng))
    if _deviates(sample, _rms(reference)):
        yield (
            f"the noise has a deviation of {_rms(sample):.3g} over {len(sample):,} components, "
            f"but the defense gives it {_rms(reference):.3g}. Is noise_std given as a variance?"
        )
    elif count := len(sample):
        quantiles = np.searchsorted(reference, np.sort(sample)) / len(reference)
        distance = np.abs(quantiles - (np.arange(count) + 0.5) / count).max()
        if distance > 0.02 + 3.3 / math.sqrt(count):
            yield f"the noise is not {law.law}: the distributions differ by up to {distance:.2g}."


def _unlikely(draws: Ints, chances: Floats) -> bool:
    """Whether some outcome is far more frequent, or far rarer, than its chance."""
    counts, total = np.bincount(draws, minlength=len(chances)), len(draws)
    most, least = np.minimum(1, chances * (1 + _ALLOWANCE)), chances * (1 - _ALLOWANCE)
    tails = np.minimum(special.bdtrc(counts - 1, total, most), special.bdtr(counts, total, least))
    return bool(tails.min() < 1e-8 / len(chances))


def _schedule(injected: Injected, rounds: int, refunds: Refunds) -> Iterator[str]:
    """Test the laws of PR-CPOA's insertion rounds, number of refunds L, and refund rounds."""
    shown = injected.visible[:, :rounds].any(axis=1)
    # An insertion puts a noisy component of the secret into the state. Rounding hides late ones
    # more than early ones, so test only if nearly all are visible.
    if shown.sum() > 0.99 * injected.real.sum():
        when = injected.insertion_round(rounds)[shown]
        if _unlikely(when, np.full(rounds, 1 / rounds)):
            yield (
                f"the insertions are not spread evenly over the first {rounds} rounds: their mean "
                f"round is {when.mean() + 1:.3g}. Check k1, or whether this is one-shot."
            )

    seen_refunds = SeenRefunds.of(injected, refunds)
    sure = seen_refunds.clear.any(axis=1)
    if sure.mean() > 0.99 and _unlikely(seen_refunds.parts[sure] - 1, np.array(refunds.l_chances)):
        parts = seen_refunds.parts[sure]
        yield (
            f'L does not follow l_law = "{refunds.l_law}" on 1 to {refunds.window}: it runs from '
            f"{parts.min()} to {parts.max()}, with mean {parts.mean():.3g}."
        )
    free = (seen_refunds.clear.sum(axis=1) > 1) & (seen_refunds.parts < refunds.window)
    in_use = (seen_refunds.due & seen_refunds.clear[:, None]).any(axis=2).sum(axis=1)
    together = (in_use == seen_refunds.parts)[free]
    if refunds.shared_rounds and not together.all():
        yield "components are refunded in different rounds, but shared_rounds is true."
    elif not refunds.shared_rounds and len(together) >= 30 and together.all():
        yield "all components are refunded in the same rounds, but shared_rounds is false."
