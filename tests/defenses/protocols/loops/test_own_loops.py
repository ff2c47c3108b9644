"""Each protocol on the wire gives the numbers that its rule, worked by hand, gives on G5."""

import numpy as np
import pytest

from leaklab.adversaries.attacks.gradients import FitParabola
from leaklab.campaigns import replay, report
from leaklab.defenses import Secrets, Setting
from leaklab.defenses.protocols.decaying import MoMurray
from leaklab.defenses.protocols.loops.descent import Dgd, DiaDsp, GradientTracking
from leaklab.defenses.protocols.loops.encrypted import Encrypted
from leaklab.defenses.protocols.loops.gopa import Gopa
from leaklab.defenses.protocols.loops.muffliato import Muffliato
from leaklab.defenses.protocols.loops.random_push_sum import RandomPushSum
from leaklab.defenses.protocols.loops.subspace import Subspace
from leaklab.defenses.runner import runner_of
from support.campaigns import quiet_run, row
from support.networks import g5, g5_table
from support.rates import rates_of

SENDERS, RECEIVERS = g5().graph.phases[0].T + 1
CURVATURES, MINIMA = np.array([1.0, 2, 3, 2, 2]), np.arange(1.0, 6)


class Scripted(np.random.Generator):
    """Its normal and uniform draws are given, for each link or by a function of the shape."""

    def __init__(self, normal, uniform=None):
        super().__init__(np.random.PCG64(0))
        self.given = normal, uniform

    def normal(self, loc, scale, size):
        return np.broadcast_to(self.given[0][:, None], size).astype(float)

    def uniform(self, low, high, size):
        given = self.given[1]
        return np.ones(size) if given is None else np.broadcast_to(given[:, None], size)


def played(defense, rng=None, secrets=None):
    secrets = secrets or Secrets(MINIMA.reshape(1, 5, 1), np.ones((1, 5), int))
    rng = rng or np.random.default_rng(0)
    return runner_of(defense).run_loop(secrets, g5().rounds(len(secrets.values), rng), rng)


def sent(result, channel="x"):
    return np.array(
        [t.values[0, :, 0] for t in result.travelled.transmissions if t.channel == channel]
    )


def parabolas(trials=1):
    """h (x - m)^2 / 2 as Chebyshev series on [-20, 20]."""
    h, m = CURVATURES, MINIMA
    values = np.column_stack([100 * h + h * m**2 / 2, -20 * h * m, 100 * h])
    return Secrets(np.tile(values, (trials, 1, 1)), np.full((trials, 5), 3), (-20, 20))


@pytest.mark.parametrize(
    ("theta", "second", "rounds"),
    [(0, [1.5, 0.5, 4.5, 4.666667, 5.6], 30), (0.5, [0.5, 0.75, 3, 2.333333, 6.8], 68)],
)
def test_subspace_is_pdmm_or_admm(theta, second, rounds):
    x = sent(played(Subspace(theta=theta, rounds=100), Scripted(SENDERS)))
    np.testing.assert_allclose(x[:2], [[-0.5, 1, 1.5, 0, 8], second], atol=1e-6)
    assert np.flatnonzero(np.abs(x - 3).max(axis=1) > 1e-6).max() + 1 == rounds


def test_encrypted_mixes_by_the_product_of_both_factors():
    factors = (4 + SENDERS) / 10
    first, second = (
        played(Encrypted(rounds=n), Scripted(factors, factors)).answers for n in (1, 2)
    )
    np.testing.assert_allclose(first.ravel(), [1.525, 2.03, 3.21, 4.18, 4.055])
    np.testing.assert_allclose(
        second.ravel(), [1.8475, 2.116025, 3.219187, 4.1575, 3.659787], atol=1e-6
    )


def test_encrypted_shows_agent_5_the_same_under_other_secrets():
    factors = (4 + SENDERS) / 10
    other = factors.copy()
    for (i, j), factor in {(1, 2): -7 / 3, (1, 5): 8 / 15, (2, 3): 0.48}.items():
        other[(i == SENDERS) & (j == RECEIVERS)] = factor
    twin = Secrets(np.array([1.25, 1.75, 3, 4, 5]).reshape(1, 5, 1), np.ones((1, 5), int))
    one = played(Encrypted(rounds=3), Scripted(factors, factors))
    two = played(Encrypted(rounds=3), Scripted(other, factors), twin)
    for channel in ("decrypted", "flow"):
        np.testing.assert_allclose(*(sent(run, channel)[:, SENDERS == 5] for run in (one, two)))
    np.testing.assert_allclose(one.answers, two.answers)


def test_the_flows_of_encrypted_add_up_to_the_average_less_the_secret():
    factors = (4 + SENDERS) / 10
    flows = sent(played(Encrypted(rounds=600), Scripted(factors, factors)), "flow").sum(axis=0) / 4
    into = dict(zip(zip(SENDERS, RECEIVERS, strict=True), flows, strict=True))
    assert into[4, 5] == pytest.approx(-1)
    assert into[1, 2] + into[1, 5] == pytest.approx(2)


def test_random_push_sum_splits_with_real_weights_and_then_with_positive_ones():
    rng = Scripted(np.where(SENDERS % 2, 2, -2))
    first, second = (played(RandomPushSum(k=0, rounds=n), rng).answers.ravel() for n in (1, 2))
    np.testing.assert_allclose(first, [3, 18, -3, 22, -25])
    weights = np.array([11, 12, 11, 9, 17]) / 12
    np.testing.assert_allclose(second * weights, [0.75, 6, -1.25, 4.75, 4.75])


def test_gradient_methods_take_their_first_steps_and_reach_their_limits():
    first = [0.05, 0.2, 0.45, 0.4, 0.5]
    descent, tracking = (
        played(kind(rounds=800), secrets=parabolas()) for kind in (Dgd, GradientTracking)
    )
    np.testing.assert_allclose(sent(descent)[1:3], [first, [0.2475, 0.405, 0.7825, 0.785, 0.8]])
    np.testing.assert_allclose(sent(tracking)[1:3], [first, [0.3975, 0.43, 0.7325, 0.81, 0.65]])
    np.testing.assert_allclose(sent(tracking, "y")[1], [-3.95, -4.1, -6.65, -7.7, -6])
    limit = [2.944811, 2.854983, 3.107148, 3.588287, 3.423602]
    np.testing.assert_allclose(descent.answers.ravel(), limit, atol=1e-6)
    np.testing.assert_allclose(tracking.answers, 3.2)
    np.testing.assert_allclose(Dgd().right_answer(parabolas()), 3.2)


def test_diadsp_has_its_epsilon_and_the_variance_of_its_limit():
    assert [DiaDsp().epsilon(h) for h in (1, 2, 3)] == pytest.approx(
        [3.540373, 4.028269, 4.672131], abs=1e-6
    )
    limits = played(DiaDsp(rounds=300), secrets=parabolas(1500)).answers[:, 0, 0]
    assert limits.var() == pytest.approx(0.11396, rel=4 * np.sqrt(2.2 / 1500))


def setting(curious, targets):
    places = {"curious": tuple(i - 1 for i in curious), "targets": tuple(i - 1 for i in targets)}
    return Setting(None, {1: 1}, {1: 1}, members=len(curious), network=g5(), **places)


@pytest.mark.parametrize(
    ("defense", "curious", "target", "squared"),
    [
        (Muffliato(rounds=2), [5], 2, 0.818182),
        (Muffliato(rounds=3), [4], 2, 0.193122),
        (Muffliato(rounds=3), [4], 1, 0.588095),
        (Muffliato(rounds=10), [4], 2, 1),
        (Gopa(), [], 1, 0.450450),
        (Gopa(pair_std=10), [], 4, 0.208304),
        (Gopa(), [5], 1, 0.625),
        (MoMurray(), [5], 1, 0.372179**2),
        (MoMurray(), [5], 2, 1.488716**2),
        (MoMurray(), [5], 4, 0),
    ],
)
def test_a_stated_claim_is_its_sources_formula(defense, curious, target, squared):
    (claim,) = defense.stated_claims(setting(curious, [target]))
    assert claim.bound**2 == pytest.approx(squared, abs=2e-6)


@pytest.fixture
def on_parabolas(tmp_path):
    lines = [f"{m:g},{h} * (x - {m})^2 / 2,-20,20" for h, m in zip(CURVATURES, MINIMA, strict=True)]
    (tmp_path / "f.csv").write_text("\n".join(["agent,objective,lower,upper", *lines]))
    return {"network": g5_table(tmp_path), "secrets": {"path": tmp_path / "f.csv", "epsilon": 1e-8}}


def test_gradients_are_replayed_exactly_where_all_neighbours_are_heard(on_parabolas):
    campaign = on_parabolas | {"trials": 40, "alpha": [1e-9], "adversary": "replay-gradients"}
    campaign |= {
        "defense": ["dgd", "gradient-tracking"],
        "observation": {"members": ["5"], "target": ["4", "2"]},
    }
    results = rates_of(campaign)
    assert results.query("metric == 'gradient'")["estimate"].tolist() == [1, 1, 0, 0]


def test_diadsp_does_not_protect_the_curvature(on_parabolas, tmp_path):
    """After 20 rounds the least-noise fit has a root mean square error of 0.25 in agent 3's."""

    errors = []

    class Watched(FitParabola):
        name = "watched"

        def attack(self, view):
            found = super().attack(view)
            errors.append(found.values[:, 2] / 100 - 3)
            return found

    campaign = on_parabolas | {
        "trials": 768,
        "defense": "diadsp",
        "adversary": "watched",
        "alpha": [1.0],
    }
    campaign["observation"] = {"kind": "all-links", "target": "3"}
    result = quiet_run(tmp_path / "run", campaign, plugins=Watched)
    assert np.sqrt(np.mean(np.concatenate(errors) ** 2)) == pytest.approx(0.25, abs=0.04)
    assert row(result.results, "watched", "gradient")["estimate"] > 0.5
    (claim,) = result.claims.itertuples()
    assert claim.bound == pytest.approx(4.672131) and 0.5 < claim.lower <= claim.bound


@pytest.mark.usefixtures("empty_figure_files")
def test_a_violated_claim_on_gradients_has_a_witness_that_replays(on_parabolas, tmp_path):
    campaign = on_parabolas | {
        "trials": 40,
        "alpha": [1e-9],
        "defense": {"name": "dgd", "rounds": 5},
    }
    campaign |= {"adversary": "replay-gradients", "claim": {"quantity": "gradient", "bound": 0.1}}
    assert quiet_run(tmp_path / "run", campaign | {"observation": {"p": 1.0}}).violated
    assert "The update gives the derivative" in repr(replay(tmp_path / "run", metric="gradient"))
    assert "The update gives the derivative" in report(tmp_path / "run").read_text("utf-8")


def test_the_variance_of_a_gradient_method_with_no_noise_does_not_hold(on_parabolas, tmp_path):
    campaign = on_parabolas | {"trials": 8, "defense": "dgd", "observation": {"kind": "all-links"}}
    campaign |= {"adversary": "replay-gradients", "claim": {"quantity": "variance", "bound": 1}}
    assert not quiet_run(tmp_path / "run", campaign).holds
