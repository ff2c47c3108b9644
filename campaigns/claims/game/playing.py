"""The distinguishing game, which gives a lower bound on epsilon or mu.

The protocol is run in two worlds, which differ only in one agent's secret. A test guesses the world
from what is overheard. If it is right too often, the claimed epsilon or mu is too small.

The test computes one number from the View, its *score*, and fires if that exceeds a threshold. The
target and the test are chosen on separate trials. A *hit* is a trial in which the test fires and
names the right world, and a *false hit* one in which it names the wrong one. Both are counted on
fresh trials, so the counts are binomial, and the bound is valid however poor the choices were.
"""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ....adversaries import View
from ....adversaries.attacks.learned.readings import hearing_changes
from ....metrics.arrays import Floats, Ints
from ....metrics.quantities.distinguishing import epsilon_shown, mu_shown
from ...trials.measurement import Measurement
from ...trials.plan import Cell, Plan
from ...trials.simulated import Simulated
from .scores import Score, scores_from, whiten
from .worlds import CHOOSING, COUNTING, LEARNING, SCREENING, Worlds

# Work is counted in numbers overheard, and _WORK is about half a minute. Scoring a trial costs the
# second amount, or the third if the set of messages that are heard varies between trials.
_WORK, _WORK_TO_SCORE, _WORK_IF_HEARING_VARIES = 5 * 10**8, 200, 2500
_FEWEST_PAIRS = 50
_LEARNING_SHARE, _MOST_LEARNING = 0.2, 6000
_CHOOSING_SHARE, _MOST_CHOOSING = 0.15, 100_000
_MOST_SCREENED, _SCREENING_PAIRS = 24, 512
_THRESHOLDS, _CURVE_POINTS = 200, 100
# A threshold is chosen by the lower confidence limit on epsilon or mu that it gives, and these are
# the chances that such a limit is wrong. A smaller chance penalises thresholds with few hits more.
# The best threshold for epsilon lies in the scores' tail, where hits are few, so its penalty is
# mild. Under normal noise all thresholds estimate the same mu, so there the penalty can be harsh.
_EPSILON_RISK, _MU_RISK = 1e-3, 1e-15


@dataclass(frozen=True, eq=False)
class _Event:
    """A test: it fires if `sign` times the score exceeds `threshold`.

    Firing is a guess of world 1 if the sign is 1, and of world 0 if it is -1.
    """

    score: Score
    sign: int
    threshold: float
    # Further thresholds, at which the curve of false negatives against false positives is drawn.
    others: Floats


@dataclass(frozen=True)
class Game(Measurement):
    """One game, for the `quantity` "epsilon" or "mu". `trials` counts both worlds together.

    `neighbours` is the claim's key of that name, which says how the two secrets may differ. Extra
    trials choose the allowed change that is easiest to detect. They choose the `target` in the same
    way, unless it is given.
    """

    quantity: str
    delta: float
    sensitivity: float
    trials: int
    target: int | None = None
    neighbours: str = "first"
    links_fail: bool = False

    @property
    def name(self) -> str:
        target = "worst" if self.target is None else self.target
        numbers = f"{float(self.delta)!r}-{float(self.sensitivity)!r}"
        kind = f"-{self.neighbours}" * (self.neighbours != "first") + "-gaps" * self.links_fail
        return f"game-{self.quantity}-{numbers}-{self.trials}-{target}{kind}"

    def measure(self, plan: Plan, cell: Cell) -> dict[str, Any]:
        if not isinstance(cell.source, Simulated):
            return {"withheld": "The game must rerun the protocol, so it needs code, not a log."}
        if self.target in cell.setting.curious:
            return {"withheld": "The target is in the coalition, and has no secret from it."}
        candidates = _candidates(cell) if self.target is None else [self.target]
        changes = self._changes(cell, candidates[0])
        worlds = changes[0]
        to_score = _WORK_IF_HEARING_VARIES if hearing_changes(cell.public) else _WORK_TO_SCORE
        affordable = _WORK // (2 * (worlds.work + to_score))
        if affordable < _FEWEST_PAIRS:
            return {"withheld": "One trial is too large for the game. Try fewer agents or rounds."}
        if self.trials < 2 * _FEWEST_PAIRS:
            return {"withheld": f"The game needs at least {2 * _FEWEST_PAIRS} trials."}
        worlds = _furthest_apart(changes, self._screening(affordable, len(changes)))
        by_target = [replace(worlds, target=target) for target in candidates]
        worlds = _furthest_apart(by_target, self._screening(affordable, len(by_target)))
        if np.array_equal(*worlds.vectors):
            return {"withheld": "The sensitivity is lost in the rounding of secrets this large."}

        pairs = min(self.trials // 2, affordable)
        learning = min(int(_LEARNING_SHARE * pairs), _MOST_LEARNING)
        choosing = min(int(_CHOOSING_SHARE * pairs), _MOST_CHOOSING)
        whitenings = whiten(worlds.coupled_pairs(LEARNING, learning), worlds.components[0])
        event = self._best_event(worlds, scores_from(whitenings, cell.seed % 2**32), choosing)
        return _count(worlds, event, pairs - learning - choosing)

    def _screening(self, affordable: int, choices: int) -> int:
        """Return how many pairs of trials may go into choosing among so many `choices`."""
        return min(affordable // 4, max(self.trials, _FEWEST_PAIRS * choices))

    def _changes(self, cell: Cell, target: int) -> list[Worlds]:
        """List the changes to try: in single components, and if allowed in all at once."""
        first, width = cell.neighbour_step[0], cell.source.width
        singles = [first]
        if self.neighbours != "first":
            singles += np.linspace(width - 1, 0, min(width, _MOST_SCREENED)).round().tolist()
        found = [
            Worlds(cell, target, (int(one),), self.sensitivity) for one in dict.fromkeys(singles)
        ]
        if self.neighbours in ("l2", "every"):
            step = self.sensitivity / (width**0.5 if self.neighbours == "l2" else 1)
            found.insert(1, Worlds(cell, target, tuple(range(width)), step))
        return found

    def _best_event(self, worlds: Worlds, scores: list[Score], pairs: int) -> _Event:
        """Choose the score, sign and threshold that give the highest bound on these trials."""
        batches = [
            [_by_world(score, view) for score in scores]
            for view in worlds.independent(CHOOSING, pairs)
        ]
        events = []
        for score, by_world in zip(scores, np.concatenate(batches, axis=2), strict=True):
            for sign in (1, -1):
                against, favoured = np.sort(sign * by_world[::sign], axis=1)
                thresholds = _thresholds(against, favoured)
                hits, false_hits = _above(favoured, thresholds), _above(against, thresholds)
                shown = self._shown(hits, false_hits, pairs)
                others = np.quantile([against, favoured], np.linspace(0, 1, _CURVE_POINTS - 1)[1:])
                event = _Event(score, sign, float(thresholds[shown.argmax()]), others)
                events.append((shown.max(), event))
        return max(events, key=lambda pair: pair[0])[1]

    def _shown(self, hits: Ints, false_hits: Ints, trials: int) -> Floats:
        if self.quantity == "mu":
            return mu_shown(hits, false_hits, trials, _MU_RISK)
        return epsilon_shown(hits, false_hits, trials, self.delta, _EPSILON_RISK)


def _furthest_apart(choices: list[Worlds], pairs_in_all: int) -> Worlds:
    """Return the pair of worlds in which what is overheard differs most, relative to its noise."""
    if len(choices) == 1:
        return choices[0]
    choices = choices[: max(1, pairs_in_all // _FEWEST_PAIRS)]
    pairs = min(_SCREENING_PAIRS, pairs_in_all // len(choices))

    def distance(worlds: Worlds) -> float:
        whitenings = whiten(worlds.coupled_pairs(SCREENING, pairs), worlds.components[0])
        return max((one.distance for one in whitenings), default=0)

    return max(choices, key=distance)


def _candidates(cell: Cell) -> list[int]:
    """The targets likeliest to be the worst: nearest to a coalition, then with fewest links."""
    from scipy import sparse

    assert isinstance(cell.source, Simulated)
    agents, arcs = cell.public.agents, np.concatenate(cell.source.network.graph.phases)
    hops = np.zeros(agents)
    if cell.setting.curious:
        backwards = sparse.csr_matrix((np.ones(len(arcs)), arcs.T[::-1]), (agents, agents))
        hops = sparse.csgraph.dijkstra(
            backwards, indices=cell.setting.curious, unweighted=True, min_only=True
        )
    links = np.bincount(arcs.ravel(), minlength=agents)
    ranked = sorted(cell.setting.targets, key=lambda target: (hops[target], links[target]))
    return ranked[:_MOST_SCREENED]


def _by_world(score: Score, view: View) -> Floats:
    """Score a batch of trials: (2 worlds, pairs).

    Under Laplace noise the log-likelihood ratio is constant in each tail, so many scores are equal.
    They are rounded so that no threshold can split them by their floating-point errors.
    """
    return np.round(np.nan_to_num(score.of(view)).clip(-1e100, 1e100), 9).reshape(2, -1)


def _thresholds(against: Floats, favoured: Floats) -> Floats:
    """Return thresholds to try, most of them in the upper tail of the sorted scores `against`.

    `against` has the scores of the world in which the test should not fire, and `favoured` those of
    the other. Each threshold lies midway between a score of `against` and the next larger score of
    either world.
    """
    ranks = np.unique(np.geomspace(1, len(against), _THRESHOLDS).round().astype(int))
    just_below, pooled = np.unique(against[-ranks]), np.union1d(against, favoured)
    following = np.minimum(np.searchsorted(pooled, just_below, "right"), len(pooled) - 1)
    return np.asarray((just_below + pooled[following]) / 2)


def _above(ordered: Floats, thresholds: Floats) -> Ints:
    return len(ordered) - np.searchsorted(ordered, thresholds, "right")


def _count(worlds: Worlds, event: _Event, pairs: int) -> dict[str, Any]:
    """Apply the test to fresh trials, and return its hits and false hits as the game's result."""
    thresholds = np.union1d(event.others, [event.threshold])[::-1]
    counts = np.zeros((2, len(thresholds)), np.int64)
    for view in worlds.independent(COUNTING, pairs):
        ordered = np.sort(event.sign * _by_world(event.score, view)[:: event.sign], axis=1)
        counts += [_above(scores, thresholds) for scores in ordered]
    false_hits, hits = counts[:, thresholds.tolist().index(event.threshold)].tolist()
    side = "above" if event.sign == 1 else "below"
    return {
        "target": worlds.cell.source.names[worlds.target],
        "secrets": worlds.vectors[:: event.sign].tolist(),
        "test": (
            f"Name the second secret if the score is {side} {event.sign * event.threshold:.6g}. "
            f"The score, learned on other trials, is {event.score.phrase}."
        ),
        "trials": pairs,
        "hits": hits,
        "false_hits": false_hits,
        "false_positives": (counts[0] / pairs).tolist(),
        "false_negatives": (1 - counts[1] / pairs).tolist(),
    }
