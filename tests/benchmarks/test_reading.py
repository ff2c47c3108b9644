"""Ten times the file takes about ten times the time, and at most ten times the memory."""

import time
import timeit

import numpy as np
import pandas as pd
import pytest

from leaklab.campaigns.readers.graphs.reading import read_graph
from leaklab.campaigns.readers.objectives.reading import read_objective_table
from leaklab.campaigns.readers.options import GraphOptions, ReadOptions
from leaklab.campaigns.readers.tables.table import Expected, read_table
from support.memory import peak_bytes


def write_messages(path, scale, **style):
    rng = np.random.default_rng(0)
    states = rng.normal(size=(10_000, 17))
    states[::3, 9:] = np.nan
    frame = pd.DataFrame(states).add_prefix("x").assign(sender=rng.integers(20, size=len(states)))
    header, rows = frame.to_csv(index=False, **style).split("\n", 1)
    path.write_text(f"{header}\n{rows * scale}")


def read_messages(path):
    table = read_table(path, Expected([("sender", "x0")]), ReadOptions(), "recording")
    return table.labels("sender"), table.matrix(table.numbered("x"), blanks=True)


def write_edges(path, scale):
    agents = 9_000 * scale
    # Names of one width, so that ten times the edges are ten times the bytes.
    rows = (f"{a:05} {(a + step) % agents:05}\n" for a in range(agents) for step in (1, 7, 31, 101))
    path.write_text("".join(rows))


def read_edges(path):
    return read_graph(path, directed=None, largest_component=False, options=GraphOptions())


def write_samples(path, scale):
    x = np.linspace(-1, 1, 50)
    rows = (f"{agent},{point},{np.exp(point)}\n" for agent in range(100 * scale) for point in x)
    path.write_text("agent,x,y\n" + "".join(rows))


def check_messages(read):
    senders, states = read
    written = np.random.default_rng(0).normal(size=(10_000, 17))
    written[::3, 9:] = np.nan
    assert len(senders.names) == 20
    np.testing.assert_allclose(states, np.tile(written, (10, 1)), rtol=1e-12)


def check_edges(read):
    graph = read.graph
    labels = np.array(graph.names, int)[graph.phases[0]]
    steps = np.bincount((labels[:, 1] - labels[:, 0]) % 90_000)
    assert len(graph.names) == 90_000 and steps[[1, 7, 31, 101]].tolist() == [90_000] * 4


def check_samples(objectives):
    x = np.linspace(-1, 1, 7)
    assert len(objectives) == 1000
    assert objectives[-1].function(x) == pytest.approx(np.exp(x), abs=1e-6)


CASES = {
    "messages": (write_messages, read_messages, check_messages),
    "decimal-commas": (
        lambda *to: write_messages(*to, sep=";", decimal=","),
        read_messages,
        check_messages,
    ),
    "edge-list": (write_edges, read_edges, check_edges),
    "samples": (
        write_samples,
        lambda path: read_objective_table(path, ReadOptions(), "secrets").objectives,
        check_samples,
    ),
}


@pytest.mark.parametrize("case", CASES)
def test_reading_is_linear_in_the_file(benchmark, tmp_path, case):
    write, read, check = CASES[case]
    usual, large = tmp_path / "usual.txt", tmp_path / "large.txt"
    write(usual, 1)
    write(large, 10)
    check(benchmark.pedantic(read, (large,), rounds=3))
    clock = {"timer": time.process_time, "number": 1, "repeat": 3}
    seconds = [min(timeit.repeat(lambda p=p: read(p), **clock)) for p in (usual, large)]
    time_ratio = seconds[1] / seconds[0]
    memory_ratio = peak_bytes(read, large) / peak_bytes(read, usual)
    benchmark.extra_info.update(time_ratio=time_ratio, memory_ratio=memory_ratio)
    print(f"\n{case}: {time_ratio:.1f} times the time, {memory_ratio:.1f} times the memory")
    # A quadratic reader would take 100 times as long; the slack is for a busy machine.
    assert time_ratio < 20
    assert memory_ratio <= 10
