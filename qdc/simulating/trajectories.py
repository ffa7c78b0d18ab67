"""Sample a wide circuit by measuring each qubit as soon as it only controls others.

Such a measurement commutes with all that follows, so the distribution stays the same. Each shot has
amplitudes of its own, but only for the few qubits that are entangled and not yet measured.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from qdc.arrays import Array
from qdc.ir import Circuit, Gate
from qdc.ir.circuit import with_only
from qdc.ir.graph import bases

_AMPLITUDES = 2**16  # over the shots of one batch, so that it stays in the cache


@dataclass(frozen=True)
class Trajectories:
    qubits: int
    steps: list[Gate | int]  # a gate, or a qubit to measure
    width: int  # the most qubits that share amplitudes

    @classmethod
    def of(cls, circuit: Circuit) -> "Trajectories":
        """For gates on fresh qubits, which are all measured in the end."""
        gates = [op for op in with_only(circuit, ()).flat() if isinstance(op, Gate)]
        settled = dict.fromkeys(range(circuit.width), -1)  # each qubit's last gate that mixes it
        for place, gate in reversed(list(enumerate(gates))):
            if gate.name == "cx" and settled[gate.qubits[0]] < 0:  # from a bit, it only permutes
                continue
            for qubit, basis in zip(gate.qubits, bases(gate), strict=True):
                if basis != "z" and gate.name != "x":
                    settled[qubit] = max(settled[qubit], place)
        steps: list[Gate | int] = [qubit for qubit, place in settled.items() if place < 0]
        for place, gate in enumerate(gates):
            steps += [gate, *(qubit for qubit in gate.qubits if settled[qubit] == place)]
        return cls(circuit.width, steps, max(_widths(steps), default=0))

    def sample(self, shots: int, random: np.random.Generator) -> Array:
        """For each shot, the number whose bit j is qubit j."""
        size = max(1, _AMPLITUDES >> self.width)
        batches = (_Batch(min(size, shots - done), random) for done in range(0, shots, size))
        return np.concatenate([batch.run(self.steps) for batch in batches])


def _widths(steps: list[Gate | int]) -> Iterator[int]:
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
    qubits: list[int]
    amplitudes: Array  # an axis for each qubit, and then one for the shots


class _Batch:
    def __init__(self, shots: int, random: np.random.Generator) -> None:
        self._shots, self._random = shots, random
        self._bits: dict[int, Array] = {}
        self._clusters: dict[int, _Cluster] = {}

    def run(self, steps: list[Gate | int]) -> Array:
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
        active = next((self._bits[qubit] for qubit in controls if qubit in self._bits), None)
        if target in self._bits:
            if not gate.kind.diagonal:
                self._bits[target] = self._bits[target] ^ (True if active is None else active)
            return
        live = [qubit for qubit in (*controls, target) if qubit not in self._bits]
        cluster = self._joined(live)
        view = np.moveaxis(
            cluster.amplitudes, list(map(cluster.qubits.index, live)), range(len(live))
        )
        zero, one = view[1] if len(live) == 2 else view
        (a, b), (c, d) = gate.kind.matrix(*gate.angles).tolist()
        if (a, b, c) == (1, 0, 0):
            one *= d if active is None else np.where(active, d, 1)
            return
        after = (
            (one, zero)
            if (a, b, c, d) == (0, 1, 1, 0)
            else (a * zero + b * one, c * zero + d * one)
        )
        where = True if active is None else active
        zero[...], one[...] = np.where(where, after[0], zero), np.where(where, after[1], one)

    def _measure(self, qubit: int) -> None:
        cluster = self._joined([qubit])
        zero, one = np.moveaxis(cluster.amplitudes, cluster.qubits.index(qubit), 0)
        low, high = ((np.abs(own) ** 2).reshape(-1, self._shots).sum(0) for own in (zero, one))
        self._bits[qubit] = bit = self._random.random(self._shots) * (low + high) < high
        cluster.amplitudes = np.where(bit, one, zero) / np.sqrt(np.where(bit, high, low))
        cluster.qubits.remove(qubit)

    def _joined(self, qubits: list[int]) -> _Cluster:
        for qubit in set(qubits) - self._clusters.keys():
            self._clusters[qubit] = _Cluster([qubit], np.outer([1 + 0j, 0], np.ones(self._shots)))
        whole, *others = dict.fromkeys(self._clusters[qubit] for qubit in qubits)
        for other in others:
            spaced = whole.amplitudes.reshape(
                (2,) * len(whole.qubits) + (1,) * len(other.qubits) + (-1,)
            )
            whole.amplitudes = spaced * other.amplitudes
            whole.qubits += other.qubits
            self._clusters |= dict.fromkeys(other.qubits, whole)
        return whole
