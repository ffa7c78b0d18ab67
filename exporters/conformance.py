"""The checks that every target must pass. `qdc targets --check NAME` runs them on yours.

Small circuits probe what SDKs tend to get wrong, such as the order of bits, idle qubits and tiny
angles. What the target reads back, simulates and samples is compared with the IR's own simulator.
"""

import math
from collections.abc import Iterable, Iterator

import numpy as np

from qdc.errors import brief
from qdc.exporters import registry
from qdc.exporters.common import Counts
from qdc.exporters.instructions import export_difference
from qdc.ir import GATES, Circuit, Gate, Measure, Operation, Readout, Reset, simulate

_AMPLITUDE_SLACK = 1e-12  # how far rounding may move an amplitude
_TINY = 1e-9  # radians; transpilers and short decimals drop such angles
_SHOTS = 1000
_SHARE_SLACK = 0.08  # a right outcome's share of the shots misses by this with a chance of 1e-5
_ANGLES = (-0.7, 7.0, 1e-05)  # negative, past a whole turn, and with an exponent


def failures(name: str) -> Iterator[str]:
    """A line for each check that the target fails. It is held only to what it offers."""
    for label, circuit in circuits():
        try:
            yield from (f"{label}: {fault}" for fault in _faults(name, circuit))
        except Exception as error:  # a target may raise anything
            yield f"{label}: {brief(error, 200)}"


def circuits() -> Iterator[tuple[str, Circuit]]:
    """The circuits to check, each with a label that says what it probes."""
    # A state with no symmetry, so that a wrong gate or a wrong order of qubits shows.
    lopsided = [Gate("u3", (qubit,), (0.4 + qubit, 0.3 * qubit, 1.0)) for qubit in range(3)]
    # Shots cannot see phases, so these gates turn phases into probabilities.
    mixing = [Gate("u3", (qubit,), (1.1, 0.0, 0.5)) for qubit in range(3)]
    for name, kind in GATES.items():
        gate = Gate(name, (2, 0, 1)[: kind.arity], _ANGLES[: kind.angles])
        yield f"the gate {name}", _measured(3, [*lopsided, gate, *mixing], range(3))
    yield "bit order", _measured(3, [Gate("x", (0,)), Gate("ry", (1,), (1.0,))], range(3))
    yield "idle qubits", _measured(5, [Gate("x", (1,)), Gate("x", (3,))], (0, 1, 3))
    tiny = [Gate("p", (0,), (_TINY,)), Gate("ry", (1,), (_TINY,)), Gate("cp", (1, 2), (_TINY,))]
    yield "tiny angles", _measured(3, [*lopsided, *tiny], range(3))
    yield "measurements in another order", _measured(3, lopsided, (2, 0))
    flips = [Gate("x", (qubit,)) for qubit in (2, 11)]
    yield "over ten bits", _measured(12, flips, [1, 0, *range(2, 12)])
    ops: list[Operation] = [Gate("ry", (0,), (1.0,)), Measure(0, 1), Gate("h", (1,))]
    ops += [Gate("p", (1,), (math.pi / 2,), condition=1), Gate("h", (1,)), Measure(1, 2)]
    ops += [Reset(0), Gate("x", (0,), condition=2), Gate("x", (0,)), Measure(0, 0)]
    yield "conditions and resets", Circuit(2, tuple(ops), (Readout((0, 1, 2)),))
    ops = [Gate("ry", (0,), (1.0,)), Measure(0, 0), Gate("ry", (0,), (0.7,)), Measure(0, 1)]
    yield "a measured qubit that is used again", Circuit(1, tuple(ops), (Readout((0, 1)),))


def _measured(width: int, gates: list[Gate], qubits: Iterable[int]) -> Circuit:
    """The gates, and then a measurement of each of `qubits`, into the bits from 0."""
    ends = [Measure(qubit, bit) for bit, qubit in enumerate(qubits)]
    return Circuit(width, (*gates, *ends), (Readout(tuple(range(len(ends)))),))


def _faults(name: str, circuit: Circuit) -> Iterator[str]:
    """What the target gets wrong on one circuit, with each ability that it has."""
    if registry.can(name, "text"):
        target = registry.exporter(name)
        text = "".join(target.text(circuit, ["a header"]))
        if "a header" not in text:
            yield "the text lacks its header"
        exported = target.native(circuit) if target.can("native") else text
        if registry.can(name, "read") and (found := export_difference(circuit, target, exported)):
            yield found
    if registry.can(name, "amplitudes") and not circuit.dynamic:
        gates = Circuit(circuit.width, tuple(op for op in circuit.ops if isinstance(op, Gate)))
        vector, wanted = registry.simulator(name).amplitudes(gates), simulate.amplitudes(gates)
        global_phase = np.exp(1j * np.angle(np.vdot(wanted, vector)))
        if not (miss := np.abs(vector - global_phase * wanted).max()) <= _AMPLITUDE_SLACK:
            yield f"an amplitude is off by {miss:.2g}"
    if registry.can(name, "sample"):
        counts = registry.simulator(name, sampled=True).sample(circuit, _SHOTS, 1)
        if not (miss := _largest_miss(counts, circuit.deferred())) <= _SHARE_SLACK:
            yield f"an outcome's share of the shots is off by {miss:.2g}"


def _largest_miss(counts: Counts, circuit: Circuit) -> float:
    """The largest gap between an outcome's share of the shots and its exact probability."""
    misses = simulate.probabilities(simulate.amplitudes(circuit), circuit.measured)
    for key, count in counts.items():
        misses[int(key[::-1], 2)] -= count / _SHOTS
    return float(np.abs(misses).max())
