import re
import runpy

import pytest

from leaklab.campaigns import replay
from leaklab.defenses.errors import InputError
from support.campaigns import ROOT, assert_rate, quiet_run, row

HEAD = "agent,objective,lower,upper\n"
COSTS = HEAD + "coal,0.01*x^2 + 40*x + 300,0,500\ngas,0.02*x^2 + 35*x + 200,0,500\n"
WAVES = HEAD + "a,5000*sin(x),0,20\nb,5000*cos(x),0,20\n"


def run_on(folder, text, keys=(), **others):
    (folder / "secrets.csv").write_text(text)
    campaign = {
        "trials": 20,
        "defense": "none",
        "adversary": "sum-residuals",
        "secrets": {"path": folder / "secrets.csv", **dict(keys)},
    }
    return quiet_run(folder / "run", campaign | others, workers=1)


@pytest.mark.parametrize("text", [COSTS, WAVES], ids=["large values", "rounded arguments"])
def test_large_objectives_run_by_default_and_their_folder_runs_again(tmp_path, text):
    result = run_on(tmp_path, text)
    assert "secrets.epsilon is 1e-09 here" in " ".join(result.manifest["notes"])
    again = quiet_run(tmp_path / "run", tmp_path / "run/inputs/campaign.toml", workers=1)
    assert again.manifest["fingerprint"] == result.manifest["fingerprint"]


def test_the_defaults_value_is_refused_with_advice_where_it_was_asked_for(tmp_path):
    with pytest.raises(InputError, match="floating point") as refusal:
        run_on(tmp_path, COSTS, {"epsilon": 1e-10})
    advised = float(re.search(r"secrets\.epsilon = (\S+) works", str(refusal.value))[1])
    assert len(run_on(tmp_path, COSTS, {"epsilon": advised}).results)


def test_writing_out_the_default_epsilon_leaves_a_runs_identity_alone(tmp_path):
    text = HEAD + "a,x,0,1\nb,x^2,0,1\n"
    plain, written = run_on(tmp_path, text), run_on(tmp_path, text, {"epsilon": 1e-10})
    assert "epsilon" not in plain.manifest["identity"]["secrets"]
    assert written.manifest["identity"] == plain.manifest["identity"]


def test_the_papers_objectives_are_refused_by_key_at_an_epsilon_below_rounding(tmp_path):
    with pytest.raises(InputError, match=r"secrets\.epsilon = 1e-1\d works"):
        quiet_run(tmp_path, {"secrets": {"kind": "paper", "epsilon": 1e-17}})


def test_the_clinics_loss_surfaces_leak_as_often_as_every_round_is_heard(tmp_path):
    table = runpy.run_path(str(ROOT / "examples/clinics.py"))["clinic_losses"](2)[:4]
    defense = {"name": "masked-shares", "k2": 4}
    keys = {"trials": 600, "alpha": 1e-3, "defense": defense, "observation": {"p": 0.8}}
    result = run_on(tmp_path, table.to_csv(index=False), {"epsilon": 1e-3}, **keys)
    assert_rate(row(result.results, "sum-residuals", "function", 1e-3), 0.8**3)


def test_chosen_columns_of_plain_values_reach_the_trials_and_the_run_folder(tmp_path):
    text, keys = "1,3.5\n2,1.25\n3,-2\n", {"columns": [2]}
    run_on(tmp_path, text, keys, observation={"target": "2"})
    assert replay(tmp_path / "run", adversary="sum-residuals").witness["truth"] == [1.25]
