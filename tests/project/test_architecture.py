"""Imports run one way."""

import ast
import importlib
import inspect
import re
import subprocess
import sys
import tomllib
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[2]
EVERYWHERE = {"qdc.arrays", "qdc.errors", "qdc.limits", "qdc.version"}
# Each may import those before it.
LAYERS = [
    "qdc.support",
    "qdc.ir",
    "qdc.io",
    "qdc.model",
    "qdc.reference",
    "qdc.passes.cache",
    "qdc.passes.ledger",
    "qdc.passes.effort",
    "qdc.passes.objective",
    "qdc.passes.options",
    "qdc.passes.base",
    "qdc.passes.synthesis",
    "qdc.passes.gates",
    "qdc.passes.adders",
    "qdc.passes.scoring",
    "qdc.passes.loaders",
    "qdc.passes.steps",
    "qdc.passes.planning",
    "qdc.passes.model",
    "qdc.passes",
    "qdc.exporters",
    "qdc.results",
    "qdc.simulating",
    "qdc.machines",
    "qdc.estimation",
    "qdc.formats",
    "qdc.reporting",
    "qdc.programs",
    "qdc.compiler",
    "qdc.verification",
    "qdc.filtering",
    "qdc.paper",
    "qdc.cli",
    "qdc",
]
# These two work on the IR alone, so that neither can lean on the reference or the user's input.
ON_THE_IR = ("qdc.passes", "qdc.exporters")
FILES = [
    file for folder in ("qdc", "passes", "exporters") for file in (ROOT / folder).rglob("*.py")
]


def name_of(file):
    parts = file.relative_to(ROOT).with_suffix("").parts
    return ".".join(parts if parts[0] == "qdc" else ("qdc", *parts)).removesuffix(".__init__")


def imports(file):
    for node in ast.walk(ast.parse(file.read_text())):
        if isinstance(node, ast.ImportFrom) and node.module.startswith("qdc"):
            yield from (f"{node.module}.{alias.name}" for alias in node.names)


def layer(name):
    return max((own for own in LAYERS if f"{name}.".startswith(f"{own}.")), key=len)


def test_no_import_points_up():
    for file in FILES:
        own = name_of(file)
        for name in (n for n in imports(file) if ".".join(n.split(".")[:2]) not in EVERYWHERE):
            assert own not in EVERYWHERE, f"{own} imports {name}"
            assert LAYERS.index(layer(name)) <= LAYERS.index(layer(own)), f"{own} imports {name}"
            for folder in filter(own.startswith, ON_THE_IR):
                assert name.startswith(("qdc.support", "qdc.ir", folder)), f"{own} imports {name}"


def test_the_reference_takes_only_records_from_the_compiler():
    for file in (ROOT / "qdc/reference").rglob("*.py"):
        for name in (n for n in imports(file) if not n.startswith(("qdc.reference", "qdc.limits"))):
            module, _, short = name.rpartition(".")
            assert not inspect.isfunction(getattr(importlib.import_module(module), short)), name
        for method in (".in_cells(", ".dense(", ".ceiling(", ".coordinates(", ".ripple", ".model."):
            assert method not in file.read_text().replace("qdc.model.", ""), file


def layer_named(short, folder):
    """`steps` is a sibling in `passes`, or else a folder of `qdc`."""
    siblings = f"{folder.rpartition('.')[0]}.{short}"
    return layer(siblings if siblings in LAYERS else f"qdc.{short}")


FOLDERS = [f for f in FILES if f.name == "__init__.py" and name_of(f) in LAYERS[1:-1]]


@pytest.mark.parametrize("file", FOLDERS, ids=name_of)
def test_each_folder_names_the_highest_layer_that_it_imports(file):
    folder = name_of(file)
    summary, _, claim = " ".join(ast.get_docstring(ast.parse(file.read_text())).split()).partition(
        "may import"
    )
    named = [layer_named(short, folder) for short in re.findall(r"`(\w+)`", claim.split(".")[0])]
    imported = {
        layer(name)
        for member in file.parent.rglob("*.py")
        for name in imports(member)
        if ".".join(name.split(".")[:2]) not in EVERYWHERE and not name.startswith(folder)
    }
    assert len(summary.split()) > 5 and named
    highest = max(map(LAYERS.index, imported), default=0)
    assert highest <= max(map(LAYERS.index, named)) < LAYERS.index(folder)


def test_importing_qdc_loads_nothing_heavy():
    code = "import sys, qdc; qdc.compile; print(*{name.partition('.')[0] for name in sys.modules})"
    loaded = subprocess.run(
        [sys.executable, "-c", code], capture_output=True, text=True, check=True
    ).stdout.split()
    heavy = {"scipy", "networkx", "matplotlib", "qiskit", "cirq", "pennylane", "stonesoup"}
    assert not heavy & set(loaded)


def test_every_package_is_listed_for_the_wheel():
    listed = tomllib.loads((ROOT / "pyproject.toml").read_text())["tool"]["setuptools"]["packages"]
    assert {name_of(file) for file in FILES if file.name == "__init__.py"} == set(listed)
