import math
from dataclasses import replace

import numpy as np
import pytest

from leaklab.adversaries.attacks.residual.missed.pursuit import Pursuit
from leaklab.adversaries.attacks.residual.missed.twins import Twins
from leaklab.campaigns.trials.attacking import unfit_reason
from leaklab.defenses.protocols.pr_cpoa import PrCpoa
from support.campaigns import assert_rate, row
from support.ceilings import PR_CPOA, first_batch, planned
from support.rates import rates_of

COMPLETE = {"kind": "complete", "agents": 20}


def batch(trials, attacks, **campaign):
    plan, cell = planned(adversary=attacks, **campaign)
    return first_batch(plan, replace(cell, batch_trials=trials))


def gain(errors, attack, rival):
    """In whole vectors, on the same trials, less three standard errors."""
    ours, theirs = (errors[name].sum(axis=1) <= 1e-3 for name in (attack, rival))
    difference = ours.astype(float) - theirs
    return difference.mean() - 3 * difference.std() / math.sqrt(len(difference))


@pytest.mark.parametrize(
    ("keys", "p", "size"),
    [({}, 0.8, 1), ({"k1": 3, "k2": 7}, 0.3, 3), ({"k1": 2, "k2": 8, "l_law": "binomial"}, 0.4, 2)],
)
def test_l_bayes_attains_the_best_rates_for_residuals(keys, p, size):
    keys = keys | {"min_share": 0.04}
    campaign = {
        "trials": 10_000,
        "alpha": [0.02],
        "network": {"agents": 3},
        "secrets": {"sizes": size},
        "observation": {"p": p},
        "defense": {"name": "pr-cpoa"} | keys,
        "adversary": ["l-bayes"],
    }
    results = rates_of(campaign)
    for metric, rate in PrCpoa(**keys).residual_rates(0.02, p, {size: 1}, told_l=False).items():
        assert_rate(row(results, "l-bayes", metric, 0.02), rate)


def test_twins_gets_three_quarters_of_the_vectors_on_the_complete_graph():
    _, errors, _ = batch(600, ["missed-rounds", "twins"], network=COMPLETE)
    rate = (errors["twins"].sum(axis=1) <= 1e-3).mean()
    assert abs(rate - 0.739) <= 3 * math.sqrt(0.739 * 0.261 / 600)
    assert gain(errors, "twins", "missed-rounds") > 0.45


def test_twins_reads_the_offsets_of_manitara():
    _, errors, _ = batch(200, ["missed-rounds", "twins"], network=COMPLETE, defense="manitara")
    assert gain(errors, "twins", "missed-rounds") > 0.1


def test_the_residuals_that_twins_finds_are_the_injections():
    observed, _, _ = batch(50, ["twins"], network=COMPLETE | {"agents": 6})
    transcript = observed.batch.transcript
    found = Twins().further_residuals(observed.view)[:, 1:]
    injected = transcript.sent[:, 1:] - transcript.received[:, :-1]
    assert np.nan_to_num(found).any()
    assert np.nanmax(np.abs(found - injected)) < 1e-8


def test_twins_finds_none_on_a_ring():
    _, errors, _ = batch(100, ["missed-rounds", "twins"], network={"kind": "ring", "agents": 9})
    np.testing.assert_array_equal(errors["twins"], errors["missed-rounds"])


def test_listening_that_stops_early_is_not_taken_to_have_heard_every_refund():
    _, errors, _ = batch(100, ["sum-residuals", "twins"], observation={"p": 1, "rounds": 16})
    assert gain(errors, "twins", "sum-residuals") > 0.2


def test_pursuit_beats_twins_on_a_small_ring_and_explains_how():
    observed, errors, _ = batch(400, ["twins", "pursuit"], network={"kind": "ring", "agents": 5})
    assert gain(errors, "pursuit", "twins") > 0.03
    trial, component = np.argwhere((errors["pursuit"] < 1e-6) & ~(errors["twins"] < 1))[0]
    lines = Pursuit().explain(observed.view_for(Pursuit()), trial, component)
    assert "a fit to the neighbours' messages" in lines[0]
    secret = observed.batch.truth.values[trial, component]
    assert float(lines[-1].split(": ")[-1].rstrip(".")) == pytest.approx(secret)


@pytest.mark.parametrize(
    ("campaign", "reason"),
    [
        ({"network": {"agents": 5}}, "links that are public"),
        ({"network": {"kind": "ring"}}, "at most 12 agents"),
        ({"network": {"kind": "ring"}, "defense": PR_CPOA | {"k1": 1}}, "rounds of their own"),
    ],
)
def test_pursuit_says_where_it_does_not_apply(campaign, reason):
    assert reason in unfit_reason(Pursuit(), planned(**campaign)[1])
