"""Where Grover circuits run: on the built-in simulator, on an SDK's, or on the user's engine."""

from functools import lru_cache
from typing import Any

import numpy as np

from qdc import exporters, limits
from qdc.arrays import Array
from qdc.errors import InputError, LimitError
from qdc.estimation.grover import amplified
from qdc.estimation.iteration import Oracle
from qdc.estimation.marked import Marked
from qdc.exporters.registry import blaming
from qdc.ir.simulate import amplitudes, apply
from qdc.machines import engines
from qdc.simulating import emulator
from qdc.simulating.simulation import check_width
from qdc.support.progress import announce

_LEAK = 1e-9
_GATE_SECONDS, _AMPLITUDE_SECONDS = (
    5e-5,
    4e-9,
)  # roughly, for each gate, and each amplitude under it
_NARROWER = (
    "make it narrower, with a looser --tolerance, a coarser grid or fewer steps, and with the"
    " defaults --adder qft and --minimise cx"
)
_PATIENCE = 1800  # seconds
_ALL_ROUNDS = 3  # times the last one's circuit


def check_effort(marked: Marked, simulator: Any, power: float) -> None:
    """Refuse what would take hours, given the highest Grover power that it will need."""
    gates, width = sum(1 for _ in marked._operator.flat()), marked.circuit.width
    cure = "ask for a larger error, or compile with a looser tolerance"
    if isinstance(simulator, str):
        if simulator == emulator.NAME:
            raise InputError("the emulator is classical and runs no Grover circuit; use numpy")
        exporters.simulator(simulator, sampled=True)
        check_width(width, f"{_NARROWER}, or run it on your own engine")
        runs = 3 if simulator == "numpy" else _ALL_ROUNDS * power
        seconds = runs * gates * (_GATE_SECONDS + _AMPLITUDE_SECONDS * 2**width)
        if (seconds := seconds * (2 if marked.complement else 1)) > _PATIENCE:
            cure = _NARROWER if simulator == "numpy" else f"{cure}, or use --on numpy"
            raise LimitError(
                f"simulating Grover circuits on {width} qubits, marks included, would take about"
                f" {seconds / 3600:.2g} hours; {cure}"
            )
    if simulator != "numpy" and gates * power > limits.GROVER_GATES:
        raise LimitError(
            f"a Grover circuit would have {gates * power:.2g} gates, over the limit of"
            f" {limits.GROVER_GATES:,}; {cure}"
        )


def oracle(marked: Marked, simulator: Any, random: np.random.Generator) -> Oracle:
    def hits(power: int, shots: int) -> int:
        announce(f"running {shots} shots of the Grover operator to the power {power:,}")
        if simulator == "numpy":
            start, turn = _plane(marked)
            chances = np.abs(np.linalg.matrix_power(turn, power) @ start) ** 2
            return int(random.binomial(shots, chances[1] / chances.sum()))
        check_effort(marked, simulator, power)
        circuit, seed = amplified(marked.circuit, marked.qubit, power), int(random.integers(2**31))
        if not isinstance(simulator, str):
            return round(
                shots * float(engines.run_on(simulator, circuit, shots, seed).moments()[0][0])
            )
        with blaming(simulator):
            counts = exporters.simulator(simulator, sampled=True).sample(circuit, shots, seed)
        return round(counts.get("1", 0))

    return hits


@lru_cache(256)
def _plane(marked: Marked) -> tuple[Array, Array]:
    """The state and the operator, in the plane of the state's unmarked and marked parts.

    The operator's gates run on each part. They must keep to that plane, so that serves every power.
    """
    vector = amplitudes(marked.circuit)
    is_marked = np.arange(len(vector)) >> marked.qubit & 1
    parts = [vector * (is_marked == value) for value in (0, 1)]
    start, turn = np.array([np.linalg.norm(part) for part in parts]), np.eye(2, dtype=complex)
    parts = [part / (norm or 1) for part, norm in zip(parts, start, strict=True)]
    for column in np.flatnonzero(start).tolist():
        image = parts[column].copy()
        for op in marked._operator.ops:
            image = apply(op, image, op.qubits)
        turn[:, column] = [np.vdot(part, image) for part in parts]
        if abs(np.linalg.norm(turn[:, column]) - 1) > _LEAK:
            raise InputError(
                "the Grover operator leaves its plane, so its gates are wrong; compile again"
            )
    return start, turn
