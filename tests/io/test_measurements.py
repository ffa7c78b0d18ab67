"""Files of measurements, as people save them."""

import warnings

import numpy as np
import pytest

import qdc
from qdc.errors import InputError, QdcWarning
from qdc.io.measurements import read_measurements

WANTED = [[1.5, 7], [np.nan, 4], [np.nan, np.nan], [-2, 9]]


def read(tmp_path, text, entries=2, encoding="utf-8"):
    (tmp_path / "seen.csv").write_text(text, encoding)
    return read_measurements(tmp_path / "seen.csv", entries)


@pytest.mark.parametrize(
    "text",
    [
        "1.5,7\n,4\n,\n-2,9\n",
        "x,y\n1.5,7\nNA,4\nnan,NaN\n-2,9\n",
        "t,x,y\n0,1.5,7\n1,,4\n2,,\n3,-2,9\n",
        "0,1.5,7\n0.5,,4\n1,,\n1.5,-2,9\n",
        ",x,y\n0,1.5,7\n1,,4\n2,,\n3,-2,9\n",
        "Zeit;x;y\r\n08:00;1,5;7\r\n08:01;;4\r\n08:02;;\r\n08:03;-2;9\r\n",
        "date\tx\ty\n2030-01-01\t1.5\t7\n2030-01-02\t\t4\n2030-01-03\t\t\n2030-01-04\t-2\t9\n",
        "x,y,note\n1.5,7,fine\n,4,fog\n,,off\n-2,9,fine\n",
        "# a log\n1.5 7\nnan 4\nnan nan\n-2 9\n",
    ],
)
@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_the_same_rows_however_they_are_saved(tmp_path, text, encoding):
    np.testing.assert_array_equal(read(tmp_path, text, 2, encoding).values, WANTED)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("z\n1\n\n3\n4\n", "line 3 is blank"),
        ("t,z\n1,5\n3,6\n2,7\n", "line 4: the time 2 is not after 3"),
        ("t,z\n1,5\n2,6\nTotal,11\n", "line 4"),
        ("z\n1\ntwo\n", "line 3"),
        ("0\n1.5\n2.5\n", "header that pandas"),
        ("z\n", "no line holds numbers"),
    ],
)
def test_doubt_is_refused(tmp_path, text, message):
    with pytest.raises(InputError, match=message):
        read(tmp_path, text, 1)


def test_a_gap_in_the_times_gets_a_warning(tmp_path):
    with pytest.warns(QdcWarning, match="unevenly spaced, as from 3 to 5"):
        read(tmp_path, "t,z\n1,5\n2,6\n3,4\n5,7\n", 1)


def from_text(tmp_path, text, entries=1, columns=()):
    (tmp_path / "seen.csv").write_text(text)
    return read_measurements(tmp_path / "seen.csv", entries, columns).values.ravel()


@pytest.mark.parametrize(
    ("text", "wanted"),
    [
        ("z,status\n,missed\n1.5,ok\n2.5,ok", [np.nan, 1.5, 2.5]),
        ("month,z\nJan,NA\nFeb,1.5\nMar,2.5", [np.nan, 1.5, 2.5]),
        ("date,time,z\n2020-01-01,23:00,1\n2020-01-02,00:00,2\n2020-01-02,01:00,3", [1, 2, 3]),
        ("year,month,z\n2020,11,1\n2020,12,2\n2021,1,3", [1, 2, 3]),
        ("k,z\n7,1\n7,2\n3,3", [1, 2, 3]),
        ("when,z\n01/01/2020,1\n01/02/2020,2\n01/03/2020,3", [1, 2, 3]),
        ("when,z\n23:59:59,1\n00:00:00,2\n00:00:01,3", [1, 2, 3]),
    ],
)
def test_other_columns_neither_drop_a_row_nor_stop_the_reading(tmp_path, text, wanted):
    with warnings.catch_warnings(action="error", category=qdc.QdcWarning):
        np.testing.assert_array_equal(from_text(tmp_path, text, columns=["z"]), wanted)


@pytest.mark.parametrize(
    ("text", "entries", "message"),
    [
        ("year\n1871\n1872\n1873", 1, "0 columns of measurements"),
        ("z\nERR\n1.5\n2.5", 1, "part of the header"),
        ("0\n1120\n1160", 1, "header that pandas"),
        ("0,1\n0.5,1.1\n1.0,0.9", 2, "header that pandas"),
        ("time,x\n0,5\n1.02,4\n1.99,6", 2, "1 columns of measurements"),
        ("d,z\n2020/03/02,1\n2020/03/01,2", 1, "sort the rows"),
        ("d,z\n2020-03,1\n2020-02,2", 1, "sort the rows"),
        ("d,z\n03/01/2020,1\n02/01/2020,2", 1, "sort the rows"),
        ("d,z\n12:00:01,1\n12:00:02,2\n12:00:03,2\n12:00:09,2", 1, "unevenly"),
        ("z\n1.5\n\n2.5\n\n3.5", 1, "is blank"),
    ],
)
def test_a_doubt_about_the_rows_is_named(tmp_path, text, entries, message):
    with (
        warnings.catch_warnings(action="error", category=qdc.QdcWarning),
        pytest.raises((qdc.InputError, qdc.QdcWarning), match=message),
    ):
        from_text(tmp_path, text, entries)
