import math

import pytest

from leaklab.defenses import Setting
from leaklab.defenses.protocols.one_shot import OneShot
from leaklab.defenses.protocols.pr_cpoa import PrCpoa

PAPER = PrCpoa(min_share=1e-3)


@pytest.mark.parametrize(
    ("k1", "k2", "p", "size", "alpha", "min_share", "private", "told"),
    [
        (10, 20, 0.8, 17, 1e-3, 1e-3, (0.798507, 0.166544), (0.799512, 0.166760)),
        (10, 20, 0.5, 17, 1e-3, 1e-3, (0.487661, 0.004482), (0.495085, 0.004542)),
        (5, 10, 0.6, 5, 1e-3, 1e-3, (0.567229, 0.186049), (0.590314, 0.191282)),
        (10, 20, 0.8, 1, 1e-3, 1e-3, (0.520051, 0.520051), (0.799512, 0.799512)),
        (3, 7, 0.3, 3, 0.02, 0.04, (0.263852, 0.087642), (0.299789, 0.096353)),
    ],
)
def test_the_rates_are_those_of_another_program(k1, k2, p, size, alpha, min_share, private, told):
    defense = PrCpoa(k1=k1, k2=k2, min_share=min_share)
    for told_l, expected in ((False, private), (True, told)):
        rates = defense.residual_rates(alpha, p, {size: 1}, told_l)
        assert (rates["component"], rates["vector"]) == pytest.approx(expected, abs=1e-6)


def test_a_fixed_l_is_as_good_as_told():
    defense = PrCpoa(k1=2, k2=8, min_share=0.1, l_law="fixed", l_fixed=3)
    private, told = (defense.residual_rates(0.2, 0.4, {2: 0.5, 5: 0.5}, t) for t in (False, True))
    assert private == pytest.approx(told)
    assert told["component"] == pytest.approx(0.7 * (1 - 0.6**3 * (1 - 0.2 / (math.sqrt(3) - 0.3))))


def test_with_nothing_heard_the_noise_must_lie_in_an_l1_ball():
    rates = OneShot().residual_rates(0.3, 0.0, {3: 1}, told_l=False)
    assert rates["vector"] == pytest.approx((4 / 3 * 0.3**3) / (2 * math.sqrt(3)) ** 3)


@pytest.mark.parametrize(
    ("defense", "changes", "alpha"),
    [
        (PAPER, {}, 0.1),
        (PAPER, {"p": None}, 1e-3),
        (PAPER, {"half_width": 10.0}, 1e-3),
        (PAPER, {"late_packets": True}, 1e-3),
        (PrCpoa(min_share=1e-3, noise="normal"), {}, 1e-3),
        (PrCpoa(min_share=1e-3, shared_rounds=True), {}, 1e-3),
        (PrCpoa(min_share=1e-3, k2=200), {}, 1e-3),
    ],
)
def test_no_rate_is_called_the_best_where_the_formula_does_not_reach(defense, changes, alpha):
    keys = {"p": 0.8, "size_shares": {17: 1}, "target_size_shares": {17: 1}, "half_width": 1e5}
    assert PAPER.best_residual_rates(Setting(**keys), 1e-3)["vector"] == pytest.approx(
        0.166544, 1e-5
    )
    assert defense.best_residual_rates(Setting(**keys | changes), alpha) is None
