"""Summing up a run: its most important rates, and which agents are exposed."""

import math
from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import dataclass

import pandas as pd
from scipy import special

from ..metrics.verdicts import VIOLATED
from . import notation
from .ranking import WHOLE, grouped, most_telling
from .reading import Scored
from .records import ExactRecord
from .run_data import RunData
from .study import Study

# An agent is exposed if its whole interval lies above this rate, and above what chance gives.
EXPOSED = 0.5
# An agent whose estimate is above EXPOSED, but not its whole interval, is listed only if luck is
# expected to put at most this share of the listed agents there.
_LUCKY_SHARE = 0.1


@dataclass(frozen=True)
class Exposure:
    """The agents whose secret a cell's observer recovers in more than half of the trials.

    The secrets are recovered within `alpha`, or exactly if that is None. If `shown` is false, the
    trials are too few to rule out chance.
    """

    cell: int
    alpha: float | None
    agents: list[str]
    shown: bool = True

    @property
    def how(self) -> str:
        """How closely the secrets are recovered, in words."""
        closely = f"within {notation.accuracy(self.alpha)}" if self.alpha else "exactly"
        return closely if self.shown else f"{closely} (few trials)"


def summary_table(run: RunData) -> pd.DataFrame:
    """Return the table of `Result.summary`.

    For each cell and metric it has an attack that violates a claim, or else the best one, beside
    blind guessing. They are at the alpha that the report's title quotes. Then come the claims with
    a bound that those rows do not show, each with its bracket and no adversary.
    """
    study, rows = Study(run), []
    metrics = list(study.described)
    telling = map(most_telling, study.by_event.values())
    for row in sorted(telling, key=lambda row: (row.cell, metrics.index(row.metric))):
        control = study.control(row)
        if row.alpha == study.alpha or (row.alpha is None and study.is_secret(row)):
            rows.append(vars(row) | row.swept | {"blind": control and control.estimate})
    shown = {(row["cell"], row["metric"], row["verdict"]) for row in rows}
    for claim in (claim for claim in study.claims if claim.bound is not None):
        place = claim.cell, claim.quantity, claim.verdict
        if place not in shown and (claim.alpha is None or claim.verdict == VIOLATED):
            shown.add(place)
            cell = study.cells[claim.cell]
            named = {"metric": claim.quantity, "adversary": "", "scope_note": claim.note}
            rows.append(vars(claim) | claim.swept | named | {"p": cell.p})
    columns = ["defense", *run.swept_columns, "metric", "alpha", "adversary"]
    columns += ["estimate", "lower", "upper", "blind", "bound", "verdict", "in_scope", "scope_note"]
    return pd.DataFrame(rows)[columns].astype(dict.fromkeys(("alpha", "blind", "bound"), float))


def agent_rates(study: Study, cells: Iterable[int]) -> list[Scored]:
    """Return each agent's rate for the whole vector, in those cells that an attack tested."""
    attacked = [cell for cell in cells if study.attacked(WHOLE, [cell])]
    return study.at(study.agents, WHOLE, attacked) if study.tells(WHOLE) else []


def exposures(study: Study) -> list[Exposure]:
    """Return the exposed agents of each cell, each at the smallest alpha that exposes it.

    An exposure that the interval proves is preferred to one that was only observed.
    """
    tightest: dict[tuple[int, str], tuple[float | None, bool]] = {}
    for exact in study.evidence("exact", ExactRecord):
        determined = (
            agent for agent, nats in exact.information.items() if nats in (None, math.inf)
        )
        tightest |= {(exact.cell, agent): (None, True) for agent in determined}
    by_observer = grouped((row for row in study.agents if row.alpha), lambda r: (r.cell, r.metric))
    seen = (row for rows in by_observer.values() for row in _beyond_luck(rows))
    for row in sorted(seen, key=lambda row: (not _exposes(row, row.lower), row.alpha or 0)):
        tightest.setdefault((row.cell, row.agent), (row.alpha, _exposes(row, row.lower)))
    groups = grouped(tightest, lambda place: (place[0], *tightest[place]))
    found = [
        Exposure(cell, alpha, [agent for _, agent in places], shown)
        for (cell, alpha, shown), places in groups.items()
    ]
    return sorted(
        found, key=lambda one: (not one.shown, one.alpha or 0, -len(one.agents), one.cell)
    )


def why_exposures_may_be_more(study: Study) -> str:
    """Say how many targets had too few trials to tell if they are exposed, or return ""."""
    listed = {(one.cell, agent) for one in exposures(study) for agent in one.agents}
    known = listed | {(row.cell, row.agent) for row in study.agents}
    unsure = {(row.cell, row.agent) for row in study.agents if _exposes(row, row.upper)} - listed
    counted = Counter(cell for cell, _ in known)
    attacked = {row.cell for row in study.agents}
    untried = sum(max(0, study.cells[cell].targets - counted[cell]) for cell in attacked)
    parts = [f"{len(unsure):,} had too few trials to tell"] * bool(unsure)
    parts += [f"{untried:,} had no scored trial"] * bool(untried)
    if not parts:
        return ""
    return (
        f"More agents may be exposed: of the pairs of observer and target, {' and '.join(parts)}. "
        "Each trial has one target, so add trials, or name one with observation.target."
    )


def _beyond_luck(rows: list[Scored]) -> Iterator[Scored]:
    """Yield one observer's exposed targets, except where luck could explain the exposure.

    A target whose whole interval shows the exposure is always yielded. Those with only a high
    estimate are yielded if they far outnumber the targets that luck alone would give one.

    The chance of a lucky hit is estimated from the rows' `chance`, the rate without listening, as
    (hits + 1) / (trials + 2). Where it is less, the estimate at a larger alpha is used, scaled down
    in proportion to alpha. So one very close hit counts even among few trials.
    """
    luck_per_alpha = math.inf
    by_alpha = grouped(rows, lambda row: row.alpha or 0.0)
    for alpha, targets in sorted(by_alpha.items(), reverse=True):
        trials = sum(row.trials for row in targets)
        chance_hits = sum((row.chance or 0) * row.trials for row in targets)
        luck_per_alpha = min(luck_per_alpha, (chance_hits + 1) / (trials + 2) / alpha)
        luck = max(chance_hits / trials, luck_per_alpha * alpha)
        expected_lucky = sum(special.bdtrc(row.trials // 2, row.trials, luck) for row in targets)
        seen = [row for row in targets if _exposes(row, row.estimate)]
        is_luck = expected_lucky > _LUCKY_SHARE * len(seen)
        yield from (row for row in seen if not is_luck or _exposes(row, row.lower))


def _exposes(row: Scored, rate: float) -> bool:
    return rate > max(EXPOSED, row.chance or 0)
