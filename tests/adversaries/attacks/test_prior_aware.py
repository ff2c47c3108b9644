import numpy as np
import pytest

from leaklab.adversaries.attacks.residual.missed.priors import FactorPrior
from support import recordings
from support.campaigns import row
from support.rates import rates_of

# The paper's noise, U(-1, 1).
DEFENSE = {"name": "pr-cpoa", "noise_std": 3**-0.5}
BOTH = ["missed-rounds", "prior-aware"]


def results(**tables):
    campaign = {"trials": 1000, "alpha": [0.01], "defense": DEFENSE, "adversary": BOTH}
    return rates_of(campaign | tables)


def test_the_papers_objectives_fall_to_their_family_and_less_so_to_their_decay():
    priors = [{"name": "prior-aware", "prior": p, "label": p} for p in ("auto", "family", "decay")]
    table = results(secrets={"kind": "paper"}, adversary=["missed-rounds", *priors])
    plain, auto, family, decay = (
        row(table, name, "vector") for name in ("missed-rounds", "auto", "family", "decay")
    )
    assert auto["lower"] >= 0.90
    assert auto["estimate"] == family["estimate"]
    assert plain["upper"] < decay["lower"] < decay["upper"] < family["lower"]
    assert not auto["in_scope"]
    assert "law of the secrets" in auto["scope_note"]


def test_on_wide_uniform_secrets_the_prior_changes_nothing():
    defenses = ["pr-cpoa", "manitara", "masked-shares", "none"]
    tables = {"secrets": {"sizes": [3, 8]}, "network": {"agents": 6}, "alpha": [1e-6]}
    table = results(defense=defenses, **tables)
    for defense in defenses:
        for metric in ("component", "vector"):
            plain, ours = (row(table, name, metric, defense=defense)["estimate"] for name in BOTH)
            assert ours == pytest.approx(plain, abs=3e-3)


def test_under_loud_noise_it_keeps_both_the_prior_and_the_lucky_trials():
    table = results(secrets={"kind": "paper"}, defense="masked-shares")
    plain, ours = (row(table, name, "vector")["estimate"] for name in BOTH)
    assert ours >= plain > 0
    assert (
        row(table, "prior-aware", "component")["upper"]
        >= (row(table, "blind", "component")["estimate"])
    )


@pytest.mark.parametrize("prior", ["auto", "decay", "family"])
def test_a_prior_from_one_unlike_row_does_not_spoil_what_was_heard(tmp_path, prior):
    path = tmp_path / "secrets.csv"
    path.write_text("agent,c0,c1,c2\n1,1,0.001,\n2,3,500,-40\n")
    adversary = {"name": "prior-aware", "prior": prior}
    tables = {"secrets": {"path": path}, "observation": {"p": 1}, "trials": 50}
    table = results(adversary=adversary, **tables)
    assert row(table, "prior-aware", "vector")["estimate"] == 1


def test_it_works_on_a_short_log_with_few_digits(tmp_path):
    campaign = recordings.save(tmp_path, *recordings.record(12), float_format="%.9g")
    table = rates_of(campaign | {"alpha": [0.05], "adversary": BOTH})
    plain, ours = (row(table, name, "component")["estimate"] for name in BOTH)
    assert ours == pytest.approx(plain, abs=0.05)


def test_the_update_is_the_textbook_conditional_normal():
    rng = np.random.default_rng(0)
    prior = FactorPrior(3.0, rng.normal(size=6), rng.normal(size=(6, 2)), rng.uniform(0.1, 1, 6))
    reading, error = rng.normal(size=6), np.array([0, 0.5, np.inf, 2, np.inf, 1e-3])
    found = prior.condition(reading[None, None], error[None])

    mean = 3 * prior.mean
    covariance = 9 * (prior.factors @ prior.factors.T + np.diag(prior.spread**2))
    seen = np.isfinite(error)
    inverse = np.linalg.inv(covariance[np.ix_(seen, seen)] + np.diag(error[seen] ** 2))
    gain, offset = covariance[:, seen] @ inverse, (reading - mean)[seen]
    assert found.mean[0, 0] == pytest.approx(mean + gain @ offset)
    variance = np.diag(covariance - gain @ covariance[seen])
    assert found.deviation[0] ** 2 == pytest.approx(variance, abs=1e-12)
    assert found.misfit[0, 0] == pytest.approx(offset @ inverse @ offset)


def test_a_family_of_three_dimensions_is_filled_in_from_three_components():
    rng = np.random.default_rng(1)
    *samples, secret = 5 + rng.normal(size=(41, 3)) @ rng.normal(size=(3, 10))
    error = np.where(np.arange(10) < 3, 0, np.inf)
    found = FactorPrior.family(np.array(samples)).condition(secret[None, None], error[None])
    assert found.mean[0, 0] == pytest.approx(secret, abs=1e-8)
