"""Sample a wide circuit by measuring each qubit as soon as it only controls others.

Such a measurement commutes with all that follows, so the distribution stays the same. Each shot has
separate amplitudes, but only for the few qubits that are entangled and not yet measured.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from qdc.arrays import Array
from qdc.ir import Circuit, Gate
from qdc.ir.circuit import with_only
from qdc.ir.graph import bases
from qdc.ir.simulate import apply_to_target

# Shots run in batches with this many amplitudes in all, so that a batch stays in the CPU's cache.
_BATCH_AMPLITUDES = 2**16


@dataclass(frozen=True)
class Trajectories:
    """A circuit with its measurements moved as early as they can go, ready to be sampled.

    Attributes:
        qubits: The circuit's number of qubits.
        steps: In order, each gate to apply and each qubit to measure.
        width: The most qubits that ever share amplitudes.
    """

    qubits: int
    steps: list[Gate | int]
    width: int

    @classmethod
    def of(cls, circuit: Circuit) -> "Trajectories":
        """Schedule the measurements of a circuit that starts from zeros and measures all."""
        gates = [op for op in with_only(circuit, ()).flat() if isinstance(op, Gate)]
        # Find each qubit's last gate that can put it in superposition, or -1 if there is none. An X
        # cannot, and nor can a CX whose control will have been measured by then.
        last_mixing = dict.fromkeys(range(circuit.width), -1)
        for place, gate in reversed(list(enumerate(gates))):
            if gate.name == "cx" and last_mixing[gate.qubits[0]] < 0:
                continue
            for qubit, basis in zip(gate.qubits, bases(gate), strict=True):
                if basis != "z" and gate.name != "x":
                    last_mixing[qubit] = max(last_mixing[qubit], place)
        steps: list[Gate | int] = [qubit for qubit, place in last_mixing.items() if place < 0]
        for place, gate in enumerate(gates):
            steps += [gate, *(qubit for qubit in gate.qubits if last_mixing[qubit] == place)]
        return cls(circuit.width, steps, max(_cluster_widths(steps), default=0))

    def sample(self, shots: int, random: np.random.Generator) -> Array:
        """For each shot, the measured number whose bit j is qubit j."""
        size = max(1, _BATCH_AMPLITUDES >> self.width)
        batches = (_Batch(min(size, shots - done), random) for done in range(0, shots, size))
        return np.concatenate([batch.run(self.steps) for batch in batches])


def _cluster_widths(steps: list[Gate | int]) -> Iterator[int]:
    """For each gate, how many unmeasured qubits share amplitudes once it has acted."""
    clusters: dict[int, set[int]] = {}
    for step in steps:
        if isinstance(step, Gate):
            whole = set[int]().union(*(clusters.get(qubit, {qubit}) for qubit in step.qubits))
            clusters |= dict.fromkeys(whole, whole)
            yield len(whole)
        else:
            clusters.get(step, set()).discard(step)
            clusters[step] = set()


@dataclass(eq=False)
class _Cluster:
    """Unmeasured qubits that have interacted."""

    qubits: list[int]
    amplitudes: Array  # It has an axis for each qubit, and then one for the shots.


class _Batch:
    """Some shots that are simulated together, as arrays with the shot as their last axis."""

    def __init__(self, shots: int, random: np.random.Generator) -> None:
        self._shots, self._random = shots, random
        self._bits: dict[int, Array] = {}  # Each measured qubit's value in each shot.
        self._clusters: dict[int, _Cluster] = {}

    def run(self, steps: list[Gate | int]) -> Array:
        """Take the steps, and give each shot's measured number."""
        for step in steps:
            if isinstance(step, Gate):
                self._apply(step)
            else:
                self._measure(step)
        return np.asarray(sum(bit.astype(int) << qubit for qubit, bit in self._bits.items()))

    def _apply(self, gate: Gate) -> None:
        # A diagonal gate is symmetric, so a qubit that is measured can be taken for its control.
        symmetric = gate.kind.diagonal and gate.qubits[-1] in self._bits
        *controls, target = gate.qubits[::-1] if symmetric else gate.qubits
        # If the control has been measured, the gate acts only in the shots where it read 1.
        active = next((self._bits[qubit] for qubit in controls if qubit in self._bits), None)
        if target in self._bits:  # A measured target can only be flipped, or take a global phase.
            if not gate.kind.diagonal:
                self._bits[target] = self._bits[target] ^ (True if active is None else active)
            return
        live = [qubit for qubit in (*controls, target) if qubit not in self._bits]
        cluster = self._joined(live)
        axes = [cluster.qubits.index(qubit) for qubit in live]
        view = np.moveaxis(cluster.amplitudes, axes, range(len(live)))
        zero, one = view[1] if len(live) == 2 else view
        apply_to_target(gate, zero, one, active)

    def _measure(self, qubit: int) -> None:
        cluster = self._joined([qubit])
        zero, one = np.moveaxis(cluster.amplitudes, cluster.qubits.index(qubit), 0)
        low, high = ((np.abs(half) ** 2).reshape(-1, self._shots).sum(0) for half in (zero, one))
        self._bits[qubit] = bit = self._random.random(self._shots) * (low + high) < high
        cluster.amplitudes = np.where(bit, one, zero) / np.sqrt(np.where(bit, high, low))
        cluster.qubits.remove(qubit)

    def _joined(self, qubits: list[int]) -> _Cluster:
        """Merge the clusters of these qubits into one. A qubit not seen before starts at 0."""
        for qubit in set(qubits) - self._clusters.keys():
            self._clusters[qubit] = _Cluster([qubit], np.outer([1 + 0j, 0], np.ones(self._shots)))
        whole, *others = dict.fromkeys(self._clusters[qubit] for qubit in qubits)
        for other in others:
            shape = (2,) * len(whole.qubits) + (1,) * len(other.qubits) + (-1,)
            whole.amplitudes = whole.amplitudes.reshape(shape) * other.amplitudes
            whole.qubits += other.qubits
            self._clusters |= dict.fromkeys(other.qubits, whole)
        return whole
