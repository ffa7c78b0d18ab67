"""Rewrite a circuit that lies on a machine's couplings in that machine's own gates.

Each block of gates on one pair becomes as few of the coupling's gate as will do, and each run of
one-qubit gates becomes one rotation. No angle is dropped: where Qiskit's decomposers round, the
block is rewritten gate by gate instead.
"""

import math
from collections.abc import Iterable, Iterator
from dataclasses import replace

import numpy as np

from qdc.arrays import Array
from qdc.exporters import qiskit
from qdc.exporters.importing import as_operations, blocks, matrix_of_block
from qdc.exporters.instructions import Instruction, instructions
from qdc.ir import GATES, Circuit, Gate, Measure, Operation, Reset
from qdc.ir.circuit import with_measurements_last, with_only
from qdc.ir.gates import u3_angles
from qdc.ir.unitaries import SWAP, distance, matrix_of
from qdc.machines.machine import DIRECTED, FREE_ANGLE, Machine
from qdc.support.memory import remembered

_ROUNDING = 1e-13  # The most that an angle, or an entry of a block's matrix, may change.
_QUARTER = math.pi / 2
# For XX, YY and ZZ, the gate that turns each factor into Z.
_TO_Z = (GATES["h"].matrix(), GATES["sx"].matrix(), np.eye(2))


def translated(placed: Circuit, machine: Machine) -> Circuit:
    """The same distribution of classical bits, from the machine's gates alone."""
    ops = _with_own_rotations(_with_own_entanglers(placed, machine), machine.rotations)
    return with_measurements_last(placed.with_ops(ops))


def two_qubit_gates(placed: Circuit, machine: Machine) -> int:
    """How many the circuit will have, once it is `translated`."""
    return sum(len(op.qubits) == 2 for op in _with_own_entanglers(placed, machine))


def _with_own_entanglers(placed: Circuit, machine: Machine) -> Iterator[Operation]:
    for block in blocks(instructions(with_only(placed, ()))):
        ops = list(as_operations(block))
        if len(pair := block[0].qubits) < 2:
            yield from ops
            continue
        gate, gates = machine.link(*pair)[0].gate, [op for op in ops if isinstance(op, Gate)]
        if gate in FREE_ANGLE:
            gates = _fewest(block, [own for old in gates for own in _by_rzz(old)], "rzz")
        elif gate == "iswap":
            gates = _fewest(block, [own for old in _in_cx(gates) for own in _by_iswap(old)], gate)
        else:
            gates = _in_cx(gates)
        yield from (own for old in gates for own in _on_link(old, machine))


def _in_cx(gates: Iterable[Gate]) -> list[Gate]:
    return [own for gate in gates for own in gate.expanded()]


def _by_rzz(gate: Gate) -> list[Gate]:
    """A controlled phase is an RZZ of half its angle, and a phase on each qubit."""
    if len(gate.qubits) == 1:
        return [gate]
    half = math.remainder(gate.angles[0] if gate.angles else math.pi, math.tau) / 2
    around = [Gate("h", gate.qubits[1:])] if gate.name == "cx" else []
    phases = [Gate("p", (qubit,), (half,)) for qubit in gate.qubits]
    return [*around, *phases, *_rzz(gate.qubits, -half), *around]


def _rzz(pair: tuple[int, ...], angle: float) -> list[Gate]:
    """With a positive angle, which is all that some machines take."""
    flip = [Gate("x", pair[:1])] if angle < 0 else []
    return [*flip, Gate("rzz", pair, (min(abs(angle), _QUARTER),)), *flip] if angle else []


def _by_iswap(gate: Gate) -> list[Gate]:
    if gate.name != "cx":
        return [gate]
    return [own.on(gate.qubits) for own in _decomposed(matrix_of(gate), "iswap")[0]]


def _fewest(block: list[Instruction], one_by_one: list[Gate], entangler: str) -> list[Gate]:
    """The whole block decomposed, if that is exact and takes fewer gates than `one_by_one`."""
    pair = block[0].qubits
    if (count := sum(len(gate.qubits) == 2 for gate in one_by_one)) < 2:
        return one_by_one
    whole, error = _decomposed(matrix_of_block(block, pair), entangler)
    is_better = error <= _ROUNDING and sum(len(gate.qubits) == 2 for gate in whole) < count
    return [gate.on(pair) for gate in whole] if is_better else one_by_one


@remembered  # Rival circuits, and their routings, share most of their blocks.
def _decomposed(matrix: Array, entangler: str) -> tuple[list[Gate], float]:
    """Gates on qubits 0 and 1 for a matrix, and how far they are from it."""
    from qiskit.circuit.library import iSwapGate
    from qiskit.synthesis import TwoQubitBasisDecomposer, TwoQubitWeylDecomposition

    if entangler == "iswap":  # Qiskit orders a matrix's two qubits the other way round.
        built = TwoQubitBasisDecomposer(iSwapGate())(SWAP @ matrix @ SWAP, approximate=False)
        gates = [op for op in as_operations(qiskit.read(built)) if isinstance(op, Gate)]
    else:  # It is exp(i (a XX + b YY + c ZZ)), between one-qubit gates.
        weyl = TwoQubitWeylDecomposition(matrix, fidelity=None)
        gates = _each(weyl.K2l, weyl.K2r)
        for angle, to_z in zip((weyl.a, weyl.b, weyl.c), _TO_Z, strict=True):
            if abs(angle) > _ROUNDING / 4:
                back = to_z.conj().T
                gates += [*_each(to_z, to_z), *_rzz((0, 1), -2 * angle), *_each(back, back)]
        gates += _each(weyl.K1l, weyl.K1r)
    product = matrix_of_block(instructions(Circuit(2, tuple(gates))), (0, 1))
    return gates, distance(matrix, product)


def _each(first: Array, second: Array) -> list[Gate]:
    return [Gate("u3", (0,), u3_angles(first)), Gate("u3", (1,), u3_angles(second))]


def _on_link(gate: Gate, machine: Machine) -> list[Gate]:
    """A CX, an RZZ or an iSWAP, as its coupling's own gate in its own direction."""
    if len(gate.qubits) == 1:
        return [gate]
    link, is_forward = machine.link(*gate.qubits)
    first, second = on = gate.qubits if is_forward else gate.qubits[::-1]
    own, both = replace(gate, name=link.gate, qubits=on), [Gate("h", (qubit,)) for qubit in on]
    if link.gate == "cz":
        return [Gate("h", gate.qubits[1:]), own, Gate("h", gate.qubits[1:])]
    gates = [own]
    if link.gate == "ecr":
        gates = [Gate("sdg", (first,)), Gate("sxdg", (second,)), own, Gate("x", (first,))]
    is_turned = link.gate == "rxx" or (link.gate in DIRECTED and not is_forward)
    return [*both, *gates, *both] if is_turned else gates


def _with_own_rotations(ops: Iterable[Operation], basis: tuple[str, ...]) -> Iterator[Operation]:
    """A run's last turn about Z waits: it passes through phases, and no measurement sees it."""
    pending: dict[int, Array] = {}
    for op in ops:
        if isinstance(op, Gate) and len(op.qubits) == 1 and op.condition is None:
            pending[op.qubits[0]] = matrix_of(op) @ pending.get(op.qubits[0], np.eye(2))
            continue
        passes = not isinstance(op, Gate) or op.kind.diagonal
        for qubit in op.qubits:
            if (matrix := pending.pop(qubit, None)) is not None and not isinstance(op, Reset):
                gates, left = _rotation(matrix, qubit, basis, passes)
                yield from gates
                if left and not isinstance(op, Measure):
                    pending[qubit] = GATES["p"].matrix(left)
        is_phase = isinstance(op, Gate) and op.name == "p" and "rz" in basis
        yield replace(op, name="rz") if isinstance(op, Gate) and is_phase else op


def _rotation(
    matrix: Array, qubit: int, basis: tuple[str, ...], may_wait: bool
) -> tuple[list[Gate], float]:
    """Gates for a one-qubit unitary, and if it `may_wait`, a turn about Z that is still owed."""
    theta, phi, lam = u3_angles(matrix)
    steps: list[tuple[str, *tuple[float, ...]]]
    if theta <= _ROUNDING and (may_wait or basis != ("u3",)):
        steps, last = [], phi + lam
    elif "u3" in basis:
        steps, last = [("u3", theta, phi, lam)], 0.0
    elif "r" in basis:
        steps, last = [("r", theta, _QUARTER - lam)], phi + lam
    elif "ry" in basis:
        steps, last = [("rz", lam), ("ry", theta)], phi
    elif "rx" in basis:
        steps, last = [("rz", lam - _QUARTER), ("rx", theta)], phi + _QUARTER
    elif abs(theta - _QUARTER) <= _ROUNDING:
        steps, last = [("rz", lam - _QUARTER), ("sx",)], phi + _QUARTER
    elif abs(theta - math.pi) <= _ROUNDING and "x" in basis:
        steps, last = [("x",)], phi - lam + math.pi
    else:
        steps, last = [("rz", lam), ("sx",), ("rz", theta + math.pi), ("sx",)], phi + math.pi
    if not may_wait:
        steps, last = [*steps, ("rz", last)], 0.0
    gates = [
        Gate(name, (qubit,), tuple(math.remainder(a, math.tau) for a in angles))
        for name, *angles in steps
    ]
    gates = [g for g in gates if max(map(abs, g.angles), default=1) > _ROUNDING]
    return [own for gate in gates for own in without_rz(gate, basis)], last


def without_rz(gate: Gate, basis: tuple[str, ...]) -> list[Gate]:
    """A turn about Z in a basis that has none: as a `u3`, or as two half turns. Others stay."""
    if gate.name not in ("rz", "p") or "rz" in basis:
        return [gate]
    if "u3" in basis:
        return [replace(gate, name="u3", angles=(0.0, 0.0, *gate.angles))]
    return [replace(gate, name="r", angles=(math.pi, phi)) for phi in (0.0, gate.angles[0] / 2)]
