"""A test that users can run on their plug-ins, of the rules that every plug-in must keep."""

from collections.abc import Callable
from typing import Any

import numpy as np

from ...adversaries import Adversary, Estimate, Observation
from ...defenses import Defense
from ...defenses.errors import InputError, RunError
from ...defenses.runner import runner_of
from ...metrics import Metric
from ..claims.checks import Checks
from ..claims.decide import OWNERS
from ..planning.cells import make_plan
from ..plugins.registry import Plugin, Registry
from ..results.judging import Judge
from ..results.rates import CellRates
from ..spec.campaign import check_campaign
from ..spec.file import open_campaign
from ..trials.attacking import BatchObserver, TrainedAttack, unfit_reason
from ..trials.noise_checks import UnsentCheck
from ..trials.plan import Cell, Plan
from ..trials.scoring import Scorer
from ..trials.utility import measure_utility

_SMALL = {"secrets": {"sizes": [1, 3, 6], "half_width": 10.0}, "trials": 16}
_SETTINGS: tuple[dict[str, Any], ...] = (
    {"network": {"agents": 5}},
    {"network": {"kind": "ring", "agents": 4}, "observation": {"members": ["1", "3"]}},
)
# These settings are for a defense or an attack that needs objectives.
_ON_OBJECTIVES = {"network": {"kind": "ring", "agents": 4}, "secrets": {"kind": "paper"}}
_ON_GRADIENTS = _ON_OBJECTIVES | {"defense": "diadsp"}
_TEST_DEFENSES = ["pr-cpoa", "mo-murray", "masked-shares"]


def check_plugin(plugin: Plugin, **keys: Any) -> None:
    """Raise AssertionError unless the class, or every class in the file, keeps these rules.

    A plug-in must run, and give the same results from the same seed. An adversary must give
    well-formed estimates that depend on the View alone. A defense must claim only bounds between 0
    and 1, stop injecting after some round, and reach the true average unless it sets `exact =
    False`. If it has its own loop, an agent may use only those values of others that were sent to
    it. `keys` sets the plug-in's own keys, as in a campaign.
    """
    try:
        registry = Registry(plugin)
        for kind in registry.given:
            check = next(check for base, check in _CHECKS.items() if issubclass(kind, base))
            check({"name": kind.name} | keys, registry)
    except RunError as error:
        raise AssertionError(str(error)) from error


def _plans(tables: dict[str, Any], registry: Registry) -> list[Plan]:
    """Plan each of the small test campaigns that the defenses can run in."""
    plans: list[Plan] = []
    refusals = []
    for setting in (*_SETTINGS, _ON_OBJECTIVES):
        if plans and setting is _ON_OBJECTIVES:
            break
        file = open_campaign(_SMALL | setting | tables, "check_plugin")
        campaign = check_campaign(file, registry)
        try:
            plans.append(make_plan(campaign))
        except InputError as error:
            refusals.append(error)
    _require(bool(plans), f"nothing could be checked: {refusals[0] if refusals else ''}")
    return plans


def _check_defense(entry: dict[str, Any], registry: Registry) -> None:
    name = f'the defense "{entry["name"]}"'
    for plan in _plans({"defense": entry, "adversary": "sum-residuals"}, registry):
        (cell,) = plan.cells
        tally = Scorer(plan, cell).tally(0, plan.trials)
        cost = measure_utility(cell, plan.precision)
        checks = Checks(cell, cost, unsent=UnsentCheck().measure(plan, cell))
        # Judge the defense's claim only to see whether that raises, as a malformed claim does.
        list(CellRates(plan, tally, Judge(plan, cell, tally, checks)).results(risk=0.01))
        faults = [one.reason.sentence for one in checks.objections if one.reason.code != OWNERS]
        faults += cell.public.discrepancies
        _require(not faults, " ".join(faults))
        must_converge = cell.public.exact and runner_of(cell.defense).must_converge
        _require(not must_converge or cost.reached == 1, f"{name} does not converge")


def _check_adversary(entry: dict[str, Any], registry: Registry) -> None:
    name = f'the adversary "{entry["name"]}"'
    fitting = _fitting({"defense": _TEST_DEFENSES, "adversary": entry}, registry)
    fitting = fitting or _fitting(_ON_GRADIENTS | {"adversary": entry}, registry)
    opponents = ", ".join(_TEST_DEFENSES)
    _require(bool(fitting), f"{name} applies to none of {opponents}; nothing was checked")
    for place, (adversary, cell) in enumerate(fitting):
        observer, attack = BatchObserver(cell, [adversary]), TrainedAttack(adversary, cell)
        observed = observer.scored(0)
        first = attack.attack(observed)
        attack.attack(observer.scored(1))
        _require(_same(first, attack.attack(observed)), f"{name} answers one View in two ways")
        if place == 0:
            again = TrainedAttack(adversary, cell).attack(observed)
            _require(_same(first, again), f"{name} trains differently from the same seed")
        attack.explain(observed, 0, 0)


def _fitting(tables: dict[str, Any], registry: Registry) -> list[tuple[Adversary, Cell]]:
    """Return the campaign's attack paired with each cell to which it applies."""
    plans = _plans(tables, registry)
    pairs = [(plan.attacks[-1].model, cell) for plan in plans for cell in plan.cells]
    return [pair for pair in pairs if not unfit_reason(*pair)]


def _check_observation(entry: dict[str, Any], registry: Registry) -> None:
    keys = {"kind" if key == "name" else key: value for key, value in entry.items()}
    _check_scoring({"observation": keys}, registry)


def _check_scoring(tables: dict[str, Any], registry: Registry) -> None:
    for plan in _plans(tables | {"adversary": "sum-residuals"}, registry):
        first, again = (Scorer(plan, plan.cells[0]).tally(0, plan.trials) for _ in range(2))
        _require(np.array_equal(first.hits, again.hits), "one seed gives two different scores")


_CHECKS: dict[type, Callable[[dict[str, Any], Registry], None]] = {
    Defense: _check_defense,
    Adversary: _check_adversary,
    Observation: _check_observation,
    Metric: lambda entry, registry: _check_scoring({}, registry),
}


def _same(first: Estimate, second: Estimate) -> bool:
    pairs = zip(vars(first).values(), vars(second).values(), strict=True)
    return all(
        a is b if a is None or b is None else np.array_equal(a, b, equal_nan=True) for a, b in pairs
    )


def _require(holds: bool, complaint: str) -> None:
    # A plain assert would vanish under python -O.
    if not holds:
        raise AssertionError(complaint)
