"""Machine code is stored on disk, and no fault there stops a compilation."""

import errno
import logging

import pytest

from qdc.support.native import native


def doubled(number):
    return 2 * number


@pytest.fixture(autouse=True)
def stored_apart(tmp_path, monkeypatch):
    monkeypatch.setattr("numba.config.CACHE_DIR", str(tmp_path))


@pytest.mark.parametrize("pattern", ["*.nbi", "*.nbc"])
def test_damaged_code_is_made_again_once(pattern, tmp_path, caplog):
    native(doubled)(1)
    (file,) = tmp_path.rglob(pattern)
    file.write_bytes(b"")
    with caplog.at_level(logging.INFO, "qdc"):
        assert native(doubled)(2) == native(doubled)(2) == 4
    assert caplog.text.count("making machine code") == 1


def test_code_runs_though_the_disk_is_full(monkeypatch):
    def full(*_):
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr("os.replace", full)
    assert native(doubled)(2) == 4
