"""A circuit under construction: its operations so far, and which qubits hold each axis."""

from collections.abc import Iterable
from itertools import count, islice

from qdc.arrays import bits_for
from qdc.ir import Circuit, Contract, Equivalence, Measure, Operation, Readout, Role
from qdc.ir.model import CellModel
from qdc.ir.operations import Part, Qubits, labelled
from qdc.ir.register import Register


class Assembly:
    def __init__(self, model: CellModel, keeps: Equivalence) -> None:
        self.spare, self._pieces = count(), count(1)
        self._model, self._keeps = model, keeps
        self._ops: list[Operation] = []
        self._inputs = (
            () if model.has_state else tuple(self.fresh(bits_for(n)) for n in model.periods)
        )
        # For each axis, registers that sum to its cell.
        self.operands = [[Register.binary(0, qubits)] for qubits in self._inputs]
        self.operands = self.operands or [[] for _ in model.periods]

    def fresh(self, width: int) -> Qubits:
        return tuple(islice(self.spare, width))

    def append(self, piece: Iterable[Operation], role: Role, step: int) -> None:
        """Add operations that can be verified apart from all others."""
        self._ops += labelled(piece, role, Part(step, next(self._pieces)))

    def circuit(self) -> Circuit:
        """Once each axis is one binary register: measure those, or make them the outputs."""
        registers = [register for (register,) in self.operands]
        if self._inputs:
            contract = Contract(self._keeps, self._inputs, tuple(r.qubits for r in registers))
            return Circuit(max(1, next(self.spare)), tuple(self._ops), contract=contract)
        if not any(register.qubits for register in registers):  # no SDK runs without a measurement
            registers[0] = Register.binary(registers[0].offset, self.fresh(1))
        bits = count()
        readout = tuple(
            Readout(tuple(islice(bits, len(register.qubits))), register.offset, period)
            for register, period in zip(registers, self._model.periods, strict=True)
        )
        measured = [qubit for register in registers for qubit in register.qubits]
        ops = (*self._ops, *map(Measure, measured, count()))
        return Circuit(next(self.spare), ops, readout)
