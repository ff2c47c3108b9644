"""List and validate the claims on a cell: the defense's own, and those of the campaign file."""

from collections.abc import Iterator
from dataclasses import replace

from ...defenses import Claim, Knowledge
from ...defenses.errors import InputError
from ...metrics.quantities import NEIGHBOURS, QUANTITIES
from ..naming import canonical
from ..plugins.blame import blamed_on
from ..trials.plan import Cell, Event, Plan
from ..trials.simulated import Simulated
from .ceiling.methods import has_ceiling
from .plugin_limits import is_bounded_by_proofs

CAMPAIGN = "campaign"
NO_CLAIM = "The defense makes no claim about `{}`."
_RATE_OF_ONE_TARGET = (
    "its claim on a rate names a `target`, but a rate is the mean over all of `setting.targets`. "
    "Leave it out, and choose one agent by observation.target"
)


def claims_on(plan: Plan, cell: Cell) -> list[Claim]:
    """List the cell's claims, one for each row of claims.csv.

    If a rate has a ceiling but nobody claims a bound on it, it gets a claim with no bound, so that
    its bracket is still reported.
    """
    on_rates = []
    for event in plan.events:
        if not cell.bears_on(event.metric):
            continue
        claim = claim_on_rate(cell, event)
        if claim.bound is not None:
            on_rates.append(claim)
        elif has_ceiling(plan, cell) and is_bounded_by_proofs(event.metric):
            on_rates.append(replace(claim, grants=(Knowledge.PRIOR,)))
    return [*on_rates, *_stated(plan, cell), *campaign_claims(plan, cell)]


def claim_against_attacks(cell: Cell, claims: list[Claim], event: Event) -> Claim:
    """Choose the claim with which single attacks are compared, for one metric and alpha.

    It is the tightest of the defense's own, or else the tightest of the campaign's.
    """
    rate = event.metric.name, event.alpha
    bounded = [one for one in claims if (one.quantity, one.alpha) == rate and one.bound is not None]
    if not bounded:
        return claim_on_rate(cell, event)
    return min(bounded, key=lambda claim: (claim.source == CAMPAIGN, claim.bound))


def claim_on_rate(cell: Cell, event: Event) -> Claim:
    """Ask the defense what it claims for one metric at one alpha, and validate its answer."""
    defense, metric = cell.defense, event.metric.name
    with blamed_on(defense):
        claim = defense.claim(cell.setting, metric, event.alpha) if event.alpha else None
        if claim is None:
            claim = Claim(None, (NO_CLAIM.format(metric),))
        if not isinstance(claim, Claim):
            raise TypeError(f"`claim` returned {claim!r}; return Claim({claim!r}) or None")
        if claim.bound is not None and not 0 <= claim.bound <= 1:
            raise ValueError(f"it claims {claim.bound}, which is no probability")
        if claim.target is not None:
            raise ValueError(_RATE_OF_ONE_TARGET)
    source = claim.source or ("" if claim.bound is None else defense.claim_name)
    claim = replace(claim, unmet=tuple(claim.unmet), grants=tuple(claim.grants))
    return replace(claim, quantity=metric, alpha=event.alpha, source=source)


def campaign_claims(plan: Plan, cell: Cell) -> Iterator[Claim]:
    """Yield the claims of the campaign file that apply to the cell's defense."""
    called = (canonical(cell.label), cell.defense.name)
    for keys in plan.claims:
        if keys.defense is None or canonical(keys.defense) in called:
            given = keys.model_dump(exclude={"defense"})
            claim = Claim(**given, grants=(Knowledge.PRIOR,), source=CAMPAIGN)
            yield from _at_each_alpha(plan, claim)


def lacks_support(plan: Plan, cell: Cell, claim: Claim) -> str | None:
    """Say why this claim cannot be judged in this cell at all, or return None if it can."""
    if (quantity := QUANTITIES.get(claim.quantity)) is None:
        metric = next(metric for metric in plan.metrics if metric.name == claim.quantity)
        if metric.needs_objectives and cell.public.interval is None:
            return f"`{metric.name}` is about objectives, and these secrets are plain vectors."
        return None
    is_log = not isinstance(cell.source, Simulated)
    if quantity.others != "drawn" and is_log:
        return (
            f"{quantity.name} compares runs on secrets that leaklab chooses, so it needs the "
            "protocol's code, and this is a log. Claim squared-error or mutual-information, or "
            "write the protocol as a defense."
        )
    if quantity.others == "drawn" and cell.setting.prior is None:
        way_out = (
            "State half_width or std under [recording]; in an audit, --set recording.std=1."
            if is_log
            else 'Under [secrets], use kind = "uniform" or "normal".'
        )
        return f"{quantity.name} needs the law that the secrets are drawn from. {way_out}"
    return None


def check_support(plan: Plan, origin: str) -> None:
    """Raise InputError if a claim of the campaign cannot be judged. `origin` names its file."""
    for cell in plan.cells:
        for claim in campaign_claims(plan, cell):
            if reason := lacks_support(plan, cell, claim):
                raise InputError(f"{origin}: [[claim]] cannot be judged: {reason}")


def _stated(plan: Plan, cell: Cell) -> Iterator[Claim]:
    """Yield the claims from the defense's `stated_claims`, after validating them."""
    rates = [metric.name for metric in plan.metrics if metric.takes_alpha]
    with blamed_on(cell.defense):
        stated = list(cell.defense.stated_claims(cell.setting) or ())
        for claim in stated:
            _check_stated(claim, plan, cell, rates)
    for claim in stated:
        # These quantities are defined for an adversary who knows the law of the secrets.
        grants = (*claim.grants, Knowledge.PRIOR) if claim.quantity in QUANTITIES else claim.grants
        claim = replace(claim, unmet=tuple(claim.unmet), grants=tuple(grants))
        claim = replace(claim, source=claim.source or cell.defense.claim_name)
        if claim.target is None or claim.target in cell.setting.targets:
            yield from _at_each_alpha(plan, claim)


def _check_stated(claim: Claim, plan: Plan, cell: Cell, rates: list[str]) -> None:
    if not isinstance(claim, Claim):
        raise TypeError(f"`stated_claims` gave {claim!r}, not a Claim")
    if claim.quantity not in (known := [*QUANTITIES, *rates]):
        raise ValueError(f'a stated claim has quantity="{claim.quantity}"; use one of {known}')
    quantity = QUANTITIES.get(claim.quantity)
    keys = quantity.keys if quantity else ("alpha",)
    for key in ("alpha", "delta", "sensitivity"):
        if getattr(claim, key) and key not in keys:
            raise ValueError(f"`{key}` means nothing in its claim about {claim.quantity}")
    if "sensitivity" in keys and not (claim.sensitivity or 0) > 0:
        raise ValueError(f"its claim about {claim.quantity} needs a sensitivity above 0")
    if not 0 <= claim.delta < 1 or not (claim.bound is None or claim.bound >= 0):
        raise ValueError(f"it states {claim!r}, but needs 0 <= delta < 1 and a bound of 0 or more")
    if claim.neighbours not in NEIGHBOURS:
        raise ValueError(f'a claim has neighbours="{claim.neighbours}"; use one of {[*NEIGHBOURS]}')
    if not quantity and claim.target is not None:
        raise ValueError(_RATE_OF_ONE_TARGET)
    if claim.alpha not in (None, *plan.alphas):
        raise ValueError("a claim on a rate that depends on alpha belongs in `claim`")


def _at_each_alpha(plan: Plan, claim: Claim) -> list[Claim]:
    """Repeat a claim on a rate for each of the campaign's alphas, unless it names its own."""
    if claim.quantity in QUANTITIES or claim.alpha is not None:
        return [claim]
    return [replace(claim, alpha=alpha) for alpha in plan.alphas.tolist()]
