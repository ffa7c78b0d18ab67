"""Unitary matrices, and gates for them, for reading back circuits that other tools have written.

In a matrix's index, the first qubit is the highest bit.
"""

from collections.abc import Iterator

import numpy as np

from qdc.arrays import Array
from qdc.ir.gates import GATES, phase_between, u3_angles
from qdc.ir.operations import Gate, Qubits

SWAP = np.eye(4)[[0, 2, 1, 3]]
_ROUNDING = 1e-13  # An entry or a singular value up to this size is 0, but for rounding.


def controlled(matrix: Array) -> Array:
    """The two-qubit matrix that applies `matrix` to the second qubit if the first is 1."""
    whole = np.eye(4, dtype=complex)
    whole[2:, 2:] = matrix
    return whole


def matrix_of(gate: Gate) -> Array:
    """The gate's unitary on all its qubits."""
    return gate.kind.unitary(*gate.angles)


def distance(matrix: Array, other: Array) -> float:
    """The largest difference between two matrices' entries, once their global phases agree."""
    return float(np.abs(matrix - np.exp(1j * phase_between(matrix, other)) * other).max())


def factored(matrix: Array) -> tuple[Array, Array] | None:
    """The one-qubit matrices whose tensor product is this one, or None if it is no product."""
    # With a row for each entry of the first qubit's matrix, a tensor product has rank 1.
    left, sizes, right = np.linalg.svd(matrix.reshape(2, 2, 2, 2).swapaxes(1, 2).reshape(4, 4))
    if sizes[1] > _ROUNDING:
        return None
    return 2**0.5 * left[:, 0].reshape(2, 2), 2**0.5 * right[0].reshape(2, 2)


def two_qubit_gates(matrix: Array, first: int, second: int) -> list[Gate]:
    """Gates for a two-qubit unitary, up to a global phase, with no angle rounded.

    They hold one controlled phase if one qubit only controls the other, and otherwise three.
    """
    from scipy.linalg import cossin, schur

    swapped = SWAP @ matrix @ SWAP
    if np.abs(matrix[:2, 2:]).max() <= _ROUNDING:
        # The first qubit only selects one of two blocks. In the eigenbasis of their quotient, they
        # differ by two phases.
        diagonal, basis = schur(matrix[2:, 2:] @ matrix[:2, :2].conj().T, output="complex")
        low, high = np.angle(np.diag(diagonal)).tolist()
        return [
            Gate("u3", (second,), u3_angles(basis.conj().T @ matrix[:2, :2])),
            Gate("p", (first,), (low,)),
            Gate("cp", (first, second), (high - low,)),
            Gate("u3", (second,), u3_angles(basis)),
        ]
    if np.abs(swapped[:2, 2:]).max() <= _ROUNDING:
        return two_qubit_gates(swapped, second, first)
    # In each factor of the cosine-sine decomposition, one qubit only controls the other.
    factors = cossin(matrix, p=2, q=2)[::-1]
    return [gate for factor in factors for gate in two_qubit_gates(factor, first, second)]


def on_pairs(matrix: Array, qubits: Qubits) -> Iterator[tuple[Qubits, Array]]:
    """Any unitary as matrices on one or two qubits, by the quantum Shannon decomposition."""
    from scipy.linalg import cossin, schur

    if len(qubits) <= 2:
        yield qubits, matrix
        return
    half = len(matrix) // 2
    last, angles, first = cossin(matrix, p=half, q=half, separate=True)

    def demultiplexed(if_zero: Array, if_one: Array) -> Iterator[tuple[Qubits, Array]]:
        """One of two unitaries on the other qubits, as the first qubit says."""
        diagonal, basis = schur(if_zero @ if_one.conj().T, output="complex")
        phases = np.angle(np.diag(diagonal))
        yield from on_pairs(np.exp(0.5j * phases)[:, None] * basis.conj().T @ if_one, qubits[1:])
        yield from _multiplexed("rz", -phases, qubits[1:], qubits[0])
        yield from on_pairs(basis, qubits[1:])

    yield from demultiplexed(*first)
    yield from _multiplexed("ry", 2 * angles, qubits[1:], qubits[0])
    yield from demultiplexed(*last)


def _multiplexed(
    rotation: str, angles: Array, controls: Qubits, target: int
) -> Iterator[tuple[Qubits, Array]]:
    """Rotate the target by an angle for each value of the controls."""
    if not controls:
        yield (target,), GATES[rotation].matrix(angles[0])
        return
    if_zero, if_one = np.split(angles, 2)
    for part in ((if_zero + if_one) / 2, (if_zero - if_one) / 2):
        yield from _multiplexed(rotation, part, controls[1:], target)
        yield (controls[0], target), controlled(GATES["x"].matrix())
