"""Confidence intervals that hold at every sample size.

Each function takes `risk`, the probability that its interval misses the true value, and splits it
evenly between the two ends. Trials must be independent, but the numbers within a trial need not be.
Arguments broadcast against each other.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from .arrays import Floats


class Interval(NamedTuple):
    """An estimate, with the lower and the upper end of its confidence interval."""

    estimate: Floats
    lower: Floats
    upper: Floats


def clopper_pearson(successes: ArrayLike, trials: ArrayLike, risk: float) -> Interval:
    """Return Clopper and Pearson's exact interval for a probability of success."""
    hits, count = np.broadcast_arrays(np.asarray(successes, float), np.asarray(trials, float))
    misses = count - hits
    lower = np.where(hits > 0, _beta_quantile(hits, misses + 1, risk / 2, upper=False), 0.0)
    upper = np.where(misses > 0, _beta_quantile(hits + 1, misses, risk / 2, upper=True), 1.0)
    return Interval(hits / np.maximum(count, 1), lower, upper)


def _beta_quantile(a: Floats, b: Floats, tail: float, upper: bool) -> Floats:
    """Find the point that a beta variable lies above (`upper`) or below with probability `tail`.

    SciPy's inverse is far off for some arguments, such as a = 1000 in version 1.17. So each answer
    is put back into the distribution function, and one that fails is found again by bisection.
    """
    mass = special.betaincc if upper else special.betainc
    inverse = special.betainccinv if upper else special.betaincinv
    points = np.array(inverse(a, b, tail), np.float64)
    wrong = (a > 0) & (b > 0) & ~np.isclose(mass(a, b, points), tail, rtol=1e-6, atol=0)
    if wrong.any():
        # Bisect on the bits read as integers. Floats from 0 to 1 keep their order that way, and
        # there are fewer than 2^62 of them.
        low, high = (np.full(np.count_nonzero(wrong), end).view(np.int64) for end in (0.0, 1.0))
        for _ in range(62):
            middle = (low + high) // 2
            beyond = mass(a[wrong], b[wrong], middle.view(np.float64)) <= tail
            low, high = np.where(beyond == upper, (low, middle), (middle, high))
        points[wrong] = (high if upper else low).view(np.float64)
    return points


def bounded_mean(total: ArrayLike, trials: ArrayLike, risk: float) -> Interval:
    """Return an interval for the mean of a variable between 0 and 1, from its sum over the trials.

    It uses Hoeffding's bound in its relative-entropy form, and assumes nothing else of the
    variable.
    """
    sums, count = np.broadcast_arrays(np.asarray(total, float), np.asarray(trials, float))
    mean = np.clip(sums / np.maximum(count, 1), 0, 1)
    rest, allowed = 1 - mean, np.log(2 / risk) / np.maximum(count, 1)

    # Both ends are found at once, by bisection between the mean and 0 or 1.
    ends = np.stack([np.zeros(mean.shape), np.ones(mean.shape)])
    inside, outside = np.stack([mean, mean]), ends
    for step in range(1, 101):
        middle = (inside + outside) / 2
        is_last = step % 10 == 0 and ((middle == inside) | (middle == outside)).all()
        divergence = special.rel_entr(mean, middle) + special.rel_entr(rest, 1 - middle)
        plausible = divergence <= allowed
        inside = np.where(plausible, middle, inside)
        outside = np.where(plausible, outside, middle)
        if is_last:
            break
    found = np.where(count > 0, outside, ends)
    return Interval(mean, found[0, ...], found[1, ...])


def empirical_bernstein(
    total: ArrayLike, squares: ArrayLike, trials: ArrayLike, risk: float
) -> Interval:
    """Return an interval like that of `bounded_mean`, which is narrower if the variance is small.

    For n >= 2 independent trials of sample variance V, the true mean exceeds the sample mean by
    more than

        sqrt(2 V ln(2 / d) / n) + 7 ln(2 / d) / (3 (n - 1))

    with probability at most d, and likewise below (Maurer and Pontil, "Empirical Bernstein Bounds
    and Sample Variance Penalization", 2009, Theorem 4). If nearly all outcomes are 0 or 1,
    `bounded_mean` is narrower. So each of the two gets half of the risk, and the tighter end is
    taken on each side. `squares` is the sum of the squared outcomes, or any larger number.
    """
    mean, lower, upper = bounded_mean(total, trials, risk / 2)
    count, log_term = np.asarray(trials, float), np.log(8 / risk)
    freedom = np.maximum(count - 1, 1)
    variance = np.maximum(np.asarray(squares, float) - count * mean**2, 0) / freedom
    margin = np.sqrt(2 * variance * log_term / np.maximum(count, 1)) + 7 * log_term / (3 * freedom)
    margin = np.where(count > 1, margin, np.inf)
    return Interval(mean, np.maximum(lower, mean - margin), np.minimum(upper, mean + margin))


def stratified(
    totals: Floats,
    trials: Floats,
    shares: Floats,
    risk: float,
    yes_no: bool,
    squares: Floats | None = None,
) -> Interval:
    """Return an interval for a weighted mean of strata, whose probabilities `shares` are known.

    Strata are groups of trials, and lie along the last axis. `totals` has each one's sum of
    outcomes. Each stratum gets an interval of its own, so it does not matter how the trials were
    spread over them. A stratum with no trial adds its whole share to the upper end. `yes_no` says
    that all outcomes are 0 or 1. For other outcomes, giving the sums of their `squares` narrows the
    interval if their variance is small.
    """
    each = risk / np.count_nonzero(shares)
    if yes_no or squares is None:
        parts = (clopper_pearson if yes_no else bounded_mean)(totals, trials, each)
    else:
        parts = empirical_bernstein(totals, squares, trials, each)
    estimate, lower, upper = (np.minimum(1.0, (part * shares).sum(axis=-1)) for part in parts)
    # For the estimate, a stratum without trials is taken to have the mean of the others.
    sampled = max(float(shares[trials > 0].sum()), float(np.finfo(float).tiny))
    return Interval(np.minimum(estimate / sampled, upper), lower, upper)


def effective_successes(totals: Floats, trials: Floats, shares: Floats) -> Floats:
    """Return Kish's effective number of successes behind the estimate of `stratified`."""
    weights = np.where(totals > 0, shares / np.maximum(trials, 1), 0.0)
    weights /= np.maximum(weights.max(axis=-1, keepdims=True), np.finfo(float).tiny)
    squares = (weights**2 * totals).sum(axis=-1)
    return np.asarray((weights * totals).sum(axis=-1) ** 2 / np.where(squares > 0, squares, 1))


def paired_difference(first: Floats, second: Floats, risk: float) -> Interval:
    """Return an interval for the mean of `first` - `second`, which are scores of the same trials.

    Scores lie between 0 and 1. The more trials the two agree on, the narrower it is.
    """
    gain = bounded_mean(np.maximum(first - second, 0).sum(), len(first), risk / 2)
    loss = bounded_mean(np.maximum(second - first, 0).sum(), len(first), risk / 2)
    return Interval(gain.estimate - loss.estimate, gain.lower - loss.upper, gain.upper - loss.lower)
