"""Reading GraphML, GEXF, GML and node-link JSON with networkx.

networkx forgets which end of an undirected edge came first, but the campaign key `directed = true`
makes that end the sender. So a file that states no direction is parsed as directed.
"""

import io
import json
import re
import warnings
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

from .....defenses.errors import InputError
from ...names import listing, names_from_labels
from ..raw_graph import RawGraph, as_weight, check_size

_MOST_PARTS = 5_000_000
_PARTS_PER_ITEM = 100
# Strings and comments are matched too, so that nothing inside them is taken for a key.
_GML_PARTS = re.compile(
    r'"[^"]*"|#[^\n]*|(?P<flag>\b(?:multigraph|key)\s+\d+)|(?P<graph>\bgraph\s*\[)'
    r"|(?P<directed>\bdirected\s+\d)|(?P<node>\bnode\s*\[)|(?P<edge>\bedge\s*\[)"
    r"|(?<![\w.])(?P<mantissa>\d++)(?P<exponent>[eE][+-]?\d+)"
)


def read_graphml(text: str, path: Path) -> RawGraph:
    """Read the network in the text of a GraphML file."""
    import networkx as nx

    _check_elements(text, path)
    if (graphs := len(re.findall(r"</graph\s*>", text))) > 1 and "yfiles.foldertype" not in text:
        raise InputError(f"{path} holds {graphs} graphs. Save the network alone, as one graph.")
    # Read all attributes as text, so that an unused one of the wrong type causes no error.
    text = re.sub(r"""attr\.type\s*=\s*["']\w+["']""", 'attr.type="string"', text.lstrip())
    # The editor yEd can group nodes, and networkx skips those in a collapsed group. So expand all.
    text = re.sub(r"""yfiles\.foldertype\s*=\s*["']\w+["']""", 'yfiles.foldertype="group"', text)
    states_direction = "edgedefault" in text
    if not states_direction and not re.search(r"\sdirected\s*=", text):
        text = re.sub(r"<graph(?=[\s>])", '<graph edgedefault="directed"', text)
    graph = _parsed(lambda: nx.parse_graphml(text, force_multigraph=True), path, "GraphML")
    boxes = re.findall(r"<node\s[^<>]*yfiles\.foldertype[^<>]*", text)
    groups = {
        found[2] for box in boxes if (found := re.search(r"""\sid\s*=\s*(["'])(.*?)\1""", box))
    }
    return _raw_graph(graph, path, states_direction, groups)


def read_gexf(text: str, path: Path) -> RawGraph:
    """Read the network in the text of a GEXF file, which must not vary in time."""
    import networkx as nx

    _check_elements(text, path)
    if re.search(r"<spell\s|<edge\s[^<>]*\s(start|end|timestamp)s?\s*=", text):
        raise InputError(
            f"{path} is a dynamic GEXF graph. Export its edges as a table with the header "
            "round,source,target."
        )
    # networkx refuses many GEXF versions and attribute types. Nodes and edges are alike in all
    # versions, so state one that it knows, and remove the attributes.
    text = re.sub(r"(?s)\A.*?<gexf\b[^<>]*>", '<gexf xmlns="http://www.gexf.net/1.2draft">', text)
    text = re.sub(r"(?s)<(attributes|attvalues)\b[^<>]*(?<!/)>.*?(</\1\s*>|\Z)", "", text)
    text = re.sub(r"</?viz:[^<>]*>", "", text)
    states_direction = "defaultedgetype" in text or bool(
        re.search(r"<edge\s[^<>]*\btype\s*=", text)
    )
    if "defaultedgetype" not in text and not re.search(r"""type\s*=\s*["']undirected""", text):
        text = re.sub(r"<graph(?=[\s>])", '<graph defaultedgetype="directed"', text)
    graph = _parsed(lambda: nx.read_gexf(io.BytesIO(text.encode())), path, "GEXF")
    groups = {node["pid"] for node in graph.nodes.values() if "pid" in node}
    return _raw_graph(graph, path, states_direction, groups)


def read_gml(text: str, path: Path) -> RawGraph:
    """Read the network in the text of a GML file."""
    import networkx as nx

    seen = {"directed": 0, "node": 0, "edge": 0}

    def mended(part: re.Match[str]) -> str:
        """Rewrite what networkx would refuse: undeclared parallel edges, or 1e5 for 1.0e5."""
        if part.lastgroup in seen:
            seen[part.lastgroup] += 1
        if part["graph"]:
            return part[0] + " multigraph 1 \0"
        if part["exponent"]:
            return f"{part['mantissa']}.0{part['exponent']}"
        if part[0].startswith('"'):
            return part[0].replace("\n", " ") + "\n" * part[0].count("\n")
        return "" if part["flag"] or part[0].startswith("#") else part[0]

    text = _GML_PARTS.sub(mended, text)
    text = text.replace("\0", "" if seen["directed"] else "directed 1 ")
    check_size(path, seen["node"], seen["edge"])
    graph = _parsed(lambda: nx.parse_gml(text, label=None), path, "GML")  # type: ignore[call-overload]
    return _raw_graph(graph, path, seen["directed"] > 0)


def read_node_link(text: str, path: Path) -> RawGraph:
    """Read the network in the JSON that networkx.node_link_data gives."""
    import networkx as nx

    # Every node and edge is a JSON object, so counting braces checks the size before parsing.
    check_size(path, 0, text.count("{") // 2)
    _check_bulk(path, text.count(",") + text.count("["), text.count("{"))
    found = _parsed(lambda: json.loads(text), path, "JSON")
    edges = found.get("edges", found.get("links")) if isinstance(found, dict) else None
    if not isinstance(edges, list) or not isinstance(found.get("nodes"), list):
        raise InputError(
            f'{path} is JSON, but not a node-link graph with the lists "nodes" and "edges" (or '
            '"links"). Save it with json.dump(networkx.node_link_data(graph), file).'
        )
    check_size(path, len(found["nodes"]), len(edges))
    states_direction = isinstance(found.get("directed"), bool)
    # Some versions of networkx look for "edges", and others for "links".
    node_link = {"nodes": found["nodes"], "edges": edges, "links": edges, "multigraph": True}
    node_link["directed"] = found["directed"] if states_direction else True
    graph = _parsed(lambda: nx.node_link_graph(node_link), path, "node-link JSON")
    if len(graph) != len(found["nodes"]):
        raise InputError(
            f"{path} lists {len(found['nodes']):,} nodes, but with those that its edges name there "
            f'are {len(graph):,}. Give each node its own "id", and use those in the edges.'
        )
    return _raw_graph(graph, path, states_direction)


def _check_elements(text: str, path: Path) -> None:
    nodes, edges = (sum(text.count(f"<{tag}{gap}") for gap in " \t\n") for tag in ("node", "edge"))
    check_size(path, nodes, edges)
    _check_bulk(path, text.count("<"), nodes + edges)


def _check_bulk(path: Path, parts: int, nodes_and_edges: int) -> None:
    """Refuse a file with far more elements than its graph needs, since each takes memory."""
    if parts > (most := max(_MOST_PARTS, _PARTS_PER_ITEM * nodes_and_edges)):
        raise InputError(
            f"{path} has {parts:,} parts, but the limit for a graph of its size is {most:,}. "
            "Save it without the attributes."
        )


def _parsed(parse: Callable[[], Any], path: Path, kind: str) -> Any:
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            return parse()
    except MemoryError:
        raise
    # On malformed files networkx raises anything from KeyError to RecursionError.
    except Exception as error:
        cause = re.sub(r"at \((\d+), (\d+)\)", r"at line \1, column \2", str(error))
        raise InputError(
            f"{path} is not valid {kind}: {cause[:300]}. Mend it, or export the graph again."
        ) from None


def _raw_graph(
    graph: Any, path: Path, states_direction: bool, groups: set[str] | None = None
) -> RawGraph:
    """Convert a networkx graph, without the `groups`: nodes that only draw a box round others."""
    groups = {group for group in groups or () if group in graph}
    if linked := sorted(group for group in groups if graph.degree(group)):
        raise InputError(
            f"{path}: an edge ends at the group {listing(linked)}, which is a box and no agent. "
            "Join it to a node inside the box."
        )
    graph.remove_nodes_from(groups)
    check_size(path, len(graph), graph.number_of_edges())
    position = {node: index for index, node in enumerate(graph)}
    labels = [_attribute(node, "label", "name") for node in graph.nodes.values()]
    edges = [(position[source], position[target]) for source, target in graph.edges()]
    default = graph.graph.get("edge_default")
    usual = default if isinstance(default, dict) else {}
    weights = [_attribute(usual | edge, "weight", "value") for *_, edge in graph.edges(data=True)]
    raw_graph = RawGraph(
        names_from_labels([str(node) for node in graph], [str(label) for label in labels]),
        np.array(edges, dtype=np.int64).reshape(-1, 2),
        graph.is_directed() if states_direction else None,
        weights=np.array([as_weight(weight) for weight in weights], dtype=np.float64),
    )
    if groups:
        raw_graph = raw_graph.noting(f"Groups' boxes left out: {len(groups)}.")
    return raw_graph


def _attribute(attributes: dict[Any, Any], *names: str) -> object:
    by_name = {str(key).lower(): value for key, value in attributes.items() if value is not None}
    return next((by_name[name] for name in names if name in by_name), "")
