"""What a loader really loads, from its gates."""

import numpy as np

from qdc.arrays import Array
from qdc.ir import Circuit
from qdc.ir.patch import Patch
from qdc.ir.register import Register
from qdc.ir.simulate import amplitudes, gather
from qdc.passes.loaders.base import Loader


def loaded_by(loader: Loader, axes: tuple[int, ...]) -> Patch:
    registers = loader.registers
    vector = amplitudes(Circuit(loader.width, loader.ops)) if loader.width else np.ones(1)
    order = [qubit for register in reversed(registers) for qubit in register.qubits]
    waves = gather(vector, order).reshape([1 << len(register.qubits) for register in registers])
    for position, register in enumerate(registers):
        if register.spectrum:
            waves = np.fft.fft(waves, 1 << register.spectrum, position, norm="ortho")
    masses = waves.real**2 + waves.imag**2
    for position, register in enumerate(registers):
        if not register.spectrum and register != Register.binary(register.offset, register.qubits):
            masses = _on_cells(masses, position, register.weights)
    return Patch(axes, tuple(register.offset for register in registers), masses)


def _on_cells(masses: Array, position: int, weights: tuple[int, ...]) -> Array:
    """From the value of a register's qubits to the weighted sum that it stands for."""
    values = np.arange(masses.shape[position])
    cells = sum((values >> bit & 1) * weight for bit, weight in enumerate(weights))
    moved = np.zeros((sum(weights) + 1, *np.delete(masses.shape, position)))
    np.add.at(moved, cells, np.moveaxis(masses, position, 0))
    return np.moveaxis(moved, 0, position)
