"""The lines that decide a rate, an interval or a scope, each against a value worked out by hand."""

import math

import numpy as np
import pytest
from scipy import stats

from leaklab.adversaries import Adversary, Estimate
from leaklab.campaigns.claims import plugin_limits
from leaklab.defenses import Claim, Defense, Scheme
from leaklab.metrics import intervals
from support.campaigns import quiet_run, row

SMALL = {
    "trials": 200,
    "alpha": [1e-3],
    "network": {"kind": "ring", "agents": 4},
    "secrets": {"sizes": [1]},
}


class Plain(Defense):
    name = "plain"
    rounds: int = 2

    def injections(self, secrets, rng):
        yield secrets.values


class Parity(Adversary):
    """Right on the even trials or on the odd ones, and on every `also`-th one of the others."""

    name = "parity"
    odd: bool = False
    also: int = 10**6

    def attack(self, view):
        place = np.arange(view.trials)
        right = (place % 2 == self.odd) | (place // 2 % self.also == self.also - 1)
        return Estimate(view.sent[:, 0] + ~right[:, None])


PARITIES = [
    {"name": "parity", "label": "even", "also": 4},
    {"name": "parity", "label": "odd", "odd": True},
]


def test_training_never_sees_a_scored_trial(tmp_path):
    class Memoriser(Adversary):
        name = "memoriser"

        def fit(self, rehearsal):
            self._seen = {
                value for _, truth in rehearsal.trials(600) for value in truth.values.ravel()
            }
            self._seen |= set(rehearsal.secrets(2000).values.ravel())

        def attack(self, view):
            sent = view.sent[:, 0]
            return Estimate(np.where(np.isin(sent, list(self._seen)), sent, 0))

    campaign = SMALL | {"defense": "plain", "adversary": "memoriser"}
    results = quiet_run(tmp_path, campaign, plugins=[Plain, Memoriser]).results
    assert row(results, "memoriser", "vector")["estimate"] == 0


def test_the_strongest_is_chosen_on_even_trials_and_scored_and_paired_on_odd_ones(tmp_path):
    defenses = ["plain", {"name": "plain", "label": "twin"}]
    campaign = SMALL | {"defense": defenses, "adversary": PARITIES}
    result = quiet_run(tmp_path, campaign, plugins=[Plain, Parity])
    strongest = result.strongest.query("metric == 'vector'")
    assert (
        strongest[["adversary", "estimate", "trials"]].values.tolist() == [["even", 0.25, 100]] * 2
    )
    (pair,) = result.paired.query("metric == 'vector'").itertuples()
    assert (pair.rate, pair.rival_rate, pair.estimate, pair.trials) == (0.25, 0.25, 0, 100)


def test_each_agent_has_its_attack_chosen_on_even_trials_and_scored_on_odd_ones(tmp_path):
    campaign = SMALL | {
        "defense": "plain",
        "adversary": PARITIES,
        "observation": {"members": ["1"], "target": "2"},
    }
    (found,) = quiet_run(tmp_path, campaign, plugins=[Plain, Parity]).agents.itertuples()
    assert (found.agent, found.adversary, found.estimate, found.trials) == ("2", "even", 0.25, 100)


def test_the_risk_is_shared_by_every_interval_of_every_table(tmp_path):
    """With no success in n trials, the upper end u has (1 - u)^n = risk / 2."""
    campaign = SMALL | {
        "defense": ["plain", {"name": "plain", "label": "twin"}],
        "adversary": "parity",
    }
    campaign["observation"] = {"members": ["1"]}
    result = quiet_run(tmp_path, campaign | {"confidence": 0.9}, plugins=[Plain, Parity])
    # The members' rows are left out of agents.csv, but have their share.
    count = len(result.results) + len(result.strongest) + len(result.paired) + 2 * 4
    upper = row(result.results, "blind", "vector", defense="plain")["upper"]
    assert 2 * (1 - upper) ** 200 == pytest.approx(0.1 / count)


def test_an_eavesdropper_does_not_decode_private_weights(tmp_path):
    class Weighted(Plain):
        name = "weighted"

        def scheme(self):
            return Scheme(private_weights=True)

    class Prober(Adversary):
        name = "prober"

        def attack(self, view):
            return Estimate(np.where(view.heard.any(axis=1)[:, None], view.sent[:, 0], 0))

    campaign = SMALL | {"defense": ["plain", "weighted"], "adversary": "prober"}
    campaign["observation"] = [{"p": 1.0}, {"kind": "all-links"}]
    results = quiet_run(tmp_path, campaign, plugins=[Plain, Weighted, Prober]).results
    assert results.query("adversary == 'prober' and metric == 'vector'")["estimate"].tolist() == [
        1,
        0,
        1,
        0,
    ]


@pytest.mark.parametrize(
    ("change", "in_scope"),
    [
        ({}, True),
        ({"network": {"agents": 4, "packet_loss": 0.1}}, False),
        ({"network": {"agents": 4, "max_delay": 1}}, False),
        ({"alpha": [2e-3]}, False),
        ({"secrets": {"sizes": [1], "half_width": 50}}, False),
        ({"secrets": {"sizes": [1], "kind": "normal", "std": 1e5}}, False),
    ],
)
def test_theorem_2_is_in_scope_only_under_its_premises(change, in_scope, tmp_path):
    campaign = SMALL | {
        "trials": 4,
        "defense": {"name": "pr-cpoa", "min_share": 1e-3},
        "adversary": "l-guess",
    }
    result = quiet_run(tmp_path, campaign | change)
    assert row(result.results, "l-guess", "component")["in_scope"] == in_scope
    assert set(result.claims["in_scope"]) == {in_scope}


def test_strata_share_the_risk():
    found = intervals.stratified(np.zeros(4), np.full(4, 50.0), np.full(4, 0.25), 0.08, True)
    assert found.upper == pytest.approx(1 - (0.08 / 4 / 2) ** (1 / 50))


def test_gains_and_losses_share_the_risk_of_a_difference():
    found = intervals.paired_difference(np.ones(50), np.ones(50), 0.08)
    assert [found.lower, found.upper] == pytest.approx(
        np.array([-1, 1]) * (1 - (0.08 / 2 / 2) ** (1 / 50))
    )


def test_a_ceiling_counts_strata_without_trials_in_full(tmp_path, monkeypatch):
    class Hopeless(Adversary):
        name = "hopeless"

        def attack(self, view):
            return Estimate(view.average, deviation=np.full(view.trials, 1e30))

    monkeypatch.setattr(plugin_limits, "is_built_in", lambda _: True)
    campaign = SMALL | {
        "trials": 1,
        "estimator": "importance",
        "observation": {"p": 0.5},
        "adversary": "hopeless",
    }
    results = quiet_run(
        tmp_path, campaign | {"defense": {"name": "plain", "rounds": 41}}, plugins=[Plain, Hopeless]
    ).results
    assert row(results, "hopeless", "vector")["ceiling"] >= 1 - stats.binom.pmf(20, 40, 0.5)


def test_a_share_of_components_gets_the_interval_that_assumes_no_independence(tmp_path):
    campaign = SMALL | {"defense": "plain", "adversary": "parity", "secrets": {"sizes": [4]}}
    results = quiet_run(tmp_path, campaign, plugins=[Plain, Parity]).results
    share, whole = (row(results, "parity", metric) for metric in ("component", "vector"))
    risk = 2 * stats.binom.sf(99, 200, whole["lower"])
    surprise = -math.log(4 * share["lower"] * (1 - share["lower"])) / 2
    assert 200 * surprise == pytest.approx(math.log(2 / risk))


@pytest.mark.parametrize(
    ("bound", "verdict"),
    [(0.3, "violated"), (0.45, "unresolved"), (0.55, "unresolved"), (0.7, "respected")],
)
def test_a_verdict_goes_by_the_ends_of_the_interval_and_not_by_the_estimate(
    bound, verdict, tmp_path
):
    class Claiming(Plain):
        name = "claiming"

        def claim(self, setting, metric, alpha):
            return Claim(bound)

    result = quiet_run(
        tmp_path, SMALL | {"defense": "claiming", "adversary": "parity"}, plugins=[Claiming, Parity]
    )
    assert row(result.results, "parity", "vector")["verdict"] == verdict
    # A failed attack proves nothing, so no claim holds.
    assert set(result.claims["verdict"]) == {verdict.replace("respected", "unresolved")}
