"""The Grover operator of a circuit that marks one qubit.

Let the circuit A set that qubit with the chance sin(a)^2. The operator is Q = -A S A^-1 Z, where
Z negates the marked states and S the state of all zeros. After A and k applications of Q, the
qubit reads 1 with the chance sin((2k + 1) a)^2.
"""

import math

from qdc.ir import Circuit, Gate, Measure, Readout
from qdc.ir.reflections import phase_on_zeros


def operator(marking: Circuit, qubit: int) -> Circuit:
    """Build Q, for a `marking` circuit A whose last qubit is idle. That qubit stays 0.

    The gates are inverted exactly, so their phases and garbage do no harm.
    """
    spare = marking.width - 1
    reflection = phase_on_zeros(range(spare), math.pi, iter([spare]))
    ops = (Gate("z", (qubit,)), *marking.adjoint().ops, *reflection, *marking.ops)
    return Circuit(marking.width, ops, phase=math.pi)


def amplified(marking: Circuit, qubit: int, power: int) -> Circuit:
    """The marking circuit, then Q `power` times, then a measurement of the marked qubit."""
    ops = (*marking.ops, *operator(marking, qubit).ops * power, Measure(qubit, 0))
    return Circuit(marking.width, ops, (Readout((0,)),))
