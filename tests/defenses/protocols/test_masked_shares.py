import math
from dataclasses import replace

import pytest

from leaklab.defenses import Knowledge, Setting
from leaklab.defenses.network import OwnWeights
from leaklab.defenses.protocols.masked_shares import MaskedShares
from support.networks import g5


def setting(**changes):
    keys = {"p": 0.8, "size_shares": {17: 1}, "target_size_shares": {17: 1}}
    return Setting(**keys | {"half_width": 1e5, "least_weight": 1 / 3} | changes)


@pytest.mark.parametrize("gamma", [0, 0.5])
@pytest.mark.parametrize(
    ("alpha", "noise_std", "p", "k2", "component", "vector"),
    [
        (0.1, 1000, 0.8, 20, 0.0147491, 0.0144115),
        (0.1, 440, 0.8, 22, 0.0099896, 0.0092234),
        (1, 100, 0.5, 10, 0.0357668, 0.0019531),
    ],
)
def test_the_claim_needs_no_gamma(alpha, noise_std, p, k2, component, vector, gamma):
    defense = MaskedShares(k2=k2, noise_std=noise_std, gamma=gamma)
    for metric, bound in (("component", component), ("vector", vector)):
        claim = defense.claim(setting(p=p), metric, alpha)
        assert claim.bound == pytest.approx(bound, abs=1e-7)
        assert not claim.unmet
        assert Knowledge.LINKS in claim.grants


@pytest.mark.parametrize(
    ("law", "from_the_average"),
    [
        ({"half_width": 1.0}, 2 * 0.01 - 0.01**2),
        ({"half_width": None, "secret_std": 1.0}, math.erf(0.01)),
    ],
)
def test_with_two_agents_the_claim_is_what_guessing_the_average_gets(law, from_the_average):
    claim = MaskedShares(noise_std=1e30).claim(
        setting(p=0, least_weight=0.5, **law), "component", 0.01
    )
    assert from_the_average <= claim.bound <= 1.01 * from_the_average
    assert not claim.unmet


@pytest.mark.parametrize(
    "changes",
    [
        {"members": 1},
        {"p": 1.0, "all_links": True},
        {"least_weight": None},
        {
            "network": replace(
                g5(), own_weights=OwnWeights((), keeps_the_sum=False, symmetric=False)
            )
        },
        {"least_weight": 0.0},
        {"least_weight": -0.1},
        {"size_shares": {3: 0.5, 17: 0.5}},
    ],
)
def test_nothing_is_claimed_outside_the_proof(changes):
    claim = MaskedShares().claim(setting(**changes), "component", 0.1)
    assert claim.bound is None
    assert claim.unmet


def test_secrets_of_another_law_are_out_of_scope():
    assert MaskedShares().claim(setting(half_width=None), "component", 0.1).unmet
