"""Dividing a risk among all numbers of trials, so that a run may stop on what it has seen.

An interval for n trials misses with at most its risk. If that is `share(n)` of the whole, and the
shares of all n add up to at most 1, then the intervals of all n hold at once. It then cannot matter
which of them are looked at, how often, or why the run stopped.
"""

_FIRST, _GROWTH = 256, 4
# Of the risk: for the scheduled looks, for round numbers such as 20,000, and for any number.
_SCHEDULED, _ROUND, _ANY = 1 / 2, 1 / 4, 1 / 4


def schedule(trials: int) -> list[int]:
    """The numbers of trials at which to look: 256, 1,024, 4,096, ..., and last `trials` itself."""
    looks = [_FIRST]
    while looks[-1] < trials:
        looks.append(looks[-1] * _GROWTH)
    return [*looks[:-1], trials]


def share(trials: int) -> float:
    """The part of the risk that a look at this many trials may take."""
    total, place = _ANY * _term(trials), len(schedule(trials))
    if trials == _FIRST * _GROWTH ** (place - 1):
        total += _SCHEDULED * _term(place)
    zeros = len(str(trials)) - 1
    digit, rest = divmod(trials, 10**zeros)
    if not rest:
        total += _ROUND * _term(9 * zeros + digit)
    return total


def _term(place: int) -> float:
    """Over the places 1, 2, 3, ... these add up to 1."""
    return 1 / (place * (place + 1))
