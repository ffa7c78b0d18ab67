"""What the compiler gives back: a `Program`, which measures, or a `Block`, which does not.

It may import every folder up to `reporting` and `formats`.
"""

from os import PathLike
from pathlib import Path

from qdc.formats import program_file
from qdc.machines.devices import Device
from qdc.programs.block import Block
from qdc.programs.compilation import Compilation
from qdc.programs.compiled import compilation_of
from qdc.programs.program import Program

__all__ = ["Block", "Compilation", "Program", "compilation_of", "load"]


def load(file: str | PathLike[str]) -> Program | Block:
    """Open a saved program or block. Its circuit is taken as stored, and not compiled again.

    Args:
        file: JSON from `save` or from `qdc compile --to ir`, of this or any earlier release.

    Returns:
        A `Program` or a `Block`, whichever was saved.

    Raises:
        InputError: If the file cannot be read, is not a saved program, or has a newer format.

    Examples:
        >>> import tempfile
        >>> with tempfile.TemporaryDirectory() as folder:
        ...     qdc.diffusion_block([0.25, 0.5, 0.25], qubits=2, level=0).save(f"{folder}/b.json")
        ...     qdc.load(f"{folder}/b.json").state_qubits
        ((0, 1),)
    """
    circuit, bound, problem, options, ledger, device_figures, machine = program_file.read(
        Path(file)
    )
    if problem.statement.state is None:
        return Block(circuit, bound, problem, options, ledger)
    device = Device.of_saved(machine, device_figures) if device_figures else None
    return Program(circuit, bound, problem, options, ledger, device)
