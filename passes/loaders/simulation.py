"""What a loader really loads, from its gates."""

from dataclasses import replace
from functools import reduce

import numpy as np

from qdc.arrays import Array
from qdc.ir import Circuit
from qdc.ir.convolution import convolved
from qdc.ir.graph import joined, restricted
from qdc.ir.operations import Qubits
from qdc.ir.patch import Patch
from qdc.ir.register import Register
from qdc.ir.simulate import amplitudes, gather
from qdc.passes.loaders.base import Loader

_WHOLE = 20  # qubits


def loaded_by(loader: Loader, axes: tuple[int, ...]) -> Patch:
    """Groups of qubits that no gate joins add independent numbers, and can run apart."""
    groups = joined([*(op.qubits for op in loader.ops), *([q] for q in range(loader.width))])
    if loader.width <= _WHOLE or len(groups) == 1 or any(r.spectrum for r in loader.registers):
        return _whole(loader, axes)
    parts = (_whole(_part(loader, group), axes) for group in groups)
    return replace(reduce(convolved, parts), start=tuple(own.offset for own in loader.registers))


def _part(loader: Loader, qubits: Qubits) -> Loader:
    def within(register: Register) -> Register:
        own = {
            qubits.index(q): w
            for q, w in zip(register.qubits, register.weights, strict=True)
            if q in qubits
        }
        return Register(0, tuple(own.values()), tuple(own))

    ops = restricted(loader.ops, qubits).ops
    return replace(loader, ops=ops, registers=tuple(map(within, loader.registers)))


def _whole(loader: Loader, axes: tuple[int, ...]) -> Patch:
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
