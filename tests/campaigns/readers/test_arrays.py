import gzip
import struct
import tracemalloc
import zipfile
import zlib

import h5py
import numpy as np
import pytest
from scipy import io, sparse

from leaklab.campaigns.readers import files
from leaklab.campaigns.readers.unpacking import dense
from leaklab.campaigns.readers.variables import Variables
from leaklab.defenses.errors import InputError
from support.graph_files import links, read, save_v73, spelled

RING = np.roll(np.eye(3), 1, axis=1)
MAT_HEADER = b"MATLAB 5.0 MAT-file".ljust(124) + b"\0\1IM"


def test_version_7_3_gives_what_scipy_gives_for_version_5(tmp_path):
    cube, band = np.arange(24.0).reshape(2, 3, 4), sparse.csc_array(np.eye(2, 3, 1))
    cells = np.empty((1, 2), object)
    cells[0] = [np.ones((1, 2)), np.zeros((1, 3))]
    same = {"X": cube, "run": {"W": band, "name": "ring"}}
    io.savemat(tmp_path / "old.mat", same | {"C": cells})
    save_v73(tmp_path / "new.mat", same | {"C": list(cells[0])})
    for name in ("old.mat", "new.mat"):
        found = Variables.open(tmp_path / name).readable
        assert set(found) == {"X", "run.W", "run.name", "C"}
        assert np.array_equal(found["X"], cube)
        assert np.array_equal(dense(name, found["run.W"]), np.eye(2, 3, 1))
        assert found["run.name"].tolist() == ["ring"]
        assert [cell.tolist() for cell in found["C"][0]] == [[[1, 1]], [[0, 0, 0]]]


def test_of_several_matrices_the_variable_is_asked_for(tmp_path):
    path = tmp_path / "all.npz"
    np.savez(path, A=RING, B=RING.T, X=np.zeros((5, 6, 3)))
    with pytest.raises(InputError, match=r"A, B.*network\.variable"):
        read(path)
    with pytest.raises(InputError, match=r"no variable W .*A \(3, 3\)"):
        read(path, variable="W")
    file = read(path, variable="B")
    assert links(file.graph) == spelled("2>1 3>2 1>3")
    assert "Ignored: A, X." in " ".join(file.notes) and "Warning" not in " ".join(file.notes)


def test_a_table_of_branches_in_a_struct_gives_its_first_two_columns(tmp_path):
    branch = np.c_[[1, 2, 3, 4, 1], [2, 3, 4, 1, 3], np.full((5, 11), 0.05)]
    io.savemat(tmp_path / "grid.mat", {"mpc": {"bus": np.ones((4, 13)), "branch": branch}})
    np.savetxt(tmp_path / "branch.csv", branch, "%g", ",")
    for file in (read(tmp_path / "grid.mat", variable="mpc.branch"), read(tmp_path / "branch.csv")):
        assert links(file.graph) == spelled("1-2 2-3 3-4 4-1 1-3")
        assert "Warning" not in " ".join(file.notes)


def mat_with_bad_text(path):
    """Octave gives the bytes of a char matrix with accents as its width."""
    io.savemat(path, {"labels": np.array(["abc", "def"]), "W": RING})
    path.write_bytes(path.read_bytes().replace(b"adbecf", "\xe9\xfc12".encode()))


def v73_with_a_huge_variable(path):
    save_v73(path, {"W": RING})
    with h5py.File(path, "a") as file:
        file.create_dataset("labels", (10**5, 10**5), "f8", compression="gzip")


@pytest.mark.parametrize(
    ("name", "write", "cause"),
    [
        ("a.mat", mat_with_bad_text, "in labels"),
        ("a.mat", v73_with_a_huge_variable, "limit"),
        ("a.npz", lambda path: np.savez(path, labels={"a": 1}, W=RING), "never unpickled"),
    ],
)
def test_a_variable_that_is_not_used_cannot_make_a_file_unreadable(tmp_path, name, write, cause):
    write(tmp_path / name)
    assert links(read(tmp_path / name).graph) == spelled("1>2 2>3 3>1")
    with pytest.raises(InputError, match=cause):
        read(tmp_path / name, variable="labels")


@pytest.mark.parametrize("axis", [0, 2])
def test_a_stack_of_matrices_is_a_schedule(tmp_path, axis):
    np.save(tmp_path / "stack.npy", np.stack([RING, RING.T], axis))
    graph = read(tmp_path / "stack.npy").graph
    assert [links(graph, n) for n in (0, 1)] == [spelled("1>2 2>3 3>1"), spelled("2>1 3>2 1>3")]


class Toucher:
    def __init__(self, path):
        self.path = path

    def __reduce__(self):
        return self.path.touch, ()


@pytest.mark.parametrize("write", [np.save, np.savez])
def test_nothing_is_unpickled(tmp_path, write):
    with (tmp_path / "W").open("wb") as stream:
        write(stream, np.array([Toucher(tmp_path / "ran")]))
    with pytest.raises(InputError, match="never unpickled"):
        read(tmp_path / "W")
    assert not (tmp_path / "ran").exists()


def npy_header(stream):
    header = {"descr": "<f8", "fortran_order": False, "shape": (9_000, 9_000)}
    np.lib.format.write_array_header_1_0(stream, header)


def huge_npy(path):
    with path.open("wb") as stream:
        npy_header(stream)


def huge_npz(path):
    with zipfile.ZipFile(path, "w") as archive, archive.open("W.npy", "w") as member:
        npy_header(member)


def huge_sparse(path):
    with path.open("wb") as stream:
        sparse.save_npz(stream, sparse.coo_array(([1.0], ([0], [1])), shape=(10**9, 10**9)))


def packed_mat(stated):
    def write(path):
        packed = zlib.compress(struct.pack("<II", 14, stated) + bytes(1 << 25), 1)
        path.write_bytes(MAT_HEADER + struct.pack("<II", 15, len(packed)) + packed)

    return write


def v73(**dataset):
    def write(path):
        with h5py.File(path, "w") as file:
            file.create_dataset("W", dtype="f8", **dataset).attrs["MATLAB_class"] = b"double"

    return write


def stray_index(path):
    with path.open("wb") as stream:
        np.savez(stream, format=b"csr", shape=(2, 2), data=[1.0], indices=[9], indptr=[0, 1, 1])


@pytest.mark.parametrize(
    ("write", "cause"),
    [
        (huge_npy, "limit"),
        (huge_npz, "limit"),
        (huge_sparse, "limit"),
        (packed_mat(2**31), "limit"),
        (packed_mat(64), "larger than it says"),
        (v73(shape=(10**5, 10**5), compression="gzip"), "limit"),
        (v73(shape=(2, 2), maxshape=(None, None), chunks=(10**4, 10**4)), "limit"),
        (v73(shape=(2, 2), external="elsewhere.bin"), "another file"),
        (stray_index, "not a readable .npz"),
        (lambda path: path.write_bytes(gzip.compress(b"1 2\n" * 2**23, 1)), "unpacks to more"),
        (lambda path: path.write_bytes(MAT_HEADER + b"\x0e\0\0\0\xff"), "not a readable .mat"),
    ],
)
def test_an_oversized_or_damaged_file_is_refused_in_little_memory(
    tmp_path, monkeypatch, write, cause
):
    monkeypatch.setattr(files, "MOST_UNPACKED", 2**24)
    write(tmp_path / "W")
    tracemalloc.start()
    try:
        with pytest.raises(InputError, match=cause):
            read(tmp_path / "W")
        assert tracemalloc.get_traced_memory()[1] < 2**23
    finally:
        tracemalloc.stop()
