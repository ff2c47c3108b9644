import gc
import os
import signal
import threading
import time

import numpy as np
import pytest
from threadpoolctl import threadpool_limits

from leaklab.adversaries import Adversary, Estimate
from leaklab.campaigns import InputError, RunError
from support.campaigns import PLUGINS, ROOT, quiet_run, row
from support.folders import STUDY, blas_threads, chunk_times, outputs

distributed = pytest.importorskip("distributed", reason='the extra "cluster" is not installed')
LOCAL = {
    "n_workers": 2,
    "threads_per_worker": 1,
    "host": "127.0.0.1",
    "protocol": "tcp://",
    "dashboard_address": None,
    "scheduler_kwargs": {"dashboard_address": "127.0.0.1:0"},
    "silence_logs": 50,
}


@pytest.fixture(scope="module")
def client():
    """Of a cluster of threads in this process."""
    with distributed.LocalCluster(**LOCAL, processes=False) as cluster, cluster.get_client() as one:
        yield one


def once_there_are_chunks(out, act):
    def wait_and_act():
        while len(chunk_times(out)) < 3:
            time.sleep(0.01)
        act()

    thread = threading.Thread(target=wait_and_act, daemon=True)
    thread.start()
    return thread


def test_a_cluster_that_loses_a_worker_gives_the_same_bytes(tmp_path):
    table, plugin = tmp_path / "secrets.csv", tmp_path / "mine.py"
    table.write_text("agent,c0,c1\na,1,2\nb,3,\nc,5,6\n")
    plugin.write_text((ROOT / "examples" / "first_rounds.py").read_text())
    campaign = {
        "trials": 100_000,
        "alpha": 0.1,
        "secrets": {"path": table},
        "adversary": "first-rounds",
    }
    local = quiet_run(tmp_path / "local", campaign, plugins=plugin).folder
    out, at_the_kill = tmp_path / "cluster", {}

    def kill_a_worker():
        at_the_kill.update(tasks=len(cluster.scheduler.tasks), chunks=len(chunk_times(out)))
        # Whoever takes over must get these from the run, not from the disk.
        table.rename(tmp_path / "moved.csv")
        plugin.unlink()
        os.kill(cluster.workers[0].pid, signal.SIGKILL)

    with distributed.LocalCluster(**LOCAL) as cluster:
        killer = once_there_are_chunks(out, kill_a_worker)
        quiet_run(out, campaign, plugins=plugin, scheduler=cluster.scheduler_address)
        killer.join()
    assert at_the_kill["chunks"] < len(chunk_times(out)) and at_the_kill["tasks"] <= 16
    assert outputs(out) == outputs(local)


def test_a_client_trains_each_learner_once_and_is_left_as_it_was(client, tmp_path):
    log = tmp_path / "trainings"

    class Learner(Adversary):
        name = "learner"

        def fit(self, rehearsal):
            self._gain = 1.0
            with log.open("a") as file:
                print(rehearsal.public.defense, file=file)

        def attack(self, view):
            return Estimate(values=self._gain * np.nansum(view.residuals, axis=1))

    campaign = STUDY | {"adversary": "learner"}
    with threadpool_limits(3):
        before = blas_threads()
        result = quiet_run(tmp_path / "cluster", campaign, plugins=Learner, scheduler=client)
        assert 3 in before.values() and before.items() <= blas_threads().items()
    assert sorted(log.read_text().split()) == ["one-shot", "pr-cpoa"]
    assert outputs(result.folder) == outputs(
        quiet_run(tmp_path / "here", campaign, plugins=Learner).folder
    )
    assert client.submit(abs, -1).result() == 1
    gc.collect()
    assert not [key for key in client.futures if "train" in key or "identity" in key]


def test_a_cluster_of_threads_leaves_a_class_open_to_later_edits(client, tmp_path):
    settings = {"gain": 2}

    class Scaled(Adversary):
        name = "scaled"

        def attack(self, view):
            return Estimate(values=settings["gain"] * view.sent[:, 0])

    campaign = STUDY | {"trials": 10, "defense": "none", "adversary": "scaled"}
    quiet_run(tmp_path / "first", campaign, plugins=Scaled, scheduler=client)
    settings["gain"] = 1
    results = quiet_run(tmp_path / "second", campaign, plugins=Scaled, scheduler=client).results
    assert row(results, "scaled", "vector")["estimate"] == 1


@pytest.mark.parametrize("while_training", [False, True])
def test_a_plugin_that_fails_on_the_cluster_is_named(while_training, client, tmp_path):
    class Untrainable(Adversary):
        name = "faulty"

        def fit(self, rehearsal):
            raise ValueError("no luck")

    plugins = Untrainable if while_training else PLUGINS
    with pytest.raises(RunError, match='the adversary "faulty" failed'):
        quiet_run(tmp_path, STUDY | {"adversary": "faulty"}, plugins=plugins, scheduler=client)


def test_a_lost_scheduler_is_named_and_the_run_carries_on_without_it(tmp_path, monkeypatch):
    monkeypatch.setattr("leaklab.campaigns.running.pools.cluster._CONNECTING_SECONDS", 2)
    impatient = pytest.importorskip("dask").config.set({"distributed.comm.timeouts.connect": "2s"})
    with impatient, distributed.LocalCluster(**LOCAL, processes=False) as cluster:
        address = cluster.scheduler_address
        stopper = once_there_are_chunks(tmp_path, lambda: cluster.sync(cluster.scheduler.close))
        with pytest.raises(
            RunError, match=f"scheduler at {address} was lost. Finished work is kept"
        ):
            quiet_run(tmp_path, STUDY, trials=10**6, scheduler=address)
        stopper.join()
    before = chunk_times(tmp_path)
    quiet_run(tmp_path, STUDY)
    assert len(before) >= 3 and before.items() <= chunk_times(tmp_path).items()


def test_what_is_no_scheduler_is_refused(tmp_path):
    with pytest.raises(InputError, match="an address or a connected Dask Client"):
        quiet_run(tmp_path, STUDY, scheduler=8786)
