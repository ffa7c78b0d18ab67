"""Rewrite a circuit in Clifford and T gates, the gate set of a fault-tolerant machine.

Every gate is first written exactly, in Clifford gates and phases `p(angle)`. Each phase then
becomes a *word*, a sequence of Clifford and T gates. An angle at or near a multiple of pi/4 is
*snapped* to that, which takes at most one T. Any other is approximated by Qiskit's gridsynth, whose
words grow longer as the precision asked of it gets finer.

    p(pi/4) q0; ry(0.3) q1   ->   t q0; sdg q1; h q1; (a word for p(0.3)) q1; h q1; s q1

So the pass looks for the coarsest precision that stays within the error budget. It never takes the
precision for the error: that is measured, on the words that gridsynth gave.
"""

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

# Entry k is the word for p(k pi/4), which is k eighths of a turn.
_EXACT_WORDS = ((), ("t",), ("s",), ("s", "t"), ("z",), ("z", "t"), ("sdg",), ("tdg",))
# The precisions to try, as multiples of one rotation's equal share of the budget. They start above
# 1 because a word's real error is about a third of the precision that was asked for.
_PRECISION_FACTORS = (4, 3, 2, 1.4, 1)
# The same where the circuit is simulated. Its real error is far below the sum of the words' errors.
_SIMULATED_PRECISION_FACTORS = (128, 64, 45, 32, 22, 16, 11, 8, 5.6, 4)
_MAX_SIMULATED_QUBITS = 16  # each trial simulates the whole circuit, so it must be quick
_MAX_SNAPPING_TRIALS = 24  # simulations that may be spent on finding which angles can be snapped
_SNAPPING_SHARE = 0.7  # of the budget, which the error may reach by snapping; tuned
_FINEST_PRECISION = 1e-13  # in operator norm; a finer one is lost in floating-point rounding
_COARSEST_PRECISION = 0.1  # in operator norm, however large the budget


class _Word(NamedTuple):
    """Clifford and T gates that stand for one `p(angle)`."""

    names: tuple[str, ...]
    matrix: Array  # their product
    error: float  # its distance from p(angle) in operator norm, up to a global phase
    phase: float  # that global phase, in radians, which the circuit must make up


class _Rounding(NamedTuple):
    """A rule that gives every angle its word."""

    precision: float  # to ask of gridsynth, in operator norm
    snap_within: float  # radians; an angle this near a multiple of pi/4 is taken for that

    def word(self, angle: float) -> _Word:
        """The word for `p(angle)`."""
        is_snapped = _snap_distance(angle) <= max(self.snap_within, ON_THE_EIGHTH)
        return _word(angle, None if is_snapped else self.precision)


@keeps(Equivalence.CHANNEL)
@static_only
def synthesise_rotations(circuit: Circuit, context: Context) -> Rewrite:
    """Leave only Clifford and T gates, at an error of at most `context.budget`.

    The words' errors in operator norm add up to a bound for every input. A narrow circuit that
    starts from zeros and is measured is also simulated. That gives the real total variation, and
    so lets it take shorter words.
    """
    ops = [piece for op in circuit.flat() for piece in _as_phases(op)]
    angles = [op.angles[0] for op in ops if isinstance(op, Gate) and op.angles]
    inexact = [angle for angle in angles if _snap_distance(angle) > ON_THE_EIGHTH]
    announce(f"compiling: synthesising {len(inexact):,} rotations")
    rounding, error = _choose_by_norms(inexact, context.budget)
    simulable = circuit.width <= _MAX_SIMULATED_QUBITS and circuit.measured and not circuit.given
    if inexact and simulable:
        simulated = _choose_by_simulation(circuit.with_ops(ops), inexact, context.budget)
        rounding, error = simulated or (rounding, error)

    spelled: list[Operation] = []
    for op in ops:
        if isinstance(op, Gate) and op.angles:
            word = rounding.word(op.angles[0])
            spelled += [replace(op, name=name, angles=()) for name in word.names]
        else:
            spelled.append(op)
    lost_phase = sum(rounding.word(angle).phase for angle in angles)
    lost_phase += sum(map(_phase_lost_by_rewriting, circuit.flat()))
    phase = math.remainder(circuit.phase + lost_phase, math.tau)
    note = f"{len(inexact):,} rotations synthesised" if inexact else ""
    return Rewrite(replace(circuit, ops=tuple(spelled), phase=phase), error, note)


def _choose_by_norms(angles: list[float], budget: float) -> tuple[_Rounding, float]:
    """The coarsest rounding whose words' errors add up to at most the budget, and that sum."""
    share = budget / max(1, len(angles))
    if angles and share < _FINEST_PRECISION:
        raise LimitError(
            f"{len(angles):,} rotations cannot be synthesised in what is left of the tolerance;"
            " raise --tolerance"
        )
    for factor in _PRECISION_FACTORS:  # the last gives each word its share, and so always fits
        precision = min(factor * share, _COARSEST_PRECISION)
        rounding = _Rounding(precision, snap_within=precision)
        if (error := sum(rounding.word(angle).error for angle in angles)) <= budget:
            break
    return rounding, error


def _choose_by_simulation(
    circuit: Circuit, angles: list[float], budget: float
) -> tuple[_Rounding, float] | None:
    """A rounding whose simulated total variation is within the budget, and that error, or None.

    Snapping saves a whole word, so it first snaps as many angles as it can, the nearest first.
    Then it synthesises the rest as coarsely as will do.
    """
    exact = probabilities(amplitudes(circuit), circuit.measured)

    def error_of(rounding: _Rounding) -> float:
        ops = (  # each word as a single gate, which is quicker to simulate
            replace(op, name="u3", angles=u3_angles(rounding.word(op.angles[0]).matrix))
            if isinstance(op, Gate) and op.angles
            else op
            for op in circuit.ops
        )
        rounded = probabilities(amplitudes(circuit.with_ops(ops)), circuit.measured)
        return total_variation(rounded, exact)

    share = min(budget / len(angles), _COARSEST_PRECISION)
    snap_within = 0.0
    for distance in sorted(set(map(_snap_distance, angles)))[:_MAX_SNAPPING_TRIALS]:
        if error_of(_Rounding(share, distance)) > _SNAPPING_SHARE * budget:
            break
        snap_within = distance
    for factor in _SIMULATED_PRECISION_FACTORS:
        precision = min(factor * share, _COARSEST_PRECISION)
        rounding = _Rounding(precision, max(precision, snap_within))
        if (error := error_of(rounding)) <= budget:
            return rounding, error
    return None


def _as_phases(op: Operation) -> Iterator[Operation]:
    """The operation with no angles but those of `p` gates, up to a global phase."""
    if not isinstance(op, Gate):
        yield op
        return

    def gate(name: str, *angles: float) -> Gate:
        return replace(op, name=name, angles=angles)

    match op.name, op.angles:
        case "ry", (theta,):
            yield from (gate("sdg"), gate("h"), gate("p", theta), gate("h"), gate("s"))
        case "u3", (0, phi, lam):
            yield gate("p", phi + lam)
        case "u3", (theta, phi, lam):  # p(lam), ry(theta), p(phi), with ry's S gates folded in
            first, last = gate("p", lam - math.pi / 2), gate("p", phi + math.pi / 2)
            yield from (first, gate("h"), gate("p", theta), gate("h"), last)
        case name, _ if op.kind.definition and name != "cz":  # CZ is a Clifford gate already
            yield from (piece for part in op.expanded() for piece in _as_phases(part))
        case "rz", (angle,):
            yield gate("p", angle)
        case "sx" | "sxdg", _:
            yield from (gate("h"), gate("s" if op.name == "sx" else "sdg"), gate("h"))
        case _:
            yield op


def _phase_lost_by_rewriting(op: Operation) -> float:
    """The global phase that `_as_phases` leaves out, since rz(a) is exp(-i a/2) times p(a)."""
    if isinstance(op, Gate) and op.name in ("ry", "u3", "rz", "rzz"):
        return -op.angles[0] / 2
    return 0.0


def _snap_distance(angle: float) -> float:
    """How far the angle is from the nearest multiple of pi/4."""
    return abs(math.remainder(angle, math.pi / 4))


@lru_cache(2**16)
def _word(angle: float, precision: float | None) -> _Word:
    """Gridsynth's word for `p(angle)`, or with no precision, the nearest exact word."""
    names: tuple[str, ...] = _EXACT_WORDS[round(angle / (math.pi / 4)) % 8]
    if precision is not None:
        found = require("qiskit.synthesis", "qiskit").gridsynth_rz(angle, precision)
        names = tuple(item.name for item in found.data if item.name != "id")
    wanted = GATES["p"].matrix(angle)
    matrix: Array = reduce(lambda product, name: GATES[name].matrix() @ product, names, np.eye(2))
    phase = phase_between(wanted, matrix)
    error = float(np.linalg.norm(wanted - np.exp(1j * phase) * matrix, 2))
    return _Word(names, matrix, error, phase)
