"""Choose the tolerance that gives the least error under a machine's noise.

A tighter tolerance takes more gates, and each of those adds noise. So the tolerances are tried from
the loosest on, until the predicted error has stopped falling.
"""

import math
from collections.abc import Callable
from typing import Protocol, TypeVar

from qdc.errors import InputError, LimitError, warn
from qdc.ir import Circuit
from qdc.machines.devices import Device
from qdc.model.problem import Problem
from qdc.results.comparison import Comparison
from qdc.support.progress import left, portion

_TOLERANCES = (
    0.5,
    0.3,
    0.2,
    0.14,
    0.1,
    0.07,
    0.05,
    0.03,
    0.02,
    0.01,
    *(3.0**-n for n in range(5, 15)),
)
_PATIENCE = 3  # tolerances in a row that gain nothing, though each is below the least error so far
_EACH_TRY = 0.2  # of what is left of the progress bar


class _Compiled(Protocol):
    @property
    def circuit(self) -> Circuit: ...
    @property
    def error_bound(self) -> float: ...


C = TypeVar("C", bound=_Compiled)


def least_error(compiled: Callable[[float], C], device: Device, problem: Problem) -> C:
    """Of what is `compiled` at each tolerance, that with the least predicted error."""
    if not device.machine.is_noisy:
        raise InputError(
            f"the errors of {device.name} are not known, so no tolerance is best; give a number for"
            " --tolerance, or a device with errors"
        )
    exact, best, least, misses = Comparison(problem), None, math.inf, 0
    for tolerance in _TOLERANCES:
        try:
            with portion(_EACH_TRY * left()):
                found = compiled(tolerance)
            predicted = device.route(found.circuit, quickly=True).predicted(
                found.error_bound, exact
            )
        except LimitError:  # A tighter one would fit no better.
            if best is None:
                raise
            break
        if predicted < least:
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
