"""A hardware-efficient ansatz of CZ and one-qubit gates, with its state and exact derivatives.

The circuit is a sequence of two-qubit blocks, each a free gate on both of its qubits and then a
CZ. A last layer has a free gate on every qubit. `fitting.py` chooses the pairs and fits the gates.

A gate is stored as its matrix, and is varied by small X and Y rotations after it. A Z rotation
would add nothing: it commutes through the CZ into the next gate, or in the last layer only changes
phases. So each CZ brings four parameters.

To apply a block, the simulation permutes the amplitudes so that its pair are the two highest bits.
The block is then one product with a 4 x 4 matrix.
"""

from dataclasses import dataclass
from functools import cache, cached_property
from typing import TypeAlias

import numpy as np

from qdc.arrays import Array
from qdc.ir import GATES, Gate
from qdc.ir.gates import u3_angles

Pair: TypeAlias = tuple[int, int]

_I, _H = np.eye(2), GATES["h"].matrix()
_X, _Y = np.array([[0, 1], [1, 0]]), np.array([[0, -1j], [1j, 0]])
# The derivatives, at angle 0, of the X and Y rotations of a pair's first qubit and of its second.
_GENERATORS = -0.5j * np.array([np.kron(_X, _I), np.kron(_Y, _I), np.kron(_I, _X), np.kron(_I, _Y)])
# The diagonal of CZ as a column, so that `_CZ * matrix` is the matrix followed by a CZ.
_CZ = np.array([[1], [1], [1], [-1]])


def xy_rotations(angles: Array) -> Array:
    """The matrix exp(-i (x X + y Y) / 2) for each row (x, y) of `angles`, in radians."""
    half = np.hypot(angles[:, 0], angles[:, 1]) / 2
    off_diagonal = np.sinc(half / np.pi) / 2 * (angles[:, 1] - 1j * angles[:, 0])
    matrices = np.empty((len(angles), 2, 2), complex)
    matrices[:, 0, 0] = matrices[:, 1, 1] = np.cos(half)
    matrices[:, 0, 1], matrices[:, 1, 0] = -off_diagonal.conj(), off_diagonal
    return matrices


@cache
def _order(width: int, pair: Pair | None) -> Array:
    """The order of amplitudes that makes a pair the two highest bits. None is the usual order."""
    index = np.arange(1 << width).reshape((2,) * width)
    return (np.moveaxis(index, [width - 1 - q for q in pair], (0, 1)) if pair else index).ravel()


@cache
def _reordering(width: int, last: Pair | None, pair: Pair | None) -> Array:
    """The permutation from the order for the pair `last` to the order for `pair`."""
    return np.asarray(np.argsort(_order(width, last))[_order(width, pair)])


@dataclass(frozen=True, eq=False)
class Ansatz:
    """A circuit on `width` qubits with a CZ on each of `pairs`. Qubit 0 is the lowest bit."""

    width: int
    pairs: tuple[Pair, ...]
    matrices: Array  # The 2 x 2 gates: two before each CZ, and then one for each qubit.

    def varied(self, step: Array) -> "Ansatz":
        """The circuit with each gate followed by a rotation, whose X and Y angles are in `step`."""
        return Ansatz(self.width, self.pairs, xy_rotations(step.reshape(-1, 2)) @ self.matrices)

    def with_first(self, pair: Pair, perturbation: Array) -> "Ansatz":
        """The circuit with one more block in front, and nearly the same state.

        The block prepares |0>|+>, on which a CZ does nothing, and the second qubit's next gate
        undoes the H. `perturbation` has small X and Y angles for each of the two new gates.
        """
        qubit_of_gate = [qubit for old in self.pairs for qubit in old] + list(range(self.width))
        matrices = self.matrices.copy()
        matrices[qubit_of_gate.index(pair[1])] @= _H
        first = xy_rotations(perturbation) @ np.array([_I, _H])
        return Ansatz(self.width, (pair, *self.pairs), np.concatenate([first, matrices]))

    def state(self) -> Array:
        """The state vector that the circuit prepares from all zeros."""
        return self.columns([0])[:, 0]

    def columns(self, inputs: list[int]) -> Array:
        """The columns of the circuit's unitary for the basis states numbered `inputs`."""
        columns = np.zeros((1 << self.width, len(inputs)), complex)
        columns[inputs, range(len(inputs))] = 1
        last = None
        for pair, block in zip(self.pairs, _CZ * self._pair_gates, strict=True):
            columns = columns.take(_reordering(self.width, last, pair), 0).reshape(4, -1)
            columns, last = (block @ columns).reshape(-1, len(inputs)), pair
        return self._apply_last_layer(columns, last)

    def derivatives(self) -> Array:
        """The Jacobian of the state, with a column for each of the angles that `varied` takes."""
        # Derivatives only steer a fit, so single precision will do on the wider circuits, where
        # they take most of its time.
        precision = np.complex64 if self.width > 5 else np.complex128
        size = 1 << self.width
        blocks = (_CZ * self._pair_gates).astype(precision)
        slopes = (_CZ * (_GENERATORS @ self._pair_gates[:, None])).astype(precision)
        # This is forward-mode differentiation. Column 0 is the state so far. Each block acts on
        # all the columns, and appends the four derivatives by its own angles.
        columns: Array = np.eye(size, 1, dtype=precision)
        last = None
        for pair, block, slope in zip(self.pairs, blocks, slopes, strict=True):
            columns, last = columns.take(_reordering(self.width, last, pair), 0), pair
            grown = np.empty((size, columns.shape[1] + 4), precision)
            grown[:, :-4] = (block @ columns.reshape(4, -1)).reshape(size, -1)
            grown[:, -4:] = (slope @ columns[:, 0].reshape(4, -1)).reshape(4, size).T
            columns = grown
        columns = self._apply_last_layer(columns, last)
        # The last layer's derivatives are -i/2 times X or Y on one qubit of the final state.
        index, bits = np.arange(size)[:, None], 1 << np.arange(self.width)
        by_x = -0.5j * columns[:, 0][index ^ bits]
        final = np.stack([by_x, by_x * np.where(index & bits, 1j, -1j)], 2).reshape(size, -1)
        return np.concatenate([columns[:, 1:], final], 1, dtype=precision)

    def gates(self) -> list[Gate]:
        """The circuit as gates, with each CZ written as a CX between two H."""
        matrices = iter(self.matrices)
        gates = []
        for pair in self.pairs:
            gates += [Gate("u3", (qubit,), u3_angles(next(matrices))) for qubit in pair]
            gates += [Gate("h", pair[1:]), Gate("cx", pair), Gate("h", pair[1:])]
        return gates + [Gate("u3", (qubit,), u3_angles(m)) for qubit, m in enumerate(matrices)]

    @cached_property
    def _pair_gates(self) -> Array:
        """For each block, the Kronecker product of its two one-qubit gates."""
        high, low = self.matrices[: -self.width : 2], self.matrices[1 : -self.width : 2]
        return np.asarray(high[:, :, None, :, None] * low[:, None, :, None, :]).reshape(-1, 4, 4)

    def _apply_last_layer(self, columns: Array, last: Pair | None) -> Array:
        """Restore the usual order after the block on `last`, and apply each qubit's last gate."""
        columns = columns.take(_reordering(self.width, last, None), 0)
        for place, matrix in enumerate(self.matrices[: -self.width - 1 : -1].astype(columns.dtype)):
            columns = (matrix @ columns.reshape(1 << place, 2, -1)).reshape(len(columns), -1)
        return columns
