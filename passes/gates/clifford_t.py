"""Clifford+T circuits. Qiskit's gridsynth approximates each rotation, and its error is measured."""

import math
from collections.abc import Iterator
from dataclasses import replace
from functools import lru_cache, reduce
from typing import NamedTuple

import numpy as np

from qdc.arrays import Array, total_variation
from qdc.errors import LimitError, require
from qdc.ir import GATES, Circuit, Equivalence, Gate, Operation
from qdc.ir.counts import ON_THE_EIGHTH
from qdc.ir.gates import phase_between, u3_angles
from qdc.ir.simulate import amplitudes, probabilities
from qdc.passes.base import Context, Rewrite, keeps, static_only
from qdc.support.progress import announce

_EIGHTHS = ((), ("t",), ("s",), ("s", "t"), ("z",), ("z", "t"), ("sdg",), ("tdg",))
_ASKED = (4, 3, 2, 1.4, 1)  # times a rotation's fair share; the real error is about a third of it
_ASKED_IF_SIMULATED = (128, 64, 45, 32, 22, 16, 11, 8, 5.6, 4)
_WIDEST_SIMULATED = 16  # qubits
_MOST_SNAPPED, _SNAPPING_SHARE = 24, 0.7  # angles, and of the budget
_FINEST, _COARSEST = 1e-13, 0.1


class _Word(NamedTuple):
    """Gates for `p(angle)`."""

    names: tuple[str, ...]
    matrix: Array
    error: float  # in operator norm
    phase: float  # the global one that they lack


class _Rounding(NamedTuple):
    asked: float  # of the synthesis
    snapped: float  # an angle this near a multiple of pi / 4 is taken for that

    def __call__(self, angle: float) -> _Word:
        return _word(
            angle, None if _miss(angle) <= max(self.snapped, ON_THE_EIGHTH) else self.asked
        )


@keeps(Equivalence.CHANNEL)
@static_only
def synthesise_rotations(circuit: Circuit, context: Context) -> Rewrite:
    """Leave only Clifford and T gates.

    The error is the sum of the rotations' operator norms. A narrow circuit that measures is also
    simulated, which gives the real error, and so lets it round more coarsely.
    """
    ops = [
        own for op in circuit.flat() for own in (_as_phases(op) if isinstance(op, Gate) else [op])
    ]
    angles = [op.angles[0] for op in ops if isinstance(op, Gate) and op.angles]
    inexact = [angle for angle in angles if _miss(angle) > ON_THE_EIGHTH]
    announce(f"compiling: synthesising {len(inexact):,} rotations")
    rounding, error = _by_norms(inexact, context.budget)
    if inexact and circuit.width <= _WIDEST_SIMULATED and circuit.measured and not circuit.given:
        rounding, error = _by_simulation(circuit.with_ops(ops), inexact, context.budget) or (
            rounding,
            error,
        )
    spelled: list[Operation] = []
    for op in ops:
        if isinstance(op, Gate) and op.angles:
            spelled += [replace(op, name=name, angles=()) for name in rounding(op.angles[0]).names]
        else:
            spelled.append(op)
    phase = sum(rounding(angle).phase for angle in angles) + sum(map(_lost_phase, circuit.flat()))
    result = replace(
        circuit, ops=tuple(spelled), phase=math.remainder(circuit.phase + phase, math.tau)
    )
    return Rewrite(result, error, f"{len(inexact):,} rotations synthesised" * bool(inexact))


def _by_norms(angles: list[float], budget: float) -> tuple[_Rounding, float]:
    share = budget / max(1, len(angles))
    if angles and share < _FINEST:
        raise LimitError(
            f"{len(angles):,} rotations cannot be synthesised in what is left of the tolerance;"
            " raise --tolerance"
        )
    for factor in _ASKED:
        rounding = _Rounding(asked := min(factor * share, _COARSEST), asked)
        if (error := sum(rounding(angle).error for angle in angles)) <= budget:
            break
    return rounding, error


def _by_simulation(
    circuit: Circuit, angles: list[float], budget: float
) -> tuple[_Rounding, float] | None:
    """First drop what can be dropped, and then synthesise the rest as coarsely as will do."""

    def masses(rounding: _Rounding | None) -> Array:
        ops = (
            replace(op, name="u3", angles=u3_angles(rounding(op.angles[0]).matrix))
            if rounding and isinstance(op, Gate) and op.angles
            else op
            for op in circuit.ops
        )
        return probabilities(amplitudes(circuit.with_ops(ops)), circuit.measured)

    exact, share, snapped = masses(None), min(budget / len(angles), _COARSEST), 0.0
    for miss in sorted(set(map(_miss, angles)))[:_MOST_SNAPPED]:
        if total_variation(masses(_Rounding(share, miss)), exact) > _SNAPPING_SHARE * budget:
            break
        snapped = miss
    for factor in _ASKED_IF_SIMULATED:
        rounding = _Rounding(asked := min(factor * share, _COARSEST), max(asked, snapped))
        if (error := total_variation(masses(rounding), exact)) <= budget:
            return rounding, error
    return None


def _as_phases(gate: Gate) -> Iterator[Gate]:
    """In Clifford gates and `p`."""

    def on(name: str, *angles: float) -> Gate:
        return replace(gate, name=name, angles=angles)

    match gate.name, gate.angles:
        case "ry", (theta,):
            yield from (on("sdg"), on("h"), on("p", theta), on("h"), on("s"))
        case "u3", (0, phi, lam):
            yield on("p", phi + lam)
        case "u3", (theta, phi, lam):
            yield from (
                on("p", lam - math.pi / 2),
                on("h"),
                on("p", theta),
                on("h"),
                on("p", phi + math.pi / 2),
            )
        case name, _ if gate.kind.definition and name != "cz":
            yield from (phases for part in gate.expanded() for phases in _as_phases(part))
        case "rz", (angle,):
            yield on("p", angle)
        case "sx" | "sxdg", _:
            yield from (on("h"), on("s" if gate.name == "sx" else "sdg"), on("h"))
        case _:
            yield gate


def _lost_phase(op: Operation) -> float:
    """What `_as_phases` leaves out."""
    return (
        -op.angles[0] / 2 if isinstance(op, Gate) and op.name in ("ry", "u3", "rz", "rzz") else 0.0
    )


def _miss(angle: float) -> float:
    return abs(math.remainder(angle, math.pi / 4))


@lru_cache(2**16)
def _word(angle: float, asked: float | None) -> _Word:
    names: tuple[str, ...] = _EIGHTHS[round(angle / (math.pi / 4)) % 8]
    if asked is not None:
        found = require("qiskit.synthesis", "qiskit").gridsynth_rz(angle, asked)
        names = tuple(item.name for item in found.data if item.name != "id")
    wanted = GATES["p"].matrix(angle)
    real: Array = reduce(lambda done, name: GATES[name].matrix() @ done, names, np.eye(2))
    phase = phase_between(wanted, real)
    return _Word(names, real, float(np.linalg.norm(wanted - np.exp(1j * phase) * real, 2)), phase)
