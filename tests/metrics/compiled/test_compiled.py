import errno
import os
import sys
from importlib import import_module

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


def test_a_loop_is_compiled_again_when_a_part_in_another_file_changes(tmp_path, monkeypatch):
    (package := tmp_path / "scaling").mkdir()
    heading = "from leaklab.metrics.compiled import compiled\n"
    (package / "loop.py").write_text(
        f"{heading}from .part import factor\n@compiled\ndef scale(x):\n    return factor() * x"
    )
    monkeypatch.syspath_prepend(tmp_path)
    for factor in (2, 30):
        (package / "part.py").write_text(f"{heading}@compiled\ndef factor():\n    return {factor}")
        assert import_module("scaling.loop").scale(1) == factor
        del sys.modules["scaling.loop"], sys.modules["scaling.part"]


def test_a_failed_write_never_brings_back_the_code_from_before_an_edit(tmp_path, monkeypatch):
    replace = os.replace

    def room_for_the_index_alone(written, path):
        if str(path).endswith(".nbc"):
            raise OSError(errno.ENOSPC, "No space left on device")
        replace(written, path)

    def result():
        sys.modules.pop("edited", None)
        return import_module("edited").scale(1)

    source = "from leaklab.metrics.compiled import compiled\n@compiled\ndef scale(x): return x * "
    monkeypatch.syspath_prepend(tmp_path)
    (tmp_path / "edited.py").write_text(f"{source}2")
    assert result() == 2
    (tmp_path / "edited.py").write_text(f"{source}30")
    monkeypatch.setattr(os, "replace", room_for_the_index_alone)
    assert [result(), result()] == [30, 30]


@pytest.mark.parametrize("name", ["FunctionCache", "IndexDataCacheFile.load"])
def test_a_private_name_that_numba_drops_costs_only_the_cache(name, monkeypatch):
    monkeypatch.delattr(f"numba.core.caching.{name}")
    assert [compilations(), compilations()] == [1, 1]
