import json
import math
from dataclasses import replace
from fractions import Fraction
from itertools import islice

import numpy as np
import pytest

from leaklab.adversaries import Intermittent
from leaklab.campaigns.claims.ceiling.rank import RankCeiling
from leaklab.campaigns.trials.seeds import SCORED, Seeds, Stream
from leaklab.defenses.network import Faults, cycle_random
from leaklab.defenses.proofs.ceiling import systems
from leaklab.defenses.proofs.ceiling.least_shift import least_shift
from leaklab.defenses.proofs.ceiling.link_weights import LinkWeights
from leaklab.defenses.proofs.ceiling.systems import PRIME
from leaklab.defenses.protocols.pr_cpoa import PrCpoa
from support.ceilings import PR_CPOA, first_batch, planned
from support.networks import g5, matrix

S3 = {
    "network": {"agents": 10},
    "secrets": {"sizes": 5},
    "observation": {"p": 0.6},
    "defense": PR_CPOA | {"k1": 5, "k2": 10},
}
SHORT = PR_CPOA | {"k1": 3, "k2": 6}
SCENES = {
    "the paper's network": {"network": {"agents": 6}, "observation": {"p": 0.5}},
    "mixed lengths": {
        "network": {"agents": 4},
        "secrets": {"sizes": [1, 2, 4]},
        "observation": {"p": 0.3},
    },
    "a coalition": {"network": {"kind": "ring", "agents": 8}, "observation": {"members": [1, 3]}},
    "metropolis weights": {
        "network": {"kind": "grid", "agents": 6, "weights": "metropolis"},
        "observation": {"p": 0.4},
    },
    "failing links": {"network": {"agents": 5, "link_failure": 0.3}, "observation": {"p": 0.5}},
    "short listening": {"network": {"agents": 4}, "observation": {"p": 0.7, "rounds": 4}},
    "long listening": {"network": {"agents": 6}, "observation": {"p": 0.3, "rounds": 9}},
    "a complete graph": {"network": {"kind": "complete", "agents": 5}, "observation": {"p": 0.5}},
}


def means(trials, **campaign):
    """Each horizon's ceilings at the first alpha."""
    answer = json.loads(json.dumps(RankCeiling(trials).measure(*planned(**campaign))))
    return [
        {metric: sums[0] / answer["trials"] for metric, sums in horizon["sums"].items()}
        for horizon in answer["horizons"]
    ]


@pytest.mark.parametrize(
    ("campaign", "trials", "expected"),
    [
        ({}, 1200, [(0.9042, 0.4253), (0.9828, 0.824)]),
        ({"observation": {"p": 0.5}}, 400, [(0.7142, 0.1008), (0.897, 0.408)]),
        (S3, 3000, [(0.7688, 0.4451), (0.9022, 0.691)]),
    ],
)
def test_the_ceiling_is_what_another_program_found(campaign, trials, expected):
    for found, rates in zip(means(trials, **campaign), expected, strict=True):
        for metric, rate in zip(("component", "vector"), rates, strict=True):
            assert abs(found[metric] - rate) <= 3.5 * math.sqrt(rate * (1 - rate) / trials)


def in_span(wanted, rows):
    basis = []
    for row in [*rows, wanted]:
        for pivot, earlier in basis:
            if row[pivot]:
                row = row - row[pivot] * earlier
        if row.any():
            basis.append((pivot := np.flatnonzero(row)[0], row / row[pivot]))
    return not row.any()


def heard_rows(view, links, draws, sizes, trial, component):
    """In exact fractions, what the View says of (secrets, noises), from the plain draws."""
    agents, k1 = sizes.shape[1], SHORT["k1"]
    unit = np.array([[Fraction(int(one)) for one in row] for row in np.eye(2 * agents)])
    rows = [unit[:agents][sizes[trial] > component].sum(axis=0)]
    for member in () if view.pooled is None else view.pooled.members:
        rows += [unit[member], unit[agents + member]]
    state = 0 * unit[:agents]
    for now, used in enumerate(links):
        for agent in range(agents):
            if now < k1 and draws.insertion_round[trial, agent, component] == now:
                state[agent] += unit[agent] + unit[agents + agent]
            if k1 <= now < SHORT["k2"] and draws.refunds[now - k1, trial, agent, component]:
                state[agent] -= unit[agents + agent] / int(draws.parts[trial, agent])
        rows += list(state[~np.isnan(view.messages.values[trial, now, :, 0])])
        weights, mixed = matrix(used, trial), 0 * state
        for receiver, sender in zip(*np.nonzero(weights), strict=True):
            weight = Fraction(weights[receiver, sender]).limit_denominator(100)
            mixed[receiver] += weight * state[sender]
        state = mixed
    return rows, unit[view.targets[trial]]


@pytest.mark.parametrize("scene", SCENES)
def test_the_rank_test_agrees_with_exact_fractions_on_the_real_view(scene):
    plan, cell = planned(
        **{"defense": SHORT, "secrets": {"sizes": 3}} | SCENES[scene], adversary=["twins"]
    )
    cell = replace(cell, batch_trials=8)
    observed, _, ceilings = first_batch(plan, cell)
    seeds = Seeds(cell.seed, (SCORED, 0))
    secrets = cell.source.draw(8, seeds)
    draws = cell.defense.draw(secrets, seeds(Stream.DEFENSE))
    links = list(islice(cell.source.network.rounds(8, seeds(Stream.LINKS)), cell.public.rounds))
    for trial, component in zip(*np.nonzero(ceilings.real), strict=True):
        rows, secret = heard_rows(observed.view, links, draws, secrets.sizes, trial, component)
        assert ceilings.determined[0, trial, component] == in_span(secret, rows)
    assert not ceilings.determined[0].all()
    assert (ceilings.determined[1] >= ceilings.determined[0]).all()


@pytest.mark.parametrize("scene", ["the paper's network", "a coalition", "long listening"])
def test_the_ceiling_of_a_component_in_doubt_follows_from_its_least_unseen_shift(scene):
    # With normal noise as wide as the secrets and one refund, all unknowns weigh alike.
    defense = SHORT | {"noise": "normal", "min_share": 0, "l_law": "fixed"}
    tables = {"defense": defense, "secrets": {"kind": "normal", "sizes": 3}} | SCENES[scene]
    plan, cell = planned(**tables, adversary=["twins"], alpha=[1e-6])
    observed, _, ceilings = first_batch(plan, replace(cell, batch_trials=8))
    seeds = Seeds(cell.seed, (SCORED, 0))
    secrets = cell.source.draw(8, seeds)
    draws = cell.defense.draw(secrets, seeds(Stream.DEFENSE))
    links = list(islice(cell.source.network.rounds(8, seeds(Stream.LINKS)), cell.public.rounds))
    in_doubt = np.argwhere(~ceilings.determined[0] & ceilings.determined[1])
    assert len(in_doubt)
    for trial, component in in_doubt:
        rows, secret = heard_rows(observed.view, links, draws, secrets.sizes, trial, component)
        shift = np.linalg.pinv(np.array([*rows, secret], float), rcond=1e-12)[:, -1]
        distances = [math.erf(1e-6 * abs(entry) / math.sqrt(2)) for entry in shift]
        expected = 1 - np.prod(1 - np.array(distances))
        assert ceilings.chances[0, 0, trial, component] == pytest.approx(expected, rel=1e-4)


@pytest.mark.parametrize("defense", [SHORT, "one-shot", {"name": "manitara", "rounds": 6}])
@pytest.mark.parametrize("scene", SCENES)
def test_whatever_an_attack_recovers_exactly_is_determined(scene, defense):
    attacks = ["sum-residuals", "l-bayes", "missed-rounds", "twins", "pursuit"]
    campaign = {"defense": defense, "secrets": {"sizes": 3}, "adversary": attacks} | SCENES[scene]
    plan, cell = planned(**campaign)
    _, errors, ceilings = first_batch(plan, replace(cell, batch_trials=60))
    exact = np.any([error < 1e-8 for error in errors.values()], axis=0) & ceilings.real
    assert ceilings.determined[0][exact].all()
    assert exact.any() or "listening" in scene


@pytest.mark.parametrize(
    ("keys", "best"),
    [
        ({"noise": "uniform"}, 0.1 / math.sqrt(3)),
        ({"noise": "normal"}, math.erf(0.1 / math.sqrt(2))),
        ({"noise": "laplace"}, 1 - math.exp(-0.1 * math.sqrt(2))),
        # The bound counts a window on either side of the hole.
        ({"min_share": 0.1, "l_law": "fixed", "l_fixed": 4}, 2 * 0.1 / (math.sqrt(3) - 0.4)),
    ],
)
@pytest.mark.parametrize("secrets", [{}, {"kind": "normal", "std": 1e5}])
def test_one_noisy_message_gives_the_noises_best_window(keys, best, secrets):
    found, _ = means(
        16,
        alpha=[0.1],
        defense={"name": "one-shot"} | keys,
        network={"agents": 4},
        secrets=secrets | {"sizes": 2},
        observation={"p": 0, "rounds": 1},
    )
    assert best <= found["component"] <= best + 1e-4
    assert found["vector"] == pytest.approx(best**2, rel=1e-3)


def test_two_agents_with_narrow_secrets_are_guessed_from_their_average():
    found, _ = means(
        16,
        alpha=[0.1],
        defense={"name": "manitara", "noise_std": 1e9},
        network={"agents": 2},
        secrets={"sizes": 1, "half_width": 1},
        observation={"p": 0, "rounds": 1},
    )
    assert found["component"] == pytest.approx(2 * 0.1 - 0.1**2, rel=1e-6)


def test_hearing_all_links_leaves_nothing():
    whole = {"component": 1, "vector": 1}
    assert means(16, observation={"kind": "all-links"}, network={"agents": 5}) == [whole, whole]


def test_weights_that_differ_by_rounding_alone_give_one_ceiling():
    complete = {"kind": "complete", "agents": 7}
    even, by_difference = (
        means(64, network=complete | {"weights": rule}, defense=SHORT, observation={"p": 0.5})[0]
        for rule in ("push-sum", "metropolis")
    )
    assert by_difference == pytest.approx(even)
    assert even["vector"] < 0.9


def test_a_files_weights_are_taken_as_the_exact_numbers_that_they_are(tmp_path):
    def ceiling(weights):
        np.savetxt(tmp_path / "w.csv", weights, delimiter=",")
        network = {"path": tmp_path / "w.csv", "weights": "file"}
        return means(64, network=network, defense=SHORT, observation={"p": 0.5})[0]

    even = np.full((5, 5), 0.2)
    uneven = even + np.roll(np.eye(5), 1, axis=0) * math.pi / 50 - np.eye(5) * math.pi / 50
    complete = {"kind": "complete", "agents": 5}
    same = means(64, network=complete, defense=SHORT, observation={"p": 0.5})[0]
    assert ceiling(even) == pytest.approx(same)
    # Even weights wipe out who inserted what, and uneven ones keep a trace of it.
    assert 1 > ceiling(uneven)["vector"] > same["vector"]


def test_weights_that_are_no_simple_fractions_still_keep_the_sum_exactly():
    wiring = LinkWeights.of([next(g5(step=math.pi / 31).rounds(1, None))])
    sums = np.bincount(wiring.senders[0, 0], wiring.residues[0, 0])
    assert (sums % PRIME == 1).all()


@pytest.mark.parametrize("wrap", [systems.EXACT, systems.REAL])
def test_running_forwards_and_backwards_give_one_system(wrap):
    rng, network = np.random.default_rng(0), cycle_random(7, Faults(link_failure=0.2))
    senders, receivers, *weights = LinkWeights.of(
        list(islice(network.rounds(1, rng), 30))
    ).of_trial(0)
    links = (senders, receivers, weights[wrap == systems.EXACT])
    columns = systems.columns_of(rng.random((1, 30, 7)) < 0.2, 6)
    coefficients = rng.integers(-3, 4, (6, 7, 3)) * (rng.random((7, 3)) < 0.8)
    rows = systems.rows_of(coefficients.astype(np.int16))
    forwards = systems.system_by_running(rows, columns, *links, wrap)
    responses = systems.responses_of(*links, columns, 6, wrap)
    backwards = systems.system_of(rows, columns, responses, wrap)
    assert np.count_nonzero(forwards) > 300
    assert forwards == pytest.approx(backwards, rel=0, abs=1e-13)


def shift_within(basis, ease, rounding):
    sizes = np.empty(len(basis))
    found = least_shift(np.ascontiguousarray(basis), ease, np.full(len(basis), rounding), sizes)
    return sizes if found else None


def test_a_shift_that_rounding_could_have_made_is_not_trusted():
    # If the last entry is truly twice this, the shift is twice as large.
    seen = np.array([[1, 1, 1e-17, 1e-17], [1, 1, 0, 0], [1, 0, 0, 0]])
    assert shift_within(seen.T, np.ones(4), 1e-16) is None
    assert shift_within(seen[1:].T, np.ones(4), 1e-16) == pytest.approx([1, 1, 0, 0])


@pytest.mark.parametrize(("unknowns", "columns"), [(1, 1), (7, 3), (13, 12), (13, 13), (40, 37)])
def test_a_shift_is_lapacks_least_solution_widened_by_its_possible_error(unknowns, columns):
    rng, rounding = np.random.default_rng(unknowns), 1e-6
    basis, ease = rng.normal(size=(unknowns, columns)), rng.uniform(0.1, 1, unknowns)
    inverse = np.linalg.pinv(basis * ease[:, None])
    least = np.abs(inverse[-1]) * ease
    error = 2 * np.linalg.norm(inverse) * math.sqrt(columns) * rounding * least.sum() * ease
    assert shift_within(basis, ease, rounding) - least == pytest.approx(error, rel=1e-5)


class Flawed(PrCpoa):
    def injections(self, secrets, rng):
        yield secrets.values


class Telling(PrCpoa):
    def discrete_choices(self, secrets, rng):
        return super().discrete_choices(secrets, rng)


class Nosy(Intermittent):
    def observe(self, transcript, vantage):
        return super().observe(transcript, vantage)


@pytest.mark.parametrize(
    ("campaign", "changes", "reason"),
    [
        ({"network": {"max_delay": 1}}, {}, "neither lose nor delay"),
        ({"secrets": {"kind": "paper"}, "network": {"agents": 3}}, {}, "independent"),
        ({"network": {"agents": 3000}}, {}, "too long"),
        ({}, {"defense": Flawed()}, "changes the injections"),
        ({}, {"defense": Telling()}, "cannot check"),
        ({}, {"observation": Nosy()}, "its own View"),
    ],
)
def test_the_ceiling_is_withheld_where_a_premise_fails(campaign, changes, reason):
    plan, cell = planned(**campaign)
    cell = replace(cell, **changes)
    assert reason in RankCeiling.for_cell(plan, cell).measure(plan, cell)["withheld"]


def test_a_longer_run_gets_a_ceiling_of_more_trials_under_another_name():
    short, long = (RankCeiling.for_cell(*planned(trials=trials)) for trials in (400, 4000))
    assert long.trials == 10 * short.trials
    assert long.name != short.name
