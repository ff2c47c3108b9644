"""What a run is: the identity that its chunks belong to, and all that is needed to repeat it."""

import copy
import hashlib
import json
import platform
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cache
from importlib import metadata
from pathlib import Path
from typing import Any

import tomli_w

from ..plugins.registry import Registry
from ..spec.campaign import Campaign, Choice
from ..spec.section import PATH_KEYS
from ..trials.plan import Plan
from ..trials.seeds import ENGINE

FORMAT = 2
CAMPAIGN_COPY = Path("inputs", "campaign.toml")
# A larger input stays where it is, and the run folder points to it.
_LARGEST_COPY = 100 * 1024**2
_LIBRARIES = ("leaklab", "numpy", "scipy", "numba", "scikit-learn", "pandas", "pydantic")


@dataclass(frozen=True)
class Provenance:
    """`copies` maps each file under the run folder's inputs/ to its original."""

    manifest: dict[str, Any]
    copies: dict[Path, Path]

    @property
    def fingerprint(self) -> str:
        return str(self.manifest["fingerprint"])


def describe_run(name: str, campaign: Campaign, plan: Plan, registry: Registry) -> Provenance:
    copies: dict[Path, Path] = {}
    inputs: dict[str, str] = {}

    @cache
    def hash_of(given: str) -> str:
        with campaign.path(given).open("rb") as file:
            return hashlib.file_digest(file, "sha256").hexdigest()

    def stored_as(given: str) -> str:
        path = campaign.path(given)
        place = str(path.resolve())
        if path.stat().st_size <= _LARGEST_COPY:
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
    plugins = {kind.name: code for kind, code in registry.hashes.items() if kind in used}
    # More trials extend a run, and the confidence is applied only once the chunks are in.
    essence = {k: v for k, v in campaign.essence.items() if k not in ("trials", "confidence")}
    identity = _with_paths(essence, hash_of) | {"plug-in": plugins, "engine": ENGINE}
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
        "inputs": inputs,
        "plugins": plugins,
        "plugin_files": [Path(file.filename).name for file in registry.files],
        "notes": list(plan.notes),
        "versions": {"python": platform.python_version()} | dict(_versions()),
    }
    return Provenance(manifest, copies)


def differences(old: Any, new: Any, place: str = "") -> Iterator[str]:
    """The keys in which two identities differ."""
    if isinstance(old, dict) and isinstance(new, dict):
        for key in dict.fromkeys([*old, *new]):
            yield from differences(old.get(key), new.get(key), f"{place}.{key}".lstrip("."))
    elif place in ("defense", "adversary") and len(old or ()) == len(new):
        for old_entry, new_entry in zip(old, new, strict=True):
            yield from differences(old_entry, new_entry, place)
    elif old != new:
        table, _, key = place.partition(".")
        if key in PATH_KEYS.get(table, ()):
            yield f"the contents of {place}"
        else:
            yield "the version of leaklab" if place == "engine" else place


def _with_paths(tables: dict[str, Any], change: Callable[[str], str]) -> dict[str, Any]:
    tables = copy.deepcopy(tables)
    for table, keys in PATH_KEYS.items():
        for key in set(keys) & set(tables.get(table, ())):
            given = tables[table][key]
            tables[table][key] = (
                list(map(change, given)) if isinstance(given, list) else change(given)
            )
    return tables


def _versions() -> Iterator[tuple[str, str]]:
    for library in _LIBRARIES:
        try:
            yield library, metadata.version(library)
        except metadata.PackageNotFoundError:
            yield library, "unknown"
