import numpy as np
import pytest

from leaklab.adversaries.attacks.first_message import FirstMessage
from leaklab.defenses import Defense
from support.cells import errors_of, plan_and_cell


class TwoChannels(Defense):
    name = "two-channels"
    exact = False

    def run(self, secrets, wire, rng):
        wire.keep(secrets.values + 3)
        wire.broadcast(secrets.values[..., :1], "short")
        wire.send(secrets.values[:, wire.senders] + 1, "first")
        wire.broadcast(secrets.values + 2, "second")


@pytest.mark.parametrize(
    ("watch", "channel", "error"),
    [
        ({"p": 0}, None, 1),
        ({"p": 0}, "second", 2),
        ({"members": [1], "target": "2"}, None, 1),
        ({"members": [1], "target": "3"}, None, np.nan),
    ],
)
def test_it_repeats_the_first_whole_message_that_it_hears(watch, channel, error):
    campaign = {"defense": "two-channels", "secrets": {"sizes": [2]}, "observation": watch}
    _, cell = plan_and_cell(campaign | {"network": {"kind": "ring", "agents": 5}}, TwoChannels)
    np.testing.assert_allclose(errors_of(FirstMessage(channel=channel), cell), error, atol=1e-9)
