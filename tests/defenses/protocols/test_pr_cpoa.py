import math
from itertools import combinations

import numpy as np
import pytest
from scipy import stats

from leaklab.defenses import Setting
from leaklab.defenses.network import cycle_random
from leaklab.defenses.noise import Noise
from leaklab.defenses.protocols.pr_cpoa import PrCpoa
from leaklab.defenses.secrets.laws import UniformSecrets
from support.networks import run_for

LAWS = {
    "uniform": stats.uniform(-2 * math.sqrt(3), 4 * math.sqrt(3)),
    "normal": stats.norm(0, 2),
    "laplace": stats.laplace(0, math.sqrt(2)),
}
UNIFORM = Setting(0.8, {17: 1.0}, {17: 1.0}, half_width=1e5)


def draws_of(defense, size=4, count=20_000):
    rng = np.random.default_rng(3)
    return defense.draw(UniformSecrets((size,)).draw(count, 1, rng), rng)


@pytest.mark.parametrize("law", LAWS)
def test_noise_follows_its_law_and_g_is_its_central_mass(law):
    noise, expected = Noise(law, 2.0), LAWS[law]
    assert stats.kstest(noise.draw((20_000,), np.random.default_rng(0)), expected.cdf).pvalue > 1e-3
    assert noise.window_mass(0.7) == pytest.approx(expected.cdf(0.7) - expected.cdf(-0.7))
    points = np.array([-5.0, 0.3, 1.0])
    np.testing.assert_allclose(noise.log_density(points), expected.logpdf(points))


@pytest.mark.parametrize("law", LAWS)
def test_min_share_makes_every_refund_large_and_g_follows_the_redrawn_law(law):
    defense = PrCpoa(k1=2, k2=6, noise=law, noise_std=2.0, min_share=0.4)
    draws = draws_of(defense, size=1, count=100_000)
    assert (np.abs(draws.noise[..., 0] / draws.parts) > 0.4).all()

    # The slow way: redraw until large enough, then slide a window over the sample.
    rng = np.random.default_rng(4)
    least, slow = 0.4 * rng.integers(1, 5, 100_000), np.zeros(100_000)
    while (small := np.abs(slow) <= least).any():
        slow[small] = LAWS[law].rvs(small.sum(), random_state=rng)
    assert stats.ks_2samp(draws.noise.ravel(), slow).pvalue > 1e-3
    slow.sort()
    for alpha in (0.3, 1.0, 2.5):
        best = (np.searchsorted(slow, slow + 2 * alpha) - np.arange(len(slow))).max() / len(slow)
        assert defense.noise_law().window_mass(alpha) == pytest.approx(best, abs=4 * 0.5 / 316)


def test_without_min_share_some_refunds_are_below_any_useful_alpha():
    draws = draws_of(PrCpoa())
    assert (np.abs(draws.noise) <= 1e-3).any()


def test_the_last_component_gets_its_noise_back_too():
    secrets = UniformSecrets((3, 5), 1).draw(4, 5, np.random.default_rng(0))
    mass = run_for(20, PrCpoa(), secrets, cycle_random(5)).mass()
    np.testing.assert_allclose(mass, secrets.values.sum(axis=1), atol=1e-13)


def test_blocks_are_consecutive_with_multinomial_sizes():
    rounds = draws_of(PrCpoa(k1=3, k2=5), size=4).insertion_round[:, 0]
    assert (np.diff(rounds) >= 0).all()
    blocks, counts = np.unique(
        (rounds[..., None] == np.arange(3)).sum(axis=1), axis=0, return_counts=True
    )
    expected = stats.multinomial.pmf(blocks, 4, [1 / 3] * 3) * len(rounds)
    assert stats.chisquare(counts, expected).pvalue > 1e-3


def test_each_component_picks_its_own_l_rounds_uniformly():
    draws = draws_of(PrCpoa(k1=1, k2=6, l_law="fixed", l_fixed=2))
    picked = draws.refunds[:, :, 0]
    counts = [(picked[a] & picked[b]).sum() for a, b in combinations(range(5), 2)]
    assert sum(counts) == picked[0].size
    assert stats.chisquare(counts).pvalue > 1e-3
    same = (picked[..., 0] == picked[..., 1]).all(axis=0).mean()
    assert same == pytest.approx(0.1, abs=4 * 0.3 / math.sqrt(20_000))


def test_a_long_refund_stage_still_has_l_uniform_rounds():
    draws = draws_of(PrCpoa(k2=70, l_law="fixed", l_fixed=7), count=3000)
    assert (draws.refunds.sum(axis=0) == 7).all()
    assert stats.chisquare(draws.refunds.reshape(60, -1).sum(axis=1)).pvalue > 1e-3


def test_shared_rounds_serve_all_components():
    refunds = draws_of(PrCpoa(shared_rounds=True), count=50).refunds
    assert (refunds == refunds[..., :1]).all()


@pytest.mark.parametrize(
    ("law", "expected"),
    [
        ("uniform", stats.randint(1, 11)),
        ("binomial", stats.binom(9, 0.5, loc=1)),
        ("hypergeometric", stats.hypergeom(18, 9, 9, loc=1)),
    ],
)
def test_l_follows_its_law(law, expected):
    defense = PrCpoa(l_law=law)
    np.testing.assert_allclose(defense.l_chances(), expected.pmf(np.arange(1, 11)))
    assert draws_of(defense).parts.mean() == pytest.approx(5.5, abs=4 * expected.std() / 141)


@pytest.mark.parametrize(
    ("metric", "alpha", "min_share", "published"),
    [
        ("component", 1e-3, 1e-3, 0.0863),
        ("vector", 1e-3, 1e-3, 7.6e-19),
        ("component", 0.1, 0, 0.1281),
        ("component", 0.5, 0, 0.2970),
        ("vector", 0.1, 0, 1.2e-18),
    ],
)
def test_the_claim_is_theorem_2(metric, alpha, min_share, published):
    bound = PrCpoa(min_share=min_share).claim(UNIFORM, metric, alpha).bound
    assert bound / published == pytest.approx(1, abs=0.04 if metric == "vector" else 6e-4)


def test_the_claim_names_the_premise_that_fails():
    defense = PrCpoa(min_share=1e-3)
    assert defense.claim(UNIFORM, "component", 1e-3).unmet == ()
    (refunds,) = defense.claim(UNIFORM, "component", 0.1).unmet
    assert "min_share" in refunds
    narrow = Setting(0.8, {17: 1.0}, {17: 1.0}, half_width=10)
    (guessing,) = defense.claim(narrow, "component", 1e-3).unmet
    assert "gamma" in guessing
    assert defense.claim(UNIFORM, "function", 1e-3) is None
