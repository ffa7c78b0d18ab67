"""The approximate QFT: drop small controlled phases, as far as the budget allows."""

from collections.abc import Collection, Iterable, Sequence
from dataclasses import replace

from qdc.arrays import Array, total_variation
from qdc.ir import Circuit, Equivalence, Gate, Measure, Operation
from qdc.ir.graph import components, restricted
from qdc.ir.simulate import amplitudes, apply, probabilities
from qdc.passes.base import Context, Rewrite, keeps, static_only

_WIDEST = 18  # qubits of a component that may be simulated
_EFFORT = 10**8  # amplitude updates
_OVERHEAD = 4000  # of one gate, in amplitude updates
_LARGEST = 1.0  # radians; a larger phase is never worth dropping
_PATIENCE = 4  # refusals in a row
_LOOSENESS = 200  # how far above the real error the textbook bound is ever found to lie


@keeps(Equivalence.CHANNEL)
@static_only
def truncate_phases(circuit: Circuit, context: Context) -> Rewrite:
    """Replace cp(a) by p(a/2) on each of its qubits, smallest angles first.

    That is |a|/4 away in operator norm, up to a global phase, and the sum of these is a bound for
    every input. A measured component that is small enough is simulated instead, which gives the
    real error.
    """
    sizes = {
        place: abs(op.angles[0]) / 4
        for place, op in enumerate(circuit.ops)
        if isinstance(op, Gate) and op.name == "cp" and abs(op.angles[0]) < _LARGEST
    }
    sizes = {place: size for place, size in sizes.items() if size <= _LOOSENESS * context.budget}
    if not sizes:
        return Rewrite(circuit)
    parts = [_Component(circuit, qubits, sizes) for qubits in components(circuit)]
    for place in sorted(sizes, key=sizes.__getitem__):
        part = next(part for part in parts if place in part.sizes)
        part.try_dropping(place, context.budget - sum(p.error for p in parts if p is not part))
    dropped = {place for part in parts for place in part.dropped}
    note = f"dropped {len(dropped)} controlled phases" if dropped else ""
    truncated = circuit.with_ops(_without(enumerate(circuit.ops), dropped))
    return Rewrite(truncated, min(sum(part.error for part in parts), context.budget), note)


def _without(ops: Iterable[tuple[int, Operation]], dropped: Collection[int]) -> list[Operation]:
    kept: list[Operation] = []
    for place, op in ops:
        if isinstance(op, Gate) and place in dropped:
            kept += [
                replace(op, name="p", qubits=(q,), angles=(op.angles[0] / 2,)) for q in op.qubits
            ]
        else:
            kept.append(op)
    return kept


class _Component:
    """Qubits that interact with no others, and the phases dropped among them so far."""

    def __init__(self, circuit: Circuit, qubits: Sequence[int], sizes: dict[int, float]) -> None:
        own = [(i, op) for i, op in enumerate(circuit.ops) if set(op.qubits) & set(qubits)]
        self.sizes = {place: sizes[place] for place, _ in own if place in sizes}
        self.dropped: set[int] = set()
        self.error = 0.0
        first = min(self.sizes, default=0)
        local = {qubit: index for index, qubit in enumerate(qubits)}
        self._head = restricted((op for place, op in own if place < first), qubits)
        self._tail = [
            (i, op.on(local)) for i, op in own if i >= first and not isinstance(op, Measure)
        ]
        self._measured = [local[qubit] for qubit in circuit.measured if qubit in local]
        affordable = _EFFORT // ((len(self._tail) + 1) * (2 ** len(qubits) + _OVERHEAD))
        self._trials = (
            affordable if self._measured and len(qubits) <= _WIDEST and not circuit.given else 0
        )
        self._refusals = 0
        self._exact: tuple[Array, Array] | None = None

    def try_dropping(self, place: int, allowance: float) -> None:
        error = self.error + self.sizes[place]
        if error > allowance and self._trials > 0 and self._refusals < _PATIENCE:
            self._trials -= 1
            error = self._real_error({*self.dropped, place})
        self._refusals = self._refusals + 1 if error > allowance else 0
        if error <= allowance:
            self.dropped.add(place)
            self.error = error

    def _real_error(self, dropped: set[int]) -> float:
        if self._exact is None:
            start = amplitudes(self._head)
            self._exact = start, self._finish(start, set())
        return total_variation(self._finish(self._exact[0], dropped), self._exact[1])

    def _finish(self, start: Array, dropped: set[int]) -> Array:
        vector = start.copy()
        for op in _without(self._tail, dropped):
            vector = apply(op, vector, op.qubits)
        return probabilities(vector, self._measured)
