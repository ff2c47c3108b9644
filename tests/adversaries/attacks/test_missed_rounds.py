from dataclasses import replace

import numpy as np
import pytest

from leaklab.adversaries import View
from leaklab.adversaries.attacks.residual.missed.missed_rounds import MissedRounds
from leaklab.adversaries.view import Messages
from leaklab.defenses.noise import Noise
from leaklab.defenses.public import Public, Refunds, Scheme
from support import recordings
from support.campaigns import assert_rate, row
from support.rates import rates_of

RIVALS = ["sum-residuals", "l-guess-pooled", "missed-rounds"]


def results(defense="pr-cpoa", adversary=RIVALS, **tables):
    campaign = {"trials": 1000, "alpha": [1e-3, 0.5], "defense": defense, "adversary": adversary}
    return rates_of(campaign | tables)


def by_hand(injections, neighbour, missed, k1):
    """The View of agent 0 of 3, who keeps a third and gets a third of agent 1's `neighbour`."""
    injections, neighbour = np.array(injections, float), np.array(neighbour, float)
    rounds, width = injections.shape
    sent, received = np.zeros((2, rounds, width))
    for now in range(rounds):
        sent[now] = injections[now] + (received[now - 1] if now else 0)
        received[now] = (sent[now] + neighbour[now]) / 3
    values = np.stack([sent, neighbour, np.full_like(sent, np.nan)], axis=1)
    lengths = ((values != 0) * np.arange(1, width + 1)).max(axis=2)
    weights = np.tile([1 / 3, 1 / 3, 0], (rounds, 1))
    received[missed] = values[missed, 1] = weights[missed] = np.nan
    lengths[missed, 1] = lengths[:, 2] = -1
    scheme = Scheme(k1, Noise("uniform", 1.0), refunds=Refunds(k1, rounds), settles_by=rounds)
    return View(
        Public("pr-cpoa", scheme, rounds, agents=3, p=0.8),
        targets=np.array([0]),
        sent=sent[None],
        received=received[None],
        lengths=lengths[None, :, 0],
        kept=np.full((1, rounds), 1 / 3),
        average=np.full((1, width), -7777.0),
        longest=np.array([width]),
        precision=1e-15,
        messages=Messages(values[None], lengths[None], weights[None]),
    )


def estimate(view):
    return MissedRounds().attack(view).values[0]


# The secret (100, 200) goes in with noise (1, 0.5) in rounds 1 and 3, and L is 1.
INJECTIONS = [[101, 0], [0, 0], [0, 200.5], [-1, -0.5]]


def test_an_insertion_is_read_while_the_inflow_is_null():
    view = by_hand(INJECTIONS, [[50, 0], [70, 0], [20, 0], [30, 40]], missed=[1], k1=3)
    assert estimate(view) == pytest.approx([100, 200])
    assert "round 3" in MissedRounds().explain(view, 0, 1)[0]


def test_inflow_is_predicted_from_the_round_before():
    view = by_hand(INJECTIONS, [[90, 900], [30, 300], [17, 55], [30, 40]], missed=[1], k1=3)
    assert estimate(view) == pytest.approx([100, 200])
    assert "inflow at 100, so secret + noise = 200.5" in MissedRounds().explain(view, 0, 1)[1]
    assert estimate(replace(view, messages=None)) == pytest.approx([100, 300])


def test_inflow_is_predicted_from_the_round_after_where_another_component_bears_it_out():
    view = by_hand(INJECTIONS, [[11, 13], [90, 900], [30, 300], [30, 40]], missed=[1], k1=3)
    assert estimate(view) == pytest.approx([100, 200])


@pytest.mark.parametrize(("refund", "parts"), [(0.4, 4), (0.5, 3), (0.8, 2), (1.2, 1)])
def test_the_size_of_a_refund_bounds_the_number_of_parts(refund, parts):
    # One refund round of four is known, so the likeliest L is the largest with L x refund < sqrt3.
    injections = [[100 + parts * refund], *[[-refund]] * parts, *[[0]] * (4 - parts)]
    view = by_hand(injections, [[5]] * 5, missed=[1, 2, 3], k1=1)
    assert estimate(view) == pytest.approx([100])


def test_it_recovers_most_components_and_a_third_of_vectors_in_the_papers_setting():
    table = results(adversary="missed-rounds", trials=20_000, alpha=[0.1], seed=41)
    assert row(table, "missed-rounds", "component")["estimate"] >= 0.87
    assert row(table, "missed-rounds", "vector")["estimate"] >= 0.33
    assert row(table, "missed-rounds", "vector")["verdict"] == "violated"


def test_it_is_within_the_scope_of_the_theorem():
    table = results({"name": "pr-cpoa", "min_share": 1e-3}, trials=100)
    assert row(table, "missed-rounds", "component", 1e-3)["in_scope"]


@pytest.mark.parametrize(
    "tables",
    [
        {"observation": {"p": 0.3}},
        {"secrets": {"sizes": [1]}, "trials": 3000},
        {"secrets": {"sizes": [2, 5, 9], "half_width": 1}, "network": {"agents": 3}},
        {"network": {"kind": "ring", "agents": 6, "weights": "metropolis"}},
        {"network": {"agents": 6, "packet_loss": 0.2}},
        {"network": {"agents": 6, "max_delay": 2}},
        {"defense": {"name": "pr-cpoa", "shared_rounds": True, "noise": "laplace"}},
        {"defense": {"name": "pr-cpoa", "l_law": "binomial", "noise": "normal"}},
    ],
)
def test_it_is_no_worse_than_the_attacks_it_builds_on(tables):
    table = results(**tables)
    for metric in ("component", "vector"):
        *rivals, ours = (row(table, name, metric, 1e-3)["estimate"] for name in RIVALS)
        assert ours >= max(rivals)


def test_without_refunds_it_adds_up_the_residuals():
    table = results(["manitara", "mo-murray"])
    for defense in ("manitara", "mo-murray"):
        expected = row(table, "sum-residuals", "component", 0.5, defense=defense)["estimate"]
        found = row(table, "missed-rounds", "component", 0.5, defense=defense)["estimate"]
        assert found == pytest.approx(expected, abs=1e-3)


def test_the_final_average_leaks_what_the_target_alone_has():
    table = results(
        ["masked-shares", "function-sharing", "functional-perturbation"],
        "missed-rounds",
        trials=6000,
        alpha=[1e-6],
        network={"agents": 5},
        secrets={"sizes": [9, 17, 33]},
    )
    # The target is longest by 16 of 33 components, by 8 more of them, or by 8 of 17.
    alone = (2 / 3) ** 4 / 3 * 16 / 33 + (1 / 3) ** 5 * (8 / 33 + 8 / 17)
    floor = 0.8**19
    shares, pairwise, inexact = (
        row(table, "missed-rounds", "component", defense=name) for name in table["defense"].unique()
    )
    assert_rate(shares, floor + (1 - floor) * alone)
    assert shares["verdict"] == "no-claim"
    assert_rate(pairwise, alone)
    assert inexact["estimate"] < 1e-3


def test_a_coalition_of_all_others_subtracts_its_own_secrets_from_the_average():
    tables = {"network": {"agents": 3}, "observation": {"members": ["1", "2"]}, "trials": 50}
    table = results("mo-murray", "missed-rounds", **tables)
    assert row(table, "missed-rounds", "vector", 1e-3)["estimate"] == 1


@pytest.mark.parametrize("digits", ["%.17g", "%.9g"])
def test_it_works_on_a_log_of_the_targets_rows_alone(tmp_path, digits):
    campaign = recordings.save(tmp_path, *recordings.record(200), float_format=digits)
    table = rates_of(campaign | {"alpha": [0.05], "adversary": RIVALS})
    *rivals, ours = (row(table, name, "component")["estimate"] for name in RIVALS)
    assert ours > max(rivals)
