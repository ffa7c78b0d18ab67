"""Exact simulation of a wide circuit that is nearly classical, by its basis states with amplitude.

A sampler has hundreds of qubits, but most hold ANDs of the others. So its state has only about as
many basis states as it has outcomes. Those are kept as *rows* of bits, on which a CX or a phase is
one operation on arrays. Any other gate *opens* its target: each row then has two amplitudes, for
that qubit's 0 and 1, until another qubit is opened. So the many gates of one coin add no rows.

Nothing is assumed about the gates. A circuit that is not nearly classical only has too many rows.
"""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from qdc import limits
from qdc.arrays import Array
from qdc.errors import LimitError
from qdc.ir.circuit import Circuit
from qdc.ir.operations import Gate, Qubits
from qdc.ir.runs import by_target, is_phase
from qdc.ir.simulate import apply_to_target

# Half of a row with no more than this share of its probability comes only from rounding errors.
_ROUNDING = 1e-24
_FLIPS = ("x", "cx", "ccx")


class Outcomes(NamedTuple):
    """The basis states that a circuit can end in, from each value of its inputs.

    Attributes:
        inputs: For each row, the value of the inputs that it came from.
        bits: For each qubit and row, that qubit's value.
        amplitudes: For each row, its amplitude, given that input.
    """

    inputs: Array
    bits: Array
    amplitudes: Array

    @property
    def chances(self) -> Array:
        """For each row, its chance, given its input."""
        return np.asarray(np.abs(self.amplitudes) ** 2)

    def values(self, qubits: Sequence[int]) -> Array:
        """For each row, the number whose bit j is `qubits[j]`."""
        return np.asarray((1 << np.arange(len(qubits))) @ self.bits[list(qubits)])

    def masses(self, qubits: Sequence[int]) -> Array:
        """The distribution of that number, for a circuit without inputs."""
        return np.bincount(self.values(qubits), self.chances, 1 << len(qubits))

    def where(self, qubit: int, value: int) -> "Outcomes":
        """The rows in which a qubit has this value."""
        kept = self.bits[qubit] == value
        return Outcomes(self.inputs[kept], self.bits[:, kept], self.amplitudes[kept])

    def overlap(self, other: "Outcomes") -> complex:
        """The inner product with another state. Neither may have inputs."""
        _, ours, theirs = np.intersect1d(_keys(self.bits), _keys(other.bits), return_indices=True)
        return complex(np.vdot(self.amplitudes[ours], other.amplitudes[theirs]))

    @property
    def interfere(self) -> bool:
        """Whether two inputs can end in the same basis state."""
        return len(np.unique(_keys(self.bits))) < len(self.inputs)


def outcomes(circuit: Circuit, inputs: int = 0) -> Outcomes:
    """Run a lowered, static circuit from each value of its first qubits, with the others at 0.

    Measurements are left out. Raises `LimitError` if the rows are too many to hold.
    """
    _check_size(circuit.width, 1 << inputs)
    values, bits = np.arange(1 << inputs), np.zeros((circuit.width, 1 << inputs), bool)
    bits[:inputs] = values >> np.arange(inputs)[:, None] & 1
    return after(circuit, Outcomes(values, bits, np.ones(len(values), complex)))


def after(circuit: Circuit, start: Outcomes) -> Outcomes:
    """As `outcomes`, from any state. The circuit's global phase is left out."""
    rows = _Rows(start)
    for gate in by_target(list(_with_one_target(circuit))):
        rows.apply(gate)
    return rows.finished()


def _with_one_target(circuit: Circuit) -> Iterator[Gate]:
    for op in circuit.flat():
        if isinstance(op, Gate):
            yield from [op] if op.kind.arity == op.kind.controls + 1 else op.expanded()


def _keys(bits: Array) -> Array:
    """Each row's bits as one value that can be sorted."""
    packed = np.ascontiguousarray(np.packbits(bits, axis=0).T)
    return packed.view(f"V{packed.shape[1]}").ravel()


class _Rows:
    """The state of the simulation. Rows that came from different inputs are never added up."""

    def __init__(self, start: Outcomes) -> None:
        self._inputs, self._bits = start.inputs, np.array(start.bits, order="C")
        self._open: int | None = None
        # There is a line for each value of the open qubit, or one line if none is open. The open
        # qubit's own bit says whether the two are swapped, which makes a CX onto it cheap.
        self._amplitudes: Array = start.amplitudes[None].copy()

    def apply(self, gate: Gate) -> None:
        """Apply a gate with one target."""
        controls, target = gate.qubits[:-1], gate.qubits[-1]
        if self._open in controls:
            self._close()
        if gate.name in _FLIPS:
            self._bits[target] ^= self._all_set(controls)
        elif target != self._open and is_phase(gate):
            phases = np.diag(gate.kind.matrix(*gate.angles))[self._bits[target].astype(int)]
            self._amplitudes *= np.where(self._all_set(controls), phases, 1)
        else:
            if target != self._open:
                self._close()
                self._reopen(target)
            self._unswap(target)
            zero, one = self._amplitudes
            apply_to_target(gate, zero, one, self._all_set(controls) if controls else None)

    def finished(self) -> Outcomes:
        """The rows as they are now."""
        self._close()
        return Outcomes(self._inputs, self._bits, self._amplitudes[0])

    def _all_set(self, qubits: Qubits) -> Array:
        bits = self._bits
        return np.asarray(bits[qubits[0]] if len(qubits) == 1 else bits[list(qubits)].all(axis=0))

    def _unswap(self, target: int) -> None:
        if (swapped := self._bits[target]).any():
            self._amplitudes = np.where(swapped, self._amplitudes[::-1], self._amplitudes)
            swapped[:] = False

    def _close(self) -> None:
        """Split each row into one for each value of the open qubit that has any amplitude."""
        if self._open is None:
            return
        masses = np.abs(self._amplitudes) ** 2
        rows, values = np.nonzero((masses > _ROUNDING * masses.sum(axis=0)).T)
        if not np.array_equal(rows, np.arange(len(self._inputs))):  # After an AND, they are equal.
            _check_size(len(self._bits), len(rows))
            self._inputs, self._bits = self._inputs[rows], self._bits.take(rows, axis=1)
        self._bits[self._open] ^= values.astype(bool)
        self._amplitudes, self._open = self._amplitudes[None, values, rows], None

    def _reopen(self, target: int) -> None:
        """Open a qubit, and join the rows that differ in it alone."""
        values = self._bits[target].astype(int)
        self._bits[target] = False
        joined = np.arange(len(values))
        if values.any():
            _, alike = np.unique(_keys(self._bits), return_inverse=True)
            pairs = self._inputs * len(alike) + alike
            _, firsts, joined = np.unique(pairs, return_index=True, return_inverse=True)
            self._inputs, self._bits = self._inputs[firsts], self._bits.take(firsts, axis=1)
        amplitudes = np.zeros((2, len(self._inputs)), complex)
        amplitudes[values, joined] = self._amplitudes[0]
        self._amplitudes, self._open = amplitudes, target


def _check_size(width: int, rows: int) -> None:
    if rows > limits.SPARSE_ROWS or width * rows > limits.SPARSE_BITS:
        raise LimitError(
            f"{width} entangled qubits are too many for a state vector, and their {rows:,} basis"
            " states are too many to follow one by one; lower --max-qubits, or use a coarser grid"
        )
