"""Ten times the log takes about ten times the time, and at most ten times the memory."""

import time
import timeit

import numpy as np
import pytest

from leaklab.campaigns import export
from support.histories import consensus, save_as
from support.memory import peak_bytes
from support.recordings import source_of

USUAL_TRIALS = 300


@pytest.mark.parametrize("format", ["csv", "parquet", "npz", "mat"])
def test_reading_and_auditing_are_linear_in_the_log(benchmark, tmp_path, format):
    usual, large = (
        export({}, tmp_path / str(scale), trials=scale * USUAL_TRIALS, format=format)
        for scale in (1, 10)
    )
    assert not source_of(large).doubts
    assert_linear(benchmark, format, usual, large)


@pytest.mark.parametrize("form", ["history", "packets"])
def test_a_log_with_no_defense_is_read_in_linear_time(benchmark, tmp_path, form):
    ring = sum(np.roll(np.eye(10), shift, 0) for shift in (-1, 0, 1)) / 3
    usual, large = (
        save_as(form, tmp_path / str(scale), *consensus(ring, scale * USUAL_TRIALS, 20), ring)
        for scale in (1, 10)
    )
    assert "plain consensus" in " ".join(source_of(large).notes)
    assert_linear(benchmark, form, usual, large)


def assert_linear(benchmark, what, usual, large):
    assert benchmark.pedantic(source_of, (large,), rounds=2).trials == 10 * USUAL_TRIALS
    clock = {"timer": time.process_time, "number": 1, "repeat": 3}
    seconds = [min(timeit.repeat(lambda c=c: source_of(c), **clock)) for c in (usual, large)]
    time_ratio, memory_ratio = (
        seconds[1] / seconds[0],
        peak_bytes(source_of, large) / peak_bytes(source_of, usual),
    )
    benchmark.extra_info.update(time_ratio=time_ratio, memory_ratio=memory_ratio)
    print(f"\n{what}: {time_ratio:.1f} times the time, {memory_ratio:.1f} times the memory")
    # A quadratic audit would take 100 times as long; the slack is for a busy machine.
    assert time_ratio < 20
    assert memory_ratio <= 10
