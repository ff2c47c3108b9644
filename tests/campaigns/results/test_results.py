import json
import math
from functools import cache

import numpy as np
import pytest

from leaklab.campaigns.results.tables import make_tables
from leaklab.campaigns.trials.scoring import Scorer
from support.campaigns import PLUGINS, assert_rate, quiet_run, row
from support.cells import plan_for

COIN = {
    "alpha": [1e-3, 1],
    "network": {"agents": 2},
    "secrets": {"sizes": 3},
    "observation": {"p": 0},
    "adversary": "sum-residuals",
}


def test_a_true_bound_is_not_called_violated_more_often_than_allowed():
    """Each campaign has ten cells whose rate is their claim, with fully correlated components."""
    campaigns, risk, alarms, misses = 10, 0.2, 0, 0
    # The cost and the checks on the noise have no say in an interval, so one cell's serve all.
    measured = cache(lambda measurement: measurement.measure(plan, plan.cells[0]))
    for number in range(campaigns):
        seeds = list(range(10 * number, 10 * number + 10))
        campaign = COIN | {"trials": 128, "confidence": 1 - risk, "seed": seeds, "defense": "coin"}
        plan = plan_for(campaign, PLUGINS)
        tallies = (Scorer(plan, one).tally(0, plan.trials) for one in plan.cells)
        tables = make_tables(plan, tallies, lambda _, measurement: measured(measurement))
        rows = [rate for rate in tables.results if rate.adversary == "sum-residuals"]
        alarms += any(rate.verdict == "violated" for rate in rows)
        misses += any(not rate.lower <= 0.3 <= rate.upper for rate in rows)
    # Without the correction for many rows, most campaigns would miss.
    assert alarms <= misses <= campaigns * risk + 3 * math.sqrt(campaigns * risk * (1 - risk))


def test_a_false_bound_is_violated_and_a_mask_of_two_values_respects_nothing(tmp_path):
    campaign = COIN | {"trials": 2000, "defense": {"name": "coin", "claimed": [0.2, 0.3, 0.4]}}
    rows = quiet_run(tmp_path, campaign, plugins=PLUGINS).results
    rows = rows.query("adversary == 'sum-residuals' and metric == 'vector' and alpha == 1")
    assert list(rows["verdict"]) == ["violated", "unresolved", "unresolved"]
    assert rows["upper"].max() < 0.4 and rows["scope_note"].str.contains("few distinct").all()


@pytest.fixture(scope="module")
def comparison(tmp_path_factory):
    campaign = {
        "trials": 6000,
        "alpha": [1e-13, 1e-6],
        "network": {"agents": 5},
        "secrets": {"sizes": 1},
        "defense": ["pr-cpoa", "one-shot", "manitara", "dp-laplace", "none"],
        "adversary": ["sum-residuals", "l-guess"],
    }
    return quiet_run(tmp_path_factory.mktemp("comparison"), campaign)


def test_an_attack_that_does_not_apply_has_no_numbers(comparison):
    unfit = row(comparison.results, "l-guess", "component", 1e-6, defense="manitara")
    assert unfit["verdict"] == "not-applicable"
    assert unfit[["estimate", "lower", "upper"]].isna().all()


def test_an_alpha_below_rounding_is_never_respected(comparison):
    blurred = comparison.results.query("alpha == 1e-13 and defense == 'pr-cpoa'")
    assert "respected" not in set(blurred["verdict"])
    assert blurred["scope_note"].str.contains("rounded").all()


def test_paired_differences_cover_their_closed_forms(comparison):
    # one-shot is pr-cpoa with the insertion always known: q = 1 in place of 0.82.
    truths = {
        "one-shot": 0.48544 * (1 - 1 / 0.82),
        "manitara": 0.48544 - np.mean(0.8 ** np.arange(1, 20)),
    }
    for rival, truth in truths.items():
        difference = row(
            comparison.paired, "l-guess", "component", 1e-6, defense="pr-cpoa", rival=rival
        )
        assert difference["lower"] < truth < difference["upper"]
        assert difference["lower"] * difference["upper"] > 0


def test_utility_tells_exact_defenses_from_private_ones(comparison):
    utility = comparison.utility.set_index("defense")
    assert utility.loc["pr-cpoa", "worst_error"] < 1e-9
    assert utility.loc["pr-cpoa", "rounds"] > 20
    # The limit's deviation is sqrt(2 / (5 * 0.75)) = 0.73, so its mean size is near 0.56.
    assert utility.loc["dp-laplace", "error"] == pytest.approx(0.56, abs=4 * 0.47 / math.sqrt(32))
    assert math.isnan(utility.loc["dp-laplace", "rounds"])


def test_a_complete_graph_needs_one_round_and_one_packet_for_each_link(tmp_path):
    campaign = {"trials": 1, "network": {"kind": "complete", "agents": 4}, "defense": "none"}
    utility = quiet_run(tmp_path, campaign).utility.iloc[0]
    assert (utility["rounds"], utility["numbers_sent"]) == (1, 12 * (17 + 1))


def test_json_is_strict(comparison):
    for path in comparison.folder.glob("*.json"):
        json.loads(path.read_text(), parse_constant=lambda name: pytest.fail(f"{name} in JSON"))
    assert any(now["residual"] is None for each in comparison.witnesses for now in each["rounds"])


def test_a_result_shows_its_summary_in_a_notebook(comparison):
    assert "<td>violated</td>" in comparison._repr_html_()


def test_a_rare_disclosure_is_measured_and_covered_over_repeated_seeds(tmp_path):
    campaign = {
        "trials": 1500,
        "seed": list(range(8)),
        "alpha": 0.01,
        "estimator": "importance",
        "network": {"agents": 4},
        "observation": {"p": 0.3},
        "defense": {"name": "masked-shares", "k2": 20, "noise_std": 1000, "gamma": 1e-7},
        "adversary": "sum-residuals",
    }
    rows = quiet_run(tmp_path, campaign).results
    rows = rows.query("adversary == 'sum-residuals' and metric == 'vector'")
    np.testing.assert_allclose(rows["estimate"], 0.3**19, rtol=0.1)
    assert ((rows["lower"] > 0) & (rows["lower"] <= 0.3**19) & (rows["upper"] >= 0.3**19)).all()
    assert (rows["effective_samples"] > 20).all()
    # So few trials cannot rule out a leak of 1e-7 among the likely patterns.
    assert set(rows["verdict"]) == {"unresolved"}


def test_importance_sampling_agrees_with_a_closed_form_that_is_not_rare(tmp_path):
    campaign = {
        "trials": 20_000,
        "alpha": 1e-6,
        "estimator": "importance",
        "network": {"agents": 3},
        "adversary": "sum-residuals",
    }
    measured = row(quiet_run(tmp_path, campaign).results, "sum-residuals", "component")
    # Half of the trials are untilted, which at most doubles the variance.
    assert measured["estimate"] == pytest.approx(0.29278, abs=4 * math.sqrt(0.21 / 10_000))
    assert measured["lower"] < 0.29278 < measured["upper"]


def test_no_ceiling_is_shown_where_the_range_of_the_secrets_helps_an_attack(tmp_path):
    campaign = {
        "trials": 20,
        "alpha": 0.5,
        "network": {"agents": 3},
        "secrets": {"sizes": 1, "half_width": [1, 1e5]},
        "defense": "masked-shares",
        "adversary": "optimal-linear",
    }
    rows = quiet_run(tmp_path, campaign).results
    narrow, wide = rows.query("adversary == 'optimal-linear' and metric == 'component'")["ceiling"]
    assert math.isnan(narrow)
    assert wide > 0.5 / 1e5


def test_rounding_that_adds_up_over_a_long_vector_does_not_read_as_privacy(tmp_path):
    campaign = {
        "trials": 200,
        "alpha": 1e-4,
        "network": {"agents": 3},
        "secrets": {"sizes": 4097},
        "defense": {"name": "masked-shares", "k2": 4, "noise_std": 1e9},
        "adversary": "sum-residuals",
    }
    results = quiet_run(tmp_path, campaign).results
    assert_rate(row(results, "sum-residuals", "component"), 0.8**3)
    assert row(results, "sum-residuals", "vector")["verdict"] == "unresolved"


@pytest.mark.parametrize(
    ("slip", "note"),
    [({"sign_slip": True}, "misses the average"), ({"rounds": 1}, "until round 2")],
)
def test_a_broken_or_half_heard_defense_is_never_respected(slip, note, tmp_path):
    campaign = COIN | {"trials": 500, "defense": {"name": "coin", "claimed": 0.9} | slip}
    rows = quiet_run(tmp_path, campaign, plugins=PLUGINS).results.query("metric != 'degree'")
    assert set(rows["verdict"]) == {"unresolved"}
    assert rows["scope_note"].str.contains(note).all()


def test_rounding_under_huge_masks_is_not_taken_for_a_broken_defense(tmp_path):
    defense = {"name": "masked-shares", "noise_std": 1e14}
    result = quiet_run(tmp_path, COIN | {"trials": 2, "defense": defense})
    assert result.utility["error"][0] > 1e-6
    assert result.manifest["notes"] == []
