import json
import math
import subprocess
import sys

import pytest

import leaklab.campaigns
from leaklab.campaigns import InputError, RunError, catalogue, init, load, replay, tune
from leaklab.campaigns.cli import main
from leaklab.campaigns.spec.file import presets
from leaklab.campaigns.trials import accuracy
from leaklab.metrics import Metric
from support.campaigns import PLUGINS, assert_rate, quiet_run


@pytest.fixture(autouse=True)
def in_scratch_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def test_help_loads_no_heavy_library():
    code = (
        "import sys; from leaklab.campaigns.cli import main; main([]); print(sorted(sys.modules))"
    )
    loaded = subprocess.run(
        [sys.executable, "-c", code], capture_output=True, text=True, check=True
    ).stdout
    assert "usage: leaklab" in loaded
    assert "'numpy'" not in loaded


def test_init_run_and_fail_on_violation(tmp_path, capsys):
    assert main(["init"]) == 0
    assert main(["init"]) == 2
    assert (tmp_path / "campaign.toml").read_bytes() == presets()["paper"].read_bytes()
    (tmp_path / "campaign.toml").write_text('adversary = "l-guess"\ndefense.min_share = 1e-3')
    arguments = ["run", "campaign.toml", "--trials", "5e2", "--no-report", "--workers", "1"]
    assert main(arguments) == 0
    assert "violated" in capsys.readouterr().out
    assert main([*arguments, "--fail-on-violation"]) == 1
    assert not (tmp_path / "runs" / "campaign" / "report.html").exists()


@pytest.mark.usefixtures("little_training")
@pytest.mark.parametrize("preset", presets())
def test_every_preset_runs_and_each_of_its_stored_witnesses_is_right(preset, tmp_path, monkeypatch):
    # The error of a defense is otherwise measured on a hundred times the campaign's trials.
    monkeypatch.setattr(accuracy, "_TRIALS_EACH", 1)
    result = quiet_run(tmp_path / "run", init(preset), trials=64)
    assert "blind" in set(result.results["adversary"])
    for seen in result.witnesses:
        if seen["metric"] != "function":
            errors = [
                abs(e - t) if e is not None else math.inf
                for e, t in zip(seen["estimate"], seen["truth"], strict=True)
            ]
            assert (
                sum(errors) if seen["metric"] == "vector" else errors[seen["component"]]
            ) <= seen["alpha"]


def test_list_shows_every_key_with_its_meaning(capsys):
    table = catalogue()
    assert table.query("key != ''")["meaning"].all()
    assert table["about"].all()
    assert main(["list"]) == main(["list", "network"]) == 0
    printed = capsys.readouterr().out
    assert all(word in printed for word in ("masked-shares", "k2=20", "paper", "packet_loss"))
    assert main(["list", "netwrk"]) == 2


def test_bound_prints_the_bound_the_exact_rates_and_the_floor(capsys):
    assert main(["bound", "--alpha", "0.1", "--sizes", "17"]) == 0
    printed = capsys.readouterr().out
    assert all(figure in printed for figure in ("0.1281", "0.2928", "0.4854", "0.01441"))
    assert main(["bound", "--p", "80"]) == main(["bound", "--k2", "5"]) == 2


def test_bound_gives_the_best_rates_for_residuals_alone(capsys):
    assert main(["bound", "--alpha", "1e-3", "--min-share", "1e-3"]) == 0
    printed = capsys.readouterr().out
    assert all(figure in printed for figure in ("0.7985", "0.1665", "0.7995", "0.1668"))
    (normal,) = leaklab.campaigns.bound(1e-3, noise="normal").to_dict("records")
    assert math.isnan(normal["best_component"])
    assert normal["told_l_component"] == pytest.approx(0.7995, abs=1e-4)


def test_solve_prints_json(tmp_path, capsys):
    (tmp_path / "f.csv").write_text("agent,objective,lower,upper\na,x^2,-3,3\nb,(x-2)^2,-3,3\n")
    assert main(["solve", "f.csv", "--json"]) == 0
    answer = json.loads(capsys.readouterr().out)
    assert (answer["minimum"], answer["minimizer"]) == pytest.approx((1, 1), abs=1e-4)
    assert {"degree", "rounds", "method"} <= set(answer)


def test_every_stored_witness_replays_after_the_folder_has_moved(tmp_path, capsys):
    (tmp_path / "f.csv").write_text(
        "agent,objective,lower,upper\na,x^2,-1,1\nb,exp(x),-1,1\nc,sin(x),-1,1\n"
    )
    quiet_run(tmp_path / "run", {"trials": 300, "alpha": [1e-3, 0.1], "secrets": {"path": "f.csv"}})
    (tmp_path / "f.csv").unlink()
    moved = (tmp_path / "run").rename(tmp_path / "moved")
    witnesses = load(moved).witnesses
    assert {seen["metric"] for seen in witnesses} == {"component", "vector", "function"}
    for seen in witnesses:
        again = replay(
            moved, **{k: seen[k] for k in ("trial", "cell", "adversary", "metric", "alpha")}
        )
        assert again.worked
        assert again.stored
    assert main(["replay", "moved"]) == main(["replay", "moved", "--trial", "299"]) == 0
    assert "It matches the stored witness." in capsys.readouterr().out
    assert main(["replay", "moved", "--trial", "300"]) == main(["replay", "nowhere"]) == 2


def test_a_forged_witness_does_not_replay(tmp_path):
    witnesses = quiet_run(tmp_path, {"trials": 300}).witnesses
    for seen in witnesses:
        seen["truth"][0] += 1
    (tmp_path / "witnesses.json").write_text(json.dumps(witnesses))
    with pytest.raises(RunError, match="does not come out as the run recorded"):
        replay(tmp_path)


def test_replay_asks_for_plugins_and_never_loads_them_itself(tmp_path):
    campaign = {"trials": 300, "defense": {"name": "coin", "claimed": 0.1}}
    quiet_run(tmp_path, campaign | {"adversary": "sum-residuals"}, plugins=PLUGINS)
    with pytest.raises(InputError, match=r"--plugin plugins\.py"):
        replay(tmp_path)
    assert replay(tmp_path, plugins=PLUGINS).stored


def test_a_metric_without_alpha_replays(tmp_path):
    class Sign(Metric):
        name, subject, takes_alpha = "sign", "the first component's sign", False

        def score(self, attempt, alphas):
            return (attempt.values * attempt.secrets)[None, :, 0] > 0

    campaign = {"trials": 20, "defense": "none", "adversary": "first-message"}
    quiet_run(tmp_path, campaign, plugins=Sign)
    assert "`sign` the attack worked" in repr(replay(tmp_path, metric="sign", plugins=Sign))


def test_tune_meets_its_target_with_no_noise_to_spare(tmp_path):
    tuned = tune(0.8, 0.1, 0.05, agents=5, size=3, trials=2000, out=tmp_path, progress=False)

    def claim(noise_std):
        floor = 0.8 ** (tuned.k2 - 1)
        return 1 - (1 - floor) * math.erfc(0.1 * 3 / noise_std) * (1 - 4 * 0.1 / 1e5)

    assert claim(tuned.noise_std) <= 0.05 < claim(tuned.noise_std * 0.9)
    # 0.8^13 is above the target and 0.8^14 below it.
    assert tuned.candidates["k2"].min() == 15
    assert tuned.rounds == tuned.candidates["rounds"].min() > tuned.k2
    assert tuned.bound == pytest.approx(claim(tuned.noise_std), rel=1e-9)
    assert tuned.confirmed
    assert tuned.measured["lower"] <= 0.05
    # The best attack gets all that is fully overheard, and no more than the claim.
    floor = 0.8 ** (tuned.k2 - 1)
    assert_rate(tuned.measured, floor, slack=claim(tuned.noise_std) - floor)


def test_tune_does_not_credit_trials_that_are_too_few_to_confirm_the_target(capsys):
    options = "--p 0.5 --alpha 1e-3 --target 1e-4 --trials 300 --agents 4 --size 3 --workers 1"
    assert main(["tune", *options.split()]) == 0
    printed = capsys.readouterr().out
    assert "the proof alone: 300 trials do not confirm it" in printed
    assert "Confirmed" not in printed


def test_tune_credits_trials_whose_intervals_lie_within_the_target(tmp_path):
    # The claim for a vector takes each component within alpha, so it has much to spare.
    small = {"agents": 4, "size": 3, "trials": 500, "progress": False}
    tuned = tune(0.2, 0.1, 0.5, metric="vector", out=tmp_path, **small)
    assert tuned.measured["upper"] <= 0.5
    assert tuned.confirmed_by == ("proof", "trials")


def test_tune_meets_a_target_below_gamma(tmp_path):
    tuned = tune(0.5, 1e-6, 1e-6, agents=4, size=1, trials=50, out=tmp_path, progress=False)
    assert 0.5 ** (tuned.k2 - 1) < tuned.bound <= 1e-6


@pytest.mark.parametrize(
    ("options", "reason"),
    [
        ("--p 1 --alpha 0.1 --target 0.1", "Whoever hears all rounds"),
        ("--p 0.5 --alpha 1000 --target 0.01", "whatever the noise"),
        ("--p 0.5 --alpha 0.1 --target 0.01 --precision 1e-15", "rounding then leaves"),
    ],
)
def test_tune_says_why_a_target_cannot_be_met(options, reason, capsys):
    assert main(["tune", "--agents", "4", *options.split()]) == 2
    assert reason in capsys.readouterr().err


def test_tune_does_not_confirm_with_attacks_that_rounding_blinds(capsys):
    options = "--p 0.8 --alpha 1e-12 --target 0.01 --agents 4 --trials 50 --workers 1"
    assert main(["tune", *options.split()]) == 0
    printed = capsys.readouterr().out
    assert "NOT confirmed" in printed
    assert "rounded" in printed
