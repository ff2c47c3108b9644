"""Forks happen only in a process with one thread, so these tests start one of their own."""

import os
import shutil
import subprocess
import sys

import pytest
import tomli_w

from support.campaigns import command, quiet_run
from support.folders import STUDY, outputs

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="only Linux forks")

SCRIPT = """
import os, signal, threading, time
from leaklab.campaigns.forking import can_fork, forked_map

me = os.getpid()
done = forked_map(2, lambda number: (number**2, os.getpid()), [2, 3, 4])
assert [square for square, _ in done] == [4, 9, 16] and me not in [pid for _, pid in done]
assert forked_map(1, lambda _: os.getpid(), [2, 3]) == [me, me]

def alone_again():
    # The system lists a thread for a moment after Python has joined it.
    while not can_fork():
        time.sleep(0.01)

alone_again()
dies = lambda number: number if os.getpid() == me else os.kill(os.getpid(), signal.SIGKILL)
assert forked_map(2, dies, [2, 3]) == [2, 3]

alone_again()
threading.Thread(target=threading.Event().wait, daemon=True).start()
assert forked_map(2, lambda _: os.getpid(), [2, 3]) == [me, me]
"""
WATCHED = """
import os, sys
from leaklab.adversaries import Adversary, Estimate

LOADED_BY = os.getpid()

class Watched(Adversary):
    name = "watched"

    def attack(self, view):
        # Otherwise it would share whatever the file opened as it loaded.
        assert LOADED_BY == os.getpid()
        if os.environ.get("DIE") and os.getppid() != int(os.environ["DIE"]):
            os._exit(1)
        with open("watched.log", "a") as log:
            print(os.getpid(), "--multiprocessing-fork" in sys.orig_argv, file=log)
        return Estimate(view.seen.sum(axis=1))
"""


def test_work_is_forked_only_where_that_is_safe(tmp_path):
    alone = os.environ | {"OPENBLAS_NUM_THREADS": "1"}
    arguments = [sys.executable, "-c", SCRIPT]
    done = subprocess.run(arguments, cwd=tmp_path, env=alone, capture_output=True, timeout=120)
    assert done.returncode == 0, done.stderr.decode()


def test_forked_workers_load_plugins_anew_give_the_same_tables_and_may_die(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    campaign = STUDY | {"adversary": ["watched"]}
    (tmp_path / "study.toml").write_text(tomli_w.dumps(campaign))
    (tmp_path / "watched.py").write_text(WATCHED)
    flags = "--plugin", "watched.py", "--out", "forked", "--workers", 2, "--no-report"
    subprocess.run(command("run", "study.toml", *flags), check=True, timeout=120)
    calls = [line.split() for line in (tmp_path / "watched.log").read_text().splitlines()]
    assert len({pid for pid, _ in calls}) >= 2 and {spawned for _, spawned in calls} == {"False"}
    alone = quiet_run(tmp_path / "alone", campaign, plugins=["watched.py"])
    assert outputs(tmp_path / "forked") == outputs(alone.folder)

    shutil.rmtree(tmp_path / "forked")
    monkeypatch.setenv("DIE", str(os.getpid()))
    done = subprocess.run(command("run", "study.toml", *flags), capture_output=True, timeout=120)
    assert done.returncode == 3 and b"a worker died" in done.stderr
