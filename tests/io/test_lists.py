"""Tables that list cells: read right or refused, never misread."""

import os
import warnings

import numpy as np
import pandas as pd
import pytest

import qdc
from tests.io.test_files import read

CROSS = [[0, 0.1, 0], [0.1, 0.6, 0.1], [0, 0.1, 0]]
FRAME = pd.DataFrame({"x": [10, 11, 12, 13], "p": [0.2, 0.4, 0.3, 0.1]})
BY_X = ([0.2, 0.4, 0.3, 0.1], (10,))
LISTS = {
    "sparse": ("x,y,p\n0,1,0.1\n1,0,0.1\n1,1,0.6\n1,2,0.1\n2,1,0.1\n", CROSS, (0, 0)),
    "stencil": ("dx,dy,p\n-1,0,0.1\n0,-1,0.1\n0,0,0.6\n0,1,0.1\n1,0,0.1\n", CROSS, (-1, -1)),
    "sorted by mass": (FRAME.sort_values("p").to_csv(), *BY_X),
    "reversed": (FRAME[::-1].to_csv(), *BY_X),
    "filtered": (FRAME[FRAME.p != 0.3].to_csv(), [0.2, 0.4, 0, 0.1], (10,)),
    "shuffled ids": (FRAME.assign(id=[7, 2, 9, 4])[["id", "x", "p"]].to_csv(index=False), *BY_X),
    "bins": ("left,right,count\n2,3,5\n0,1,7\n1,2,9\n", [7, 9, 5], (0.5,)),
    "count first": ("count,x\n2,10\n4,11\n3,12\n1,13\n", [2, 4, 3, 1], (10,)),
    "masses first": (FRAME[["p", "x"]].to_csv(index=False), *BY_X),
    "notes": (FRAME.assign(comment=["a, b", "", "peak at 12", "z"]).to_csv(index=False), *BY_X),
    "a Series": ("x,0\n3,10\n4,30\n5,20\n", [10, 30, 20], (3,)),
    "value counts": (pd.Series([5, 6, 6, 7]).value_counts().to_csv(), [1, 2, 1], (5,)),
    "R": ("rownames,x,n\n1,10,4\n2,11,9\n3,12,2\n", [4, 9, 2], (10,)),
    "unknown names": ("Masse [kg],Ort\n0.137,3\n0.5119,2\n0.31,1\n", [0.31, 0.5119, 0.137], (1,)),
    "no neighbours": ("x,p\n0,1\n0.5,2\n1.25,3\n", [1, 0, 2, 0, 0, 3], (0,)),
    "a name that is a number": ('"1","mass"\n4,0.25\n5,0.75\n', [0.25, 0.75], (4,)),
    "pandas' numbered columns": (
        "0,1\n0.1,0.2\n0.3,0.15\n0.05,0.2\n",
        [[0.1, 0.2], [0.3, 0.15], [0.05, 0.2]],
        (),
    ),
}


@pytest.mark.parametrize("name", LISTS)
def test_a_list_of_cells(name, tmp_path):
    text, masses, origin = LISTS[name]
    with warnings.catch_warnings(action="error"):
        found = read(tmp_path, text)
    assert np.array_equal(found.masses, masses) and found.origin == origin


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("x;n\n1;1.025\n2;3.512\n3;498\n", "decimals or for thousands"),
        ("foo,bar\n2,10\n4,11\n3,12\n1,13\n5,9\n", r"any of the columns \['foo', 'bar'\]"),
        ("Jan,Feb,Mar\n0.137,0.2,0.31\n0.4113,0.5,0.6\n0.71,0.83,0.9\n", "layout matrix"),
        ("0,1,0.1\n1,0,0.1\n1,1,0.6\n1,2,0.1\n2,1,0.1\n", "layout coordinates"),
        ("left,right,count\n0,1,5\n1,3,7\n", "differ in width"),
        ("x,p\n0,0.5\n1,none at all\n2,0.25\n", "line 3"),
    ],
)
def test_a_table_that_is_not_understood_is_never_a_matrix(text, message, tmp_path):
    with pytest.raises(qdc.InputError, match=message):
        read(tmp_path, text)


def test_a_column_is_picked_by_name(tmp_path):
    (tmp_path / "d.csv").write_text("x,prior,posterior\n1,0.25,0.1\n2,0.75,0.9\n")
    assert qdc.read(f"{tmp_path}/d.csv:prior").masses.tolist() == [0.25, 0.75]


def test_what_may_shift_a_density_is_warned_of(tmp_path):
    with pytest.warns(qdc.QdcWarning, match="header that pandas gives"):
        read(tmp_path, pd.Series([0.25, 0.5, 0.25]).to_csv(index=False))
    noise = read(tmp_path, '"","fit"\n"1",0.2\n"2",0.5\n"3",0.3\n')
    with pytest.warns(qdc.QdcWarning, match="not taken as offsets"):
        assert qdc.compile([1], noise).run().mean == pytest.approx(0.1)


def random_table(random):
    """The text, whether it has a header, and the mass at each position."""
    axes = random.integers(1, 4)
    shape = random.integers(2, [12, 7, 4][axes - 1], axes)
    step = random.choice([1, 1, 2, 0.5, 0.1, 0.25], axes)
    points = (np.argwhere(np.ones(shape)) + random.integers(-6, 20, axes)) * step
    if random.random() < 0.5:
        points = points[np.sort(random.permutation(len(points))[: max(axes + 2, len(points) // 2)])]
    masses = [random.random(len(points)), random.integers(1, 60, len(points))][random.integers(2)]
    masses = masses.round(random.choice([3, 17])) + (masses < 1e-3)
    names = [["x", "y", "z"], ["east", "north", "up"], ["dx", "dy", "dz"]][random.integers(3)][
        :axes
    ]
    frame = pd.DataFrame(points.round(9) if (step % 1).any() else points.astype(int), columns=names)
    frame.insert(
        random.choice([axes, axes, 0]), random.choice(["p", "count", "mass", "weight"]), masses
    )
    others = {
        "id": random.permutation(len(frame)) + 1,
        "note": random.choice(["ok", "edge case"], len(frame)),
        "stderr": random.random(len(frame)),
    }
    for name in (name for name in others if random.random() < 0.2):
        frame.insert(0 if name == "id" else len(frame.columns), name, others[name])
    frame = frame.iloc[random.permutation(len(frame))] if random.random() < 0.5 else frame
    header = bool(random.random() < 0.6)
    text = frame.to_csv(index=random.random() < 0.3, header=header, sep=random.choice([",", "\t"]))
    return (
        text,
        header,
        dict(zip(map(tuple, points.round(6).tolist()), masses.tolist(), strict=True)),
    )


def test_random_tables_are_read_right_or_refused(tmp_path):
    read_right = 0
    for seed in range(int(os.environ.get("QDC_FUZZ", 1000))):
        text, header, wanted = random_table(np.random.default_rng(seed))
        try:
            with warnings.catch_warnings(record=True) as caught:
                warnings.simplefilter("always")
                found = read(tmp_path, text)
        except qdc.InputError:
            assert not header, text
            continue
        if not found.origin:  # a square table of whole numbers is a matrix, but never quietly
            assert not header and caught and text.count("\n") <= len(found.masses.T), text
            continue
        cells = np.argwhere(found.masses)
        places = map(tuple, (found.origin + cells * found.spacing).round(6).tolist())
        assert dict(zip(places, found.masses[tuple(cells.T)].tolist(), strict=True)) == wanted, text
        read_right += 1
    assert read_right > 550


def test_random_matrices_are_read_right_or_refused(tmp_path):
    refused = 0
    for random in map(np.random.default_rng, range(300)):
        masses = random.random(random.integers(2, 12, 2)).round(random.choice([2, 4, 17]))
        text = pd.DataFrame(masses).to_csv(index=random.random() < 0.3, header=True)
        text = text if text[0] == "," or random.random() < 0.5 else text.split("\n", 1)[1]
        try:
            assert np.array_equal(read(tmp_path, text).masses, masses), text
        except qdc.InputError:
            refused += 1
    assert refused < 20
