"""Files as people save them give the clean file's density, or a message that names the line."""

import json
import re

import numpy as np
import pytest
from scipy import io, sparse

import qdc

MATRIX = np.array([[0.01, 0.2, 0.003], [0.1, 0.4, 0.05]])
CLEAN = {
    "column": ("0.05\n0.25\n0.001\n", [0.05, 0.25, 0.001], (), ()),
    "row": ("0.05,0.25,0.001\n", [0.05, 0.25, 0.001], (), ()),
    "matrix": ("0.01,0.2,0.003\n0.1,0.4,0.05\n", MATRIX, (), ()),
    "coordinates": ("x,mass\n-0.5,0.25\n0.0,0.5\n0.5,0.001\n", [0.25, 0.5, 0.001], (-0.5,), (0.5,)),
    "two coordinates": (
        "east,north,mass\n1,0.5,0.4\n0,-2,0.01\n0,0.5,0.2\n0,3,0.003\n1,-2,0.1\n1,3,0.05\n",
        MATRIX,
        (0, -2),
        (1, 2.5),
    ),
}
FRAMED = "0,10,20,30\n100,.1,.2,.1\n105,.2,.4,.2\n110,.1,.2,.1\n"
HABITS = {
    "clean": lambda t: t,
    "semicolons": lambda t: t.replace(",", ";"),
    "decimal commas": lambda t: t.replace(",", ";").replace(".", ","),
    "quoted decimal commas": lambda t: re.sub(
        r"-?\d+\.\d+", lambda m: f'"{m[0]}"'.replace(".", ","), t
    ),
    "tabs": lambda t: t.replace(",", "\t"),
    "tabs and decimal commas": lambda t: t.replace(",", "\t").replace(".", ","),
    "spaces": lambda t: re.sub(r"(?m)^|,", "   ", t),
    "comma and space": lambda t: t.replace(",", ", "),
    "CRLF": lambda t: t.replace("\n", "\r\n"),
    "upper case": str.upper,
    "another language": lambda t: t.replace("mass", "Pravděpodobnost").replace("x,", "位置,"),
    "title": lambda t: "Prior, flight 7 (2024-05-01)\n\n" + t,
    "short title": lambda t: "Step 12\n" + t,
    "comments": lambda t: "# made by savetxt 2.0\n" + t + "# end\n",
    "blank rows": lambda t: "\n" + t.replace("\n", "\n\n"),
    "trailing separators": lambda t: t.replace("\n", ",,\n") + ",,\n",
    "quoted": lambda t: re.sub(r"[^,\n]+", r'"\g<0>"', t),
    "exponents": lambda t: t.replace("0.001", "1E-3").replace("0.003", "3.0e-003"),
    "Unicode minus": lambda t: t.replace("0.001", "1e-3").replace("-", "\N{MINUS SIGN}"),
    "units": lambda t: t.replace("mass\n", "mass\nm,-\n"),
    "fenced": lambda t: f"```csv\n{t}```\n",
    "brackets for negatives": lambda t: re.sub(r"-([\d.]+)", r"(\1)", t),
    "no last newline": str.rstrip,
}


def read(tmp_path, text, encoding="utf-8", name="d.csv", **options):
    (tmp_path / name).write_bytes(text.encode(encoding))
    return qdc.read(tmp_path / name, **options)


@pytest.mark.parametrize("habit", HABITS)
@pytest.mark.parametrize("form", CLEAN)
def test_a_table_saved_in_any_way(form, habit, tmp_path):
    text, masses, origin, spacing = CLEAN[form]
    for encoding in ("utf-8", "utf-8-sig", "utf-16"):
        found = read(tmp_path, HABITS[habit](text), encoding)
        assert np.array_equal(found.masses, masses) and (found.origin, found.spacing) == (
            origin,
            spacing,
        )


@pytest.mark.parametrize(
    ("text", "masses"),
    [
        ("Masse\n0,5\n0,25\n", [0.5, 0.25]),
        ("p\n1.234,5;\n2;\n", [1234.5, 2]),
        ("a,b,c\n1,2,1\n2,4,2\n1,2,1\n", [[1, 2, 1], [2, 4, 2], [1, 2, 1]]),
        (",0,1,2\n0,0.01,0.2,0.003\n1,0.1,0.4,0.05\n", MATRIX),
        (",0\n0,0.5\n1,0.25\n", [0.5, 0.25]),
        (",x,p\n0,5,0.5\n1,6,0.25\n", [0.5, 0.25]),
        ("# x p\n5 0.5\n6 0.25\n", [0.5, 0.25]),
        ("cell,count\n0,5\n1,12\n", [5, 12]),
        ("-1,0,1\n0.2,0.5,0.3\n", [0.2, 0.5, 0.3]),
        ('"","V1","V2"\n"1",2,1\n"2",3,2\n"3",2,3\n', [[2, 1], [3, 2], [2, 3]]),
        ('"V1" "V2" "V3"\n"1" 0 1 0\n"2" 1 5 3\n', [[0, 1, 0], [1, 5, 3]]),
        ("x,100,105,110\np,0.1,0.4,0.3\n", [0.1, 0.4, 0.3]),
        ("1 2 1;\n4 9 6;\n", [[1, 2, 1], [4, 9, 6]]),
        ("25%\n75%\n", [0.25, 0.75]),
    ],
)
def test_other_shapes_of_table(text, masses, tmp_path):
    assert np.array_equal(read(tmp_path, text).masses, masses)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("0,0.2\n1,0.5\n2,0.3\n", "layout matrix or layout coordinates"),
        ("0,0,0.2\n0,1,0.5\n1,0,0.3\n1,1,0.1\n", "layout matrix or layout coordinates"),
        ("1,5\n7,25\n3,5\n", "line 1.*layout column"),
        ("5,6,7,8\n0.1,0.2,0.3,0.1\n0.3,0.1,0.2,0.1\n0.3,0.2,0.2,0.1\n", "first row runs"),
        ("x,prior,posterior\n100,0.25,0.1\n105,0.5,0.6\n110,0.25,0.3\n", "any of the columns"),
        (FRAMED, "layout matrix or layout coordinates"),
        ("p\n1,5\n2,5\n3,25\n", "layout column"),
        ("x,p\n0,0.2\n1,0.5\n2,0.1\n4.1371,0.3\n", "line 5: uneven spacing"),
        ("x,p\n0,0.2\n1,0.5\n1,0.3\n", "line 4: these coordinates came before"),
        ("x,p\n,0.2\n1,0.5\n2,0.3\n", "line 2: a cell is empty"),
        ("x,p\n0,\n1,\n", "the column 'p' is empty"),
        ("0.1,0.2\n0.3\n", "line 2 has 1 numbers"),
        ("NaN\n0.5\n0.5\n", "line 1: 'NaN'"),
        ("O.25\n0.5\n", "line 1: 'O.25'"),
        ("about 0.25\n0.5\n", "line 1: 'about'"),
        ('0.5\n""\n0.5\n', "line 2: a cell is empty"),
        ("0.5\n0.5\nTotal\n", "line 3: 'Total'"),
        ("0.5\n-0.2\n", "line 2: the mass -0.2"),
        ("12\n1.500\n7\n", "line 2.*thousands"),
        ("", "no line holds numbers"),
    ],
)
def test_a_doubtful_table_is_refused(text, message, tmp_path):
    with pytest.raises(qdc.InputError, match=message):
        read(tmp_path, text)


def test_a_data_frames_row_numbers_are_no_offsets(tmp_path):
    assert qdc.compile(
        [1], read(tmp_path, ",0\n0,0.25\n1,0.5\n2,0.25\n")
    ).run().mean == pytest.approx(0)


@pytest.mark.parametrize(
    ("text", "message"),
    [("0,1,2,3\n0,5,3,1\n1,2,1,0\n", "like labels"), ("0.1\n0.2\n\n0.4\n", "before line 4")],
)
def test_a_table_that_may_be_shifted_gets_a_warning(text, message, tmp_path):
    with pytest.warns(qdc.QdcWarning, match=message):
        read(tmp_path, text)


def test_the_layout_settles_a_table(tmp_path):
    assert read(tmp_path, FRAMED, layout="coordinates").origin == (100, 10)
    shapes = [
        read(tmp_path, "0,2\n1,5\n2,3\n", layout=layout).masses.shape
        for layout in ("matrix", "coordinates")
    ]
    assert shapes == [(3, 2), (3,)]
    assert read(tmp_path, "1,5\n7,25\n", layout="column").masses.tolist() == [1.5, 7.25]


def test_coordinates_give_the_grid_and_the_offsets(tmp_path):
    state = read(tmp_path, "range,p\n10,1\n10.5,0\n11,0\n")
    result = qdc.compile(state, read(tmp_path, "w,p\n0.5,1\n1,3\n"), boundary="same").run()
    assert result.grid == qdc.Grid(3, 10, 0.5, "range") and np.allclose(
        result.masses, [0, 0.25, 0.75]
    )
    with pytest.raises(qdc.InputError, match=r"spacing is 1, but the state's is 0\.5"):
        qdc.compile(state, read(tmp_path, "w,p\n0,1\n1,3\n"))
    with pytest.raises(qdc.InputError, match="no whole number of cells"):
        qdc.compile(state, read(tmp_path, "w,p\n0.25,1\n0.75,3\n"))


def test_binary_files_keep_their_axis_order(tmp_path):
    cube = np.arange(24.0).reshape(2, 3, 4)
    np.save(tmp_path / "a.npy", np.asfortranarray(cube))
    np.savez_compressed(tmp_path / "a.npz", cube=cube, other=[1])
    variables = {
        "cube": cube,
        "row": [[1, 2]],
        "column": [[1], [2]],
        "thin": sparse.csc_array(MATRIX),
        "note": "hi",
    }
    io.savemat(tmp_path / "a.mat", variables, do_compression=True)
    for name in ("a.npy", "a.npz:cube", "a.mat:cube"):
        assert np.array_equal(qdc.read(f"{tmp_path}/{name}").masses, cube)
    assert [
        qdc.read(f"{tmp_path}/a.mat:{name}").masses.shape for name in ("row", "column", "thin")
    ] == [(2,), (2,), (2, 3)]
    with pytest.raises(qdc.InputError, match=r"'cube', 'other'.*FILE:NAME"):
        qdc.read(tmp_path / "a.npz")


def test_matlabs_ascii_form(tmp_path):
    assert read(tmp_path, "   2.5e-01   7.5e-01\n", name="a.mat").masses.tolist() == [0.25, 0.75]


def test_json(tmp_path):
    assert np.array_equal(
        read(tmp_path, json.dumps(MATRIX.tolist()), "utf-16", "a.json").masses, MATRIX
    )
    found = read(tmp_path, '{"masses": ["1", 2], "origin": -3, "spacing": 2}', name="a.json")
    assert (found.masses.tolist(), found.origin, found.spacing) == ([1, 2], (-3,), (2,))
    assert read(tmp_path, '{"-1": 1, "0": 2}', name="a.json").origin == (-1,)


def test_files_that_cannot_be_read_say_why(tmp_path):
    np.save(tmp_path / "pickled.npy", np.array([{}]))
    np.save(tmp_path / "cut.npy", np.ones(100))
    (tmp_path / "cut.npy").write_bytes((tmp_path / "cut.npy").read_bytes()[:-8])
    (tmp_path / "new.mat").write_bytes(b"MATLAB 7.3 MAT-file".ljust(512))
    (tmp_path / "book.xlsx").write_bytes(b"PK\x03\x04")
    causes = {
        "pickled.npy": "object",
        "cut.npy": "damaged",
        "new.mat": "damaged",
        "book.xlsx": "damaged",
        "no.csv": "No such",
    }
    for name, message in causes.items():
        with pytest.raises(qdc.InputError, match=message):
            qdc.read(tmp_path / name)
