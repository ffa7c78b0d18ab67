"""The built-in state-vector simulator. It defines what the IR means.

It applies high operations directly, by FFTs and permutations, so it does not rely on the passes
that lower them. Qubit 0 is the least significant bit of an amplitude's index.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from qdc.arrays import Array, padded
from qdc.ir import walsh
from qdc.ir.circuit import Circuit
from qdc.ir.operations import (
    IQFT,
    QFT,
    Add,
    Coin,
    Gate,
    Measure,
    Multiplexor,
    Operation,
    Prepare,
    Reset,
)


@dataclass(eq=False)
class _Cluster:
    """Qubits that have interacted. Clusters stay apart until an operation joins them."""

    qubits: list[int]
    vector: Array


def amplitudes(circuit: Circuit) -> Array:
    """The final state vector, with conditions taken as controls and measurements left out."""
    circuit = circuit.deferred()
    clusters = {q: _Cluster([q], np.array([1, 0], complex)) for q in range(circuit.width)}
    for op in circuit.ops:
        if op.qubits and not isinstance(op, Measure):
            cluster = _join(clusters, op.qubits)
            cluster.vector = apply(op, cluster.vector, [cluster.qubits.index(q) for q in op.qubits])
    whole = _join(clusters, range(circuit.width))
    vector = gather(whole.vector, [whole.qubits.index(q) for q in range(circuit.width)]).ravel()
    return vector * np.exp(1j * circuit.phase) if circuit.phase else vector


def probabilities(vector: Array, qubits: Sequence[int]) -> Array:
    """The distribution of the number whose bit j is `qubits[j]`."""
    return np.asarray(gather(vector.real**2 + vector.imag**2, qubits).sum(axis=0))


def gather(vector: Array, places: Sequence[int]) -> Array:
    """Reshape a state vector into a matrix, so that an operation on some qubits acts on columns.

    Bit j of the column index is bit `places[j]` of the vector's index. The rows hold the rest.
    """
    order = _axis_order(vector, places)
    return vector.reshape((2,) * len(order)).transpose(order).reshape(-1, 1 << len(places))


def apply(op: Operation, vector: Array, places: Sequence[int]) -> Array:
    """The vector after `op`, whose qubits are the bits `places`. `vector` may be overwritten."""
    if isinstance(op, Gate) and op.kind.controls <= 1 and op.kind.arity == op.kind.controls + 1:
        _apply_gate(op, vector, places)
        return vector
    order = _axis_order(vector, places)
    matrix = _apply_to_columns(op, gather(vector, places))
    return matrix.reshape((2,) * len(order)).transpose(np.argsort(order)).ravel()


def _axis_order(vector: Array, places: Sequence[int]) -> list[int]:
    """With a tensor axis for each bit, highest first, the transposition that `gather` needs."""
    top = vector.size.bit_length() - 2
    last = [top - place for place in reversed(places)]
    return [axis for axis in range(top + 1) if axis not in last] + last


def _join(clusters: dict[int, _Cluster], qubits: Sequence[int]) -> _Cluster:
    """Merge the clusters of these qubits into one, by their tensor product."""
    whole, *others = dict.fromkeys(clusters[qubit] for qubit in qubits)
    for other in others:
        whole.vector = np.outer(other.vector, whole.vector).ravel()
        whole.qubits += other.qubits
        clusters.update(dict.fromkeys(other.qubits, whole))
    return whole


def _apply_gate(gate: Gate, vector: Array, places: Sequence[int]) -> None:
    """In place, for a gate with one target and at most one control, as nearly all are."""
    low, high = min(places), max(places)
    # `zero` and `one` view the amplitudes in which the target is 0 and 1, and any control is 1.
    if low == high:
        view = vector.reshape(-1, 2, 1 << low)
        zero, one = view[:, 0], view[:, 1]
    else:
        view = vector.reshape(-1, 2, 1 << (high - low - 1), 2, 1 << low)
        zero = view[:, 1, :, 0] if places[0] == high else view[:, 0, :, 1]
        one = view[:, 1, :, 1]
    apply_to_target(gate, zero, one)


def apply_to_target(gate: Gate, zero: Array, one: Array, active: Array | None = None) -> None:
    """Apply a gate's 2 x 2 matrix in place to the amplitudes in which its target is 0 and 1.

    If `active` is given, only the entries where that is true change.
    """
    (a, b), (c, d) = gate.kind.matrix(*gate.angles).tolist()
    if (a, b, c) == (1, 0, 0):  # A phase gate.
        one *= d if active is None else np.where(active, d, 1)
        return
    is_x = (a, b, c, d) == (0, 1, 1, 0)
    after = (one, zero) if is_x else (a * zero + b * one, c * zero + d * one)
    if active is not None:
        after = np.where(active, after[0], zero), np.where(active, after[1], one)
    elif is_x:
        after = one.copy(), zero.copy()
    zero[...], one[...] = after


def _apply_to_columns(op: Operation, matrix: Array) -> Array:
    """Apply `op` to each row of a matrix whose column index has bit j from `op.qubits[j]`."""
    size = matrix.shape[1]
    match op:
        case Gate():  # A gate's matrix has its first qubit as the highest bit.
            order = bit_reversal(size)
            return np.asarray(matrix @ op.kind.unitary(*op.angles)[np.ix_(order, order)].T)
        case Multiplexor():
            return _multiplex(op, matrix)
        case Coin():
            zero, chances = matrix[:, : size // 2], op.chances()
            return np.hstack([zero * np.sqrt(1 - chances), zero * np.sqrt(chances)])
        case Prepare():
            masses = padded(op.density.dense(), [1 << len(r) for r in op.registers])
            return np.outer(matrix[:, 0], np.sqrt(masses).ravel(order="F"))
        case QFT():
            return np.fft.ifft(matrix, norm="ortho")[:, bit_reversal(size)]
        case IQFT():
            return np.fft.fft(matrix[:, bit_reversal(size)], norm="ortho")
    assert not isinstance(op, Measure | Reset)
    # Only `Add` and `PhaseAdd` are left. A column has the source in its low bits.
    modulus, sources = 1 << len(op.target), np.arange(1 << len(op.source))
    addend = np.full(len(sources), op.constant % modulus)
    for j, weight in enumerate(op.weights):
        addend += (sources >> j & 1) * (weight % modulus)
    if isinstance(op, Add):
        before = (np.arange(modulus)[:, None] - addend) % modulus
        return matrix[:, (before * len(sources) + sources).ravel()]
    turns = np.outer(bit_reversal(modulus), addend) % modulus / modulus
    return np.asarray(matrix * np.exp(2j * np.pi * turns).ravel())


def _multiplex(op: Multiplexor, matrix: Array) -> Array:
    """Apply a whole chain at once, as one rotation for each value of the controls.

    A flip of the target negates the rotations that follow it, so those total angles are the Walsh
    transform of the chain's. In the end the target is flipped by the parity of the last mask.
    """
    masks, branches = op.masks(), matrix.shape[1] // 2
    half = walsh.transform(np.bincount(masks, op.angles, branches)) / 2
    zero, one = matrix[:, :branches], matrix[:, branches:]
    zero, one = np.cos(half) * zero - np.sin(half) * one, np.sin(half) * zero + np.cos(half) * one
    flipped = np.bitwise_count(np.arange(branches) & masks[-1]) & 1
    return np.hstack([np.where(flipped, one, zero), np.where(flipped, zero, one)])


def bit_reversal(size: int) -> Array:
    """The numbers below `size`, a power of two, each with its bits in reverse order."""
    return np.arange(size).reshape((2,) * (size.bit_length() - 1)).T.ravel()
