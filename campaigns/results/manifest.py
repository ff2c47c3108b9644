"""A run's manifest.json, which identifies the run and holds all that is needed to repeat it."""

import copy
import hashlib
import json
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Any

import tomli_w

from ...reports import notation
from ..plugins.registry import Registry
from ..spec.campaign import Campaign
from ..spec.in_memory import is_temporary
from ..spec.section import PATH_KEYS
from ..spec.table_reader import Choice
from ..trials.plan import Plan
from ..trials.seeds import ENGINE
from . import corrections
from .identity import FREE_KEYS
from .versions import installed_versions

FORMAT = 3
CAMPAIGN_COPY = Path("inputs", "campaign.toml")
# A larger input stays where it is, and the run folder points to it.
_LARGEST_COPY = 100 * 1024**2
# The default attacks in run folders of format 1.
_FIRST_ATTACKS = ("blind", "recover-state", "sum-residuals", "l-guess", "l-guess-pooled", "null-ml")


@dataclass(frozen=True)
class Provenance:
    """A run's manifest and its input files. `copies` maps each copy in inputs/ to its original."""

    manifest: dict[str, Any]
    copies: dict[Path, Path]


def describe_run(name: str, campaign: Campaign, plan: Plan, registry: Registry) -> Provenance:
    """Build the manifest of a run that is about to start, and list the inputs to copy."""
    copies: dict[Path, Path] = {}
    inputs: dict[str, str] = {}

    @cache
    def hash_of(given: str) -> str:
        with campaign.path(given).open("rb") as file:
            return hashlib.file_digest(file, "sha256").hexdigest()

    def stored_as(given: str) -> str:
        path = campaign.path(given)
        place = str(path.resolve())
        if path.stat().st_size <= _LARGEST_COPY or is_temporary(path):
            place = f"{hash_of(given)[:8]}/{path.name}"
            copies[CAMPAIGN_COPY.parent / place] = path
        inputs[place] = hash_of(given)
        return place

    choices: tuple[Choice[Any], ...] = (
        *campaign.defenses,
        *campaign.adversaries,
        *campaign.observations,
    )
    used = {type(choice.model) for choice in choices} | set(map(type, campaign.metrics))
    code = {kind.name: hashes for kind, hashes in registry.code_hashes.items() if kind in used}
    plugins = {name: next(iter(hashes.values())) for name, hashes in code.items()}
    non_default = {key: value for key, value in campaign.essence.items() if key not in FREE_KEYS}
    identity = _with_paths(non_default, hash_of) | {"plug-in": plugins, "engine": ENGINE}
    resolved = _with_paths({"trials": 0} | campaign.resolved | {"trials": plan.trials}, stored_as)
    manifest = {
        "format": FORMAT,
        "complete": False,
        "name": name,
        "fingerprint": hashlib.sha256(json.dumps(identity, sort_keys=True).encode()).hexdigest(),
        "identity": identity,
        "campaign": resolved,
        "campaign_toml": tomli_w.dumps(resolved),
        "seed": resolved["seed"],
        "trials": plan.trials,
        "confidence": plan.confidence,
        "until_decided": False,
        # A look is one working out of the verdicts from the trials so far. Each is listed with its
        # number of trials and its confidence.
        "looks": [],
        "inputs": inputs,
        "plugins": plugins,
        "plugin_code": code,
        "plugin_files": [Path(file.filename).name for file in registry.files],
        "notes": list(plan.notes),
        "versions": installed_versions(),
        # Every set of versions that did some of the work, here or on a worker.
        "made_with": [],
        # If leaklab chose the attacks, this becomes what the campaign wrote for them, such as
        # "auto".
        "adversaries_asked": None,
        # The mistakes of earlier releases that these results are free of. "redone" has notes on the
        # stored work that was repeated because of such mistakes.
        "corrections": list(
            dict.fromkeys(one for cell in plan.cells for one in corrections.of_cell(cell))
        ),
        "redone": [],
    }
    return Provenance(manifest, copies)


def at_look(manifest: dict[str, Any], look: Plan) -> dict[str, Any]:
    """Return the manifest, updated for verdicts that rest on the trials of the plan `look`."""
    campaign = manifest["campaign"] | {"trials": look.trials}
    latest, looks = {"trials": look.trials, "confidence": look.confidence}, manifest["looks"]
    return manifest | {
        "campaign": campaign,
        "campaign_toml": tomli_w.dumps(campaign),
        "trials": look.trials,
        "until_decided": look.until_decided,
        "looks": looks if latest in looks else [*looks, latest],
    }


def added_risk(manifest: dict[str, Any]) -> list[str]:
    """Return a warning if the run was judged at several numbers of trials.

    Each judging is another chance for a confidence interval to miss the true value.
    `--until-decided` allows for that in advance, and needs no warning.
    """
    risks: dict[int, float] = {}
    for look in manifest["looks"]:
        risks[look["trials"]] = max(risks.get(look["trials"], 0), 1 - look["confidence"])
    if manifest["until_decided"] or len(risks) < 2:
        return []
    together = notation.confidence(round(max(0.0, 1 - sum(risks.values())), 12))
    alone = notation.confidence(manifest["confidence"])
    note = (
        f"This run has been judged {len(risks)} times, from {min(risks):,} to {max(risks):,} "
        f"trials. These intervals have {alone} confidence if earlier results had no say in their "
        f"number of trials; all looks together have {together}. With --until-decided, looking "
        "again adds no risk."
    )
    return [note]


def upgraded(manifest: dict[str, Any]) -> dict[str, Any]:
    """Return a stored manifest with the keys that format 1 lacked filled in."""
    has_files = bool(manifest["plugin_files"])
    had_default = manifest["identity"]["adversary"] == [{"name": name} for name in _FIRST_ATTACKS]
    lacking: dict[str, Any] = {
        # Format 1 stored the hash of a plug-in file's text, which can still be compared. For a
        # plug-in passed as a class, its hash cannot be computed again.
        "plugin_code": {
            name: {"text": code} if has_files else {} for name, code in manifest["plugins"].items()
        },
        "made_with": [manifest["versions"]],
        "adversaries_asked": {"entries": []} if had_default else None,
        "looks": [{key: manifest[key] for key in ("trials", "confidence")}] * manifest["complete"],
        "corrections": [],
        "redone": [],
    }
    return lacking | manifest


def _with_paths(tables: dict[str, Any], change: Callable[[str], str]) -> dict[str, Any]:
    tables = copy.deepcopy(tables)
    for table, keys in PATH_KEYS.items():
        for key in set(keys) & set(tables.get(table, ())):
            given = tables[table][key]
            tables[table][key] = (
                list(map(change, given)) if isinstance(given, list) else change(given)
            )
    return tables
