import errno
import os

import numba
import numpy as np
import pytest

from leaklab.metrics.compiled import compiled


def double(values):
    values[0] *= 2


def compilations():
    """How many a new process would need, to double a number."""
    kernel, values = compiled(double), np.ones(1)
    kernel(values)
    assert values[0] == 2
    return kernel.stats.cache_misses.total()


@pytest.fixture(autouse=True)
def private_cache(tmp_path, monkeypatch):
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path))
    monkeypatch.setattr(numba.config, "CACHE_DIR", str(tmp_path))


@pytest.mark.parametrize("suffix", ["nbc", "nbi"])
@pytest.mark.parametrize("length", [0, 40])
def test_a_damaged_cache_is_compiled_again_and_mended(suffix, length, tmp_path):
    compilations()
    (path,) = tmp_path.rglob(f"*.{suffix}")
    os.truncate(path, length)
    assert [compilations(), compilations()] == [1, 0]


def test_a_cache_on_a_full_disk_stops_nothing(monkeypatch):
    def full(*paths):
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(os, "replace", full)
    assert [compilations(), compilations()] == [1, 1]
