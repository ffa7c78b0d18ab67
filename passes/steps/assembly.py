"""A circuit under construction: its operations so far, and which qubits hold each axis."""

import math
from collections.abc import Iterable
from dataclasses import replace
from itertools import count, islice

from qdc.arrays import bits_for
from qdc.ir import Circuit, Contract, Equivalence, Measure, Operation, Readout, Role
from qdc.ir.model import CellModel
from qdc.ir.operations import Part, Qubits, labelled
from qdc.ir.register import NOTHING, Register


class Assembly:
    def __init__(self, model: CellModel, keeps: Equivalence) -> None:
        self.spare, self._pieces = count(), count(1)
        self._model, self._keeps = model, keeps
        self._ops: list[Operation] = []
        self.inputs = (
            () if model.has_state else tuple(self.fresh(bits_for(n)) for n in model.periods)
        )
        self.held = [Register.binary(0, qubits) for qubits in self.inputs]  # each axis's last sum
        self.operands = [[register] for register in self.held]  # which sum to each axis's cell
        if model.has_state:
            self.held, self.operands = [NOTHING for _ in model.periods], [[] for _ in model.periods]
        self.coherent: dict[int, int] = {}  # by axis: the piece that left it in Fourier space
        self.flags: Qubits = ()
        self.log_scale = 0.0  # of the product of the peaks that the flags accept with certainty

    def fresh(self, width: int) -> Qubits:
        return tuple(islice(self.spare, width))

    def append(self, ops: Iterable[Operation], role: Role, step: int, piece: int = 0) -> int:
        """Add operations that can be verified apart from all others, or extend an earlier piece."""
        piece = piece or next(self._pieces)
        self._ops += labelled(ops, role, Part(step, piece))
        return piece

    def hold(self, axis: int, register: Register) -> None:
        self.held[axis], self.operands[axis] = register, [register]

    def circuit(self, acceptance: float) -> Circuit:
        """Measure the sums and the flags, or make them the outputs.

        `acceptance` is in the scale of the model's likelihoods.
        """
        registers = list(self.held)
        contract = Contract(
            self._keeps,
            acceptance=min(1.0, acceptance / math.exp(self.log_scale)),
            log_scale=self._model.log_scale + self.log_scale,
        )
        if self.inputs:
            outputs = tuple(register.qubits for register in registers)
            contract = replace(contract, inputs=self.inputs, outputs=outputs, flags=self.flags)
            return Circuit(max(1, next(self.spare)), tuple(self._ops), contract=contract)
        if not any(register.qubits for register in registers):  # no SDK runs without a measurement
            registers[0] = Register.binary(registers[0].offset, self.fresh(1))
        bits = count()
        readout = tuple(
            Readout(tuple(islice(bits, len(register.qubits))), register.offset, period)
            for register, period in zip(registers, self._model.periods, strict=True)
        )
        measured = [qubit for register in registers for qubit in register.qubits]
        ops = (*self._ops, *map(Measure, (*measured, *self.flags), count()))
        contract = replace(contract, accept=tuple(islice(bits, len(self.flags))))
        return Circuit(next(self.spare), ops, readout, contract=contract)
