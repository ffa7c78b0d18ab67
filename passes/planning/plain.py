"""A model's plain circuit, as a textbook would draw it. It carries its model with it."""

from dataclasses import replace

from qdc import limits
from qdc.arrays import bits_for, wrapped
from qdc.ir import Add, Circuit, Dense, Density, Equivalence, Prepare
from qdc.ir.circuit import Source
from qdc.ir.model import CellModel, Convolution
from qdc.ir.register import Register
from qdc.passes.gates.merging import merged
from qdc.passes.steps.assembly import Assembly


def plain_circuit(model: CellModel, keeps: Equivalence) -> Circuit:
    """Prepare the state, then prepare and add each noise. No register can overflow."""
    assembly = Assembly(model, keeps)
    spans = [1 if model.has_state else period for period in model.periods]
    for position, step in enumerate(model.steps):
        registers = tuple(assembly.fresh(bits_for(cells)) for cells in step.density.shape)
        prepare = Prepare(step.density, registers)
        assembly.append([prepare], "noise" if step.number else "state", step.number)
        for axis, qubits in enumerate(registers):
            spans[axis] += step.density.shape[axis] - 1
            spans[axis] = min(spans[axis], model.moduli[axis] or spans[axis])
            addend = Register.binary(step.start[axis], qubits)
            if step.number:
                at_zero = not model.has_state and position + 1 == len(model.steps)
                _add(assembly, axis, addend, spans[axis], at_zero, step.number)
            else:
                assembly.operands[axis] = [addend]
    circuit = assembly.circuit()
    first = sum(circuit.contract.inputs, ()) + circuit.observed
    circuit = circuit.renumbered(list(dict.fromkeys([*first, *range(circuit.width)])))
    return replace(circuit, source=Source(model, circuit))


def _add(
    assembly: Assembly, axis: int, addend: Register, span: int, at_zero: bool, step: int
) -> None:
    (own,) = assembly.operands[axis]
    width = max(not at_zero, bits_for(span))
    target = own.qubits + assembly.fresh(max(0, width - len(own.qubits)))
    offset = own.offset + addend.offset
    constant = offset % (1 << len(target)) * at_zero
    if target and (addend.qubits or constant):
        assembly.append([Add(addend.qubits, addend.weights, target, constant)], "adder", step)
    assembly.operands[axis] = [Register.binary(0 if at_zero else offset, target)]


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


def with_noise_on_rings(model: CellModel, *, as_drawn: bool) -> CellModel:
    """Fold each noise that is longer than the ring that it moves on.

    `as_drawn` follows the paper where that applies: on a ring of 2^n cells the noise's register
    has n qubits, and holds the signed offset in two's complement.
    """

    def folded(step: Convolution) -> Convolution:
        start, factors = list(step.start), list(step.density.factors)
        for place, factor in enumerate(factors):
            rings = {
                position: model.periods[axis]
                for position, axis in enumerate(factor.axes)
                if 0 < model.periods[axis] < factor.shape[position]
                or (as_drawn and model.moduli[axis])
            }
            if rings:
                limits.check_cells(
                    (rings.get(i, n) for i, n in enumerate(factor.shape)), "the noise"
                )
                masses = factor.dense()
                for position, period in rings.items():
                    masses = wrapped(masses, position, period, start[factor.axes[position]])
                    start[factor.axes[position]] = 0
                factors[place] = Dense(factor.axes, masses)
        return replace(step, density=Density(tuple(factors)), start=tuple(start))

    steps = (folded(s) if isinstance(s, Convolution) and s.number else s for s in model.steps)
    return replace(model, steps=tuple(steps))
