"""A View holds what travelled, as it was then, and nothing from a link that failed."""

import numpy as np

from leaklab.campaigns.trials.attacking import BatchObserver
from leaklab.defenses import Defense
from support.cells import plan_and_cell

RING = {"kind": "ring", "agents": 5}


def observed(loop, observation, network=RING):
    class Loop(Defense):
        name, exact = "loop", False

        def run(self, secrets, wire, rng):
            loop(secrets.values.copy(), wire)

    campaign = {"network": network, "secrets": {"sizes": [1]}, "observation": observation}
    _, cell = plan_and_cell(campaign | {"defense": "loop"}, Loop)
    return BatchObserver(cell, [], overheard=True).scored(0)


def test_a_failed_link_carries_neither_a_message_nor_a_broadcast():
    links = {}

    def loop(x, wire):
        links.update(up=wire.up, senders=wire.senders, receivers=wire.receivers)
        wire.broadcast(x)
        wire.send(np.ones((len(x), len(wire.senders))), "open")

    view = observed(loop, {"members": ["1"]}, RING | {"link_failure": 0.5}).view
    up, senders, receivers = links["up"], links["senders"], links["receivers"]
    broadcasts, messages = (
        np.isfinite(view.overheard.channel(name)[:, 0, :, 0]) for name in ("x", "open")
    )
    inbound = receivers == 0
    assert 0 < up.mean() < 1
    np.testing.assert_equal(broadcasts[:, senders[inbound]], up[:, inbound])
    np.testing.assert_equal(messages, up & (inbound | (senders == 0)))


def test_a_message_stays_what_it_was_when_its_array_is_masked_afterwards():
    def loop(x, wire):
        wire.broadcast(x)
        x += 1e3

    found = observed(loop, {"kind": "all-links", "target": "1"})
    np.testing.assert_equal(found.view.overheard.channel("x")[:, 0, 0], found.batch.truth.values)


def test_a_residual_is_known_only_where_all_who_send_to_the_target_are_heard():
    def loop(x, wire):
        for _ in range(2):
            wire.broadcast(x)
            x = wire.mix(x)
            wire.next_round()

    for members, known in ((["1"], False), (["1", "3"], True)):
        view = observed(loop, {"members": members, "target": "2"}).view
        assert (view.known[:, 1] == known).all()
