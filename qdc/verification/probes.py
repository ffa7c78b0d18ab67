"""Test a block by making programs of it, called probes.

A probe prepares a product state with one gate on each state qubit, runs the block, and measures.
Its exact result is that of the block's steps on that state, so it is judged as any program is.
"""

import math
from collections.abc import Iterator
from dataclasses import replace
from functools import reduce
from itertools import count, islice

import numpy as np

from qdc import ir
from qdc.arrays import Array
from qdc.ir.operations import Part, labelled
from qdc.model.problem import Problem
from qdc.model.statement import Masses
from qdc.passes.gates.lowering import lowered, phase
from qdc.programs import Compilation

_PROBES_OF_EACH_KIND = 2
# A superposition's qubits stay this many radians from the poles, so that every cell has mass.
_POLE_MARGIN = 0.5


def probes(block: Compilation) -> Iterator[Compilation]:
    """Probes on single cells, on superpositions of all cells, and for a channel on Fourier states.

    A state is given by each qubit's angles on the Bloch sphere, in an array for each axis.
    """
    random = np.random.default_rng(0)
    widths = list(map(len, block.circuit.contract.inputs))
    for _ in range(_PROBES_OF_EACH_KIND):
        cell: list[Array] = [math.pi * random.integers(2, size=width) for width in widths]
        spread = [random.uniform(_POLE_MARGIN, math.pi - _POLE_MARGIN, width) for width in widths]
        # An update may reject every shot from a single cell.
        for polar in [spread] if block.problem.statement.has_updates else [cell, spread]:
            azimuths = [random.uniform(0, 2 * math.pi, width) for width in widths]
            yield _probe(block, _prepared(block, polar, azimuths), [], _density(polar))
        if block.circuit.contract.keeps >= ir.Equivalence.CHANNEL:
            yield _fourier_probe(block, cell)


def not_covered(block: Compilation) -> str:
    """The verdict's note on which inputs were tried."""
    note = "The block ran on a few inputs: cells, and superpositions of all cells."
    if block.circuit.contract.keeps >= ir.Equivalence.CHANNEL:
        note += " Fourier states, which every shift leaves as they are, tested its coherence."
    return note


def _fourier_probe(block: Compilation, cell: list[Array]) -> Compilation:
    """Prepare the Fourier state whose frequency is `cell`, and measure the frequency afterwards.

    A mixture of shifts keeps a frequency, unless it learns something of the state.
    """
    contract, azimuths = block.circuit.contract, []
    for polar in cell:
        frequency = int((polar > 0) @ (1 << np.arange(len(polar))))
        azimuths.append(np.array([phase(frequency, wire) for wire in range(len(polar))]))
    before = _prepared(block, [np.full(len(polar), math.pi / 2) for polar in cell], azimuths)
    # Shifts turn the phase of qubit j as its weight does, so the QFT's wires run from the top bit.
    flipped = {q: register[-1 - j] for register in contract.inputs for j, q in enumerate(register)}
    registers = [register[::-1] for register in contract.outputs]
    after = [op for qubits in registers for op in lowered(ir.IQFT(qubits, part=Part(piece=-1)))]
    return _probe(block, [op.on(flipped) for op in before], after, _density(cell), registers)


def _prepared(block: Compilation, polar: list[Array], azimuth: list[Array]) -> list[ir.Operation]:
    qubits = sum(block.circuit.contract.inputs, ())
    angles = zip(np.concatenate(polar).tolist(), np.concatenate(azimuth).tolist(), strict=True)
    gates = (ir.Gate("u3", (q,), (*pair, 0.0)) for q, pair in zip(qubits, angles, strict=True))
    return labelled(gates, "state", Part())


def _density(polar: list[Array]) -> Masses:
    """The cells' probabilities in the product state with these polar angles."""
    factors = []
    for axis, angles in enumerate(polar):
        bits = [np.array([math.cos(angle / 2), math.sin(angle / 2)]) ** 2 for angle in angles[::-1]]
        factors.append(ir.Dense((axis,), reduce(np.kron, bits, np.ones(1))))
    return Masses(ir.Density(tuple(factors)), (0,) * len(polar))


def _probe(
    block: Compilation,
    before: list[ir.Operation],
    after: list[ir.Operation],
    state: Masses,
    frequencies: list[tuple[int, ...]] | None = None,
) -> Compilation:
    """The block between gates `before`, which prepare `state`, and gates `after`, measured.

    With `frequencies`, those registers are read, and must give the state back unchanged.
    """
    contract, statement = block.circuit.contract, block.problem.statement
    registers, bits = frequencies or contract.outputs, count()
    readout = tuple(ir.Readout(tuple(islice(bits, len(r))), 0, 1 << len(r)) for r in registers)
    accept = tuple(islice(bits, len(contract.flags)))
    measures = map(ir.Measure, sum(registers, ()) + contract.flags, count())
    statement = replace(statement, state=state, steps=() if frequencies else statement.steps)
    problem = Problem.of(statement, block.options.tolerance)
    acceptance = math.exp(problem.log_evidence - contract.log_scale)
    measuring = ir.Contract(accept=accept, acceptance=acceptance, log_scale=contract.log_scale)
    ops = (*before, *block.circuit.ops, *after, *measures)
    circuit = ir.Circuit(block.circuit.width, ops, readout, contract=measuring)
    # The block's bound is on all shots, and a program's is on those that are accepted.
    bound = block.error_bound / acceptance
    return replace(block, circuit=circuit, error_bound=bound, problem=problem)
