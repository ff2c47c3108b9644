"""The rule of who hears what, and all who use it, against a slow and obvious rule."""

from itertools import islice, product
from types import SimpleNamespace

import numpy as np
import pytest

from leaklab.adversaries import Intermittent, Observation, Vantage
from leaklab.adversaries.observations import AllLinks, Coalition
from leaklab.campaigns.claims.ceiling.hearing import overheard
from leaklab.defenses import Public, Scheme, Secrets
from leaklab.defenses.graphs.graph import Graph
from leaklab.defenses.hearing import hears, membership
from leaklab.defenses.network import Faults, Network
from leaklab.defenses.proofs.ceiling.link_weights import LinkWeights
from leaklab.defenses.protocols.unmasked import Unmasked
from leaklab.defenses.runner import Outline, RunInputs, runner_of
from leaklab.defenses.tracing import TraceObserver
from leaklab.defenses.tracing.knowledge import KnowledgeAnalysis
from leaklab.defenses.transmissions import UNKNOWN
from support.networks import generators, simulate
from support.tracing import as_defense, traced

AGENTS, TRIALS, ROUNDS = 5, 7, 3
SECRETS = Secrets(np.ones((TRIALS, AGENTS, 1)), np.ones((TRIALS, AGENTS), int))


def slowly(kind, sender, receiver, links, members, taps):
    """`links` has the pairs that are up, and `taps` says whether a pair is tapped."""
    if kind == "revealed":
        return True
    if kind in ("kept", "dealt"):
        return sender in members
    if kind == "broadcast":
        ends = [end for start, end in links if start == sender]
        return sender in members or any(end in members or taps(sender, end) for end in ends)
    if (sender, receiver) not in links:
        return False
    return sender in members or receiver in members or (kind == "open" and taps(sender, receiver))


def every_kind(x, wire, rng):
    for _ in range(ROUNDS):
        wire.broadcast(x + rng.normal(size=x.shape), "broadcast")
        for kind in ("open", "private"):
            shares = x[:, wire.senders]
            wire.send(shares + rng.normal(size=shares.shape), kind, private=kind == "private")
        wire.keep(x + rng.normal(size=x.shape), "kept")
        wire.deal(x + rng.normal(size=x.shape), "dealt")
        wire.reveal((x + rng.normal(size=x.shape)).sum(axis=1), "revealed")
        wire.next_round()


class Scene:
    """A random digraph, coalition and pattern of taps. Odd seeds have links that fail at random."""

    def __init__(self, seed):
        rng = np.random.default_rng(seed)
        arcs = np.array([pair for pair in product(range(AGENTS), repeat=2) if pair[0] != pair[1]])
        arcs = rng.permutation(arcs)[:9]
        faults = Faults(link_failure=0.4) if seed % 2 else Faults(window=1 + seed % 4 // 2)
        self.network = Network(Graph(tuple("abcde"), (arcs,), directed=True), faults=faults)
        self.links = list(islice(self.network.rounds(TRIALS, generators()[1]), ROUNDS))
        self.members = np.sort(rng.permutation(AGENTS)[: seed % 3])
        self.targets = rng.choice(np.setdiff1d(range(AGENTS), self.members), TRIALS)
        self.heard = rng.random((TRIALS, ROUNDS)) < 0.6
        self.public = Public("any", Scheme(), ROUNDS, AGENTS, None)
        tapped = rng.random((TRIALS, ROUNDS, AGENTS, AGENTS)) < 0.3

        class AtRandom(Observation):
            def taps(self, hops, vantage):
                return tapped[hops.trial, hops.round, hops.sender, hops.receiver]

        buffers = {}

        class Refilling(AtRandom):
            """It returns the same array each time, with new contents."""

            def taps(self, hops, vantage):
                found = super().taps(hops, vantage)
                buffers.setdefault(found.shape, found)[...] = found
                return buffers[found.shape]

        self.observers = [
            (Refilling(), lambda *hop: tapped[hop]),
            (AtRandom(), lambda *hop: tapped[hop]),
            (AllLinks(), lambda *hop: True),
            (Coalition(size=1), lambda *hop: False),
        ]

    def on_target(self, trial, now, sender, receiver):
        target = self.targets[trial]
        return sender == target or (receiver == target and self.heard[trial, now])

    def vantage(self, members):
        return Vantage(self.public, self.targets, self.heard, members, None, True, True)

    def up(self, trial, now):
        links = self.links[now]
        is_up = links.weights[trial % len(links.weights)] != 0
        return list(zip(links.senders[is_up], links.receivers[0, is_up], strict=True))

    def hears(self, kind, trial, now, sender, receiver, members, taps, more_links=()):
        links = [*self.up(trial, now), *more_links]
        return slowly(kind, sender, receiver, links, members, lambda *ends: taps(trial, now, *ends))

    def broadcasts(self, members, taps, more_links=()):
        places = np.ndindex(TRIALS, ROUNDS, AGENTS)
        each = [self.hears("broadcast", *at, None, members, taps, more_links) for at in places]
        return np.reshape(each, (TRIALS, ROUNDS, AGENTS))

    def assert_mixes(self, view, heard):
        """The target's mix is known just where its own message and all that reach it are heard."""
        for trial, now in np.ndindex(TRIALS, ROUNDS):
            target = self.targets[trial]
            parts = [target, *(start for start, end in self.up(trial, now) if end == target)]
            assert view.heard[trial, now] == heard[trial, now, parts].all()


SCENES = pytest.mark.parametrize("scene", [*map(Scene, range(12))], ids=range(12))
TO_THEMSELVES = [(agent, agent) for agent in range(AGENTS)]


def test_an_unknown_receiver_is_not_taken_for_the_last_agents():
    assert not hears(membership([3, 4], 5), np.array([0, 0]), np.array([UNKNOWN, -1])).any()


@SCENES
def test_a_view_of_push_sum_holds_what_the_slow_rule_gives(scene):
    transcript = simulate(Unmasked(), SECRETS, scene.network, scene.targets, True, ROUNDS)
    for observation, taps in scene.observers:
        view = observation.observe(transcript, scene.vantage(scene.members))
        expected = scene.broadcasts(scene.members, taps)
        np.testing.assert_array_equal(~np.isnan(view.messages.values[..., 0]), expected)
        scene.assert_mixes(view, expected)
    # The intermittent eavesdropper hears its target even when no link carries its state. It is not
    # told the links, so it cannot know that nothing arrived in a round that it missed.
    view = Intermittent().observe(transcript, scene.vantage(None))
    expected = scene.broadcasts([], scene.on_target, TO_THEMSELVES)
    np.testing.assert_array_equal(~np.isnan(view.messages.values[..., 0]), expected)
    np.testing.assert_array_equal(view.heard, scene.heard)


@SCENES
def test_a_view_of_a_wire_holds_what_the_slow_rule_gives(scene):
    def code(x, wire, rng):
        broadcast = wire.broadcast
        wire.broadcast = lambda x, channel: (broadcast(x, channel), wire.mix(x))
        every_kind(x, wire, rng)

    runner, inputs = runner_of(as_defense(code)()), RunInputs(SECRETS, scene.network, generators)
    transcript = runner.transcript(
        inputs, scene.targets, scene.public, Outline(ROUNDS), True, lambda run: run(False)
    )
    for observation, taps in [*scene.observers, (Intermittent(), scene.on_target)]:
        view = observation.observe(transcript, scene.vantage(scene.members))
        for one in view.overheard.transmissions[:-1]:
            for trial, message in np.ndindex(one.values.shape[:2]):
                ends = one.senders[0, message], one.receivers[0, message]
                expected = scene.hears(one.channel, trial, one.round, *ends, scene.members, taps)
                assert np.isfinite(one.values[trial, message, 0]) == expected
        scene.assert_mixes(view, scene.broadcasts(scene.members, taps))


@SCENES
def test_a_ceiling_grants_what_the_slow_rule_gives_if_each_agent_has_a_link_to_itself(scene):
    for observation, taps in [*scene.observers, (Intermittent(), scene.on_target)]:
        setting = SimpleNamespace(curious=tuple(scene.members))
        cell = SimpleNamespace(public=scene.public, observation=observation, setting=setting)
        found, _ = overheard(cell, scene.vantage(scene.members), LinkWeights.of(scene.links))
        np.testing.assert_array_equal(found, scene.broadcasts(scene.members, taps, TO_THEMSELVES))


@pytest.mark.parametrize("scene", [*map(Scene, range(6))], ids=range(6))
def test_the_least_and_the_most_of_a_trace_enclose_what_the_slow_rule_gives(scene):
    trace, members = traced(every_kind, scene.network), tuple(scene.members.tolist())
    analysis, target = KnowledgeAnalysis(trace), int(scene.targets[0])
    for keys, taps in [
        ({}, lambda *hop: False),
        ({"all_links": True}, lambda *hop: True),
        ({"outflow": target}, lambda *hop: hop[2] == target),
        ({"outflow": target, "inflow": target}, lambda *hop: target in hop[2:]),
        ({"outflow": target, "idle_states": True}, lambda *hop: hop[2] == target),
    ]:
        known = analysis.of(TraceObserver(members, **keys))
        more = TO_THEMSELVES * ("idle_states" in keys)
        for one, trial in product(trace.paths[0].sent, range(TRIALS)):
            for node, *ends in zip(one.nodes[:, 0], one.senders, one.receivers, strict=True):
                expected = scene.hears(one.channel, trial, one.round, *ends, members, taps, more)
                least, most = node in known.least, node in known.most
                assert least <= expected <= most and (scene.network.is_random or least == most)
