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

_MOST_WORK = 4e11  # Multiplications. A circuit that needs more is too slow to simulate in stages.
_LEAST_WORK = 1e4  # One product of arrays counts as at least this many, for its overhead.
_MOST_LEAK = 1e-9  # The norm by which an adder's matrix may miss the form of an addition.
_NEGLIGIBLE_MASS = 1e-24  # Values of the addend that are no likelier than this are skipped.

# The two loaders are the sides of the sum, and index the pairs below. Other gates are on neither.
_STATE, _NOISE, _NEITHER = 0, 1, 2


class NotAnAdderError(InputError):
    """The circuit cannot be simulated in parts, because some gates do not act as an addition."""


@dataclass(frozen=True)
class _Adder:
    """A group of qubits that the gates after the loaders connect, usually one axis's adder."""

    qubits: tuple[int, ...]
    inputs: tuple[tuple[int, ...], tuple[int, ...]]  # From the state's and the noise's loader.
    outputs: tuple[int, ...]  # Those that are measured.


@dataclass(frozen=True)
class Stages:
    """A circuit for one sum, cut into its two loaders and its adders.

    Attributes:
        loaders: The operations that load the state, and those that load the noise.
        rest: All the others, less the measurements.
        adders: The groups of qubits that `rest` acts on independently.
        measured: The qubit behind each classical bit.
    """

    loaders: tuple[list[Operation], list[Operation]]
    rest: list[Operation]
    adders: list[_Adder]
    measured: tuple[int, ...]

    @classmethod
    def of(cls, circuit: Circuit) -> "Stages":
        """Cut a static circuit where its loaders end."""
        loaders: tuple[list[Operation], list[Operation]] = ([], [])
        rest: list[Operation] = []
        side_of: dict[int, int] = {}
        for op in circuit.ops:
            side = {"state": _STATE, "noise": _NOISE}.get(op.role, _NEITHER)
            if side != _NEITHER and all(side_of.get(qubit, side) == side for qubit in op.qubits):
                loaders[side].append(op)
            elif not isinstance(op, Measure):
                rest.append(op)
                side = _NEITHER
            else:
                continue
            side_of.update(dict.fromkeys(op.qubits, side))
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
        """The qubits of the widest state vector needed, or infinity if it would take too long."""
        loaders = sorted(len(self._inputs(side)) for side in (_STATE, _NOISE))
        runs = (len(adder.qubits) + sum(map(len, adder.inputs)) for adder in self.adders)
        widest_sum = max(len(adder.outputs) for adder in self.adders)
        work = 2.0 ** (loaders[0] + widest_sum) * max(2.0 ** len(self.measured), _LEAST_WORK)
        return max(*loaders, *runs, len(self.measured)) if work <= _MOST_WORK else math.inf

    def probabilities(self, simulator: Target) -> Array:
        """The probability of every value of the classical bits.

        Raises `NotAnAdderError` if neither loader's register is left distinguishable.
        """
        vectors = []
        for side, ops in enumerate(self.loaders):
            loader = restricted(ops, self._inputs(side))
            vector = simulator.amplitudes(loader) if ops else np.ones(1)
            vectors.append(vector.reshape([1 << len(adder.inputs[side]) for adder in self.adders]))
        matrices = [self._matrix(adder, simulator) for adder in self.adders]
        # Either side may be the addend. The smaller has fewer values to sum over, so it goes first.
        for addend in sorted((_NOISE, _STATE), key=lambda side: vectors[side].size):
            maps = [_kraus_operators(m if addend == _NOISE else m.swapaxes(2, 3)) for m in matrices]
            if max(leak for _, leak in maps) <= _MOST_LEAK:
                operators = [kraus for kraus, _ in maps]
                other, addend_masses = vectors[1 - addend], np.abs(vectors[addend]) ** 2
                masses = _output_masses(operators, other, addend_masses)
                order = [qubit for adder in reversed(self.adders) for qubit in adder.outputs]
                return gather(masses.ravel(), [order.index(q) for q in self.measured]).ravel()
        raise NotAnAdderError(
            "the gates after the loaders mix their inputs as no addition does; compile again"
        )

    def _matrix(self, adder: _Adder, simulator: Target) -> Array:
        """The adder's amplitudes, indexed by output, garbage, state input and noise input."""
        body = restricted(self.rest, adder.qubits)
        inputs = [adder.qubits.index(q) for q in adder.inputs[_NOISE] + adder.inputs[_STATE]]
        # Each input starts in a Bell pair with a twin, which keeps a record of the input's value.
        twins = range(body.width, body.width + len(inputs))
        pairs = [Gate("h", (twin,)) for twin in twins]
        pairs += [Gate("cx", pair) for pair in zip(twins, inputs, strict=True)]
        vector = simulator.amplitudes(Circuit(twins.stop, (*pairs, *body.ops)))
        outputs = [adder.qubits.index(qubit) for qubit in adder.outputs]
        garbage = [qubit for qubit in range(body.width) if qubit not in outputs]
        shape = [1 << len(group) for group in (outputs, garbage, *adder.inputs)]
        matrix = gather(vector, [*twins, *garbage, *outputs]).reshape(shape)
        return np.asarray(matrix * 2 ** (len(inputs) / 2))


def _kraus_operators(matrix: Array) -> tuple[Array, float]:
    """A matrix from input to output for each addend, and the norm of what that form leaves out.

    `matrix` is indexed by output, garbage, input and addend. The form holds if, given the output,
    the garbage and the addend determine each other. Then different addends cannot interfere.
    """
    weights = (np.abs(matrix) ** 2).sum(axis=2)
    likeliest_garbage = weights.argmax(1, keepdims=True) == np.arange(weights.shape[1])[:, None]
    likeliest_addend = weights.argmax(2, keepdims=True) == np.arange(weights.shape[2])
    kept = likeliest_garbage & likeliest_addend
    return np.einsum("ygsb,ygb->bys", matrix, kept), math.sqrt(weights[~kept].sum())


def _output_masses(operators: Sequence[Array], vector: Array, masses: Array) -> Array:
    """The outputs' probabilities, from the input's amplitudes and the addend's `masses`.

    Each level of the recursion sums over the addend's values along one axis, and moves that axis of
    `vector` to the back. So the axes end in the order that they began in.
    """
    if not operators:
        return np.asarray(masses * (vector.real**2 + vector.imag**2))
    total = np.zeros(())
    for kraus, share in zip(operators[0], masses, strict=True):
        if share.sum() > _NEGLIGIBLE_MASS:
            added = np.tensordot(vector, kraus, (0, 1))
            total = total + _output_masses(operators[1:], added, share)
    return total
