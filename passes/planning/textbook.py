"""A model's circuit as a textbook would draw it: each step's own gates, and then a QFT adder.

It is exact. Levels 0 and 1 keep it, and higher levels plan another in its place.
"""

from qdc.arrays import bits_for
from qdc.ir import Add, Circuit, Equivalence
from qdc.ir.assembly import Assembly
from qdc.ir.evolution import supports
from qdc.ir.model import CellModel
from qdc.ir.register import Register
from qdc.passes.planning.folds import with_folds


def textbook_circuit(model: CellModel, keeps: Equivalence) -> Circuit:
    """Each step in turn, on registers that cannot overflow. The result's qubits come first."""
    assembly, unrolled = Assembly(model, keeps), with_folds(model)
    until = _last_true_reads(unrolled)
    for position, (step, bounds) in enumerate(zip(unrolled.steps, supports(unrolled), strict=True)):
        for axis, operands in step.emit(assembly).items():
            if position < until.get(axis, 0):
                _add_up(assembly, axis, operands, range(model.moduli[axis]), step.number)
            elif step.number:
                cells = range(bounds.low[axis], bounds.high[axis] + 1)
                _add_up(assembly, axis, operands, cells, step.number)
            else:
                assembly.hold(axis, *operands)
    circuit = assembly.circuit(model.acceptance)
    first = sum(circuit.contract.inputs, ()) + circuit.observed
    return circuit.renumbered(list(dict.fromkeys([*first, *range(circuit.width)])))


def _last_true_reads(model: CellModel) -> dict[int, int]:
    """For some rings, the position up to which their registers must have no offset."""
    rings = [axis for axis, modulus in enumerate(model.moduli) if modulus]
    if not model.has_state:  # a block has no readout that could take an offset
        return dict.fromkeys(rings, len(model.steps))
    return {
        axis: position
        for position, step in enumerate(model.steps)
        for axis in rings
        if step.needs_true_cell(axis, model.moduli)
    }


def _add_up(
    assembly: Assembly, axis: int, operands: list[Register], cells: range, step: int
) -> None:
    """Into a register that can hold `cells`: the first operand's, if that is binary and spare."""
    width = bits_for(len(cells)) if assembly.inputs else max(1, bits_for(len(cells)))
    constant = (sum(operand.offset for operand in operands) - cells.start) % (1 << width)
    target = operands[0].qubits[:width]
    if operands[0] == Register.binary(operands[0].offset, operands[0].qubits):
        operands = operands[1:]
    else:
        target = ()
    target += assembly.fresh(width - len(target))
    addend = {q: weight for r in operands for q, weight in zip(r.qubits, r.weights, strict=True)}
    if target and (addend or constant):
        add = Add(tuple(addend), tuple(addend.values()), target, constant)
        assembly.append([add], "adder", step)
    assembly.hold(axis, Register.binary(cells.start, target))
