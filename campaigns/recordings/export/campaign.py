"""Writing the campaign file that audits an exported log."""

from pathlib import Path
from typing import Any

import tomli_w

from ....defenses.secrets.laws import NormalSecrets, SecretLaw, UniformSecrets
from ....metrics.quantities import QUANTITIES
from ...naming import canonical
from ...spec.campaign import Campaign
from ...trials.plan import Cell
from ...trials.simulated import Simulated
from ..rows import in_order


def campaign_text(
    campaign: Campaign, cells: list[Cell], files: dict[str, str], network: dict[str, Any]
) -> str:
    """Return the TOML text of a campaign that audits the log of these `cells`.

    The cells differ only in p, the chance that a round is overheard. `files` and `network` are the
    keys of the tables [recording] and [network].
    """
    tables = _auditing(campaign, cells, files) | ({"network": network} if network else {})
    claims, left_out = _claims(campaign, cells[0], tables["recording"])
    return left_out + tomli_w.dumps(tables | claims)


def network_keys(campaign: Campaign, cell: Cell) -> tuple[dict[str, Any], Path | None]:
    """Return the [network] keys for the network that the cell ran on, and its file, if any."""
    section = next(
        choice.model
        for choice in campaign.networks
        if all(cell.swept[key] == value for key, value in choice.swept.items())
    )
    keys = {"kind": section.name} | section.model_dump(mode="json", exclude_defaults=True)
    if "path" in keys:
        path = campaign.path(keys["path"])
        return keys | {"path": f"network{''.join(path.suffixes)}"}, path
    # The audit would give a generated network's nodes the agents' names in sorted order. If that is
    # not their order here, the network is left out.
    names = cell.source.names
    return (keys if in_order(names) == list(range(len(names))) else {}), None


def _law_keys(law: SecretLaw) -> dict[str, Any]:
    # If the objectives have several variables, `interval` is the domain of the first alone.
    interval = law.interval if law.basis is None else None
    keys: dict[str, Any] = {"interval": list(interval)} if interval else {}
    if isinstance(law, NormalSecrets):
        return keys | {"std": law.std, "mean": law.centre}
    if isinstance(law, UniformSecrets) and law.centre:
        return keys | {"lower": law.centre - law.half_width, "upper": law.centre + law.half_width}
    return keys | ({"half_width": law.half_width} if isinstance(law, UniformSecrets) else {})


def _claims(
    campaign: Campaign, cell: Cell, recording: dict[str, Any]
) -> tuple[dict[str, Any], str]:
    """Return the claims that a log can test, and a TOML comment that names the others."""
    called = (canonical(cell.label), cell.defense.name)
    own = [c for c in campaign.claims if c.defense is None or canonical(c.defense) in called]
    untestable = {name for name, quantity in QUANTITIES.items() if quantity.others != "drawn"}
    if "interval" not in recording:
        untestable |= {metric.name for metric in campaign.metrics if metric.needs_objectives}
    kept = [c.model_dump(exclude_defaults=True) for c in own if c.quantity not in untestable]
    lost = ", ".join(sorted(untestable & {claim.quantity for claim in own}))
    comment = f"# This log cannot test the claims on {lost}, so they are left out.\n"
    return {"claim": kept} if kept else {}, comment if lost else ""


def _auditing(campaign: Campaign, cells: list[Cell], files: dict[str, str]) -> dict[str, Any]:
    cell, source = cells[0], cells[0].source
    assert isinstance(source, Simulated)
    observation: dict[str, Any] = {"kind": cell.observation.name}
    observation |= cell.observation.model_dump(mode="json", exclude_none=True)
    observation = {key: value for key, value in observation.items() if value != []}
    if "p" in observation and len(cells) > 1:
        observation["p"] = list(dict.fromkeys(other.p for other in cells))
    label = {"label": cell.label} if cell.label != cell.defense.name else {}
    keys = cell.defense.model_dump(mode="json", exclude_none=True)
    return {
        "seed": cell.seed,
        "confidence": campaign.resolved["confidence"],
        "alpha": campaign.resolved["alpha"],
        "estimator": "importance" if cell.tilted else "plain",
        "recording": files | _law_keys(source.law),
        "observation": observation,
        "defense": [{"name": cell.defense.name} | label | keys],
        "adversary": campaign.resolved["adversary"],
    }
