"""A checked campaign: each table with its defaults filled in and its lists of values expanded."""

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
from .attacks import AUTO, DEFAULT_ATTACKS, has_auto, spell_out_auto
from .claims import ClaimKeys, check_claims
from .file import CampaignFile
from .networks import NETWORKS, NetworkSection
from .overall import Overall
from .recording import Recording
from .secrets import SECRETS
from .section import CampaignSection
from .table_reader import Choice, TableReader

_DEFAULT_DEFENSE = "pr-cpoa"


@dataclass(frozen=True)
class Campaign:
    """A campaign whose keys have been checked, with a list of choices for each TOML table.

    A table has several choices if it sweeps a key, which means to give it a list of values.
    `resolved` is laid out like the file, with every default written out. `origin` names the
    campaign in error messages. Relative paths start from `folder`.
    """

    origin: str
    folder: Path
    resolved: dict[str, Any]
    # Like `resolved`, but without the keys that are at their defaults. Runs are compared by this,
    # so a version of leaklab that adds a key still recognises an older run.
    essence: dict[str, Any]
    overall: list[Choice[Overall]]
    networks: list[Choice[NetworkSection]]
    secrets: list[Choice[CampaignSection]]
    observations: list[Choice[Observation]]
    recordings: list[Choice[Recording]]
    defenses: list[Choice[Defense]]
    adversaries: list[Choice[Adversary]]
    metrics: list[Metric]
    claims: list[ClaimKeys]
    # A log can be audited without saying which defense produced it.
    names_defense: bool
    # True if the campaign left the choice of attacks to leaklab.
    adversaries_implied: bool

    def path(self, given: str) -> Path:
        """Return the path of a file that the campaign names."""
        if any(ord(character) < 32 for character in given):
            raise InputError(
                f"{self.origin}: the path {given!r} holds a control character, because TOML reads "
                "a backslash as an escape. Use forward slashes."
            )
        path = self.folder / Path(given).expanduser()
        # A campaign written on Windows should run elsewhere too.
        return path if path.exists() else self.folder / Path(given.replace("\\", "/")).expanduser()


def check_campaign(file: CampaignFile, registry: Registry) -> Campaign:
    """Check every table of a campaign, fill in its defaults and expand its sweeps.

    Raises InputError at the first key that is unknown or has a bad value.
    """
    reader = TableReader(file, registry.hint)
    recorded = "recording" in file.tables
    log_keys = file.tables.get("recording")
    # A log under `history` or `packets` has all that travelled, and needs no defense. A log under
    # `messages` is of push-sum: it lists its own links, and is checked against a defense.
    is_plain_log = isinstance(log_keys, dict) and not {"history", "packets"}.isdisjoint(log_keys)
    for table in ("secrets",) if is_plain_log else ("network", "secrets"):
        if recorded and table in file.tables:
            raise InputError(f"{file.origin}: [recording] stands in for [{table}]; give only one.")
    overall = reader.overall()
    has_network = not recorded or "network" in file.tables
    networks = reader.kinds("network", NETWORKS) if has_network else []
    secrets = [] if recorded else reader.kinds("secrets", SECRETS)
    recordings = reader.kinds("recording", (Recording,)) if recorded else []
    kinds = list(registry.observations.values())
    observations = reader.observations(file.entries("observation"), kinds)

    names_defense = bool(file.entries("defense")) or not is_plain_log
    defenses: list[Choice[Defense]] = [Choice(Unnamed(), {}, Unnamed.name)]
    if names_defense:
        entries = file.entries("defense") or [_DEFAULT_DEFENSE]
        defenses = reader.entries("defense", entries, registry.defenses, default=_DEFAULT_DEFENSE)
    if recorded and len(defenses) > 1:
        raise InputError(
            f"{file.origin}: a recording takes one [[defense]], which it claims to be."
        )
    if recorded and len(networks) > 1:
        raise InputError(
            f"{file.origin}: a recording takes one [network], which it ran on. Remove the list."
        )

    asked = file.entries("adversary")
    is_slow = not recorded and not all(choice.model.batched for choice in defenses)
    training_trials = overall[0].model.trials if is_slow and file.brief_training else None
    if asked:
        attacks = spell_out_auto(asked, registry.given, file.origin, training_trials)
    elif recorded or file.entries("claim") or not all(map(_suits_default_attacks, defenses)):
        # Attacks from plug-ins are added only if the campaign asks for them.
        attacks = spell_out_auto([AUTO], (), file.origin, training_trials)
    else:
        attacks = list(DEFAULT_ATTACKS)
    adversaries = reader.entries("adversary", attacks, registry.adversaries, always=CONTROL.name)

    metrics = [metric() for metric in registry.metrics.values()]
    defense_names = [name for choice in defenses for name in (choice.label, choice.model.name)]
    rate_metrics = [metric.name for metric in metrics if metric.takes_alpha]
    claims = check_claims(file.tables.get("claim", []), file.origin, rate_metrics, defense_names)
    if claims:
        reader.resolved["claim"] = [claim.model_dump(exclude_defaults=True) for claim in claims]
    alphas = overall[0].model.alpha
    if unlisted := [claim.alpha for claim in claims if claim.alpha not in (None, *alphas)]:
        return check_campaign(file.overridden(alpha=[*alphas, *unlisted]), registry)

    factors = (overall, networks, secrets, recordings, observations, defenses)
    reader.check_cells(math.prod(len(choices) or 1 for choices in factors))
    return Campaign(
        origin=file.origin,
        folder=file.folder,
        resolved=reader.resolved,
        essence=reader.essence,
        overall=overall,
        networks=networks,
        secrets=secrets,
        observations=observations,
        recordings=recordings,
        defenses=defenses,
        adversaries=adversaries,
        metrics=metrics,
        claims=claims,
        names_defense=names_defense,
        adversaries_implied=not asked or has_auto(asked),
    )


def _suits_default_attacks(choice: Choice[Defense]) -> bool:
    return type(choice.model) in protocols.BUILT_IN and not choice.model.has_own_loop()
