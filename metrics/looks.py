"""Divide a risk among all possible numbers of trials, so that a run may stop early.

The *risk* is the chance that a confidence interval misses. A *look* is an inspection of the results
after n trials. Its confidence intervals are made with `share(n)` of the whole risk. These shares
add up to at most 1 over all n, so the intervals of all looks hold at once. It then does not matter
how often anyone looks, or why the run stopped.
"""

_FIRST, _GROWTH = 256, 4
# The parts of the risk that go to the scheduled looks, to round numbers such as 20,000, and to
# every possible number of trials.
_SCHEDULED, _ROUND, _ANY = 1 / 2, 1 / 4, 1 / 4


def schedule(trials: int) -> list[int]:
    """List the numbers of trials at which to look: 256, 1,024, 4,096, ..., and last `trials`."""
    looks = [_FIRST]
    while looks[-1] < trials:
        looks.append(looks[-1] * _GROWTH)
    return [*looks[:-1], trials]


def share(trials: int) -> float:
    """Return the part of the risk that a look after this many trials may use."""
    total, place = _ANY * _term(trials), len(schedule(trials))
    if trials == _FIRST * _GROWTH ** (place - 1):
        total += _SCHEDULED * _term(place)
    zeros = len(str(trials)) - 1
    digit, rest = divmod(trials, 10**zeros)
    if not rest:
        total += _ROUND * _term(9 * zeros + digit)
    return total


def _term(place: int) -> float:
    """Return a term of a series that adds up to 1 over `place` = 1, 2, 3, and so on."""
    return 1 / (place * (place + 1))
