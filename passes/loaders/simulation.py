"""The density that a loader really loads, found by simulating its gates.

The error bound rests on this, and not on what a technique says that it loads. The state vector is
read through the loader's registers: one in Fourier space is transformed back, and one with other
weights than 1, 2, 4, ... has its values moved to the cells that they stand for.
"""

from dataclasses import replace
from functools import reduce

import numpy as np

from qdc.arrays import Array
from qdc.ir import Circuit, sparse
from qdc.ir.convolution import convolved
from qdc.ir.graph import joined, restricted
from qdc.ir.operations import Qubits
from qdc.ir.patch import Patch
from qdc.ir.register import Register
from qdc.ir.simulate import amplitudes, gather
from qdc.passes.loaders.base import Loader

# Up to this many qubits, one state vector is quick enough, and a loader is not split into parts.
_WIDEST_WHOLE = 20


def loaded_by(loader: Loader, axes: tuple[int, ...]) -> Patch:
    """The density of the numbers in a loader's registers, which lie along the grid's `axes`.

    Groups of qubits that no gate joins add independent numbers. So in a wide loader they are
    simulated apart, and their densities are convolved.
    """
    groups = joined([*(op.qubits for op in loader.ops), *([q] for q in range(loader.width))])
    in_fourier_space = any(register.spectrum for register in loader.registers)
    if loader.width <= _WIDEST_WHOLE or len(groups) == 1 or in_fourier_space:
        return _simulated(loader, axes)
    parts = (_simulated(_part(loader, group), axes) for group in groups)
    return replace(reduce(convolved, parts), start=tuple(r.offset for r in loader.registers))


def _part(loader: Loader, qubits: Qubits) -> Loader:
    """The loader on these qubits alone, renumbered from 0 and without its offsets."""
    registers = []
    for register in loader.registers:
        pairs = zip(register.qubits, register.weights, strict=True)
        weights = {qubits.index(qubit): weight for qubit, weight in pairs if qubit in qubits}
        registers.append(Register(0, tuple(weights.values()), tuple(weights)))
    ops, work = (
        restricted(loader.ops, qubits).ops,
        len(qubits) - sum(len(r.qubits) for r in registers),
    )
    return replace(loader, ops=ops, registers=tuple(registers), work=work)


def _simulated(loader: Loader, axes: tuple[int, ...]) -> Patch:
    """What a loader loads, from one simulation of all its qubits."""
    registers, circuit = loader.registers, Circuit(loader.width, loader.ops)
    order = [qubit for register in reversed(registers) for qubit in register.qubits]
    shape = [1 << len(register.qubits) for register in registers]
    if loader.work:
        masses = sparse.outcomes(circuit).masses(order).reshape(shape)
    else:
        state = gather(amplitudes(circuit) if loader.width else np.ones(1), order).reshape(shape)
        for position, register in enumerate(registers):
            if register.spectrum:
                state = np.fft.fft(state, 1 << register.spectrum, position, norm="ortho")
        masses = state.real**2 + state.imag**2
    for position, register in enumerate(registers):
        if not register.spectrum and register != Register.binary(register.offset, register.qubits):
            masses = _on_cells(masses, position, register.weights)
    return Patch(axes, tuple(register.offset for register in registers), masses)


def _on_cells(masses: Array, position: int, weights: tuple[int, ...]) -> Array:
    """Move the masses along one axis from each binary value to the weighted sum of its bits."""
    values = np.arange(masses.shape[position])
    cells = sum((values >> bit & 1) * weight for bit, weight in enumerate(weights))
    moved = np.zeros((sum(weights) + 1, *np.delete(masses.shape, position)))
    np.add.at(moved, cells, np.moveaxis(masses, position, 0))
    return np.moveaxis(moved, 0, position)
