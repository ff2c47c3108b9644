"""Each quantity's bracket holds its closed form, and its verdict follows from both ends."""

import math

import numpy as np
import pytest
from scipy import stats

from leaklab.campaigns import InputError, RunError, audit
from leaklab.campaigns.claims.exact.loss import ExactLoss
from leaklab.campaigns.cli import main
from leaklab.defenses import Defense
from support.campaigns import quiet_run

BASE = {
    "trials": 2000,
    "alpha": [0.1],
    "network": {"kind": "ring", "agents": 3},
    "secrets": {"kind": "normal", "sizes": [1]},
    "observation": {"kind": "all-links", "target": "1"},
    "defense": "once",
    "adversary": "first-message",
}
# One normal secret of deviation 1, seen once through normal noise of deviation 1/2.
TRUTH = {
    "mu": 2,
    "epsilon": 9.997256,
    "mutual-information": math.log(5) / 2,
    "squared-error": 0.2,
    "variance": 0.25,
}
KEYS = {"mu": {"sensitivity": 1}, "epsilon": {"sensitivity": 1, "delta": 1e-5}}
AT_LEAST = ("squared-error", "variance")


class Once(Defense):
    name, exact = "once", False

    def run(self, secrets, wire, rng):
        wire.broadcast(secrets.values + rng.normal(0, 0.5, secrets.values.shape))


class Bent(Once):
    """The same leak, behind a map that is not linear."""

    name = "bent"

    def run(self, secrets, wire, rng):
        x = secrets.values + rng.normal(0, 0.5, secrets.values.shape)
        wire.broadcast(x + 1e-3 * np.tanh(x))


def claims(factor):
    """Each quantity, claimed to leak `factor` times what it does."""
    return [
        {"quantity": name, "bound": value / factor if name in AT_LEAST else value * factor}
        | KEYS.get(name, {})
        for name, value in TRUTH.items()
    ]


def test_a_linear_defense_gets_exact_values_which_decide_every_claim(tmp_path):
    result = quiet_run(tmp_path, BASE | {"claim": claims(1.001) + claims(0.999)}, plugins=Once)
    for end in ("lower", "upper"):
        assert result.claims[end].tolist() == pytest.approx(list(TRUTH.values()) * 2, abs=1e-6)
    assert result.claims["verdict"].tolist() == ["holds"] * 5 + ["violated"] * 5
    assert result.violated and not result.holds


def test_without_a_linear_map_only_what_releases_bound_can_hold(tmp_path):
    campaign = BASE | {"trials": 6000, "defense": "bent", "claim": claims(1.01) + claims(0.25)}
    result = quiet_run(tmp_path, campaign, plugins=Bent)
    verdicts = result.claims["verdict"].tolist()
    assert verdicts[:5] == ["holds", "holds", *["unresolved"] * 3]
    assert verdicts[5:] == [*["violated"] * 4, "unresolved"]
    game = result.evidence["games"][0]
    assert abs(game["secrets"][0][0] - game["secrets"][1][0]) == pytest.approx(1)
    assert game["hits"] > game["false_hits"] and game["test"]


def test_a_true_claim_is_violated_and_a_false_one_holds_no_more_often_than_allowed(
    tmp_path, monkeypatch
):
    """A rate's ceiling is sampled, so it too can be wrong."""
    monkeypatch.setattr("leaklab.campaigns.claims.game.scores._STUMPS", 1)
    hearing, runs = 0.5, 12

    class Halves(Defense):
        name = "halves"
        rounds: int = 2

        def injections(self, secrets, rng):
            mask = rng.normal(0, 1e3, secrets.values.shape)
            yield from (secrets.values + mask, -mask)

    on_rates = [
        {"quantity": name, "bound": hearing + gap}
        for gap in (1e-3, -1e-3)
        for name in ("component", "vector")
    ]
    rates = BASE | {
        "defense": "halves",
        "adversary": "optimal-linear",
        "claim": on_rates,
        "alpha": [1e-3],
    }
    rates |= {
        "secrets": {"sizes": [1]},
        "observation": {"p": hearing},
        "network": {"kind": "ring", "agents": 6},
    }
    others = BASE | {"defense": "bent", "claim": claims(1.0001) + claims(0.9999)}
    wrong = np.zeros(2)
    for seed in range(runs):
        for place, campaign in enumerate((rates, others)):
            keys = {"seed": seed, "trials": 400, "confidence": 0.9}
            found = quiet_run(
                tmp_path / f"{place}-{seed}", campaign | keys, plugins=[Bent, Halves]
            ).claims
            true, false = np.split(found["verdict"].to_numpy(), 2)
            wrong[place] += "violated" in true or "holds" in false
    assert wrong.max() <= stats.binom.ppf(0.99, runs, 0.1)


def test_laplace_noise_has_its_exact_epsilon_and_half_of_it_is_caught(tmp_path):
    """A partial sum of 1 + 0.4 + 0.4^2 + ..., which tends to 5/3."""
    found = quiet_run(tmp_path, "dp", trials=1000).claims.query("source == 'campaign'")
    assert found["upper"].tolist() == pytest.approx([5 / 3, 10 / 3], abs=1e-4)
    assert found["verdict"].tolist() == ["holds", "violated"]


def test_with_a_random_target_a_claim_is_judged_on_the_worst(tmp_path):
    class Uneven(Once):
        name = "uneven"

        def run(self, secrets, wire, rng):
            wire.broadcast(secrets.values + rng.normal(0, [[1], [0.25], [1]], secrets.values.shape))

    campaign = BASE | {"defense": "uneven", "observation": {"kind": "all-links"}}
    campaign["claim"] = [
        {"quantity": "mu", "sensitivity": 0.5, "bound": 1},
        {"quantity": "variance"},
    ]
    found = quiet_run(tmp_path, campaign, plugins=Uneven).claims
    assert found[["target", "verdict"]].values.tolist() == [["2", "violated"], ["2", "no-claim"]]
    assert found["upper"].tolist() == pytest.approx([2, 1 / 16])


def test_an_exact_value_that_a_measurement_contradicts_stops_the_run(tmp_path, monkeypatch):
    loss = {"known": 0.01, "drawn": 0.01, "unknown": 0.01, "laplace": None}
    loss["normal"] = dict.fromkeys(("first", "one"), (0.01, 0.01))
    monkeypatch.setattr(
        ExactLoss,
        "measure",
        lambda *_: {"noise": "normal", "is_bound": False, "targets": {"1": loss}},
    )
    for number, claim in enumerate(claims(1)[:4:3]):
        with pytest.raises(RunError, match="a bug in leaklab"):
            quiet_run(tmp_path / str(number), BASE | {"claim": claim}, trials=20_000, plugins=Once)


def test_a_claim_can_be_added_to_a_finished_run_without_losing_its_trials(tmp_path):
    quiet_run(tmp_path, BASE, plugins=Once)
    written = {path: path.stat().st_mtime_ns for path in tmp_path.glob("chunks/*/*")}
    assert quiet_run(tmp_path, BASE | {"claim": claims(2)[2]}, plugins=Once).holds
    assert written == {path: path.stat().st_mtime_ns for path in written}


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"claim": {"quantity": "epsilom"}}, 'Did you mean "epsilon"'),
        ({"claim": {"quantity": "mu"}}, "needs claim.sensitivity"),
        (
            {"claim": {"quantity": "epsilon", "sensitivity": 1, "delta": 1}},
            "claim.delta is 1, but it must be below 1",
        ),
        ({"claim": {"quantity": "variance", "alpha": 1}}, "claim.alpha means nothing"),
        ({"claim": {"quantity": "vector", "bound": 5}}, "between 0 and 1"),
        ({"claim": {"quantity": "variance", "defense": "twice"}}, "unknown claim.defense"),
        ({"claim": {"quantity": "function"}}, "plain vectors"),
        ({"claim": {"quantity": "squared-error"}, "secrets": {"kind": "paper"}}, "needs the law"),
    ],
)
def test_a_claim_that_cannot_be_judged_is_refused(change, cause, tmp_path):
    with pytest.raises(InputError, match=cause):
        quiet_run(tmp_path, BASE | change, plugins=Once)


@pytest.mark.usefixtures("little_training")
def test_an_audit_faces_an_eavesdropper_and_each_agent_and_gates_on_the_claims(tmp_path, capsys):
    (tmp_path / "path.csv").write_text("source,target\na,b\nb,c\n")
    options = {"network": tmp_path / "path.csv", "trials": 200, "report": False, "progress": False}
    result = audit(Once, claim="mu <= 2", out=tmp_path / "run", **options)
    assert [cell["members"] for cell in result.cells] == [None, ["a"], ["b"], ["c"]]
    assert result.holds
    learned = [record["information"] for record in result.evidence["exact"]]
    assert learned[1] == pytest.approx({"b": math.log(5) / 2, "c": 0})

    arguments = ["audit", "muffliato", "--network", str(tmp_path / "path.csv"), "--members", "a"]
    arguments += [
        "--trials",
        "200",
        "--no-report",
        "--workers",
        "1",
        "--out",
        str(tmp_path / "other"),
    ]
    assert main([*arguments, "--claim", "mu <= 1/2", "--require-holds"]) == 1
    assert "violated" in capsys.readouterr().out
    assert main([*arguments, "--claim", "mu >= 1"]) == 2
    assert "points the wrong way" in capsys.readouterr().err


def test_nothing_is_respected_against_a_coalition_that_was_not_given_its_own_draws(tmp_path):
    """Draws from the global generator are not recorded, so a member is not told even its own."""

    class Flat(Once):
        name = "flat"

        def run(self, secrets, wire, rng):
            noise = np.random.normal(0, 1, secrets.values.shape)  # noqa: NPY002
            wire.broadcast(secrets.values + noise)

    campaign = BASE | {"defense": "flat", "claim": {"quantity": "vector", "bound": 0.5}}
    campaign["observation"] = [{"kind": "all-links"}, {"members": ["1"]}]
    rows = quiet_run(tmp_path, campaign, trials=300, plugins=Flat).results
    rows = rows.query("adversary == 'first-message' and metric == 'vector'")
    assert rows["verdict"].tolist() == ["respected", "unresolved"]
