"""What a report must know of each cell beside the tables, since it cannot ask the defense."""

from typing import Any

import numpy as np

from ...defenses.protocols import NAIVE_EXTENSIONS
from ...defenses.protocols.pr_cpoa import PrCpoa
from ...metrics import bounds
from ..plugins.blame import blamed_on
from ..plugins.registry import about
from ..trials.plan import Plan
from ..trials.simulated import Simulated
from .rows import CellRows

# Smooth bounds and drawings of the graph are of use only while a report can show them.
_MOST_CURVES = 48
_MOST_DRAWN_AGENTS = 500


def describe_cell(plan: Plan, rows: CellRows) -> dict[str, Any]:
    cell, defense, public = rows.cell, rows.cell.defense, rows.public
    source, settles_by = cell.source, public.scheme.settles_by
    has_floor = cell.p is not None and settles_by and not public.late_packets
    with blamed_on(cell.defense):
        described: dict[str, Any] = {
            "cell": cell.number,
            "scene": cell.scene,
            "defense": cell.label,
            "name": defense.name,
            "about": about(type(defense)),
            "parameters": defense.model_dump(mode="json"),
            "swept": cell.swept,
            "naive": type(defense) in NAIVE_EXTENSIONS,
            "claim_name": defense.claim_name,
            "remark": defense.remark(),
            **source.describe(),
            "p": cell.p,
            "members": None
            if source.members is None
            else [source.names[i] for i in source.members],
            "estimator": "importance" if cell.tilted else "plain",
            "rounds": public.rounds,
            "size_shares": {str(size): share for size, share in rows.setting.size_shares.items()},
            "floor": bounds.floor(cell.p or 0, settles_by or 1) if has_floor else None,
            "resolution": rows.resolution,
        }
        if cell.number < _MOST_CURVES:
            described["curves"] = _curves(plan, rows)
    if type(defense) is PrCpoa and cell.p is not None:
        described["beta_with_hidden_degree"] = [
            bounds.from_log(defense.log_beta(alpha, rows.setting, hide_degree=True))
            for alpha in plan.alphas.tolist()
        ]
    if cell.p is None and isinstance(source, Simulated) and len(source.names) <= _MOST_DRAWN_AGENTS:
        graph = source.network.graph
        edges = np.unique(np.concatenate(graph.phases), axis=0).tolist()
        described["graph"] = {"names": graph.names, "edges": edges, "directed": graph.directed}
    return described


def describe_attacks(plan: Plan) -> list[dict[str, Any]]:
    return [
        {
            "attack": place,
            "adversary": choice.label,
            "name": choice.model.name,
            "about": about(type(choice.model)),
            "swept": choice.swept,
        }
        for place, choice in enumerate(plan.attacks)
    ]


def _curves(plan: Plan, rows: CellRows) -> dict[str, list[float | None]]:
    """The claimed bounds on a fine grid of alpha."""
    alphas = np.geomspace(plan.alphas[0] / 1.5, plan.alphas[-1] * 1.5, 60).tolist()
    curves = {"alpha": alphas}
    for metric in ("component", "vector", "function"):
        claims = [rows.cell.defense.claim(rows.setting, metric, alpha) for alpha in alphas]
        if any(claim and claim.bound is not None for claim in claims):
            curves[metric] = [claim and claim.bound for claim in claims]
    return curves
