"""Compile the diffusion step of a grid-based Bayesian filter to a small quantum circuit."""

import importlib

from qdc import filtering, passes
from qdc.compiler import Model, compile, diffusion_block
from qdc.errors import InputError, QdcWarning
from qdc.filtering.diffuse import diffuse
from qdc.io.files import read
from qdc.model.formulas import normal, point, table, uniform
from qdc.model.grid import Grid
from qdc.model.steps import Diffuse
from qdc.programs import Block, Program, load
from qdc.reporting.pictures import plot
from qdc.running.result import Result
from qdc.verification.verdict import Verdict
from qdc.verification.verify import verify
from qdc.version import __version__

__all__ = [
    "Block",
    "Diffuse",
    "Grid",
    "InputError",
    "Model",
    "Program",
    "QdcWarning",
    "Result",
    "Verdict",
    "__version__",
    "compile",
    "diffuse",
    "diffusion_block",
    "filtering",
    "load",
    "normal",
    "passes",
    "plot",
    "point",
    "read",
    "table",
    "uniform",
    "verify",
]


def __getattr__(name: str) -> object:
    if name == "stonesoup":  # imported on first use, since it needs Stone Soup
        return importlib.import_module("qdc.stonesoup")
    raise AttributeError(f"module 'qdc' has no attribute {name!r}")
