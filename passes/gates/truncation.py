"""The approximate QFT: drop small controlled phases, as far as the error budget allows.

A QFT and a Fourier adder have controlled phases of ever smaller angles, and each costs two CX. Up
to a global phase, `cp(a)` is `p(a/2)` on each qubit times `exp(i a ZZ / 4)`. Only that last factor
needs the CX. Leaving it out moves any state by at most |a|/4 in norm, and so moves the measured
distribution by at most |a|/4 in total variation. The sum of these bounds holds for every input.

The real error is often far smaller. So when the sum would pass the budget, the circuit is simulated
with and without the phases, and is charged the distance between the two instead. That is done for
each component, a group of qubits that interacts with no others, if it is small enough. The
components' errors add up.
"""

from collections.abc import Collection, Iterable, Sequence
from dataclasses import replace
from functools import cached_property

from qdc.arrays import Array, total_variation
from qdc.ir import Circuit, Equivalence, Gate, Measure, Operation
from qdc.ir.graph import components, restricted
from qdc.ir.simulate import amplitudes, apply, probabilities
from qdc.passes.base import Context, Rewrite, keeps, static_only

# Phases of at least this many radians are never worth dropping, so they are not tried.
_LARGEST_ANGLE = 1.0
# A phase's bound has been found to lie up to this many times above its real error. So one whose
# bound passes the budget by a larger factor is not tried.
_BOUND_LOOSENESS = 200

# These limit the time that is spent on simulating one component, and are tuned.
_MOST_SIMULATED_QUBITS = 18
_MOST_WORK = 10**8  # Updates of an amplitude, over all the simulations.
_GATE_OVERHEAD = 4000  # The fixed cost of applying a gate, in updates of an amplitude.
_MOST_REFUSALS = 4  # After this many phases in a row did not fit, only the bound is used.


@keeps(Equivalence.CHANNEL)
@static_only
def truncate_phases(circuit: Circuit, context: Context) -> Rewrite:
    """Drop controlled phases, smallest first, while the error stays within `context.budget`.

        cp(a) q0, q1   ->   p(a/2) q0; p(a/2) q1

    The budget, and the error that the rewrite reports, are total variation distances between the
    outputs before and after.
    """
    bounds = {  # For each candidate, by its place in the circuit, the most that dropping it costs.
        place: abs(op.angles[0]) / 4
        for place, op in enumerate(circuit.ops)
        if isinstance(op, Gate) and op.name == "cp" and abs(op.angles[0]) < _LARGEST_ANGLE
    }
    largest_bound = _BOUND_LOOSENESS * context.budget
    bounds = {place: bound for place, bound in bounds.items() if bound <= largest_bound}
    if not bounds:
        return Rewrite(circuit)
    parts = [_Component(circuit, qubits, bounds) for qubits in components(circuit)]
    for place in sorted(bounds, key=bounds.__getitem__):
        part = next(part for part in parts if place in part.bounds)
        spent_elsewhere = sum(other.error for other in parts if other is not part)
        part.try_dropping(place, context.budget - spent_elsewhere)
    dropped = {place for part in parts for place in part.dropped}
    note = f"dropped {len(dropped)} controlled phases" if dropped else ""
    truncated = circuit.with_ops(_truncated(enumerate(circuit.ops), dropped))
    # The errors sum to at most the budget, but for a rounding error that `min` removes.
    return Rewrite(truncated, min(sum(part.error for part in parts), context.budget), note)


def _truncated(ops: Iterable[tuple[int, Operation]], dropped: Collection[int]) -> list[Operation]:
    """From operations with their places, those with each `dropped` one as two one-qubit phases."""
    kept: list[Operation] = []
    for place, op in ops:
        if isinstance(op, Gate) and place in dropped:
            half = op.angles[0] / 2
            kept += [replace(op, name="p", qubits=(qubit,), angles=(half,)) for qubit in op.qubits]
        else:
            kept.append(op)
    return kept


class _Component:
    """Qubits that interact with no others, and the phases dropped among them so far.

    Attributes:
        bounds: The bound of each candidate on these qubits, by its place in the whole circuit.
        dropped: The places of those that have been dropped.
        error: At least the total variation distance that dropping all of them causes.
    """

    def __init__(self, circuit: Circuit, qubits: Sequence[int], bounds: dict[int, float]) -> None:
        ops = [(i, op) for i, op in enumerate(circuit.ops) if set(op.qubits) & set(qubits)]
        self.bounds = {place: bounds[place] for place, _ in ops if place in bounds}
        self.dropped: set[int] = set()
        self.error = 0.0
        # The head, before the first candidate, is the same in every trial, so it is simulated only
        # once. Each trial runs the tail. Both number the component's qubits from 0.
        first = min(self.bounds, default=0)
        local = {qubit: index for index, qubit in enumerate(qubits)}
        gates = [(place, op) for place, op in ops if not isinstance(op, Measure)]
        self._head = restricted((op for place, op in gates if place < first), qubits)
        self._tail = [(place, op.on(local)) for place, op in gates if place >= first]
        self._measured = [local[qubit] for qubit in circuit.measured if qubit in local]
        # A simulation starts from zeros, so it proves nothing about a circuit that takes inputs.
        simulates = self._measured and len(qubits) <= _MOST_SIMULATED_QUBITS and not circuit.given
        trial_work = (len(self._tail) + 1) * (2 ** len(qubits) + _GATE_OVERHEAD)
        self._trials_left = _MOST_WORK // trial_work if simulates else 0
        self._refusals = 0

    def try_dropping(self, place: int, allowance: float) -> None:
        """Drop the phase at `place` too, if the component's whole error then fits `allowance`."""
        error = self.error + self.bounds[place]
        if error > allowance and self._trials_left > 0 and self._refusals < _MOST_REFUSALS:
            self._trials_left -= 1
            error = total_variation(self._distribution({*self.dropped, place}), self._exact)
        self._refusals = self._refusals + 1 if error > allowance else 0
        if error <= allowance:
            self.dropped.add(place)
            self.error = error

    @cached_property
    def _after_head(self) -> Array:
        return amplitudes(self._head)

    @cached_property
    def _exact(self) -> Array:
        return self._distribution(dropped=set())

    def _distribution(self, dropped: set[int]) -> Array:
        """Simulate the measured qubits' probabilities, with the phases at these places dropped."""
        vector = self._after_head.copy()
        for op in _truncated(self._tail, dropped):
            vector = apply(op, vector, op.qubits)
        return probabilities(vector, self._measured)
