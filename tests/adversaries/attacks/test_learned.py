from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest

from leaklab.adversaries import Intermittent
from leaklab.adversaries.attacks.learned.learned import Learned
from leaklab.adversaries.attacks.learned.rules import find_rules
from leaklab.adversaries.observations.intermittent import eavesdrop
from leaklab.campaigns.trials.seeds import Seeds
from leaklab.campaigns.trials.simulated import Simulated
from leaklab.campaigns.trials.source import Request
from leaklab.defenses import Defense
from leaklab.defenses.network import cycle_random
from leaklab.defenses.protocols.pr_cpoa import PrCpoa
from leaklab.defenses.public import Scheme
from leaklab.defenses.secrets.laws import UniformSecrets
from support import recordings
from support.campaigns import assert_rate, quiet_run, row
from support.rates import rates_of

QUICK = {"name": "learned", "training_trials": 1500}


class Overshoot(Defense):
    """Its injections add up to the secret only in round 20, yet rounds 1 and 2 give it away."""

    name = "overshoot"

    def injections(self, secrets, rng):
        mask, owed = rng.normal(0, 1000, secrets.values.shape), secrets.values
        for now in range(19):
            early = [3 * secrets.values + mask, -2 * mask]
            amount = early[now] if now < 2 else rng.normal(0, 1e5, mask.shape)
            owed = owed - amount
            yield amount
        yield owed


def train_and_try(defense, trials):
    """A trained attack, a View and its answers. None of them says which defense is running."""
    source = Simulated(cycle_random(20), UniformSecrets(), np.arange(20))
    public = source.public(defense, Intermittent())
    public = replace(public, defense="", scheme=Scheme(), parameters={}, linear=None)

    def batch(number, count):
        found = source.scored(Request(defense, public, 0, count, Seeds(7, (number,))))
        heard = np.random.default_rng(number).random((count, public.rounds)) < 0.8
        return eavesdrop(found.transcript, public, heard), found.truth

    attack = Learned(training_trials=2000)
    attack.fit(
        SimpleNamespace(
            public=public,
            seed=0,
            secrets=lambda count: source.sample_secrets(0, count, np.random.default_rng(0)),
            trials=lambda count: [batch(0, count)],
        )
    )
    return attack, *batch(1, trials)


def test_it_beats_the_papers_bound_without_being_told_the_defense():
    attack, view, truth = train_and_try(PrCpoa(), 1000)
    rate = (np.abs(attack.attack(view).values - truth.values) <= 0.1).mean()
    # Beta_k is 0.1281, and adding up the residuals gets 0.427.
    assert rate - 4 * 0.5 / np.sqrt(1000) > 0.427


def test_it_finds_a_flaw_that_no_other_attack_was_written_for():
    attack, view, truth = train_and_try(Overshoot(), 300)
    exact = np.abs(attack.attack(view).values - truth.values) <= 1e-4
    assert exact[view.known[:, 1]].mean() > 0.99

    trial = int(view.known[:, 1].argmax())
    *steps, total = attack.explain(view, trial, 0)[1:]
    products = [float(s.split()[1]) * float(s.split()[3].rstrip(",")) for s in steps]
    assert sum(products) == pytest.approx(truth.values[trial, 0], abs=1e-3)
    assert float(total.split()[-1].rstrip(".")) == pytest.approx(truth.values[trial, 0])


def test_it_finds_the_sum_even_where_that_seldom_works():
    defenses = ["none", "manitara", "masked-shares"]
    campaign = {"trials": 2000, "alpha": [1e-3], "secrets": {"sizes": [5]}, "defense": defenses}
    table = rates_of(campaign | {"adversary": ["sum-residuals", QUICK]})
    for defense in defenses:
        summed = row(table, "sum-residuals", "component", defense=defense)["estimate"]
        assert row(table, "learned", "component", defense=defense)["estimate"] >= 0.95 * summed > 0
    assert_rate(row(table, "learned", "vector", defense="masked-shares"), 0.8**19)


def test_a_rule_aims_at_the_mode_where_least_squares_would_miss_it():
    rng = np.random.default_rng(0)
    terms = rng.normal(size=(3000, 4))
    errors = rng.exponential(size=3000) * (rng.random(3000) < 0.6)
    secrets = 0.1 * (terms @ [1, -2, 0, 0.5] + errors * terms[:, 2])
    rules = find_rules(terms, secrets, summaries=0, best_heard=np.ones(3000, bool))
    assert rules[:, 0] == pytest.approx([0.1, -0.2, 0, 0.05], abs=1e-9)


@pytest.mark.parametrize(
    "tables",
    [
        {"observation": {"p": 0}, "secrets": {"sizes": [1], "half_width": 1e-100}},
        {"observation": {"members": ["1"]}, "network": {"agents": 2}},
        {"network": {"agents": 4, "packet_loss": 0.5}, "secrets": {"sizes": [1, 4]}},
    ],
)
def test_it_trains_on_next_to_nothing(tables):
    defense = {"name": "opac", "noise_std": 1e100, "rounds": 3}
    adversary = {"name": "learned", "training_trials": 10}
    campaign = {"trials": 10, "alpha": [0.1], "defense": defense, "adversary": adversary}
    assert row(rates_of(campaign | tables), "learned", "vector")["trials"] == 10


@pytest.mark.parametrize("trials", [3, 40])
def test_it_trains_on_a_log_that_does_not_give_the_average(tmp_path, trials):
    messages, secrets = recordings.record(trials)
    campaign = recordings.save(tmp_path, messages, secrets[secrets["agent"] == 0])
    table = quiet_run(tmp_path / "run", campaign | {"adversary": "learned"}).results
    assert row(table, "learned", "component")["estimate"] >= (0.3 if trials > 3 else 0)
