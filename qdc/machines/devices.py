"""Devices, through Qiskit: it does the layout and routing, and Aer simulates the noise."""

import difflib
import warnings
from collections.abc import Hashable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import networkx as nx
import numpy as np

from qdc.errors import InputError, LimitError, brief, require
from qdc.exporters import qiskit
from qdc.exporters.importing import as_operations
from qdc.exporters.instructions import instructions
from qdc.ir import Circuit, Measure
from qdc.machines import routing
from qdc.machines.noise import on_used_qubits
from qdc.machines.placement import Couplings, placed
from qdc.model.problem import Problem
from qdc.passes.base import Context
from qdc.passes.gates.lowering import lower
from qdc.results.comparison import Comparison
from qdc.results.counts import cells_of, pooled
from qdc.results.distribution import Distribution
from qdc.results.shots import batches, lot_size
from qdc.support.progress import announce

_SEEDS = 8  # routings to choose from
# Beam searches for a placement, each with its breadth and its haste.
_QUICK_BEAM, _BEAMS = ((128, 1.0),), ((1024, 0.4), (2048, 1.0), (1024, 2.2))
_EFFORT = 300_000  # the most breadth times CX
_LONGEST_PLACED = 3000  # CX
_DEAD = 0.5  # a coupler's error from which it is not used
_DENSITY_MATRIX = 10  # qubits up to which the noise is followed exactly, and shots are cheap
_QUICK_WORK = 1e8  # updates of a density matrix's entries that take a second or two
_MOST_WORK = 5e10  # amplitude updates, over all noisy trajectories


class Device:
    """A Qiskit backend, or the name of a fake one, which is looked up when first needed."""

    def __init__(self, device: Any, stored: dict[str, Any] | None = None) -> None:
        self._costs: dict[Hashable, float] = {}
        self.stored = stored  # a saved program's figures, which stand even without Qiskit
        if not isinstance(device, str):
            if not hasattr(device, "target"):
                raise InputError(
                    f"a device is a Qiskit backend or a name like fake_fez, not {brief(device)}"
                )
            self.backend = device
        self.name = device if isinstance(device, str) else str(device.name)

    @cached_property
    def backend(self) -> Any:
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
        shape = tuple((op.qubits, op.cx) for op in circuit.flat() if op.cx)
        if shape not in self._costs:
            self._costs[shape] = next(self._placements(circuit, _QUICK_BEAM)).cx
        return self._costs[shape]

    @cached_property
    def _couplings(self) -> Couplings | None:
        """Of the largest group of qubits that are joined by couplers that work."""
        target = self.backend.target
        if target.build_coupling_map() is None:
            return None
        graph: nx.Graph[int] = nx.Graph(
            [
                site
                for sites in target.values()
                for site, known in sites.items()
                if site and len(site) == 2 and (getattr(known, "error", None) or 0) < _DEAD
            ]
        )
        joined = graph.subgraph(max(nx.connected_components(graph), key=len, default=()))
        return Couplings(target.num_qubits, list(joined.edges)) if joined.edges else None

    def _placements(
        self, circuit: Circuit, beams: Sequence[tuple[int, float]]
    ) -> Iterator[Circuit]:
        """On the couplings: by each beam search that applies, and then by Qiskit's routing."""
        couplings = self._couplings
        if (
            couplings
            and not circuit.dynamic
            and circuit.cx <= _LONGEST_PLACED
            and circuit.width <= couplings.room
        ):
            for breadth, haste in beams:
                laid = placed(circuit, couplings, min(breadth, _EFFORT // (circuit.cx + 1)), haste)
                yield routing.shortened(laid, instructions(laid), laid.width)
        yield from (routing.routed(circuit, self.backend.target, seed) for seed in range(_SEEDS))

    def route(self, circuit: Circuit) -> "Routed":
        if circuit.width > self.backend.num_qubits:
            raise LimitError(
                f"the circuit needs {circuit.width} qubits and {self.name} has"
                f" {self.backend.num_qubits}; raise the tolerance, or pick a larger device"
            )
        announce(f"routing for {self.name}")
        from qiskit.transpiler import TranspilerError

        try:
            tries = self._placements(circuit, _QUICK_BEAM + _BEAMS)
            native = routing.translated(min(tries, key=lambda own: own.cx), self.backend)
        except TranspilerError as error:
            raise InputError(
                f"Qiskit cannot compile this for {self.name}: {self._obstacle(circuit, error)}"
            ) from None
        return Routed(self, circuit, native)

    def _obstacle(self, circuit: Circuit, error: Exception) -> str:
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
    device: Device
    circuit: Circuit
    native: Any  # the QuantumCircuit on the device's own qubits and gates

    @cached_property
    def placed(self) -> Circuit:
        """The same in the IR, for the other targets."""
        ops = tuple(as_operations(qiskit.read(self.native)))
        if not self.circuit.dynamic:
            ops = tuple(sorted(ops, key=lambda op: isinstance(op, Measure)))
        return replace(self.circuit, width=self.native.num_qubits, ops=ops)

    @cached_property
    def two_qubit(self) -> int:
        return sum(len(item.qubits) == 2 and item.name != "barrier" for item in self.native.data)

    @cached_property
    def qubits(self) -> list[int]:
        used = {qubit for item in self.native.data for qubit in item.qubits}
        return sorted(self.native.find_bit(qubit).index for qubit in used)

    @property
    def depth(self) -> int:
        return int(self.native.depth(lambda item: item.name not in ("measure", "barrier")))

    @property
    def _exactly(self) -> bool:
        return len(self.qubits) <= _DENSITY_MATRIX and not self.circuit.dynamic

    @property
    def affordable_shots(self) -> int:
        """How many noisy shots a minute or two buys."""
        each = (2.0 ** len(self.qubits) + 2000) * len(self.native.data)
        return 200_000 if self._exactly else int(min(20_000, _MOST_WORK / each))

    def figures(self, problem: Problem) -> dict[str, Any]:
        """The report's part. The noisy error is None where it would take over a few seconds."""
        shots, noisy_tv = self.affordable_shots, None
        if self._exactly and 4 ** len(self.qubits) * len(self.native.data) <= _QUICK_WORK:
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
        """Shots under the device's noise. Only the qubits in use are simulated."""
        if shots > 30 * self.affordable_shots and not self._exactly:
            raise LimitError(
                f"{shots:,} noisy shots on {len(self.qubits)} qubits would take too long to"
                f" simulate; take at most {30 * self.affordable_shots:,}, or raise the tolerance"
            )
        random = np.random.default_rng(seed)
        built, noise = on_used_qubits(self.native, self.device.backend.target, self.qubits)
        options = {
            "noise_model": noise,
            "method": "density_matrix" if self._exactly else "statevector",
        }
        size = lot_size(len(self.qubits), len(self.native.data)) if not self._exactly else None
        lots = batches(shots, size, f"under the noise of {self.device.name}")
        seeded = ((count, int(random.integers(2**31))) for count in lots)
        runs = (qiskit.counts_on_aer(built, *run, **options) for run in seeded)
        return pooled(cells_of(counts, self.circuit) for counts in runs)
