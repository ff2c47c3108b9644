import json
import math
from dataclasses import replace

import numpy as np
import pytest
from scipy import special

from leaklab.campaigns.claims.game import playing as game
from leaklab.campaigns.claims.game.playing import Game
from leaklab.defenses import Defense
from leaklab.metrics.quantities.distinguishing import epsilon_lower, mu_lower
from support.cells import plan_and_cell
from support.networks import g5_table

EPSILON, MU = Game("epsilon", 0, 1, 10_000), Game("mu", 0, 1, 20_000)
ALL_LINKS = {"kind": "all-links", "target": "1"}


class Release(Defense):
    """Each agent broadcasts its noised secret, `times` times over."""

    name = "release"
    exact = False
    law: str = "laplace"
    times: int = 1

    def run(self, secrets, wire, rng):
        x = secrets.values
        for _ in range(self.times):
            if self.law == "spread":
                wire.broadcast(rng.normal(size=x.shape) * (1 + x % 2))
            elif self.law == "shared":
                wire.broadcast(x + 100 * rng.normal(size=(*x.shape[:2], 1)))
            else:
                wire.broadcast(x + getattr(rng, self.law)(size=x.shape))
            wire.next_round()


class Fresh(Defense):
    """Each of 9 rounds injects the secret again, under new noise."""

    name = "fresh"
    exact = False
    rounds: int = 9

    def run(self, secrets, wire, rng):
        x = np.zeros(secrets.values.shape)
        for _ in range(self.rounds):
            x = x + secrets.values + rng.normal(0, 3, x.shape)
            wire.broadcast(x)
            x = wire.mix(x)
            wire.next_round()


@pytest.fixture
def cell_of(tmp_path):
    def build(defense, observation=ALL_LINKS, **tables):
        campaign = {"network": g5_table(tmp_path), "secrets": {"sizes": [1]}} | tables
        campaign |= {"defense": defense, "observation": observation}
        return plan_and_cell(campaign, Release, Fresh)

    return build


def shown(answer, quantity="epsilon", risk=0.01):
    counts = answer["hits"], answer["false_hits"], answer["trials"]
    return mu_lower(*counts, risk) if quantity == "mu" else epsilon_lower(*counts, 0, risk)


def near(answer, mu):
    """Within four standard errors, as for a threshold in the middle, and a little for learning."""
    estimate = np.diff(
        special.ndtri([answer[k] / answer["trials"] for k in ("false_hits", "hits")])
    )
    return abs(estimate[0] - mu) <= 4 * math.sqrt(math.pi / answer["trials"]) + 0.02


def test_half_the_noise_is_caught_and_the_whole_noise_is_not(cell_of):
    full, half = (
        shown(EPSILON.measure(*cell_of({"name": "dp-laplace", "s": 0.8, "c": c, "rounds": 8})))
        for c in (1, 0.5)
    )
    assert 0.9 < full <= 5 / 3 < half <= 10 / 3


def test_a_far_agent_of_muffliato_has_no_more_than_its_own_noise(cell_of):
    watch = {"members": ["5"], "target": "2"}
    answer = MU.measure(*cell_of({"name": "muffliato", "rounds": 2}, watch))
    assert near(answer, 1)
    false_positives, false_negatives = (np.array(answer[k]) for k in list(answer)[-2:])
    assert len(false_positives) <= 100 and (np.diff(false_positives) >= 0).all()
    normal_curve = special.ndtr(-special.ndtri(false_positives) - 1)
    assert np.abs(false_negatives - normal_curve).mean() < 2 / math.sqrt(answer["trials"])


def test_a_few_trials_reach_a_far_agent_through_many_numbers_of_low_rank(cell_of):
    ring, watch = {"kind": "ring", "agents": 16}, {"members": ["1"], "target": "9"}
    plan, cell = cell_of({"name": "muffliato", "rounds": 13}, watch, network=ring)
    answer = Game("mu", 0, 4, 600).measure(plan, cell)
    assert 2 < shown(answer, "mu") <= 4


def test_the_worst_target_is_chosen(cell_of):
    answer = MU.measure(*cell_of("gopa", {"kind": "all-links"}))
    assert answer["target"] == "4"
    assert near(answer, math.sqrt(0.594595))


def test_rounds_heard_after_a_missed_one_still_count(cell_of):
    # Each known residual adds 1/9 to mu^2. Those before the first missed round come to 0.53.
    answer = MU.measure(*cell_of("fresh", {"p": 0.8, "target": "1"}))
    assert math.sqrt((1 + 0.8 * 8) / 9) - 0.12 < shown(answer, "mu") <= 1


@pytest.mark.parametrize(
    ("defense", "sizes"), [("masked-shares", [1]), ({"name": "release", "law": "shared"}, [3])]
)
def test_an_exact_average_or_a_shared_mask_tells_the_worlds_apart_for_certain(
    cell_of, defense, sizes
):
    answer = Game("epsilon", 0, 0.5, 1000).measure(*cell_of(defense, secrets={"sizes": sizes}))
    assert (answer["hits"], answer["false_hits"]) == (answer["trials"], 0)
    assert np.abs(np.diff(answer["secrets"], axis=0)[0]) == pytest.approx(0.5 * np.eye(*sizes)[0])
    assert json.loads(json.dumps(answer, allow_nan=False)) == answer


def test_noise_whose_width_gives_the_secret_away_is_caught_and_the_worlds_are_in_order(cell_of):
    answer = EPSILON.measure(*cell_of({"name": "release", "law": "spread", "times": 4}))
    assert shown(answer) > 1.5
    # Only the wider noise has events that are much rarer in the other world.
    (narrow,), (wide,) = answer["secrets"]
    assert wide % 2 > narrow % 2


@pytest.mark.parametrize(("law", "quantity"), [("laplace", "epsilon"), ("normal", "mu")])
def test_a_bound_is_too_high_no_more_often_than_allowed(cell_of, monkeypatch, law, quantity):
    # The stumps take most of the time, and the counts are binomial whatever the score.
    monkeypatch.setattr("leaklab.campaigns.claims.game.scores._STUMPS", 1)
    plan, cell = cell_of({"name": "release", "law": law})
    playing = Game(quantity, 0, 1, 2000)
    answers = [playing.measure(plan, replace(cell, seed=seed)) for seed in range(40)]
    bounds = np.array([shown(answer, quantity, risk=0.2) for answer in answers])
    assert np.mean(bounds > 1) <= 0.2
    assert np.median(bounds) > 0.75


def test_a_heavy_protocol_gets_fewer_trials_or_none(cell_of, monkeypatch):
    plan, cell = cell_of("release")
    monkeypatch.setattr(game, "_WORK", 10**5)
    assert 100 < replace(EPSILON, trials=10**9).measure(plan, cell)["trials"] < 10**5 / 400
    monkeypatch.setattr(game, "_WORK", 10**3)
    assert "too large" in EPSILON.measure(plan, cell)["withheld"]


def test_a_game_that_could_show_nothing_is_withheld(cell_of):
    plan, cell = cell_of("release", {"members": ["5"]})
    assert "coalition" in replace(EPSILON, target=4).measure(plan, cell)["withheld"]
    assert "at least" in replace(EPSILON, trials=10).measure(plan, cell)["withheld"]
    assert "rounding" in replace(EPSILON, sensitivity=1e-20).measure(plan, cell)["withheld"]
    assert "code" in EPSILON.measure(plan, replace(cell, source=None))["withheld"]


def test_every_key_of_a_game_is_in_its_name():
    changes = {"quantity": "mu", "delta": 1e-5, "sensitivity": 1.0000001, "trials": 9, "target": 0}
    names = {replace(EPSILON, **{key: value}).name for key, value in changes.items()}
    assert len(names | {EPSILON.name}) == 6
