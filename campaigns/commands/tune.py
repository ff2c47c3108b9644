"""Finding the fastest setting of the protocol `masked-shares` that meets a privacy target.

That protocol hides each secret in k2 noisy shares, one in each round. Its keys k2 and noise_std are
chosen from a closed-form bound, and a campaign then attacks the result. In this file `target` is
the highest rate of disclosure to allow, and not an agent.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Literal

import pandas as pd
from scipy import special

from ...defenses import limits
from ...defenses.base import Scale
from ...defenses.errors import InputError
from ...defenses.proofs.pr_cpoa import bounds
from ..planning.cells import make_plan
from ..plugins.registry import Registry
from ..results.result import Result
from ..running.runner import run
from ..running.workers import with_workers
from ..spec.campaign import check_campaign
from ..spec.file import open_campaign
from ..spec.section import CampaignSection, Probability
from ..spec.validation import validate
from ..trials.plan import Cell
from ..trials.utility import measure_utility
from .printing import number

_ATTACKS = ("sum-residuals", "optimal-linear")
# For a target below this, ordinary trials see too few disclosures, so importance sampling is used.
_RARE = 2e-3


class _Goal(CampaignSection):
    p: Probability
    alpha: Scale
    target: Probability
    metric: Literal["component", "vector"]
    gamma: Probability


@dataclass(frozen=True, eq=False)
class Tuning:
    """The result of `tune`: the setting, its claimed `bound`, its cost and the checking run.

    `rounds` is the mean number of rounds to reach `precision`, and `plain_rounds` the same with no
    defense. `error` is the largest error seen in the final average. `candidates` lists all settings
    that were tried. `measured` is the best attack's row of `campaign.results`. `gamma` has no
    effect.

    `confirmed_by` says what shows that the target is met. It has "proof", which covers every
    adversary, and also "trials" if each attack's confidence interval lies below the target. It is
    empty, and `confirmed` false, if an attack exceeded the claim, or if floating-point rounding is
    too coarse to measure an error of alpha.
    """

    k2: int
    noise_std: float
    gamma: float
    bound: float
    rounds: float
    plain_rounds: float
    precision: float
    error: float
    candidates: pd.DataFrame
    confirmed: bool
    measured: "pd.Series[Any]"
    campaign: Result
    confirmed_by: tuple[str, ...] = ()


def tune(
    p: float,
    alpha: float,
    target: float,
    *,
    metric: str = "component",
    agents: int = 20,
    size: int = 17,
    half_width: float = 1e5,
    precision: float = 1e-6,
    gamma: float = bounds.GAMMA,
    trials: int = 10_000,
    seed: int = 1,
    out: str | Path | None = None,
    workers: int = 1,
    report: bool = False,
    progress: bool = True,
) -> Tuning:
    """Find the fastest setting of `masked-shares` whose rate of disclosure is within `target`.

    A disclosure is an estimate within `alpha`, by an eavesdropper who hears a round with
    probability `p`. The network is that of PR-CPOA's paper, and secrets have `size` components,
    uniform on +-`half_width`. The result has the setting as `k2` and `noise_std`. A campaign of
    `trials` trials then attacks it, and `confirmed_by` says what shows that the target is met.
    """
    goal = validate(
        _Goal, {"p": p, "alpha": alpha, "target": target, "metric": metric, "gamma": gamma}, "tune"
    )
    setting = {
        "alpha": [alpha],
        "trials": trials,
        "seed": seed,
        "precision": precision,
        "estimator": "importance" if target < _RARE else "plain",
        "network": {"agents": agents},
        "secrets": {"sizes": [size], "half_width": half_width},
        "observation": {"p": p},
    }
    undefended = _cell(setting, {"name": "none"})
    weight = undefended.setting.least_weight
    assert weight is not None
    edge = bounds.uniform_edge(alpha, weight, half_width)
    components = size if goal.metric == "vector" else 1
    if goal.target <= edge**components:
        raise InputError(
            f"tune: the target {goal.target:g} cannot be met. With secrets within ±{half_width:g}, "
            f"the claim must allow {edge**components:.3g} for guessing within alpha, whatever the "
            "noise. Lower alpha, or raise the target."
        )

    tried = []
    for k2, noise_std in _settings(goal, edge, weight, components):
        keys = {"k2": k2, "noise_std": noise_std, "gamma": gamma}
        cost = measure_utility(_cell(setting, {"name": "masked-shares"} | keys), precision)
        claim = bounds.masked_shares_bound(alpha, p, k2, noise_std, weight, components, edge=edge)
        tried.append(keys | {"bound": claim, "rounds": cost.rounds, "error": cost.worst_error})
    candidates = pd.DataFrame(tried, dtype=float).astype({"k2": int})
    if candidates["rounds"].isna().all():
        raise InputError(
            f"tune: the target cannot be met at precision {precision:g}. It needs noise_std of at "
            f"least {candidates['noise_std'].min():g}, and rounding then leaves errors of about "
            f"{candidates['error'].min():.1g} in the average. Ask for a coarser --precision."
        )
    best: dict[str, Any] = tried[int(candidates["rounds"].argmin())]

    defense = {"name": "masked-shares"} | {key: best[key] for key in ("k2", "noise_std", "gamma")}
    campaign = open_campaign(setting | {"defense": [defense], "adversary": _ATTACKS}, "tune")
    result = run(campaign, out=out, workers=workers, report=report, progress=progress)
    rows = result.results[result.results["metric"] == goal.metric]
    below_resolution = alpha < result.cells[0]["resolution"] * components
    confirmed_by: tuple[str, ...] = ()
    if not result.violated and not below_resolution:
        confirmed_by = ("proof", "trials") if rows["upper"].max() <= goal.target else ("proof",)
    return Tuning(
        **best,
        plain_rounds=measure_utility(undefended, precision).rounds or math.nan,
        precision=precision,
        candidates=candidates,
        confirmed=bool(confirmed_by),
        confirmed_by=confirmed_by,
        measured=rows.iloc[int(rows["estimate"].argmax())],
        campaign=result,
    )


def _cell(setting: dict[str, Any], defense: dict[str, Any]) -> Cell:
    file = open_campaign(setting | {"defense": [defense]}, origin="tune")
    return make_plan(check_campaign(file, Registry())).cells[0]


def _settings(
    goal: _Goal, edge: float, weight: float, components: int
) -> Iterator[tuple[int, float]]:
    """Yield pairs of k2 and the least noise_std with which that k2 meets the target.

    An eavesdropper who hears all k2 rounds learns the secret, so k2 starts at the least value that
    makes this rarer than the target. A larger k2 needs less noise, which can save more rounds than
    it costs. `edge` and `weight` are the `edge` and `least_weight` of `masked_shares_bound`.
    """

    def room(k2: int) -> float:
        """Return the most that the erf term of `masked_shares_bound` may be, for this k2."""
        floor = bounds.floor(goal.p, k2)
        if floor >= goal.target:
            return 0.0
        lucky = float(((goal.target - floor) / (1 - floor)) ** (1 / components))
        return min(0.999, (lucky - edge) / (1 - edge))

    least = next((k2 for k2 in range(2, limits.ROUNDS + 1) if room(k2) > 0), None)
    if least is None:
        raise InputError(
            f"tune: the target {goal.target:g} cannot be met at p = {goal.p:g}. Whoever hears all "
            f"rounds learns the secret, and even over {limits.ROUNDS:,} rounds that has "
            f"probability {bounds.floor(goal.p, limits.ROUNDS):.3g}."
        )
    for k2 in sorted({min(least + more, limits.ROUNDS) for more in (0, 1, 2, 3, 5, 8, 16)}):
        yield k2, _rounded_up(goal.alpha / (weight * float(special.erfinv(room(k2)))))


def _rounded_up(value: float) -> float:
    """Round up to two significant digits."""
    exponent = math.floor(math.log10(value)) - 1
    return float(f"{math.ceil(value / 10**exponent)}e{exponent}")


def command(**options: Any) -> None:
    """Run `leaklab tune`, and print the setting as an entry for a campaign."""
    tuned = tune(**with_workers(options))
    best = tuned.measured
    print(
        f'[[defense]]\nname = "masked-shares"\nk2 = {tuned.k2}\nnoise_std = {tuned.noise_std!r}\n\n'
        f"Claim: `{best['metric']}` disclosure of at most {number(tuned.bound)}.\n"
        f"Cost: {tuned.rounds:.0f} rounds to reach {tuned.precision:g}, against "
        f"{tuned.plain_rounds:.0f} with no defense. Rounding leaves errors of up to "
        f"{tuned.error:.1e} in the average.\n"
        f"This covers estimates within {best['alpha']:g} only; coarser ones may well succeed.\n"
        f"{_outcome(tuned)}\n"
        f"The best attack, {best['adversary']}, got {number(best['estimate'])} "
        f"({number(best['lower'])} to {number(best['upper'])}).\n"
        f"Results: {tuned.campaign.folder / 'results.csv'}"
    )


def _outcome(tuned: Tuning) -> str:
    if not tuned.confirmed:
        return f"NOT confirmed. {tuned.measured['scope_note'] or 'An attack exceeds the claim.'}"
    proved = "The claim is proved for every adversary, in exact arithmetic, and meets the target."
    trials = f"{tuned.measured['trials']:,} trials"
    if "trials" in tuned.confirmed_by:
        return f"{proved} The {trials} confirm that the attacks tried stay within the target."
    return f"{proved} That rests on the proof alone: {trials} do not confirm it."
