import re
from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest

from leaklab.adversaries import Truth
from leaklab.adversaries.attacks.learned.conditioning import Joint
from leaklab.adversaries.attacks.learned.regression import Regression
from leaklab.campaigns.trials.attacking import BatchObserver, TrainedAttack
from leaklab.defenses import Defense
from leaklab.defenses.public import Knowledge
from support.cells import errors_of, plan_and_cell
from support.networks import g5, g5_table, matrix

QUICK = Regression(training_trials=512)
RING = {"network": {"kind": "ring", "agents": 6}, "secrets": {"sizes": [1]}}


class Weighted(Defense):
    """Push-sum with weights of each agent's own, after one round in which only shares travel."""

    name = "weighted"
    exact = False

    def run(self, secrets, wire, rng):
        mass = np.concatenate([secrets.values, np.ones((*secrets.sizes.shape, 1))], axis=2)
        trial = np.arange(len(mass))[:, None]
        for now in range(2):
            shares = mass[:, wire.senders.reshape(-1, wire.senders.shape[-1])[0]]
            shares *= rng.uniform(0.05, 0.3, (*shares.shape[:2], 1))
            if now == 0:
                shares = rng.normal(0, 1e5, shares.shape) * (np.arange(mass.shape[2]) < 2)
            wire.send(shares)
            np.subtract.at(mass, (trial, wire.senders), shares)
            np.add.at(mass, (trial, wire.receivers), shares)
            wire.next_round()


def trained_on(cell, examples, everyone=True):
    """An attack that has only so many trials to learn from, as on a log."""
    observed = BatchObserver(cell, [QUICK]).training(0, 0)
    truth, view = observed.batch.truth, observed.view
    usable = np.where(np.arange(view.trials)[:, None] < examples, truth.values, np.nan)
    all_usable = truth.everyone + 0 * usable[:, None] if everyone else None
    attack = Regression()
    attack.fit(
        SimpleNamespace(
            public=replace(cell.public, recorded=True),
            seed=0,
            secrets=lambda count: Truth(truth.values, truth.sizes),
            trials=lambda count, all_links: [(view, Truth(usable, truth.sizes, all_usable))],
        )
    )
    return attack


def test_conditioning_is_least_squares_on_the_columns_that_were_heard():
    rng = np.random.default_rng(0)
    for _ in range(10):
        numbers = rng.normal(3, 1, (2000, 8)) @ rng.normal(size=(8, 8))
        heard = np.flatnonzero(rng.random(8) < 0.6)
        secrets = numbers[:, heard] @ rng.choice([-3, 3], len(heard)) + rng.normal(0, 0.01, 2000)
        rule = Joint(numbers, secrets[:, None, None], 0).rule(0, heard)
        design = np.column_stack([numbers[:, heard], np.ones(2000)])
        expected = design @ np.linalg.lstsq(design, secrets)[0]
        assert rule.apply(numbers)[:, 0] == pytest.approx(expected, abs=1e-9)
        assert rule.variance == pytest.approx(1e-4, rel=4 * np.sqrt(2 / 2000))


def test_a_rule_that_fits_only_by_chance_is_not_believed():
    rng = np.random.default_rng(1)
    rule = Joint(rng.normal(size=(50, 80)), rng.normal(size=(50, 1, 1)), 0).rule(0, np.arange(80))
    assert rule.variance > 0.3


@pytest.mark.parametrize(
    ("defense", "tables"),
    [
        ("masked-shares", {"network": {"agents": 5}, "observation": {"p": 1}}),
        ("none", RING | {"observation": {"members": ["1"]}}),
        ({"name": "random-push-sum", "rounds": 4}, RING | {"observation": {"kind": "all-links"}}),
        ("weighted", {"network": {"agents": 5}, "observation": {"kind": "all-links"}}),
    ],
)
def test_an_exact_relation_gives_secrets_of_1e5_to_1e_minus_6(defense, tables):
    _, cell = plan_and_cell({"defense": defense, "secrets": {"sizes": [2]}} | tables, Weighted)
    assert errors_of(QUICK, cell).max() < 1e-6


def test_it_is_exact_in_just_the_trials_whose_rounds_were_all_heard():
    tables = {"defense": {"name": "masked-shares", "k2": 4}, "network": {"agents": 5}}
    _, cell = plan_and_cell(tables | {"secrets": {"sizes": [1, 3]}, "observation": {"p": 0.7}})
    all_heard = BatchObserver(cell, []).scored(0).heard[:, :3].all(axis=1)
    assert np.array_equal(errors_of(QUICK, cell)[:, 0] < 1e-6, all_heard)


def test_it_reaches_the_least_squared_error_of_a_linear_protocol(tmp_path):
    _, cell = plan_and_cell(
        {
            "defense": {"name": "mo-murray", "rounds": 11},
            "network": g5_table(tmp_path),
            "secrets": {"kind": "normal", "std": 1.0, "sizes": [4]},
            "observation": {"members": ["5"], "target": "1"},
        }
    )
    weights = matrix(next(g5().rounds(1, np.random.default_rng(0))))
    # Columns: the five secrets, then each round's draws. Agent 5 hears 1, 3, 4 and itself.
    state, last, rows = np.eye(5, 60), 0, [np.eye(60)[4], np.eye(5, 60).mean(axis=0)]
    for now in range(11):
        fresh = 0.9**now * np.eye(5, 60, 5 * (now + 1))
        sent, last = state + fresh - last, fresh
        rows += list(sent[[0, 2, 3, 4]])
        state = weights @ sent
    least = 1 - (np.linalg.pinv(rows, 1e-10) @ rows)[0, 0]
    squares = errors_of(Regression(training_trials=1500), cell, batches=4) ** 2
    assert squares.mean() == pytest.approx(least, rel=4 * np.sqrt(2 / squares.size))


@pytest.mark.parametrize("everyone", [True, False])
def test_a_few_trials_are_enough_where_there_is_no_noise(everyone):
    _, cell = plan_and_cell(RING | {"defense": "none", "observation": {"members": ["1"]}})
    attack, observed = trained_on(cell, 120, everyone), BatchObserver(cell, [QUICK]).scored(0)
    assert attack.attack(observed.view).values == pytest.approx(observed.batch.truth.values)
    assert attack.handicap() is None


def test_it_says_when_it_has_too_few_trials_and_abstains_when_it_has_none():
    _, cell = plan_and_cell(RING | {"defense": "mo-murray", "observation": {"members": ["1"]}})
    assert trained_on(cell, 256).handicap() is None
    assert "too few trials" in trained_on(cell, 40).handicap()
    starved, view = trained_on(cell, 2), BatchObserver(cell, [QUICK]).scored(0).view
    assert "abstains" in starved.handicap()
    assert np.isnan(starved.attack(view).values).all()


def test_its_explanation_adds_up_to_its_estimate():
    _, cell = plan_and_cell(RING | {"defense": "mo-murray", "secrets": {"sizes": [2]}})
    attack, observed = TrainedAttack(QUICK, cell), BatchObserver(cell, [QUICK]).scored(0)
    *steps, last = attack.explain(observed, 7, 1)
    numbers = [re.findall(r"(?:constant,|Add| x|terms,) (-?[\d.]+(?:e.\d+)?)", s) for s in steps]
    terms = [
        float(found[-1]) if "smaller" in step else np.prod([float(n.rstrip(".")) for n in found])
        for step, found in zip(steps, numbers, strict=True)
    ]
    estimate = attack.attack(observed).values[7, 1]
    assert sum(terms) == pytest.approx(estimate) == float(last.split()[-1].rstrip("."))
    assert any("entry 2 of" in step for step in steps)


def test_it_is_out_of_scope_only_where_the_secrets_are_objectives():
    wide, objectives = (
        plan_and_cell({"secrets": {"kind": kind}})[1].public for kind in ("uniform", "paper")
    )
    assert QUICK.beyond_scope(wide) is None
    assert QUICK.beyond_scope(objectives) == Knowledge.PRIOR
