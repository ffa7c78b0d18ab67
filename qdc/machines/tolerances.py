"""Choose the tolerance that gives the least error under a machine's noise.

A tighter tolerance takes more gates, and each of those adds noise. So the tolerances are tried from
the loosest on, until the predicted error has stopped falling. At each, the compiler's rival
circuits are judged by that error too, since one may use far less of the tolerance than another.
"""

import math
from collections.abc import Callable
from typing import Protocol, TypeVar

from qdc.errors import InputError, LimitError, warn
from qdc.ir import Circuit
from qdc.machines.devices import Device
from qdc.model.problem import Problem
from qdc.passes.portfolio import Judge
from qdc.results.comparison import Comparison
from qdc.support.progress import left, portion

# They lie close where today's machines need them. Near tolerances can give unlike circuits, and the
# noise happens to undo some of one's error.
_TOLERANCES = (0.5, 0.3, 0.2, 0.15, 0.1, 0.08, 0.06, 0.05, 0.04, 0.03, 0.02, 0.015, 0.01, 0.005)
_TOLERANCES_IF_QUIET = (3e-3, 1e-3, 3e-4, 1e-4, 3e-5, 1e-5, 1e-6, 1e-7, 1e-8, 1e-9)
_PATIENCE = 4  # tolerances in a row that gain nothing, though each is below the least error so far
_EACH_TRY = 0.12  # of what is left of the progress bar


class _Compiled(Protocol):
    @property
    def circuit(self) -> Circuit: ...
    @property
    def error_bound(self) -> float: ...


C = TypeVar("C", bound=_Compiled)


def least_error(compiled: Callable[[float, Judge], C], device: Device, problem: Problem) -> C:
    """Of what is `compiled` at each tolerance, that with the least predicted error."""
    if not device.machine.is_noisy:
        raise InputError(
            f"the errors of {device.name} are not known, so no tolerance is best; give a number for"
            " --tolerance, or a device with errors"
        )
    exact, best, least, misses = Comparison(problem), None, math.inf, 0
    known: dict[tuple[object, ...], float] = {}  # Rivals, and tolerances, often give one circuit.

    def judge(circuit: Circuit, bound: float) -> float:
        if circuit.width > device.machine.usable:
            return math.inf
        if (key := (*circuit.flat(), circuit.readout)) not in known:
            routed = device.route(circuit, quickly=True)
            known[key] = routed.predicted(bound, exact, mitigated=device.is_mitigated)
        return known[key]

    for tolerance in (*_TOLERANCES, *_TOLERANCES_IF_QUIET):
        try:
            with portion(_EACH_TRY * left()):
                found = compiled(tolerance, judge)
            predicted = judge(found.circuit, found.error_bound)
        except LimitError:  # A tighter one would fit no better.
            if best is None:
                raise
            break
        if predicted < least or best is None:
            best, least, misses = found, predicted, 0
        elif (misses := misses + (tolerance < least)) == _PATIENCE:
            break
    assert best is not None
    if problem.statement.steps and least >= exact.unchanged:
        warn(
            f"{device.name} is too noisy to be of use here: the predicted error is {least:.2g}, and"
            f" doing nothing to the state would be off by {exact.unchanged:.2g}; use a coarser"
            " grid, fewer steps, or a quieter device"
        )
    return best
