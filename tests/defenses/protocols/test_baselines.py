import math

import numpy as np
import pytest
from scipy import stats

from leaklab.defenses import Secrets
from leaklab.defenses.protocols import BUILT_IN
from leaklab.defenses.protocols.decaying import MoMurray, Scda
from leaklab.defenses.protocols.dp_laplace import DpLaplace
from leaklab.defenses.protocols.function_sharing import FunctionSharing
from leaklab.defenses.protocols.functional_perturbation import FunctionalPerturbation
from leaklab.defenses.protocols.state_decomposition import StateDecomposition
from leaklab.defenses.runner import runner_of
from leaklab.defenses.secrets.laws import UniformSecrets
from support.campaigns import assert_rate, quiet_run, row
from support.networks import G5_EDGES, g5, g5_table, generators, run_for
from support.rates import rates_of

LAPLACIAN = np.zeros((5, 5))
for a, b in np.array(G5_EDGES) - 1:
    LAPLACIAN[[a, b, a, b], [a, b, b, a]] += [1, 1, -1, -1]


def zeros(trials, width=1):
    return Secrets(np.zeros((trials, 5, width)), np.full((trials, 5), width))


def injected(defense, secrets, rounds):
    """(rounds, trials, agents, components), worked out from the messages."""
    dynamics, before, rows = defense.start(secrets, g5(), *generators()), 0, []
    for _ in range(rounds):
        step = dynamics.step()
        rows.append(step.sent - before)
        before = step.received.copy()
    return np.array(rows)


@pytest.mark.parametrize("kind", [kind for kind in BUILT_IN if kind.exact], ids=lambda k: k.name)
def test_every_exact_defense_reaches_the_average(kind):
    secrets = UniformSecrets((2, 5), 10).draw(3, 5, np.random.default_rng(0))
    if kind().has_own_loop():
        rng, link_rng = generators()
        estimates = (
            runner_of(kind(rounds=800)).run_loop(secrets, g5().rounds(3, link_rng), rng).answers
        )
    else:
        estimates = run_for(800, kind(), secrets, g5()).estimates()
    assert np.abs(estimates - secrets.values.mean(axis=1, keepdims=True)).max() < 1e-10


@pytest.mark.parametrize(
    ("defense", "law"),
    [
        (MoMurray(phi=0.8, noise_std=2), stats.norm(0, 2)),
        # With a = 3, d(k) is uniform on +-a rho^(k + 1) / 2.
        (Scda(rho=0.8, noise_std=1.2 / math.sqrt(3)), stats.uniform(-1.2, 2.4)),
    ],
)
def test_the_running_sum_of_decaying_noise_is_one_fresh_draw(defense, law):
    draws = (
        injected(defense, zeros(1000), 8).cumsum(axis=0).reshape(8, -1)
        / 0.8 ** np.arange(8)[:, None]
    )
    assert stats.kstest(draws.ravel(), law.cdf).pvalue > 1e-3
    assert np.abs(np.corrcoef(draws) - np.eye(8)).max() < 4 / math.sqrt(5000)


def test_function_sharing_masks_have_twice_the_laplacian_as_covariance():
    masks = injected(FunctionSharing(noise_std=3), zeros(20_000), 1)[0, ..., 0]
    np.testing.assert_allclose(np.cov(masks.T), 18 * LAPLACIAN, atol=4 * 54 * math.sqrt(2 / 20_000))


def test_dp_laplace_follows_its_update_rule():
    defense = DpLaplace(s=0.8, c=1, q=0.5)
    secrets = UniformSecrets((1,), 5).draw(2000, 5, np.random.default_rng(0))
    dynamics = defense.start(secrets, g5(step=0.2), *generators())
    x = secrets.values[..., 0]
    for k in range(6):
        message = dynamics.step().sent[..., 0]
        noise = message - x
        assert stats.kstest(noise.ravel(), stats.laplace(0, 0.5**k).cdf).pvalue > 1e-3
        x = x - 0.2 * message @ LAPLACIAN + 0.8 * noise


def test_dp_laplace_has_its_published_epsilon_and_variance():
    defense = DpLaplace(s=0.8, c=1, q=0.5)
    assert defense.epsilon() == pytest.approx(5 / 3)
    ends = run_for(120, defense, zeros(20_000), g5(step=0.2)).estimates()[:, 0, 0]
    assert ends.var() == pytest.approx(0.341333, abs=4 * (ends**2).std() / math.sqrt(20_000))


def test_functional_perturbation_has_its_published_epsilon_and_scales():
    defense = FunctionalPerturbation(r=1, q=2.5, g=1)
    assert defense.epsilon() == pytest.approx(1.096384, abs=1e-6)
    noise = injected(defense, zeros(500, width=4), 3)
    assert not noise[1:].any()
    assert stats.kstest((noise[0] * [1, 2, 3, 4]).ravel(), stats.laplace.cdf).pvalue > 1e-3


def test_state_decomposition_gives_the_secret_to_whoever_knows_the_flows():
    secrets = UniformSecrets((3,), 10).draw(2, 5, np.random.default_rng(0))
    dynamics, inflow = StateDecomposition().start(secrets, g5(), *generators()), 0
    for _ in range(800):
        step = dynamics.step()
        inflow += step.received - step.sent
    average = secrets.values.mean(axis=1, keepdims=True)
    np.testing.assert_allclose(average - inflow / 2, secrets.values, atol=1e-9)


@pytest.mark.parametrize(
    "defense",
    [
        {"name": "function-sharing"},
        {"name": "opac", "phi": 0.5, "rounds": 40},
        {"name": "state-decomposition", "rounds": 700},
        {"name": "mo-murray", "phi": 0.5, "rounds": 40},
    ],
    ids=lambda defense: defense["name"],
)
def test_it_falls_to_a_coalition_of_all_neighbours_and_not_to_a_smaller_one(defense, tmp_path):
    campaign = {
        "trials": 40,
        "alpha": 1e-4,
        "network": g5_table(tmp_path),
        "secrets": {"sizes": 2, "half_width": 100},
        "observation": {"members": [5]},
        "defense": defense,
        "adversary": "sum-residuals",
    }
    agents = quiet_run(tmp_path / "run", campaign).agents
    # Agent 5 is the only neighbour that agent 4 has.
    assert dict(zip(agents["agent"], agents["estimate"], strict=True)) == {
        "1": 0,
        "2": 0,
        "3": 0,
        "4": 1,
    }


def test_the_others_fall_to_an_eavesdropper_at_their_closed_form_rates():
    campaign = {
        "trials": 6000,
        "alpha": [1e-6, 0.5],
        "network": {"agents": 5},
        "secrets": {"sizes": 1},
        "observation": {"p": [0.8, 1]},
        "defense": [
            *("none", "manitara", "one-shot", "masked-shares", "mo-murray", "scda"),
            *("dp-laplace", "functional-perturbation", "function-sharing"),
        ],
        "adversary": ["sum-residuals", "recover-state"],
    }
    results = rates_of(campaign)
    expected = {
        ("none", "sum-residuals", 0.8, 1e-6): 1,
        ("manitara", "sum-residuals", 0.8, 1e-6): np.mean(0.8 ** np.arange(1, 20)),
        ("one-shot", "sum-residuals", 0.8, 1e-6): np.mean(0.8 ** np.arange(1, 11)),
        ("masked-shares", "sum-residuals", 0.8, 1e-6): 0.8**19,
        ("mo-murray", "sum-residuals", 1, 0.5): math.erf(0.5 / 0.9**19 / math.sqrt(2)),
        ("mo-murray", "recover-state", 1, 0.5): math.erf(0.5 / math.sqrt(2)),
        ("scda", "sum-residuals", 1, 0.5): 1,
        ("dp-laplace", "recover-state", 0.8, 0.5): 1 - math.exp(-0.5),
        ("functional-perturbation", "recover-state", 0.8, 0.5): 1 - math.exp(-0.5),
        # Private links take a defense below the floor.
        ("function-sharing", "sum-residuals", 1, 1e-6): 0,
    }
    for (defense, adversary, p, alpha), rate in expected.items():
        assert_rate(row(results, adversary, "component", alpha, defense=defense, p=p), rate)


@pytest.mark.parametrize("fault", [{"packet_loss": 0.2}, {"link_failure": 0.2}, {"window": 2}])
def test_masked_shares_says_no_claim_on_a_faulty_network(fault):
    campaign = {"trials": 10, "network": {"agents": 4} | fault, "defense": "masked-shares"}
    results = rates_of(campaign | {"adversary": "sum-residuals"})
    assert set(results["verdict"]) == {"no-claim"}
