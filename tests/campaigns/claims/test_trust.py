"""No plug-in's word makes a false claim hold."""

import math

import numpy as np
import pytest
from pydantic import Field

from leaklab.adversaries import Adversary, Estimate, Intermittent
from leaklab.adversaries.attacks.linear.optimal_linear import OptimalLinear
from leaklab.adversaries.observations import Coalition
from leaklab.campaigns import RunError
from leaklab.defenses import Claim
from leaklab.defenses.protocols.loops.muffliato import Muffliato
from leaklab.metrics.disclosure import Component
from support.campaigns import quiet_run, row

# Each secret is sent once, under normal noise of deviation 1.
BASE = {
    "trials": 50,
    "alpha": [1e-3],
    "network": {"kind": "ring", "agents": 5},
    "secrets": {"sizes": [1]},
    "observation": {"kind": "all-links", "target": "3"},
    "defense": {"name": "muffliato", "rounds": 1},
    "adversary": "optimal-linear",
}
# The secrets are as good as bare, so this claim is false.
NO_NOISE = {
    "defense": {"name": "muffliato", "rounds": 1, "noise_std": 1e-9},
    "claim": {"quantity": "vector", "bound": 0.5},
}


class Boastful(Adversary):
    name = "boastful"

    def attack(self, view):
        return Estimate(view.average, deviation=np.full(view.trials, 1e30))


class Blunted(OptimalLinear):
    name = "boastful"

    def posterior(self, view):
        found = super().posterior(view)
        return found._replace(values=view.average, deviation=found.deviation + 1e30)


@pytest.mark.parametrize("attack", [Boastful, Blunted])
def test_an_attack_that_calls_itself_the_best_gives_no_ceiling(attack, tmp_path):
    result = quiet_run(tmp_path, BASE | NO_NOISE | {"adversary": "boastful"}, plugins=attack)
    assert result.claims["verdict"].item() == "unresolved"
    found = row(result.results, "boastful", "vector")
    assert math.isnan(found["ceiling"]) and "cannot check" in found["scope_note"]


def test_an_attack_that_calls_itself_the_best_respects_nothing_by_abstaining(tmp_path):
    class Mute(Boastful):
        def attack(self, view):
            return Estimate(view.average * np.nan, deviation=np.full(view.trials, np.inf))

    result = quiet_run(tmp_path, BASE | NO_NOISE | {"adversary": "boastful"}, plugins=Mute)
    assert row(result.results, "boastful", "vector")["verdict"] == "unresolved"


def test_a_metric_neither_inherits_a_ceiling_nor_lends_its_own(tmp_path):
    class Loose(Component):
        """It happens in 8% of the trials."""

        name = "loose"

        def score(self, attempt, alphas):
            return super().score(attempt, 100 * alphas)

    class Never(Component):
        name = "never"

        def score(self, attempt, alphas):
            return 0 * super().score(attempt, alphas)

        def ceiling(self, deviation, alphas, size):
            return np.zeros((len(alphas), len(deviation)))

    claims = [{"quantity": "loose", "alpha": 1e-3}, {"quantity": "component", "alpha": 1}]
    found = quiet_run(tmp_path, BASE | {"claim": claims}, plugins=[Loose, Never]).claims
    loose, component = found["upper"]
    assert math.isnan(loose) and component >= math.erf(1 / math.sqrt(2))


class Lucky(Coalition):
    """Once in a million trials it also hears every link, and so agent 3, with mu = 1."""

    name = "lucky"

    def hear(self, trials, rounds, tilted, rng):
        return rng.random((trials, rounds)) < 1e-6

    def taps(self, hops, vantage):
        return vantage.heard[hops.trial, hops.round]

    def is_steady(self):
        return True


class Nosy(Coalition):
    name = "nosy"

    def observe(self, transcript, vantage):
        return super().observe(transcript, vantage)


@pytest.mark.parametrize(("kind", "upper"), [("coalition", 0), ("lucky", 1), ("nosy", math.nan)])
def test_an_observation_is_not_taken_to_hear_only_what_a_few_trials_show(kind, upper, tmp_path):
    campaign = BASE | {"observation": {"kind": kind, "members": ["1"], "target": "3"}}
    campaign["claim"] = {"quantity": "mu", "sensitivity": 1}
    result = quiet_run(tmp_path, campaign, plugins=[Lucky, Nosy])
    (found,) = result.claims.query("source == 'campaign'")["upper"]
    assert found == pytest.approx(upper, nan_ok=True)
    assert result.results["ceiling"].isna().all() == (kind == "nosy")


def test_taps_that_replace_a_parents_are_the_ones_that_count(tmp_path):
    class Wider(Intermittent):
        name = "wider"

        def taps(self, hops, vantage):
            return True

    campaign = BASE | {"defense": "masked-shares", "adversary": "sum-residuals"}
    campaign["observation"] = {"kind": "wider", "p": 0.0}
    results = quiet_run(tmp_path, campaign, plugins=Wider).results
    assert row(results, "sum-residuals", "vector")["estimate"] == 1


def test_defenses_that_print_alike_do_not_share_a_map(tmp_path):
    class Shy(Muffliato):
        name = "shy"
        noise_std: float = Field(default=1.0, repr=False)

    campaign = BASE | {"defense": {"name": "shy", "rounds": 1, "noise_std": [1e3, 1e-9]}}
    results = quiet_run(tmp_path, campaign, plugins=Shy).results
    masked, bare = results.query("adversary == 'optimal-linear' and metric == 'vector'")["ceiling"]
    assert masked < 0.5 < bare


@pytest.mark.parametrize(
    ("method", "answer", "cause"),
    [
        ("claim", Claim(0.5, target=2), "mean over all"),
        ("stated_claims", [Claim(0.5, quantity="vector", target=2)], "mean over all"),
        ("stated_claims", [Claim(1, quantity="variance", sensitivity=1)], "`sensitivity` means"),
        ("stated_claims", [Claim(1, quantity="mu", sensitivity=1, delta=0.1)], "`delta` means"),
    ],
)
def test_a_claim_with_a_key_that_would_be_misread_is_refused(method, answer, cause, tmp_path):
    claiming = type("Claiming", (Muffliato,), {"name": "claiming", method: lambda *_: answer})
    with pytest.raises(RunError, match=cause):
        quiet_run(tmp_path, BASE | {"defense": "claiming"}, plugins=claiming)
