"""Reading Pajek's .net files.

networkx is not used, because it reads only the first section of links, silently skips *Edgeslist
and *Arcslist, and merges nodes that share a label.
"""

import re
from pathlib import Path

import numpy as np

from .....defenses.errors import InputError
from .....defenses.graphs.graph import numbered_names
from ...names import names_from_labels
from ..matrix import graph_in_entries
from ..raw_graph import RawGraph, as_weight, check_size

_LINK_SECTIONS = ("*edges", "*arcs", "*edgeslist", "*arcslist", "*matrix")
_OTHER_SECTIONS = ("*network", "*partition", "*vector", "*permutation", "*cluster")
_WORD = re.compile(r'"[^"]*"|\S+')


def read_pajek(text: str, path: Path) -> RawGraph:
    """Read the network in the text of a Pajek file, with all its sections of links."""
    labels: list[str] = []
    links: dict[str, list[tuple[int, int, float]]] = {section: [] for section in _LINK_SECTIONS}
    section, matrix_rows = "", 0
    for number, line in enumerate(text.split("\n"), 1):
        words = _WORD.findall(line)
        if not words or words[0].startswith(("%", "#")):
            continue
        place = f"{path}, line {number}"
        if words[0].startswith("*"):
            section = words[0].lower()
            if section in _OTHER_SECTIONS and labels:
                break
            if section == "*vertices":
                labels = [""] * _vertex_count(words, place)
            elif section not in _LINK_SECTIONS + _OTHER_SECTIONS:
                raise InputError(f"{place}: {words[0]} is not a section of a Pajek network.")
        elif section == "*vertices":
            labels[_vertex(words[0], labels, place)] = "".join(words[1:2]).strip('"')
        elif section == "*matrix":
            links[section] += [
                (matrix_rows, *entry) for entry in _nonzero(words, len(labels), place)
            ]
            matrix_rows += 1
        elif section in ("*edgeslist", "*arcslist"):
            source, *targets = (_vertex(word, labels, place) for word in words)
            links[section] += [(source, target, np.nan) for target in targets]
        elif section in links:
            source, target = (_vertex(word, labels, place) for word in [*words, ""][:2])
            links[section].append((source, target, as_weight("".join(words[2:3]))))
    if matrix_rows not in (0, len(labels)):
        raise InputError(f"{path}: *Matrix has {matrix_rows} rows for {len(labels)} vertices.")
    names = names_from_labels(numbered_names(len(labels)), labels)
    both_ways = links["*edges"] + links["*edgeslist"]
    one_way = links["*arcs"] + links["*arcslist"] + links["*matrix"]
    listed = np.array(both_ways + one_way, dtype=np.float64).reshape(-1, 3)
    edges, weights = listed[:, :2].astype(np.int64), listed[:, 2]
    if len(edges) == len(links["*matrix"]):
        return graph_in_entries(path, names, edges, weights)
    is_arc = np.arange(len(edges)) >= len(both_ways)
    return RawGraph(names, edges, is_arc, weights=weights)


def _vertex_count(words: list[str], place: str) -> int:
    if len(words) < 2 or not re.fullmatch(r"[0-9]{1,30}", words[1]):
        raise InputError(f"{place}: *Vertices needs their number, as in *Vertices 20.")
    check_size(place, int(words[1]), 0)
    return int(words[1])


def _vertex(word: str, labels: list[str], place: str) -> int:
    if not (word.isdecimal() and len(word) < 10 and 1 <= int(word) <= len(labels)):
        raise InputError(
            f"{place}: a vertex number from 1 to {len(labels)} is needed, not {word[:60]!r}. "
            "Check the line, and the count after *Vertices."
        )
    return int(word) - 1


def _nonzero(words: list[str], vertices: int, place: str) -> list[tuple[int, float]]:
    try:
        if len(words) == vertices:
            return [(column, float(word)) for column, word in enumerate(words) if float(word)]
    except ValueError:
        pass
    raise InputError(f"{place}: a row of *Matrix needs {vertices} numbers, one for each vertex.")
