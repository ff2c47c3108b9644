import os
import signal
import threading
import time

import pytest

from leaklab.campaigns import RunError
from support.campaigns import PLUGINS, ROOT, quiet_run

distributed = pytest.importorskip("distributed", reason='the extra "cluster" is not installed')


@pytest.fixture(scope="module")
def cluster():
    options = {
        "n_workers": 2,
        "threads_per_worker": 1,
        "host": "127.0.0.1",
        "dashboard_address": None,
    }
    with distributed.LocalCluster(
        **options, scheduler_kwargs={"dashboard_address": "127.0.0.1:0"}
    ) as running:
        yield running


def test_a_cluster_that_loses_a_worker_gives_the_same_bytes(cluster, tmp_path):
    table, plugin = tmp_path / "secrets.csv", tmp_path / "mine.py"
    table.write_text("agent,c0,c1\na,1,2\nb,3,\nc,5,6\n")
    plugin.write_text((ROOT / "examples" / "first_rounds.py").read_text())
    campaign = {
        "trials": 150_000,
        "secrets": {"path": table},
        "adversary": ["first-rounds", "l-guess", "null-learned"],
    }
    local = quiet_run(tmp_path / "local", campaign, plugins=plugin).folder
    out, chunks_at_kill, in_flight = tmp_path / "cluster", [], []

    def kill_a_worker():
        while len(list(out.glob("chunks/0/*.npz"))) < 3:
            in_flight.append(len(cluster.scheduler.tasks))
            time.sleep(0.01)
        # Whoever takes over must get these from the run, not from the disk.
        table.rename(tmp_path / "moved.csv")
        plugin.unlink()
        os.kill(cluster.workers[0].pid, signal.SIGKILL)
        chunks_at_kill.append(len(list(out.glob("chunks/0/*.npz"))))

    killer = threading.Thread(target=kill_a_worker, daemon=True)
    killer.start()
    quiet_run(out, campaign, plugins=plugin, scheduler=cluster.scheduler_address)
    killer.join()
    assert chunks_at_kill[0] < len(list(out.glob("chunks/0/*.npz")))
    assert max(in_flight) <= 16
    assert (out / "results.csv").read_bytes() == (local / "results.csv").read_bytes()


def test_a_plugin_that_fails_on_the_cluster_is_named(cluster, tmp_path):
    campaign = {"trials": 10, "adversary": "faulty"}
    with pytest.raises(RunError, match='the adversary "faulty" failed'):
        quiet_run(tmp_path, campaign, plugins=PLUGINS, scheduler=cluster.scheduler_address)
