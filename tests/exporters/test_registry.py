"""Targets from other packages."""

import os
import subprocess
import sys
import tomllib
from pathlib import Path

import pytest

from qdc.exporters import registry
from tests.helpers import P1

PLUGINS = {
    "tally": 'print("hello")\ndef text(circuit, header):\n    yield f"{header[0]} {circuit.cx} CX"',
    "crashes": 'raise SystemExit("no licence")',
    "halfway": 'def text(circuit, header):\n    yield "a"\n    raise KeyError("oops")\n'
    'def amplitudes(circuit):\n    raise KeyError("oops")',
    "mirror": "from qdc.exporters import numpy\n"
    "def text(circuit, header):\n    return header\n"
    "def sample(*given):\n    return {k[::-1]: n for k, n in numpy.sample(*given).items()}",
    "qasm3": 'raise RuntimeError("it must not replace ours")',
}


@pytest.fixture
def qdc(tmp_path):
    """The command, beside an installed package that has those targets."""
    (info := tmp_path / "plugins-1.0.dist-info").mkdir()
    (info / "METADATA").write_text("Metadata-Version: 2.1\nName: plugins\nVersion: 1.0\n")
    lines = (f"{name} = plugin_{name}\n" for name in PLUGINS)
    (info / "entry_points.txt").write_text("[qdc.targets]\n" + "".join(lines))
    for name, code in PLUGINS.items():
        (tmp_path / f"plugin_{name}.py").write_text(code)
    # With no SDK in sight, the default simulators are quick.
    block = "sys.modules.update(dict.fromkeys(['qiskit', 'cirq', 'pennylane', 'braket']))"
    code = f"import sys; {block}; from qdc.cli.main import main; sys.exit(main())"
    environment = os.environ | {"PYTHONPATH": str(tmp_path)}

    def run(*words):
        command = [sys.executable, "-c", code, *map(str, words)]
        done = subprocess.run(command, capture_output=True, text=True, env=environment)
        assert "Traceback" not in done.stderr
        return done.returncode, done.stdout, done.stderr

    return run


def test_another_package_adds_a_target(qdc):
    status, out, _ = qdc("compile", *P1, "-O", "0", "--to", "tally")
    assert status == 0 and out.startswith("A diffusion step") and out.endswith(" 66 CX")
    assert qdc("targets", "--check", "tally")[0] == 0


def test_a_broken_target_breaks_nothing_else(qdc, tmp_path):
    assert qdc("compile", *P1, "-O", "0")[0] == 0
    status, _, err = qdc("verify", *P1, "-O", "0")
    assert status == 0 and "halfway could not run" in err
    status, out, _ = qdc("targets")
    assert status == 0 and "no licence" in out and "plugin_tally" in out
    for name, cause in (("crashes", "no licence"), ("halfway", "oops")):
        status, _, err = qdc("compile", *P1, "-O", "0", "--to", name, "-o", tmp_path / "out")
        assert status == 2 and cause in err and not (tmp_path / "out").exists()


def test_the_checks_catch_reversed_bits(qdc):
    status, out, _ = qdc("targets", "--check", "mirror")
    assert status == 1 and "bit order" in out


def test_our_own_targets_are_entry_points():
    project = tomllib.loads((Path(__file__).parents[2] / "pyproject.toml").read_text())["project"]
    own = {name: entry.value for name, entry in registry.entries().items() if registry.is_own(name)}
    assert project["entry-points"][registry.GROUP] == own
