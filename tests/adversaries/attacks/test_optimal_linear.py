import math
from dataclasses import replace

import numpy as np
import pytest

from leaklab.adversaries.attacks.linear.optimal_linear import OptimalLinear
from leaklab.campaigns import export
from leaklab.campaigns.trials.attacking import BatchObserver
from support.campaigns import assert_rate, quiet_run, row
from support.linear import cell_of
from support.networks import g5_table
from support.rates import rates_of

EL_MRINI = "0-2 1-2 2-3 2-4 1-5 1-7 1-8 5-9 9-10 9-11 6-11 7-8 7-9 7-11"


def overhear(defense, **tables):
    """A batch's View, its answers, and the names of its targets."""
    cell = cell_of(defense, **tables)
    observed = BatchObserver(cell, [OptimalLinear()]).scored(0)
    names = np.array(cell.source.names)[observed.view.targets]
    return observed.view_for(OptimalLinear()), observed.batch.truth.values, names


def deviations(defense, network, members, **keys):
    """Each honest agent's deviation. The estimates must be as close as it says."""
    view, truth, names = overhear(defense, network=network, observation={"members": members})
    values, deviation, _, complete = OptimalLinear(**keys).posterior(view)
    hidden = np.isinf(deviation)
    assert complete
    assert np.isnan(values[hidden]).all()
    assert (np.abs(values - truth)[~hidden] <= 5 * deviation[~hidden, None] + 1e-6).all()
    return dict(zip(names.tolist(), deviation.tolist(), strict=True))


@pytest.mark.parametrize(
    ("last_round", "near", "far", "leaf"),
    [
        (2, 0.590720, 6.313782, 0.266048),
        (10, 0.391316, 1.703702, 0.025623),
        (120, 0.372179, 1.488716, 0),
    ],
)
def test_it_reproduces_mo_and_murrays_variances(tmp_path, last_round, near, far, leaf):
    defense = {"name": "mo-murray", "phi": 0.9, "rounds": last_round + 1}
    found = deviations(defense, g5_table(tmp_path), ["5"], final_average=False)
    variances = [found[agent] ** 2 for agent in "1324"]
    assert variances == pytest.approx([near, near, far, leaf], abs=1e-6)


def test_mo_murray_falls_only_to_a_coalition_that_hears_all_of_an_agents_neighbours(tmp_path):
    # This noise ends 30 orders of magnitude below where it began.
    defense = {"name": "mo-murray", "phi": 0.5, "rounds": 100}
    alone = deviations(defense, g5_table(tmp_path), ["5"])
    assert {agent for agent in alone if alone[agent] < 1e-8} == {"4"}
    assert min(alone[agent] for agent in "123") > 0.1
    assert max(deviations(defense, g5_table(tmp_path), ["2", "5"]).values()) < 1e-8


@pytest.mark.parametrize(("rounds", "hidden"), [(2, {3, 4, 6, 10}), (3, {3, 4}), (60, {3, 4})])
def test_it_reproduces_el_mrinis_figure_1(tmp_path, rounds, hidden):
    path = tmp_path / "graph.txt"
    path.write_text(EL_MRINI.replace(" ", "\n").replace("-", " "))
    defense = {"name": "none", "rounds": rounds}
    network = {"path": path, "weights": "metropolis"}
    found = deviations(defense, network, ["0", "1"], final_average=False)
    assert found == {str(agent): math.inf if agent in hidden else 0 for agent in range(2, 12)}


@pytest.mark.parametrize("noise_std", [1e-6, 1.0, 1e6])
def test_function_sharing_falls_where_the_coalition_cuts_an_agent_off(noise_std):
    defense = {"name": "function-sharing", "noise_std": noise_std}
    found = deviations(defense, {"kind": "ring", "agents": 5}, ["1", "3"])
    # Agents 4 and 5 still share a private link, with one number going each way.
    pair = math.sqrt(2) * noise_std
    assert found == pytest.approx({"2": 0, "4": pair, "5": pair}, rel=1e-4, abs=1e-6 * noise_std)


def test_an_ill_conditioned_secret_counts_as_disclosed_and_one_out_of_reach_as_hidden():
    network = {"kind": "ring", "agents": 50}
    found = {}
    for target in (20, 21, 22):
        observation = {"members": ["1"], "target": str(target)}
        view, *_ = overhear("none", network=network, observation=observation)
        found[target] = set(OptimalLinear().attack(view).deviation)
    # In 20 rounds a secret travels 20 links, and arrives with a weight of 3^-19.
    assert found == {20: {0}, 21: {0}, 22: {math.inf}}


def test_it_agrees_with_plain_least_squares_on_the_whole_network():
    agents, rounds = 6, 5
    defense = {"name": "masked-shares", "k2": rounds, "noise_std": 2.0}
    network = {"agents": agents, "link_failure": 0.2}
    view, *_ = overhear(defense, network=network, observation={"p": 0.5})
    estimate = OptimalLinear().attack(view)

    for trial in range(20):
        # Unknowns: the secrets, then each round's masks.
        state, rows = np.zeros((agents, agents * (1 + rounds))), []
        for now in range(rounds):
            shares = np.append(1 / rounds, 2 * (np.eye(rounds)[now] - 1 / rounds))
            state = state + np.kron(shares, np.eye(agents))
            rows.append(state)
            links = view.links[(view.links.trial == trial) & (view.links.sent == now)]
            mix = np.zeros((agents, agents))
            np.add.at(mix, (links.receiver, links.sender), links.weight)
            state = (mix + np.diag(1 - mix.sum(axis=0))) @ state
        audible = view.messages.lengths[trial] >= 0
        model = np.vstack([np.array(rows)[audible], np.arange(state.shape[1]) < agents])
        heard = np.vstack([view.messages.values[trial][audible], agents * view.average[trial]])
        a, b = model[:, :agents], model[:, agents:]
        system = np.block([[b @ b.T, a], [a.T, np.zeros((agents, agents))]])
        wanted = np.eye(len(system))[len(a) + view.targets[trial]]
        weights = np.linalg.lstsq(system, wanted, 1e-13)[0][: len(a)]
        assert estimate.deviation[trial] == pytest.approx(np.linalg.norm(weights @ b), abs=1e-5)
        assert estimate.values[trial] == pytest.approx(weights @ heard, abs=1e-2)


MASKED_SHARES = {"name": "masked-shares", "k2": 4, "noise_std": 2.0}
ALL_LINKS = {"kind": "all-links"}


@pytest.mark.parametrize(
    ("defense", "network", "observation", "variance"),
    [
        # The running sums are readings with variances 1, 1/4 and 1/16. The average adds a third.
        ({"name": "mo-murray", "phi": 0.5, "rounds": 3}, {"agents": 4}, ALL_LINKS, 3 / 4 / 21),
        # Agents 4 and 5 share a private link, with one number going each way.
        (
            "function-sharing",
            {"kind": "ring", "agents": 5},
            {"members": ["1", "3"], "target": "4"},
            2,
        ),
        # Three of four shares add up to 3/4 of the secret less one centred mask, of variance 3.
        (MASKED_SHARES, {"agents": 4}, ALL_LINKS | {"rounds": 3}, 3 / 4 * 3 * (4 / 3) ** 2),
    ],
)
def test_it_reaches_the_rate_of_a_closed_form_and_no_attack_beats_it(
    tmp_path, defense, network, observation, variance
):
    others = ["recover-state", "sum-residuals", "missed-rounds", "prior-aware"]
    campaign = {"trials": 1000, "alpha": [0.2], "secrets": {"sizes": [2]}, "defense": defense}
    campaign |= {"network": network, "observation": observation}
    table = quiet_run(tmp_path, campaign | {"adversary": ["optimal-linear", *others]}).results
    rate, best = math.erf(0.2 / math.sqrt(2 * variance)), row(table, "optimal-linear", "component")
    assert_rate(best, rate)
    # The ceiling is an upper confidence limit on the mean of a chance that is the same each time.
    assert rate <= best["ceiling"] <= rate + 0.07
    error = math.sqrt(rate * (1 - rate) / 1000)
    assert table.query("metric == 'component'")["estimate"].max() <= rate + 4 * error


@pytest.mark.parametrize("defense", ["opac", "function-sharing", MASKED_SHARES])
@pytest.mark.parametrize("observation", [{"p": 1}, {"members": ["2"]}])
def test_the_compiled_solve_agrees_with_lapacks(defense, observation):
    view, *_ = overhear(defense, network={"kind": "ring", "agents": 5}, observation=observation)
    shared = OptimalLinear().posterior(view)
    each = OptimalLinear().posterior(replace(view, public=replace(view.public, random_links=True)))
    np.testing.assert_allclose(each.values, shared.values, atol=1e-3)
    np.testing.assert_allclose(each.deviation, shared.deviation, atol=1e-4)


def test_its_leverage_counts_the_secrets_that_must_move_together():
    network, observation = {"kind": "ring", "agents": 5}, {"members": ["1", "3"], "target": "4"}
    view, *_ = overhear("function-sharing", network=network, observation=observation)
    # The coalition knows the sum of agents 4 and 5, so one falls as the other rises.
    assert OptimalLinear().attack(view).leverage == pytest.approx(2, abs=0.01)


@pytest.mark.parametrize("observation", [{"p": 0.5}, {"members": ["1"]}])
def test_it_follows_weights_whose_rows_add_up_to_1(tmp_path, observation):
    weights = np.array([[5, 3, 0, 2], [1, 6, 3, 0], [0, 7, 2, 1], [4, 0, 4, 2]]) / 10
    np.save(tmp_path / "W.npy", weights)
    network = {"path": tmp_path / "W.npy", "weights": "file"}
    view, truth, _ = overhear(
        {"name": "none", "rounds": 6}, network=network, observation=observation
    )
    np.testing.assert_allclose(OptimalLinear().attack(view).values, truth, atol=1e-6)


def test_no_attack_gets_past_the_floor_of_masked_shares():
    campaign = {
        "trials": 2500,
        "alpha": [0.1],
        "observation": {"p": 0.8},
        "defense": {"name": "masked-shares", "k2": 20, "noise_std": 1000},
        "adversary": ["sum-residuals", "missed-rounds", "prior-aware", "optimal-linear"],
    }
    table = rates_of(campaign)
    assert "violated" not in set(table["verdict"])
    floor = 0.8**19
    for metric in ("component", "vector"):
        best = table[table["metric"] == metric]["estimate"].max()
        assert best <= 0.016 + 4 * math.sqrt(floor * (1 - floor) / 2500)
        # That error lies in how many trials were heard in full, which all attacks share.
        summed = row(table, "sum-residuals", metric)
        assert_rate(summed, floor)
        assert best - summed["estimate"] <= 0.016 - floor


@pytest.mark.parametrize(
    ("defense", "network", "keys"),
    [
        ("scda", {}, {}),
        ("dp-laplace", {}, {}),
        ("mo-murray", {"max_delay": 1}, {}),
        ("mo-murray", {"packet_loss": 0.1}, {}),
        ("function-sharing", {"link_failure": 0.1}, {}),
        ("mo-murray", {}, {"final_average": False}),
    ],
)
def test_there_is_no_ceiling_unless_the_model_is_complete(defense, network, keys):
    view, truth, _ = overhear(defense, network={"agents": 4} | network)
    estimate = OptimalLinear(**keys).attack(view)
    assert estimate.deviation is None
    assert np.abs(estimate.values - truth).max() < 20


def test_a_log_gets_no_ceiling_from_the_code_that_it_names():
    view, *_ = overhear("mo-murray", network={"agents": 4})
    logged = replace(view, public=replace(view.public, recorded=True, whole_log=True))
    assert OptimalLinear().attack(view).deviation is not None
    assert OptimalLinear().attack(logged).deviation is None


def test_it_says_where_it_does_not_apply():
    public = overhear("mo-murray")[0].public
    assert OptimalLinear().unfit_for(public) is None
    assert "linear" in OptimalLinear().unfit_for(replace(public, linear=None, injection_map=None))
    assert "5,000 agents" in OptimalLinear().unfit_for(replace(public, agents=5000))
    assert "links" in OptimalLinear().beyond_scope(public)
    assert OptimalLinear().beyond_scope(replace(public, random_links=False)) is None


def test_one_attack_can_serve_two_cells(tmp_path):
    attack, tables = OptimalLinear(), {"observation": {"members": ["5"]}}
    for phi in (0.9, 0.5):
        view, *_ = overhear({"name": "mo-murray", "phi": phi}, network=g5_table(tmp_path), **tables)
        assert (attack.attack(view).values == OptimalLinear().attack(view).values).all()


def test_on_a_recording_it_weighs_the_targets_own_residuals(tmp_path):
    defense = {"name": "mo-murray", "phi": 0.5, "rounds": 4}
    campaign = {"defense": defense, "secrets": {"sizes": [1]}, "network": {"agents": 4}}
    campaign |= {"adversary": "optimal-linear", "observation": {"p": 1}, "alpha": [0.1]}
    table = quiet_run(tmp_path / "run", export(campaign, tmp_path / "log", trials=600)).results
    # The running sums are independent readings of the secret, with variances 1, 1/4, 1/16, 1/64.
    assert_rate(row(table, "optimal-linear", "component"), math.erf(0.1 * math.sqrt(85 / 2)))


def test_the_explanation_adds_up_to_the_estimate():
    view, *_ = overhear({"name": "mo-murray", "rounds": 4}, network={"agents": 4})
    attack = OptimalLinear()
    steps = [line.replace(",", "").split() for line in attack.explain(view, 3, 1)[:-1]]
    total = sum(float(step[1]) * float(step[3]) for step in steps)
    assert total == pytest.approx(attack.attack(view).values[3, 1], abs=1e-4)
