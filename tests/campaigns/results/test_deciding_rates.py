"""What decides a rate's bound, ceiling and verdict, against values worked out by hand."""

import numpy as np
import pytest

from leaklab.adversaries import Adversary, Estimate
from leaklab.campaigns import RunError
from leaklab.campaigns.claims import plugin_limits
from leaklab.campaigns.results.tables import make_tables
from leaklab.campaigns.running import publishing
from leaklab.campaigns.trials.scoring import Scorer
from leaklab.defenses import Defense
from support.campaigns import quiet_run, row
from support.cells import plan_and_cell

SMALL = {
    "trials": 100,
    "alpha": [1e-3],
    "network": {"kind": "ring", "agents": 3},
    "secrets": {"half_width": 100, "sizes": [1]},
    "defense": "plain",
    "adversary": "zero",
}
HALF = {"claim": {"quantity": "vector", "bound": 0.5}}


class Plain(Defense):
    name = "plain"
    rounds: int = 2

    def injections(self, secrets, rng):
        yield secrets.values


class Zero(Adversary):
    name = "zero"

    def attack(self, view):
        return Estimate(np.zeros((view.trials, view.width)))


class Hopeless(Adversary):
    """It says that the best posterior is flat, once the secrets may move by `leverage` in all."""

    name = "hopeless"
    leverage: float = 1

    def attack(self, view):
        ones = np.ones(view.trials)
        return Estimate(view.average, deviation=1e30 * ones, leverage=self.leverage * ones)


def test_a_ceiling_has_a_share_of_the_risk_and_allows_for_blind_guessing(tmp_path, monkeypatch):
    monkeypatch.setattr(plugin_limits, "is_built_in", lambda _: True)
    campaign = SMALL | {"adversary": "hopeless", "confidence": 0.9}
    result = quiet_run(tmp_path, campaign, plugins=[Plain, Hopeless])
    metrics, tables = 2, 2
    risk = 0.1 / (len(result.results) + len(result.strongest) + metrics * tables)
    ceiling = row(result.results, "hopeless", "vector")["ceiling"]
    assert ceiling == pytest.approx(1 - (risk / 2) ** (1 / 100) + 1e-3 / 100, abs=1e-9)


def test_a_ceiling_allows_for_the_ends_of_the_other_secrets_range():
    """They add (leverage - 1) alpha / half_width, where alpha is the largest with a ceiling."""
    campaign = SMALL | {"alpha": [0.01], "adversary": {"name": "hopeless", "leverage": 1001}}
    plan, cell = plan_and_cell(campaign, Plain, Hopeless)
    ceilings = Scorer(plan, cell).tally(0, 1).ceilings
    assert np.nanmax(ceilings) == pytest.approx(1000 * 0.01 / 100)


def test_a_ceiling_that_is_given_for_some_batches_alone_is_none():
    class Fickle(Hopeless):
        def attack(self, view):
            return next(answers)(view)

    answers = iter([Hopeless().attack, Zero().attack])
    plan, cell = plan_and_cell(SMALL | {"adversary": "hopeless"}, Plain, Fickle)
    assert np.isnan(Scorer(plan, cell).tally(0, 2 * cell.batch_trials).ceilings).all()


def test_the_coarsest_rounding_of_any_chunk_counts():
    plan, cell = plan_and_cell(SMALL, Plain, Zero)
    total, *later = (Scorer(plan, cell).tally(0, 1) for _ in range(3))
    for tally, resolution in zip(later, (0.5, 0.25), strict=True):
        tally.resolution = np.array(resolution)
        total.add(tally)
    assert total.resolution == 0.5


def test_a_rate_is_held_against_the_tightest_claim_on_its_own_defense(tmp_path):
    campaign = SMALL | {"defense": ["plain", {"name": "plain", "label": "twin"}]}
    campaign["claim"] = [
        {"quantity": "vector", "bound": 0.5},
        {"quantity": "vector", "bound": 0.25, "defense": "twin"},
    ]
    results = quiet_run(tmp_path, campaign, plugins=[Plain, Zero]).results
    bounds = [row(results, "zero", "vector", defense=name)["bound"] for name in ("plain", "twin")]
    assert bounds == [0.5, 0.25]


def test_a_handicapped_attack_respects_nothing_even_beside_a_sound_one(tmp_path):
    class Starved(Zero):
        name = "starved"

        def handicap(self):
            return "It had too few trials to learn from."

    campaign = SMALL | HALF | {"adversary": ["zero", "starved"]}
    results = quiet_run(tmp_path, campaign, plugins=[Plain, Zero, Starved]).results
    sound, starved = (row(results, name, "vector") for name in ("zero", "starved"))
    assert (sound["verdict"], starved["verdict"]) == ("respected", "unresolved")
    assert "too few trials" in starved["scope_note"]


def test_a_violation_that_does_not_repeat_stops_the_run(tmp_path, monkeypatch):
    offsets = [0]

    def tables_and_then_bad_luck(*arguments):
        offsets.append(1)
        return make_tables(*arguments)

    class Lucky(Adversary):
        name = "lucky"

        def attack(self, view):
            return Estimate(view.sent[:, 0] + offsets[-1])

    monkeypatch.setattr(publishing, "make_tables", tables_and_then_bad_luck)
    with pytest.raises(RunError, match="came out differently"):
        quiet_run(tmp_path, SMALL | HALF | {"adversary": "lucky"}, plugins=[Plain, Lucky])


def test_missing_a_promised_average_is_enough_to_respect_nothing(tmp_path):
    class Drifting(Plain):
        name = "drifting"

        def injections(self, secrets, rng):
            yield secrets.values + rng.normal(size=secrets.values.shape)

    class Candid(Drifting):
        name, exact = "candid", False

    campaign = SMALL | HALF | {"defense": ["drifting", "candid"]}
    results = quiet_run(tmp_path, campaign, plugins=[Drifting, Candid, Zero]).results
    found = results.query("adversary == 'zero' and metric == 'vector'")
    assert found["verdict"].tolist() == ["unresolved", "respected"]
