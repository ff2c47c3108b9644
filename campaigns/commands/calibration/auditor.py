"""Evaluating a defense at a given noise, by proofs alone or by a whole run."""

import tempfile
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from ....defenses.errors import InputError
from ....metrics.quantities import EPSILON, MU, QUANTITIES
from ....reports.records import Bracket
from ....reports.study import Study
from ...claims.stated import CAMPAIGN
from ...machine import one_thread
from ...planning.cells import make_plan
from ...plugins.registry import Plugin, Registry
from ...results.proofs_alone import decide_by_proofs
from ...running.runner import run
from ...spec.campaign import check_campaign
from ...spec.claims import ClaimKeys
from ...spec.file import CampaignFile, plain
from ...trials.plan import Plan
from ..audit import draft_audit
from ..audit_text import Settings, parsed_claim, parsed_settings
from .candidates import Candidate, Keys, Thing, candidates_of


@dataclass(frozen=True)
class Auditor:
    """The audit in which `calibrate` and `compare` try each defense at different noises.

    `file` is the audit's campaign. `claims` holds only the claims that the user stated.
    """

    candidates: list[Candidate]
    claims: list[Keys]
    file: CampaignFile
    plugins: list[Plugin]
    workers: int
    _proved: dict[str, list[Bracket]] = field(default_factory=dict)

    @classmethod
    def of(
        cls,
        origin: str,
        things: Sequence[Thing],
        *,
        claim: str | Sequence[str],
        key: str | Sequence[str],
        network: Any,
        members: Sequence[str | int],
        coalitions: int | Sequence[int],
        secrets: Any,
        settings: Settings,
        trials: int | None,
        seed: int | None,
        workers: int,
        plugins: Plugin | Iterable[Plugin],
    ) -> "Auditor":
        """Set up the audit from the arguments of the command named `origin`."""
        texts = [claim] if isinstance(claim, str) else list(claim)
        claims = list(map(parsed_claim, texts))
        if not claims or not all("bound" in one for one in claims):
            raise InputError(
                f"{origin} finds the noise for a claim with a bound. State one, as in "
                '--claim "epsilon <= 1, delta = 1e-5".'
            )
        given = [plugins] if isinstance(plugins, str | Path | type) else list(plugins)
        keys = [key] if isinstance(key, str) else list(key)
        candidates, others, given = candidates_of(
            things, keys, parsed_settings(settings), given, origin
        )
        entries = [one.entry(one.start) for one in candidates]
        file, given = draft_audit(
            candidates[0].name,
            claim=texts,
            settings=others | {"defense": entries},
            plugins=given,
            network=network,
            members=members,
            coalitions=coalitions,
            secrets=secrets,
        )
        file = replace(file, origin=f"{origin}-{candidates[0].name}")
        file = file.overridden(trials=trials, seed=seed)
        distinct = [one for place, one in enumerate(claims) if one not in claims[:place]]
        return cls(candidates, distinct, file, given, workers)

    def with_tables(self, **tables: Any) -> CampaignFile:
        """Return the audit's campaign with these tables replaced."""
        return self.file.overridden(**plain(tables, self.file.origin))

    @property
    def observers(self) -> list[Keys]:
        """The audit's observations, with the worst single agent in place of a list of agents.

        That is the worst coalition of size 1, which needs one cell and not a cell for each agent.
        """
        entries = self.file.entries("observation")

        def is_sample(entry: Keys) -> bool:
            members = entry.get("members", [])
            return len(members) > 1 and all(isinstance(m, list) and len(m) == 1 for m in members)

        if not (sample := next(filter(is_sample, entries), None)):
            return entries
        sizes = {size for entry in entries for size in _listed(entry.get("size", []))}
        every = {key: value for key, value in sample.items() if key != "members"}
        others = [entry for entry in entries if entry is not sample and "size" not in entry]
        return [*others, every | {"size": sorted({1, *sizes})}]

    def plan(self, **tables: Any) -> Plan:
        """Plan the audit for proofs: with these tables replaced, and only the blind attack."""
        file = self.with_tables(**{"observation": self.observers, "adversary": ["blind"]} | tables)
        with one_thread():
            return make_plan(check_campaign(file, Registry(self.plugins)))

    def by_proofs(self, entry: Keys, claims: list[Keys]) -> list[Bracket]:
        """Decide the `claims` by proofs alone. `entry` is a campaign's [[defense]] table.

        All of the user's claims are decided at once and cached, since the search for each claim
        starts at the same noise.
        """
        if (key := repr(entry)) not in self._proved:
            every = [one for one in self.claims if one["quantity"] in QUANTITIES]
            with one_thread():
                self._proved[key] = stated(
                    decide_by_proofs(self.plan(defense=[entry], claim=every))
                )
        return [
            one for one in self._proved[key] if any(_matches_claim(one, keys) for keys in claims)
        ]

    def by_proofs_for(self, entry: Keys, claims: list[Keys], worst: list[Bracket]) -> list[Bracket]:
        """Decide as `by_proofs` does, but try only the coalitions in the brackets `worst`."""
        found = [one.members for one in worst if one.members]
        observers = [
            {key: value for key, value in own.items() if key != "size"} | {"members": found}
            if "size" in own
            else own
            for own in self.observers
        ]
        with one_thread():
            plan = self.plan(defense=[entry], claim=claims, observation=observers)
            return stated(decide_by_proofs(plan))

    def by_trials(self, entry: Keys, claims: list[Keys]) -> list[Bracket]:
        """Decide the `claims` on the defense `entry` by a whole run in a temporary folder."""
        # Trials refute epsilon and mu only by the distinguishing game, which needs no attack.
        is_game = all(claim["quantity"] in (EPSILON.name, MU.name) for claim in claims)
        lean = {"adversary": ["blind"], "observation": self.observers} if is_game else {}
        file = self.with_tables(defense=[entry], claim=claims, **lean)
        with tempfile.TemporaryDirectory(prefix="leaklab-") as folder:
            options: Keys = {"workers": self.workers, "report": False, "progress": False}
            return stated(Study(run(file, out=folder, plugins=self.plugins, **options)).claims)


def stated(brackets: Iterable[Bracket]) -> list[Bracket]:
    """Keep the brackets of the user's claims, and drop those of a defense's own claim.

    A defense's own claim changes with its noise, so it is no goal to calibrate to.
    """
    return [one for one in brackets if one.source == CAMPAIGN and one.bound is not None]


def _matches_claim(bracket: Bracket, keys: Keys) -> bool:
    claim = ClaimKeys(**keys)
    asked = claim.quantity, claim.bound, claim.delta, claim.sensitivity
    found = bracket.quantity, bracket.bound, bracket.delta or 0.0, bracket.sensitivity
    return found == asked and bracket.neighbours in ("", claim.neighbours or "one")


def _listed(value: Any) -> list[Any]:
    return value if isinstance(value, list) else [value]
