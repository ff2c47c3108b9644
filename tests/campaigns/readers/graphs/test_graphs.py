import networkx as nx
import numpy as np
import pytest
from scipy.io import mmwrite

from leaklab.campaigns.readers.graphs.reading import read_graph
from leaklab.campaigns.readers.options import GraphOptions
from leaklab.defenses.errors import InputError

MARKET = "%%MatrixMarket matrix coordinate pattern symmetric\n"


def read(path, directed=None, largest=False):
    return read_graph(path, directed=directed, largest_component=largest, options=GraphOptions())


def links(graph, phase=0):
    return {(graph.names[a], graph.names[b]) for a, b in graph.phases[phase]}


def spelled(text):
    """The text "a>b b-c" is a link from a to b, and links both ways between b and c."""
    found = {tuple(link.replace("-", ">").split(">")) for link in text.split()}
    return found | {tuple(link.split("-")[::-1]) for link in text.split() if "-" in link}


WRITERS = {
    "graphml": nx.write_graphml,
    "gml": nx.write_gml,
    "net": nx.write_pajek,
    "edges": nx.write_edgelist,
    "adjlist": nx.write_adjlist,
    "mtx": lambda graph, path: mmwrite(path, nx.to_scipy_sparse_array(graph)),
    "dense.mtx": lambda graph, path: mmwrite(path, nx.to_numpy_array(graph)),
    "txt": lambda graph, path: np.savetxt(path, nx.to_numpy_array(graph)),
    "pairs": lambda graph, path: np.savetxt(path, np.array(graph.edges, dtype=float)),
    "csv": lambda graph, path: nx.to_pandas_adjacency(graph).to_csv(path),
    "xlsx": lambda graph, path: nx.to_pandas_adjacency(graph).to_excel(path),
    "parquet": lambda graph, path: nx.to_pandas_edgelist(graph).to_parquet(path),
}


@pytest.mark.parametrize("directed", [False, True])
@pytest.mark.parametrize("suffix", WRITERS)
def test_what_other_libraries_write_is_read_back(tmp_path, suffix, directed):
    original = nx.cycle_graph("123456", nx.DiGraph if directed else nx.Graph)
    original.add_edge("1", "4", weight=2.5)
    WRITERS[suffix](original, tmp_path / f"graph.{suffix}")
    graph = read(tmp_path / f"graph.{suffix}", directed or None).graph
    assert (graph.names, graph.directed) == (tuple("123456"), directed)
    assert links(graph) == set(original.to_directed().edges)


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("# Directed graph\n# FromNodeId\tToNodeId\n0 1\n1 2\n2 0\n", "0>1 1>2 2>0"),
        ("# undirected edges from a to b\n0 1 # first\n1 2\n", "0-1 1-2"),
        ("% asym unweighted\n1 2\n2 3\n3 1\n", "1>2 2>3 3>1"),
        ("Source,Target,Type\na,b,Directed\nb,c,Undirected\nc,a,Directed\n", "a>b b-c c>a"),
        ("Branches\nLine;From Bus;To Bus;R\n1;7;8;0,1\n2;8;9;0,2\n", "7-8 8-9"),
        ("My network\nu,v\n1,2\n2,3\n", "1-2 2-3"),
        ("hub,1\n1,2\n2,3\n", "hub-1 1-2 2-3"),
        ("1 2\n", "1-2"),
        ("1 2\n2 3\n", "1-2 2-3"),
        ("1 2 0,5\n2 3 1,5\n3 1 2,5\n", "1-2 2-3 3-1"),
        ("0 1 0\n1 0 1\n0 1 0\n", "1-2 2-3"),
        ("0,1,2,3\n1,0,0,0\n2,0,0,0\n3,0,0,0\n", "1-2 1-3 1-4"),
        (",1,1,1\n1,,,\n1,,,\n1,,,\n", "1-2 1-3 1-4"),
        ("1 -1 0\n-1 2 -1\n0 -1 1\n", "1-2 2-3"),
        ("a b c\na 0 1 0\nb 0 0 1\nc 1 0 0\n", "a>b b>c c>a"),
        (",c,a,b\na,0,0,1\nb,1,0,0\nc,0,1,0\n", "a>b b>c c>a"),
        ("a,b,c\n0,1,1\n1,0,0\n1,0,0\n", "a-b a-c"),
        (MARKET + "% remark\n3 3 2\n2 1\n\n3 2", "1-2 2-3"),
        ('*Vertices 3\n1 "a"\n*Arcs\n1 2\n*Edgeslist\n3 1 2\n', "a>2 3-a 3-2"),
    ],
)
def test_each_dialect_gives_its_links(save, text, expected):
    assert links(read(save(text, "graph.txt")).graph) == spelled(expected)


def test_gml_keeps_labels_and_merges_parallel_edges_without_a_multigraph_flag(save):
    nodes = [f'node [ id {n} label "{label}" x 1e-05 ]' for n, label in enumerate("ÖAA")]
    edges = [f"edge [ source {a} target {b} ]" for a, b in ("01", "10", "12", "22")]
    file = read(save("\n".join(["graph [", *nodes, *edges, "]"]), "graph.gml"))
    assert file.graph.names == ("Ö", "A (1)", "A (2)")
    for fact in ("3 nodes, 2 edges, undirected", "Parallel edges merged: 1", "loops dropped: 1"):
        assert fact in " ".join(file.notes)


def test_a_time_varying_graph_need_only_be_connected_over_all_its_rounds(save):
    graph = read(save("round,source,target\n3,c,a\n1,a,b\n1,b,c\n"), directed=True).graph
    assert [links(graph, n) for n in range(3)] == [spelled("a>b b>c"), set(), spelled("c>a")]


def test_a_disconnected_graph_is_refused_or_cut_to_its_largest_component(save):
    path = save("# directed\nd a\na b\nb c\nc a\n")
    with pytest.raises(InputError, match=r"2 strongly.*3 \(a, b, c\); 1 \(d\).*largest_component"):
        read(path)
    file = read(path, largest=True)
    assert (links(file.graph), file.dropped) == (spelled("a>b b>c c>a"), ("d",))
    assert links(read(path, directed=False).graph) == spelled("d-a a-b b-c c-a")


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (MARKET + "1000000000 1000000000 1\n2 1\n", "line 2.*limit"),
        (MARKET + "3 3 2\n2 1\n", "promises 2 entries"),
        (MARKET + "3 3 1\n9 1\n", "Line 3"),
        (MARKET + "3 4 1\n2 1\n", "square"),
        ("%%MatrixMarket matrix array real general\n90000 90000\n1\n", "promises"),
        ("*Vertices 1000000000\n", "limit"),
        ("*Vertices 2\n*Edges\n1 3\n", "line 3"),
        ("<graphml><graph>", "not valid GraphML"),
        ("graph [ node [ id 0 ]", "not valid GML"),
        ("source,target\na,b\nb,\n", "row 3, column target"),
        ("round,source,target\n1,a,b\n1000000000,a,b\n", "limit"),
        ("time,u,v\n1,1,2\n2,2,3\n", "headings"),
        (",a,b,c\na,0,1,0\nb,0,0,1\nd,1,0,0\n", "same ones"),
        ("0,1,0,1\n1,0,1,0\n0,1,0,1\n", "square"),
        ("1 2 3\n2 3\n3 4 5 6\n4 1\n5 1\n", "adjlist"),
        ("0,1,0\n1,0,1\n0,1,0\n0.5,0,1\n", "square"),
        ("oops,1,0,1\n1,0,1,0\n0,1,0,1\n1,0,1,0\n", "row 1, column 1: 'oops'"),
        ('{"nodes": []}', "JSON"),
        ("# nothing\n", "only comments"),
    ],
)
def test_bad_graphs_are_refused_with_place_and_cause(save, text, cause):
    with pytest.raises(InputError, match=cause):
        read(save(text, "graph.txt"))
