"""Rebuild the end of a QFT adder, its phases and its inverse QFT, with about half the CX.

That part of a circuit is a sequence of *fans*: some controlled phases onto one qubit, and then the
last H on that qubit. Alone, a controlled phase takes 2 CX: one to put the parity of its two qubits
on the target, where a one-qubit phase acts on it, and one to take it off again. Before a last H,
the second is needless, because an X before an H is only a phase after it:

    cp(a) q0, q1; h q1; measure   ->   p(a/2) q1; cx q0, q1; p(-a/2) q1; h q1; measure

The two sides differ by phases just before the measurement, so their distributions are the same.
This file finds the fans. `synthesis/fans.py` builds them as a *parity network*, which also steps
from one control's parity to the next in about one CX.
"""

import math
from collections import Counter

from qdc.ir import Circuit, Equivalence, Gate, Measure, Operation
from qdc.ir.gates import CONTROLLED_PHASES
from qdc.ir.graph import joined
from qdc.ir.operations import in_section, labelled
from qdc.passes.base import Context, Rewrite, keeps, static_only
from qdc.passes.synthesis.fans import Fan, synthesise


@keeps(Equivalence.DISTRIBUTION)
@static_only
def build_parity_networks(circuit: Circuit, context: Context) -> Rewrite:
    """Replace the fans at the end of the circuit by parity networks, if that makes it cheaper."""
    if not circuit.observed:
        return Rewrite(circuit)
    ops, fans = _split_off_fans(circuit)
    # A fan's gates belong to the same part of the circuit as the last H on its target.
    parts = {op.qubits[0]: op.part for op in circuit.ops if isinstance(op, Gate) and op.name == "h"}
    # A fan without controls is a plain H. Done first, its qubit can be arranged like any control.
    plain = (Gate("h", (fan.target,), part=parts[fan.target]) for fan in fans if not fan.angles)
    ops += in_section(plain, "phases_and_inverse_qft")
    fans = [fan for fan in fans if fan.angles]
    in_plus = _in_plus_state(ops) - circuit.given
    for qubits in joined((fan.target, *fan.angles) for fan in fans):  # each independent network
        group = [fan for fan in fans if fan.target in qubits]
        network = synthesise(group, keep=set(circuit.observed), even=in_plus)
        network = in_section(network, "phases_and_inverse_qft")
        ops += labelled(network, "adder", parts[group[-1].target])
    ops += [op for op in circuit.ops if isinstance(op, Measure)]
    return Rewrite(min(circuit, circuit.with_ops(ops), key=context.cost))


def _in_plus_state(ops: list[Operation]) -> set[int]:
    """The qubits whose only operation is an H. If one starts at 0, a CX onto it does nothing."""
    uses = Counter(qubit for op in ops for qubit in op.qubits)
    with_h = (op.qubits[0] for op in ops if isinstance(op, Gate) and op.name == "h")
    return {qubit for qubit in with_h if uses[qubit] == 1}


def _split_off_fans(circuit: Circuit) -> tuple[list[Operation], list[Fan]]:
    """The operations that stay, less the measurements, and the fans that follow them.

    The circuit is read backwards. So a qubit's last H comes first and opens its fan, which then
    collects the controlled phases that lead up to that H.
    """
    staying: list[Operation] = []
    fans: dict[int, Fan] = {}  # by target
    blocked: set[int] = set()  # qubits with a later operation that stays, which no gate may pass
    for op in reversed(circuit.ops):
        if isinstance(op, Measure):
            continue
        targets = [qubit for qubit in op.qubits if qubit in fans]  # those with their last H ahead
        if isinstance(op, Gate) and op.role == "adder" and blocked.isdisjoint(op.qubits):
            if op.name == "h" and not targets:
                fans[op.qubits[0]] = Fan(op.qubits[0], {})
                continue
            if op.kind.diagonal and not targets:  # no measurement sees a phase on final values
                continue
            if op.kind.diagonal and len(targets) == op.kind.arity:
                staying.append(op)  # it blocks nothing, since the fans' phases commute with it
                continue
            if op.name in CONTROLLED_PHASES:  # one qubit is a target, and the other is final
                (control,) = set(op.qubits) - set(targets)
                (angle,) = op.angles or (math.pi,)  # a CZ is a phase of pi
                angles = fans[targets[0]].angles
                angles[control] = angles.get(control, 0) + angle
                continue
        staying.append(op)
        blocked.update(op.qubits)
    forwards = [Fan(fan.target, dict(reversed(fan.angles.items()))) for fan in fans.values()]
    return staying[::-1], forwards[::-1]
