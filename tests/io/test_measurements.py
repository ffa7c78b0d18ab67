"""Files of measurements, as people save them."""

import numpy as np
import pytest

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
