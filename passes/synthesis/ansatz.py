"""A circuit of CZ and free one-qubit gates, with its state vector and exact derivatives.

Each CZ follows a gate on each of its qubits, and a last layer has a gate on every qubit. A gate
is varied by small X and Y rotations after it: a Z would commute through the CZ, or be a phase.
"""

from dataclasses import dataclass
from functools import cache, cached_property
from typing import TypeAlias

import numpy as np

from qdc.arrays import Array
from qdc.ir import GATES, Gate
from qdc.ir.gates import u3_angles

Pair: TypeAlias = tuple[int, int]

_ONE, _H = np.eye(2), GATES["h"].matrix()
_X, _Y = np.array([[0, 1], [1, 0]]), np.array([[0, -1j], [1j, 0]])
_GENERATORS = -0.5j * np.array(
    [np.kron(_X, _ONE), np.kron(_Y, _ONE), np.kron(_ONE, _X), np.kron(_ONE, _Y)]
)
_CZ = np.array([[1], [1], [1], [-1]])


def turns(angles: Array) -> Array:
    """exp(-i (x X + y Y) / 2) for each row (x, y)."""
    half = np.hypot(angles[:, 0], angles[:, 1]) / 2
    corner = np.sinc(half / np.pi) / 2 * (angles[:, 1] - 1j * angles[:, 0])
    matrices = np.empty((len(angles), 2, 2), complex)
    matrices[:, 0, 0] = matrices[:, 1, 1] = np.cos(half)
    matrices[:, 0, 1], matrices[:, 1, 0] = -corner.conj(), corner
    return matrices


@cache
def _order(width: int, pair: Pair | None) -> Array:
    """The permutation of amplitudes that makes a pair's qubits the two highest bits."""
    index = np.arange(1 << width).reshape((2,) * width)
    return (np.moveaxis(index, [width - 1 - q for q in pair], (0, 1)) if pair else index).ravel()


@cache
def _hop(width: int, last: Pair | None, pair: Pair | None) -> Array:
    return np.asarray(np.argsort(_order(width, last))[_order(width, pair)])


@dataclass(frozen=True, eq=False)
class Ansatz:
    width: int
    pairs: tuple[Pair, ...]
    matrices: Array  # two for each pair, then the last layer

    def varied(self, step: Array) -> "Ansatz":
        return Ansatz(self.width, self.pairs, turns(step.reshape(-1, 2)) @ self.matrices)

    def with_first(self, pair: Pair, nudge: Array) -> "Ansatz":
        """Put a CZ in front. On |0>|+> it does nothing, so the state changes only by the nudge."""
        slots = [qubit for old in self.pairs for qubit in old] + list(range(self.width))
        matrices = self.matrices.copy()
        matrices[slots.index(pair[1])] @= _H
        first = turns(nudge) @ np.array([_ONE, _H])
        return Ansatz(self.width, (pair, *self.pairs), np.concatenate([first, matrices]))

    def state(self) -> Array:
        return self.images([0])[:, 0]

    def images(self, inputs: list[int]) -> Array:
        """A column for what each of these basis states becomes."""
        columns = np.zeros((1 << self.width, len(inputs)), complex)
        columns[inputs, range(len(inputs))] = 1
        last = None
        for pair, block in zip(self.pairs, _CZ * self._products, strict=True):
            columns = columns.take(_hop(self.width, last, pair), 0).reshape(4, -1)
            columns, last = (block @ columns).reshape(-1, len(inputs)), pair
        return self._last_layer(columns, last)

    def derivatives(self) -> Array:
        """A column for the state's derivative by each of the angles that `varied` takes."""
        # Derivatives only steer a fit, so where they are its cost, single precision will do.
        precision = np.complex64 if self.width > 5 else np.complex128
        size, products = 1 << self.width, self._products
        blocks = (_CZ * products).astype(precision)
        slopes = (_CZ * (_GENERATORS @ products[:, None])).astype(precision)
        columns: Array = np.eye(size, 1, dtype=precision)
        last = None
        for pair, block, slope in zip(self.pairs, blocks, slopes, strict=True):
            columns, last = columns.take(_hop(self.width, last, pair), 0), pair
            grown = np.empty((size, columns.shape[1] + 4), precision)
            grown[:, :-4] = (block @ columns.reshape(4, -1)).reshape(size, -1)
            grown[:, -4:] = (slope @ columns[:, 0].reshape(4, -1)).reshape(4, size).T
            columns = grown
        columns = self._last_layer(columns, last)
        index, bits = np.arange(size)[:, None], 1 << np.arange(self.width)
        by_x = -0.5j * columns[:, 0][index ^ bits]
        final = np.stack([by_x, by_x * np.where(index & bits, 1j, -1j)], 2).reshape(size, -1)
        return np.concatenate([columns[:, 1:], final], 1, dtype=precision)

    def gates(self) -> list[Gate]:
        matrices = iter(self.matrices)
        gates = []
        for pair in self.pairs:
            gates += [Gate("u3", (qubit,), u3_angles(next(matrices))) for qubit in pair]
            gates += [Gate("h", pair[1:]), Gate("cx", pair), Gate("h", pair[1:])]
        return gates + [Gate("u3", (qubit,), u3_angles(m)) for qubit, m in enumerate(matrices)]

    @cached_property
    def _products(self) -> Array:
        high, low = self.matrices[: -self.width : 2], self.matrices[1 : -self.width : 2]
        return np.asarray(high[:, :, None, :, None] * low[:, None, :, None, :]).reshape(-1, 4, 4)

    def _last_layer(self, columns: Array, last: Pair | None) -> Array:
        columns = columns.take(_hop(self.width, last, None), 0)
        for place, matrix in enumerate(self.matrices[: -self.width - 1 : -1].astype(columns.dtype)):
            columns = (matrix @ columns.reshape(1 << place, 2, -1)).reshape(len(columns), -1)
        return columns
