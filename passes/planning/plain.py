"""A model's plain circuit, as a textbook would draw it. It carries its model with it."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial

from qdc.arrays import Array, bits_for
from qdc.ir import Add, Circuit, Coin, Equivalence, Prepare
from qdc.ir.circuit import Source
from qdc.ir.evolution import supports
from qdc.ir.model import CellModel, CellStep, Convolution, Fold, Move
from qdc.ir.patch import Patch
from qdc.ir.register import Register
from qdc.passes.gates.merging import merged
from qdc.passes.planning.folds import with_folds
from qdc.passes.steps.assembly import Assembly
from qdc.passes.steps.folding import folded
from qdc.passes.steps.reading import Reading
from qdc.passes.steps.shifts import Code, Shift


def plain_circuit(model: CellModel, keeps: Equivalence) -> Circuit:
    """Each step in turn, on registers that cannot overflow."""
    assembly, unrolled = Assembly(model, keeps), with_folds(model)
    until = _last_true_reads(unrolled)
    for position, (step, box) in enumerate(zip(unrolled.steps, supports(unrolled), strict=True)):
        true_cells = {axis for axis in until if position < until[axis]}
        for axis, operands in _operands(step, assembly, model.periods).items():
            ring = model.moduli[axis]
            if step.number or axis in true_cells:
                width = bits_for(ring if axis in true_cells else box.shape[axis])
                _sum(
                    assembly,
                    axis,
                    operands,
                    0 if axis in true_cells else box.low[axis],
                    width,
                    step.number,
                )
            else:
                assembly.hold(axis, *operands)
    circuit = assembly.circuit(model.acceptance)
    first = sum(circuit.contract.inputs, ()) + circuit.observed
    circuit = circuit.renumbered(list(dict.fromkeys([*first, *range(circuit.width)])))
    return replace(circuit, source=Source(model, circuit))


def _last_true_reads(model: CellModel) -> dict[int, int]:
    """For some rings, the position up to which their registers must have no offset."""
    rings = [axis for axis, modulus in enumerate(model.moduli) if modulus]
    if not model.has_state:
        return dict.fromkeys(rings, len(model.steps))
    moves = (
        (position, step) for position, step in enumerate(model.steps) if isinstance(step, Move)
    )
    return {
        a: position
        for position, move in moves
        for a in rings
        if move.needs_true_cell(a, model.moduli)
    }


def _operands(
    step: CellStep, assembly: Assembly, periods: Sequence[int]
) -> dict[int, list[Register]]:
    """Append all of a step's gates but its adders. Gives what sums to each axis that changes."""
    if isinstance(step, Convolution):
        registers = tuple(assembly.fresh(bits_for(cells)) for cells in step.density.shape)
        prepare = Prepare(step.density, registers)
        assembly.append([prepare], "noise" if step.number else "state", step.number)
        added = map(Register.binary, step.start, registers)
        return {axis: [*assembly.operands[axis], own] for axis, own in enumerate(added)}
    if isinstance(step, Fold):
        pieces, operands = folded(assembly.held[step.axis], periods[step.axis], assembly.spare)
        for piece in pieces:
            assembly.append(piece, "move", step.number)
        return {step.axis: operands}
    if isinstance(step, Move):
        return {axis: _moved(step, axis, assembly, periods) for axis in sorted(step.changes)}
    for factor in step.factors:
        reading, (flag,) = Reading.of(factor.axes, assembly.held), assembly.fresh(1)
        coin = Coin(flag, reading.qubits, partial(_likelihoods, factor, reading, periods))
        assembly.append([coin], "update", step.number)
        assembly.flags += (flag,)
    return {}


def _moved(move: Move, axis: int, assembly: Assembly, periods: Sequence[int]) -> list[Register]:
    reading = Reading.of(move.sources(axis), assembly.held)
    shift = Shift.of(move, axis, reading, periods)
    code, controls = shift.rough_code(), tuple(reading.qubits[place] for place in shift.controls)
    coins = assembly.fresh(len(code.weights))
    for place, coin in enumerate(coins):
        assembly.append(
            [Coin(coin, controls, partial(_chances, shift, code, place))], "move", move.number
        )
    own, *others = shift.operands(
        assembly.operands[axis], reading, Register(code.low, code.weights, coins)
    )
    later = any(axis in move.sources(other) for other in move.changes if other > axis)
    return [own._replace(borrowed=later), *others]


def _likelihoods(factor: Patch, reading: Reading, periods: Sequence[int]) -> Array:
    return factor.at(reading.cells(range(len(reading.places))), periods, 0)


def _chances(shift: Shift, code: Code, coin: int) -> Array:
    return code.chances(shift.remainders)[coin]


def _sum(
    assembly: Assembly, axis: int, operands: list[Register], offset: int, width: int, step: int
) -> None:
    """Into the first operand's qubits, if those are a binary number that is needed no more."""
    own = operands[0]
    in_place = own == Register.binary(own.offset, own.qubits)
    width = max(width, not assembly.inputs)
    target = own.qubits[:width] * in_place
    target += assembly.fresh(width - len(target))
    addend = {q: w for r in operands[in_place:] for q, w in zip(r.qubits, r.weights, strict=True)}
    constant = (sum(register.offset for register in operands) - offset) % (1 << width)
    if target and (addend or constant):
        assembly.append(
            [Add(tuple(addend), tuple(addend.values()), target, constant)], "adder", step
        )
    assembly.hold(axis, Register.binary(offset, target))


def model_of(circuit: Circuit) -> CellModel | None:
    """The model whose plain circuit this is, even with gates put in that cancel.

    A pass may also have changed what is prepared, and then the model changes with it.
    """
    if circuit.source is None:
        return None
    model, plain = circuit.source
    if circuit == plain:
        return model
    circuit = circuit.with_ops(merged(circuit.ops))
    densities = [op.density for op in circuit.ops if isinstance(op, Prepare)]
    if [d.shape for d in densities] != [step.density.shape for step in model.convolutions]:
        return None
    prepared = dict(zip(model.convolutions, densities, strict=True))
    steps = (replace(s, density=prepared[s]) if s in prepared else s for s in model.steps)
    model = replace(model, steps=tuple(steps))
    return model if plain_circuit(model, circuit.contract.keeps) == circuit else None
