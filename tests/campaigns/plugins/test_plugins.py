import pytest

from leaklab.adversaries import catalogue
from leaklab.campaigns import InputError, check_plugin
from leaklab.campaigns.cli import main
from leaklab.campaigns.commands import contract
from leaklab.defenses import protocols
from leaklab.defenses.protocols.loops.descent import Descent
from support import plugins
from support.campaigns import PLUGINS, ROOT, assert_rate, quiet_run, row
from support.folders import install

EXAMPLES = [ROOT / "examples" / "first_rounds.py", ROOT / "examples" / "late_refund.py"]


@pytest.mark.parametrize(
    "plugin", [*protocols.BUILT_IN, *catalogue.BUILT_IN, *EXAMPLES], ids=lambda p: p.name
)
def test_everything_built_in_keeps_the_contract(plugin, monkeypatch):
    # Gradients are slow to trace. The presets `gradients` and `dp-dgd` run these for longer.
    keys = {"rounds": 5} if isinstance(plugin, type) and issubclass(plugin, Descent) else {}
    monkeypatch.setitem(contract._ON_GRADIENTS, "defense", {"name": "diadsp", "rounds": 5})
    if "training_trials" in getattr(plugin, "model_fields", ()):
        keys["training_trials"] = 200
    check_plugin(plugin, **keys)


@pytest.mark.parametrize(
    ("plugin", "fault", "complaint"),
    [
        (plugins.Faulty, "raise", "ZeroDivisionError"),
        (plugins.Faulty, "shape", "has shape"),
        (plugins.Faulty, "bare", "not an Estimate"),
        (plugins.Faulty, "empty", "neither values nor size"),
        (plugins.Faulty, "write", "read-only"),
        (plugins.Faulty, "random", "in two ways"),
        (plugins.Leaky, "shape", "has shape"),
        (plugins.Leaky, "nan", "not all finite"),
        (plugins.Leaky, "lose", "misses the average"),
        (plugins.Leaky, "unseeded", "other than its `rng`"),
    ],
)
def test_the_contract_catches_each_breach(plugin, fault, complaint):
    with pytest.raises(AssertionError, match=complaint):
        check_plugin(plugin, fault=fault)


def test_the_example_plugins_are_short_and_run(tmp_path):
    assert all(len(path.read_text().splitlines()) < 25 for path in EXAMPLES)
    campaign = ROOT / "examples" / "plugins.toml"
    results = quiet_run(tmp_path, campaign, trials=2000, plugins=EXAMPLES).results
    # With two rounds, the refund is known exactly when round 1 was heard.
    assert_rate(row(results, "first-rounds", "vector", 1e-3, **{"defense.rounds": 2}), 0.8)


def test_a_plugin_that_raises_exits_3_with_its_name_and_keeps_finished_work(tmp_path, capsys):
    campaign = tmp_path / "study.toml"
    campaign.write_text(
        'trials = 100\ndefense = ["none", "scda"]\n'
        '[[adversary]]\nname = "faulty"\nonly_against = "scda"\n'
    )
    out = tmp_path / "run"
    assert (
        main(["run", str(campaign), "--out", str(out), "--plugin", str(PLUGINS), "--workers", "1"])
        == 3
    )
    assert 'the adversary "faulty" failed (plugins.py, line' in capsys.readouterr().err
    assert (out / "chunks" / "0" / "0+100.npz").exists()
    assert not (out / "results.csv").exists()


@pytest.mark.parametrize(
    ("source", "status", "message"),
    [
        ("x = 1", 2, "defines no Adversary, Defense, Observation or Metric"),
        ("def broken(:", 3, "SyntaxError"),
        (
            "from leaklab.adversaries import *\nclass A(Adversary): name = 'a'; n = 1",
            3,
            "needs a type",
        ),
        (
            "from leaklab.adversaries import *\nclass A(Adversary): name: str = 'a'",
            2,
            "without a type",
        ),
        ("import sys\nsys.exit(0)", 3, "line 2"),
        ("from leaklab.adversaries import *\nclass A(Adversary): name = 'blind'", 2, "is taken"),
    ],
)
def test_a_file_that_is_no_plugin_is_refused(source, status, message, tmp_path, capsys):
    (tmp_path / "mine.py").write_text(source)
    assert main(["list", "--plugin", str(tmp_path / "mine.py")]) == status
    assert message in capsys.readouterr().err


def test_a_file_that_a_plugin_reads_as_it_loads_is_read_again_for_each_run(tmp_path):
    gain, plugin = tmp_path / "gain.txt", tmp_path / "mine.py"
    plugin.write_text(
        "import numpy as np\n"
        "from leaklab.adversaries import Adversary, Estimate\n"
        f"GAIN = np.loadtxt({str(gain)!r})\n"
        "class Mine(Adversary):\n"
        "    name = 'mine'\n"
        "    def attack(self, view):\n"
        "        return Estimate(values=GAIN * np.nansum(view.residuals, axis=1))\n"
    )
    campaign = {"trials": 10, "network": {"agents": 3}, "defense": "none", "adversary": "mine"}
    for factor, rate in (("2", 0), ("1", 1)):
        gain.write_text(factor)
        results = quiet_run(tmp_path / factor, campaign, plugins=[plugin, plugin]).results
        assert row(results, "mine", "vector", 0.1)["estimate"] == rate


@pytest.mark.parametrize("source", ["import no_such_package", "Broken = 3", "raise SystemExit(1)"])
def test_a_broken_installed_plugin_stops_only_a_campaign_that_names_it(
    source, tmp_path, monkeypatch, caplog
):
    install(tmp_path / "site", "broken", "Broken", source, monkeypatch)
    campaign = {"trials": 10, "network": {"agents": 3}, "defense": "none", "adversary": "l-guess"}
    assert row(quiet_run(tmp_path / "run", campaign).results, "l-guess", "vector", 0.1)["trials"]
    assert 'the installed plug-in "broken"' in caplog.text
    with pytest.raises(InputError, match='the installed plug-in "broken"'):
        quiet_run(tmp_path / "named", campaign | {"adversary": "broken"})
