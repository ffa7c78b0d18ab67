"""The stated limits. Each is checked before the memory it guards is taken."""

import ctypes
import math
import os
import sys
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path

from qdc.errors import LimitError

AXES = 12
AXIS_CELLS = 2**22
DENSE_CELLS = 2**24
SCORED_CELLS = 2**22  # the compiler scores on arrays up to this size, which take under a second
TABLE_CELLS = 2**20  # in the table of a move or a likelihood, which may take a CX for each
QUBITS = 2**16
STEPS = 1000
FOLLOWED_CELLS = 2**27  # over all steps, in the arrays that follow a model's mass
LEAST_ACCEPTANCE = 1e-6  # of one update
LEAST_SUCCESS = 1e-15  # of all updates together; past that, rounding would swamp the posterior
MODEL_FILE_BYTES = 2**22
SHOTS = 10**9
GROVER_GATES = 2 * 10**6  # in one circuit that an SDK must build
WALK_STEPS = 256
FILE_BYTES = 2**29
TEXT_TABLE_BYTES = 2**26
FORMULA_LENGTH = 20_000
FORMULA_NESTING = 20
SIMULATED_QUBITS = 28
SIMULATED_VALUES = 2**25  # of the qubits in use, when a model is simulated step by step


def check_cells(
    shape: Iterable[int], what: str, cure: str = "use a coarser grid", most: int | None = None
) -> None:
    """Refuse an array of this shape if it is too large to hold."""
    cells, most = math.prod(shape), most or DENSE_CELLS
    if cells > most:
        raise LimitError(
            f"{what} needs an array of {cells:,} cells, over the limit of {most:,}; {cure}"
        )


def check_axes(shape: tuple[int, ...], what: str) -> None:
    if len(shape) > AXES:
        raise LimitError(f"{what} has {len(shape)} axes, over the limit of {AXES}; use fewer")
    if max(shape, default=0) > AXIS_CELLS:
        raise LimitError(
            f"{what} has an axis of more than {AXIS_CELLS:,} cells, the limit; use a coarser grid"
        )


def memory() -> float:
    """The bytes this process may use: the least of the machine's, its cgroup's and its ulimit."""
    caps = [math.inf]
    with suppress(AttributeError, ValueError, OSError):  # Linux and macOS
        caps.append(os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES"))
    if sys.platform == "win32":
        caps.append(_windows_memory())
    for name in ("memory.max", "memory/memory.limit_in_bytes"):
        with suppress(ValueError, OSError):
            caps.append(int(Path("/sys/fs/cgroup", name).read_text()))
    with suppress(ImportError):
        import resource

        caps.append(resource.getrlimit(resource.RLIMIT_AS)[0])
    return min(cap for cap in caps if cap > 0)


def _windows_memory() -> int:
    """From MEMORYSTATUSEX: eight 64-bit words, which start with their size in bytes."""
    status = (ctypes.c_uint64 * 8)(64)
    succeeded = vars(ctypes)["windll"].kernel32.GlobalMemoryStatusEx(status)
    return int(status[1]) if succeeded else 0
