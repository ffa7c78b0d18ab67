"""The Grover operator of a circuit that marks one qubit."""

import math
from collections.abc import Iterator, Sequence

from qdc.ir import Circuit, Gate, Measure, Readout
from qdc.ir.operations import inverse


def operator(marking: Circuit, qubit: int) -> Circuit:
    """It turns the marked state by twice its angle. The last qubit must be idle, and stays 0.

    The gates are inverted exactly, so their phases and garbage do no harm.
    """
    undone, reflected = (
        marking.adjoint().ops,
        _reflection(range(marking.width - 1), marking.width - 1),
    )
    return Circuit(
        marking.width, (Gate("z", (qubit,)), *undone, *reflected, *marking.ops), phase=math.pi
    )


def amplified(marking: Circuit, qubit: int, power: int) -> Circuit:
    ops = (*marking.ops, *operator(marking, qubit).ops * power, Measure(qubit, 0))
    return Circuit(marking.width, ops, (Readout((0,)),))


def _reflection(qubits: Sequence[int], spare: int) -> list[Gate]:
    """A sign on the state where all are 0, in about 6 CX a qubit.

    Once a pair is known to be 1, its two qubits are as good as spare ones. This is the
    "conditionally clean" ladder of Khattar and Gidney (arXiv 2407.17966).
    """
    gates, results = [Gate("x", (qubit,)) for qubit in qubits], list(qubits)
    if len(qubits) > 2:
        pairs = list(zip(qubits[::2], qubits[1::2], strict=False))
        results = [spare, *(second for _, second in pairs[:-1])]
        for pair, result in zip(pairs, results, strict=True):
            gates += _both(*pair, result, known=result != spare)
        results += qubits[2 * len(pairs) :]
        while len(results) > 2:
            free = pairs[len(results) - 3][0]
            gates += _both(results.pop(), results.pop(), free, known=True)
            results.append(free)
    sign = Gate("cz" if results[1:] else "z", tuple(results))
    return [*gates, sign, *(own for own in map(inverse, reversed(gates)) if isinstance(own, Gate))]


def _both(first: int, second: int, target: int, known: bool) -> Iterator[Gate]:
    """A Toffoli gate up to phases, which undoing it takes back. A `known` target starts as 1."""
    steps: list[str | int] = [
        *["x"] * known,
        "h",
        "t",
        second,
        "tdg",
        first,
        "t",
        second,
        "tdg",
        "h",
    ]
    return (
        Gate(own, (target,)) if isinstance(own, str) else Gate("cx", (own, target)) for own in steps
    )
