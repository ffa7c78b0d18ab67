"""How qubits stand for a number of cells along one axis.

A register need not be plain binary. An offset makes a constant shift free, and a weight for each
qubit lets a few qubits stand for a coarse lattice, or for a sum of coins.
"""

from collections.abc import Iterable
from typing import NamedTuple

from qdc.ir.operations import Placement, Qubits, moved


class Register(NamedTuple):
    """Qubits that stand for the number `offset + sum(weights[j] * qubits[j])`.

    Attributes:
        offset: The number when all the qubits are 0, in cells.
        weights: The cells that each qubit adds when it is 1.
        qubits: The qubits, in the order of the weights.
        spectrum: If it is n > 0, the qubits are instead the low frequency bits of an n-qubit
            register in Fourier space, whose inverse QFT gives the number less the offset.
        borrowed: Whether the qubits are needed again, so that a sum must not overwrite them.
    """

    offset: int
    weights: tuple[int, ...]
    qubits: Qubits
    spectrum: int = 0
    borrowed: bool = False

    @classmethod
    def binary(cls, offset: int, qubits: Iterable[int], stride: int = 1) -> "Register":
        """A register that counts from `offset` in steps of `stride`, lowest bit first."""
        qubits = tuple(qubits)
        return cls(offset, tuple(stride << bit for bit in range(len(qubits))), qubits)

    @property
    def is_binary(self) -> bool:
        """Whether the weights are consecutive powers of two."""
        first = self.weights[0] if self.weights else 1
        doubling = all(weight == first << j for j, weight in enumerate(self.weights))
        return doubling and first > 0 and first.bit_count() == 1

    def on(self, to: Placement) -> "Register":
        """The same register with each qubit q moved to `to[q]`."""
        return self._replace(qubits=moved(self.qubits, to))

    def unplaced(self, shift: int = 0) -> "Register":
        """The register on qubits 0, 1, ..., with `shift` added to its offset.

        Registers that differ only in where their qubits lie then compare equal.
        """
        qubits = tuple(range(len(self.qubits)))
        return Register(self.offset + shift, self.weights, qubits, self.spectrum, self.borrowed)


NOTHING = Register(0, (), ())  # The constant 0, which takes no qubits.
