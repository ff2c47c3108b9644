"""The least noise for a claim, against closed forms."""

import math

import numpy as np
import pytest
from scipy import optimize

from leaklab.campaigns import InputError, calibrate
from leaklab.campaigns.commands.calibration import least_noise
from leaklab.campaigns.commands.calibration.search import SearchPoint, least_passing
from leaklab.defenses import Defense

EPSILON_1 = "epsilon <= 1, delta = 1e-5"
# The deviation of the analytic Gaussian mechanism at that claim (Balle and Wang 2018).
GAUSSIAN = 3.730632
EAVESDROPPER = {"observation": {"kind": "all-links"}}


class Shrinking(Defense):
    """Its noise depends on the secret, so nothing bounds its loss."""

    name = "shrinking"
    exact = False
    sigma: float = 0.05

    def run(self, secrets, wire, rng):
        spread = self.sigma * (1 + 0.1 * np.tanh(secrets.values))
        x = secrets.values + spread * rng.standard_normal(secrets.values.shape)
        wire.broadcast(x)
        return wire.mix(x)


@pytest.fixture
def least(tmp_path):
    def find(thing, claim, agents=4, settings=EAVESDROPPER, trials=10, **options):
        ring = {"network.kind": "ring", "network.agents": agents, "adversary": ["blind"]}
        quiet = {"out": tmp_path / "run", "report": False, "progress": False, "trials": trials}
        return calibrate(thing, claim=claim, settings=ring | settings, **quiet | options)

    return find


@pytest.mark.parametrize(
    ("excess", "most_probes"),
    [
        (lambda x: 7.25 / x, 3),
        (lambda x: (7.25 / x) ** 3, 4),
        (lambda x: math.sqrt((1 + 7.25**2) / (1 + x**2)), 12),
        (lambda x: max(1.0, 7.25 / x), 70),
        (lambda x: 1e-9 if x >= 7.25 else 1.001, 70),
        (lambda x: None, 30),
    ],
)
@pytest.mark.parametrize("start", [0.003, 900.0])
def test_the_search_finds_the_threshold_whatever_the_hints(excess, most_probes, start):
    tried = []

    def probe(value):
        tried.append(value)
        return SearchPoint(value >= 7.25, excess(value))

    assert 7.25 <= least_passing(probe, start, 7) <= 7.25 * (1 + 3e-6)
    assert len(tried) <= most_probes


@pytest.mark.parametrize(("passes", "answer"), [(False, math.inf), (True, 0)])
def test_the_search_gives_up_where_the_value_makes_no_difference(passes, answer):
    assert least_passing(lambda _: SearchPoint(passes, 0.5 if passes else 2.0), 3.0, 7) == answer


def test_gopa_on_a_ring_needs_the_calculated_noise_against_an_eavesdropper(least):
    result = least("gopa", EPSILON_1, 16, EAVESDROPPER | {"defense.rounds": 1})
    # 3.730632 times 0.668740 is 2.4948242, and the noise is rounded up.
    assert result.noise == {"noise_std": 2.494825, "pair_std": 2.494825}
    assert result.value == 2.494825 and result.proved and result.holds
    assert "noise_std = 2.494825" in repr(result)


def test_a_curious_agent_who_knows_its_masks_sets_the_noise_of_gopa(least, monkeypatch):
    # Its keys scale every draw, so one value and one check must do.
    monkeypatch.setattr(least_noise, "least_passing", None)
    # Without one agent, a ring of four is a path of three.
    path = np.array([[1, -1, 0], [-1, 2, -1], [0, -1, 1]])
    mu = math.sqrt(np.linalg.inv(np.eye(3) + 9 * path).diagonal().max())
    result = least("gopa", EPSILON_1, settings={"defense.rounds": 2, "gopa.pair_std": 3})
    assert result.value == pytest.approx(GAUSSIAN * mu, rel=2e-6)
    assert result.noise["pair_std"] == pytest.approx(3 * result.value)


def test_a_key_that_scales_only_some_draws_is_searched_for(least):
    # The Laplacian of a ring of four has the eigenvalues 0, 2, 2 and 4.
    def mu(noise):
        return math.sqrt(np.mean([1 / (noise**2 + value) for value in (0, 2, 2, 4)]))

    settings = EAVESDROPPER | {"defense.rounds": 1}
    result = least("gopa", "mu <= 0.4", settings=settings, key="noise_std")
    expected = optimize.brentq(lambda noise: mu(noise) - 0.4, 0.1, 10)
    assert result.noise == {"noise_std": pytest.approx(expected, rel=4e-6)}


@pytest.mark.parametrize(
    ("claim", "expected"),
    [
        ([EPSILON_1, "mu <= 0.5"], GAUSSIAN),
        ("mu <= 4, sensitivity = 0.5", 0.125),
        # The best estimate of a standard normal secret errs by noise^2 / (1 + noise^2).
        ("squared-error >= 0.9", 3),
    ],
)
def test_values_noised_once_need_the_noise_of_the_tightest_claim(least, claim, expected):
    result = least("muffliato", claim, settings=EAVESDROPPER | {"defense.rounds": 1})
    assert result.value == pytest.approx(expected, rel=4e-6) and result.holds


def test_without_a_proof_the_noise_is_that_which_no_attack_refutes_and_says_so(least):
    result = least(Shrinking, "mu <= 1", key="sigma", trials=300)
    # A change of 1 gives a mu of about 1 / sigma, and the game's lower end falls short of that.
    assert 0.2 < result.value < 1.2
    assert not (result.proved or result.holds or result.violated)
    assert "did not refute" in result.note and "not proved" in repr(result)


@pytest.mark.parametrize(
    ("thing", "claim", "options", "message"),
    [
        ("muffliato", "epsilon <= 1", {}, "No noise meets the claim.*unless the claim has a delta"),
        (Shrinking, "mu <= 1", {"key": "sigma"}, "no attack refutes the claim even with"),
        ("muffliato", (), {}, "a claim with a bound"),
        ("muffliato", "mu", {}, "a claim with a bound"),
        (Shrinking, EPSILON_1, {}, "no key noise_std of type float.*--key.*: sigma"),
        ("muffliato", EPSILON_1, {"key": "noise_sd"}, 'Did you mean "noise_std"'),
        ("muffliato", EPSILON_1, {"key": "rounds"}, "no key rounds of type float"),
        ("gopa", EPSILON_1, {"settings": {"defense.noise_std": [1, 2]}}, "takes one value"),
        ("gopa", EPSILON_1, {"settings": {"gopa.round": 2}}, 'Did you mean "rounds"'),
        ("run.mat", EPSILON_1, {}, "A log goes to `leaklab audit`"),
    ],
)
def test_what_cannot_be_calibrated_is_refused_with_the_cause(least, thing, claim, options, message):
    with pytest.raises(InputError, match=message):
        least(thing, claim, **options)


def test_a_noise_is_never_printed_lower_than_it_was_proved():
    assert least_noise.noise_text({"a": 14.063654, "b": 0.3}) == "a = 14.06366 and b = 0.3"
