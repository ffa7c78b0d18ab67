"""Imports run one way."""

import ast
import subprocess
import sys
import tomllib
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
BASE = {"qdc.arrays", "qdc.errors", "qdc.limits", "qdc.progress", "qdc.ir", "numpy"}
SDKS = {
    "qiskit": {"qiskit", "qiskit_aer"},
    "qasm3": {"qiskit"},
    "cirq": {"cirq"},
    "pennylane": {"pennylane"},
}
LAYERS = {
    "qdc/ir": {"networkx"},
    "qdc/front": {"qdc.front", "scipy"},
    "passes": {"qdc.passes", "scipy"},
    "exporters": {"qdc.exporters"},
}


def imports(file):
    for node in ast.walk(ast.parse(file.read_text())):
        if isinstance(node, ast.Import | ast.ImportFrom):
            prefix = f"{node.module}." if isinstance(node, ast.ImportFrom) else ""
            for parts in ((prefix + alias.name).split(".") for alias in node.names):
                if parts[0] not in sys.stdlib_module_names:
                    yield ".".join(parts[: 2 if parts[0] == "qdc" else 1])


@pytest.mark.parametrize("folder", LAYERS)
def test_each_layer_imports_only_what_it_may(folder):
    for file in (ROOT / folder).rglob("*.py"):
        own = SDKS.get(file.stem, set()) if folder == "exporters" else set()
        assert set(imports(file)) <= BASE | LAYERS[folder] | own, file


def test_the_reference_shares_no_code_with_the_compiler():
    source = ROOT / "qdc/reference.py"
    assert set(imports(source)) <= BASE | {"scipy", "qdc.front"}
    assert "import Array\n" in source.read_text() and ".dense(" not in source.read_text()


def test_importing_qdc_loads_nothing_heavy():
    code = "import sys, qdc; print(*{name.partition('.')[0] for name in sys.modules})"
    loaded = subprocess.run(
        [sys.executable, "-c", code], capture_output=True, text=True, check=True
    ).stdout.split()
    assert not {"scipy", "matplotlib", "qiskit", "cirq", "pennylane", "stonesoup"} & set(loaded)


def test_every_package_is_listed_for_the_wheel():
    files = [
        *ROOT.glob("qdc/**/__init__.py"),
        *ROOT.glob("passes/**/__init__.py"),
        *ROOT.glob("exporters/__init__.py"),
    ]
    found = {".".join(file.parent.relative_to(ROOT).parts) for file in files}
    listed = tomllib.loads((ROOT / "pyproject.toml").read_text())["tool"]["setuptools"]["packages"]
    assert {name if name.startswith("qdc") else f"qdc.{name}" for name in found} == set(listed)
