"""Ten times a network's file costs about ten times the time and memory, in every format."""

import gzip
import json
import math
import time
import timeit

import networkx as nx
import numpy as np
import pandas as pd
import pytest
from scipy import io, sparse

from support.graph_files import read, save_v73
from support.memory import peak_bytes

STEPS = (1, 7, 31)


def circulant(agents):
    senders = np.arange(agents).repeat(len(STEPS))
    receivers = (senders + np.tile(STEPS, agents)) % agents
    one_way = sparse.csc_array((np.ones(len(senders)), (senders, receivers)))
    return one_way + one_way.T


def named(matrix):
    """Names of one width, so that ten times the edges are ten times the bytes."""
    return nx.relabel_nodes(nx.from_scipy_sparse_array(matrix), "{:05}".format)


def packed_edges(path, matrix):
    path.write_bytes(gzip.compress("\n".join(nx.generate_edgelist(named(matrix))).encode()))


# The agents in the smaller file, and the power of their number by which a file grows.
CASES = {
    "npy": (1000, 2, lambda path, matrix: np.save(path, matrix.toarray())),
    "npz": (9000, 1, sparse.save_npz),
    "mat": (9000, 1, lambda path, matrix: io.savemat(path, {"A": matrix}, do_compression=True)),
    "v73.mat": (9000, 1, lambda path, matrix: save_v73(path, {"A": matrix})),
    "edges.gz": (3000, 1, packed_edges),
    "gexf": (600, 1, lambda path, matrix: nx.write_gexf(named(matrix), path)),
    "json": (1000, 1, lambda p, matrix: p.write_text(json.dumps(nx.node_link_data(named(matrix))))),
    "print": (200, 2, lambda p, matrix: p.write_text(pd.DataFrame(matrix.toarray()).to_string())),
}


@pytest.mark.parametrize("case", CASES)
def test_reading_a_network_is_linear_in_the_file(benchmark, tmp_path, case):
    usual, power, write = CASES[case]
    seconds, peaks = [], []
    for agents in (usual, math.floor(usual * 10 ** (1 / power))):
        path = tmp_path / f"{agents}.{case}"
        write(path, circulant(agents))
        assert len(read(path).graph.phases[0]) == 2 * len(STEPS) * agents
        timer = timeit.Timer(lambda path=path: read(path), timer=time.process_time)
        seconds.append(min(timer.repeat(3, 1)))
        peaks.append(peak_bytes(read, path))
    benchmark.pedantic(read, (path,), rounds=1)
    time_ratio, memory_ratio = seconds[1] / seconds[0], peaks[1] / peaks[0]
    benchmark.extra_info.update(time_ratio=time_ratio, memory_ratio=memory_ratio)
    print(f"\n{case}: {time_ratio:.1f} times the time, {memory_ratio:.1f} times the memory")
    # A quadratic reader would take 100 times as long; the slack is for a busy machine.
    assert time_ratio < 20
    assert memory_ratio < 12
