"""Reading a network's file in a test, and writing the files that only MATLAB writes."""

import h5py
import numpy as np
from scipy import sparse

from leaklab.campaigns.readers.graphs.reading import read_graph
from leaklab.campaigns.readers.options import GraphOptions


def read(path, directed=None, largest=False, own_weights=False, **options):
    return read_graph(
        path,
        directed=directed,
        largest_component=largest,
        options=GraphOptions(**options),
        own_weights=own_weights,
    )


def links(graph, phase=0):
    return {(graph.names[a], graph.names[b]) for a, b in graph.phases[phase]}


def spelled(text):
    """The text "a>b b-c" is a link from a to b, and links both ways between b and c."""
    found = {tuple(link.replace("-", ">").split(">")) for link in text.split()}
    return found | {tuple(link.split("-")[::-1]) for link in text.split() if "-" in link}


def save_v73(path, variables):
    """As MATLAB's save -v7.3 does. A dict is a struct, and a list is a row of cells."""
    with h5py.File(path, "w", userblock_size=512) as file:
        for name, value in variables.items():
            _store(file, name, value)
    with path.open("r+b") as stream:
        stream.write(b"MATLAB 7.3 MAT-file".ljust(124) + b"\0\2IM")


def _store(parent, name, value):
    if isinstance(value, dict):
        node, kind = parent.create_group(name), "struct"
        for field, inner in value.items():
            _store(node, field, inner)
    elif isinstance(value, list):
        store = parent.file.require_group("#refs#")
        cells = [[_store(store, str(len(store)), cell).ref] for cell in value]
        node, kind = parent.create_dataset(name, data=cells, dtype=h5py.ref_dtype), "cell"
    elif isinstance(value, str):
        node, kind = parent.create_dataset(name, data=np.uint16([[ord(c)] for c in value])), "char"
    elif sparse.issparse(value):
        node, kind, by_column = parent.create_group(name), "double", sparse.csc_array(value)
        node.attrs["MATLAB_sparse"] = np.uint64(value.shape[0])
        node["data"] = by_column.data
        node["ir"], node["jc"] = np.uint64(by_column.indices), np.uint64(by_column.indptr)
    else:
        node, kind = parent.create_dataset(name, data=np.atleast_2d(value).T), "double"
    node.attrs["MATLAB_class"] = np.bytes_(kind)
    return node
