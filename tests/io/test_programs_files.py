"""Files from Octave, MATLAB and spreadsheets, and our own."""

import io
import struct

import h5py
import numpy as np
import openpyxl
import pytest
from scipy.io import savemat

import qdc
from tests.io.test_files import MATRIX, read

OCTAVE = """# Created by Octave 8.4.0, Mon Jan 01 2024
# name: P
# type: matrix
# rows: 2
# columns: 3
 0.01 0.2 0.003
 0.1 0.4 0.05


# name: S
# type: sparse matrix
# nnz: 2
# rows: 3
# columns: 3
1 1 0.25
3 2 0.75


# name: C
# type: matrix
# ndims: 3
 2 1 2
 1
 2
 3
 4
"""


@pytest.mark.parametrize("name", ["d.txt", "d.mat"])
def test_octaves_text(name, tmp_path):
    with pytest.raises(qdc.InputError, match=r"\['P', 'S', 'C'\].*FILE:NAME"):
        read(tmp_path, OCTAVE, name=name)
    full, sparse, cube = (qdc.read(f"{tmp_path}/{name}:{own}").masses for own in "PSC")
    assert np.array_equal(full, MATRIX) and cube.tolist() == [[[1, 3]], [[2, 4]]]
    assert sparse.tolist() == [[0.25, 0, 0], [0, 0, 0], [0, 0.75, 0]]


def element(kind, data):
    return struct.pack("<II", kind, len(data)) + data + bytes(-len(data) % 8)


def matrix(matlab_class, *parts):
    return element(14, element(6, struct.pack("<II", matlab_class, 0)) + b"".join(parts))


def bytes_named(name):
    return matrix(
        9, element(5, struct.pack("<ii", 1, 8)), element(1, name), element(2, bytes(range(8)))
    )


def mat_file(variables, *elements):
    savemat(stream := io.BytesIO(), variables)
    return stream.getvalue() + b"".join(elements)


def test_matlabs_hidden_workspace_is_no_density(tmp_path):
    (tmp_path / "f.mat").write_bytes(mat_file({"note": "text"}, bytes_named(b"")))
    with pytest.raises(qdc.InputError, match="no numeric array"):
        qdc.read(tmp_path / "f.mat")


def test_an_array_beside_an_object(tmp_path):
    texts = (element(1, text) for text in (b"when", b"MCOS", b"datetime"))
    opaque = matrix(17, *texts, bytes_named(b""))
    (tmp_path / "o.mat").write_bytes(mat_file({"P": MATRIX}, opaque, bytes_named(b"")))
    assert np.array_equal(qdc.read(tmp_path / "o.mat").masses, MATRIX)


def test_version_7_3(tmp_path):
    with h5py.File(tmp_path / "new.mat", "w", userblock_size=512) as file:
        for name, values, kind in [
            ("P", MATRIX, b"double"),
            ("row", [[1, 2]], b"single"),
            ("s", [[65]], b"char"),
        ]:
            file.create_dataset(name, data=np.transpose(values)).attrs["MATLAB_class"] = np.bytes_(
                kind
            )
        thin = file.create_group("thin")
        thin.attrs.update(MATLAB_class=np.bytes_(b"double"), MATLAB_sparse=3)
        thin["data"], thin["ir"], thin["jc"] = [0.25, 0.75], [0, 2], [0, 1, 2]
    with (tmp_path / "new.mat").open("r+b") as stream:
        stream.write(b"MATLAB 7.3 MAT-file")
    full, row, sparse = (
        qdc.read(f"{tmp_path}/new.mat:{name}").masses for name in ("P", "row", "thin")
    )
    assert np.array_equal(full, MATRIX) and row.tolist() == [1, 2]
    assert sparse.tolist() == [[0.25, 0], [0, 0], [0, 0.75]]
    with pytest.raises(qdc.InputError, match=r"\['P', 'row', 'thin'\]"):
        qdc.read(tmp_path / "new.mat")


def test_a_workbook(tmp_path):
    book = openpyxl.Workbook()
    for row in (["Prior"], [], [None, "x", "p", "note"], [None, 5, 1.025, "a"], [None, 6, 498]):
        book.active.append(row)
    book.save(tmp_path / "one.xlsx")
    found = qdc.read(tmp_path / "one.xlsx")
    assert (found.masses.tolist(), found.origin, found.names) == ([1.025, 498], (5,), ("x",))
    other = book.create_sheet("run 2")
    for row in MATRIX.tolist():
        other.append(row)
    book.save(tmp_path / "two.xlsx")
    with pytest.raises(qdc.InputError, match="sheets"):
        qdc.read(tmp_path / "two.xlsx")
    assert qdc.compile(f"{tmp_path}/two.xlsx:run 2", [[1]]).run().masses == pytest.approx(
        MATRIX / MATRIX.sum()
    )


@pytest.mark.parametrize("names", ["1,2", "p,mass", "id,count", "left,right", "θ,x0"])
@pytest.mark.parametrize("ending", ["mat", "npz", "csv"])
@pytest.mark.parametrize("shape", [(1, 5), (3, 1), (2, 2)])
def test_our_own_results_read_back_as_they_were(shape, ending, names, cli):
    state = np.arange(1.0, 1 + np.prod(shape)).reshape(shape)
    np.save("s.npy", state)
    flags = ("--noise", "point([0, 0])", "--origin", "3,4", "--names", names, "-O", 1)
    assert cli("run", "--state", "s.npy", *flags, "-o", f"r.{ending}")[0] == 0
    found = qdc.read(f"r.{ending}")
    assert found.masses == pytest.approx(state)
    assert (found.origin, found.names) == ((3, 4), tuple(names.split(",")))


def test_single_precision_in_either_byte_order():
    assert qdc.diffuse(np.array([1, 2, -1e-8], ">f4"), [1]) == pytest.approx([1, 2, 0])
