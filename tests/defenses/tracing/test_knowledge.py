import numpy as np
import pytest

from leaklab.defenses.tracing.knowledge import KnowledgeAnalysis, TraceObserver
from support.tracing import EAVESDROPPER, network, traced
from support.verdicts import gossip

RING = network("ring", 5)
FIRST = TraceObserver((1,))


def draws_known(trace, observer=FIRST):
    """Which numbers of the first draw the observer knows at least, and at most."""
    known, numbers = KnowledgeAnalysis(trace).of(observer), trace.paths[0].calls[0].numbers.ravel()
    return [np.flatnonzero(np.isin(numbers, held)).tolist() for held in (known.least, known.most)]


def test_a_draw_belongs_to_whoever_uses_it_though_its_shape_says_otherwise():
    def code(x, wire, rng):
        noise = rng.normal(size=(len(x), 5, 5))
        gossip(x + noise[:, 0, :, None] + noise[:, 3, :, None], wire)

    trace = traced(code, RING)
    assert draws_known(trace) == [[1, 16], [1, 16]]
    ((_, owners),) = KnowledgeAnalysis(trace).owners[0, "normal"]
    assert owners.reshape(5, 5).tolist() == [[*range(5)], [-1] * 5, [-1] * 5, [*range(5)], [-1] * 5]


@pytest.mark.parametrize("how", ["shared", "sent", "dealt"])
def test_a_draw_that_two_agents_use_is_in_doubt_until_it_is_sent_or_dealt(how):
    def code(x, wire, rng):
        z = rng.normal(size=x.shape)
        if how == "sent":
            wire.send(z[:, wire.senders], private=True)
        masks = z - np.roll(z, 1, axis=1)
        gossip(x + (wire.deal(masks) if how == "dealt" else masks), wire)

    trace = traced(code, RING)
    expected = {"shared": [[], [0, 1]], "sent": [[0, 1, 2]] * 2, "dealt": [[], []]}
    assert draws_known(trace) == expected[how]
    assert bool(KnowledgeAnalysis(trace).of(FIRST).doubtful) == (how == "shared")
    assert KnowledgeAnalysis(trace).records_all_draws_of((1,)) == (how != "shared")


def test_a_secret_that_was_never_sent_is_named_with_its_line():
    def code(x, wire, rng):
        y = 2 * x
        mixed = wire.mix(y)
        gossip(mixed + rng.normal(size=x.shape), wire)

    knowing = KnowledgeAnalysis(traced(code, RING))
    for observer in (FIRST, EAVESDROPPER):
        assert knowing.of(observer).unsent.line.number == code.__code__.co_firstlineno + 2


def test_a_message_counts_only_for_those_it_reached_and_only_once_it_was_sent():
    def two_hops(x, wire, rng):
        return wire.mix(gossip(x, wire, 1))

    def before_it_is_sent(x, wire, rng):
        wire.broadcast(x.sum(axis=1, keepdims=True).repeat(5, axis=1))

    knowing = KnowledgeAnalysis(traced(two_hops, RING))
    assert knowing.of(FIRST).unsent.agent == 1 and knowing.of(EAVESDROPPER).unsent is None
    assert KnowledgeAnalysis(traced(before_it_is_sent, RING)).of(EAVESDROPPER).unsent


@pytest.mark.parametrize(("share", "is_excused"), [(1, True), (1 - 1e-12, False)])
def test_the_span_excuses_what_is_mixed_in_parts_and_nothing_else(share, is_excused):
    def code(x, wire, rng):
        for _ in range(3):
            z = rng.normal(0, 3, x.shape)
            wire.broadcast(x + z)
            x = wire.mix(x) + share * wire.mix(z)
            wire.next_round()
        return x

    trace = traced(code, RING, width=2)
    # Otherwise it must know its neighbours' noise, and with it their secrets.
    assert draws_known(trace) == ([[2, 3], [2, 3]] if is_excused else [[], [*range(10)]])
    assert KnowledgeAnalysis(trace).of(FIRST).unsent is None


def test_silent_links_and_later_rounds_are_not_heard_and_what_is_revealed_is():
    def code(x, wire, rng):
        wire.send(x[:, wire.senders] * 2, where=wire.senders != 0)
        wire.reveal(x.sum(axis=1))
        wire.next_round()
        wire.broadcast(3 * x)

    trace = traced(code, RING)
    doubled, total, tripled = trace.paths[0].sent
    known = KnowledgeAnalysis(trace).of(TraceObserver((1,), rounds=1))
    heard = doubled.nodes[np.isin(doubled.senders, [1, 2])]
    assert (
        known.least.tolist() == known.most.tolist() == sorted({1, *heard.flat, *total.nodes.flat})
    )
    assert np.isin(tripled.nodes[:, 0], KnowledgeAnalysis(trace).of(FIRST).least).tolist() == [
        1,
        1,
        1,
        0,
        0,
    ]
