"""What the compiler gives back: a `Program`, which measures, or a `Block`, which does not.

It may import every folder up to `reporting` and `formats`.
"""

from os import PathLike
from pathlib import Path

from qdc.formats import program_file
from qdc.machines.devices import Device
from qdc.programs.block import Block
from qdc.programs.program import Program

__all__ = ["Block", "Program", "load"]


def load(file: str | PathLike[str]) -> Program | Block:
    """Open a saved program or block. Its circuit is taken as stored, not compiled again."""
    circuit, bound, problem, options, ledger, device = program_file.read(Path(file))
    if not problem.model.has_state:
        return Block(circuit, bound, problem, options, ledger)
    return Program(
        circuit, bound, problem, options, ledger, Device(device["name"], device) if device else None
    )
