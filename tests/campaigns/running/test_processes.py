"""Each test here starts processes, which takes seconds, so each shows several things."""

import os
import signal
import subprocess
import sys
from importlib import metadata

import numpy as np
import pytest
import tomli_w

from leaklab.adversaries import Adversary, Estimate
from leaklab.campaigns import InputError, RunError, load
from leaklab.campaigns.planning.cells import make_plan
from leaklab.campaigns.plugins.registry import Registry
from leaklab.campaigns.running.pools.processes import local_pool
from leaklab.campaigns.running.pools.remote import PackedPlan
from leaklab.campaigns.running.tasks import ChunkTask
from leaklab.campaigns.spec.campaign import check_campaign
from leaklab.campaigns.spec.file import open_campaign
from support.campaigns import PLUGINS, ROOT, quiet_run
from support.folders import STUDY, install, outputs, pretend_version, run_until_a_new_chunk


def test_workers_get_every_kind_of_plugin_train_once_and_give_the_same_bytes(tmp_path, monkeypatch):
    log = tmp_path / "trainings"

    class OnTheSpot(Adversary):
        name = "on-the-spot"

        def fit(self, rehearsal):
            self._gain = 1 + 1e-9 * rehearsal.seed % 1e-7
            with log.open("a") as file:
                print(os.getpid(), file=file)

        def attack(self, view):
            return Estimate(values=self._gain * np.nansum(view.residuals, axis=1))

    source = (ROOT / "examples" / "first_rounds.py").read_text()
    install(tmp_path / "site", "extra", "FirstRounds", source, monkeypatch)
    campaign = STUDY | {
        "defense": ["pr-cpoa", "coin"],
        "adversary": ["on-the-spot", "first-rounds"],
    }
    alone = quiet_run(tmp_path / "alone", campaign, plugins=[OnTheSpot, PLUGINS])
    assert any(witness["adversary"] == "on-the-spot" for witness in alone.witnesses)
    assert log.read_text().split() == [str(os.getpid())] * 2

    log.unlink()
    real = metadata.version
    pretend_version("networkx", "0.1", monkeypatch)
    shared = quiet_run(tmp_path / "shared", campaign, plugins=[OnTheSpot, PLUGINS], workers=2)
    assert outputs(shared.folder) == outputs(alone.folder)
    assert len(trainers := log.read_text().split()) == 2 and str(os.getpid()) not in trainers
    assert [used["networkx"] for used in shared.manifest["made_with"]] == ["0.1", real("networkx")]
    assert f"networkx 0.1 and {real('networkx')}" in " ".join(shared.manifest["notes"])


def test_a_plugin_that_fails_on_a_worker_is_named_and_one_that_kills_it_stops_the_run():
    registry = Registry(PLUGINS)
    attacks = [
        {"name": "faulty", "label": fault, "fault": fault, "only_against": defense}
        for fault, defense in (("shape", "pr-cpoa"), ("die", "one-shot"))
    ]
    plan = make_plan(check_campaign(open_campaign(STUDY | {"adversary": attacks}), registry))
    with local_pool(PackedPlan.pack(plan, registry.files), 1, list) as pool:
        for cell, message in enumerate(['"faulty" failed', "a worker died"]):
            with pytest.raises(RunError, match=message):
                pool.submit(ChunkTask(cell, 0, 10), {}).result(timeout=120)


NO_GUARD = """
import os
if __name__ != "__main__":
    os._exit(1)
from leaklab.campaigns import run
campaign = {"trials": 20000, "network": {"kind": "ring", "agents": 2000}, "adversary": "l-guess"}
run(campaign, out="out", workers=2, report=False, progress=False)
"""


def test_workers_that_die_as_they_start_do_not_hang_a_plan_larger_than_a_pipe(tmp_path):
    (tmp_path / "script.py").write_text(NO_GUARD)
    arguments = [sys.executable, "script.py"]
    done = subprocess.run(arguments, cwd=tmp_path, capture_output=True, text=True, timeout=120)
    assert 'if __name__ == "__main__":' in done.stderr.splitlines()[-1]


@pytest.mark.parametrize(
    ("send", "sign", "status"),
    [(os.killpg, signal.SIGINT, 130), (os.kill, signal.SIGKILL, -signal.SIGKILL)],
    ids=["ctrl-c", "kill"],
)
def test_a_stopped_run_leaves_no_worker_no_traceback_and_no_results(send, sign, status, tmp_path):
    campaign = STUDY | {"trials": 10**7, "defense": "none"}
    (study := tmp_path / "study.toml").write_text(tomli_w.dumps(campaign))
    process = run_until_a_new_chunk(study, tmp_path / "run", "--workers", 2)
    send(process.pid, sign)
    # This returns only once the workers, which share the pipe, have gone too.
    _, errors = process.communicate(timeout=60)
    assert process.returncode == status, errors
    assert "Traceback" not in errors
    with pytest.raises(InputError, match="not finished"):
        load(tmp_path / "run")
