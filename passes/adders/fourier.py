"""The QFT adder as parity networks, right up to phases on its inputs and outputs."""

from collections.abc import Collection
from functools import lru_cache
from itertools import pairwise

from qdc.ir import IQFT, Add, Circuit, Equivalence, Gate, Operation, PhaseAdd
from qdc.ir.operations import Part, Qubits, in_section, inverse
from qdc.passes.adders.additions import Pieces, phase_free_additions, rewrite_additions
from qdc.passes.base import Context, Rewrite, keeps
from qdc.passes.gates.lowering import phase
from qdc.passes.synthesis.fans import Fan, synthesise

# CX for a controlled phase in a parity network, as measured: it grows with the addend's bits.
_TURN, _TURN_GROWTH, _DEAREST_TURN = 1.0, 0.3, 1.7


@keeps(Equivalence.DISTRIBUTION)
def shorten_transforms(circuit: Circuit, context: Context) -> Rewrite:
    """Build each forward QFT as a parity network, right up to phases on its input."""

    def shortened(add: Add, fresh: set[int]) -> Pieces:
        phases = PhaseAdd(add.source, add.weights, add.target, add.constant)
        return [[*transform(add.target, fresh), phases, IQFT(add.target)]]

    if not (places := phase_free_additions(circuit)):
        return Rewrite(circuit)
    ops = rewrite_additions(circuit, places, shortened)
    return Rewrite(min(circuit, circuit.with_ops(ops), key=context.cost))


def transform(register: Qubits, fresh: Collection[int]) -> list[Operation]:
    """The mirror image of an inverse QFT that is right up to phases on its output."""
    loaded = frozenset(bit for bit, qubit in enumerate(register) if qubit not in fresh)
    return [op.on(register) for op in _transform(len(register), loaded)]


@lru_cache(1024)
def _transform(width: int, loaded: frozenset[int]) -> list[Operation]:
    register = tuple(range(width))
    fans = [
        Fan(wire, {q: angle for q, angle in _lower_bits(register, wire).items() if q in loaded})
        for wire in register
    ]
    return in_section(map(inverse, reversed(synthesise(fans, keep=register))), "qft")


def add_and_return(add: PhaseAdd, idle: int, keep: Collection[int]) -> list[Operation]:
    """The phases and the inverse QFT as one network. Sources not in `keep` end as garbage.

    The first `idle` wires hold frequency bits that are still 0, so no phase acts on them.
    """
    ops: list[Operation] = [Gate("h", (qubit,)) for qubit in add.target[:idle]]
    fans = []
    for wire, target in list(enumerate(add.target))[idle:]:
        if angle := phase(add.constant, wire):
            ops.append(Gate("p", (target,), (angle,)))
        turns = {q: phase(w, wire) for q, w in zip(add.source, add.weights, strict=True)}
        angles = {qubit: turn for qubit, turn in turns.items() if turn}
        fans.append(Fan(target, angles | _lower_bits(add.target, wire)))
    ops += synthesise(fans, {*keep, *add.target}, even=add.target[:idle])
    return in_section(ops, "phases_and_inverse_qft")


def add_and_stay(add: PhaseAdd, idle: int, keep: Collection[int]) -> list[Operation]:
    """The phases alone, right up to phases on the sources. Those not in `keep` end as garbage.

    Each wire holds its parity with one source after another. It steps from one to the next by a
    single CX, from a source that holds their difference. The constant is left out.
    """
    wires = list(enumerate(add.target))[idle:]
    turns = [
        (source, {q: turn for wire, q in wires if (turn := phase(weight, wire))})
        for source, weight in zip(add.source, add.weights, strict=True)
    ]
    turns = sorted((own for own in turns if own[1]), key=lambda own: (-len(own[1]), own[0] in keep))
    totals = {wire: sum(angles.get(wire, 0) for _, angles in turns) for wire in add.target}
    ops: list[Operation] = [  # as u3, which no pass drops, so that every wire keeps its label
        Gate("u3", (qubit,), (0.0, 0.0, total / 2), part=Part(wire=wire))
        for wire, (qubit, total) in enumerate(totals.items())
    ]
    ops += [Gate("cx", (source, wire)) for source, angles in turns[:1] for wire in angles]
    for (source, angles), (following, later) in pairwise([*turns, (-1, {})]):
        ops += [Gate("p", (wire,), (-angle / 2,)) for wire, angle in angles.items()]
        ops += [Gate("cx", (source, wire)) for wire in angles if wire not in later]
        if later:
            difference = Gate("cx", (following, source))
            ops += [difference, *(Gate("cx", (source, wire)) for wire in later)]
            ops += [difference] * (source in keep)
    return in_section(ops, "phases")


def _lower_bits(register: Qubits, wire: int) -> dict[int, float]:
    """The inverse QFT's phases onto one wire."""
    return {qubit: phase(-1 << bit, wire) for bit, qubit in enumerate(register[:wire])}


def transform_estimate(width: int, loaded: Collection[int]) -> float:
    """About the CX of `transform`, when only the bits `loaded` are not fresh."""
    return sum(width - 1 - bit for bit in loaded) + max(0, min(len(loaded), width - 1) - 1)


@lru_cache(4096)
def return_estimate(width: int, idle: int, weights: tuple[int, ...]) -> float:
    """About the CX of `add_and_return`."""
    wires = range(idle, width)
    turns = sum(w % (1 << wire) != 0 for w in weights for wire in wires)
    flips = sum(w % (2 << wire) == 1 << wire for w in weights for wire in wires)
    each = min(_DEAREST_TURN, _TURN + _TURN_GROWTH * len(weights))
    return sum(wires) + max(0, width - 2) + flips + turns * each
