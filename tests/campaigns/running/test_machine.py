"""What a run does to its own process, and what it takes from it."""

import ctypes
import os
import platform
import signal
import subprocess
import sys
from contextlib import suppress

import pytest
from rich import console
from threadpoolctl import threadpool_limits

from leaklab.adversaries import Adversary, Estimate
from leaklab.campaigns import machine
from leaklab.campaigns.cli import main
from leaklab.campaigns.commands import list as listing
from support.campaigns import quiet_run
from support.folders import STUDY, blas_threads, chunk_times


def test_tasks_that_overlap_keep_one_blas_thread_until_the_last_one_ends():
    first, second = machine.one_thread(), machine.one_thread()
    with threadpool_limits(3):
        before = blas_threads()
        first.__enter__(), second.__enter__(), first.__exit__(None, None, None)
        assert set(blas_threads().values()) == {1} != set(before.values())
        second.__exit__(None, None, None)
        assert blas_threads() == before


def test_an_attack_has_one_blas_thread_however_many_its_caller_has(tmp_path):
    seen = set()

    class Counting(Adversary):
        name = "counting"

        def attack(self, view):
            seen.update(blas_threads().values())
            return Estimate(values=view.sent[:, 0])

    campaign = STUDY | {"trials": 10, "defense": "none", "adversary": "counting"}
    with threadpool_limits(3):
        assert 3 in blas_threads().values()
        quiet_run(tmp_path, campaign, plugins=Counting)
    assert seen == {1}


FAULTS = """
import resource, runpy, sys, threading

def count():
    before = resource.getrusage(resource.RUSAGE_SELF).ru_minflt
    for _ in range(10):
        batch = [bytearray(2**21) for _ in range(8)]
        del batch
    print(resource.getrusage(resource.RUSAGE_SELF).ru_minflt - before)

for step in (count, runpy.run_path(sys.argv[1])["reuse_freed_memory"], count, count):
    thread = threading.Thread(target=step)
    thread.start(), thread.join()
"""


@pytest.mark.skipif(platform.libc_ver()[0] != "glibc", reason="the setting is glibc's")
def test_freed_memory_is_reused_under_the_setting_that_dask_gives_its_workers():
    environment = os.environ | {"MALLOC_TRIM_THRESHOLD_": "65536"}
    printed = subprocess.check_output(
        [sys.executable, "-c", FAULTS, machine.__file__], env=environment
    )
    without, _, with_reuse = map(int, printed.split())
    assert with_reuse < without / 10


@pytest.mark.filterwarnings("ignore::pytest.PytestUnraisableExceptionWarning")
@pytest.mark.parametrize("fate", ["dropped", "turned into an error"])
def test_ctrl_c_stops_a_run_whatever_becomes_of_its_exception(fate, tmp_path):
    class Interrupted(Adversary):
        name = "interrupted"

        def attack(self, view):
            if fate == "dropped":
                ctypes.CFUNCTYPE(None)(lambda: signal.raise_signal(signal.SIGINT))()
                return Estimate(values=view.sent[:, 0])
            with suppress(KeyboardInterrupt):
                signal.raise_signal(signal.SIGINT)
            raise ValueError("the file is still open")

    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        with pytest.raises(KeyboardInterrupt):
            quiet_run(tmp_path, STUDY | {"adversary": "interrupted"}, plugins=Interrupted)
        assert signal.getsignal(signal.SIGINT) is signal.default_int_handler
    finally:
        signal.signal(signal.SIGINT, before)
    assert len(chunk_times(tmp_path)) <= 1


@pytest.mark.filterwarnings("error::UserWarning")
def test_progress_shows_in_a_notebook_without_widgets(tmp_path, monkeypatch, capsys):
    monkeypatch.setattr(console, "_is_jupyter", lambda: True)
    monkeypatch.setitem(sys.modules, "ipywidgets", None)
    quiet_run(tmp_path, STUDY, progress=True)
    shown = capsys.readouterr().err
    assert "\r2 x 9,000 trials: 50% done" in shown
    assert shown.endswith(" \r")


@pytest.mark.parametrize("error", [KeyError("slip"), SystemExit(1), OSError("slip")])
def test_an_unexpected_error_exits_3_and_is_named(error, monkeypatch, capsys):
    def slip(**options):
        raise error

    monkeypatch.setattr(listing, "command", slip)
    assert main(["list"]) == 3
    assert f"unexpected {type(error).__name__}" in capsys.readouterr().err


def test_a_reader_that_leaves_does_not_hide_a_violation(tmp_path, monkeypatch):
    study = tmp_path / "study.toml"
    study.write_text('trials = 500\nadversary = "l-guess"\n[defense]\nmin_share = 1e-3')
    reader, writer = os.pipe()
    os.close(reader)
    with os.fdopen(writer, "w", buffering=1) as closed:
        monkeypatch.setattr(sys, "stdout", closed)
        options = ["--no-report", "--workers", "1", "--fail-on-violation"]
        assert main(["run", str(study), "--out", str(tmp_path / "run"), *options]) == 1
