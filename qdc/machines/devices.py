"""Real devices, as Qiskit describes them: pricing a circuit on one, routing it, and running it.

A device has two-qubit gates only between coupled qubits, so a circuit must be routed, with swaps.
Both the search of `beam` and Qiskit's Sabre are tried, and the fewest CX win. Qiskit then
translates the winner into the device's own gates, and Aer simulates the device's noise.
"""

import difflib
import warnings
from collections.abc import Hashable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import TYPE_CHECKING, Any

import numpy as np

from qdc.errors import InputError, LimitError, brief, require
from qdc.exporters import qiskit
from qdc.exporters.importing import as_operations
from qdc.exporters.instructions import instructions
from qdc.ir import Circuit
from qdc.ir.circuit import with_measurements_last
from qdc.ir.graph import joined
from qdc.machines import routing
from qdc.machines.beam import Couplings
from qdc.machines.noise import on_used_qubits
from qdc.machines.placement import placed
from qdc.model.problem import Problem
from qdc.passes.base import Context
from qdc.passes.gates.lowering import lower
from qdc.results.comparison import Comparison
from qdc.results.counts import cells_of, pooled
from qdc.results.distribution import Distribution
from qdc.results.shots import batches, lot_size
from qdc.support.progress import announce
from qdc.support.threads import in_parallel

if TYPE_CHECKING:
    from qiskit import QuantumCircuit
    from qiskit.providers import BackendV2

# The effort of routing, which is tuned. A beam search is given as its breadth and its lookahead.
_SABRE_SEEDS = 8
_QUICK_BEAM = (128, 1.0)  # It prices each circuit that the compiler considers.
_WIDE_BEAMS = ((2048, 1.0), (1024, 0.4), (1024, 2.2))  # They run only on the circuit it chooses.
_MOST_BEAM_WORK = 300_000  # The most breadth times CX. A longer circuit gets a narrower beam.
_MOST_BEAM_CX = 3000  # A circuit with more CX is left to Sabre.
_DEAD_COUPLER_ERROR = 0.5  # The beam search shuns a coupler whose gate fails this often.

# Up to this many qubits, noise is followed exactly in a density matrix, and shots are cheap.
# Beyond it, each shot is a trajectory of the state vector, simulated on its own.
_DENSITY_MATRIX_QUBITS = 10
_DENSITY_MATRIX_SHOTS, _TRAJECTORY_SHOTS = 200_000, 20_000  # The most that are taken by default.
_QUICK_WORK = 1e8  # This many updates of a density matrix's entries take a second or two.
_TRAJECTORY_WORK = 5e10  # This many updates of amplitudes take a minute or two.
_GATE_OVERHEAD = 2000  # Setting up a noisy gate takes about as long as this many updates.
_MOST_OVERRUN = 30  # A user may ask for this many times the default number of trajectories.


class Device:
    """A Qiskit backend, or the name of a fake one, which is looked up when first needed.

    Attributes:
        name: The backend's name.
        stored: A saved program's figures for this device, which stand even without Qiskit.
    """

    def __init__(self, device: "BackendV2 | str", stored: dict[str, Any] | None = None) -> None:
        self._costs: dict[Hashable, float] = {}
        self.stored = stored
        if not isinstance(device, str):
            if not hasattr(device, "target"):
                raise InputError(
                    f"a device is a Qiskit backend or a name like fake_fez, not {brief(device)}"
                )
            self.backend = device
        self.name = device if isinstance(device, str) else str(device.name)

    @cached_property
    def backend(self) -> "BackendV2":
        """The backend that was given, or else the fake one of this name."""
        fakes = require("qiskit_ibm_runtime.fake_provider", "devices")
        kinds = (getattr(fakes, name) for name in dir(fakes))
        known = {kind.backend_name: kind for kind in kinds if getattr(kind, "backend_name", None)}
        if self.name not in known:
            near = difflib.get_close_matches(self.name, known) or ["fake_fez"]
            raise InputError(f"no fake backend is named {brief(self.name)}; try {', '.join(near)}")
        with warnings.catch_warnings(action="ignore"):
            return known[self.name]()

    def cost(self, circuit: Circuit) -> float:
        """Native two-qubit gates after a quick routing; infinite if the device is too small."""
        if circuit.width > self.backend.num_qubits:
            return np.inf
        circuit = lower(circuit, Context()).circuit
        # Circuits that differ only in angles and one-qubit gates are taken to cost the same.
        structure = tuple((op.qubits, op.cx) for op in circuit.flat() if op.cx)
        if structure not in self._costs:
            self._costs[structure] = next(self._routings(circuit, [_QUICK_BEAM])).cx
        return self._costs[structure]

    @cached_property
    def _couplings(self) -> Couplings | None:
        """The largest group of qubits that working couplers join. None if routing is free."""
        target = self.backend.target
        if target.build_coupling_map() is None:
            return None
        working = {
            qubits
            for calibrations in target.values()
            for qubits, calibration in calibrations.items()
            if qubits and len(qubits) == 2
            if (getattr(calibration, "error", None) or 0) < _DEAD_COUPLER_ERROR
        }
        largest = max(map(set, joined(working)), key=len, default=set[int]())
        edges = [pair for pair in working if pair[0] in largest]
        return Couplings(target.num_qubits, edges) if edges else None

    def _routings(self, circuit: Circuit, beams: Sequence[tuple[int, float]]) -> Iterator[Circuit]:
        """The circuit on the couplings: from each beam search if they apply, then from Sabre."""
        couplings = self._couplings
        searchable = not circuit.dynamic and circuit.cx <= _MOST_BEAM_CX
        if couplings and searchable and circuit.width <= couplings.usable:
            widest = _MOST_BEAM_WORK // (circuit.cx + 1)

            def searched(beam: tuple[int, float]) -> Circuit:
                breadth, lookahead = beam
                return placed(circuit, couplings, min(breadth, widest), lookahead)

            for laid in in_parallel(searched, beams):
                yield routing.shortened(laid, instructions(laid), laid.width)
        for seed in range(_SABRE_SEEDS):
            yield routing.routed(circuit, self.backend.target, seed)

    def route(self, circuit: Circuit) -> "Routed":
        """Find the routing with the fewest CX, and translate it into the device's own gates."""
        if circuit.width > self.backend.num_qubits:
            raise LimitError(
                f"the circuit needs {circuit.width} qubits and {self.name} has"
                f" {self.backend.num_qubits}; raise the tolerance, or pick a larger device"
            )
        announce(f"routing for {self.name}")
        from qiskit.transpiler import TranspilerError

        try:
            routings = self._routings(circuit, [_QUICK_BEAM, *_WIDE_BEAMS])
            native = routing.translated(min(routings, key=lambda laid: laid.cx), self.backend)
        except TranspilerError as error:
            raise InputError(
                f"Qiskit cannot compile this for {self.name}: {self._obstacle(circuit, error)}"
            ) from None
        return Routed(self, circuit, native)

    def _obstacle(self, circuit: Circuit, error: Exception) -> str:
        """Say why Qiskit failed, and what the user can do about it."""
        offered = self.backend.target.operation_names
        kinds = sorted({"cx", "cz", "ecr"}.intersection(offered))
        if circuit.dynamic and "if_else" not in offered:
            return "it has no conditioned gates; pick another device, or leave out --dynamic"
        if len(kinds) > 1 and "direction" in str(error):
            return (
                f"its couplings mix {' and '.join(kinds)}, each in one direction, which Qiskit"
                " cannot turn round; pick another device"
            )
        return f"{brief(str(error), 200)}; pick another device"


@dataclass(frozen=True)
class Routed:
    """A circuit, and its `native` form on a device's own qubits and gates."""

    device: Device
    circuit: Circuit
    native: "QuantumCircuit"

    @cached_property
    def placed(self) -> Circuit:
        """The native circuit read back into the IR, for targets other than Qiskit."""
        ops = tuple(as_operations(qiskit.read(self.native)))
        return with_measurements_last(replace(self.circuit, width=self.native.num_qubits, ops=ops))

    @cached_property
    def two_qubit(self) -> int:
        """The number of native two-qubit gates."""
        return sum(len(item.qubits) == 2 and item.name != "barrier" for item in self.native.data)

    @cached_property
    def qubits(self) -> list[int]:
        """The numbers of the device's qubits that are in use."""
        used = {qubit for item in self.native.data for qubit in item.qubits}
        return sorted(self.native.find_bit(qubit).index for qubit in used)

    @property
    def depth(self) -> int:
        """The layers of native gates, without measurements and barriers."""
        return int(self.native.depth(lambda item: item.name not in ("measure", "barrier")))

    @property
    def _fits_density_matrix(self) -> bool:
        return len(self.qubits) <= _DENSITY_MATRIX_QUBITS and not self.circuit.dynamic

    @property
    def affordable_shots(self) -> int:
        """How many noisy shots can be simulated in a minute or two."""
        if self._fits_density_matrix:
            return _DENSITY_MATRIX_SHOTS
        work_of_a_shot = (2.0 ** len(self.qubits) + _GATE_OVERHEAD) * len(self.native.data)
        return int(min(_TRAJECTORY_SHOTS, _TRAJECTORY_WORK / work_of_a_shot))

    def figures(self, problem: Problem) -> dict[str, Any]:
        """The device's part of a report. It has the noisy error only if that is quick to find."""
        shots, noisy_tv = self.affordable_shots, None
        work = 4 ** len(self.qubits) * len(self.native.data)
        if self._fits_density_matrix and work <= _QUICK_WORK:
            with suppress(LimitError):
                noisy_tv = Comparison(problem).distance(self.sample(shots, seed=0))
        return {
            "name": self.device.name,
            "qubits": self.qubits,
            "two_qubit": self.two_qubit,
            "depth": self.depth,
            "noisy_tv": noisy_tv,
            "noisy_shots": None if noisy_tv is None else shots,
        }

    def sample(self, shots: int, seed: int | None) -> Distribution:
        """Take shots under the device's noise. Only the qubits in use are simulated."""
        method, batch_size = "density_matrix", None
        if not self._fits_density_matrix:
            if shots > (most := _MOST_OVERRUN * self.affordable_shots):
                raise LimitError(
                    f"{shots:,} noisy shots on {len(self.qubits)} qubits would take too long to"
                    f" simulate; take at most {most:,}, or raise the tolerance"
                )
            method, batch_size = "statevector", lot_size(len(self.qubits), len(self.native.data))
        random = np.random.default_rng(seed)
        built, noise = on_used_qubits(self.native, self.device.backend.target, self.qubits)
        run = partial(qiskit.counts_on_aer, built, noise_model=noise, method=method)
        sizes = batches(shots, batch_size, f"under the noise of {self.device.name}")
        runs = (run(size, int(random.integers(2**31))) for size in sizes)
        return pooled(cells_of(counts, self.circuit) for counts in runs)
