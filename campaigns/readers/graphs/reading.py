"""Networks from files: telling the format, settling direction, and checking connectivity."""

import re
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from ....defenses.errors import InputError
from ....defenses.graphs.families import distinct_links, strong_components
from ....defenses.graphs.graph import Graph
from ....metrics.arrays import Bools, Ints
from ..names import listing
from ..options import ReadOptions
from ..tables.formats import is_binary_table
from ..text import detect_encoding, open_text, read_text, tidy
from .drawing import Drawing, check_size
from .market import read_matrix_market
from .markup import read_gml, read_graphml
from .pajek import read_pajek
from .tabular import read_graph_table

Reader = Callable[[str, Path], Drawing]
_BY_CONTENT: dict[str, Reader] = {
    r"(?s)\A\s*<.*<graphml\b|\A\s*<graphml\b": read_graphml,
    r"(?i)\A\s*%+ ?MatrixMarket": read_matrix_market,
    r"(?im)^[ \t]*\*vertices\b": read_pajek,
    r'(?m)(^|")[ \t]*graph\s*\[': read_gml,
}
_BY_SUFFIX: dict[str, Reader] = {
    ".graphml": read_graphml,
    ".mtx": read_matrix_market,
    ".gml": read_gml,
}
_OTHER_FORMATS = {
    r"\A\s*<[?!a-zA-Z][^\n]*>\s*<": "XML or HTML, but not GraphML",
    r'\A\s*(\{\s*"|\[\s*[\[{])': "JSON",
    r"(?m)^(strict +)?(di)?graph\b[^\n{]*\{": "a Graphviz file",
}
_COMPONENTS_NAMED = 6


@dataclass(frozen=True, eq=False)
class GraphFile:
    """`dropped` are the agents outside the largest component, and `notes` say what was read."""

    graph: Graph
    dropped: tuple[str, ...]
    notes: list[str]


def read_graph(
    path: Path,
    *,
    directed: bool | None,
    largest_component: bool,
    options: ReadOptions,
    section: str = "network",
) -> GraphFile:
    """The strongly connected graph in a file.

    `directed` settles a file that does not state its direction, which is otherwise undirected.
    False also makes every link of a directed file run both ways.
    """
    drawing = _read_drawing(path, options, section)
    if not drawing.names:
        raise InputError(f"{path} holds no nodes. Check that it was saved whole.")
    check_size(path, len(drawing.names), len(drawing.edges))
    graph, notes = _graph(drawing, directed, section)
    check_size(path, 0, sum(map(len, graph.phases)))
    notes = [f"{path}: {graph.describe()}.", *drawing.notes, *notes]
    components = strong_components(np.concatenate(graph.phases), len(graph.names))
    if not components.any():
        return GraphFile(graph, (), notes)
    if not largest_component:
        raise InputError(_disconnected(path, graph, components, section))
    # Of equally large components, the one with the file's earliest node is kept.
    kept = components == components[np.argmax(np.bincount(components)[components])]
    renumbered = np.cumsum(kept) - 1
    largest = Graph(
        tuple(name for name, keep in zip(graph.names, kept, strict=True) if keep),
        tuple(renumbered[links[kept[links].all(axis=1)]] for links in graph.phases),
        graph.directed,
    )
    dropped = tuple(name for name, keep in zip(graph.names, kept, strict=True) if not keep)
    notes.append(f"Kept the largest component: {largest.describe()}. Dropped: {listing(dropped)}.")
    return GraphFile(largest, dropped, notes)


def _read_drawing(path: Path, options: ReadOptions, section: str) -> Drawing:
    if is_binary_table(path):
        return read_graph_table(path, options, section)
    key = f"{section}.encoding"
    encoding = detect_encoding(path, options.encoding, key)
    with open_text(path, encoding, key) as stream:
        head = tidy(stream.read(1 << 14))
    if not head:
        raise InputError(f"{path} is empty. Check that it was saved.")
    by_content = (reader for sign, reader in _BY_CONTENT.items() if re.search(sign, head))
    if reader := next(by_content, _BY_SUFFIX.get(path.suffix.lower())):
        drawing = reader(read_text(path, encoding.name, key), path)
        drawing.notes.extend(encoding.notes(path, key))
        return drawing
    for sign, kind in _OTHER_FORMATS.items():
        if re.search(sign, head):
            raise InputError(f"{path} is {kind}. Export it as GraphML, GML or an edge list.")
    return read_graph_table(path, options, section)


def _graph(drawing: Drawing, directed: bool | None, section: str) -> tuple[Graph, list[str]]:
    edges, agents, notes = drawing.edges, len(drawing.names), []
    stated = bool(directed) if drawing.one_way is None else drawing.one_way
    one_way = np.full(len(edges), stated, dtype=bool)
    if drawing.one_way is None and directed is None:
        notes.append(f"The file states no direction. For one-way links, set {section}.directed.")
    elif directed is False and one_way.any():
        notes.append(f"The file is directed, but {section}.directed is false: links run both ways.")
        one_way[:] = False
    elif directed and not one_way.any():
        notes.append(f"{section}.directed is true, but the file's links all run both ways.")
    notes += _merges(drawing, one_way)
    links = np.vstack([edges, edges[~one_way, ::-1]], dtype=np.int32)
    by_round = [links]
    if drawing.rounds is not None:
        rounds = np.r_[drawing.rounds, drawing.rounds[~one_way]]
        by_round = np.split(links[np.argsort(rounds)], np.cumsum(np.bincount(rounds))[:-1])
    phases = tuple(distinct_links(links, agents) for links in by_round)
    return Graph(drawing.names, phases, bool(one_way.any())), notes


def _merges(drawing: Drawing, one_way: Bools) -> list[str]:
    """Notes on the self-loops and parallel edges that a Graph has no place for."""
    edges, agents, notes = drawing.edges, len(drawing.names), []
    is_loop = edges[:, 0] == edges[:, 1]
    if is_loop.any():
        notes.append(f"Self-loops dropped: {is_loop.sum()}. Every agent hears itself anyway.")
    if not drawing.mirrored:
        edges = np.where(one_way[:, None], edges, np.sort(edges, axis=1))
    codes = edges[:, 0].astype(np.int64) * agents + edges[:, 1]
    if drawing.rounds is not None:
        codes += drawing.rounds * agents**2
    if repeats := np.count_nonzero(np.diff(np.sort(codes[~is_loop])) == 0):
        notes.append(f"Parallel edges merged: {repeats}.")
    return notes


def _disconnected(path: Path, graph: Graph, components: Ints, section: str) -> str:
    sizes = np.bincount(components)
    firsts = np.unique(components, return_index=True)[1]
    named = "; ".join(
        f"{sizes[c]} ({listing([graph.names[i] for i in np.flatnonzero(components == c)], 5)})"
        for c in np.lexsort((firsts, -sizes))[:_COMPONENTS_NAMED]
    )
    if len(sizes) > _COMPONENTS_NAMED:
        named += f"; and {len(sizes) - _COMPONENTS_NAMED:,} more"
    strongly = "strongly " * graph.directed
    over_rounds = ", even over all its rounds" * (len(graph.phases) > 1)
    both_ways = f", or {section}.directed = false to make links two-way" * graph.directed
    return (
        f"{path}: the graph ({graph.describe()}) is not {strongly}connected{over_rounds}, so its "
        f"agents cannot reach consensus. It has {len(sizes):,} {strongly}connected components, of "
        f"sizes {named}. Set {section}.largest_component = true to use the largest{both_ways}."
    )
