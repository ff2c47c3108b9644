"""What an interval says about a claimed bound."""

VIOLATED = "violated"
RESPECTED = "respected"
HOLDS = "holds"
UNRESOLVED = "unresolved"
NO_CLAIM = "no-claim"
NOT_APPLICABLE = "not-applicable"


def verdict(lower: float, upper: float, bound: float | None, handicapped: bool = False) -> str:
    """`respected` speaks of one attack alone, and is no proof of privacy.

    An attack that was `handicapped`, say by a log with too few digits, can still show a violation,
    but its failure shows nothing.
    """
    if bound is None:
        return NO_CLAIM
    if lower > bound:
        return VIOLATED
    return RESPECTED if upper <= bound and not handicapped else UNRESOLVED
