"""The bracket on the rate of a metric: the best attack below, and a ceiling above."""

from collections.abc import Iterator

from ...defenses import Claim
from ...metrics import intervals
from .ends import End, Ends, Findings
from .promises import covers
from .trust import is_bounded_by_proofs


def ends_of_rate(found: Findings, claim: Claim, risk: float) -> Ends:
    ends, cell = Ends(), found.cell
    rows = [row for row in found.rates if (row.metric, row.alpha) == (claim.quantity, claim.alpha)]
    for row in rows:
        if row.lower is not None and covers(claim, cell, found.beyond[row.attack]):
            ends.leaks.append(End(row.lower, f"the attack {row.adversary}"))
        is_control = found.plan.attacks[row.attack].model.is_control
        if is_control and claim.bound is not None and (row.lower or 0) > claim.bound:
            ends.notes.append("Blind guessing alone passes this bound, whatever the defense does.")
    ends.proofs += _linear_ceilings(found, claim)
    if reason := found.rank_test.get("withheld"):
        ends.notes.append(f"The rank test gives no ceiling: {reason}")
    for rounds, ceiling in rank_ceilings(found, claim, risk):
        if rounds is None:
            limit = f"`{claim.quantity}` is at most {ceiling:.4g}"
            ends.notes.append(f"However long the adversary listens, {limit}.")
        else:
            ends.proofs.append(End(ceiling, "the rank test"))
    return ends


def _linear_ceilings(found: Findings, claim: Claim) -> Iterator[End]:
    """A ceiling on several components allows for the secrets' range only to first order.

    So it proves nothing, and that on one component stands in: all are right only if that one is.
    """
    size = max(found.cell.setting.size_shares)
    metrics = {metric.name: metric for metric in found.plan.metrics}
    if not is_bounded_by_proofs(claimed := metrics[claim.quantity]):
        return
    origin = "the posterior of a linear defense"
    if claimed.components(size) > 1:
        origin += " for one component"
    for row in found.rates:
        of_one = row.alpha == claim.alpha and metrics[row.metric].components(size) == 1
        if of_one and row.ceiling is not None:
            yield End(row.ceiling, origin)


def rank_ceilings(found: Findings, claim: Claim, risk: float) -> Iterator[tuple[int | None, float]]:
    """For each horizon, its rounds and the upper limit. None stands for listening for ever."""
    for horizon in found.rank_test.get("horizons", ()):
        if by_alpha := horizon["sums"].get(claim.quantity):
            total = by_alpha[found.plan.alphas.tolist().index(claim.alpha)]
            # Only the upper end is used, so it may have all of the risk.
            limit = intervals.bounded_mean(total, found.rank_test["trials"], 2 * risk).upper
            yield horizon["rounds"], float(limit)
