"""Proofs where an agent's links are all down for a round, and where a trusted party reveals."""

import math
from dataclasses import replace

import numpy as np
import pytest

from leaklab.adversaries import Observation
from leaklab.campaigns.results import corrections
from leaklab.campaigns.trials.noise_checks import UnsentCheck
from leaklab.defenses import Defense
from support.campaigns import quiet_run
from support.cells import plan_and_cell
from support.tracing import as_defense

# Agent 2 of this ring has a link up in rounds 1 and 3, and none in round 2.
IDLE_IN_ROUND_2 = {
    "trials": 8,
    "defense": "refunding",
    "adversary": "first-message",
    "network": {"kind": "ring", "agents": 6, "window": 3},
    "secrets": {"sizes": 1},
    "claim": {"quantity": "mu", "bound": 1, "sensitivity": 1},
}
ALL_LINKS = {"kind": "all-links", "target": "2"}


class Refunding(Defense):
    """Agent 2 takes its noise back, so whoever learns both of its injections has its secret."""

    name = "refunding"
    exact = False
    rounds: int = 2

    def injections(self, secrets, rng):
        noise = rng.normal(0, 5, secrets.values.shape)
        yield secrets.values + noise
        yield np.where(np.arange(6)[:, None] == 1, -noise, rng.normal(0, 5, noise.shape))


def claims(folder, observation, **keys):
    campaign = IDLE_IN_ROUND_2 | {"observation": observation} | keys
    return quiet_run(folder, campaign, plugins=Refunding).claims


def test_a_proof_for_all_links_does_not_clear_an_eavesdropper_who_hears_an_idle_target(tmp_path):
    intermittent = {"kind": "intermittent", "p": [1, 0.99], "target": "2"}
    found = claims(tmp_path, [ALL_LINKS, intermittent])
    assert found["verdict"].tolist()[:2] == ["holds", "violated"]
    assert found["lower"][1] == math.inf and found["verdict"][2] != "holds"


def test_a_proof_to_the_end_waits_until_an_idle_agent_has_spoken_again(tmp_path):
    (found,) = claims(tmp_path, ALL_LINKS, to_the_end=True).itertuples()
    assert found.verdict == "violated" and found.lower == math.inf


def test_probes_for_a_users_own_observer_also_wait_for_an_idle_agent(tmp_path):
    class Untraceable(Refunding):
        def injections(self, secrets, rng):
            values = np.frombuffer(secrets.values.tobytes()).reshape(secrets.values.shape)
            return super().injections(replace(secrets, values=values), rng)

    class Everything(Observation):
        name = "everything"

        def taps(self, hops, vantage):
            return True

        def taps_all_links(self):
            return True

    observation = {"kind": "everything", "target": "2"}
    campaign = IDLE_IN_ROUND_2 | {"observation": observation, "to_the_end": True}
    (found,) = quiet_run(tmp_path, campaign, plugins=[Untraceable, Everything]).claims.itertuples()
    assert found.verdict != "holds" and not found.upper < math.inf


def test_a_stored_run_redoes_its_proofs_and_keeps_its_trials(tmp_path, monkeypatch):
    with monkeypatch.context() as earlier:
        earlier.setattr(corrections, "of_measurement", lambda cell, name: ())
        claims(tmp_path, ALL_LINKS)
    before = {path.stem: path.stat().st_mtime_ns for path in tmp_path.glob("chunks/0/*.npz")}
    claims(tmp_path, ALL_LINKS)
    after = {path.stem: path.stat().st_mtime_ns for path in tmp_path.glob("chunks/0/*.npz")}
    redone = {name.partition("-")[0] for name in before if before[name] != after[name]}
    assert redone == {"traced", "releases"}
    assert "links were all down" in (tmp_path / "manifest.json").read_text()


def findings_by_probing(code, network, observation):
    def untraceable(x, wire, rng):
        code(np.frombuffer(x.tobytes()).reshape(x.shape) + rng.normal(0, 5, x.shape), wire)

    campaign = {"defense": "under-test", "secrets": {"sizes": 1}, "observation": observation}
    campaign["network"] = {"kind": "ring", "agents": 6} | network
    answer = UnsentCheck().measure(*plan_and_cell(campaign, as_defense(untraceable)))
    assert answer["finished"]
    return answer["findings"]


@pytest.mark.parametrize("observation", [{"kind": "intermittent"}, {"members": ["1"]}])
@pytest.mark.parametrize("is_revealed", [True, False])
def test_probes_let_an_agent_use_a_mean_just_if_it_was_revealed(observation, is_revealed):
    def code(x, wire):
        mean = x.mean(axis=1)
        wire.reveal(mean if is_revealed else 0 * mean)
        wire.next_round()
        wire.broadcast(x - mean[:, None])

    assert bool(findings_by_probing(code, {}, observation)) != is_revealed


@pytest.mark.parametrize("window", [1, 3])
def test_probes_do_not_count_a_broadcast_that_no_link_carried_as_tapped(window):
    def code(x, wire):
        wire.broadcast(x)
        wire.next_round()
        wire.broadcast(np.roll(x, 1, axis=1))

    assert bool(findings_by_probing(code, {"window": window}, ALL_LINKS)) == (window == 3)
