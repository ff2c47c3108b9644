"""A low rate or a good verdict never comes from an attack that could not see."""

import re

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from leaklab.adversaries import Adversary, Estimate
from leaklab.campaigns import InputError, RunError, check_plugin
from leaklab.campaigns.claims import plugin_limits
from leaklab.defenses import Claim
from leaklab.defenses.protocols.masked_shares import MaskedShares
from leaklab.reports import headline
from leaklab.reports.study import Study
from support.campaigns import quiet_run, row
from support.histories import Plain

SMALL = {
    "trials": 300,
    "alpha": [1e-3],
    "network": {"kind": "ring", "agents": 4},
    "secrets": {"sizes": [2]},
}


class Slow(Plain):
    name = "slow"

    def injections(self, secrets, rng):
        mask = rng.normal(0, 1e3, secrets.values.shape)
        yield secrets.values + mask
        yield from [0 * mask] * 23
        yield -mask


def test_a_defense_that_does_not_say_how_long_is_heard_to_its_end(tmp_path):
    campaign = SMALL | {"defense": "slow", "adversary": "sum-residuals", "observation": {"p": 1.0}}
    result = quiet_run(tmp_path / "whole", campaign, plugins=Slow)
    assert row(result.results, "sum-residuals", "vector")["estimate"] == 1
    assert result.cells[0]["rounds"] == 25
    campaign["observation"] = {"p": 1.0, "rounds": 24}
    short = row(
        quiet_run(tmp_path / "short", campaign, plugins=Slow).results, "sum-residuals", "vector"
    )
    assert (short["estimate"], short["verdict"]) == (0, "unresolved")
    assert "until round 25" in short["scope_note"]


def test_short_listening_is_noted_without_a_claim_and_longer_listening_discloses(tmp_path):
    campaign = SMALL | {
        "trials": 40,
        "alpha": [0.01],
        "defense": "mo-murray",
        "adversary": "optimal-linear",
    }
    campaign |= {
        "network": {"kind": "ring", "agents": 3},
        "observation": {"p": 1.0, "rounds": [20, 90]},
    }
    results = quiet_run(tmp_path, campaign).results
    short, long = (row(results, "optimal-linear", "vector", cell=cell) for cell in (0, 1))
    assert short["ceiling"] < 0.5 and long["estimate"] == long["ceiling"] == 1
    assert results.query("cell == 0")["scope_note"].str.contains("only to round 20").all()


def test_a_ceiling_is_an_upper_limit_and_never_below_the_floor(tmp_path):
    campaign = SMALL | {
        "defense": "masked-shares",
        "adversary": "optimal-linear",
        "observation": {"p": 0.6},
    }
    found = row(quiet_run(tmp_path, campaign).results, "optimal-linear", "vector")
    # No 300 trials can exclude a rate of 1 in 100.
    assert 0.01 < found["ceiling"] < 0.05 and found["ceiling"] > 0.6**19


def test_a_ceiling_that_an_attack_passes_is_withheld_aloud(tmp_path, monkeypatch):
    class Boastful(Adversary):
        name = "boastful"

        def attack(self, view):
            return Estimate(view.average, deviation=np.full(view.trials, 1e3))

    monkeypatch.setattr(plugin_limits, "is_built_in", lambda _: True)
    campaign = SMALL | {"defense": "plain", "adversary": ["boastful", "sum-residuals"]}
    result = quiet_run(tmp_path, campaign, plugins=[Plain, Boastful])
    found = row(result.results, "boastful", "component")
    assert np.isnan(found["ceiling"]) and "passes the ceiling" in found["scope_note"]
    assert set(result.claims["verdict"]) == {"violated"} and result.claims["upper"].isna().all()


@pytest.mark.parametrize("answer", [np.nan, np.inf])
def test_an_attack_that_does_not_answer_respects_nothing(answer, tmp_path):
    class Mute(Adversary):
        name = "mute"

        def attack(self, view):
            return Estimate(np.full((view.trials, view.width), answer))

    result = quiet_run(
        tmp_path, SMALL | {"defense": "plain", "adversary": "mute"}, plugins=[Plain, Mute]
    )
    assert "respected" not in set(result.results["verdict"])
    assert "100.0% of the components" in row(result.results, "mute", "component")["scope_note"]
    assert any("No attack could use" in note for note in result.manifest["notes"])
    assert [record["abstained"] for record in result.evidence["errors"]] == [0, 1]


def test_plain_consensus_is_not_respected_by_attacks_that_cannot_see_a_far_agent(tmp_path):
    campaign = SMALL | {"defense": "plain", "observation": {"members": ["1"], "target": "3"}}
    campaign |= {"network": {"kind": "ring", "agents": 5}}
    learner = {"name": "learned", "training_trials": 100}
    blind = quiet_run(
        tmp_path / "a", campaign | {"adversary": ["sum-residuals", learner]}, plugins=Plain
    )
    assert "respected" not in set(blind.results["verdict"])
    seeing = quiet_run(tmp_path / "b", campaign | {"adversary": "optimal-linear"}, plugins=Plain)
    assert row(seeing.results, "optimal-linear", "vector")["estimate"] == 1


def test_a_defense_that_seeds_itself_is_refused(tmp_path):
    class Seeded(Plain):
        name, exact = "seeded", False

        def injections(self, secrets, rng):
            yield secrets.values + np.random.default_rng(3).normal(size=secrets.values.shape)

    with pytest.raises(InputError, match="rng"):
        quiet_run(tmp_path, SMALL | {"defense": "seeded"}, plugins=Seeded)
    with pytest.raises(AssertionError, match="rng"):
        check_plugin(Seeded)


def test_the_claim_decides_whether_knowing_the_links_is_in_scope(tmp_path):
    class Ungranting(MaskedShares):
        name = "ungranting"

        def claim(self, setting, metric, alpha):
            return Claim(0.5)

    campaign = SMALL | {"trials": 20, "network": {"agents": 4}, "adversary": "optimal-linear"}
    results = quiet_run(
        tmp_path, campaign | {"defense": ["masked-shares", "ungranting"]}, plugins=Ungranting
    ).results
    assert results.query("adversary == 'optimal-linear' and metric == 'vector'")[
        "in_scope"
    ].tolist() == [True, False]


def test_an_alpha_below_the_spacing_of_floats_is_out_of_scope(tmp_path):
    campaign = SMALL | {"alpha": [1e-14, 1e-6], "adversary": "sum-residuals"}
    result = quiet_run(
        tmp_path, campaign | {"defense": {"name": "masked-shares", "noise_std": 1e-11}}
    )
    for table in (result.results.dropna(subset="alpha"), result.claims):
        assert (table["in_scope"] == (table["alpha"] == 1e-6)).all()


def test_an_attack_cannot_write_to_what_is_public(tmp_path):
    class Scribbler(Adversary):
        name = "scribbler"

        def attack(self, view):
            view.public.linear.noise[:] = 1

    with pytest.raises(RunError, match="read-only"):
        quiet_run(
            tmp_path,
            SMALL | {"defense": "masked-shares", "adversary": "scribbler"},
            plugins=Scribbler,
        )


def test_training_on_other_agents_real_rows_is_out_of_scope(tmp_path):
    class Subtract(Adversary):
        name = "subtract"

        def fit(self, rehearsal):
            self._other = rehearsal.secrets(1).values[0]

        def attack(self, view):
            return Estimate(2 * view.average - self._other)

    (tmp_path / "t.csv").write_text("agent,c0,c1\na,3.5,-7\nb,-9,1.25\n")
    campaign = {
        "trials": 50,
        "alpha": [1e-6],
        "secrets": {"path": tmp_path / "t.csv"},
        "adversary": "subtract",
    }
    result = quiet_run(tmp_path / "run", campaign | {"defense": "plain"}, plugins=[Plain, Subtract])
    found = row(result.results, "subtract", "vector")
    assert (
        found["estimate"] == 1 and not found["in_scope"] and "real secrets" in found["scope_note"]
    )
    assert "violated" not in set(result.claims["verdict"])


@settings(max_examples=14)
@given(
    defense=st.sampled_from(
        [
            "none",
            "pr-cpoa",
            "one-shot",
            "manitara",
            "masked-shares",
            "function-sharing",
            "mo-murray",
            "gopa",
        ]
    ),
    observation=st.sampled_from(
        [{"p": 0.3}, {"p": 0.9}, {"members": ["2"]}, {"kind": "all-links"}]
    ),
    network=st.sampled_from(["ring", "complete", "grid", "cycle-random"]),
    agents=st.integers(3, 5),
    seed=st.integers(0, 99),
)
def test_ceilings_floors_attacks_and_the_headline_agree(
    defense, observation, network, agents, seed, tmp_path_factory
):
    kind = "ring" if defense == "gopa" else network
    campaign = {
        "trials": 64,
        "seed": seed,
        "alpha": [1e-3, 2.0],
        "secrets": {"sizes": [2]},
        "defense": defense,
    }
    campaign |= {"network": {"kind": kind, "agents": agents}, "observation": observation}
    campaign["adversary"] = ["sum-residuals", "missed-rounds", "twins", "optimal-linear"]
    result = quiet_run(tmp_path_factory.mktemp("run"), campaign)
    rates, floor = result.results, result.cells[0]["floor"] or 0
    assert not rates["scope_note"].str.contains("passes the ceiling").any()
    assert not result.claims["note"].fillna("").str.contains("set aside").any()
    claimed = result.claims.rename(columns={"quantity": "metric", "upper": "ceiling"}).dropna(
        subset="alpha"
    )
    for table in (rates, claimed):
        for limit in table.dropna(subset="ceiling").itertuples():
            rivals = rates[(rates["metric"] == limit.metric) & (rates["alpha"] == limit.alpha)]
            assert limit.ceiling >= max(floor, rivals["lower"].max())
    title = headline.title(Study(result))
    if rates.query("metric == 'vector'")["estimate"].max() > 0:
        assert not re.search(r"never|no attack", title, re.IGNORECASE), title
    if (rates["verdict"] == "violated").any():
        assert not re.search(r"\bholds?\b", title) or "not hold" in title, title
