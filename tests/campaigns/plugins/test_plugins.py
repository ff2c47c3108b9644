import pytest

from leaklab.adversaries import Adversary, Estimate, catalogue
from leaklab.campaigns import RunError, check_plugin
from leaklab.campaigns.cli import main
from leaklab.defenses import protocols
from support import plugins
from support.campaigns import PLUGINS, ROOT, assert_rate, quiet_run, row

EXAMPLES = [ROOT / "examples" / "first_rounds.py", ROOT / "examples" / "late_refund.py"]


@pytest.mark.parametrize(
    "plugin", [*protocols.BUILT_IN, *catalogue.BUILT_IN, *EXAMPLES], ids=lambda p: p.name
)
def test_everything_built_in_keeps_the_contract(plugin):
    check_plugin(plugin)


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


def test_the_example_plugins_are_short_and_run_on_workers(tmp_path):
    assert all(len(path.read_text().splitlines()) < 25 for path in EXAMPLES)
    campaign = ROOT / "examples" / "plugins.toml"
    results = quiet_run(tmp_path, campaign, trials=2000, plugins=EXAMPLES, workers=2).results
    # With two rounds, the refund is known exactly when round 1 was heard.
    assert_rate(row(results, "first-rounds", "vector", 1e-3, **{"defense.rounds": 2}), 0.8)


def test_a_class_defined_on_the_spot_reaches_the_workers(tmp_path):
    class AtFaceValue(Adversary):
        name = "at-face-value"

        def attack(self, view):
            return Estimate(values=view.sent[:, 0])

    campaign = {
        "trials": 9000,
        "network": {"agents": 3},
        "defense": "none",
        "adversary": "at-face-value",
    }
    results = quiet_run(tmp_path, campaign, plugins=AtFaceValue, workers=2).results
    assert row(results, "at-face-value", "vector", 1e-6)["estimate"] == 1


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
    ("fault", "message"), [("die", "a worker died"), ("shape", '"faulty" failed')]
)
def test_a_failure_on_a_worker_stops_the_run(fault, message, tmp_path):
    campaign = {"trials": 20_000, "adversary": {"name": "faulty", "fault": fault}}
    with pytest.raises(RunError, match=message):
        quiet_run(tmp_path, campaign, plugins=PLUGINS, workers=2)


@pytest.mark.parametrize(
    ("source", "status", "message"),
    [
        ("x = 1", 2, "defines no Adversary or Defense"),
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


def test_an_installed_entry_point_is_found_here_and_on_workers(tmp_path, monkeypatch):
    site = tmp_path / "site"
    (record := site / "extra-1.0.dist-info").mkdir(parents=True)
    (record / "METADATA").write_text("Metadata-Version: 2.1\nName: extra\nVersion: 1.0\n")
    (record / "entry_points.txt").write_text("[leaklab.adversaries]\nfirst = extra:FirstRounds\n")
    (site / "extra.py").write_text(EXAMPLES[0].read_text())
    monkeypatch.syspath_prepend(site)
    campaign = {
        "trials": 9000,
        "network": {"agents": 3},
        "defense": "none",
        "adversary": "first-rounds",
    }
    results = quiet_run(tmp_path / "run", campaign, workers=2).results
    assert row(results, "first-rounds", "vector", 1e-6)["estimate"] == 1
