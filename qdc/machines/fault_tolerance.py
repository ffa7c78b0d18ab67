"""What a circuit would take on an error-corrected machine, by the QDK's resource estimator.

The machine is the estimator's superconducting one, with a surface code and factories that distil T
states. It absorbs the Clifford gates, so its time goes to the T gates and the measurements.
"""

import io
from contextlib import redirect_stdout
from typing import NamedTuple

from qdc.errors import LimitError
from qdc.exporters.qir import from_qdk
from qdc.ir import Circuit, Gate, Measure, Multiplexor
from qdc.ir.counts import eighth_turns

FORMAT = 1  # of the report
# The physical qubits, as in Beverland et al., "Assessing requirements to scale to practical quantum
# advantage" (2022): each operation's chance to fail, and its time in nanoseconds.
_PHYSICAL_ERROR, _GATE_TIME, _MEASUREMENT_TIME = 1e-3, 50, 100
FAILURE = 1e-3  # The chance that a fault gets through, in one run of the circuit.


class Needs(NamedTuple):
    """What one run takes.

    Attributes:
        logical_qubits: The circuit's.
        laid_out_qubits: The logical qubits with the room that lattice surgery needs around them.
        t: The T gates, with those that the estimator allows for each rotation.
        physical_qubits: Those of the code and of the factories.
        seconds: Its time.
    """

    logical_qubits: int
    laid_out_qubits: int
    t: int
    physical_qubits: int
    seconds: float


def needs(circuit: Circuit, repeats: float = 1) -> Needs:
    """For a lowered circuit, with its gates repeated so many times in one run.

    Of the ways to trade qubits against time, it takes that with the least product of the two.
    """
    qre, models, applications, legacy = (
        from_qdk(name, "resources")
        for name in ("qre", "qre.models", "qre.application", "estimator")
    )
    turns = [eighth_turns(op) for op in circuit.ops if isinstance(op, Gate | Multiplexor)]
    counts = legacy.LogicalCounts(
        {
            "numQubits": circuit.width,
            "tCount": round(repeats * sum(t for t, _ in turns)),
            "rotationCount": (rotations := round(repeats * sum(own for _, own in turns))),
            "rotationDepth": rotations,
            "measurementCount": max(1, sum(isinstance(op, Measure) for op in circuit.ops)),
        }
    )
    machine = models.GateBased(
        error_rate=_PHYSICAL_ERROR, gate_time=_GATE_TIME, measurement_time=_MEASUREMENT_TIME
    )
    # The factories' cache would be written to the user's home, and saves little.
    codes = models.SurfaceCode.q() * models.RoundBasedFactory.q(use_cache=False)
    # If it finds no way, it explains that at length in its own terms.
    with redirect_stdout(io.StringIO()):
        application = applications.OpenQASMApplication(counts)
        ways = qre.estimate(application, machine, codes, max_error=FAILURE)
    if not ways:
        raise LimitError(
            "the resource estimator has no code that protects so many gates; raise the tolerance,"
            " or an estimate's error"
        )
    best = min(ways, key=lambda way: way.qubits * way.runtime)
    laid_out = best.properties[qre.property_keys.LOGICAL_COMPUTE_QUBITS]
    t = sum(factory.states for factory in best.factories.values())
    return Needs(circuit.width, laid_out, t, best.qubits, best.runtime / 1e9)
