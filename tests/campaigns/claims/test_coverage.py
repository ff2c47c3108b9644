"""A verdict covers all that it says: every agent, every round, and whatever else is in the run."""

import math
from dataclasses import replace
from itertools import combinations

import numpy as np
import pytest

from leaklab.adversaries import Adversary, Estimate, Observation
from leaklab.campaigns import InputError, audit
from leaklab.campaigns.claims import coalitions, needs, of_quantities
from leaklab.campaigns.claims.ceiling.rank import RankCeiling
from leaklab.campaigns.claims.checks import Checks
from leaklab.campaigns.claims.exact.loss import ExactLoss
from leaklab.campaigns.claims.observers import question_of
from leaklab.campaigns.commands.run import conclude
from leaklab.defenses import Claim, Defense, Knowledge
from leaklab.metrics.quantities.gaussian import epsilon_at
from leaklab.reports import headline
from leaklab.reports.study import Study
from support.campaigns import quiet_run, row
from support.cells import plan_and_cell
from support.linear import graph_table
from support.verdicts import SMALL, gossip, looped, mu, noised, pair_masks, proved

QUICK = {"progress": False, "report": False, "trials": 8}
BLIND = {"adversary": "blind"}
INFORMATION = {"quantity": "mutual-information", "bound": 0.2}
Normal = noised(lambda shape, rng: rng.normal(0, 2, shape))
Masked = looped(lambda s, wire, rng: gossip(pair_masks(s, wire, rng, 30), wire))


@looped
def NoisyRounds(x, wire, rng):
    x = pair_masks(x, wire, rng, 1.5)
    for now in range(3):
        x = gossip(x + rng.normal(0, 0.7**now, x.shape), wire, 1)
    return x


def test_an_audit_finds_the_leaf_of_an_agent_that_its_attacks_skip(tmp_path, monkeypatch, capsys):
    monkeypatch.setattr("leaklab.campaigns.commands.audit_drafts._MOST_CURIOUS", 2)
    network = graph_table(tmp_path, [(1, 2), (2, 3), (3, 4), (4, 1), (2, 5)])["path"]
    keys = {"network": network, "settings": BLIND, "claim": "mutual-information <= 2"}
    result = audit(Masked, out=tmp_path / "run", **keys, **QUICK)
    assert result.claims["verdict"].tolist() == ["holds"] * 3 + ["violated"]
    worst = result.claims.iloc[-1]
    assert (worst["members"], worst["target"], worst["lower"]) == ('["2"]', "5", math.inf)
    assert result.cells[-1]["members"] == ["2"]
    assert conclude(result, report=False, require_holds=True) == 1
    assert "agent 2" in capsys.readouterr().out


def test_a_stored_run_gains_the_worst_coalition_and_keeps_its_trials(tmp_path):
    campaign = SMALL | {"seed": [1, 2], "observation": [{"kind": "all-links"}, {"members": ["1"]}]}
    quiet_run(tmp_path, campaign, plugins=Normal)
    written = {path: path.stat().st_mtime_ns for path in tmp_path.glob("chunks/*/0+*")}
    campaign["observation"].insert(1, {"size": 1})
    assert len(quiet_run(tmp_path, campaign, plugins=Normal).cells) == 6
    assert written == {path: path.stat().st_mtime_ns for path in written}
    campaign["observation"][1] = {"size": 2}
    with pytest.raises(InputError, match=r"observation\.size"):
        quiet_run(tmp_path, campaign, plugins=Normal)


@pytest.mark.usefixtures("empty_figure_files")
def test_agents_that_were_not_tried_are_named_and_fail_the_gate(tmp_path, monkeypatch, capsys):
    monkeypatch.setattr(coalitions, "_MOST_WORK", 0)
    monkeypatch.setattr(coalitions, "_MOST_SEARCH", 0)
    campaign = SMALL | {"observation": {"size": 1}, "claim": INFORMATION | {"bound": 2}}
    result = quiet_run(tmp_path, campaign, plugins=Masked, report=True)
    assert result.claims["verdict"].tolist() == ["unresolved"]
    assert conclude(result, report=False, require_holds=True) == 1
    pages = [(tmp_path / name).read_text("utf-8") for name in ("report.html", "tables/claims.tex")]
    for text in (headline.title(Study(result)), capsys.readouterr().err, *pages):
        assert "2 other agents" in text


class LateRefund(Defense):
    """Its mask comes back in round 4, after the rounds that it asks to be heard for."""

    name, exact = "late-refund", False
    rounds: int = 2
    share: float = 1.0

    def injections(self, secrets, rng):
        mask = rng.normal(0, 2, secrets.values.shape)
        yield from (secrets.values + mask, 0 * mask, 0 * mask)
        yield self.share * (rng.normal(0, 0.5, mask.shape) - mask)


@pytest.mark.parametrize("observation", [{"kind": "all-links"}, {"members": ["1"]}, {"p": 1.0}])
def test_a_claim_to_the_end_is_judged_on_rounds_that_no_attack_hears(observation):
    campaign = {"defense": "late-refund", "observation": observation, "claim": mu(1.7)}
    campaign["network"] = {"kind": "complete", "agents": 3}
    (early,) = proved(campaign, LateRefund)
    assert (early.verdict, early.coverage) == ("holds", "in the first 2 of 4 rounds")
    (whole,) = proved(campaign | {"to_the_end": True}, LateRefund)
    assert (whole.verdict, whole.lower) == ("violated", pytest.approx(math.hypot(1 / 2, 1 / 0.5)))


def test_mixing_after_the_last_injection_is_covered_to_the_end(tmp_path):
    """On a path, the far end's noisy value reaches agent 1 only in round 3.

    Until then it has the final value, in which the noise of agents 3 and 4 hides the secret.
    """
    network = graph_table(tmp_path, [(1, 2), (2, 3), (3, 4)])
    campaign = {"network": network, "observation": {"members": ["1"], "target": "4", "rounds": 1}}
    campaign |= {"defense": {"name": "late-refund", "share": 0}, "claim": mu(0.4)}
    (early,), (whole,) = (
        proved(campaign | {"to_the_end": end}, LateRefund) for end in (None, True)
    )
    assert (early.verdict, whole.verdict) == ("holds", "violated")
    assert (early.upper, whole.lower) == pytest.approx((0.5 / 2**0.5, 0.5))


def test_rounds_that_no_proof_reaches_are_named(monkeypatch):
    monkeypatch.setattr("leaklab.defenses.tracing.tracer.MOST_TERMS", 1000)

    class Long(LateRefund):
        name, exact = "long", True

        def injections(self, secrets, rng):
            mask = rng.normal(0, 2, secrets.values.shape)
            yield from (secrets.values + mask, *[0 * mask] * 1500, -mask)

    campaign = {"defense": "long", "to_the_end": True, "claim": INFORMATION | {"bound": 1}}
    (found,) = proved(campaign, Long)
    assert (found.verdict, found.coverage) == (
        "unresolved",
        "not shown for the rounds after round 2",
    )


@pytest.mark.parametrize("seed", range(3))
def test_a_row_is_the_same_alone_and_among_other_cells(seed):
    rng = np.random.default_rng(seed)
    unsent = looped(lambda s, wire, rng: gossip(pair_masks(s, wire, rng, 3, sent=False), wire))
    defense = (NoisyRounds, Masked, unsent)[seed]
    pairs = [{"members": list(map(str, pair))} for pair in combinations(range(1, 5), 2)]
    # None of these contains another, so no end may pass.
    observers = [{"kind": "all-links"}, *rng.choice(pairs, 2, replace=False)]
    campaign = {"claim": [INFORMATION, mu(float(rng.uniform(0.5, 1)))]}
    together = proved(campaign | {"observation": observers}, defense)
    alone = [row for one in observers for row in proved(campaign | {"observation": one}, defense)]
    for first, second in zip(alone, together, strict=True):
        assert replace(second, cell=0, swept={}) == first


def test_another_observers_check_clears_no_coalition(tmp_path):
    """Agents 2 and 4 hold all of agent 1's masks, which were never sent."""
    unsent = looped(lambda s, wire, rng: gossip(pair_masks(s, wire, rng, 30, sent=False), wire))
    campaign = SMALL | {"claim": INFORMATION | {"bound": 1}}
    campaign["observation"] = [{"kind": "all-links"}, {"members": ["2", "4"]}]
    found = quiet_run(tmp_path, campaign, plugins=unsent).claims
    assert found["verdict"][0] == "holds" and found["verdict"][1] != "holds"


@pytest.mark.parametrize("seed", range(2))
def test_a_larger_coalition_never_gets_a_smaller_bracket(seed):
    order = np.random.default_rng(seed).permutation(["2", "3", "4", "5"]).tolist()
    observers = [{"members": order[:size], "target": "1"} for size in (1, 2, 3)]
    observers.append({"kind": "all-links", "members": order[:3], "target": "1"})
    campaign = {"network": {"kind": "ring", "agents": 5}, "observation": observers, "claim": mu(1)}
    rows = proved(campaign, NoisyRounds)
    for end in ("lower", "upper"):
        assert (np.diff([getattr(row, end) for row in rows]) >= -1e-12).all()
    assert rows[0].lower < rows[-1].lower


def test_a_pair_gets_the_lower_end_of_its_member(monkeypatch):
    measure = ExactLoss.measure

    def only_a_bound_for_pairs(self, plan, cell):
        return measure(self, plan, cell) | ({"is_bound": True} if cell.setting.members > 1 else {})

    monkeypatch.setattr(ExactLoss, "measure", only_a_bound_for_pairs)
    campaign = {"observation": {"members": [["1"], ["1", "2"]]}}
    _, pair = proved(campaign | {"claim": {"quantity": "variance", "bound": 5}}, Normal)
    assert (pair.verdict, pair.lower, pair.upper) == (
        "violated",
        pytest.approx(4),
        pytest.approx(4),
    )


def test_the_worst_of_all_pairs_is_the_worst_of_their_rows():
    pairs = [list(map(str, pair)) for pair in combinations(range(1, 5), 2)]
    each = proved({"observation": {"members": pairs}, "claim": mu(9)}, NoisyRounds)
    (worst,) = proved({"observation": {"size": 2}, "claim": mu(9)}, NoisyRounds)
    assert worst.verdict == "holds" and worst.upper == pytest.approx(max(r.upper for r in each))
    assert worst.members in (["1", "3"], ["2", "4"])


@pytest.mark.parametrize(
    "keys", [{"size": 4}, {"size": 1, "members": ["1"]}, {"kind": "coalition"}]
)
def test_a_size_that_cannot_be_is_refused(keys):
    with pytest.raises(InputError, match="size"):
        proved({"observation": keys}, Normal)


def test_a_failed_check_leaves_no_exact_map(tmp_path):
    def clean_mixing(s, wire, rng):
        gossip(s + rng.normal(0, 4, s.shape), wire, 1)
        return wire.mix(s)

    campaign = SMALL | {"observation": {"members": ["1"]}, "claim": mu(1)}
    result = quiet_run(tmp_path, campaign, plugins=looped(clean_mixing))
    assert not result.holds
    assert all(one["mu"].get("2") is None for one in result.evidence["exact"])


def test_an_audit_says_what_may_change_and_what_its_proof_is_for(tmp_path, capsys):
    keys = {"claim": "mu <= 0.5", "members": ["1"], "settings": BLIND}
    result = audit(Normal, out=tmp_path, **keys, **QUICK)
    assert conclude(result, report=False, require_holds=True) == 0
    printed = " ".join(capsys.readouterr().out.split())
    assert "one number of one agent's secret changes by 1" in headline.title(Study(result))
    assert printed.count("real arithmetic") == 1
    assert headline.certainty(Study(result)).count("real arithmetic") == 1
    assert any("vectors were not tried" in note for note in result.manifest["notes"])


@pytest.mark.parametrize("fault", [{"link_failure": 0.2}, {"wake_probability": 0.5}])
def test_the_game_finds_the_first_message_when_links_fail(fault, tmp_path):
    """It is the secret plus noise of deviation 1, so mu is 1."""
    campaign = SMALL | {"defense": {"name": "muffliato", "rounds": 6}, "claim": mu(0.5)}
    campaign |= {"network": SMALL["network"] | fault, "trials": 6000}
    campaign["observation"] = {"kind": "all-links", "target": "1"}
    result = quiet_run(tmp_path, campaign)
    (game,) = result.evidence["games"]
    assert game["hits"] > 2 * game["false_hits"]
    assert result.violated and result.claims["lower"].item() <= 1


def test_more_trials_are_not_advised_where_they_give_no_end(tmp_path, capsys):
    campaign = SMALL | {"claim": {"quantity": "variance", "bound": 4}}
    cubed = looped(lambda s, wire, rng: gossip(s**3 + rng.standard_t(3, s.shape), wire))
    conclude(quiet_run(tmp_path, campaign, plugins=cubed), report=False)
    printed = capsys.readouterr().out.lower()
    assert "unresolved" in printed and "more trials" not in printed


def test_no_failed_attack_on_remainders_is_respected(tmp_path, capsys):
    def shares(s, wire, rng):
        share = rng.integers(0, 10007, s.shape)
        wire.broadcast(share, "share")
        wire.broadcast((np.round(100 * s) + share) % 10007)

    campaign = SMALL | {"trials": 100, "adversary": "first-message"}
    campaign["claim"] = {"quantity": "vector", "bound": 0.5}
    result = quiet_run(tmp_path, campaign, plugins=looped(shares))
    assert "respected" not in set(result.results["verdict"])
    conclude(result, report=False)
    printed = " ".join(capsys.readouterr().out.lower().split())
    assert "modulus of 10007" in printed and "more trials" not in printed


class Zero(Adversary):
    name, reads_overheard = "zero", True

    def attack(self, view):
        return Estimate(np.zeros((view.trials, 1)))


@pytest.mark.parametrize(("noise", "attack"), [(100, "zero"), (1e-3, "first-message")])
def test_a_constant_answer_that_fits_most_votes_exposes_nobody(noise, attack, tmp_path, capsys):
    votes, weights = np.array([1.0, 0, 0, 0]), np.full((4, 4), 1 / 4)
    first = votes + noise * np.random.default_rng(0).laplace(size=(400, 4))
    history = np.stack([first, first @ weights], axis=1)
    np.savez(tmp_path / "votes.npz", X=history, S=np.tile(votes, (400, 1)), W=weights)
    campaign = {"recording": {"history": str(tmp_path / "votes.npz")}, "alpha": [0.1]}
    campaign |= {"observation": {"kind": "all-links"}, "adversary": attack}
    campaign["claim"] = {"quantity": "component", "bound": 0.2}
    result = quiet_run(tmp_path / "run", campaign, plugins=Zero)
    assert row(result.results, attack, "component")["lower"] > 0.6
    conclude(result, report=False)
    assert result.violated == ("Exposed" in capsys.readouterr().out) == (noise < 1)


def test_blind_guessing_violates_nothing(tmp_path):
    """A guess of 0 is within 0.1 of a standard normal secret in 8% of trials."""
    campaign = SMALL | {"trials": 3000, "adversary": "zero"}
    campaign["claim"] = {"quantity": "vector", "bound": 0.01}
    result = quiet_run(tmp_path, campaign, plugins=[Normal, Zero])
    assert row(result.results, "zero", "vector")["lower"] > 0.01 and not result.violated


def test_a_rate_is_claimed_alike_by_either_method(tmp_path):
    Bare = looped(lambda s, wire, rng: gossip(s, wire))

    class ByClaim(Bare):
        name = "by-claim"

        def claim(self, setting, metric, alpha):
            return Claim(0.3) if metric == "vector" else None

    class ByStating(Bare):
        name = "by-stating"

        def stated_claims(self, setting):
            yield Claim(0.3, quantity="vector")

    campaign = SMALL | {"trials": 40, "defense": ["by-claim", "by-stating"]}
    campaign["adversary"] = "first-message"
    result = quiet_run(tmp_path, campaign, plugins=[ByClaim, ByStating])
    found = result.results.query("adversary == 'first-message' and metric == 'vector'")
    assert found[["bound", "verdict"]].values.tolist() == [[0.3, "violated"]] * 2
    assert [one["defense"] for one in result.witnesses] == ["by-claim", "by-stating"]


def test_a_plug_in_keeps_a_name_that_a_later_built_in_has(tmp_path):
    class Mine(Zero):
        name = "regression"

    result = quiet_run(tmp_path, SMALL | {"adversary": "regression"}, plugins=[Normal, Mine])
    assert "regression" in result.manifest["plugins"]
    assert any("takes the place of the built-in" in note for note in result.manifest["notes"])


def test_ends_pass_neither_between_settings_nor_between_deltas():
    campaign = {"defense": {"name": "muffliato", "noise_std": [0.5, 2.0], "rounds": 2}}
    campaign["claim"] = [mu(quantity="epsilon", delta=delta) for delta in (0.01, 1e-5)]
    rows = proved(campaign)
    expected = [epsilon_at(1 / std, delta) for std in (0.5, 2) for delta in (0.01, 1e-5)]
    assert [one.lower for one in rows] == [one.upper for one in rows] == pytest.approx(expected)


def test_a_cells_observer_and_grants_follow_from_its_observation():
    class OwnView(Observation):
        name = "own-view"

        def taps(self, hops, vantage):
            return True

        def observe(self, transcript, vantage):
            return super().observe(transcript, vantage)

    def question(observation):
        _, cell = plan_and_cell(SMALL | {"observation": observation}, Normal, OwnView)
        return question_of(cell, Claim(0.5, quantity="vector"))

    seldom, often, everywhere, own = map(
        question, [{"p": 0.3}, {"p": 0.8}, {"kind": "all-links"}, {"kind": "own-view"}]
    )
    assert often.covers.contains(seldom.covers) and not seldom.covers.contains(often.covers)
    assert everywhere.covers.contains(often.covers) and not everywhere.covers.contains(own.covers)
    assert Knowledge.LINKS in everywhere.grants - often.grants


def test_draws_without_an_owner_stop_what_rests_on_the_coalitions_view():
    _, cell = plan_and_cell(SMALL | {"observation": {"members": ["1"]}}, Normal)
    vars(cell.public)["unowned_draws"] = True
    checks = Checks(cell)
    assert "owners" not in {check.code for check in checks.passed}
    assert {"attack", "posterior"} <= checks.objections[0].blocks


def test_a_check_that_stopped_short_has_not_passed():
    _, cell = plan_and_cell(SMALL, Normal)
    for finished in (True, False):
        checks = Checks(cell, unsent={"finished": finished, "findings": []})
        assert ("sent" in {check.code for check in checks.passed}) == finished


def test_a_ceiling_for_the_rounds_heard_does_not_cover_a_later_refund(tmp_path):
    class Settled(LateRefund):
        name, exact = "late-refund", True

        def injections(self, secrets, rng):
            mask = rng.normal(0, 50, secrets.values.shape)
            yield from (secrets.values + mask, 0 * mask, 0 * mask, -mask)

    campaign = SMALL | {"trials": 100, "secrets": {"sizes": [1]}, "adversary": "optimal-linear"}
    campaign |= {"defense": "late-refund", "claim": {"quantity": "vector", "bound": 0.5}}
    for whole, verdict in ((False, "holds"), (True, "unresolved")):
        found = quiet_run(tmp_path, campaign | {"to_the_end": whole}, plugins=Settled).claims
        assert found["verdict"].tolist() == [verdict] and "round" in found["coverage"].item()


def test_the_rank_test_covers_the_whole_protocol_only_with_its_limit_for_ever(monkeypatch):
    horizons = [{"rounds": n, "sums": {"vector": [total]}} for n, total in ((20, 0), (None, 900))]
    monkeypatch.setattr(RankCeiling, "measure", lambda *_: {"trials": 1000, "horizons": horizons})
    campaign = {"defense": "pr-cpoa", "observation": {"p": 0.5}}
    campaign["claim"] = {"quantity": "vector", "bound": 0.5}
    (heard,), (whole,) = (proved(campaign | {"to_the_end": end}) for end in (False, True))
    assert (heard.verdict, whole.verdict) == ("holds", "unresolved") and whole.upper > 0.9


def test_mixing_that_no_exact_value_reaches_is_not_covered(tmp_path, monkeypatch):
    monkeypatch.setattr(needs, "exact_losses_for", lambda *_: [ExactLoss()])
    monkeypatch.setattr(of_quantities, "exact_losses_for", needs.exact_losses_for)
    network = graph_table(tmp_path, [(i, i + 1) for i in range(1, 8)])
    campaign = {"network": network, "observation": {"members": ["1"], "target": "8", "rounds": 4}}
    campaign |= {"defense": {"name": "late-refund", "share": 0}, "claim": mu(0.4)}
    assert proved(campaign | {"to_the_end": True}, LateRefund)[0].verdict != "holds"


@pytest.mark.parametrize("read", [lambda largest: largest, float])
def test_injections_that_seldom_go_on_are_not_proved_to_their_end_by_a_short_run(read):
    class FallsBack(Defense):
        name = "looped"

        def injections(self, secrets, rng):
            yield (sent := secrets.values + rng.normal(size=secrets.values.shape))
            if read(np.abs(sent).max()) > 9:
                yield from [0 * sent, secrets.values, -secrets.values]

    FallsBack.exact = False
    campaign = {"to_the_end": True, "observation": {"kind": "all-links", "rounds": 1}}
    (found,) = proved(campaign | {"claim": mu(10)}, FallsBack)
    assert (found.verdict, found.lower) == ("unresolved", 1) and "after round 1" in found.coverage
