"""A circuit in a machine's own gates, on its own qubits: its size, its error, and noisy shots."""

from collections import Counter
from contextlib import nullcontext, suppress
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import TYPE_CHECKING, Any

import numpy as np

from qdc.errors import LimitError
from qdc.exporters import qiskit
from qdc.exporters.common import Counts
from qdc.ir import Circuit, Gate, Measure
from qdc.machines.machine import Machine
from qdc.machines.mitigation import Misreads
from qdc.machines.native import without_rz
from qdc.machines.noise import error_of, on_used_qubits
from qdc.machines.prediction import predicted_error
from qdc.model.problem import Problem
from qdc.results.comparison import Comparison
from qdc.results.counts import cells_of, pooled
from qdc.results.shots import batches, lot_size

if TYPE_CHECKING:
    from qiskit import QuantumCircuit

# Up to this many qubits, noise is followed exactly in a density matrix, and shots are cheap.
# Beyond it, each shot is a trajectory of the state vector, simulated on its own.
_DENSITY_MATRIX_QUBITS = 10
_DENSITY_MATRIX_SHOTS, _TRAJECTORY_SHOTS = 200_000, 20_000  # The most that are taken by default.
_QUICK_WORK = 1e8  # This many updates of a density matrix's entries take a second or two.
_TRAJECTORY_WORK = 5e10  # This many updates of amplitudes take a minute or two.
_GATE_OVERHEAD = 2000  # Setting up a noisy gate takes about as long as this many updates.
_MOST_OVERRUN = 30  # A user may ask for this many times the default number of trajectories.


@dataclass(frozen=True)
class Routed:
    """A `circuit`, and the same as it is `placed` on a machine, in that machine's gates."""

    machine: Machine
    circuit: Circuit
    placed: Circuit

    @cached_property
    def native(self) -> "QuantumCircuit":
        """For Qiskit, with each gate under the name that the machine has for it there."""
        from qiskit import QuantumCircuit
        from qiskit.circuit.library import get_standard_gate_name_mapping
        from qiskit.transpiler import PassManager, passes

        usual = {name: gate.base_class for name, gate in get_standard_gate_name_mapping().items()}
        spellings = usual | {"u3": usual["u"]} | dict(self.machine.spellings)
        built = QuantumCircuit(self.placed.width, len(self.placed.measured))
        for op in self.placed.flat():
            if isinstance(op, Measure):
                built.measure(op.qubit, op.bit)
            elif isinstance(op, Gate):
                bit = op.condition
                with nullcontext() if bit is None else built.if_test((built.clbits[bit], 1)):
                    for gate in without_rz(op, self.machine.rotations):
                        built.append(spellings[gate.name](*gate.angles), gate.qubits)
            else:
                built.reset(op.qubit)
        # A layout tells Qiskit's tools that the qubits are physical ones.
        physical = [passes.SetLayout(list(range(self.placed.width))), passes.ApplyLayout()]
        return PassManager(physical).run(built)

    @cached_property
    def named(self) -> Circuit:
        """The placed circuit, with any names that Cirq has for the machine's qubits."""
        return replace(self.placed, names=self.placed.names._replace(qubits=self.machine.labels))

    @property
    def two_qubit(self) -> int:
        """The number of native two-qubit gates."""
        return sum(len(op.qubits) == 2 for op in self.placed.ops)

    @cached_property
    def qubits(self) -> list[int]:
        """The numbers of the machine's qubits that are in use."""
        return sorted({qubit for op in self.placed.ops for qubit in op.qubits})

    @property
    def depth(self) -> int:
        """The layers of native gates, without measurements."""
        return int(self.native.depth(lambda item: item.name != "measure"))

    @property
    def misreads(self) -> list[Misreads]:
        """For each classical bit, the readout errors of the qubit that it is measured from."""
        return [self.machine.sites[qubit].readout for qubit in self.placed.measured]

    @property
    def faults(self) -> float:
        """The mean number of Pauli errors in a shot: a little over the infidelities' sum."""
        gates = (op for op in self.placed.ops if isinstance(op, Gate))
        return sum(error_of(g, self.machine) * (1 + 0.5 ** len(g.qubits)) for g in gates)

    def predicted(self, bound: float, exact: Comparison, *, mitigated: bool = False) -> float:
        """The total variation to expect under the machine's noise, given the circuit's `bound`."""
        misreads = [(0.0, 0.0)] * len(self.misreads) if mitigated else self.misreads
        return predicted_error(self.circuit, bound, self.faults, misreads, exact)

    @property
    def _fits_density_matrix(self) -> bool:
        return len(self.qubits) <= _DENSITY_MATRIX_QUBITS and not self.circuit.dynamic

    @property
    def affordable_shots(self) -> int:
        """How many noisy shots can be simulated in a minute or two."""
        if self._fits_density_matrix:
            return _DENSITY_MATRIX_SHOTS
        work_of_a_shot = (2.0 ** len(self.qubits) + _GATE_OVERHEAD) * len(self.placed.ops)
        return int(min(_TRAJECTORY_SHOTS, _TRAJECTORY_WORK / work_of_a_shot))

    def figures(self, problem: Problem, bound: float) -> dict[str, Any]:
        """The device's part of a report. It has the noisy error only if that is quick to find."""
        shots, noisy_tv, predicted, unchanged = self.affordable_shots, None, None, None
        with suppress(LimitError):
            exact = Comparison(problem)
            if self.machine.is_noisy:
                predicted, unchanged = self.predicted(bound, exact), exact.unchanged
            work = 4 ** len(self.qubits) * len(self.placed.ops)
            if self._fits_density_matrix and work <= _QUICK_WORK:
                noisy_tv = exact.distance(pooled([cells_of(self.sample(shots, 0), self.circuit)]))
        return {
            "name": self.machine.name,
            "qubits": self.qubits,
            "two_qubit": self.two_qubit,
            "depth": self.depth,
            "noisy_tv": noisy_tv,
            "noisy_shots": None if noisy_tv is None else shots,
            "predicted_tv": predicted,
            "tv_of_doing_nothing": unchanged,
            "readout_errors": list(map(list, self.misreads)),
        }

    def sample(self, shots: int, seed: int | None) -> Counts:
        """Take shots under the machine's noise. Only the qubits in use are simulated."""
        method, batch_size = "density_matrix", None
        if not self._fits_density_matrix:
            if shots > (most := _MOST_OVERRUN * self.affordable_shots):
                raise LimitError(
                    f"{shots:,} noisy shots on {len(self.qubits)} qubits would take too long to"
                    f" simulate; take at most {most:,}, or raise the tolerance"
                )
            method, batch_size = "statevector", lot_size(len(self.qubits), len(self.placed.ops))
        random, counts = np.random.default_rng(seed), Counter[str]()
        built, noise = on_used_qubits(self.placed, self.machine, self.qubits)
        run = partial(qiskit.counts_on_aer, built, noise_model=noise, method=method)
        for size in batches(shots, batch_size, f"under the noise of {self.machine.name}"):
            counts.update(run(size, int(random.integers(2**31))))
        return dict(counts)
