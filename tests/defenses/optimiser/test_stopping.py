import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from leaklab.defenses.consensus import PushSum
from leaklab.defenses.network import Faults, cycle_random
from leaklab.defenses.optimiser.dissemination import disseminate
from leaklab.defenses.optimiser.flooding import Flood, agree_on_interval
from leaklab.defenses.optimiser.stopping import BalanceRule, MaxMinRule, narrow_enough
from leaklab.defenses.protocols import PrCpoa
from leaklab.defenses.transcript import Packets


def worst_error_on_stopping(rule, network, values, seed):
    """Plain push-sum under `rule`, without the checks that `disseminate` adds."""
    engine = PushSum(network, 1, 1, np.random.default_rng(seed))
    engine.inject(values[None, :, None])
    rule.masked(engine.mix())
    worst = 0.0
    for _ in range(20_000):
        before, traffic, after = engine.estimates()[0], engine.mix(), engine.estimates()[0]
        stopped = rule.mixed(traffic, before, after, engine.lengths[0])
        worst = max(worst, np.abs(after[stopped] - values.mean()).max(initial=0))
        if stopped.all():
            return worst
    raise AssertionError("the agents never stopped")


any_faults = st.builds(
    Faults,
    window=st.integers(1, 2),
    link_failure=st.sampled_from([0, 0.4]),
    packet_loss=st.sampled_from([0, 0.5]),
    max_delay=st.sampled_from([0, 2, 12]),
    wake_probability=st.sampled_from([1, 0.6]),
)


@settings(max_examples=40, deadline=None, derandomize=True)
@given(any_faults, st.integers(1, 5), st.sampled_from([0.3, 1e-2, 1e-5]), st.integers(0, 999))
def test_no_agent_stops_too_early_under_any_faults(faults, agents, tolerance, seed):
    network, values = cycle_random(agents, faults), np.random.default_rng(seed).normal(size=agents)
    rule = BalanceRule(network, tolerance)
    assert worst_error_on_stopping(rule, network, values, seed) <= tolerance


def test_counting_packets_is_sound_where_the_papers_rule_is_not():
    network, values = cycle_random(3, Faults(max_delay=12)), np.array([9.0, 0.0, 0.0])

    def worst(rule):
        return max(
            worst_error_on_stopping(rule(network, 0.1), network, values, seed) for seed in range(20)
        )

    assert worst(BalanceRule) <= 0.1 < worst(MaxMinRule)


def test_agents_that_agree_wait_for_mass_that_is_still_on_its_way():
    network = cycle_random(2, Faults(max_delay=30))
    for seed in range(10):
        engine, rule = (
            PushSum(network, 1, 1, np.random.default_rng(seed)),
            BalanceRule(network, 0.1),
        )
        # The first agent sends half of 1 and takes the other half back, so both agents hold 0.
        for amount in (1.0, -0.5):
            engine.inject(np.array([[[amount], [0.0]]]))
            rule.masked(engine.mix())
        stopped = np.zeros(2, bool)
        while not stopped.all():
            before, traffic, after = engine.estimates()[0], engine.mix(), engine.estimates()[0]
            stopped = rule.mixed(traffic, before, after, engine.lengths[0])
            assert (np.abs(after[stopped] - 0.25) <= 0.1).all()


@pytest.mark.parametrize("window", [1, 3])
def test_the_papers_rule_is_sound_on_a_schedule_without_random_faults(window):
    network, values = cycle_random(6, Faults(window=window)), np.eye(6)[0]
    for tolerance in np.logspace(-8, 0, 9):
        rule = MaxMinRule(network, tolerance)
        assert worst_error_on_stopping(rule, network, values, seed=1) <= tolerance


def test_stopping_periods_count_from_the_end_of_masking():
    # U = 19 is below K2 = 20, so a test in round U would come before there is anything to test.
    rng = np.random.default_rng(0)
    vectors = list(rng.normal(size=(20, 5)))
    agreement = disseminate(vectors, None, PrCpoa(), cycle_random(20), 1e3, 1e-9, *rng.spawn(2))
    assert (agreement.stopped_in == 20 + 19).all()


def test_the_box_is_held_to_the_tolerance_over_the_number_of_coefficients():
    high = np.array([[0.25, 0.25, 0.25, 0.25], [0.26, 0, 0, 0]])
    assert narrow_enough(0 * high, high, np.array([4, 4]), 1.0).tolist() == [True, False]


def test_a_late_packet_tells_only_what_its_sender_knew_when_it_left():
    def packet(sender, receiver, sent, arrived):
        return Packets(*(np.array([value]) for value in (0, sender, receiver, 0.5, sent, arrived)))

    flood = Flood(np.array([[1.0], [2.0], [3.0]]), start=0, max_delay=1)
    flood.carry(packet(0, 1, sent=0, arrived=0))
    flood.carry(packet(1, 2, sent=0, arrived=1))
    assert flood.known.ravel().tolist() == [1, 1, 2]


@pytest.mark.parametrize("faults", [Faults(), Faults(window=4), Faults(1, 0.5, 0.5, 3, 0.5)])
def test_every_agent_learns_the_intersection_of_the_intervals(faults):
    rng = np.random.default_rng(3)
    own = rng.random((9, 2)) + np.array([0, 1])
    agreed, _ = agree_on_interval(own, cycle_random(9, faults), rng)
    assert (agreed == [own[:, 0].max(), own[:, 1].min()]).all()
