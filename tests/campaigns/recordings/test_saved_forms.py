"""The same log, as other programs save it and with the files that stand beside it."""

import numpy as np
import pandas as pd
import pytest
from scipy import io

from support.histories import PATH, consensus, save_as
from support.recordings import SAVERS, everything, refusal, source_of

STATES, SECRETS = consensus(trials=7, rounds=20)
ARRAY_SAVERS = {
    "npy": np.save,
    "npz": np.savez,
    "mat": lambda path, array: io.savemat(path, {"S": array}),
}


def log_with_secrets_in(path, form):
    campaign = save_as(form, path.parent, STATES, SECRETS)
    campaign["recording"]["secrets"] = path
    return campaign | ({"defense": ["none"]} if form == "messages" else {})


def assert_true_secrets(campaign):
    batch = everything(campaign)
    expected = SECRETS[range(7), batch.transcript.targets]
    np.testing.assert_array_equal(batch.truth.values[:, 0], expected)


@pytest.mark.parametrize("form", ["packets", "messages"])
@pytest.mark.parametrize("suffix", ARRAY_SAVERS)
def test_a_lone_array_holds_the_secrets_but_its_trials_never_pass_for_components(
    tmp_path, form, suffix
):
    campaign = log_with_secrets_in(path := tmp_path / f"own.{suffix}", form)
    ARRAY_SAVERS[suffix](path, SECRETS)
    assert_true_secrets(campaign)
    ARRAY_SAVERS[suffix](path, SECRETS.T)
    assert "shape (4, 7), but the log has 7 trials of 4 agents" in refusal(campaign)


@pytest.mark.parametrize("suffix", ["npy", "npz", "mat"])
def test_a_table_of_secrets_beside_a_history_may_be_saved_as_arrays(tmp_path, suffix):
    trial, agent = np.indices(SECRETS.shape).reshape(2, -1)
    table = pd.DataFrame({"trial": trial, "agent": agent, "c0": SECRETS.ravel()})[::-1]
    path = tmp_path / f"own.{suffix}"
    if suffix == "npy":
        np.save(path, table.to_records(index=False))
    else:
        SAVERS[suffix](table, path)
    assert_true_secrets(log_with_secrets_in(path, "history"))


def test_cells_within_cells_are_the_first_axes(tmp_path):
    cells = np.empty(7, object)
    for trial, states in enumerate(STATES):
        cells[trial] = np.empty(len(states), object)
        cells[trial][:] = list(states[..., None])
    io.savemat(tmp_path / "run.mat", {"X": cells, "S": SECRETS, "W": PATH})
    transcript = everything({"recording": {"history": tmp_path / "run.mat"}}).transcript
    np.testing.assert_allclose(transcript.sent[..., 0], STATES[range(7), :, transcript.targets])


def test_a_matlab_file_that_octave_wrote_wrongly_names_the_likely_cause(tmp_path):
    header = b"MATLAB 5.0 MAT-file, written by Octave".ljust(124) + b"\0\1IM"
    (tmp_path / "run.mat").write_bytes(header + b"\1\0\0\0\x08\0\0\0" + bytes(8))
    assert "save double(A)" in refusal({"recording": {"history": tmp_path / "run.mat"}})


@pytest.mark.parametrize("form", ["history", "packets"])
def test_the_notes_on_a_network_file_are_kept_beside_a_log(tmp_path, form):
    campaign = save_as(form, tmp_path, STATES, SECRETS)
    (tmp_path / "path.csv").write_text("source,target\n1,2\n2,3\n3,4\n4,4\n")
    campaign["network"] = {"path": tmp_path / "path.csv", "weights": "metropolis"}
    assert any("Self-loops dropped: 1" in note for note in source_of(campaign).notes)
