import errno
import multiprocessing
import random
import signal
import time
from pathlib import Path

import pytest

from leaklab.campaigns import InputError, RunError
from leaklab.reports.exports.files import replace_files
from support.campaigns import ROOT, quiet_run
from support.folders import STUDY, chunk_times, outputs


@pytest.fixture(scope="module")
def unbroken(tmp_path_factory):
    return outputs(quiet_run(tmp_path_factory.mktemp("unbroken"), STUDY).folder)


def test_more_trials_extend_a_run_and_keep_its_chunks(unbroken, tmp_path):
    quiet_run(tmp_path, STUDY, trials=8500)
    before = chunk_times(tmp_path)
    assert outputs(quiet_run(tmp_path, STUDY).folder) == unbroken
    assert before.items() <= chunk_times(tmp_path).items()


def test_damaged_and_misplaced_chunks_are_redone(unbroken, tmp_path):
    quiet_run(tmp_path, STUDY)
    cut, flipped, copied, original = sorted(tmp_path.glob("chunks/*/[0-9]*.npz"))[:4]
    cut.write_bytes(cut.read_bytes()[:100])
    content = bytearray(flipped.read_bytes())
    content[len(content) // 2] ^= 1
    flipped.write_bytes(content)
    copied.write_bytes(original.read_bytes())
    assert outputs(quiet_run(tmp_path, STUDY).folder) == unbroken


@pytest.mark.parametrize("writes", [0, 4, 12])
def test_a_full_disk_stops_the_run_and_the_same_command_carries_on(
    writes, unbroken, tmp_path, monkeypatch
):
    allowed, replace = iter(range(writes)), Path.replace

    def filling(path, target):
        if next(allowed, None) is None:
            raise OSError(errno.ENOSPC, "No space left on device")
        return replace(path, target)

    with monkeypatch.context() as patch:
        patch.setattr(Path, "replace", filling)
        with pytest.raises(RunError, match="No space left"):
            quiet_run(tmp_path, STUDY)
    assert outputs(quiet_run(tmp_path, STUDY).folder) == unbroken


@pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning")
def test_twenty_kills_at_random_moments_end_in_the_results_of_an_unbroken_run(tmp_path):
    # A fork has the libraries loaded already, which is most of a new process's cost.
    forks = multiprocessing.get_context("fork")
    chance, out = random.Random(0), tmp_path / "broken"
    campaign = STUDY | {"trials": 3 * 10**6, "defense": "none", "network": {"agents": 2}}
    quiet_run(tmp_path / "warm", campaign, trials=1)
    for _ in range(20):
        before, run = len(chunk_times(out)), forks.Process(target=quiet_run, args=(out, campaign))
        run.start()
        while run.is_alive() and len(chunk_times(out)) == before:
            time.sleep(0.005)
        time.sleep(chance.uniform(0, 0.01))
        run.kill()
        run.join()
        assert run.exitcode == -signal.SIGKILL
    # Enough trials to take in every chunk that the killed runs left.
    trials = 9000 + max(int(path.stem.partition("+")[0]) for path in out.glob("chunks/*/*+*.npz"))
    whole = quiet_run(tmp_path / "whole", campaign, trials=trials).folder
    assert outputs(quiet_run(out, campaign, trials=trials).folder) == outputs(whole)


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
    folders = [
        quiet_run(None, STUDY | {"trials": 2, "seed": seed}).folder.name for seed in (1, 2, 1)
    ]
    assert folders == ["campaign", "campaign-2", "campaign"]


def test_someone_elses_files_are_not_overwritten(tmp_path):
    (tmp_path / "results.csv").write_text("mine")
    with pytest.raises(InputError, match="not a run folder"):
        quiet_run(tmp_path, STUDY)
    assert (tmp_path / "results.csv").read_text() == "mine"


def test_the_order_of_swept_keys_does_not_change_which_chunk_is_whose(tmp_path):
    keys = {"name": "one-shot", "noise_std": [1, 1e-3], "k2": [11, 30]}
    first, swapped = (
        quiet_run(tmp_path, STUDY | {"trials": 200, "defense": dict(order)}).results
        for order in (keys.items(), reversed(keys.items()))
    )
    assert swapped.equals(first)


def test_fewer_trials_say_what_they_replace_and_leave_no_stale_exports(tmp_path, capsys):
    campaign = {"alpha": 0.1, "adversary": "blind"}
    quiet_run(tmp_path, campaign, trials=30)
    (tmp_path / "report.html").touch()
    replace_files(tmp_path / "tables", {"results.tex": b""})
    quiet_run(tmp_path, campaign, trials=30)
    assert (tmp_path / "report.html").exists()
    quiet_run(tmp_path, campaign, trials=20, progress=True)
    assert "--trials 30 brings them back" in capsys.readouterr().err
    assert not [*tmp_path.glob("report.html"), *tmp_path.glob("tables/*.tex")]
