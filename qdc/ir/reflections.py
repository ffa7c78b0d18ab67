"""Turn the phase of the one state in which some qubits are all 1, as amplification needs."""

import math
from collections.abc import Iterator, Sequence

from qdc.ir.operations import Gate, inverse

# The phases that Clifford+T gates give exactly, and their gates.
EXACT_PHASES = {math.pi: "z", math.pi / 2: "s", math.pi / 4: "t"}


def phase_on_zeros(
    qubits: Sequence[int], angle: float, spare: Iterator[int], clifford_t: bool = False
) -> list[Gate]:
    """As `phase_on_ones`, for the state in which all the qubits are 0."""
    flips = [Gate("x", (qubit,)) for qubit in qubits]
    return [*flips, *phase_on_ones(qubits, angle, spare, clifford_t), *reversed(flips)]


def phase_on_ones(
    qubits: Sequence[int], angle: float, spare: Iterator[int], clifford_t: bool = False
) -> list[Gate]:
    """Turn the state where all the qubits are 1 by `angle`, with about 6 CX a qubit.

    Their AND is gathered pair by pair. The phase matters only if every pair is 1, so the qubits of
    a pair that has been read can serve as ancillas that start at 1. This is the "conditionally
    clean" ladder of Khattar and Gidney (arXiv 2407.17966). It takes one `spare` qubit, and leaves
    it at 0.

    With `clifford_t`, the angle must be one of `EXACT_PHASES`, and a second spare may be taken.
    The gate that gives the phase is the middle one.
    """
    gates, results = list[Gate](), list(qubits)
    if len(qubits) > 2:
        pairs = list(zip(qubits[::2], qubits[1::2], strict=False))
        results = [next(spare), *(second for _, second in pairs[:-1])]
        for place, (pair, result) in enumerate(zip(pairs, results, strict=True)):
            gates += _logical_and(*pair, result, starts_at_one=place > 0)
        results += qubits[2 * len(pairs) :]  # An odd qubit out is its own result.
        while len(results) > 2:
            free = pairs[len(results) - 3][0]
            gates += _logical_and(results.pop(), results.pop(), free, starts_at_one=True)
            results.append(free)
    if clifford_t and len(results) == 2:
        gates += _logical_and(
            results.pop(), results.pop(), both := next(spare), starts_at_one=False
        )
        results.append(both)
    if clifford_t or angle == math.pi:
        phase = Gate("cz" if len(results) == 2 else EXACT_PHASES[angle], tuple(results))
    else:
        phase = Gate("cp" if len(results) == 2 else "p", tuple(results), (angle,))
    return [*gates, phase, *(op for op in map(inverse, reversed(gates)) if isinstance(op, Gate))]


def _logical_and(first: int, second: int, target: int, starts_at_one: bool) -> list[Gate]:
    """Write the AND of two qubits to the target, by a Toffoli gate with relative phases.

    That takes three CX, and uncomputing it takes the phases back.
    """
    x, h, t, tdg = (Gate(name, (target,)) for name in ("x", "h", "t", "tdg"))
    from_first, from_second = Gate("cx", (first, target)), Gate("cx", (second, target))
    toffoli = [h, t, from_second, tdg, from_first, t, from_second, tdg, h]
    return [x, *toffoli] if starts_at_one else toffoli
