"""Simulation in stages, for a circuit too wide for one state vector.

The simulator runs the state's loader, the noise's loader and each axis's adder apart. An adder
runs on half of a maximally entangled state, which gives its whole matrix. The matrices are then
applied to one loader's amplitudes, once for each value of the other register. That is exact
because an adder leaves different values of its addend distinguishable, which is checked.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from qdc.arrays import Array
from qdc.errors import InputError
from qdc.exporters import Target
from qdc.ir import Circuit, Gate, Measure, Operation
from qdc.ir.graph import joined, restricted
from qdc.ir.simulate import gather

_MOST_WORK = 4e11  # multiplications
_LEAK = 1e-9


class NotAnAdderError(InputError):
    """Stages do not apply, because the circuit is broken."""


@dataclass(frozen=True)
class _Adder:
    qubits: tuple[int, ...]
    inputs: tuple[tuple[int, ...], tuple[int, ...]]  # from the state's and the noise's loader
    outputs: tuple[int, ...]  # measured


@dataclass(frozen=True)
class Stages:
    loaders: tuple[list[Operation], list[Operation]]
    rest: list[Operation]
    adders: list[_Adder]
    measured: tuple[int, ...]

    @classmethod
    def of(cls, circuit: Circuit) -> "Stages":
        """Cut a static circuit where its loaders end."""
        loaders: tuple[list[Operation], list[Operation]] = ([], [])
        rest: list[Operation] = []
        owner: dict[int, int] = {}
        for op in circuit.ops:
            side = {"state": 0, "noise": 1}.get(op.role, 2)
            if side < 2 and all(owner.get(qubit, side) == side for qubit in op.qubits):
                loaders[side].append(op)
            elif not isinstance(op, Measure):
                rest.append(op)
                side = 2
            else:
                continue
            owner.update(dict.fromkeys(op.qubits, side))
        loaded = [{qubit for op in ops for qubit in op.qubits} for ops in loaders]
        adders = []
        for qubits in joined([*(op.qubits for op in rest), *([q] for q in range(circuit.width))]):
            state, noise, outputs = (
                tuple(qubit for qubit in qubits if qubit in group)
                for group in (*loaded, circuit.measured)
            )
            adders.append(_Adder(qubits, (state, noise), outputs))
        return cls(loaders, rest, adders, circuit.measured)

    def _inputs(self, side: int) -> list[int]:
        """A loader's qubits, with the first adder's as the highest bits."""
        return [qubit for adder in reversed(self.adders) for qubit in adder.inputs[side]]

    @property
    def width(self) -> float:
        """The widest state vector that the stages need; infinite if they would take too long."""
        loaders = sorted(len(self._inputs(side)) for side in (0, 1))
        runs = (len(adder.qubits) + sum(map(len, adder.inputs)) for adder in self.adders)
        step = max(len(adder.outputs) for adder in self.adders)
        work = 2.0 ** (loaders[0] + step) * max(2.0 ** len(self.measured), 1e4)
        return max(*loaders, *runs, len(self.measured)) if work <= _MOST_WORK else math.inf

    def probabilities(self, simulator: Target) -> Array:
        """The probability of every value of the classical bits."""
        vectors = []
        for side, ops in enumerate(self.loaders):
            vector = (
                simulator.amplitudes(restricted(ops, self._inputs(side))) if ops else np.ones(1)
            )
            vectors.append(vector.reshape([1 << len(adder.inputs[side]) for adder in self.adders]))
        matrices = [self._matrix(adder, simulator) for adder in self.adders]
        for addend in sorted((1, 0), key=lambda side: vectors[side].size):
            maps = [_by_addend(m if addend else m.swapaxes(2, 3)) for m in matrices]
            if max(leak for _, leak in maps) <= _LEAK:
                masses = _mix(
                    [kraus for kraus, _ in maps], vectors[1 - addend], np.abs(vectors[addend]) ** 2
                )
                order = [qubit for adder in reversed(self.adders) for qubit in adder.outputs]
                return gather(masses.ravel(), [order.index(q) for q in self.measured]).ravel()
        raise NotAnAdderError(
            "the gates after the loaders mix their inputs as no addition does; compile again"
        )

    def _matrix(self, adder: _Adder, simulator: Target) -> Array:
        """The adder's amplitudes, indexed by output, garbage, state input and noise input."""
        body = restricted(self.rest, adder.qubits)
        inputs = [adder.qubits.index(qubit) for qubit in adder.inputs[1] + adder.inputs[0]]
        twins = range(body.width, body.width + len(inputs))
        pairs = [Gate("h", (twin,)) for twin in twins]
        pairs += [Gate("cx", pair) for pair in zip(twins, inputs, strict=True)]
        vector = simulator.amplitudes(Circuit(twins.stop, (*pairs, *body.ops)))
        outputs = [adder.qubits.index(qubit) for qubit in adder.outputs]
        garbage = [qubit for qubit in range(body.width) if qubit not in outputs]
        shape = [1 << len(group) for group in (outputs, garbage, *adder.inputs)]
        matrix = gather(vector, [*twins, *garbage, *outputs]).reshape(shape)
        return np.asarray(matrix * 2 ** (len(inputs) / 2))


def _by_addend(matrix: Array) -> tuple[Array, float]:
    """A matrix from input to output for each addend, and the norm of what that form leaves out.

    The form holds if, given the output, the garbage and the addend determine each other.
    """
    weights = (np.abs(matrix) ** 2).sum(axis=2)
    kept = (weights.argmax(1, keepdims=True) == np.arange(weights.shape[1])[:, None]) & (
        weights.argmax(2, keepdims=True) == np.arange(weights.shape[2])
    )
    return np.einsum("ygsb,ygb->bys", matrix, kept), math.sqrt(weights[~kept].sum())


def _mix(maps: Sequence[Array], vector: Array, masses: Array) -> Array:
    """Sum over the addend's values, one axis at a time. Each round moves an axis to the back."""
    if not maps:
        return np.asarray(masses * (vector.real**2 + vector.imag**2))
    total = np.zeros(())
    for kraus, share in zip(maps[0], masses, strict=True):
        if share.sum() > 1e-24:
            total = total + _mix(maps[1:], np.tensordot(vector, kraus, (0, 1)), share)
    return total
