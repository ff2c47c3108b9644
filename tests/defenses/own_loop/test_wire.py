"""The adversary gets exactly what was put on the wire."""

import numpy as np
import pytest

from leaklab.adversaries import Adversary, Estimate
from leaklab.adversaries.attacks.blind import Blind
from leaklab.campaigns import InputError, RunError, check_plugin, replay
from leaklab.campaigns.trials.attacking import BatchObserver
from leaklab.defenses import Claim, Defense, Secrets
from support.campaigns import assert_rate, quiet_run, row
from support.cells import plan_for

RING = {"kind": "ring", "agents": 5}


class Gossip(Defense):
    name, exact = "gossip", False
    noise_std: float = 1.0

    def run(self, secrets, wire, rng):
        x = secrets.values + rng.normal(0, self.noise_std, secrets.values.shape)
        for _ in range(3):
            wire.broadcast(x)
            x = wire.mix(x)
            wire.next_round()
        return x

    def claim(self, setting, metric, alpha):
        return Claim(0.5)


class Legacy(Gossip):
    """One trial at a time, in place, on NumPy's global generator, for a random number of rounds."""

    name, batched = "legacy", False

    def run(self, secrets, wire, rng):
        x = secrets.values[:, 0]
        x += np.random.normal(0, self.noise_std, wire.agents)  # noqa: NPY002
        for _ in range(np.random.randint(2, 5)):  # noqa: NPY002
            wire.broadcast(x)
            x = wire.weights @ x
            wire.next_round()
        return x


def views_of(defense, tmp_path, observation, network=RING):
    views = []

    class Spy(Adversary):
        name, reads_overheard, reads_messages, knows_links = "spy", True, True, True

        def attack(self, view):
            views.append(view)
            return Estimate(np.zeros((view.trials, view.width)))

    campaign = {"trials": 8, "network": network, "secrets": {"kind": "normal", "sizes": [1]}}
    campaign |= {"observation": observation, "defense": defense.name, "adversary": "spy"}
    quiet_run(tmp_path, campaign, plugins=[defense, Spy])
    return views[0]


class Channels(Defense):
    name, exact = "channels", False

    def run(self, secrets, wire, rng):
        trials, links = len(secrets.values), wire.senders.shape[-1]
        wire.broadcast(secrets.values, "all")
        wire.send(np.broadcast_to(10 * wire.senders + wire.receivers, (trials, links)), "open")
        wire.send(np.ones((trials, links, 2)), "sealed", private=True)
        wire.keep(secrets.values)
        rng.normal(size=(trials, wire.agents))


@pytest.mark.parametrize(
    ("observation", "expected"),
    [
        ({"kind": "all-links"}, {"all": 5, "open": 10, "sealed": 0, "kept": 0}),
        ({"p": 0.0}, {"all": 1, "open": 2, "sealed": 0, "kept": 0}),
        ({"p": 1.0}, {"all": 3, "open": 4, "sealed": 0, "kept": 0}),
        ({"members": ["1"]}, {"all": 3, "open": 4, "sealed": 4, "kept": 1, "draw": 1}),
        ({"kind": "all-links", "members": ["1"]}, {"all": 5, "open": 10, "sealed": 4, "kept": 1}),
    ],
)
def test_each_observation_hears_its_share_of_each_kind_of_message(observation, expected, tmp_path):
    overheard = views_of(Channels, tmp_path, observation).overheard
    for channel, count in expected.items():
        assert (np.isfinite(overheard.channel(channel)[..., 0]).sum(axis=(1, 2)) == count).all(), (
            channel
        )
    assert np.isnan(overheard.channel("(average)")).all()


def test_an_eavesdropper_is_not_told_where_unheard_random_links_lead(tmp_path):
    view = views_of(Channels, tmp_path, {"p": 0.0}, {"agents": 5})
    (messages,) = (one for one in view.overheard if one.channel == "open")
    heard = np.isfinite(messages.values[..., 0])
    assert (messages.values[heard, 0] % 10 == messages.receivers[heard]).all()
    assert (messages.receivers[~heard] < 0).all()


@pytest.mark.parametrize("observation", [{"p": 0.5}, {"kind": "all-links"}, {"members": ["1"]}])
def test_two_secrets_with_the_same_traffic_give_the_same_view(observation, tmp_path):
    """Agent 3's secret moves and its own noise moves back, so all that travels stays."""

    class Hiding(Gossip):
        name = "hiding"

        def run(self, secrets, wire, rng):
            wire.keep(secrets.values)
            shown = np.where(np.arange(5)[:, None] == 2, 7.0, secrets.values)
            return super().run(Secrets(shown, secrets.sizes), wire, rng)

    tables = {
        "network": RING,
        "secrets": {"sizes": [1]},
        "defense": "hiding",
        "observation": observation | {"target": "3"},
    }
    (cell,) = plan_for(tables, Hiding).cells
    observer = BatchObserver(cell, [Blind()], overheard=True)
    request = observer.request((0, 0))
    one = cell.source.draw(request.count, request.seeds)
    other = Secrets(one.values + (np.arange(5)[:, None] == 2), one.sizes)
    first, second = (
        observer.observe(cell.source.simulate(s, request), request.seeds) for s in (one, other)
    )
    assert (first.batch.truth.values != second.batch.truth.values).all()
    np.testing.assert_equal(first.view.overheard.flat(), second.view.overheard.flat())
    for part in ("sent", "received", "lengths", "kept", "average", "longest", "targets"):
        np.testing.assert_equal(getattr(first.view, part), getattr(second.view, part))


@pytest.mark.parametrize(
    ("defense", "network"),
    [(Gossip, {"agents": 5}), (Gossip, RING | {"link_failure": 0.01}), (Legacy, RING)],
)
def test_noise_once_is_disclosed_at_its_closed_form_rate_and_replays(defense, network, tmp_path):
    campaign = {"trials": 250, "alpha": [1.0], "network": network, "secrets": {"sizes": [1]}}
    campaign |= {"observation": {"p": 0.0}, "defense": defense.name, "adversary": "first-message"}
    found = row(
        quiet_run(tmp_path, campaign, plugins=defense).results, "first-message", "component"
    )
    assert_rate(found, 0.6827)
    assert found["verdict"] == "violated" and replay(tmp_path, plugins=defense).stored


def test_a_defense_that_sends_its_state_and_mixes_it_has_residuals_and_others_say_why(tmp_path):
    campaign = {
        "trials": 20,
        "alpha": [1e-3],
        "network": RING,
        "secrets": {"sizes": [1]},
        "adversary": "sum-residuals",
    }
    campaign["defense"] = [{"name": "gossip", "noise_std": 1e-6}, "channels"]
    results = quiet_run(tmp_path, campaign, plugins=[Gossip, Channels]).results
    assert row(results, "sum-residuals", "vector", defense="gossip")["estimate"] == 1
    assert "residuals" in row(results, "sum-residuals", "vector", defense="channels")["scope_note"]


def test_the_global_generator_is_left_as_it_was():
    np.random.seed(5)  # noqa: NPY002
    check_plugin(Legacy)
    assert np.random.random() == np.random.RandomState(5).random()  # noqa: NPY002


def forever(secrets, wire):
    while True:
        wire.broadcast(secrets.values)
        wire.next_round()


def in_one_round(secrets, wire):
    wire.broadcast(secrets.values)
    wire.next_round()
    for _ in range(3):
        wire.broadcast(secrets.values)
    wire.next_round()
    return secrets.values


@pytest.mark.parametrize(
    ("body", "cause"),
    [
        (
            lambda s, wire: wire.broadcast(s.values[0]),
            r"shape \(5, 1\) in round 1.*batched = False",
        ),
        (
            lambda s, wire: wire.send(s.values),
            r"takes \(trials, links, width\), which is \(2, 10, width\)",
        ),
        (lambda s, wire: wire.mix(s.values), "sends nothing"),
        (lambda s, wire: wire.broadcast(s.values * np.nan), "NaN or infinity in round 1"),
        (lambda s, wire: wire.broadcast(s.values) or 3.0, r"returned the shape \(\)"),
        (lambda s, wire: wire.broadcast(s.values), "returns nothing.*`exact = False`"),
        (lambda s, wire: wire.broadcast(s.values) or wire.broadcast(s.values), "next_round"),
        (in_one_round, 'channel "x" again without calling `wire.next_round'),
        (forever, "more than 20,000 rounds"),
        (lambda s, wire: s.gradient(s.values), "needs objectives"),
    ],
)
def test_a_slip_in_a_loop_is_named_with_its_place(body, cause, tmp_path):
    class Slip(Defense):
        name = "slip"

        def run(self, secrets, wire, rng):
            return body(secrets, wire)

    with pytest.raises((RunError, InputError), match=cause):
        quiet_run(
            tmp_path, {"network": RING, "secrets": {"sizes": [1]}, "defense": "slip"}, plugins=Slip
        )


def test_a_loop_may_use_a_channel_twice_in_every_round_and_keep_or_draw_at_will(tmp_path):
    class Twice(Gossip):
        def run(self, secrets, wire, rng):
            for _ in range(2):
                wire.broadcast(secrets.values)
                wire.broadcast(2 * secrets.values)
                wire.next_round()

    class Hoarding(Gossip):
        def run(self, secrets, wire, rng):
            wire.broadcast(secrets.values)
            for _ in range(2):
                wire.keep(rng.normal(size=secrets.values.shape))

    for defense, channel in ((Twice, "x#2"), (Hoarding, "draw#2")):
        view = views_of(defense, tmp_path / defense.__name__, {"members": ["1"]})
        assert np.isfinite(view.overheard.channel(channel)[:, :, 0]).all()


def test_a_scalar_loop_that_misses_the_average_it_promises_violates_nothing_in_scope(tmp_path):
    class Scalar(Defense):
        name = "scalar"

        def run(self, secrets, wire, rng):
            x = secrets.values[..., 0] + rng.normal(size=secrets.sizes.shape)
            wire.broadcast(x)
            return wire.mix(x)

    campaign = {"trials": 8, "network": {"kind": "complete", "agents": 3}, "defense": "scalar"}
    campaign |= {"adversary": "blind", "claim": {"quantity": "mu", "sensitivity": 1, "bound": 2}}
    (found,) = quiet_run(tmp_path, campaign, plugins=Scalar).claims.itertuples()
    assert not found.in_scope and "misses the average" in found.note


def test_lost_packets_are_refused_with_the_reason(tmp_path):
    with pytest.raises(InputError, match="no rule for a packet that is lost"):
        quiet_run(tmp_path, {"network": {"packet_loss": 0.1}, "defense": "gossip"}, plugins=Gossip)
