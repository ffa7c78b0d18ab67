"""Resynthesise the adder's phases and the inverse QFT together, as parity networks."""

import math
from collections import defaultdict

from qdc.ir import Circuit, Equivalence, Gate, Measure, Operation
from qdc.ir.gates import CONTROLLED_PHASES
from qdc.ir.graph import joined
from qdc.ir.operations import in_section, labelled
from qdc.passes.base import Context, Rewrite, keeps, static_only
from qdc.passes.synthesis.fans import Fan, synthesise


@keeps(Equivalence.DISTRIBUTION)
@static_only
def build_parity_networks(circuit: Circuit, context: Context) -> Rewrite:
    """Take the phases and the last H on each qubit, and spend about 1 CX on a controlled phase.

    The distribution stays the same. See `fans` for the method.
    """
    if not circuit.observed:
        return Rewrite(circuit)
    ops, fans = _split(circuit)
    parts = {op.qubits[0]: op.part for op in circuit.ops if isinstance(op, Gate) and op.name == "h"}
    # A fan without controls is a plain H. Done first, its qubit can be arranged like any control.
    plain = (Gate("h", (fan.target,), part=parts[fan.target]) for fan in fans if not fan.angles)
    ops += in_section(plain, "phases_and_inverse_qft")
    fans = [fan for fan in fans if fan.angles]
    history = defaultdict(list)
    for op in ops:
        for qubit in op.qubits:
            history[qubit].append(op.name if isinstance(op, Gate) else "")
    even = {qubit for qubit, names in history.items() if names == ["h"]} - circuit.given
    for group in joined((fan.target, *fan.angles) for fan in fans):
        own = [fan for fan in fans if fan.target in group]
        network = in_section(synthesise(own, set(circuit.observed), even), "phases_and_inverse_qft")
        ops += labelled(network, "adder", parts[own[-1].target])
    ops += [op for op in circuit.ops if isinstance(op, Measure)]
    return Rewrite(min(circuit, circuit.with_ops(ops), key=context.cost))


def _split(circuit: Circuit) -> tuple[list[Operation], list[Fan]]:
    """The circuit as some operations, and then fans. It is read from the end."""
    before: list[Operation] = []
    fans: dict[int, Fan] = {}
    closed: set[int] = set()  # qubits on which an operation that stays has been seen
    for op in reversed(circuit.ops):
        if isinstance(op, Measure):
            continue
        targets = [qubit for qubit in op.qubits if qubit in fans]
        if isinstance(op, Gate) and op.role == "adder" and closed.isdisjoint(op.qubits):
            if op.name == "h" and not targets:
                fans[op.qubits[0]] = Fan(op.qubits[0], {})
                continue
            if op.kind.diagonal and not targets:  # a phase on final values
                continue
            if op.kind.diagonal and len(targets) == op.kind.arity:  # commutes with the fans
                before.append(op)
                continue
            if op.name in CONTROLLED_PHASES:
                (control,) = set(op.qubits) - set(targets)
                angles = fans[targets[0]].angles
                angles[control] = angles.get(control, 0) + (op.angles or (math.pi,))[0]
                continue
        before.append(op)
        closed.update(op.qubits)
    ordered = [Fan(fan.target, dict(reversed(fan.angles.items()))) for fan in fans.values()]
    return before[::-1], ordered[::-1]
