"""GraphML and GML, through networkx."""

import re
import warnings
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

from ....defenses.errors import InputError
from ..names import names_from_labels
from .drawing import WEIGHTS_IGNORED, Drawing, check_size

# Strings and comments are matched too, so that nothing inside them is taken for a key.
_GML_PARTS = re.compile(
    r'"[^"]*"|#[^\n]*|(?P<flag>\b(?:multigraph|key)\s+\d+)|(?P<graph>\bgraph\s*\[)'
    r"|(?P<directed>\bdirected\s+\d)|(?P<node>\bnode\s*\[)"
    r"|(?<![\w.])(?P<mantissa>\d++)(?P<exponent>[eE][+-]?\d+)"
)


def read_graphml(text: str, path: Path) -> Drawing:
    import networkx as nx

    check_size(path, len(re.findall(r"<node\s", text)), len(re.findall(r"<edge\s", text)))
    if (graphs := len(re.findall(r"</graph\s*>", text))) > 1 and "yfiles.foldertype" not in text:
        raise InputError(f"{path} holds {graphs} graphs. Save the network alone, as one graph.")
    # Only labels are used, so a cell that does not fit its declared type need not stop the read.
    text = re.sub(r"""attr\.type\s*=\s*["']\w+["']""", 'attr.type="string"', text.lstrip())
    graph = _parsed(lambda: nx.parse_graphml(text, force_multigraph=True), path, "GraphML")
    return _drawing(graph, path, states_direction="edgedefault" in text)


def read_gml(text: str, path: Path) -> Drawing:
    import networkx as nx

    seen = {"directed": 0, "node": 0}

    def mended(part: re.Match[str]) -> str:
        """networkx refuses parallel edges without a flag, 1e5 without a point, and more."""
        if part.lastgroup in seen:
            seen[part.lastgroup] += 1
        if part["graph"]:
            return part[0] + " multigraph 1 "
        if part["exponent"]:
            return f"{part['mantissa']}.0{part['exponent']}"
        if part[0].startswith('"'):
            return part[0].replace("\n", " ") + "\n" * part[0].count("\n")
        return "" if part["flag"] or part[0].startswith("#") else part[0]

    text = _GML_PARTS.sub(mended, text)
    check_size(path, seen["node"], 0)
    graph = _parsed(lambda: nx.parse_gml(text, label=None), path, "GML")  # type: ignore[call-overload]
    return _drawing(graph, path, states_direction=seen["directed"] > 0)


def _parsed(parse: Callable[[], Any], path: Path, kind: str) -> Any:
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            return parse()
    # On malformed files networkx raises anything from KeyError to RecursionError.
    except Exception as error:
        cause = re.sub(r"at \((\d+), (\d+)\)", r"at line \1, column \2", str(error))
        raise InputError(
            f"{path} is not valid {kind}: {cause[:300]}. Mend it, or export the graph again."
        ) from None


def _drawing(graph: Any, path: Path, states_direction: bool) -> Drawing:
    check_size(path, len(graph), graph.number_of_edges())
    position = {node: index for index, node in enumerate(graph)}
    labels = []
    for attributes in graph.nodes.values():
        by_name = {str(key).lower(): value for key, value in attributes.items()}
        labels.append(str(by_name.get("label", by_name.get("name", ""))))
    edges = [(position[source], position[target]) for source, target in graph.edges()]
    weighted = any("weight" in edge or "value" in edge for *_, edge in graph.edges(data=True))
    return Drawing(
        names_from_labels([str(node) for node in graph], labels),
        np.array(edges, dtype=np.int64).reshape(-1, 2),
        graph.is_directed() if states_direction else None,
        [WEIGHTS_IGNORED] * weighted,
    )
