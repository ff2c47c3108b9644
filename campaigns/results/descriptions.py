"""Describing each cell, attack and metric for the report, which cannot import their classes."""

from dataclasses import asdict
from itertools import takewhile
from typing import Any

import numpy as np

from ...reports.records import AttackRecord, CellRecord, DrawnGraph, MetricRecord
from ..plugins.blame import blamed_on
from ..plugins.registry import about
from ..trials.plan import Cell, Plan
from ..trials.simulated import Simulated
from .judging import Judge

# A report can show no more than this many cells' curves of bounds, and agents in a graph.
_MOST_CURVES = 48
_MOST_DRAWN_AGENTS = 500
_OPTIONAL = ("curves", "beta_with_hidden_degree", "graph", "best_residual_rates", "size", "targets")


def describe(plan: Plan, judges: list[Judge]) -> dict[str, list[dict[str, Any]]]:
    """Return the contents of cells.json."""
    cells = [asdict(_cell(plan, judge)) for judge in judges]
    attacks = [
        AttackRecord(
            attack=place,
            adversary=one.label,
            name=one.model.name,
            about=about(type(one.model)),
            swept=one.swept,
            is_control=one.model.is_control,
        )
        for place, one in enumerate(plan.attacks)
    ]
    metrics = [MetricRecord(m.name, m.subject, about(type(m)), m.takes_alpha) for m in plan.metrics]
    return {
        "cells": [{k: v for k, v in cell.items() if v or k not in _OPTIONAL} for cell in cells],
        "attacks": list(map(asdict, attacks)),
        "metrics": list(map(asdict, metrics)),
    }


def _cell(plan: Plan, judge: Judge) -> CellRecord:
    cell, defense, public = judge.cell, judge.cell.defense, judge.public
    source = cell.source
    phrases, has_curves = source.describe(), cell.number < _MOST_CURVES
    with blamed_on(defense):
        hidden = [
            defense.hidden_degree_bound(cell.setting, alpha) for alpha in plan.alphas.tolist()
        ]
        return CellRecord(
            cell=cell.number,
            scene=cell.scene,
            defense=cell.label,
            name=defense.name,
            about=about(type(defense)),
            parameters=defense.model_dump(mode="json"),
            swept=cell.swept,
            naive=defense.is_naive_extension,
            claim_name=defense.claim_name,
            remark=defense.remark(),
            network=phrases["network"],
            secrets=phrases["secrets"],
            p=cell.p,
            members=None if source.members is None else [source.names[i] for i in source.members],
            estimator="importance" if cell.tilted else "plain",
            rounds=public.rounds,
            size_shares={str(size): share for size, share in cell.setting.size_shares.items()},
            floor=judge.floor,
            resolution=judge.resolution,
            observation=cell.observation.name,
            observation_about=about(type(cell.observation)),
            curves=_curves(plan, cell) if has_curves else {},
            beta_with_hidden_degree=[bound for bound in hidden if bound is not None],
            graph=_graph(cell),
            best_residual_rates=_best_residual_rates(plan, cell) if has_curves else {},
            own_loop=public.own_loop,
            size=cell.observation.coalition_size() or None,
            targets=len(cell.setting.targets) * cell.by_agent,
        )


def _best_residual_rates(plan: Plan, cell: Cell) -> dict[str, list[float]]:
    found = [
        cell.defense.best_residual_rates(cell.setting, alpha) for alpha in plan.alphas.tolist()
    ]
    rates = [one for one in takewhile(bool, found) if one]
    if not rates or cell.observation.rounds:
        return {}
    return {metric: [one[metric] for one in rates] for metric in rates[0]}


def _graph(cell: Cell) -> DrawnGraph | None:
    source = cell.source
    small = len(source.names) <= _MOST_DRAWN_AGENTS
    if not (
        small and (cell.setting.members or cell.setting.all_links) and isinstance(source, Simulated)
    ):
        return None
    graph = source.network.graph
    edges = np.unique(np.concatenate(graph.phases), axis=0).tolist()
    return DrawnGraph(list(graph.names), edges, graph.directed)


def _curves(plan: Plan, cell: Cell) -> dict[str, list[float | None]]:
    """Return the claimed bound of each metric on a fine grid of alpha."""
    alphas = np.geomspace(plan.alphas[0] / 1.5, plan.alphas[-1] * 1.5, 60).tolist()
    curves = {"alpha": alphas}
    metrics = [one.name for one in plan.metrics if one.takes_alpha and cell.bears_on(one)]
    for metric in metrics:
        claims = [cell.defense.claim(cell.setting, metric, alpha) for alpha in alphas]
        if any(claim and claim.bound is not None for claim in claims):
            curves[metric] = [claim and claim.bound for claim in claims]
    return curves
