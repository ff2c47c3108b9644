"""Writing an audit's campaign, with defaults for the network, secrets and observers.

A log is either a *history*, which has every agent's state in each round, or *packets*, a table with
a row for each message. `tables` are the sections of a campaign file, as a dict.
"""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from ...defenses import Defense
from ...defenses.errors import InputError
from ...metrics.quantities import INFORMATION, QUANTITIES
from ..planning.cells import make_plan
from ..plugins.registry import Registry
from ..readers.graphs.formats.detecting import read_raw_graph
from ..readers.options import ReadOptions
from ..recordings.rows import heads_packets, read_messages
from ..spec.campaign import Campaign, check_campaign
from ..spec.file import open_campaign
from ..spec.networks import GraphFromFile
from ..trials.plan import Plan
from ..trials.simulated import Simulated
from ..trials.utility import measure_utility
from .audit_text import with_settings

Keys = dict[str, Any]

_PACKETS = (".csv", ".tsv", ".parquet", ".xlsx")
LOGS = (".mat", ".npz", *_PACKETS)
_TRIALS = 2000
_COMMON = {"alpha": [1e-3, 0.1], "adversary": "auto", "observation": {"kind": "all-links"}}
_MOST_CURIOUS = 12
# When an audit listens for more rounds than the default, agents times rounds may not exceed this.
# The eavesdropper has this limit to itself, and the coalitions share one.
_MOST_MESSAGES = 900
_SCALARS = (
    "Each secret here is one number, so vectors were not tried. To try them, add "
    '--set "secrets.sizes=[3]".'
)


@dataclass(frozen=True)
class Draft:
    """A campaign that the defense or log can run in, before observers and claims are added."""

    tables: Keys
    campaign: Campaign
    plan: Plan
    notes: tuple[str, ...] = ()

    def completed(self, members: list[str], claims: list[Keys]) -> Keys:
        """Return the campaign's tables with the audit's observers and claims added.

        The observers are an eavesdropper on all links, and either the coalition of `members` or
        single curious agents.
        """
        first = self.plan.cells[0]
        coalitions = [members] if members else self._sampled_agents()
        observations = [
            {"kind": "all-links"} | self._longer_listening(1),
            {"kind": "coalition", "members": coalitions} | self._longer_listening(len(coalitions)),
        ]
        # Mutual information shows who is exposed, so it is measured even if nothing is claimed
        # about it.
        if first.setting.prior and all(claim["quantity"] != INFORMATION.name for claim in claims):
            claims = [*claims, {"quantity": INFORMATION.name}]
        whole = {"to_the_end": True} if isinstance(first.source, Simulated) else {}
        return whole | self.tables | {"observation": observations, "claim": claims}

    def with_all_coalitions(self, observations: Any, sizes: list[int]) -> Any:
        """Add an observation for the worst coalition of each of these sizes.

        On a large network, only a sample of the agents are simulated as curious. Size 1 is then
        added, so that the proofs still cover every agent as an observer.
        """
        source = self.plan.cells[0].source
        entries = observations if isinstance(observations, list) else [observations]
        last = entries[-1] if isinstance(entries[-1], dict) else {}
        if last.get("members") == self._sampled_agents() and isinstance(source, Simulated):
            sizes = [1] * (len(source.names) > _MOST_CURIOUS) + sizes
        if not sizes:
            return observations
        shared = {key: last[key] for key in ("target", "rounds") if key in last}
        return [*entries, {"kind": "coalition", "size": sorted(set(sizes))} | shared]

    def _sampled_agents(self) -> list[list[str]]:
        names = self.plan.cells[0].source.names
        spread = np.linspace(0, len(names) - 1, min(len(names), _MOST_CURIOUS)).round().astype(int)
        return [[names[place]] for place in spread]

    def _longer_listening(self, observers: int) -> Keys:
        """Return a `rounds` key that listens until the defense stops adding noise.

        The rounds are limited by `_MOST_MESSAGES`. The dict is empty if the default listens long
        enough.
        """
        cells = [cell for cell in self.plan.cells if isinstance(cell.source, Simulated)]
        if all(cell.source.duration(cell.defense) < np.inf for cell in cells):
            return {}
        ends = max(measure_utility(cell, self.plan.precision).masking_rounds for cell in cells)
        rounds = min(ends, _MOST_MESSAGES // (observers * cells[0].public.agents))
        return {"rounds": rounds} if rounds > max(cell.public.rounds for cell in cells) else {}


@dataclass(frozen=True)
class Drafter:
    """Chooses a campaign for an audit, from what the user gave.

    `network` and `secrets` are None if the user gave none. `settings` has dotted keys such as
    "defense.noise_std".
    """

    network: Any
    secrets: Any
    settings: Keys
    registry: Registry

    def of_log(self, log: Path | Keys) -> Draft:
        """Draft the campaign for a log, given as a file or as a dict of arrays."""
        if not isinstance(log, Path):
            return self._of_recording({"history": log, "secrets": self.secrets})
        with _advice_on_messages(log):
            if log.suffix.lower() not in _PACKETS or not heads_packets(log, self._options()):
                return self._of_recording({"history": log, "secrets": self.secrets})
            beside = log.with_stem("secrets")
            if self.secrets is None and not beside.exists():
                raise InputError(
                    f"{log}: packets need the secrets behind them. Give --secrets FILE."
                )
            secrets = beside if self.secrets is None else self.secrets
            return self._of_recording({"packets": log, "secrets": secrets})

    def of_code(self, defenses: list[type[Defense]], claims: list[Keys]) -> Draft:
        """Draft the campaign that simulates these defenses."""
        draft = self._of_code(defenses, claims)
        uses_default = self.secrets is None and "secrets.sizes" not in self.settings
        notes = [_SCALARS] * (uses_default and draft.plan.cells[0].source.width == 1)
        return replace(draft, notes=tuple(notes))

    def _of_code(self, defenses: list[type[Defense]], claims: list[Keys]) -> Draft:
        """Try networks and secrets in order of preference, until the defenses accept a pair."""
        common = {"trials": _TRIALS, "defense": [{"name": kind.name} for kind in defenses]}
        laws = self._laws(defenses, claims)

        def on(*networks: Keys) -> list[Keys]:
            return [common | {"network": one, "secrets": law} for one in networks for law in laws]

        if self.network is None:
            size = {"agents": 9} if self.secrets is None else {}
            return self._first_that_fits(on({"kind": "grid", "weights": "metropolis"} | size))
        file_weights, *by_rule = (
            {"path": self.network, "weights": rule} for rule in ("file", "metropolis", "push-sum")
        )
        try:
            return self._first_that_fits(on(file_weights))
        except InputError as refusal:
            draft = self._first_that_fits(on(*by_rule))
            # The user's weights were refused. Do not silently replace them, since the verdict would
            # be mistaken for one on the user's matrix.
            if _has_mixing_matrix(draft.campaign):
                rule = draft.tables["network"]["weights"]
                raise InputError(
                    f"{refusal} To audit its links alone, add --set network.weights={rule}."
                ) from None
            return draft

    def _of_recording(self, recording: Keys) -> Draft:
        tables: Keys = {"recording": recording}
        if self.network is not None:
            tables["network"] = {"path": self.network}
            file = open_campaign(with_settings(_COMMON | tables, self.settings), "audit")
            if _has_mixing_matrix(check_campaign(file, self.registry)):
                tables["network"]["weights"] = "file"
        draft = self._first_that_fits([tables])
        # If the log can be read in several ways, an audit asks which is meant. `run` tries every
        # reading instead, so that campaigns stored by earlier releases still run.
        if question := draft.plan.cells[0].source.question:
            raise InputError(question)
        return draft

    def _options(self) -> ReadOptions:
        """Return the settings on how to read the log's table. Bad ones are reported later."""
        stated = {key: self.settings.get(f"recording.{key}") for key in ReadOptions.model_fields}
        try:
            return ReadOptions(**stated)
        except ValueError:
            return ReadOptions()

    def _laws(self, defenses: list[type[Defense]], claims: list[Keys]) -> list[Keys]:
        if self.secrets is not None:
            return [{"path": self.secrets}]
        # A defense's own claim bounds a success rate, and assumes secrets too widely spread to
        # guess. For quantities such as mutual information, standard normal secrets are used.
        on_rates = any(kind.claim is not Defense.claim for kind in defenses)
        wide = on_rates and not any(claim["quantity"] in QUANTITIES for claim in claims)
        drawn = {"kind": "uniform", "sizes": [3]} if wide else {"kind": "normal", "sizes": [1]}
        if "secrets.kind" in self.settings:
            return [{} if self.settings["secrets.kind"] == "paper" else {"sizes": drawn["sizes"]}]
        if any(key.startswith("secrets.") for key in self.settings):
            return [drawn]
        return [drawn, {"kind": "paper"}]

    def _first_that_fits(self, choices: list[Keys]) -> Draft:
        refusals = []
        for tables in (with_settings(_COMMON | own, self.settings) for own in choices):
            try:
                campaign = check_campaign(open_campaign(tables, "audit"), self.registry)
                return Draft(tables, campaign, make_plan(campaign))
            except InputError as error:
                refusals.append(error)
        raise refusals[-1]


def _has_mixing_matrix(campaign: Campaign) -> bool:
    """Whether the network's file holds a weight matrix, and not distances or costs.

    It counts as a weight matrix if some diagonal entry lies strictly between 0 and 1.
    """
    section = campaign.networks[0].model
    assert isinstance(section, GraphFromFile)
    raw_graph = read_raw_graph(campaign.path(section.path), section)
    if raw_graph.weights is None:
        return False
    diagonal = raw_graph.weights[raw_graph.edges[:, 0] == raw_graph.edges[:, 1]]
    return bool(((diagonal > 0) & (diagonal < 1)).any())


@contextmanager
def _advice_on_messages(path: Path) -> Iterator[None]:
    """Catch the refusal of a log of push-sum's messages, and advise `leaklab run` for it."""
    try:
        yield
    except InputError as refusal:
        try:
            read_messages(path, ReadOptions(), last_needed=1)
        except InputError:
            raise refusal from None
        raise InputError(
            f"{path}: it has a column of weights, so it is a log of push-sum's messages, and audit "
            "takes histories and packets. Give `leaklab run` a campaign with the lines "
            f'defense = "NAME" and recording = {{ messages = "{path.as_posix()}", secrets = '
            '"FILE" }. If x is exactly what travelled, delete the weights instead.'
        ) from None
