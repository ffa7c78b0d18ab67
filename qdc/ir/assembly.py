"""A circuit under construction: its operations so far, and which qubits hold each axis."""

import math
from collections.abc import Iterable
from dataclasses import replace
from itertools import chain, count, islice
from typing import TYPE_CHECKING

from qdc.arrays import bits_for
from qdc.ir.circuit import Circuit, Readout, RecordRule
from qdc.ir.contract import Contract, Equivalence
from qdc.ir.operations import Gate, Measure, Operation, Part, Qubits, Role, labelled, moved
from qdc.ir.register import NOTHING, Register

if TYPE_CHECKING:
    from qdc.ir.model import CellModel


class Assembly:
    """Steps append their gates here, one after another.

    Attributes:
        held: For each axis, the binary register that its last sum left, which steps read.
        operands: For each axis, registers whose sum is its cell now. An adder makes them `held`.
        flags: The qubits that must all read 1 for a shot to be accepted.
        recorded: The qubits that hold a record, and so must keep their values to the end.
        spare: The qubits that nothing has used yet.
    """

    def __init__(self, model: "CellModel", keeps: Equivalence) -> None:
        self._model, self._keeps, self._pieces = model, keeps, count(1)
        self.periods, self.spare = model.periods, count()
        self.ops: list[Operation] = []
        self.inputs: tuple[Qubits, ...] = ()  # a block's, for each axis
        self.held = [NOTHING for _ in model.periods]
        self.operands: list[list[Register]] = [[] for _ in model.periods]
        if not model.has_state:
            # Before and after a block, the top bit of a ring that is doubled is 0.
            widths = [bits_for(n) - (axis in model.doubled) for axis, n in enumerate(model.periods)]
            self.inputs = tuple(map(self.fresh, widths))
            for axis, qubits in enumerate(self.inputs):
                self.hold(axis, Register.binary(0, qubits + self.fresh(axis in model.doubled)))
        self.coherent: dict[int, int] = {}  # by axis: the piece that left it in Fourier space
        self.flags: Qubits = ()
        self.recorded: set[int] = set()
        self._records: dict[int, dict[int, Register]] = {}  # by the step's number, and by axis
        self.log_scale = 0.0  # of the product of the peaks that the flags accept with certainty

    def fresh(self, width: int) -> Qubits:
        """So many new qubits, at 0."""
        return tuple(islice(self.spare, width))

    def append(self, ops: Iterable[Operation], role: Role, step: int, piece: int = 0) -> int:
        """Add operations as a new *piece*, or to an earlier one, and give the piece's number.

        A wide circuit is verified piece by piece. So a piece must be narrow enough to simulate,
        and must not let two values of the qubits that it takes over interfere.
        """
        piece = piece or next(self._pieces)
        self.ops += labelled(ops, role, Part(step, piece))
        return piece

    def hold(self, axis: int, register: Register) -> None:
        """Record that one register is now an axis's whole cell."""
        self.held[axis], self.operands[axis] = register, [register]

    def record(self, axis: int, step: int, *, copy: bool) -> None:
        """Keep an axis's held cell to be measured: in a copy, or else where it is."""
        register = self.held[axis]
        if copy:
            copies = self.fresh(len(register.qubits))
            pairs = zip(register.qubits, copies, strict=True)
            self.append((Gate("cx", pair) for pair in pairs), "record", step)
            register = register._replace(qubits=copies)
        self.recorded.update(register.qubits)
        self._records.setdefault(step, {})[axis] = register

    def circuit(self, acceptance: float) -> Circuit:
        """Measure the held registers and the flags, or for a block make them the outputs.

        `acceptance` is in the scale of the model's likelihoods.
        """
        registers = list(self.held)
        contract = Contract(
            self._keeps,
            acceptance=min(1.0, acceptance / math.exp(self.log_scale)),
            log_scale=self._model.log_scale + self.log_scale,
        )
        if self.inputs:
            outputs = tuple(r.qubits[: len(q)] for r, q in zip(registers, self.inputs, strict=True))
            contract = replace(contract, inputs=self.inputs, outputs=outputs, flags=self.flags)
            return Circuit(max(1, next(self.spare)), tuple(self.ops), contract=contract)
        if not any(register.qubits for register in registers):  # no SDK runs without a measurement
            registers[0] = Register.binary(registers[0].offset, self.fresh(1))
        records = [[own[axis] for axis in sorted(own)] for own in self._records.values()]
        final, *earlier = ([q for r in row for q in r.qubits] for row in (registers, *records))
        measured = dict.fromkeys(chain(final, self.flags, *earlier))
        bits = {qubit: bit for bit, qubit in enumerate(measured)}

        def readout(row: list[Register]) -> tuple[Readout, ...]:
            pairs = zip(row, self.periods, strict=True)
            return tuple(Readout(moved(r.qubits, bits), r.offset, period) for r, period in pairs)

        return Circuit(
            next(self.spare),
            (*self.ops, *map(Measure, measured, count())),
            readout(registers),
            records=tuple(map(RecordRule, self._records, map(readout, records))),
            contract=replace(contract, accept=moved(self.flags, bits)),
        )
