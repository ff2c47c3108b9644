"""`leaklab audit`: finding who a protocol or a log exposes, and judging each claim on it."""

import shlex
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from ...defenses import Defense, protocols
from ...defenses.errors import InputError
from ...reports import notation, reading
from ..naming import canonical, unknown
from ..planning.inputs import reading_logs_once
from ..plugins.registry import Plugin, Registry
from ..results.result import Result
from ..running.runner import run
from ..running.workers import with_workers
from ..spec.file import CampaignFile, open_campaign
from .audit_drafts import LOGS, Drafter
from .audit_text import Settings, parsed_claim, parsed_settings, with_settings
from .run import conclude

_MOST_NAMED = 12


@reading_logs_once()
def audit(
    thing: str | Path | type[Defense] | Defense | Mapping[str, Any],
    *,
    network: Any = None,
    claim: str | Sequence[str] = (),
    members: Sequence[str | int] = (),
    coalitions: int | Sequence[int] = (),
    secrets: Any = None,
    settings: Settings = (),
    out: str | Path | None = None,
    trials: int | None = None,
    seed: int | None = None,
    workers: int = 1,
    plugins: Plugin | Iterable[Plugin] = (),
    report: bool = True,
    progress: bool = True,
    until_decided: bool = False,
) -> Result:
    """Judge the claims on `thing`: a defense's file, class, instance or name, or a log.

    One observer is an eavesdropper on all links. The others are each agent alone or, if `members`
    is given, that coalition. `coalitions` adds the worst of all coalitions of that many agents.
    Proofs cover all rounds of the protocol. `claim` is text such as "epsilon <= 1, delta = 1e-5".
    `network`, `secrets` and a log of the agents' states may be files, or Python objects such as
    arrays. `settings` gives any other key of a campaign, as in {"defense.noise_std": [2, 4]}.

    The other arguments are those of `run`. The Result has a verdict on each claim.
    """
    campaign, given = draft_audit(
        thing,
        network=network,
        claim=claim,
        members=members,
        coalitions=coalitions,
        secrets=secrets,
        settings=settings,
        plugins=plugins,
    )
    return run(
        replace(campaign, proofs_first=True),
        out=out,
        trials=trials,
        seed=seed,
        workers=workers,
        plugins=given,
        report=report,
        progress=progress,
        until_decided=until_decided,
    )


def draft_audit(
    thing: str | Path | type[Defense] | Defense | Mapping[str, Any],
    *,
    network: Any = None,
    claim: str | Sequence[str] = (),
    members: Sequence[str | int] = (),
    coalitions: int | Sequence[int] = (),
    secrets: Any = None,
    settings: Settings = (),
    plugins: Plugin | Iterable[Plugin] = (),
) -> tuple[CampaignFile, list[Plugin]]:
    """Return the campaign that `audit` would run, and the plug-ins that it needs."""
    all_plugins = [plugins] if isinstance(plugins, str | Path | type) else list(plugins)
    claims = [parsed_claim(text) for text in ([claim] if isinstance(claim, str) else claim)]
    keys = parsed_settings(settings)
    if isinstance(thing, Defense):
        own = thing.model_dump(mode="json", exclude_unset=True)
        keys, thing = {f"defense.{key}": value for key, value in own.items()} | keys, type(thing)
    if not isinstance(thing, str | Path | type | Mapping):
        raise InputError(
            f"audit takes a defense or a log, and this is a {type(thing).__name__}. Give a "
            'Defense, a path, or a history as {"X": ..., "S": ..., "W": ...}.'
        )
    suffix = Path(thing).suffix.lower() if isinstance(thing, str | Path) else ""
    if isinstance(thing, Mapping):
        # scipy.io.loadmat adds entries about the file.
        arrays = {key: value for key, value in thing.items() if not key.startswith("__")}
        name, draft = (
            "history",
            Drafter(network, secrets, keys, Registry(all_plugins)).of_log(arrays),
        )
    elif suffix in LOGS:
        path = Path(str(thing))
        name, draft = path.stem, Drafter(network, secrets, keys, Registry(all_plugins)).of_log(path)
    else:
        if suffix == ".py" or (isinstance(thing, type) and thing not in protocols.BUILT_IN):
            all_plugins.append(thing)
        registry = Registry(all_plugins)
        defenses = defenses_in(thing, registry)
        name = defenses[0].name
        draft = Drafter(network, secrets, keys, registry).of_code(defenses, claims)

    sizes = [coalitions] if isinstance(coalitions, int) else list(coalitions)
    tables = with_settings(draft.completed(list(map(str, members)), claims), keys)
    tables["observation"] = draft.with_all_coalitions(tables["observation"], sizes)
    campaign = open_campaign(tables, f"audit-{name}")
    return replace(campaign, notes=draft.notes, brief_training=True), all_plugins


def defenses_in(thing: str | Path | type[Defense], registry: Registry) -> list[type[Defense]]:
    """Return the defense classes that a class, a .py file or a name stands for."""
    if isinstance(thing, type) and thing in protocols.BUILT_IN:
        return [thing]
    if isinstance(thing, type) or Path(thing).suffix.lower() == ".py":
        if found := [kind for kind in registry.given if issubclass(kind, Defense)]:
            return found
        raise InputError(f"{thing}: it defines no Defense with a `name`.")
    if canonical(thing) in registry.defenses:
        return [registry.defenses[canonical(thing)]]
    if Path(thing).suffix:
        raise InputError(
            f"{thing}: audit takes a defense (.py), a history (.mat, .npz) or packets (.csv). "
            "A campaign goes to `leaklab run`."
        )
    raise InputError(f"audit: {unknown('defense', thing, registry.defenses)}")


def command(fail_on_violation: bool = False, require_holds: bool = False, **options: Any) -> int:
    """Run `leaklab audit`, print its summary, and return the exit status."""
    result = audit(**with_workers(options))
    status = conclude(result, options.get("report", True), fail_on_violation, require_holds)
    print_setting(result)
    files = [options["thing"]] if options["thing"].lower().endswith(".py") else []
    flags = [f"--plugin {shlex.quote(file)}" for file in (*files, *options.get("plugins", ()))]
    print(
        f"To go further, edit a copy of {result.folder / 'inputs' / 'campaign.toml'} beside it, "
        f"then: {' '.join(['leaklab run COPY', *flags])}"
    )
    return status


def print_setting(result: Result) -> None:
    """Print the network, secrets and curious agents, which an audit may have chosen itself."""
    cells = list(map(reading.cell_record, result.cells))
    weights = (result.manifest["campaign"].get("network") or {}).get("weights", "file")
    rule = "" if weights == "file" else f"with {notation.setting(weights)} weights"
    print(notation.for_terminal(f"Network: {notation.joined(cells[0].network, rule)}"))
    print(notation.for_terminal(f"Secrets: {cells[0].secrets}"))
    groups = [cell.members for cell in cells if cell.members and not cell.size]
    agents = list(dict.fromkeys(agent for members in groups for agent in members))
    curious = [notation.agents(agents, _MOST_NAMED)] if agents else []
    if len(agents) > 1:
        curious[0] += ", each alone" if max(map(len, groups)) == 1 else ", together"
    sizes = sorted({cell.size for cell in cells if cell.size})
    curious += [f"the worst of any {notation.counted(size, 'agent')}" for size in sizes]
    print(
        f"Curious: {'; '.join(curious)}. No verdict covers another coalition: see --members and "
        "--coalitions."
    )
