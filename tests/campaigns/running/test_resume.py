import errno
import random
import signal
import subprocess
import sys
import time
from pathlib import Path

import pytest

from leaklab.campaigns import InputError, RunError, load
from leaklab.campaigns.results.lock import locked
from support.campaigns import ROOT, command, quiet_run

STUDY = """
trials = 20_000
defense = ["pr-cpoa", "one-shot"]
[network]
agents = 3
[secrets]
sizes = [3, 7]
"""
OUTPUTS = ("results.csv", "strongest.csv", "paired.csv", "utility.csv", "witnesses.json")


def outputs(folder):
    return {name: (folder / name).read_bytes() for name in OUTPUTS}


def chunk_times(folder):
    return {path: path.stat().st_mtime_ns for path in folder.glob("chunks/*/*.npz")}


@pytest.fixture(scope="module")
def study(tmp_path_factory):
    path = tmp_path_factory.mktemp("study") / "study.toml"
    path.write_text(STUDY)
    return path


@pytest.fixture(scope="module")
def unbroken(study):
    return outputs(quiet_run(study.parent / "unbroken", study).folder)


def test_any_number_of_workers_gives_the_same_bytes(study, unbroken, tmp_path):
    assert outputs(quiet_run(tmp_path, study, workers=3).folder) == unbroken


def test_more_trials_extend_a_run_and_keep_its_chunks(study, unbroken, tmp_path):
    quiet_run(tmp_path, study, trials=11_111)
    before = chunk_times(tmp_path)
    assert outputs(quiet_run(tmp_path, study).folder) == unbroken
    assert before.items() <= chunk_times(tmp_path).items()


def test_damaged_and_misplaced_chunks_are_redone(study, unbroken, tmp_path):
    quiet_run(tmp_path, study)
    cut, flipped, copied, original = sorted(tmp_path.glob("chunks/*/[0-9]*.npz"))[:4]
    cut.write_bytes(cut.read_bytes()[:100])
    content = bytearray(flipped.read_bytes())
    content[len(content) // 2] ^= 1
    flipped.write_bytes(content)
    copied.write_bytes(original.read_bytes())
    assert outputs(quiet_run(tmp_path, study).folder) == unbroken


@pytest.mark.parametrize("writes", [0, 3, 12])
def test_a_full_disk_stops_the_run_and_the_same_command_carries_on(
    writes, study, unbroken, tmp_path, monkeypatch
):
    allowed, replace = iter(range(writes)), Path.replace

    def filling(path, target):
        if next(allowed, None) is None:
            raise OSError(errno.ENOSPC, "No space left on device")
        return replace(path, target)

    with monkeypatch.context() as patch:
        patch.setattr(Path, "replace", filling)
        with pytest.raises(RunError, match="No space left"):
            quiet_run(tmp_path, study)
    assert outputs(quiet_run(tmp_path, study).folder) == unbroken


def run_until_a_new_chunk(study, out, *options):
    before = len(chunk_times(out))
    arguments = command("run", study, "--out", out, "--no-report", *options)
    process = subprocess.Popen(
        arguments, stdout=subprocess.DEVNULL, stderr=subprocess.PIPE, text=True
    )
    while process.poll() is None and len(chunk_times(out)) == before:
        time.sleep(0.005)
    return process


def test_twenty_kills_at_random_moments_end_in_the_results_of_an_unbroken_run(tmp_path):
    chance, study, out = random.Random(0), tmp_path / "study.toml", tmp_path / "broken"
    study.write_text('adversary = "l-guess"\n[network]\nagents = 3\n[secrets]\nsizes = 3')
    for kill in range(20):
        options = ("--trials", 10**7, "--workers", 2 if kill % 7 == 0 else 1)
        process = run_until_a_new_chunk(study, out, *options)
        time.sleep(chance.uniform(0, 0.1))
        process.kill()
        # This returns only once the workers, which share the pipe, have gone too.
        process.communicate(timeout=60)
        assert process.returncode == -signal.SIGKILL
    # Enough trials to take in every chunk that the killed runs left.
    trials = 9000 + max(int(path.stem.partition("+")[0]) for path in chunk_times(out))
    whole = quiet_run(tmp_path / "whole", study, trials=trials).folder
    assert outputs(quiet_run(out, study, trials=trials).folder) == outputs(whole)


def test_ctrl_c_exits_without_a_traceback_and_leaves_an_unfinished_run(study, tmp_path):
    process = run_until_a_new_chunk(study, tmp_path, "--trials", 10**8, "--workers", 2)
    process.send_signal(signal.SIGINT)
    _, errors = process.communicate(timeout=60)
    assert process.returncode == 130
    assert "Traceback" not in errors
    with pytest.raises(InputError, match="not finished"):
        load(tmp_path)


def test_a_changed_campaign_input_or_plugin_never_touches_the_old_run(tmp_path):
    table, plugin, out = tmp_path / "s.csv", tmp_path / "mine.py", tmp_path / "run"
    table.write_text("agent,c0\na,1\nb,2\n")
    plugin.write_text((ROOT / "examples" / "first_rounds.py").read_text())
    campaign = {"trials": 10, "secrets": {"path": table}, "adversary": "first-rounds"}
    before = outputs(quiet_run(out, campaign, plugins=plugin).folder), chunk_times(out)

    with pytest.raises(InputError, match=r"differs in defense\.k2"):
        quiet_run(out, campaign | {"defense": {"k2": 21}}, plugins=plugin)
    with pytest.raises(InputError, match="differs in seed"):
        quiet_run(out, campaign, plugins=plugin, seed=2)
    table.write_text("agent,c0\na,1\nb,3\n")
    with pytest.raises(InputError, match=r"the contents of secrets\.path"):
        quiet_run(out, campaign, plugins=plugin)
    plugin.write_text(plugin.read_text().replace("nansum", "nanmax"))
    with pytest.raises(InputError, match=r"plug-in\.first-rounds"):
        quiet_run(out, campaign, plugins=plugin)
    assert (outputs(out), chunk_times(out)) == before


def test_without_out_a_changed_campaign_gets_a_folder_of_its_own(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    folders = [quiet_run(None, {"trials": 2, "seed": seed}).folder.name for seed in (1, 2, 1)]
    assert folders == ["campaign", "campaign-2", "campaign"]


def test_someone_elses_files_are_not_overwritten(study, tmp_path):
    (tmp_path / "results.csv").write_text("mine")
    with pytest.raises(InputError, match="not a run folder"):
        quiet_run(tmp_path, study)
    assert (tmp_path / "results.csv").read_text() == "mine"


def test_two_runs_cannot_share_a_folder(study, tmp_path):
    with locked(tmp_path):
        second = subprocess.run(
            command("run", study, "--out", tmp_path), capture_output=True, text=True
        )
    assert second.returncode == 2
    assert "another run is using it" in second.stderr


def test_the_order_of_swept_keys_does_not_change_which_chunk_is_whose(tmp_path):
    keys = {"name": "one-shot", "noise_std": [1, 1e-3], "k2": [11, 30]}
    first, swapped = (
        quiet_run(tmp_path, {"trials": 200, "defense": dict(order)}).results
        for order in (keys.items(), reversed(keys.items()))
    )
    assert swapped.equals(first)


FACTORY = """
import sys
from leaklab.adversaries import Adversary, Estimate
from leaklab.campaigns import run

def make(scale):
    class Scaled(Adversary):
        name = "scaled"
        def attack(self, view):
            return Estimate(values=scale * first(view))
    return Scaled

def first(view):
    return view.sent[:, 0] if view.public.defense in {"none", "scda"} else None

campaign = {"trials": TRIALS, "defense": "none", "adversary": "scaled"}
run(campaign, out="run", plugins=make(float(sys.argv[1])), report=False)
"""


def test_a_class_is_known_by_its_loaded_code_and_not_by_its_script(tmp_path):
    def run_script(trials, scale):
        (tmp_path / "script.py").write_text(FACTORY.replace("TRIALS", str(trials)))
        arguments = [sys.executable, "script.py", str(scale)]
        return subprocess.run(arguments, cwd=tmp_path, capture_output=True, text=True)

    assert run_script(10, 1).returncode == run_script(20, 1).returncode == 0
    assert "differs in plug-in.scaled" in run_script(20, 0).stderr


def test_fewer_trials_say_what_they_replace_and_leave_no_stale_exports(tmp_path, capsys):
    campaign = {"alpha": 0.1, "adversary": "blind"}
    quiet_run(tmp_path, campaign, trials=30, report=True)
    quiet_run(tmp_path, campaign, trials=30)
    assert (tmp_path / "report.html").exists()
    quiet_run(tmp_path, campaign, trials=20, progress=True)
    assert "--trials 30 brings them back" in capsys.readouterr().err
    assert not [*tmp_path.glob("report.html"), *tmp_path.glob("tables/*.tex")]
