import shutil
from pathlib import Path

import networkx as nx
import numpy as np
import pandas as pd
import pytest
from scipy import sparse

from leaklab.campaigns import replay
from leaklab.campaigns.readers.variables import Variables
from leaklab.campaigns.spec.file import open_campaign
from leaklab.defenses.errors import InputError
from support.campaigns import quiet_run
from support.cells import plan_for
from support.graph_files import links, spelled

PAW = nx.Graph([(1, 2), (2, 3), (3, 1), (3, 4)])
VALUES = [[0.1, 2.0], [1 / 3, -4.0], [5.0, 6e-9], [7.0, 8.0]]


def source_of(**campaign):
    return plan_for(campaign).cells[0].source


def path_of(table, key, value):
    return Path(open_campaign({table: {key: value}}).tables[table][key])


@pytest.mark.parametrize(
    "network",
    [
        PAW,
        {"path": PAW, "weights": "metropolis"},
        nx.to_numpy_array(PAW),
        nx.to_numpy_array(PAW).tolist(),
        nx.to_scipy_sparse_array(PAW, format="lil"),
        nx.to_pandas_adjacency(PAW),
        nx.to_pandas_edgelist(PAW),
        list(PAW.edges),
    ],
)
def test_a_network_may_be_a_graph_a_matrix_a_frame_or_a_list(network):
    assert links(source_of(network=network).network.graph) == spelled("1-2 2-3 3-1 3-4")


def test_a_graph_keeps_its_direction_names_and_weights():
    graph = nx.DiGraph()
    nx.add_cycle(graph, [(0, 0), "# a, b", 2.5], weight=0.25)
    graph.add_weighted_edges_from((node, node, 0.75) for node in graph)
    network = source_of(network={"path": graph, "weights": "file"}).network
    assert network.graph.names == ("(0, 0)", "# a, b", "2.5")
    assert np.array_equal(network.matrix().toarray(), nx.to_numpy_array(graph).T)


@pytest.mark.parametrize(
    "secrets",
    [
        VALUES,
        np.asfortranarray(VALUES),
        pd.DataFrame(VALUES),
        pd.DataFrame(VALUES, index=[1, 2, 3, 4], columns=["load", "price"])[::-1],
        {"path": dict(zip("1234", VALUES, strict=True))},
    ],
)
def test_secrets_may_be_a_list_an_array_a_frame_or_a_dict(secrets):
    law = source_of(network=PAW, secrets=secrets).law
    assert law.draw(1, 4, np.random.default_rng(0)).values[0].tolist() == VALUES


def test_a_recording_s_arrays_keep_their_names_and_types():
    states = np.arange(24, dtype=np.float32).reshape(2, 3, 4)
    saved = Variables.open(path_of("recording", "history", {"X": states, "W": sparse.eye_array(4)}))
    assert saved["X"].dtype == np.float32
    assert np.array_equal(saved["X"], states)
    assert np.array_equal(saved["W"], np.eye(4))
    assert np.array_equal(
        Variables.open(path_of("recording", "history", list(states)))["X"], states
    )
    packets = pd.DataFrame({"trial": [1, 2], "sender": ["a", "b"], "x0": [0.1, np.nan]})
    assert pd.read_csv(path_of("recording", "packets", packets)).equals(packets)


def test_a_history_of_open_consensus_given_as_arrays_discloses_its_secrets(tmp_path):
    mixing = np.eye(4) - nx.laplacian_matrix(PAW).toarray() / 4
    secrets = np.random.default_rng(0).uniform(-1, 1, (6, 4))
    states = np.stack([secrets @ np.linalg.matrix_power(mixing, k) for k in range(5)], axis=1)
    campaign = {
        "recording": {"history": {"X": states, "S": secrets, "W": mixing}},
        "observation": {"kind": "all-links"},
        "alpha": [1e-6],
    }
    assert quiet_run(tmp_path, campaign).results["estimate"].max() == 1


def test_the_bytes_depend_on_the_content_alone():
    matrix = nx.to_numpy_array(PAW)
    alike = [
        (matrix, np.asfortranarray(matrix)),
        (sparse.coo_array(matrix), sparse.csc_matrix(matrix)),
        ({"A": matrix, "n": 4}, {"n": 4, "A": matrix}),
    ]
    for one, other in alike:
        first = path_of("network", "path", one).read_bytes()
        assert first == path_of("network", "path", other).read_bytes()
    assert path_of("network", "path", matrix) != path_of("network", "path", 2 * matrix)


def test_the_same_objects_carry_on_a_run_that_replays_without_them(tmp_path):
    def campaign(values):
        return {"network": PAW.copy(), "secrets": np.array(values), "adversary": ["l-guess"]}

    quiet_run(tmp_path, campaign(VALUES), trials=8)
    assert set(quiet_run(tmp_path, campaign(VALUES), trials=16).results["trials"]) == {16}
    with pytest.raises(InputError, match=r"contents of secrets\.path"):
        quiet_run(tmp_path, campaign(VALUES[::-1]), trials=16)
    tables = open_campaign(campaign(VALUES)).tables
    for table in ("network", "secrets"):
        shutil.rmtree(Path(tables[table]["path"]).parent)
    assert replay(tmp_path).stored


@pytest.mark.parametrize(
    ("network", "cause"),
    [
        (nx.Graph([(1, "1")]), "spelled alike"),
        (nx.Graph([(1, 2, {"weight": "heavy"})]), "from 1 to 2 weighs 'heavy'"),
        (object(), "does not make an array"),
        (np.ones((3, 4, 5)), r"shape \(3, 4, 5\)"),
        (np.full((4, 4), np.nan), "row 1, column 1"),
    ],
)
def test_an_object_that_is_no_network_is_refused_with_the_cause(network, cause):
    with pytest.raises(InputError, match=cause):
        source_of(network=network)
