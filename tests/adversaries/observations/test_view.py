import dataclasses
from collections import defaultdict
from dataclasses import replace

import numpy as np
import pytest

from leaklab.adversaries import Intermittent, Truth, Vantage
from leaklab.adversaries.attacks.gradients import ReplayGradients
from leaklab.adversaries.catalogue import BUILT_IN
from leaklab.adversaries.listening.push_sum import reveal_links
from leaklab.adversaries.listening.wire import as_transmissions
from leaklab.adversaries.observations import Coalition
from leaklab.adversaries.observations.intermittent import eavesdrop
from leaklab.campaigns.trials.attacking import ObservedBatch, TrainedAttack
from leaklab.campaigns.trials.simulated import Simulated
from leaklab.campaigns.trials.source import Batch
from leaklab.defenses import Defense, Injection, Secrets
from leaklab.defenses.network import Faults, cycle_random
from leaklab.defenses.protocols.masked_shares import MaskedShares
from leaklab.defenses.protocols.pr_cpoa import PrCpoa
from leaklab.defenses.secrets.laws import UniformSecrets
from support.cells import plan_for
from support.networks import g5, generators, simulate

TRIALS, AGENTS, WIDTH = 16, 4, 3


def leaves(value):
    """Everything that can be reached from a value."""
    if dataclasses.is_dataclass(value):
        return [leaf for part in vars(value).values() for leaf in leaves(part)]
    if isinstance(value, dict | list | tuple):
        parts = value.values() if isinstance(value, dict) else value
        return [leaf for part in parts for leaf in leaves(part)]
    return [value]


def scripted(injections):
    class Scripted(Defense):
        name = "scripted"

        def injections(self, secrets, rng):
            return (Injection(amounts, np.ones(amounts.shape, bool)) for amounts in injections)

    return Scripted()


def two_worlds(cell):
    """Two sets of secrets whose messages differ only in a round that is missed.

    The target is agent 0 of a directed ring, where weights are 1/2 and whole numbers stay exact.
    Its predecessor sends 2 more in round 13, and both take their halves off again in round 14.
    """
    rng = np.random.default_rng(0)
    secrets = UniformSecrets((WIDTH,), 1000).draw(TRIALS, AGENTS, rng)
    shares = list(cell.defense.injections(secrets, rng))
    if isinstance(shares[0], Injection):
        shares = [(one.amounts * one.where).reshape(-1, TRIALS, AGENTS, WIDTH) for one in shares]
        shares = np.concatenate(shares)
    first = np.round(shares)
    second = first.copy()
    second[12, :, -1] += 2
    second[13, :, [0, -1]] -= 1
    heard = rng.random((TRIALS, 20)) < 0.8
    heard[:, 12] = False
    targets = np.zeros(TRIALS, int)
    for injections in (first, second):
        secrets = Secrets(injections.sum(axis=0), secrets.sizes)
        network = cell.source.network
        transcript = simulate(scripted(injections), secrets, network, targets, True)
        view = eavesdrop(transcript, cell.public, heard, with_messages=True)
        view = replace(view, overheard=as_transmissions(view))
        truth = Truth(secrets.values[:, 0], secrets.sizes[:, 0])
        yield ObservedBatch(Batch(transcript, truth, targets), view, heard)


# Attacks on gradients meet no injections; test_wire.py has the same test for a wire.
ON_INJECTIONS = [kind for kind in BUILT_IN if not issubclass(kind, ReplayGradients)]


@pytest.mark.parametrize("kind", ON_INJECTIONS, ids=lambda kind: kind.name)
def test_two_secrets_with_the_same_overheard_messages_give_the_same_view_and_estimates(kind):
    campaign = {
        "network": {"kind": "ring", "directed": True, "agents": AGENTS},
        "secrets": {"sizes": WIDTH, "half_width": 1000},
        "defense": {"name": ["pr-cpoa", "masked-shares", "scda"], "noise_std": 100},
    }
    cells = plan_for(campaign).cells
    cell = next(cell for cell in cells if not kind().unfit_for(cell.public))
    one, other = two_worlds(cell)
    assert (one.batch.truth.values != other.batch.truth.values).all()
    for a, b in zip(leaves(one.view_for(kind())), leaves(other.view_for(kind())), strict=True):
        np.testing.assert_equal(a, b)
    keys = {"training_trials": 256} if "training_trials" in kind.model_fields else {}
    attack = TrainedAttack(kind(**keys), cell)
    np.testing.assert_equal(vars(attack.attack(one)), vars(attack.attack(other)))


def pool(transcript, public, members, secrets, with_messages):
    always = np.ones(transcript.lengths.shape, bool)
    vantage = Vantage(public, transcript.targets, always, members, secrets, with_messages, True)
    return Coalition(members=members.tolist()).observe(transcript, vantage)


def overheard(network, defense, trials=30):
    rng = np.random.default_rng(2)
    secrets = UniformSecrets((WIDTH,), 10).draw(trials, network.agents, rng)
    transcript = simulate(defense, secrets, network, np.zeros(trials, int), True)
    public = Simulated(network, UniformSecrets(), np.arange(1)).public(defense, Intermittent(p=0.6))
    injected = np.array(list(MaskedShares().injections(secrets, generators()[0])))[:, :, 0]
    return transcript, public, rng.random((trials, 20)) < 0.6, injected.swapaxes(0, 1), secrets


def test_a_view_holds_only_read_only_copies_and_plain_values():
    transcript, public, heard, _, secrets = overheard(g5(), PrCpoa())
    members = np.array([1, 4])
    views = [
        reveal_links(eavesdrop(transcript, public, heard, True), transcript),
        pool(transcript, public, members, secrets.values[:, members], True),
    ]
    truth = [leaf for leaf in leaves((transcript, secrets)) if isinstance(leaf, np.ndarray)]
    for view in views:
        for leaf in [*leaves(view), view.residuals, view.seen, view.known, view.tolerance]:
            if isinstance(leaf, np.ndarray):
                assert not leaf.flags.writeable
                assert not any(np.shares_memory(leaf, hidden) for hidden in truth)
            else:
                assert isinstance(leaf, int | float | str | None)


@pytest.mark.parametrize(
    "faults",
    [
        Faults(),
        Faults(link_failure=0.5, window=2),
        Faults(max_delay=3),
        Faults(wake_probability=0.5),
    ],
)
def test_a_residual_is_the_injection_exactly_when_the_round_before_was_heard(faults):
    transcript, public, heard, injected, _ = overheard(cycle_random(5, faults), MaskedShares())
    injected[:, 1:][~heard[:, :-1]] = np.nan
    np.testing.assert_allclose(eavesdrop(transcript, public, heard).residuals, injected, atol=1e-10)


def test_running_sums_give_totals_at_once_but_single_rounds_only_in_pairs():
    network = cycle_random(4, Faults(packet_loss=0.4, max_delay=1))
    transcript, public, heard, injected, _ = overheard(network, MaskedShares())
    view, packets = eavesdrop(transcript, public, heard), transcript.traffic.packets
    for trial in range(len(heard)):
        last_sum_heard = defaultdict(lambda: True)
        for now in range(19):
            arrived = (packets.trial == trial) & (packets.receiver == 0) & (packets.arrived == now)
            senders = set(packets.sender[arrived])
            single = heard[trial, now] and all(last_sum_heard[sender] for sender in senders)
            last_sum_heard |= dict.fromkeys(senders, heard[trial, now])
            total = heard[trial, now] and all(last_sum_heard.values())
            residual = injected[trial, now + 1] if single else np.nan
            so_far = injected[trial, : now + 2].sum(axis=0) if total else np.nan
            np.testing.assert_allclose(view.residuals[trial, now + 1], residual, atol=1e-9)
            np.testing.assert_allclose(view.totals[trial, now + 1], so_far, atol=1e-9)
    assert (~np.isnan(view.totals[..., 0]) & ~view.known).any()


@pytest.mark.parametrize(
    ("members", "audible", "rounds_known"),
    [([5], [1, 3, 4, 5], 1), ([3], [2, 3, 5], 0), ([2, 4], [1, 2, 3, 4, 5], 20)],
)
def test_a_coalition_hears_its_members_and_their_neighbours(members, audible, rounds_known):
    transcript, public, _, _, secrets = overheard(g5(), MaskedShares(), trials=1)
    members = np.array(members) - 1
    view = pool(transcript, public, members, secrets.values[:, members], with_messages=True)
    assert list(np.flatnonzero(~np.isnan(view.messages.values[0, 7, :, 0])) + 1) == audible
    assert view.known.sum() == rounds_known
