import gc
import os
import signal

# Before NumPy loads: test workers run side by side, and simulators would each take every core.
os.environ.setdefault("OMP_NUM_THREADS", "1")

import pytest

from qdc.cli.main import main

# The SDKs keep millions of objects, which Python would look through for garbage again and again.
gc.set_threshold(100_000)
# A shell starts a background job with Ctrl-C ignored, and the commands under test would too.
signal.signal(signal.SIGINT, signal.default_int_handler)


@pytest.fixture
def cli(capsys, tmp_path, monkeypatch):
    """Run the command line in an empty folder. Gives the exit status, the output and the errors."""
    monkeypatch.chdir(tmp_path)

    def run(*words):
        status = main([str(word) for word in words])
        return status, *capsys.readouterr()

    return run
