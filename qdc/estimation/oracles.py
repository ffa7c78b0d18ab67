"""Where Grover circuits run: on the built-in simulator, on an SDK's, or on the user's engine.

The built-in simulator takes a short cut. A Grover operator only rotates the state within one plane,
so its gates are simulated once on each axis of that plane. Any power is then that of a 2x2 matrix.
"""

import math
from collections.abc import Callable
from functools import lru_cache, partial
from typing import TypeAlias

import numpy as np

from qdc import exporters, limits
from qdc.arrays import Array
from qdc.errors import InputError, LimitError
from qdc.estimation import grover
from qdc.estimation.iteration import Oracle
from qdc.estimation.marked import Marked
from qdc.ir import sparse
from qdc.ir.boxes import has_ands
from qdc.ir.simulate import amplitudes, apply
from qdc.machines import engines
from qdc.simulating import emulator
from qdc.simulating.simulation import check_width
from qdc.support.progress import announce

_MOST_LEAK = 1e-9  # Rounding may take this much of a unit vector's norm out of the plane.
# A rough model of a simulator's time: seconds for each gate, and for each amplitude under a gate.
_GATE_SECONDS, _AMPLITUDE_SECONDS = 5e-5, 4e-9
_MOST_SECONDS = 1800  # A simulation that is expected to take longer is refused.
_ALL_ROUNDS = 3  # All rounds together take about this many times as long as the last.
_PLANE_RUNS = 3  # The short cut simulates the state once, and the operator twice.
# A chance near a half takes the most calls. Exactly a half would give the same counts at any power.
_HARDEST_CHANCE = 0.48
_NARROWER = (
    "make it narrower, with a looser --tolerance, a coarser grid or fewer steps, and with the"
    " defaults --adder qft and --minimise cx"
)

# The norms of the unmarked and the marked part, and a function from one part's number to the inner
# products of both with its image under the operator.
_Parts: TypeAlias = tuple[Array, Callable[[int], Array]]


class Rehearsal:
    """Stands in for a simulator, to count an estimate's runs. No circuit is simulated.

    Attributes:
        deepest: The most calls of the marked circuit in one run.
    """

    def __init__(self, marked: Marked, acceptance: float) -> None:
        self._counted = acceptance if marked.complement else 1.0
        self.deepest = 1

    def hits(self, random: np.random.Generator, power: int, shots: int) -> int:
        """A count, as if about half of the shots that count were marked."""
        self.deepest = max(self.deepest, 2 * power + 1)
        angle = math.asin(math.sqrt(_HARDEST_CHANCE * self._counted))
        return int(random.binomial(shots, math.sin((2 * power + 1) * angle) ** 2))


def check_effort(marked: Marked, simulator: object, power: float) -> None:
    """Refuse an estimate that would take hours, given the highest Grover power that it needs."""
    if isinstance(simulator, Rehearsal) or (simulator == "numpy" and _is_nearly_classical(marked)):
        return  # Following the basis states has a limit of its own.
    operator = grover.operator(marked.circuit, marked.qubit)
    gates, width = sum(1 for _ in operator.flat()), operator.width
    cure = "ask for a larger error, or compile with a looser tolerance"
    if isinstance(simulator, str):
        if simulator == emulator.NAME:
            raise InputError("the emulator is classical and runs no Grover circuit; use numpy")
        exporters.simulator(simulator, sampled=True)  # It refuses a name that cannot take shots.
        check_width(width, f"{_NARROWER}, or run it on your own engine")
        runs = _PLANE_RUNS if simulator == "numpy" else _ALL_ROUNDS * power
        seconds = runs * gates * (_GATE_SECONDS + _AMPLITUDE_SECONDS * 2**width)
        if marked.complement:
            seconds *= 2
        if seconds > _MOST_SECONDS:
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


def oracle(marked: Marked, simulator: object, random: np.random.Generator) -> Oracle:
    """Give the function that runs Grover circuits, on a named simulator or the user's engine."""
    if isinstance(simulator, Rehearsal):
        return partial(simulator.hits, random)

    def hits(power: int, shots: int) -> int:
        announce(f"running {shots} shots of the Grover operator to the power {power:,}")
        if simulator == "numpy":
            state, rotation = _plane(marked)
            chances = np.abs(np.linalg.matrix_power(rotation, power) @ state) ** 2
            return int(random.binomial(shots, chances[1] / chances.sum()))
        check_effort(marked, simulator, power)
        circuit = grover.amplified(marked.circuit, marked.qubit, power)
        seed = int(random.integers(2**31))
        if isinstance(simulator, str):
            counts = exporters.simulator(simulator, sampled=True).sample(circuit, shots, seed)
        else:
            counts = engines.run_on(simulator, circuit, None, shots, seed).counts
        return round(counts.get("1", 0))

    return hits


@lru_cache(256)
def _plane(marked: Marked) -> tuple[Array, Array]:
    """The state and the operator, in the plane of the state's unmarked and marked parts.

    The operator's real gates run on each part, so a fault in them shows as a leak from the plane.
    """
    state, products = (_sparse_parts if _is_nearly_classical(marked) else _dense_parts)(marked)
    rotation = np.eye(2, dtype=complex)
    for column in np.flatnonzero(state).tolist():
        rotation[:, column] = products(column) / np.where(state, state, 1) / state[column]
        if abs(np.linalg.norm(rotation[:, column]) - 1) > _MOST_LEAK:
            raise InputError(
                "the Grover operator leaves its plane, so its gates are wrong; compile again"
            )
    return state, rotation


def _dense_parts(marked: Marked) -> _Parts:
    vector, operator = amplitudes(marked.circuit), grover.operator(marked.circuit, marked.qubit)
    marked_bit = (np.arange(len(vector)) >> marked.qubit) & 1
    parts = [np.where(marked_bit == value, vector, 0) for value in (0, 1)]

    def products(column: int) -> Array:
        image = parts[column].copy()
        for op in operator.ops:
            image = apply(op, image, op.qubits)
        return np.array([np.vdot(part, image) for part in parts])

    return np.array([np.linalg.norm(part) for part in parts]), products


def _sparse_parts(marked: Marked) -> _Parts:
    whole, operator = sparse.outcomes(marked.circuit), grover.operator(marked.circuit, marked.qubit)
    parts = [whole.where(marked.qubit, value) for value in (0, 1)]

    def products(column: int) -> Array:
        image = sparse.after(operator, parts[column])
        return np.array([part.overlap(image) for part in parts])

    return np.sqrt([part.chances.sum() for part in parts]), products


def _is_nearly_classical(marked: Marked) -> bool:
    return has_ands(marked.circuit.ops)
