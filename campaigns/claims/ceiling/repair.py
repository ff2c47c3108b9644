"""The ceiling of `masked-shares`, which is a formula and needs no trials.

`masked_shares_bound`, in defenses/proofs/pr_cpoa/bounds.py, has its statement, premises and source.
It is also the defense's own claim, and `MaskedShares.claim` checks the premises.
"""

from ....adversaries import Intermittent
from ....defenses.protocols.masked_shares import MaskedShares
from ...trials.plan import Cell
from ...trials.simulated import Simulated


def proved_ceiling(cell: Cell, metric: str, alpha: float) -> float | None:
    """Return the proved bound on the metric's rate, or None if the proof does not apply."""
    # A subclass may change the injections or what is overheard, so the proof does not cover it.
    is_as_proved = type(cell.defense) is MaskedShares and type(cell.observation) is Intermittent
    if not (is_as_proved and isinstance(cell.source, Simulated)):
        return None
    claim = cell.defense.claim(cell.setting, metric, alpha)
    return None if claim is None or claim.unmet else claim.bound
