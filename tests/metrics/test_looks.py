import numpy as np
import pytest

from leaklab.metrics import intervals, looks


@pytest.mark.parametrize(
    ("trials", "expected"),
    [(1, [1]), (256, [256]), (257, [256, 257]), (20_000, [256, 1024, 4096, 16_384, 20_000])],
)
def test_looks_grow_fourfold_and_end_at_the_limit(trials, expected):
    assert looks.schedule(trials) == expected


def test_the_shares_of_all_numbers_of_trials_add_up_to_at_most_one():
    large = {256 * 4**k for k in range(300)} | {d * 10**k for d in range(1, 10) for k in range(200)}
    total = sum(map(looks.share, set(range(1, 20_000)) | large))
    # The numbers that are left out have 1 / (4 n (n + 1)) each.
    assert 0.99 < total <= 1 - 1 / (4 * 20_001)


def false_verdicts(interval, numbers, share, risk, runs):
    """How often a run that stops at its first verdict on a true rate of 0.3 gives one at all."""
    rng = np.random.default_rng(5)
    hits = rng.binomial(np.diff(numbers, prepend=0), 0.3, (runs, len(numbers))).cumsum(axis=1)
    wrong = np.zeros(runs, bool)
    for trials, counts in zip(numbers, hits.T, strict=True):
        distinct, which = np.unique(counts, return_inverse=True)
        _, lower, upper = interval(distinct, trials, risk * share(trials))
        wrong |= ((lower > 0.3) | (upper < 0.3))[which]
    return wrong.mean()


@pytest.mark.parametrize("interval", [intervals.clopper_pearson, intervals.bounded_mean])
def test_stopping_at_the_first_verdict_keeps_the_stated_confidence(interval):
    """Also when the run is extended again and again, to round numbers and to others."""
    limits = [*range(100, 3000, 100), *range(3333, 10**5, 3333), 10**6]
    numbers = sorted({look for limit in limits for look in looks.schedule(limit)})
    risk, runs = 0.1, 4000
    error = np.sqrt(risk * (1 - risk) / runs)
    assert false_verdicts(interval, numbers, looks.share, risk, runs) <= risk
    assert false_verdicts(interval, numbers, lambda _: 1, risk, runs) > risk + 4 * error
