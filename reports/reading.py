"""Turning a run folder's tables and JSON files into typed records, whatever their format."""

import inspect
import math
from collections.abc import Hashable, Mapping
from dataclasses import dataclass, field, fields
from functools import cache
from typing import Any, TypeVar, cast

import pandas as pd

from ..metrics.disclosure import BUILT_IN
from .records import AttackRecord, CellRecord, DrawnGraph, MetricRecord, Rate

Record = TypeVar("Record")

# The observation in which curious agents have no eavesdropper's help.
COALITION = "coalition"
ALL_LINKS = "all-links"
# The only observations that a run folder of format 1 can have. It stores no description of them.
_FIRST_OBSERVATIONS = {
    COALITION: "Agents who pool their secrets and all that they hear.",
    "intermittent": "All of the target's messages, and some rounds of its inflow.",
}


@dataclass(frozen=True, kw_only=True)
class Scored(Rate):
    """The rate of an attack that was run."""

    estimate: float
    lower: float
    upper: float


@dataclass(frozen=True, kw_only=True)
class Heard:
    """What the target sent, received and injected in one round of a witness, where known."""

    round: int
    sent: float | None = None
    received: float | None = None
    residual: float | None = None


@dataclass(frozen=True, kw_only=True)
class WitnessRecord:
    """An entry of witnesses.json. For an objective of several variables, `basis` is its Basis."""

    cell: int
    attack: int
    metric: str
    alpha: float | None
    trial: int
    target: str
    outcome: float
    size: int
    component: int
    truth: list[float]
    estimate: list[float | None] | None = None
    l1_error: float | None = None
    interval: list[float] | None = None
    basis: dict[str, Any] | None = None
    steps: list[str] = field(default_factory=list)
    rounds: list[Heard] = field(default_factory=list)
    rounds_run: int = 0


@dataclass(frozen=True, kw_only=True)
class Horizon:
    """A ceiling that holds however long the adversary listens."""

    cell: int
    quantity: str
    alpha: float | None
    upper: float


@dataclass(frozen=True, kw_only=True)
class Manifest:
    """The parts of manifest.json that a report uses."""

    name: str
    trials: int
    confidence: float
    seed: int
    fingerprint: str
    notes: list[str]
    campaign: dict[str, Any]
    campaign_toml: str
    inputs: dict[str, str]
    plugins: dict[str, str]
    plugin_files: list[str]
    versions: dict[str, str]
    until_decided: bool = False
    made_with: list[dict[str, str]] = field(default_factory=list)

    @property
    def is_narrow(self) -> bool:
        """Whether the campaign has `brackets = "narrow"`, which asks for tighter brackets."""
        return self.campaign.get("brackets") == "narrow"


def record(kind: type[Record], values: Mapping[Any, Any]) -> Record:
    """Build a dataclass of this `kind` from a row or a JSON object, turning NaN into None.

    If it has a field `swept`, for the keys that vary between cells, all other columns go there.
    """
    names = _field_names(cast("Hashable", kind))
    own = {
        name: None if isinstance(value, float) and math.isnan(value) else value
        for name, value in values.items()
        if name in names
    }
    if "swept" in names and "swept" not in own:
        own["swept"] = {name: value for name, value in values.items() if name not in names}
    return kind(**own)


def rows(kind: type[Record], table: pd.DataFrame) -> list[Record]:
    """Build a record from each row of a table."""
    return [record(kind, row) for row in table.to_dict("records")]


def cell_record(cell: dict[str, Any]) -> CellRecord:
    """Build the record of one cell of cells.json, filling in what older formats lack."""
    if not cell.get("observation"):
        kind = COALITION if cell["members"] else "intermittent"
        cell = cell | {"observation": kind, "observation_about": _FIRST_OBSERVATIONS[kind]}
    graph = cell.get("graph")
    return record(CellRecord, cell | {"graph": graph and record(DrawnGraph, graph)})


def attack_record(attack: dict[str, Any]) -> AttackRecord:
    return record(AttackRecord, {"is_control": attack["name"] == "blind"} | attack)


def metric_records(metrics: list[dict[str, Any]]) -> list[MetricRecord]:
    return [record(MetricRecord, metric) for metric in metrics] or [
        MetricRecord(m.name, m.subject, (inspect.getdoc(m) or "").partition("\n")[0], m.takes_alpha)
        for m in BUILT_IN
    ]


def witness_record(witness: dict[str, Any]) -> WitnessRecord:
    heard = [record(Heard, one) for one in witness.get("rounds", ())]
    return record(WitnessRecord, witness | {"rounds": heard})


@cache
def _field_names(kind: Any) -> frozenset[str]:
    return frozenset(one.name for one in fields(kind))
