"""The stated limits. Each is checked before the memory it guards is taken."""

import ctypes
import math
import os
import sys
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path

from qdc.errors import LimitError

# Grids and arrays.
AXES = 12  # The most axes of a grid.
AXIS_CELLS = 2**22  # The most cells along one axis.
DENSE_CELLS = 2**24  # The most cells in one array, which is 128 MiB of floats.
SCORED_CELLS = 2**22  # The compiler scores errors on arrays up to this size, in under a second.
TABLE_CELLS = 2**20  # The most cells in a move's or a likelihood's table. Each may take a CX.

# Models.
STEPS = 1000  # The most steps of a model.
WALK_STEPS = 256  # The most steps of the quantum walk that stands for one diffusion.
FOLLOWED_CELLS = 2**27  # The most cells, over all steps, in the arrays that follow the mass.
LEAST_ACCEPTANCE = 1e-6  # The least share of the shots that reach an update which it must accept.
LEAST_SUCCESS = 1e-15  # The same for all updates together. Below it, rounding swamps the posterior.

# Circuits, and running them.
QUBITS = 2**16  # The most qubits of a circuit.
MACHINE_QUBITS = 2**12  # The most qubits in a machine's file.
MITIGATED_BITS = 22  # The most measured bits whose readout errors are undone.
SHOTS = 10**9  # The most shots of one run.
PATH_CELLS = 2**26  # The most numbers in a run's paths: accepted shots x records x axes.
ROUNDS = 256  # The most rounds of amplification, which lift an acceptance of 1e-5 to 1.
GROVER_GATES = 2 * 10**6  # The most gates in one Grover circuit that an SDK must build.
SIMULATED_QUBITS = 28  # The most qubits in one state vector, which is 4 GiB of complex numbers.
SIMULATED_VALUES = 2**25  # The most values of the qubits in use, in a simulation step by step.
SPARSE_ROWS = 2**22  # The most basis states of a nearly classical circuit, followed one by one.
SPARSE_BITS = 2**29  # The most bits that those hold together, at a byte each.

# What users hand in.
FILE_BYTES = 2**29  # The largest file, unless one of the next two limits applies.
TEXT_TABLE_BYTES = 2**26  # The largest table of text, or unpacked workbook.
MODEL_FILE_BYTES = 2**22  # The largest model file.
FORMULA_LENGTH = 20_000  # The most characters in a formula.
FORMULA_NESTING = 20  # The most levels to which a formula may nest.


def check_cells(
    shape: Iterable[int], what: str, cure: str = "use a coarser grid", most: int | None = None
) -> None:
    """Refuse a shape of over `most` cells, or DENSE_CELLS. The error names `what` and `cure`."""
    cells, most = math.prod(shape), most or DENSE_CELLS
    if cells > most:
        raise LimitError(
            f"{what} needs an array of {cells:,} cells, over the limit of {most:,}; {cure}"
        )


def check_axes(shape: tuple[int, ...], what: str) -> None:
    """Refuse a shape with too many axes, or with too long a one. The error names `what`."""
    if len(shape) > AXES:
        raise LimitError(f"{what} has {len(shape)} axes, over the limit of {AXES}; use fewer")
    if max(shape, default=0) > AXIS_CELLS:
        raise LimitError(
            f"{what} has an axis of more than {AXIS_CELLS:,} cells, the limit; use a coarser grid"
        )


def memory() -> float:
    """The bytes this process may use: the least of the machine's, its cgroup's and its ulimit."""
    caps = [math.inf]
    with suppress(AttributeError, ValueError, OSError):  # Only Linux and macOS have these.
        caps.append(os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES"))
    if sys.platform == "win32":
        caps.append(_windows_memory())
    for name in ("memory.max", "memory/memory.limit_in_bytes"):  # Cgroups version 2, then 1.
        with suppress(ValueError, OSError):
            caps.append(int(Path("/sys/fs/cgroup", name).read_text()))
    with suppress(ImportError):
        import resource

        caps.append(resource.getrlimit(resource.RLIMIT_AS)[0])
    # A cap that is absent or unknown shows as -1 or 0.
    return min(cap for cap in caps if cap > 0)


def _windows_memory() -> int:
    """Read MEMORYSTATUSEX as eight 64-bit words: its size in bytes, the total memory, and more."""
    status = (ctypes.c_uint64 * 8)(64)
    succeeded = vars(ctypes)["windll"].kernel32.GlobalMemoryStatusEx(status)
    return int(status[1]) if succeeded else 0
