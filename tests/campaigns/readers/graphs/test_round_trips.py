"""Whatever writes a graph, it comes back as itself or is refused, and never as another graph."""

import json
import os
from contextlib import suppress

import networkx as nx
import numpy as np
import pandas as pd
import pytest
from scipy import io, sparse

from leaklab.defenses.errors import InputError
from support.graph_files import links, read, save_v73

GRAPHS = int(os.environ.get("LEAKLAB_TEST_GRAPHS", "12"))
ODD = ["source", "target", "from", "to", "weight", "NA", "nan", "007", "1e5", "é", "a b", "x,y"]
ODD += ["#1", "it's", 'a"b', "True", "t", "-1", "a;b", "節", "1/2", "0.5"]
LABELS = (
    lambda n, rng: list(range(n)),
    lambda n, rng: list(range(1, n + 1)),
    lambda n, rng: rng.choice(30, n, replace=False).tolist(),
    lambda n, rng: [f"agent{k + 1}" for k in range(n)],
    lambda n, rng: [f"Node {k + 1}" for k in range(n)],
    lambda n, rng: [f"bus{k}" for k in rng.permutation(n)],
    lambda n, rng: rng.choice(ODD, n, replace=False).tolist(),
)


def random_graph(number):
    """Strongly connected: a cycle or a two-way tree through all nodes, and some more edges."""
    rng = np.random.default_rng([15, number])
    size, directed = int(rng.integers(3, 9)), number % 2
    graph = nx.empty_graph(size, nx.DiGraph if directed else nx.Graph)
    order = rng.permutation(size).tolist()
    if directed:
        nx.add_cycle(graph, order)
    else:
        graph.add_edges_from((order[k], order[rng.integers(k)]) for k in range(1, size))
    graph.add_edges_from((a, b) for a, b in rng.integers(size, size=(number % 5, 2)) if a != b)
    # Weights of 2 or more, so that no matrix is stochastic by chance.
    draw = (None, lambda: int(rng.integers(2, 6)), lambda: round(rng.uniform(2, 9), 2))[number % 3]
    for edge in graph.edges.values() if draw else ():
        edge["weight"] = draw()
    return nx.relabel_nodes(graph, dict(enumerate(LABELS[number % len(LABELS)](size, rng))))


def mixing(graph):
    """Entry i, j is what j sends to i."""
    shares = nx.to_numpy_array(graph).T + np.eye(len(graph))
    return shares / shares.sum(axis=0)


def ends(graph):
    position = {node: index for index, node in enumerate(graph)}
    return np.array([(position[a], position[b]) for a, b in graph.edges])


def text(write):
    return lambda graph, path: path.write_text(write(graph), encoding="utf-8")


dense, adjacency, edge_frame = nx.to_numpy_array, nx.to_pandas_adjacency, nx.to_pandas_edgelist
NAMED = {
    "graphml": nx.write_graphml,
    "graphml.gz": nx.write_graphml,
    "gexf": nx.write_gexf,
    "gml": nx.write_gml,
    "net": nx.write_pajek,
    "json": text(lambda graph: json.dumps(nx.node_link_data(graph))),
    "edgelist.gz": nx.write_edgelist,
    "commas": lambda graph, path: nx.write_edgelist(graph, path, delimiter=","),
    "bare": lambda graph, path: nx.write_edgelist(graph, path, data=False),
    "weighted": nx.write_weighted_edgelist,
    "adjlist": nx.write_adjlist,
    "neighbours": nx.write_adjlist,
    "matrix.csv": lambda graph, path: adjacency(graph).to_csv(path),
    "matrix.csv.gz": lambda graph, path: adjacency(graph, dtype=bool).to_csv(path, sep="\t"),
    "heads.csv": lambda graph, path: adjacency(graph).to_csv(path, index=False),
    "sides.csv": lambda graph, path: adjacency(graph).to_csv(path, header=False),
    "w.csv": lambda graph, path: pd.DataFrame(mixing(graph), graph, graph).to_csv(path),
    "xlsx": lambda graph, path: adjacency(graph).to_excel(path),
    "frame": text(lambda graph: adjacency(graph).to_string()),
    "wrapped": text(lambda graph: adjacency(graph).to_string(line_width=30)),
    "edges.csv": lambda graph, path: edge_frame(graph).to_csv(path),
    "edges.tsv": lambda graph, path: edge_frame(graph).to_csv(path, sep="\t", index=False),
    "headless.csv": lambda graph, path: edge_frame(graph).to_csv(path, header=False, index=False),
    "pairs.csv": lambda graph, path: pd.DataFrame(graph.edges).to_csv(path),
    "edge-frame": text(lambda graph: edge_frame(graph).to_string()),
    "parquet": lambda graph, path: edge_frame(graph).to_parquet(path),
    "tuples": text(lambda graph: str(nx.relabel_nodes(graph, str).edges)),
}
FROM_ONE = {
    "npy": lambda graph, path: np.save(path, dense(graph)),
    "w.npy": lambda graph, path: np.save(path, mixing(graph).astype(np.float32)),
    "npz": lambda graph, path: np.savez_compressed(path, W=mixing(graph), n=len(graph)),
    "csr.npz": lambda graph, path: sparse.save_npz(path, nx.to_scipy_sparse_array(graph)),
    "coo.npz": lambda graph, path: sparse.save_npz(path, sparse.coo_array(mixing(graph))),
    "mat": lambda graph, path: io.savemat(path, {"A": dense(graph)}, do_compression=True),
    "4.mat": lambda graph, path: io.savemat(path, {"A": dense(graph)}, format="4"),
    "sparse.mat": lambda graph, path: io.savemat(path, {"W": sparse.csc_array(mixing(graph))}),
    "73.mat": lambda graph, path: save_v73(path, {"run": {"W": mixing(graph), "name": "ring"}}),
    "sparse73.mat": lambda graph, path: save_v73(path, {"A": nx.to_scipy_sparse_array(graph)}),
    "mtx": lambda graph, path: io.mmwrite(path, sparse.coo_array(mixing(graph))),
    "txt.gz": lambda graph, path: np.savetxt(path, dense(graph)),
    "w.txt": lambda graph, path: np.savetxt(path, mixing(graph), "%.4f", ","),
    "bool.csv": lambda g, path: adjacency(g, dtype=bool).to_csv(path, header=False, index=False),
    "str": text(lambda graph: str(mixing(graph))),
    "repr": text(lambda graph: repr(dense(graph))),
    "lists": text(lambda graph: json.dumps(dense(graph).tolist())),
    "coords": text(lambda graph: str(nx.to_scipy_sparse_array(graph))),
}
FROM_ZERO = {
    "ends.npy": lambda graph, path: np.save(path, ends(graph)),
    "index.npy": lambda graph, path: np.save(path, ends(graph).T),
    "ends.txt": lambda graph, path: np.savetxt(path, ends(graph)),
    "index.csv": lambda graph, path: np.savetxt(path, ends(graph).T, "%d", ","),
}
WRITERS = NAMED | FROM_ONE | FROM_ZERO


@pytest.mark.parametrize("suffix", WRITERS)
def test_a_random_graph_comes_back_as_itself_or_is_refused(tmp_path, suffix):
    returned = 0
    for number in range(GRAPHS):
        original, path = random_graph(number), tmp_path / f"{number}.{suffix}"
        WRITERS[suffix](original, path)
        if suffix not in NAMED:
            original = nx.convert_node_labels_to_integers(original, int(suffix in FROM_ONE))
        expected = {(str(a), str(b)) for a, b in original.to_directed().edges}
        with suppress(InputError):
            graph = read(path, original.is_directed() or None).graph
            assert links(graph) == expected, path.read_bytes()[:600]
            returned += 1
    assert returned >= GRAPHS / 2
