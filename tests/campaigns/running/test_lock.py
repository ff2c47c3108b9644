import errno
import fcntl
import os
from concurrent.futures import ThreadPoolExecutor

import pytest

from leaklab.campaigns import InputError
from leaklab.campaigns.plugins.registry import Registry
from leaklab.campaigns.results import lock
from leaklab.campaigns.running.resuming import open_run
from leaklab.campaigns.spec.file import open_campaign
from support.campaigns import quiet_run
from support.folders import STUDY

SMALL = STUDY | {"trials": 10, "defense": "none"}


@pytest.fixture(params=["flock", "ENOLCK"])
def file_system(request, monkeypatch):
    def refuse(*arguments):
        code = getattr(errno, request.param)
        raise OSError(code, os.strerror(code))

    if request.param != "flock":
        monkeypatch.setattr(fcntl, "flock", refuse)
        monkeypatch.setattr(lock, "BEAT", 0.02)


def test_a_folder_takes_one_run_at_a_time(file_system, tmp_path):
    with lock.locked(tmp_path), pytest.raises(InputError, match="another run is using it"):
        quiet_run(tmp_path, SMALL)
    assert quiet_run(tmp_path, SMALL).manifest["complete"]
    assert not (tmp_path / ".running").exists()


def test_the_marker_of_a_killed_run_is_taken_over(file_system, tmp_path, monkeypatch):
    monkeypatch.setattr(lock, "SILENCE", 0.1)
    (tmp_path / ".running").write_text("left by a run on another machine")
    assert quiet_run(tmp_path, SMALL).manifest["complete"]


def test_seeds_started_together_get_a_folder_each_and_find_it_again(tmp_path, monkeypatch):
    def folder_of(seed):
        return quiet_run(None, SMALL, seed=seed).folder.name

    monkeypatch.chdir(tmp_path)
    with ThreadPoolExecutor(3) as threads:
        folders = list(threads.map(folder_of, (1, 2, 3)))
    assert sorted(folders) == ["campaign", "campaign-2", "campaign-3"]
    assert [folder_of(seed) for seed in (1, 2, 3)] == folders


def test_a_run_that_has_no_chunk_yet_keeps_its_folder_and_is_not_begun_twice(
    file_system, tmp_path, monkeypatch
):
    monkeypatch.chdir(tmp_path)
    with open_run(open_campaign(SMALL), Registry(), "campaign", None):
        assert quiet_run(None, SMALL, seed=2).folder.name == "campaign-2"
        with pytest.raises(InputError, match="another run is using it"):
            quiet_run(None, SMALL)
