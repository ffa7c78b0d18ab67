"""Rewrite a circuit in Clifford and T gates, the gate set of a fault-tolerant machine.

Every gate is first written exactly, in Clifford gates and phases `p(angle)`. Each phase then
becomes a word of Clifford and T gates, from `synthesis/words.py`.

    p(pi/4) q0; ry(0.3) q1   ->   t q0; sdg q1; h q1; (a word for p(0.3)) q1; h q1; s q1

A word takes milliseconds to find. So the pass first predicts the coarsest precision that the budget
allows, and finds each word once. Then it measures the error, and refines the worst words if needed.
"""

import math
from bisect import bisect
from collections import Counter
from collections.abc import Iterator, Mapping
from dataclasses import replace

from qdc.arrays import Array, total_variation
from qdc.errors import LimitError
from qdc.ir import Circuit, Equivalence, Gate, Operation, counts
from qdc.ir.gates import u3_angles
from qdc.ir.operations import altered
from qdc.ir.simulate import amplitudes, probabilities
from qdc.passes.base import Context, Rewrite, keeps, static_only
from qdc.passes.synthesis import words
from qdc.passes.synthesis.words import Word, snap_distance
from qdc.support.progress import announce, divided

_MAX_SIMULATED_QUBITS = 16  # each trial simulates the whole circuit, so it must be quick
_MAX_SNAPPING_TRIALS = 24  # simulations that may be spent on finding which angles can be snapped
_SNAPPING_SHARE = 0.7  # of the budget, which the error may reach by snapping; tuned
# Multiples of the precision that the norms allow. A simulated error is far below the norms' sum.
_COARSENINGS = tuple(2 ** (step / 4) for step in range(31))
_REFINED_SHARE = 1 / 16  # of the words, whose errors are halved before the next measurement
_FINEST_PRECISION = 1e-13  # in operator norm; a finer one is lost in floating-point rounding
_COARSEST_PRECISION = 0.1  # in operator norm, however large the budget


@keeps(Equivalence.CHANNEL)
@static_only
def synthesise_rotations(circuit: Circuit, context: Context) -> Rewrite:
    """Leave only Clifford and T gates, at an error of at most `context.budget`.

    The words' errors in operator norm add up to a bound for every input. A narrow circuit that
    starts from zeros and is measured is also simulated. That gives the real total variation, and
    so lets it take shorter words.
    """
    rounding = _Rounding(circuit, context.budget)
    inexact = rounding.inexact.total()
    announce(f"compiling: synthesising {inexact:,} rotations")
    chosen, error = rounding.words()

    ops: list[Operation] = []
    lost_phase = sum(map(_phase_lost_by_rewriting, circuit.flat()))
    for op in rounding.circuit.ops:
        if isinstance(op, Gate) and op.angles:
            word = chosen[op.angles[0]]
            letters = {name: altered(op, name=name, angles=()) for name in set(word.names)}
            ops += [letters[name] for name in word.names]
            lost_phase += word.phase
        else:
            ops.append(op)
    phase = math.remainder(circuit.phase + lost_phase, math.tau)
    note = f"{inexact:,} rotations synthesised" if inexact else ""
    return Rewrite(replace(circuit, ops=tuple(ops), phase=phase), error, note)


def expected_t_gates(circuit: Circuit, budget: float) -> float:
    """About how many T gates `synthesise_rotations` would leave, without finding any word."""
    if circuit.dynamic:  # It is left as it is.
        return counts.t_gates(circuit)
    rounding = _Rounding(circuit, budget)
    gates = (op for op in rounding.circuit.ops if isinstance(op, Gate))
    exact_t_gates = sum(counts.eighth_turns(gate)[0] for gate in gates)
    unsnapped = sum(rounding.inexact[angle] for angle in rounding.unsnapped(rounding.precision))
    return exact_t_gates + unsnapped * words.usual_t_gates(rounding.precision)


class _Rounding:
    """The choice of a word for each angle of a circuit, within a budget.

    Attributes:
        circuit: The circuit, with no angles but those of `p` gates.
        inexact: How often it has each angle that is no multiple of pi/4.
        precision: The coarsest that is predicted to stay within the budget.
    """

    def __init__(self, circuit: Circuit, budget: float) -> None:
        self.circuit = circuit.with_ops(piece for op in circuit.flat() for piece in _as_phases(op))
        self._budget = budget
        angles = [op.angles[0] for op in self.circuit.ops if isinstance(op, Gate) and op.angles]
        self._snapped = {angle: words.snapped(angle) for angle in set(angles)}
        self.inexact = Counter(a for a in angles if snap_distance(a) > counts.ON_THE_EIGHTH)
        share = budget / max(1, self.inexact.total())
        if self.inexact and share < _FINEST_PRECISION:
            raise self._refusal()
        self.precision = _in_range(share / words.USUAL_ERROR)
        self._snap_within = 0.0  # radians; an angle this near a multiple of pi/4 is taken for that
        self._exact: Array | None = None  # the distribution, if the circuit is simulated
        is_narrow = circuit.width <= _MAX_SIMULATED_QUBITS
        if self.inexact and is_narrow and circuit.measured and not circuit.given:
            self._exact = probabilities(amplitudes(circuit), circuit.measured)
            self._snap_nearest()
            self._coarsen()

    def unsnapped(self, precision: float) -> list[float]:
        """The angles that need gridsynth."""
        within = max(precision, self._snap_within)
        return [angle for angle in self.inexact if snap_distance(angle) > within]

    def words(self) -> tuple[dict[float, Word], float]:
        """Each angle's word, and the error of them all."""
        free = self.unsnapped(0)
        chosen = self._snapped | {a: words.word_for(a, self.precision) for a in divided(free)}
        while (error := self._error(chosen)) > self._budget:
            free.sort(key=lambda angle: -chosen[angle].error)
            if not free or chosen[free[0]].error < _FINEST_PRECISION:
                raise self._refusal()
            for angle in free[: math.ceil(_REFINED_SHARE * len(free))]:
                chosen[angle] = words.word_for(angle, _in_range(chosen[angle].error / 2))
        return chosen, error

    def _snap_nearest(self) -> None:
        """Snapping saves a whole word, so snap as many angles as can be, the nearest first."""
        for distance in sorted(set(map(snap_distance, self.inexact)))[:_MAX_SNAPPING_TRIALS]:
            near = (angle for angle in self.inexact if snap_distance(angle) <= distance)
            error = self._simulated({angle: self._snapped[angle].matrix for angle in near})
            if error > _SNAPPING_SHARE * self._budget:
                break
            self._snap_within = distance

    def _coarsen(self) -> None:
        """Take the coarsest precision at which stand-ins for the words stay within the budget."""

        def error_at(precision: float) -> float:
            matrices = {angle: self._snapped[angle].matrix for angle in self.inexact}
            for number, angle in enumerate(self.unsnapped(precision)):
                matrices[angle] = words.stand_in(angle, precision, number)
            return self._simulated(matrices)

        precisions = [_in_range(self.precision * factor) for factor in _COARSENINGS]
        self.precision = precisions[bisect(precisions, self._budget, lo=1, key=error_at) - 1]

    def _error(self, chosen: Mapping[float, Word]) -> float:
        if self._exact is None:
            return sum(count * chosen[angle].error for angle, count in self.inexact.items())
        return self._simulated({angle: chosen[angle].matrix for angle in self.inexact})

    def _simulated(self, matrices: Mapping[float, Array]) -> float:
        """The total variation that comes of putting these matrices for their angles' gates."""
        assert self._exact is not None
        angles = {angle: u3_angles(matrix) for angle, matrix in matrices.items()}
        rounded = self.circuit.with_ops(
            replace(op, name="u3", angles=angles[op.angles[0]])
            if isinstance(op, Gate) and op.angles and op.angles[0] in angles
            else op
            for op in self.circuit.ops
        )
        return total_variation(probabilities(amplitudes(rounded), rounded.measured), self._exact)

    def _refusal(self) -> LimitError:
        return LimitError(
            f"{self.inexact.total():,} rotations cannot be synthesised in what is left of the"
            " tolerance; raise --tolerance"
        )


def _in_range(precision: float) -> float:
    return min(max(precision, _FINEST_PRECISION), _COARSEST_PRECISION)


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
    if isinstance(op, Gate) and op.kind.definition:
        return sum(map(_phase_lost_by_rewriting, op.expanded()))
    return -op.angles[0] / 2 if isinstance(op, Gate) and op.name in ("ry", "u3", "rz") else 0.0
