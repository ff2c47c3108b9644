"""The keys of [[claim]]."""

from collections.abc import Collection, Sequence
from typing import Any, ClassVar

from pydantic import Field

from ...defenses.base import Scale
from ...defenses.errors import InputError
from ...metrics.quantities import QUANTITIES, Neighbours
from ..naming import canonical, unknown
from .section import CampaignSection
from .validation import validate


class ClaimKeys(CampaignSection):
    """A promise to test, beside those that the defenses make themselves."""

    name: ClassVar[str] = "claim"

    quantity: str
    """A metric's name, or epsilon, mu, mutual-information, squared-error or variance."""
    bound: float | None = Field(default=None, ge=0)
    """The most it may be; for squared-error and variance the least. Left out, it is measured."""
    alpha: Scale | None = None
    """For a metric, how close an estimate must come. Left out, each alpha of the campaign."""
    delta: float = Field(default=0.0, ge=0, lt=1)
    """For epsilon, the delta of (epsilon, delta)-differential privacy."""
    sensitivity: Scale | None = None
    """For epsilon and mu, how far the target's secret may change."""
    neighbours: Neighbours = "one"
    """For epsilon and mu, what changes by that much: any one component, the first, the length in
    l1 or l2, or every component at once."""
    defense: str | None = None
    """The label or name of the defense that it is about. Left out, it applies to all."""


def check_claims(
    given: Any, origin: str, metrics: Collection[str], defenses: Sequence[str]
) -> list[ClaimKeys]:
    """Check the [[claim]] entries of a campaign, and return them as models.

    `metrics` names the metrics that take an alpha, and `defenses` holds the labels and names of the
    campaign's defenses.
    """
    entries = given if isinstance(given, list) else [given]
    claims = []
    for number, keys in enumerate(entries, 1):
        place = f"{origin}: claim {number}" if len(entries) > 1 else origin
        if not isinstance(keys, dict):
            raise InputError(f"{place}: a claim is a table headed [[claim]], with a quantity.")
        claim = validate(ClaimKeys, keys, place, "claim")
        claim = claim.model_copy(update={"quantity": canonical(claim.quantity)})
        if complaint := _complaint(claim, metrics, defenses):
            raise InputError(f"{place}: {complaint}")
        claims.append(claim)
    return claims


def _complaint(claim: ClaimKeys, metrics: Collection[str], defenses: Sequence[str]) -> str | None:
    name = claim.quantity
    if name not in metrics and name not in QUANTITIES:
        return unknown("claim.quantity", name, [*metrics, *QUANTITIES])
    takes = QUANTITIES[name].keys if name in QUANTITIES else ("alpha",)
    for key in ("alpha", "delta", "sensitivity"):
        if getattr(claim, key) and key not in takes:
            return f"claim.{key} means nothing for {name}. Remove it."
    if "neighbours" in claim.model_fields_set and "neighbours" not in takes:
        return f"claim.neighbours means nothing for {name}. Remove it."
    if "sensitivity" in takes and claim.sensitivity is None:
        return (
            f"a claim about {name} needs claim.sensitivity: how far two neighbouring secrets "
            "differ, such as 1.0."
        )
    if name in metrics and claim.bound is not None and claim.bound > 1:
        return f"claim.bound is {claim.bound:g}, but the rate of {name} lies between 0 and 1."
    if claim.defense is not None and canonical(claim.defense) not in map(canonical, defenses):
        return unknown("claim.defense", claim.defense, dict.fromkeys(defenses))
    return None
