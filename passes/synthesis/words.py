"""Words: sequences of Clifford and T gates that stand for one phase gate `p(angle)`.

An angle can be *snapped* to the nearest multiple of pi/4, which takes at most one T. Or it is
approximated by Qiskit's gridsynth, whose words grow longer as the precision asked of it gets finer.
A word's error is always measured, and never taken from that precision.
"""

import math
from functools import cache, reduce
from typing import NamedTuple

import numpy as np

from qdc.arrays import Array
from qdc.errors import require
from qdc.ir import GATES
from qdc.ir.gates import phase_between
from qdc.support.memory import remembered

# What gridsynth does on average, as measured at precisions from 1e-3 to 1e-8.
USUAL_ERROR = 0.37  # of the precision that was asked for
_T_PER_HALVING = 3.05  # of the precision

# Entry k is the word for p(k pi/4), which is k eighths of a turn.
_EXACT_WORDS = ((), ("t",), ("s",), ("s", "t"), ("z",), ("z", "t"), ("sdg",), ("tdg",))
_GOLDEN_ANGLE = math.pi * (3 - math.sqrt(5))  # its multiples spread evenly round a circle


class Word(NamedTuple):
    """Clifford and T gates that stand for one `p(angle)`."""

    names: tuple[str, ...]
    matrix: Array  # their product
    error: float  # its distance from p(angle) in operator norm, up to a global phase
    phase: float  # that global phase, in radians, which the circuit must make up


def snap_distance(angle: float) -> float:
    """How far the angle is from the nearest multiple of pi/4."""
    return abs(math.remainder(angle, math.pi / 4))


def snapped(angle: float) -> Word:
    """The exact word for the nearest multiple of pi/4."""
    return _measured(_EXACT_WORDS[round(angle / (math.pi / 4)) % 8], angle)


def word_for(angle: float, precision: float) -> Word:
    """A word within `precision` of `p(angle)`, in operator norm."""
    return snapped(angle) if snap_distance(angle) <= precision else _gridsynth(angle, precision)


def usual_t_gates(precision: float) -> float:
    """About how many T gates gridsynth takes for a word."""
    return -_T_PER_HALVING * math.log2(precision)


def stand_in(angle: float, precision: float, number: int) -> Array:
    """A matrix that errs as gridsynth's word would, and takes no time to find.

    Its error is a small turn about an axis, which is another for each `number`.
    """
    height, longitude = 2 * (number * math.sqrt(2) % 1) - 1, number * _GOLDEN_ANGLE
    turn = 2 * USUAL_ERROR * precision
    tilt, spin = turn * math.sqrt(1 - height**2), turn * height
    return GATES["u3"].matrix(tilt, longitude, angle + spin - longitude)


@remembered
def _gridsynth(angle: float, precision: float) -> Word:
    found = require("qiskit.synthesis", "qiskit").gridsynth_rz(angle, precision)
    return _measured(tuple(item.name for item in found.data if item.name != "id"), angle)


def _measured(names: tuple[str, ...], angle: float) -> Word:
    wanted = GATES["p"].matrix(angle)
    matrix: Array = reduce(lambda product, name: _matrix(name).dot(product), names, np.eye(2))
    phase = phase_between(wanted, matrix)
    error = float(np.linalg.norm(wanted - np.exp(1j * phase) * matrix, 2))
    return Word(names, matrix, error, phase)


@cache
def _matrix(name: str) -> Array:
    return GATES[name].matrix()
