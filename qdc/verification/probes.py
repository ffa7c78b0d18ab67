"""Programs that test a block: it runs on input states that gates prepare, and is measured."""

import math
from collections.abc import Iterator
from dataclasses import replace
from functools import reduce
from itertools import count, islice

import numpy as np

from qdc.arrays import Array
from qdc.ir import (
    IQFT,
    Circuit,
    Contract,
    Dense,
    Density,
    Equivalence,
    Gate,
    Measure,
    Operation,
    Readout,
)
from qdc.ir.operations import Part, labelled
from qdc.model.problem import Problem
from qdc.model.statement import Masses
from qdc.passes.gates.lowering import lowered, phase
from qdc.programs import Block, Program

_EACH = 2  # probes of each kind
NOT_COVERED = "The block ran on a few inputs: cells, and superpositions of all cells."
NOT_COVERED_CHANNEL = " Fourier states, which every shift leaves as they are, tested its coherence."


def probes(block: Block) -> Iterator[Program]:
    random = np.random.default_rng(0)
    widths = list(map(len, block.state_qubits))
    for _ in range(_EACH):
        cell: list[Array] = [math.pi * random.integers(2, size=width) for width in widths]
        spread: list[Array] = [random.uniform(0.5, math.pi - 0.5, width) for width in widths]
        # An update may reject all of a single cell.
        for tilts in [cell, spread][block._problem.statement.has_updates :]:
            turns = [random.uniform(0, 2 * math.pi, width) for width in widths]
            yield _probe(block, _prepared(block, tilts, turns), [], _state(tilts))
        if block.circuit.contract.keeps >= Equivalence.CHANNEL:
            yield _fourier_probe(block, cell)


def _fourier_probe(block: Block, tilts: list[Array]) -> Program:
    """A mixture of shifts keeps a frequency, unless it learns something of the state."""
    numbers = [int((own > 0) @ (1 << np.arange(len(own)))) for own in tilts]
    turns = [
        np.array([phase(n, wire) for wire in range(len(own))])
        for n, own in zip(numbers, tilts, strict=True)
    ]
    before = _prepared(block, [np.full(len(own), math.pi / 2) for own in tilts], turns)
    # Shifts turn the phase of qubit j as its weight does, so the QFT's wires run from the top bit.
    flipped = {q: r[-1 - j] for r in block.state_qubits for j, q in enumerate(r)}
    registers = [register[::-1] for register in block.circuit.contract.outputs]
    after = [op for register in registers for op in lowered(IQFT(register, part=Part(piece=-1)))]
    return _probe(block, [op.on(flipped) for op in before], after, _state(tilts), registers)


def _prepared(block: Block, tilts: list[Array], turns: list[Array]) -> list[Operation]:
    qubits = sum(block.state_qubits, ())
    angles = zip(
        qubits, np.concatenate(tilts).tolist(), np.concatenate(turns).tolist(), strict=True
    )
    return labelled(
        (Gate("u3", (q,), (tilt, turn, 0.0)) for q, tilt, turn in angles), "state", Part()
    )


def _state(tilts: list[Array]) -> Masses:
    bits = ([np.array([math.cos(t / 2), math.sin(t / 2)]) ** 2 for t in own[::-1]] for own in tilts)
    factors = (Dense((axis,), reduce(np.kron, own, np.ones(1))) for axis, own in enumerate(bits))
    return Masses(Density(tuple(factors)), (0,) * len(tilts))


def _probe(
    block: Block,
    before: list[Operation],
    after: list[Operation],
    state: Masses,
    frequencies: list[tuple[int, ...]] | None = None,
) -> Program:
    """With `frequencies`, those registers are read, and must give the state back unchanged."""
    registers, statement = frequencies or block.circuit.contract.outputs, block._problem.statement
    bits = count()
    readout = tuple(Readout(tuple(islice(bits, len(r))), 0, 1 << len(r)) for r in registers)
    contract = block.circuit.contract
    measures = map(Measure, sum(registers, ()) + contract.flags, count())
    statement = replace(statement, state=state, steps=() if frequencies else statement.steps)
    problem = Problem.of(statement, block._options.tolerance)
    # The block's bound is on all shots, and a program's on those that are accepted.
    acceptance = problem.model.acceptance * math.exp(problem.model.log_scale - contract.log_scale)
    accept = tuple(islice(bits, len(contract.flags)))
    circuit = Circuit(
        block.circuit.width,
        (*before, *block.circuit.ops, *after, *measures),
        readout,
        contract=Contract(accept=accept, acceptance=acceptance, log_scale=contract.log_scale),
    )
    return Program(circuit, block.error_bound / acceptance, problem, block._options, block._ledger)
