"""Compile the diffusion step of a grid-based Bayesian filter to a small quantum circuit."""

import importlib

from qdc import filtering, passes
from qdc.block import Block, diffusion_block
from qdc.compiler import compile
from qdc.diffusion import diffuse
from qdc.errors import InputError, QdcWarning
from qdc.front.files import read
from qdc.front.formulas import normal, point, table, uniform
from qdc.front.grid import Grid
from qdc.pictures import plot
from qdc.program import Program, load
from qdc.running.result import Result
from qdc.verification.verdict import Verdict
from qdc.verification.verify import verify
from qdc.version import __version__

__all__ = [
    "Block",
    "Grid",
    "InputError",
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
