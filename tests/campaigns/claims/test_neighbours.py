"""How the target's secret may change, against exact fractions and closed forms."""

import math
from itertools import product

import numpy as np
import pytest

from leaklab.campaigns import InputError
from leaklab.campaigns.claims.game.playing import Game
from leaklab.defenses import Claim
from leaklab.defenses.proofs.exact.neighbours import largest_over_signs
from support.campaigns import quiet_run
from support.cells import plan_and_cell
from support.linear import graph_table
from support.verdicts import SMALL, gossip, looped, mu, noised, proved

NOTIONS = ("first", "one", "l1", "l2", "every")


@looped
def Streaming(inputs, wire, rng):
    x = 0 * inputs[..., :1]
    for now in range(inputs.shape[2]):
        x = gossip(x + inputs[..., now, None] + rng.normal(size=x.shape), wire, 1)


def vectors(width):
    return {"secrets": {"kind": "normal", "sizes": [width]}}


@pytest.mark.parametrize(
    ("agents", "rounds", "target", "expected"),
    [
        (3, 3, 1, [1, 1, 1.698416]),
        (3, 3, 2, [0.366900, 0.419759, 0.588348]),
        (8, 10, 1, [1, 1, 3.054368]),
        (8, 10, 4, [0.102026, 0.188928, 0.473737]),
        (4, 16, None, [1, 1, 4]),
    ],
)
def test_an_input_in_each_round_has_the_mu_of_exact_fractions(
    agents, rounds, target, expected, tmp_path
):
    network = SMALL["network"] | {"agents": agents}
    if agents == 3:
        network = graph_table(tmp_path, [(1, 2), (2, 3)], weights="metropolis")
    campaign = vectors(rounds) | {"network": network}
    if target:
        campaign["observation"] = {"members": ["1"], "target": str(target + 1)}
    campaign["claim"] = [mu(neighbours=name) for name in ("first", "l2", "every")]
    rows = proved(campaign, Streaming)
    assert [row.lower for row in rows] == pytest.approx(expected, abs=1e-6)
    assert [row.upper for row in rows] == pytest.approx(expected, abs=1e-6)


def test_independent_components_combine_by_the_dual_norm():
    scales = np.array([2.0, 0.5, 1.0, 1.0])
    claims = [mu(neighbours=name, sensitivity=3.0) for name in NOTIONS]
    normal = noised(lambda shape, rng: rng.normal(0, scales, shape))
    rows = proved(vectors(4) | {"claim": claims}, normal)
    assert [row.upper for row in rows] == pytest.approx([1.5, 6, 6, 6, 3 * 6.25**0.5])
    claims = [claim | {"quantity": "epsilon"} for claim in claims]
    laplace = noised(lambda shape, rng: rng.laplace(0, scales, shape))
    rows = proved(vectors(4) | {"claim": claims}, laplace)
    for end in ("lower", "upper"):
        assert [getattr(row, end) for row in rows] == pytest.approx([1.5, 6, 6, 7.5, 13.5])


def test_a_bare_last_component_breaks_all_but_a_claim_about_the_first():
    partly = noised(lambda shape, rng: rng.normal(0, 2, shape) * [1, 1, 0])
    claims = [mu(1, neighbours="first"), mu(1), {"quantity": "variance", "bound": 1}]
    claims += [{"quantity": "mutual-information", "bound": 1}]
    rows = proved(vectors(3) | {"claim": claims}, partly)
    assert [row.verdict for row in rows] == ["holds"] + ["violated"] * 3
    assert [rows[0].upper, rows[1].lower, rows[2].upper] == pytest.approx([0.5, math.inf, 0])


def test_information_and_variance_are_those_of_the_worst_component():
    uneven = noised(lambda shape, rng: rng.normal(0, [3, 0.5, 2], shape))
    claims = [{"quantity": name} for name in ("mutual-information", "squared-error", "variance")]
    rows = proved(vectors(3) | {"claim": claims}, uneven)
    assert [row.lower for row in rows] == pytest.approx([math.log(5) / 2, 1 / 5, 1 / 4])


def test_many_signs_are_bracketed_closely():
    rng = np.random.default_rng(0)
    signs = np.array(list(product([1.0, -1.0], repeat=14)))
    for _ in range(5):
        root = rng.normal(size=(14, 6))
        truth = ((signs @ root) ** 2).sum(axis=1).max()
        least, most = largest_over_signs(root @ root.T)
        # The relaxation is within pi / 2 of the truth, by Nesterov's theorem.
        assert 0.7 * truth <= least <= truth * (1 + 1e-12) <= most * 1.01 <= 1.6 * truth
        assert truth <= most * (1 + 1e-12)


def test_the_game_finds_the_bare_component_of_code_that_has_no_proof(tmp_path):
    def sent(s, wire, rng):
        wire.broadcast(s**3 + s + rng.standard_t(5, s.shape) * [50, 50, 0.05])

    campaign = SMALL | vectors(3) | {"trials": 600, "claim": [mu(1), mu(1, neighbours="first")]}
    campaign["observation"] = {"kind": "all-links", "target": "1"}
    found = quiet_run(tmp_path, campaign, plugins=looped(sent)).claims
    assert found["verdict"].tolist() == ["violated", "unresolved"]


def test_a_plug_ins_claim_is_about_any_one_component_and_a_built_ins_about_the_first():
    class Stating(noised(lambda shape, rng: rng.normal(0, [2, 0.5], shape))):
        def stated_claims(self, setting):
            yield Claim(0.5, quantity="mu", sensitivity=1.0)

    (own,) = proved(vectors(2), Stating)
    (built_in,) = proved(vectors(2) | {"defense": "functional-perturbation"})
    assert (own.neighbours, own.verdict) == ("one", "violated")
    assert (built_in.neighbours, built_in.verdict) == ("first", "holds")


@pytest.mark.parametrize(
    "claim", [mu(neighbours="l3"), {"quantity": "variance", "neighbours": "every"}]
)
def test_neighbours_that_mean_nothing_are_refused(claim):
    with pytest.raises(InputError, match="neighbours"):
        proved({"defense": "muffliato", "claim": claim})


def test_laplace_components_that_share_noise_get_a_bracket_around_the_truth():
    """Component 0 and their sum are released. Changing both by 1 moves those by 1 and by 2."""

    def with_the_sum(s, wire, rng):
        wire.broadcast(s[..., :1] + rng.laplace(0, 2, s[..., :1].shape))
        wire.broadcast(s.sum(axis=2) + rng.laplace(0, 2, s.shape[:2]), "sum")

    claims = [mu(quantity="epsilon", neighbours=name) for name in ("l2", "every")]
    l2, every = proved(vectors(2) | {"claim": claims}, looped(with_the_sum))
    assert l2.lower <= 5**0.5 / 2 <= l2.upper + 1e-9 and every.lower <= 1.5 <= every.upper + 1e-9


@pytest.mark.parametrize(("neighbours", "order"), [("l1", 1), ("l2", 2), ("every", np.inf)])
def test_the_game_changes_a_secret_by_no_more_than_is_allowed(neighbours, order):
    _, cell = plan_and_cell(SMALL | vectors(4) | {"defense": "muffliato"})
    for worlds in Game("mu", 0.0, 3.0, 200, neighbours=neighbours)._changes(cell, 0):
        assert np.linalg.norm(np.subtract(*worlds.vectors), order) == pytest.approx(3)
