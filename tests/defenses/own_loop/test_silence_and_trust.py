"""Silent links and a trusted party, in real trials."""

import numpy as np
import pytest

from leaklab.campaigns.trials.attacking import BatchObserver
from leaklab.defenses import Defense, Secrets, clip_norm
from leaklab.defenses.runner import runner_of
from support.linear import plan_of
from support.tracing import network
from support.verdicts import SMALL, gossip, looped, pair_masks

RING = network("ring", 4)


def played(body):
    secrets = Secrets(np.arange(24.0).reshape(3, 4, 2), np.full((3, 4), 2))
    rng = np.random.default_rng(0)
    return runner_of(looped(body)()).run_loop(secrets, RING.rounds(3, rng), rng)


def observed(defense, observation):
    tables = {key: SMALL[key] for key in ("network", "secrets")}
    (cell,) = plan_of(defense.name, [defense], observation=observation, **tables).cells
    return BatchObserver(cell, [], overheard=True).scored(0)


def test_a_silent_agent_sends_nothing_and_may_hold_nan():
    def body(s, wire, rng):
        wire.broadcast(np.where(s < 10, s, np.nan), where=s[..., 1] < 10)

    travelled = played(body).travelled
    assert (~np.isnan(travelled.transmissions[0].values)).sum(axis=(1, 2)).tolist() == [8, 2, 0]
    assert travelled.numbers_sent() == pytest.approx(10 * 2 / 3)


@pytest.mark.parametrize(
    ("body", "words"),
    [
        (lambda s, wire, rng: wire.broadcast(s, where=s[..., 0]), "takes booleans"),
        (lambda s, wire, rng: wire.send(s[:, wire.senders], where=s[..., 0] > 0), r"\(3, 8\)"),
        (lambda s, wire, rng: wire.reveal(s[0]), r"\(trials, width\)"),
        (lambda s, wire, rng: wire.deal(s[:, :2]), "wire.deal"),
        (lambda s, wire, rng: clip_norm(s, 0), "positive"),
    ],
)
def test_a_wrong_call_is_refused_with_what_it_takes(body, words):
    with pytest.raises(ValueError, match=words):
        played(body)


def test_clip_norm_shrinks_long_vectors_and_leaves_short_ones():
    clipped = clip_norm([[6, 8], [0.3, -0.4], [0, 0]], 2.5)
    np.testing.assert_allclose(clipped, [[1.5, 2], [0.3, -0.4], [0, 0]])


@pytest.mark.parametrize("members", [[], ["3"]])
def test_what_is_dealt_reaches_its_agent_alone_and_what_is_revealed_everyone(members):
    def body(s, wire, rng):
        wire.reveal(wire.deal(s + rng.normal(size=s.shape)).sum(axis=1))

    heard = observed(looped(body), {"kind": "all-links", "members": members}).view.overheard
    assert (~np.isnan(heard.channel("dealt")[0, 0, :, 0])).tolist() == [0, 0, bool(members), 0]
    assert np.isfinite(heard.channel("revealed")).all()


def test_a_member_is_given_the_draws_that_it_uses_and_no_others():
    def body(s, wire, rng):
        noise = rng.normal(size=(len(s), 4, 4))
        gossip(s + noise[:, 0, :, None], wire, 1)

    batch = observed(looped(body), {"members": ["3"]})
    (draws,) = batch.view.overheard.channel("draw").swapaxes(0, 1)
    own_noise = batch.view.overheard.channel("x")[:, 0, 2] - batch.view.pooled.secrets[:, 0]
    np.testing.assert_allclose(draws[~np.isnan(draws)], own_noise[:, 0], atol=1e-12)


def test_attacks_are_told_the_right_answer_in_place_of_the_average():
    class Weighted(Defense):
        name = "weighted"

        def right_answer(self, secrets):
            return secrets.values[:, :2].sum(axis=1) / 4

        def run(self, secrets, wire, rng):
            return gossip(pair_masks(secrets.values * [[1], [1], [0], [0]], wire, rng, 9), wire)

    batch = observed(Weighted, {"kind": "all-links"})
    told = batch.view.overheard.channel("(result)")[:, 0, 0]
    assert np.isnan(batch.view.average).all()
    np.testing.assert_allclose(told, batch.view.overheard.channel("x")[:, 0].mean(axis=1))
    assert (0, "(result)") in batch.view.public.wire_map.typical().layout
