"""The game on Laplace consensus with epsilon = 5/3, and jax-privacy on the same scores."""

from dataclasses import replace

import numpy as np
import pytest

from leaklab.campaigns.claims.game import playing as game
from leaklab.metrics.quantities.distinguishing import epsilon_lower, mu_lower
from support.cells import plan_and_cell
from support.networks import g5_table

RISK, SEEDS = 0.01, range(5)
EPSILON = game.Game("epsilon", 0, 1, 100_000, target=0)


def cells_of(folder, defense, observation, **network):
    campaign = {"network": g5_table(folder) | network, "secrets": {"sizes": [1]}}
    plan, cell = plan_and_cell(campaign | {"defense": defense, "observation": observation})
    return [(plan, replace(cell, seed=seed)) for seed in SEEDS]


def laplace(folder, scale=1.0):
    defense = {"name": "dp-laplace", "s": 0.8, "c": scale, "q": 0.5, "rounds": 8}
    return cells_of(folder, defense, {"kind": "all-links"}, step=0.2)


def counts(playing, plan, cell):
    answer = playing.measure(plan, cell)
    return answer["hits"], answer["false_hits"], answer["trials"]


def timed(benchmark, bound, cells):
    """One round for each seed."""
    left, bounds = iter(cells), []
    benchmark.pedantic(lambda: bounds.append(bound(*next(left))), rounds=len(cells))
    benchmark.extra_info["bounds"] = bounds
    print(np.round(bounds, 3))
    return bounds


@pytest.mark.parametrize(("scale", "trials", "least"), [(1, 100_000, 1.35), (0.5, 10_000, 5 / 3)])
def test_epsilon_of_laplace_consensus(benchmark, tmp_path, scale, trials, least):
    playing = replace(EPSILON, trials=trials)
    bounds = timed(
        benchmark,
        lambda *cell: epsilon_lower(*counts(playing, *cell), 0, RISK),
        laplace(tmp_path, scale),
    )
    assert least <= min(bounds) <= max(bounds) <= 5 / 3 / scale


def test_mu_of_a_far_agent_in_muffliato(benchmark, tmp_path):
    cells = cells_of(tmp_path, {"name": "muffliato", "rounds": 2}, {"members": ["5"]})
    playing = replace(EPSILON, quantity="mu", target=1)
    bounds = timed(benchmark, lambda *cell: mu_lower(*counts(playing, *cell), RISK), cells)
    assert 0.95 <= np.mean(bounds) <= 1


def test_jax_privacy_on_the_same_scores(tmp_path, monkeypatch):
    auditing = pytest.importorskip("jax_privacy.auditing")
    count, theirs = game._count, []

    def count_and_audit(worlds, event, pairs):
        # It chooses its own threshold, so it also gets the trials on which ours was chosen.
        spans = ((game.CHOOSING, int(game._CHOOSING_SHARE * 50_000)), (game.COUNTING, pairs))
        views = (view for span in spans for view in worlds.independent(*span))
        scores = np.hstack([game._by_world(event.score, view) for view in views])
        against, favoured = event.sign * scores[:: event.sign]
        auditor = auditing.CanaryScoreAuditor(favoured, against)
        theirs.append(
            [
                auditor.epsilon_clopper_pearson(RISK, threshold_strategy=strategy)
                for strategy in (auditing.Bonferroni(), auditing.Split(seed=0))
            ]
        )
        return count(worlds, event, pairs)

    monkeypatch.setattr(game, "_count", count_and_audit)
    ours = [epsilon_lower(*counts(EPSILON, *cell), 0, RISK) for cell in laplace(tmp_path)]
    print("leaklab", np.mean(ours), "jax-privacy, Bonferroni and split", np.mean(theirs, axis=0))
    assert np.mean(ours) >= np.mean(theirs, axis=0).max() - 0.05
