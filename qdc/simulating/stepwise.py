"""Simulation step by step, for a model whose spent qubits are too many for one state vector.

The circuit falls into pieces: loaders, coins and adders. None lets two values of the qubits that
it takes over end in the same value. So it acts on probabilities alone, by a table, and the tables
can be applied one after another to the qubits that are still needed.

The simulator runs each piece twice, with random phases: on a uniform input, and on one whose values
all have different probabilities. Each outcome's ratio must be one of those, which proves the
premise, and names the input that the outcome came from.
"""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import compress
from typing import NamedTuple

import numpy as np

from qdc.arrays import Array
from qdc.exporters import Target
from qdc.ir import IQFT, QFT, Circuit, Gate, Measure, Operation, boxes
from qdc.ir.graph import restricted
from qdc.ir.operations import Qubits
from qdc.passes.gates.lowering import lowered
from qdc.simulating.mixtures import KEY_BITS, Mixture, Shots, Table
from qdc.simulating.stages import NotAnAdderError
from qdc.simulating.trajectories import Trajectories
from qdc.support.progress import announce

_TILT = 3.0  # the log of the ratio between the likeliest and the rarest input
_LEAK = 1e-11  # of an input's probability
_NEVER = 1e-27  # a chance that only rounding gives
_WIDEST_TABLE = 22  # qubits; in shots, a wider loader is followed one shot at a time


class _Piece(NamedTuple):
    step: int
    qubits: tuple[int, ...]  # those that it takes over, and then the fresh ones
    inputs: int
    gates: Circuit

    def given(self, certain: dict[int, int]) -> "_Piece":
        """With some inputs as fresh qubits, set to a value. A pass may have relied on that."""
        order = sorted(range(len(self.qubits)), key=lambda own: self.qubits[own] in certain)
        flips = [Gate("x", (own,)) for own in order if certain.get(self.qubits[own])]
        gates = restricted([*flips, *self.gates.ops], order)
        return _Piece(
            self.step, tuple(self.qubits[own] for own in order), self.inputs - len(certain), gates
        )


@dataclass(frozen=True)
class Stepwise:
    pieces: list[_Piece]
    circuit: Circuit

    @classmethod
    def of(cls, circuit: Circuit) -> "Stepwise":
        """Cut a static circuit into its pieces."""
        gates = [op for op in circuit.ops if not isinstance(op, Measure)]
        pieces, used = [], set[int]()
        for box in boxes.pieces(list(_as_numbers(gates))):
            qubits = tuple(sorted(box.qubits, key=lambda qubit: qubit not in used))
            inputs = len(used.intersection(qubits))
            pieces.append(
                _Piece(box.ops[-1].part.step, qubits, inputs, restricted(box.ops, qubits))
            )
            used.update(qubits)
        return cls(list(_loaded_late(pieces)), circuit)

    @property
    def width(self) -> int:
        return max((len(piece.qubits) for piece in self.pieces), default=0)

    @property
    def sampled_width(self) -> int:
        """The same for `outcomes` with shots."""
        return max((own.width for own in self._sampled.values()), default=0)

    @cached_property
    def _sampled(self) -> dict[int, Circuit | Trajectories]:
        """By place, each piece's gates, or the way to sample a loader too wide for a table."""
        return {
            place: Trajectories.of(piece.gates)
            if not piece.inputs and _WIDEST_TABLE < len(piece.qubits) <= KEY_BITS
            else piece.gates
            for place, piece in enumerate(self.pieces)
        }

    def outcomes(
        self, simulator: Target, shots: tuple[int, np.random.Generator] | None = None
    ) -> tuple[list[Array], Array]:
        """For each axis, the value of its bits, and the chance or count of accepting that."""
        measured, rules = self.circuit.measured, self.circuit.readout
        flags = {measured[bit] for bit in self.circuit.contract.accept}
        last = {qubit: place for place, piece in enumerate(self.pieces) for qubit in piece.qubits}
        mixture = Shots(*shots) if shots else Mixture()
        mixture.masses *= flags <= last.keys()
        last |= {measured[bit]: len(self.pieces) for rule in rules for bit in rule.bits}
        tables: dict[tuple[object, ...], Table] = {}
        for place, piece in enumerate(self.pieces):
            announce(f"simulating step {piece.step}")
            if isinstance(mixture, Shots) and isinstance(own := self._sampled[place], Trajectories):
                mixture.draw(piece.qubits, own)
                continue
            if certain := mixture.take_certain(piece.qubits[: piece.inputs]):
                piece = piece.given(certain)
            gates = (op for op in piece.gates.flat() if isinstance(op, Gate))
            key = (piece.inputs, *((gate.name, gate.qubits, gate.angles) for gate in gates))
            if key not in tables:
                tables[key] = _table(piece, simulator)
            ends = {bit: last[qubit] == place for bit, qubit in enumerate(piece.qubits)}
            needed = sum(1 << bit for bit in ends if ends[bit] and piece.qubits[bit] in flags)
            kept = {bit: piece.qubits[bit] for bit in ends if not ends[bit]}
            mixture.apply(piece.qubits[: piece.inputs], kept, tables[key], needed)
        mixture.pool()
        values = [mixture.values([measured[bit] for bit in rule.bits]) for rule in rules]
        return values, mixture.masses


def _loaded_late(pieces: list[_Piece]) -> Iterator[_Piece]:
    """A loader waits for the first piece that reads it, which keeps the mixture small."""
    waiting: list[_Piece] = []
    for piece in pieces:
        if not piece.inputs:
            waiting.append(piece)
            continue
        due = [not set(own.qubits).isdisjoint(piece.qubits) for own in waiting]
        yield from (*compress(waiting, due), piece)
        waiting = [own for own, done in zip(waiting, due, strict=True) if not done]
    yield from waiting


def _as_numbers(ops: Sequence[Operation]) -> Iterator[Operation]:
    """Where a register stays in Fourier space between pieces, take it out and back in.

    The labels only suggest where. Each inverse QFT that is put in is followed by its QFT, with no
    gate on those qubits in between, so the circuit does the same even if the labels are wrong.
    """
    last_of_piece = {op.part.piece: place for place, op in enumerate(ops)}
    last_on_qubit = {qubit: place for place, op in enumerate(ops) for qubit in op.qubits}
    suggested: dict[int, list[Qubits]] = defaultdict(list)  # the registers, by piece
    taken_out: dict[int, Qubits] = {}  # each qubit's register, while that awaits its QFT
    for place, op in enumerate(ops):
        for register in {taken_out[qubit] for qubit in op.qubits if qubit in taken_out}:
            for qubit in register:
                del taken_out[qubit]
            yield from lowered(QFT(register, part=op.part))
        yield op

        registers = suggested[op.part.piece]
        if op.part.wire == 0:
            registers.append(op.qubits)
        elif op.part.wire > 0 and registers:
            registers[-1] += op.qubits
        if place < last_of_piece[op.part.piece]:
            continue
        for register in registers:
            is_free = len(set(register) - taken_out.keys()) == len(register)
            if is_free and any(last_on_qubit[qubit] > place for qubit in register):
                taken_out |= dict.fromkeys(register, register)
                yield from lowered(IQFT(register, part=op.part))


def _table(piece: _Piece, simulator: Target) -> Table:
    size, random = 1 << piece.inputs, np.random.default_rng(0)

    def masses_after(odds: Array) -> Array:
        turns = random.uniform(0, 2 * np.pi, piece.inputs)
        angles = zip((2 * np.arctan(np.sqrt(odds))).tolist(), turns.tolist(), strict=True)
        tags = [Gate("u3", (qubit,), (*own, 0.0)) for qubit, own in enumerate(angles)]
        vector = simulator.amplitudes(piece.gates.with_ops([*tags, *piece.gates.ops]))
        return np.asarray((vector.real**2 + vector.imag**2) * np.prod(1 + odds))

    chances = masses_after(np.ones(piece.inputs))
    (after,) = np.nonzero(chances > _NEVER)
    odds = np.exp(_TILT / size * 2.0 ** np.arange(piece.inputs))
    chances, tagged = chances[after], (masses_after(odds) if piece.inputs else chances)[after]
    ratios = np.maximum(tagged / chances, 1)
    before = np.minimum(np.round(np.log(ratios) * size / _TILT), size - 1).astype(int)
    leaks = np.bincount(before, np.abs(tagged / np.exp(_TILT * before / size) - chances), size)
    if not (leaks + np.abs(np.bincount(before, chances, size) - 1)).max() <= _LEAK:
        raise NotAnAdderError(
            f"the gates of step {piece.step} mix their inputs as no step does; compile again"
        )
    return Table(before, after, chances)
