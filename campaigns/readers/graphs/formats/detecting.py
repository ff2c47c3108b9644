"""Detecting a network file's format from its content, with advice on unsupported formats."""

import re
from collections.abc import Callable
from pathlib import Path

from .....defenses.errors import InputError
from ...arrays import array_format
from ...files import first_bytes, text_suffix
from ...options import GraphOptions
from ...tables.formats import is_binary_table
from ...text import detect_encoding, open_text, read_text, tidy, unfenced
from ..raw_graph import RawGraph
from ..tabular.layouts import ATTRIBUTES, read_attributed_edges, read_graph_table
from .market import read_matrix_market
from .markup import read_gexf, read_gml, read_graphml, read_node_link
from .pajek import read_pajek
from .printed import is_printed, read_printed
from .stored import read_stored

Reader = Callable[[str, Path], RawGraph]
_BY_CONTENT: dict[str, Reader] = {
    r"(?s)\A\s*<.*<graphml\b|\A\s*<graphml\b": read_graphml,
    r"(?s)\A\s*<.*<gexf\b|\A\s*<gexf\b": read_gexf,
    r'\A\s*(//[^\n]*\s+)?\{\s*"': read_node_link,
    r"(?i)\A\s*%+ ?MatrixMarket": read_matrix_market,
    r"(?im)^[ \t]*\*vertices\b": read_pajek,
    r'(?m)(^|")[ \t]*graph\s*\[': read_gml,
}
_BY_SUFFIX: dict[str, Reader] = {
    ".graphml": read_graphml,
    ".gexf": read_gexf,
    ".mtx": read_matrix_market,
    ".gml": read_gml,
}
_EXPORT = "Export it as GraphML, GML or an edge list"
_CONVERT = "Read it with networkx.{}, and save it with networkx.write_graphml"
_UNSUPPORTED_CONTENT = {
    r"\A\s*<[?!a-zA-Z][^\n]*>\s*<": f"XML or HTML, but neither GraphML nor GEXF. {_EXPORT}",
    r"\A\s*\[\s*\{": "JSON records. Save them as CSV, with the header source,target",
    r"(?m)^(strict +)?(di)?graph\b[^\n{]*\{": "a Graphviz file. Convert it with gv2gml",
    r"\A>>graph6<<": f"in the graph6 format. {_CONVERT.format('read_graph6')}",
    r"\A>>sparse6<<": f"in the sparse6 format. {_CONVERT.format('read_sparse6')}",
    r"(?m)^LEDA\.GRAPH": f"a LEDA file. {_CONVERT.format('read_leda')}",
    r"(?ms)\A#[^\n]*\n# GMT .*?\}$": (
        f"a multiline adjacency list. {_CONVERT.format('read_multiline_adjlist')}"
    ),
    r"(?m)^p (edge|col|sp|max|min|tw) +\d+ +\d+ *$": (
        "a DIMACS file. Keep only its lines of edges, without their first letter"
    ),
    r"(?i)\A\s*dl\b[\s,]+n\w? *=": f"a UCINET DL file. {_EXPORT}",
    r"\A\(tlp ": f"a Tulip file. {_EXPORT}",
    r"(?i)\Anodedef> ?name": f"a GDF file. {_EXPORT}",
    r"(?i)\A\*node data": f"a Netdraw VNA file. {_EXPORT}",
    r"\A(---\s+)?!!python/": f"a graph in YAML. {_EXPORT}",
    r"(?m)^function +mpc *=|^mpc\.(bus|branch) *=": (
        "a MATPOWER case. Save its lines with writematrix(mpc.branch(:, 1:2), 'lines.csv')"
    ),
    r"(?ms)^# type: sparse|^# name: .*^# name: ": (
        "in Octave's own format. Save it again with save('-v7', ...)"
    ),
}
_UNSUPPORTED_SUFFIXES = {
    ".g6": f"in the graph6 format. {_CONVERT.format('read_graph6')}",
    ".s6": f"in the sparse6 format. {_CONVERT.format('read_sparse6')}",
    ".metis": f"a METIS file. {_EXPORT}",
    ".tgf": "in the Trivial Graph Format. Keep only the edges, which follow the line #",
    ".lgl": f"an LGL file. {_EXPORT}",
    ".sif": "a Cytoscape SIF file. Export it as GraphML",
    ".pt": "a PyTorch file, which is never unpickled. Save edge_index.numpy() with numpy.save",
}


def read_raw_graph(path: Path, options: GraphOptions) -> RawGraph:
    """Detect the file's format, and read its nodes and edges with that format's reader."""
    is_octave_text = first_bytes(path).startswith(b"# Created by Octave")
    if not is_octave_text and array_format(path):
        return read_stored(path, options)
    if options.variable is not None:
        raise InputError(f"{path} is no .mat or .npz file, so remove network.variable.")
    if kind := _UNSUPPORTED_SUFFIXES.get(text_suffix(path)):
        raise InputError(f"{path} is {kind}.")
    if is_binary_table(path):
        return read_graph_table(path, options)
    key = "network.encoding"
    encoding = detect_encoding(path, options.encoding, key)
    with open_text(path, encoding, key) as stream:
        head = unfenced(tidy(stream.read(1 << 14)))
    if not head:
        raise InputError(f"{path} is empty. Check that it was saved.")
    raw_graph = _read_non_table(
        path, head, lambda: unfenced(read_text(path, encoding.name, key)), options
    )
    if raw_graph is None:
        return read_graph_table(path, options)
    return raw_graph.noting(*encoding.notes(path, key))


def _read_non_table(
    path: Path, head: str, text: Callable[[], str], options: GraphOptions
) -> RawGraph | None:
    by_content = (reader for pattern, reader in _BY_CONTENT.items() if re.search(pattern, head))
    if reader := next(by_content, _BY_SUFFIX.get(text_suffix(path))):
        return reader(text(), path)
    for pattern, kind in _UNSUPPORTED_CONTENT.items():
        if re.search(pattern, head):
            raise InputError(f"{path} is {kind}.")
    first_row = re.search(r"(?m)^[^#%\s].*", head)
    if first_row and ATTRIBUTES.search(first_row[0]):
        return read_attributed_edges(text(), path, options)
    return read_printed(text(), path, options) if is_printed(head) else None
