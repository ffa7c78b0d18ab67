"""How qubits stand for a number of cells along one axis."""

from collections.abc import Iterable
from typing import NamedTuple

from qdc.ir.operations import Placement, Qubits, moved


class Register(NamedTuple):
    """The number is `offset + sum(weights[j] * qubits[j])`.

    With `spectrum` = n, the qubits are instead the low frequency bits of an n-qubit register in
    Fourier space, whose inverse QFT gives the number less the offset.
    """

    offset: int
    weights: tuple[int, ...]
    qubits: Qubits
    spectrum: int = 0
    borrowed: bool = False  # whether its qubits are needed again, so that a sum must leave them be

    @classmethod
    def binary(cls, offset: int, qubits: Iterable[int], stride: int = 1) -> "Register":
        own = tuple(qubits)
        return cls(offset, tuple(stride << bit for bit in range(len(own))), own)

    @property
    def is_binary(self) -> bool:
        """Whether the weights are consecutive powers of two."""
        first = self.weights[0] if self.weights else 1
        doubling = all(weight == first << j for j, weight in enumerate(self.weights))
        return doubling and first > 0 and first.bit_count() == 1

    def on(self, to: Placement) -> "Register":
        return self._replace(qubits=moved(self.qubits, to))

    def unplaced(self, shift: int = 0) -> "Register":
        """The same form on qubits from 0, so that equal forms compare equal."""
        return self._replace(offset=self.offset + shift, qubits=tuple(range(len(self.qubits))))


NOTHING = Register(0, (), ())
