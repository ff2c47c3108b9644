"""Rebuilding one trial of a finished run from its seed, and checking it again."""

import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from ...adversaries.catalogue import CONTROL
from ...defenses.errors import InputError, RunError
from ...metrics import verdicts
from ..planning.cells import make_plan
from ..plugins.registry import Plugin, Registry
from ..results import corrections
from ..results.identity import differences
from ..results.manifest import CAMPAIGN_COPY, describe_run
from ..results.result import Result, load
from ..results.storage import without_nan
from ..results.versions import differing_versions, installed_versions
from ..running.chunks import ChunkStore
from ..running.staleness import PluginCheck
from ..running.tasks import TaskRunner, WitnessTask
from ..spec.campaign import check_campaign
from ..spec.file import open_campaign
from ..trials.plan import Plan


@dataclass(frozen=True, eq=False, repr=False)
class Replay:
    """One trial, run again. Printing it shows the attack's arithmetic.

    `witness` describes the trial, in the layout of witnesses.json. `stored` is true if the run had
    stored this trial and the rerun agrees with it. `note` warns if an earlier version of leaklab
    got this cell wrong.
    """

    witness: dict[str, Any]
    stored: bool
    note: str = ""

    @property
    def worked(self) -> bool:
        """Whether the attack succeeded in this trial."""
        return bool(self.witness["worked"])

    @property
    def rounds(self) -> pd.DataFrame:
        """A table of what was overheard of one component in each round, with NaN if unknown."""
        return pd.DataFrame(self.witness["rounds"]).astype(float).astype({"round": int})

    def __repr__(self) -> str:
        witness, shown = self.witness, self.witness["component"]
        lines = [
            *([self.note, ""] if self.note else []),
            f"Trial {witness['trial']} of cell {witness['cell']}: {witness['adversary']} against "
            f"{witness['defense']}, with agent {witness['target']} as the target.",
            "",
            f"What was overheard of component c{shown} (residual = sent - last round's received):",
            self.rounds.to_string(index=False, na_rep="-", float_format="{:.12g}".format),
        ]
        if witness["rounds_run"] > len(witness["rounds"]):
            lines.append(f"... and so on to round {witness['rounds_run']}.")
        outcome = "worked" if self.worked else "did not work"
        checked = " It matches the stored witness." if self.stored else ""
        verdict = f"By the metric `{witness['metric']}` the attack {outcome}.{checked}"
        return "\n".join([*lines, "", *witness["steps"], *self._against_the_truth(), verdict])

    def _against_the_truth(self) -> Iterator[str]:
        witness, shown = self.witness, self.witness["component"]
        alpha, size = witness["alpha"], witness["size"]
        if alpha is None and witness["estimated_size"] is not None:
            yield f"Estimated length {witness['estimated_size']}, true length {size}."
        elif "estimate" in witness:
            estimate, truth = np.array([witness["estimate"], witness["truth"]], float)
            yield f"Estimate {estimate[shown]:.12g}, truth {truth[shown]:.12g}."
            if alpha is not None:
                close, l1 = (np.abs(estimate - truth)[:size] <= alpha).sum(), witness["l1_error"]
                rest = ". It abstains on some" if l1 is None else f"; the l1 error is {l1:.3g}"
                yield f"{close} of {size} components are within alpha = {alpha:g}{rest}."


def replay(
    folder: str | Path,
    *,
    trial: int | None = None,
    cell: int | None = None,
    adversary: str | None = None,
    metric: str | None = None,
    alpha: float | None = None,
    plugins: Plugin | Iterable[Plugin] = (),
) -> Replay:
    """Rerun one trial of a finished run from its seed, and show the attack's arithmetic.

    `cell`, `adversary`, `metric` and `alpha` narrow down the rows of results.csv. Of those that
    remain, one in which the attack worked is taken, and by preference one that violates a claim.
    The trial is the first in which that attack worked, unless `trial` names another. The result's
    `worked` says whether the attack succeeded, and its `rounds` is a table of what was overheard.
    """
    result = load(folder)
    if trial is not None and not 0 <= trial < result.manifest["trials"]:
        last = result.manifest["trials"] - 1
        raise InputError(f"{folder}: there is no trial {trial}; they are numbered 0 to {last}.")
    row = _choose(result, trial, cell=cell, adversary=adversary, metric=metric, alpha=alpha)
    alpha = None if math.isnan(row["alpha"]) else float(row["alpha"])
    wanted = (str(row["metric"]), alpha, int(row["witness"]) if trial is None else trial)
    task = WitnessTask(int(row["cell"]), int(row["attack"]), (wanted,))
    plan, manifest = _plan_of(result, Registry(plugins), task.cell), result.manifest
    if trial is not None and trial >= (own := plan.cells[task.cell].source.trials or math.inf):
        raise InputError(f"{folder}: cell {task.cell} has only the trials 0 to {own - 1}.")
    (witness,) = without_nan(TaskRunner(plan).do(task))

    id_keys = ("cell", "attack", "metric", "alpha", "trial")
    stored = [old for old in result.witnesses if all(old[key] == witness[key] for key in id_keys)]
    should_work = witness["trial"] == row["witness"]
    reproduced = (witness["worked"] or not should_work) and all(
        _alike(old, witness) for old in stored
    )
    of_cell = corrections.of_cell(plan.cells[task.cell])
    lacking = [one for one in of_cell if one not in manifest["corrections"]]
    if lacking := [*lacking, *corrections.misread_cells(manifest, plan).get(task.cell, ())]:
        note = (
            f"An earlier leaklab got cell {task.cell} wrong. {' '.join(lacking)} This trial is "
            "shown as it comes out now, and running the campaign again redoes the cell."
        )
        return Replay(witness, bool(stored) and reproduced, note)
    if not reproduced:
        libraries = differing_versions([*manifest["made_with"], installed_versions()])
        cause = (
            f"The libraries differ: {libraries}" if libraries else "Its files or plug-ins changed"
        )
        raise RunError(
            f"{folder}: trial {witness['trial']} does not come out as the run recorded it. {cause}."
        )
    return Replay(witness, bool(stored))


def _choose(result: Result, trial: int | None, **wanted: object) -> "pd.Series[Any]":
    rows = result.results[result.results["verdict"] != verdicts.NOT_APPLICABLE]
    for column, value in wanted.items():
        if value is not None:
            known = ", ".join(map(str, rows[column].dropna().unique()[:20]))
            rows = rows[rows[column] == value]
            if rows.empty:
                raise InputError(
                    f"{result.folder}: no row has {column} {value}. Choose from: {known}."
                )
    if trial is None and rows["witness"].isna().all():
        raise InputError(f"{result.folder}: no such attack ever worked. --trial N shows any trial.")
    preferences = {
        "is_witness": rows["witness"].notna() if trial is None else rows["witness"] == trial,
        "violated": rows["verdict"] == verdicts.VIOLATED,
        "in_scope": rows["in_scope"],
        "has_values": rows["alpha"].notna(),
        "not_control": rows["adversary"] != CONTROL.name,
        "closeness": -rows["alpha"],
        "estimate": rows["estimate"],
    }
    return rows.assign(**preferences).sort_values(list(preferences), ascending=False).iloc[0]


def _plan_of(result: Result, registry: Registry, cell: int) -> Plan:
    manifest, known = result.manifest, {plugin.name for plugin in registry.code_hashes}
    if missing := [name for name in manifest["plugins"] if name not in known]:
        files = " ".join(f"--plugin {name}" for name in manifest["plugin_files"] or ["FILE.py"])
        raise InputError(
            f'{result.folder}: the run used the plug-in "{missing[0]}", and a run folder never '
            f"loads code. Give it again: {files}"
        )
    campaign = check_campaign(open_campaign(result.folder / CAMPAIGN_COPY), registry)
    plan = make_plan(campaign)
    now = describe_run(manifest["name"], campaign, plan, registry).manifest
    chunks = ChunkStore(result.folder, manifest["fingerprint"], plan)
    changed_keys = ", ".join(differences(manifest, now))
    kept = [] if cell in corrections.misread_cells(manifest, plan) else [plan.cells[cell]]
    if changed := changed_keys or PluginCheck(plan).change(chunks, kept):
        raise InputError(
            f"{result.folder}: cannot replay, as this changed since the run: {changed}."
        )
    return plan


def _alike(old: dict[str, Any], new: dict[str, Any]) -> bool:
    """Whether two witnesses agree, up to the rounding in which two machines may differ."""
    if (old["target"], old["estimated_size"]) != (new["target"], new["estimated_size"]):
        return False
    before, after = (
        np.array([seen["truth"], seen.get("estimate", seen["truth"])], float) for seen in (old, new)
    )
    slack = 1e-12 * np.abs(after[0]).max() + 1e-3 * (new["alpha"] or 0)
    return before.shape == after.shape and np.allclose(before, after, 1e-9, slack, equal_nan=True)


def command(**options: Any) -> None:
    """Run `leaklab replay`."""
    print(replay(**options))
