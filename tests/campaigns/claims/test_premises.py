"""Each premise of an exact value, on a protocol that would get a wrong one without it."""

import math
from dataclasses import replace

import numpy as np
import pytest

from leaklab.campaigns.claims.game import playing, worlds
from leaklab.campaigns.claims.game.playing import Game
from leaklab.defenses.network import Faults
from leaklab.defenses.proofs.exact import precision
from leaklab.defenses.proofs.exact.algebra import Doubt, Reduced
from support.cells import plan_and_cell
from support.verdicts import SMALL, gossip, looped, mu, noised, proved

EPSILON = {"quantity": "epsilon", "sensitivity": 3.0}


def test_laplace_epsilon_grows_with_the_sensitivity():
    (found,) = proved({"claim": EPSILON}, noised(lambda shape, rng: rng.laplace(0, 2, shape)))
    assert (found.lower, found.upper) == pytest.approx((1.5, 1.5))


def test_laplace_noise_beside_another_law_is_not_taken_for_laplace_noise():
    """The normal copy has no finite epsilon at delta = 0."""

    def twice(s, wire, rng):
        wire.broadcast(s + rng.laplace(0, 2, s.shape))
        wire.broadcast(s + rng.normal(0, 2, s.shape), "again")

    (found,) = proved({"claim": EPSILON | {"bound": 100}}, looped(twice))
    assert found.verdict != "holds" and found.upper in (None, math.inf)


def test_the_game_counts_on_trials_that_chose_nothing(monkeypatch):
    purposes, views = [], worlds.Worlds._views

    def noting(self, which, key, *others, **keywords):
        purposes.append((key, len(which)))
        return views(self, which, key, *others, **keywords)

    monkeypatch.setattr(worlds.Worlds, "_views", noting)
    count = playing._count
    monkeypatch.setattr(playing, "_count", lambda *a: purposes.append(None) or count(*a))
    plan, cell = plan_and_cell(SMALL | {"defense": "muffliato"})
    played = Game("mu", 0.0, 1.0, 200, target=0).measure(plan, cell)
    before, counted = purposes[: purposes.index(None)], purposes[purposes.index(None) + 1 :]
    assert sum(trials for _, trials in counted) == 2 * played["trials"]
    assert {key for key, _ in before}.isdisjoint(key for key, _ in counted)


def test_a_loop_whose_noise_depends_on_failing_links_gets_no_proof():
    """A link is seldom down, and then the noise is left out."""

    def on_good_links(s, wire, rng):
        works = np.broadcast_to(wire.up, (len(s), len(wire.senders))).all(axis=1)
        gossip(s + works[:, None, None] * rng.normal(0, 2, s.shape), wire, 1)

    network = SMALL["network"] | {"link_failure": 1e-6}
    (found,) = proved({"network": network, "claim": mu(1)}, looped(on_good_links))
    assert found.verdict == "unresolved" and found.upper is None


def test_a_loop_with_late_packets_gets_no_exact_value():
    from leaklab.campaigns.claims.exact.loss import ExactLoss

    plan, cell = plan_and_cell(SMALL | {"defense": "muffliato"})
    assert "targets" in ExactLoss().measure(plan, cell)
    # Planning refuses such a loop before it gets here.
    cell.source.network = replace(cell.source.network, faults=Faults(max_delay=1))
    assert "withheld" in ExactLoss().measure(plan, cell)


def test_what_a_few_trials_happen_to_miss_proves_nothing():
    """The target's inflow is seldom heard, and then it gives its secret away."""

    def through_neighbours(s, wire, rng):
        mask = rng.normal(0, 2, s.shape)
        wire.send(mask[:, wire.senders], "mask", private=True)
        wire.send(mask[:, wire.receivers], "echo")
        gossip(s + mask, wire, 1)

    campaign = {"observation": {"p": 1e-6, "target": "1"}, "claim": mu(1)}
    (found,) = proved(campaign, looped(through_neighbours))
    assert found.verdict == "unresolved"


def test_noise_that_floats_cannot_whiten_is_left_in_doubt():
    def whitened(size):
        rows = np.array([[1.0, 0, size, 1], [0, 1, size, 0]])
        return precision._whitened(Reduced(np.tile(rows, (3, 1, 1)), np.arange(2), rows[:0]), 3)

    assert (whitened(10.0)[0] ** 2).sum() == pytest.approx(101 / 201)
    with pytest.raises(Doubt):
        whitened(1e6)
