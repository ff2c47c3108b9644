"""Exact values in plain floats, against careful elimination, fractions and closed forms."""

import math
from fractions import Fraction
from itertools import combinations

import numpy as np
import pytest

from leaklab.campaigns import audit
from leaklab.campaigns.claims import coalitions
from leaklab.campaigns.running import runner
from leaklab.defenses import Claim, Defense
from leaklab.defenses.proofs.exact.large import in_floats, rows
from leaklab.defenses.proofs.exact.solving import solved
from leaklab.defenses.tracing.knowledge import KnowledgeAnalysis, TraceObserver
from leaklab.defenses.tracing.linear import equations_of
from support.linear import graph_table, path_table
from support.tracing import network, traced
from support.verdicts import gossip, looped, mu, noised, pair_masks, proved


def noise_in_each_round(x, wire, rng):
    for now in range(4):
        x = gossip(x + rng.normal(0, 1.5 * 0.8**now, x.shape), wire, 1)
    return x


def refunded_laplace(x, wire, rng):
    for now in range(3):
        noise = rng.laplace(0, 2 * 0.7**now, x.shape)
        x = gossip(x + noise, wire, 1) - 0.4 * noise
    return x


def masks_alone(x, wire, rng):
    return gossip(pair_masks(x, wire, rng, 3), wire, 3)


def masks_that_come_off(x, wire, rng):
    mask = rng.normal(0, 7, x.shape)
    return gossip((x + 0.1 * mask + 0.2 * mask) - 0.3 * mask, wire, 2)


def mixed_components(x, wire, rng):
    return gossip(x @ [[1, 0.5], [-2, 1]] + rng.normal(0, [1, 3], x.shape), wire, 2)


PROTOCOLS = [noise_in_each_round, refunded_laplace, masks_alone, masks_that_come_off]
OBSERVERS = [
    TraceObserver((), True),
    TraceObserver((0,)),
    TraceObserver((1, 4)),
    TraceObserver((2,), True),
]


def values(blocks):
    """Each target's precisions, and epsilon, by component."""
    parts = ("drawn", "unknown", "laplace")
    by_component = {
        (target, component): [block.fisher[k, k]]
        + [getattr(block, part)[k] for part in parts if getattr(block, part) is not None]
        for target, own in enumerate(blocks)
        for block in own
        for copy in block.components
        for k, component in enumerate(copy)
    }
    return np.array([by_component[key][:3] for key in sorted(by_component)]), by_component


@pytest.mark.parametrize("code", [*PROTOCOLS, mixed_components])
@pytest.mark.parametrize("streamed", [False, True])
def test_floats_agree_with_careful_elimination_or_bracket_it(code, streamed, monkeypatch):
    if streamed:
        monkeypatch.setattr(rows, "_MOST_ENTRIES", 0)
    trace = traced(code, network("grid", 6), width=2, exact=code is masks_alone)
    knowing, components, exact = KnowledgeAnalysis(trace), np.arange(2), []
    for observer in OBSERVERS:
        equations = equations_of(trace.graph, knowing.of(observer).most)
        honest = ~np.isin(range(6), observer.members)
        targets = np.flatnonzero(honest)
        truth, by_component = values(solved(equations, trace, components, honest, targets, 2.0))
        found = in_floats(equations, 2, components, targets, 2.0)
        least, shown = values(found.least.values())
        assert (least <= truth * (1 + 1e-8) + 1e-12).all()
        if found.most:
            assert (values(found.most.values())[0] >= truth * (1 - 1e-8) - 1e-12).all()
        if found.is_exact:
            assert least == pytest.approx(truth, rel=1e-8, abs=1e-12)
        if code is refunded_laplace and not streamed:
            most = values(found.most.values())[1]
            for key, (*_, epsilon) in by_component.items():
                assert shown[key][3] * (1 - 1e-6) <= epsilon <= most[key][3] * (1 + 1e-6)
        exact.append(found.is_exact)
    assert streamed or exact[0]


def test_too_many_numbers_give_a_lower_end_and_no_upper_one(monkeypatch):
    trace = traced(noise_in_each_round, network("ring", 6))
    equations = equations_of(trace.graph, KnowledgeAnalysis(trace).of(TraceObserver((0,))).most)
    whole = in_floats(equations, 1, np.arange(1), np.arange(1, 6), 1.0)
    monkeypatch.setattr(rows, "_MOST_HEARD", 4)
    part = in_floats(equations, 1, np.arange(1), np.arange(1, 6), 1.0)
    assert whole.is_exact and part.most is None
    less, more = (values(one.least.values())[0][:, 0] for one in (part, whole))
    assert (less <= more + 1e-12).all() and less.sum() < more.sum()


def test_the_far_end_of_a_path_of_30_has_the_mu_of_exact_fractions(tmp_path):
    """Agent 1 hears agent 2 for 30 rounds, with W = I - L / 4 and fresh noise in each round."""

    def noisy(x, wire, rng):
        for _ in range(30):
            x = gossip(x + rng.normal(size=x.shape), wire, 1)
        return x

    # Agent 1's own messages are known to it, so only the other 29 agents' states are carried.
    walks = [[Fraction(1)] + [Fraction(0)] * 28]
    for _ in range(29):
        last = [Fraction(0), *walks[-1], walks[-1][-1]]
        walks.append([(last[i] + 2 * last[i + 1] + last[i + 2]) / 4 for i in range(29)])
    products = [[sum(a * b for a, b in zip(u, v, strict=True)) for v in walks] for u in walks]
    covariance = [
        [sum(products[t - k][s - k] for k in range(min(t, s) + 1)) for s in range(30)]
        for t in range(30)
    ]
    system = [[*row, walk[-1]] for row, walk in zip(covariance, walks, strict=True)]
    square = Fraction(0)
    for k, pivot in enumerate(system):
        square += pivot[-1] ** 2 / pivot[k]
        for row in system[k + 1 :]:
            factor = row[k] / pivot[k]
            row[:] = [a - factor * b for a, b in zip(row, pivot, strict=True)]
    campaign = {"network": path_table(tmp_path, 30), "claim": mu()}
    campaign["observation"] = {"members": ["1"], "target": "30"}
    (found,) = proved(campaign, looped(noisy))
    assert [found.lower, found.upper] == pytest.approx([math.sqrt(square)] * 2, rel=1e-9, abs=0)


def test_gossip_on_all_links_of_hundreds_of_agents_has_the_mu_of_its_first_round():
    campaign = {"defense": {"name": "muffliato", "rounds": 100, "noise_std": 2}, "claim": mu(0.5)}
    campaign["network"] = {"kind": "erdos-renyi", "agents": 316, "weights": "metropolis"}
    (found,) = proved(campaign)
    assert (found.verdict, found.lower, found.upper) == ("holds", 0.5, 0.5)


@pytest.fixture
def searching(monkeypatch):
    monkeypatch.setattr(coalitions, "_MOST_WORK", 0)
    monkeypatch.setattr(coalitions, "_MOST_SEARCH", 6 * 10**4)


RING = {"network": {"kind": "ring", "agents": 8}, "observation": {"size": 2}}


def test_a_bound_against_everyone_else_covers_the_coalitions_that_were_not_tried(searching):
    local = noised(lambda shape, rng: rng.normal(0, 1 + np.arange(8)[:, None] % 3, shape))
    held, open_ = proved(RING | {"claim": [mu(1), mu(0.999)]}, local)
    assert (held.verdict, held.upper) == ("holds", 1) and open_.verdict != "holds"


@pytest.mark.parametrize("trusted", [False, True])
def test_noise_that_others_may_know_covers_no_coalition_that_was_not_tried(trusted, searching):
    """All the noise that hides agent 5 is known to agent 8, whom the search does not reach."""

    def hidden_by_another(x, wire, rng):
        noise, others = rng.normal(0, 5, x.shape), (np.arange(8) != 4)[:, None]
        theirs = rng.normal(0, 5, x[:, 7].shape)
        wire.keep(theirs[:, None] * (np.arange(8) == 7)[:, None])
        if trusted:
            wire.reveal(x[:, 4] + theirs)
            return gossip(x * others + noise, wire, 1)
        return gossip(x + noise * others + theirs[:, None] * ~others, wire, 1)

    campaign = RING | {"observation": {"size": 1}, "claim": mu(100)}
    campaign["network"] = {"kind": "complete", "agents": 8}
    (found,) = proved(campaign, looped(hidden_by_another))
    assert found.verdict == "unresolved" and "other agents" in found.coverage


def test_noise_in_a_fork_that_others_drew_covers_no_coalition_that_was_not_tried(searching):
    """Agent 8 draws all the noise in the vote, so nothing hides agent 5's part from it."""

    def voting(x, wire, rng):
        theirs = rng.normal(0, 100)
        wire.keep(theirs * (np.arange(8) == 7))
        return gossip(x + rng.normal(size=x.shape), wire, 2 if x[4, 0] + theirs > 0 else 1)

    defense = looped(voting)
    defense.batched = False
    campaign = {"network": {"kind": "complete", "agents": 8}, "observation": {"size": 1}}
    (found,) = proved(campaign | {"claim": mu(2)}, defense)
    assert found.verdict == "unresolved" and "other agents" in found.coverage


def test_a_claim_whose_premise_is_unmet_stays_out_of_scope_in_a_search(searching):
    local = noised(lambda shape, rng: rng.normal(size=shape))
    claim = Claim(1.0, ("It needs a star.",), quantity="mu", sensitivity=1.0)
    local.stated_claims = lambda self, setting: [claim]
    (found,) = [row for row in proved(RING, local) if row.quantity == "mu"]
    assert (found.in_scope, found.lower) == (False, 1)


def test_the_search_finds_the_small_cut(tmp_path, searching):
    """Agents 5 and 6 part two cliques, and so learn the sum of the smaller one."""
    edges = [*combinations(range(1, 7), 2), *combinations(range(5, 10), 2)]
    campaign = {"network": graph_table(tmp_path, edges), "observation": {"size": 2}}
    campaign["claim"] = {"quantity": "mutual-information", "bound": 0.2}
    masked = looped(lambda x, wire, rng: gossip(pair_masks(x, wire, rng, 1e3), wire, 6))
    (found,) = proved(campaign, masked)
    assert (found.verdict, found.members) == ("violated", ["5", "6"])
    assert found.lower == pytest.approx(math.log(3 / 2) / 2, rel=1e-4)


def test_an_audit_prints_its_proofs_first_and_runs_slow_code_once_for_all_observers(
    tmp_path, capsys, monkeypatch
):
    calls, printed_by_then = [], []

    class OneAtATime(Defense):
        name, exact, batched = "one-at-a-time", False, False

        def run(self, secrets, wire, rng):
            calls.append(1)
            return gossip(secrets.values + rng.normal(0, 2, secrets.values.shape), wire, 1)

    do_sharing = runner.do_sharing

    def noting(*arguments):
        printed_by_then.append(capsys.readouterr().out)
        calls.clear()
        return do_sharing(*arguments)

    monkeypatch.setattr(runner, "do_sharing", noting)
    keys = {"settings": {"adversary": "blind", "network.agents": 6}, "claim": "variance >= 5"}
    audit(OneAtATime, out=tmp_path, trials=8, report=False, **keys)
    assert printed_by_then[0].count("Proved: variance >= 5 is violated") == 7
    # A batch of 256 with the curious agents' draws recorded and one without, and the accuracy.
    assert len(calls) <= 2 * 256 + 220
