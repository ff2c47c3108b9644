"""A checked campaign: each table with its defaults filled in and its sweeps laid out."""

import math
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from ...adversaries import Adversary, Observation
from ...adversaries.catalogue import CONTROL
from ...defenses import Defense, protocols
from ...defenses.errors import InputError
from ...defenses.protocols.unnamed import Unnamed
from ...metrics import Metric
from ..plugins.registry import Registry
from .claims import ClaimKeys, check_claims
from .file import CampaignFile
from .networks import NETWORKS, NetworkSection
from .overall import Overall
from .recording import Recording
from .secrets import SECRETS
from .section import Section
from .table_reader import (
    DEFAULT_ATTACKS,
    Choice,
    TableReader,
)


@dataclass(frozen=True)
class Campaign:
    """`resolved` is laid out like the file, with every default written out."""

    origin: str
    folder: Path
    resolved: dict[str, Any]
    # The same without the values that are defaults, so a release that adds a key still agrees.
    essence: dict[str, Any]
    overall: list[Choice[Overall]]
    networks: list[Choice[NetworkSection]]
    secrets: list[Choice[Section]]
    observations: list[Choice[Observation]]
    recordings: list[Choice[Recording]]
    defenses: list[Choice[Defense]]
    adversaries: list[Choice[Adversary]]
    metrics: list[Metric]
    claims: list[ClaimKeys]
    # Whether the defense is the user's word, and whether the attacks are leaklab's choice.
    names_defense: bool
    adversaries_implied: bool

    def path(self, given: str) -> Path:
        if any(ord(character) < 32 for character in given):
            raise InputError(
                f"{self.origin}: the path {given!r} holds a control character, because TOML reads "
                "a backslash as an escape. Use forward slashes."
            )
        path = self.folder / Path(given).expanduser()
        # A campaign written on Windows should run elsewhere too.
        return path if path.exists() else self.folder / Path(given.replace("\\", "/")).expanduser()


def check_campaign(file: CampaignFile, registry: Registry) -> Campaign:
    reader = TableReader(file, registry.hint)
    recorded = "recording" in file.tables
    log_keys = keys if isinstance(keys := file.tables.get("recording"), dict) else {}
    has_own_form = bool({"history", "packets"} & set(log_keys))
    for table in ("secrets",) if has_own_form else ("network", "secrets"):
        if recorded and table in file.tables:
            raise InputError(f"{file.origin}: [recording] stands in for [{table}]; give only one.")
    overall = reader.overall()
    has_network = not recorded or "network" in file.tables
    networks = reader.kinds("network", NETWORKS) if has_network else []
    secrets = [] if recorded else reader.kinds("secrets", SECRETS)
    recordings = reader.kinds("recording", (Recording,)) if recorded else []
    watches = reader.observations(list(registry.observations.values()))

    names_defense = bool(file.tables.get("defense")) or not has_own_form
    defenses: list[Choice[Defense]] = [Choice(Unnamed(), {}, Unnamed.name)]
    if names_defense:
        defenses = reader.entries("defense", registry.defenses, ["pr-cpoa"])
    if recorded and len(defenses) > 1:
        raise InputError(
            f"{file.origin}: a recording takes one [[defense]], which it claims to be."
        )
    unfamiliar = recorded or bool(file.tables.get("claim")) or not all(map(_has_defaults, defenses))
    implied = reader.spell_out_auto(registry, by_default=unfamiliar)
    adversaries = reader.entries("adversary", registry.adversaries, DEFAULT_ATTACKS, CONTROL.name)

    metrics = [metric() for metric in registry.metrics.values()]
    called = [name for choice in defenses for name in (choice.label, choice.model.name)]
    rates = [metric.name for metric in metrics if metric.takes_alpha]
    claims = check_claims(file.tables.get("claim", []), file.origin, rates, called)
    if claims:
        reader.resolved["claim"] = [claim.model_dump(exclude_defaults=True) for claim in claims]
    alphas = overall[0].model.alpha
    if unlisted := [claim.alpha for claim in claims if claim.alpha not in (None, *alphas)]:
        return check_campaign(file.overridden(alpha=[*alphas, *unlisted]), registry)

    factors = (overall, networks, secrets, recordings, watches, defenses)
    reader.check_cells(math.prod(len(choices) or 1 for choices in factors))
    return Campaign(
        origin=file.origin,
        folder=file.folder,
        resolved=reader.resolved,
        essence=reader.essence,
        overall=overall,
        networks=networks,
        secrets=secrets,
        observations=watches,
        recordings=recordings,
        defenses=defenses,
        adversaries=adversaries,
        metrics=metrics,
        claims=claims,
        names_defense=names_defense,
        adversaries_implied=implied or not file.tables.get("adversary"),
    )


def _has_defaults(choice: Choice[Defense]) -> bool:
    """Whether the default attacks were made for this defense."""
    return type(choice.model) in protocols.BUILT_IN and not choice.model.has_own_loop()
