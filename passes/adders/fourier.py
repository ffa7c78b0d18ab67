"""The QFT adder (Draper's), built from parity networks at about half the textbook's CX.

The adder is a QFT on the target register, then controlled phases from the source qubits, then an
inverse QFT. In Fourier space the target's qubit j is called *wire* j, and adding the number x
gives it the phase 2 pi x / 2^(j+1).

A controlled phase takes 2 CX alone. But on bits c and t,

    angle * c * t  =  angle/2 * (c + t - (c ^ t))

so it is only one-qubit phases, once t holds the parity c ^ t. A *parity network* steps t from one
such parity to the next, at about 1 CX each. `synthesis/fans.py` builds one from *fans*: the
controlled phases onto one wire, and the H that follows them.

The networks leave stray phases on basis states. So they may be used only where the rest of the
circuit permutes those states and measures them, as `additions.py` decides.
"""

from collections.abc import Collection
from functools import lru_cache
from itertools import pairwise

from qdc.ir import IQFT, Add, Circuit, Equivalence, Gate, Operation, PhaseAdd
from qdc.ir.operations import Part, Qubits, in_section, inverse
from qdc.passes.adders.additions import Pieces, phase_free_additions, rewrite_additions
from qdc.passes.base import Context, Rewrite, keeps
from qdc.passes.gates.lowering import phase
from qdc.passes.synthesis.fans import Fan, synthesise

# The CX that one controlled phase takes in a parity network, as measured: the base, plus the growth
# for each source qubit, up to the cap.
_CX_PER_PHASE_BASE = 1.0
_CX_PER_PHASE_GROWTH = 0.3
_CX_PER_PHASE_CAP = 1.7


@keeps(Equivalence.DISTRIBUTION)
def shorten_transforms(circuit: Circuit, context: Context) -> Rewrite:
    """Build the forward QFT of each addition as a parity network, if that makes it cheaper.

        add a to b   ->   parity network on b; phases from a onto b; inverse QFT on b

    The network is the QFT of an input with other phases. An adder permutes basis states, so those
    come out as phases too, which no measurement sees. The other two stages stay in their textbook
    form, so that later passes can drop their small angles before rebuilding them.
    """

    def shortened(add: Add, fresh: set[int]) -> Pieces:
        phases = PhaseAdd(add.source, add.weights, add.target, add.constant)
        return [[*transform(add.target, fresh), phases, IQFT(add.target)]]

    if not (places := phase_free_additions(circuit)):
        return Rewrite(circuit)
    ops = rewrite_additions(circuit, places, shortened)
    return Rewrite(min(circuit, circuit.with_ops(ops), key=context.cost))


def transform(register: Qubits, fresh: Collection[int]) -> list[Operation]:
    """The QFT of `register`, up to phases on its input. The qubits in `fresh` are still 0."""
    loaded = frozenset(bit for bit, qubit in enumerate(register) if qubit not in fresh)
    return [op.on(register) for op in _transform(len(register), loaded)]


@lru_cache(1024)
def _transform(width: int, loaded: frozenset[int]) -> list[Operation]:
    """`transform` on the qubits from 0. Only the `loaded` bits can be 1, and so control phases.

    Fans give an inverse QFT up to phases on its output. Run backwards, that is what is wanted.
    """
    register = tuple(range(width))
    fans = []
    for wire in register:
        angles = _inverse_qft_angles(register, wire)
        fans.append(Fan(wire, {qubit: angles[qubit] for qubit in angles if qubit in loaded}))
    return in_section(map(inverse, reversed(synthesise(fans, keep=register))), "qft")


def add_and_return(add: PhaseAdd, idle: int, keep: Collection[int]) -> list[Operation]:
    """Add in Fourier space and return from it: the phases and the inverse QFT as one network.

    The first `idle` wires hold frequency bits that are still 0, so no phase acts on them. The
    source qubits in `keep` are restored, and the others end as garbage.
    """
    ops: list[Operation] = [Gate("h", (qubit,)) for qubit in add.target[:idle]]
    fans = []
    for wire, target in enumerate(add.target[idle:], idle):
        if angle := phase(add.constant, wire):
            ops.append(Gate("p", (target,), (angle,)))
        sources = zip(add.source, add.weights, strict=True)
        angles = {source: angle for source, weight in sources if (angle := phase(weight, wire))}
        fans.append(Fan(target, angles | _inverse_qft_angles(add.target, wire)))
    ops += synthesise(fans, {*keep, *add.target}, even=add.target[:idle])
    return in_section(ops, "phases_and_inverse_qft")


def add_and_stay(add: PhaseAdd, idle: int, keep: Collection[int]) -> list[Operation]:
    """Add, and stay in Fourier space: the controlled phases alone, up to phases on the sources.

    `idle` and `keep` are as in `add_and_return`. The constant is left out. A wire t holds its
    parity with one source after another. With the sources a and b:

        p((A + B) / 2) t; cx a, t; p(-A/2) t; cx b, a; cx a, t; p(-B/2) t; cx b, t

    Once a holds a ^ b, a single CX takes each wire from t ^ a to t ^ b.
    """
    wires = list(enumerate(add.target))[idle:]
    sources = []  # each source qubit that does anything, with its angle on each target qubit
    for source, weight in zip(add.source, add.weights, strict=True):
        if angles := {target: angle for wire, target in wires if (angle := phase(weight, wire))}:
            sources.append((source, angles))
    # A weight acts on all the wires from its lowest 1 up, so in this order wires only drop out.
    # Among equals a kept source goes last, since the last source is never overwritten.
    sources.sort(key=lambda pair: (-len(pair[1]), pair[0] in keep))

    ops: list[Operation] = []
    for wire, target in enumerate(add.target):
        total = sum(angles.get(target, 0) for _, angles in sources)
        # This phase is a u3, which no pass drops, since its label says which wire the qubit is.
        ops.append(Gate("u3", (target,), (0.0, 0.0, total / 2), part=Part(wire=wire)))
    ops += [Gate("cx", (source, target)) for source, angles in sources[:1] for target in angles]
    for (source, angles), (next_source, next_angles) in pairwise([*sources, (-1, {})]):
        ops += [Gate("p", (target,), (-angle / 2,)) for target, angle in angles.items()]
        ops += [Gate("cx", (source, target)) for target in angles if target not in next_angles]
        if next_angles:
            difference = Gate("cx", (next_source, source))
            ops += [difference, *(Gate("cx", (source, target)) for target in next_angles)]
            if source in keep:
                ops.append(difference)
    return in_section(ops, "phases")


def _inverse_qft_angles(register: Qubits, wire: int) -> dict[int, float]:
    """The inverse QFT's angles onto a wire, by control. They subtract the bits below it."""
    return {qubit: phase(-1 << bit, wire) for bit, qubit in enumerate(register[:wire])}


def transform_estimate(width: int, loaded: Collection[int]) -> float:
    """Estimate the CX of `transform` on `width` bits, of which only `loaded` are not fresh."""
    controlled_phases = sum(width - 1 - bit for bit in loaded)
    return controlled_phases + max(0, min(len(loaded), width - 1) - 1)


@lru_cache(4096)
def return_estimate(width: int, idle: int, weights: tuple[int, ...]) -> float:
    """Estimate the CX of `add_and_return` on `width` wires, from its sources' weights."""
    wires = range(idle, width)
    inverse_qft = sum(wires) + max(0, width - 2)
    # A phase of pi is a CZ, which takes one CX. Any other that is not 0 takes the measured rate.
    half_turns = sum(weight % (2 << wire) == 1 << wire for weight in weights for wire in wires)
    others = sum(weight % (1 << wire) != 0 for weight in weights for wire in wires)
    rate = min(_CX_PER_PHASE_CAP, _CX_PER_PHASE_BASE + _CX_PER_PHASE_GROWTH * len(weights))
    return inverse_qft + half_turns + others * rate
