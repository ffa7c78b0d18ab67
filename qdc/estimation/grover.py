"""The Grover operator of a circuit that marks one qubit.

Let the circuit A set that qubit with the chance sin(a)^2. The operator is Q = -A S A^-1 Z, where
Z negates the marked states and S the state of all zeros. After A and k applications of Q, the
qubit reads 1 with the chance sin((2k + 1) a)^2.
"""

import math
from collections.abc import Sequence

from qdc.ir import Circuit, Gate, Measure, Readout
from qdc.ir.operations import inverse


def operator(marking: Circuit, qubit: int) -> Circuit:
    """Build Q, for a `marking` circuit A whose last qubit is idle. That qubit stays 0.

    The gates are inverted exactly, so their phases and garbage do no harm.
    """
    spare = marking.width - 1
    reflection = _reflection(range(spare), spare)
    ops = (Gate("z", (qubit,)), *marking.adjoint().ops, *reflection, *marking.ops)
    return Circuit(marking.width, ops, phase=math.pi)


def amplified(marking: Circuit, qubit: int, power: int) -> Circuit:
    """The marking circuit, then Q `power` times, then a measurement of the marked qubit."""
    ops = (*marking.ops, *operator(marking, qubit).ops * power, Measure(qubit, 0))
    return Circuit(marking.width, ops, (Readout((0,)),))


def _reflection(qubits: Sequence[int], spare: int) -> list[Gate]:
    """Negate the state where all the qubits are 0, with one ancilla and about 6 CX a qubit.

    The qubits are flipped, and their AND is gathered pair by pair. The sign matters only if every
    pair is 1, so the qubits of a pair that has been read can serve as ancillas that start at 1.
    This is the "conditionally clean" ladder of Khattar and Gidney (arXiv 2407.17966).
    """
    gates, results = [Gate("x", (qubit,)) for qubit in qubits], list(qubits)
    if len(qubits) > 2:
        pairs = list(zip(qubits[::2], qubits[1::2], strict=False))
        results = [spare, *(second for _, second in pairs[:-1])]
        for pair, result in zip(pairs, results, strict=True):
            gates += _logical_and(*pair, result, starts_at_one=result != spare)
        results += qubits[2 * len(pairs) :]  # An odd qubit out is its own result.
        while len(results) > 2:
            free = pairs[len(results) - 3][0]
            gates += _logical_and(results.pop(), results.pop(), free, starts_at_one=True)
            results.append(free)
    sign = Gate("cz" if len(results) == 2 else "z", tuple(results))
    return [*gates, sign, *(op for op in map(inverse, reversed(gates)) if isinstance(op, Gate))]


def _logical_and(first: int, second: int, target: int, starts_at_one: bool) -> list[Gate]:
    """Write the AND of two qubits to the target, by a Toffoli gate with relative phases.

    That takes three CX, and uncomputing it takes the phases back.
    """
    x, h, t, tdg = (Gate(name, (target,)) for name in ("x", "h", "t", "tdg"))
    from_first, from_second = Gate("cx", (first, target)), Gate("cx", (second, target))
    toffoli = [h, t, from_second, tdg, from_first, t, from_second, tdg, h]
    return [x, *toffoli] if starts_at_one else toffoli
