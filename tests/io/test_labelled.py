import numpy as np
import pandas as pd
import pytest
import xarray as xr

import qdc

PAIRS = pd.MultiIndex.from_tuples([(5, 0.5), (6, 0), (5, 0)], names=["x", "v"])
LABELLED = {
    "value counts": (pd.Series([100, 101, 101, 102, 102, 102]).value_counts(), [101 + 1 / 3]),
    "bins": (pd.cut(pd.Series([0.5, 1.5, 1.6]), [0, 1, 2]).value_counts(), [3.5 / 3]),
    "two levels": (pd.Series([1, 1, 2], PAIRS), [5.25, 0.125]),
    "a list": (pd.DataFrame({"p": [3, 1], "note": ["a", "b"], "x": [8, 4]}), [7]),
    "an indexed list": (pd.DataFrame({"x": [8, 4], "p": [3, 1]}).set_index("x"), [7]),
    "a matrix": (pd.DataFrame([[1, 0], [0, 3]], [20, 10], [1.5, 2.5]), [12.5, 2.25]),
    "a plain matrix": (pd.DataFrame([[1, 0], [0, 3]]), [0.75, 0.75]),
    "nullable": (pd.Series([1, 3], [4, 5], dtype="Int64"), [4.75]),
    "an array": (xr.DataArray([1, 2, 1], coords={"x": [100, 102, 104]}), [102]),
    "falling": (xr.DataArray([1, 0, 3], coords={"x": [104, 102, 100]}), [101]),
}


@pytest.mark.parametrize("name", LABELLED)
def test_labels_are_coordinates(name):
    state, mean = LABELLED[name]
    assert qdc.compile(state, np.ones((1,) * len(mean))).run().mean == pytest.approx(mean)


@pytest.mark.parametrize("dims", [("y", "x"), ("dy", "dx")])
def test_axes_are_matched_by_name(dims):
    state = xr.DataArray(np.ones((1, 1)), coords={"x": [10], "y": [20]})
    noise = xr.DataArray([[0, 1]], coords={dims[0]: [5], dims[1]: [0, 1]})
    assert qdc.compile(state, noise).run().mean == pytest.approx([11, 25])
    with pytest.raises(qdc.InputError, match="only partly"):
        qdc.compile(state, noise.rename({dims[1]: "z"}))


def test_labels_that_are_no_coordinates_are_never_dropped_quietly():
    with pytest.warns(qdc.QdcWarning, match="not numbers"):
        qdc.compile(pd.Series([1, 2], ["a", "b"]), [1])
    with pytest.raises(qdc.InputError, match="no coordinates for"):
        qdc.compile(xr.DataArray(np.eye(2), {"x": [1, 2]}, ["x", "y"]), [[1]])


@pytest.mark.parametrize("shape", [(3,), (3, 2)])
def test_a_result_goes_out_and_comes_back(shape):
    grid = qdc.Grid(shape, 100, 0.5, ["east", "north"][: len(shape)])
    still = np.ones((1,) * len(shape))
    result = qdc.compile(np.random.default_rng(0).random(shape), still, grid=grid).run()
    assert result.to_xarray().dims == tuple(result.to_pandas().index.names) == grid.names
    for labelled in (result.to_pandas(), result.to_xarray()):
        again = qdc.compile(labelled, still).run()
        assert again.grid == grid and np.allclose(again.masses, result.masses)
