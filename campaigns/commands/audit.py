"""One command from a protocol or a log to who is exposed, and a verdict on each claim."""

import shlex
import sys
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from ...defenses import Defense, protocols
from ...defenses.errors import InputError
from ...metrics.quantities import QUANTITIES
from ...reports import notation
from ...reports.study import Study
from ..naming import canonical, unknown
from ..planning.cells import make_plan
from ..plugins.registry import Plugin, Registry
from ..readers.options import ReadOptions
from ..recordings.rows import read_messages
from ..results.result import Result
from ..running.runner import run
from ..running.workers import with_workers
from ..spec.campaign import check_campaign
from ..spec.file import open_campaign
from ..trials.plan import Plan
from ..trials.simulated import Simulated
from ..trials.utility import measure_utility
from .audit_text import Settings, parsed_claim, parsed_settings, with_settings
from .run import conclude

_TRIALS = 2000
_ALPHAS = [1e-3, 0.1]
_MOST_CURIOUS = 12
# Agents times rounds, that the eavesdropper may hear. All coalitions together get as many.
_MOST_MESSAGES = 900
_HISTORIES, _PACKETS = (".mat", ".npz"), (".csv", ".tsv", ".parquet", ".xlsx")
_ONE_AT_A_TIME = (
    "With batched = False the trials run one at a time, which may take minutes. For a first look, "
    "name one curious agent with --members."
)


def audit(
    thing: str | Path | type[Defense] | Defense | Mapping[str, Any],
    *,
    network: Any = None,
    claim: str | Sequence[str] = (),
    members: Sequence[str | int] = (),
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
    """Set every attack on `thing`: a defense's file, class, instance or name, or a log.

    The adversaries are an eavesdropper on all links, and each agent alone, or else the coalition of
    `members`. `claim` is text such as "epsilon <= 1, delta = 1e-5". `network`, `secrets` and a
    history may be files, or objects as in a campaign. `settings` gives any other key of a campaign,
    as in {"defense.noise_std": [2, 4]}.
    """
    given = [plugins] if isinstance(plugins, str | Path | type) else list(plugins)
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
        name, registry = "history", Registry(given)
        # scipy.io.loadmat adds entries about the file.
        arrays = {key: value for key, value in thing.items() if not key.startswith("__")}
        tables, plan = _first_that_fits([_of_log(arrays, secrets, network)], keys, registry)
    elif suffix in (*_HISTORIES, *_PACKETS):
        path, registry = Path(str(thing)), Registry(given)
        with _advice_on_messages(path):
            name = path.stem
            tables, plan = _first_that_fits([_of_log(path, secrets, network)], keys, registry)
    else:
        is_plugin = suffix == ".py" or (isinstance(thing, type) and thing not in protocols.BUILT_IN)
        registry = Registry(given := given + [thing] * is_plugin)
        defenses = _defenses(thing, registry)
        name = defenses[0].name
        drafts = _of_code(defenses, secrets, network, claims, keys)
        tables, plan = _first_that_fits(drafts, keys, registry)
        if progress and not all(kind.batched for kind in defenses):
            print(_ONE_AT_A_TIME, file=sys.stderr)

    names = plan.cells[0].source.names
    spread = np.linspace(0, len(names) - 1, min(len(names), _MOST_CURIOUS)).round().astype(int)
    coalitions = [list(map(str, members))] if members else [[names[place]] for place in spread]
    tables["observation"] = [
        {"kind": "all-links"} | _longer_listening(plan, 1),
        {"kind": "coalition", "members": coalitions} | _longer_listening(plan, len(coalitions)),
    ]
    # Information says who learns how much of whom, whether or not anything is claimed.
    if plan.cells[0].setting.prior and all(c["quantity"] != "mutual-information" for c in claims):
        claims.append({"quantity": "mutual-information"})
    campaign = open_campaign(with_settings(tables | {"claim": claims}, keys), f"audit-{name}")
    return run(
        campaign,
        out=out,
        trials=trials,
        seed=seed,
        workers=workers,
        plugins=given,
        report=report,
        progress=progress,
        until_decided=until_decided,
    )


def _longer_listening(plan: Plan, observers: int) -> dict[str, Any]:
    """To the end of the injections, or as far as is affordable, if the defense asks for less."""
    cells = [cell for cell in plan.cells if isinstance(cell.source, Simulated)]
    if all(cell.public.own_loop for cell in cells):
        return {}
    ends = max(measure_utility(cell, plan.precision).masking_rounds for cell in cells)
    rounds = min(ends, _MOST_MESSAGES // (observers * cells[0].public.agents))
    return {"rounds": rounds} if rounds > max(cell.public.rounds for cell in cells) else {}


@contextmanager
def _advice_on_messages(path: Path) -> Iterator[None]:
    """A log of push-sum's messages is checked against a defense, which only a campaign names."""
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


def _of_log(log: Path | dict[str, Any], secrets: Any, network: Any) -> dict[str, Any]:
    keys = {"history": log}
    if isinstance(log, Path) and log.suffix.lower() in _PACKETS:
        keys = {"packets": log}
        if secrets is None and not (secrets := log.with_stem("secrets")).exists():
            raise InputError(f"{log}: packets need the secrets behind them. Give --secrets FILE.")
    tables: dict[str, Any] = {"recording": keys | {"secrets": secrets}}
    return tables | ({} if network is None else {"network": {"path": network}})


def _defenses(thing: str | Path | type[Defense], registry: Registry) -> list[type[Defense]]:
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


def _of_code(
    defenses: list[type[Defense]],
    secrets: Any,
    network: Any,
    claims: list[dict[str, Any]],
    keys: dict[str, Any],
) -> list[dict[str, Any]]:
    """Campaigns in the order of preference, since not every defense fits every input."""
    networks: list[dict[str, Any]] = [
        {"kind": "grid", "weights": "metropolis"} | ({"agents": 9} if secrets is None else {})
    ]
    if network is not None:
        networks = [
            {"path": network, "weights": rule} for rule in ("file", "metropolis", "push-sum")
        ]
    # A bound on a rate takes the secrets to be too wide to guess; the other quantities need a law.
    on_rates = any(kind.claim is not Defense.claim for kind in defenses)
    wide = on_rates and not any(claim["quantity"] in QUANTITIES for claim in claims)
    drawn = {"kind": "uniform", "sizes": [3]} if wide else {"kind": "normal", "sizes": [1]}
    laws: list[dict[str, Any]] = [drawn, {"kind": "paper"}]
    if secrets is not None:
        laws = [{"path": secrets}]
    elif "secrets.kind" in keys:
        laws = [{} if keys["secrets.kind"] == "paper" else {"sizes": drawn["sizes"]}]
    elif any(key.startswith("secrets.") for key in keys):
        laws = [drawn]
    named = [{"name": kind.name} for kind in defenses]
    return [
        {"trials": _TRIALS, "defense": named, "network": graph, "secrets": law}
        for graph in networks
        for law in laws
    ]


def _first_that_fits(
    drafts: list[dict[str, Any]], keys: dict[str, Any], registry: Registry
) -> tuple[dict[str, Any], Plan]:
    refusals = []
    common = {"alpha": _ALPHAS, "adversary": "auto", "observation": {"kind": "all-links"}}
    for draft in (with_settings(common | own, keys) for own in drafts):
        try:
            return draft, make_plan(check_campaign(open_campaign(draft, "audit"), registry))
        except InputError as error:
            refusals.append(error)
    raise refusals[-1]


def command(fail_on_violation: bool = False, require_holds: bool = False, **options: Any) -> int:
    result = audit(**with_workers(options))
    status = conclude(result, options.get("report", True), fail_on_violation, require_holds)
    _print_setting(result)
    files = [options["thing"]] * options["thing"].lower().endswith(".py")
    flags = [f"--plugin {shlex.quote(file)}" for file in (*files, *options.get("plugins", ()))]
    print(
        f"To go further, edit a copy of {result.folder / 'inputs' / 'campaign.toml'} beside it, "
        f"then: {' '.join(['leaklab run COPY', *flags])}"
    )
    return status


def _print_setting(result: Result) -> None:
    """Every verdict depends on these, and the user may have chosen neither."""
    cell, keys = Study(result).cells[0], result.manifest["campaign"].get("network") or {}
    chosen = notation.settings({key: keys[key] for key in ("kind", "weights") if keys.get(key)})
    print(f"Network: {notation.for_terminal(cell.network)}" + f" ({chosen})" * bool(chosen))
    print(f"Secrets: {notation.for_terminal(cell.secrets)}")
