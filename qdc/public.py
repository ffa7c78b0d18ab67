"""The public names of `qdc`. `qdc/__init__.py` imports this module when one is first used."""

from qdc import filtering, passes
from qdc.compiler import Model, block, compile, diffusion_block
from qdc.errors import InputError, QdcWarning
from qdc.estimation.estimate import Answer
from qdc.estimation.marked import Marked
from qdc.estimation.quantities import Inside, Mean, Variance
from qdc.filtering.diffuse import diffuse
from qdc.filtering.state_space import StateSpace
from qdc.io.files import read
from qdc.model.formulas import normal, point, table, uniform
from qdc.model.grid import Grid
from qdc.model.sources import density
from qdc.model.steps import Advect, Diffuse, Observe, Record, Switch, Transition, Update
from qdc.programs import Block, Program, load
from qdc.results.result import Result
from qdc.results.track import Track
from qdc.verification.plotting import plot
from qdc.verification.verdict import Verdict
from qdc.verification.verify import verify
from qdc.version import __version__

__all__ = [
    "Advect",
    "Answer",
    "Block",
    "Diffuse",
    "Grid",
    "InputError",
    "Inside",
    "Marked",
    "Mean",
    "Model",
    "Observe",
    "Program",
    "QdcWarning",
    "Record",
    "Result",
    "StateSpace",
    "Switch",
    "Track",
    "Transition",
    "Update",
    "Variance",
    "Verdict",
    "__version__",
    "block",
    "compile",
    "density",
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
