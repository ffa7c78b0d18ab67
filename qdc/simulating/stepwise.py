"""Simulation step by step, for a model whose spent qubits are too many for one state vector.

The circuit falls into pieces: loaders, coins and adders. None lets two values of the qubits that
it takes over end in the same value. So it acts on probabilities alone, by a table, and the tables
can be applied one after another to the qubits that are still needed.

The simulator runs each piece twice, with random phases: on a uniform input, and on one whose values
all have different probabilities. Each outcome's ratio must be one of those, which proves the
premise, and names the input that the outcome came from. A sampler with work qubits is too wide for
that. Its table comes from `ir/sparse.py`, which follows each input through the gates.
"""

from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property, partial
from itertools import chain, compress
from typing import NamedTuple

import numpy as np

from qdc.arrays import Array, bits_for
from qdc.errors import LimitError
from qdc.exporters import Target
from qdc.ir import IQFT, QFT, Circuit, Gate, Measure, Operation, boxes, sparse
from qdc.ir.graph import restricted
from qdc.ir.operations import Qubits, moved
from qdc.passes.gates.lowering import lowered
from qdc.results.counts import Batch, NoShotError
from qdc.results.distribution import Marginal, to_cells
from qdc.results.paths import Chain, Link, check_size
from qdc.simulating import rounds
from qdc.simulating.mixtures import KEY_BITS, Mixture, Shots, Transitions
from qdc.simulating.stages import NotAnAdderError
from qdc.simulating.trajectories import Trajectories
from qdc.support.progress import announce

# In the second run, the log of the ratio between the likeliest and the rarest input's probability.
_TILT = 3.0
# The share of an input's probability that a piece's table may fail to account for.
_MOST_LEAK = 1e-11
# An outcome that is no likelier than this comes only from rounding errors in the amplitudes.
_ROUNDING_CHANCE = 1e-27
# With shots, a loader on more qubits than this gets no table, and is sampled by trajectories.
_MOST_TABLE_QUBITS = 22
# Up to this many qubits, a sampler runs on the simulator like any other piece.
_WIDEST_SAMPLER_ON_SDK = 16
# A loader that would leave more keys than this is run together with the adders that follow it,
# for as long as those read so many times fewer values than there are keys.
_SWOLLEN, _LEAST_SAVING = 2**19, 8


class _Piece(NamedTuple):
    """A loader, a coin or an adder, as a circuit that can be run alone.

    Attributes:
        step: The number of the model's step that it belongs to.
        qubits: Its qubits in the whole circuit: those that it takes over, and then the fresh ones.
        inputs: How many it takes over from earlier pieces.
        gates: Its gates, in which qubit j stands for `qubits[j]`. A sampler's work qubits, which
            nothing else reads, come after those.
    """

    step: int
    qubits: tuple[int, ...]
    inputs: int
    gates: Circuit

    @property
    def is_sampler(self) -> bool:
        """Whether it has work qubits, and so is simulated by its basis states."""
        return self.gates.width > len(self.qubits)

    def given(self, certain: dict[int, int]) -> "_Piece":
        """The piece with the inputs whose values are `certain` as fresh qubits, set to those.

        A pass may have relied on such a value, so the gates need not work for any other.
        """
        order = sorted(range(len(self.qubits)), key=lambda j: self.qubits[j] in certain)
        flips = [Gate("x", (j,)) for j in order if certain.get(self.qubits[j])]
        gates = restricted(
            [*flips, *self.gates.ops], [*order, *range(len(order), self.gates.width)]
        )
        qubits = tuple(self.qubits[j] for j in order)
        return _Piece(self.step, qubits, self.inputs - len(certain), gates)


@dataclass(frozen=True)
class Stepwise:
    """A static circuit, and the pieces that it falls into, in the order in which they are run."""

    pieces: list[_Piece]
    circuit: Circuit
    skips_rounds: bool = False  # whether it has rounds of amplification that are in no piece

    @classmethod
    def of(cls, circuit: Circuit) -> "Stepwise":
        """Cut a static circuit into its pieces."""
        whole = rounds.in_one_piece(circuit) if rounds.is_amplified(circuit) else circuit
        gates = [
            op
            for op in (whole or rounds.without_rounds(circuit)).ops
            if not isinstance(op, Measure)
        ]
        found = list(boxes.pieces(list(_outside_fourier_space(gates))))
        readers = Counter(chain(circuit.measured, *(box.qubits for box in found)))
        pieces, used = [], set[int]()
        for box in found:
            ands = {op.qubits[-1] for op in box.ops if op.part.section == "logical_and"}
            is_wide = len(box.qubits) > _WIDEST_SAMPLER_ON_SDK
            work = {qubit for qubit in ands if is_wide and readers[qubit] == 1}
            qubits = tuple(sorted(set(box.qubits) - work, key=lambda q: (q not in used, q)))
            step, inputs = box.ops[-1].part.step, len(used.intersection(qubits))
            pieces.append(_Piece(step, qubits, inputs, restricted(box.ops, [*qubits, *work])))
            used.update(qubits)
        measured, rules = circuit.measured, chain(*circuit.readouts[:-1])
        recorded = {measured[bit] for rule in rules for bit in rule.bits}
        return cls(list(_loaded_late(pieces, recorded)), circuit, whole is None)

    @property
    def width(self) -> int:
        """The qubits of the widest state vector that `outcomes` needs without shots."""
        return max((len(piece.qubits) for piece in self.pieces), default=0)

    @property
    def sampled_width(self) -> int:
        """The qubits of the widest state vector that `outcomes` needs with shots."""
        ways = zip(self.pieces, self.sampled.values(), strict=True)
        return max(
            (len(own.qubits) if own.is_sampler else way.width for own, way in ways), default=0
        )

    @property
    def has_samplers(self) -> bool:
        """Whether any piece is simulated by its basis states, and not by the simulator."""
        return any(piece.is_sampler for piece in self.pieces)

    @cached_property
    def sampled(self) -> dict[int, Circuit | Trajectories]:
        """By place, each piece's gates, or the way to sample a loader too wide for a table."""
        return {
            place: Trajectories.of(piece.gates)
            if not (piece.inputs or piece.is_sampler)
            and _MOST_TABLE_QUBITS < len(piece.qubits) <= KEY_BITS
            else piece.gates
            for place, piece in enumerate(self.pieces)
        }

    def outcomes(self, simulator: Target, axes: tuple[int, ...]) -> tuple[Marginal, Chain | None]:
        """Run the pieces in turn, for the accepted cells' masses, and any records' paths."""
        mixture = Mixture()
        cells, flows = _Runner(self, simulator).stops(mixture)
        masses = mixture.masses
        if self.skips_rounds and (acceptance := min(1.0, masses.sum())):
            masses = masses * rounds.checked_rounds(self.circuit).lifted(acceptance) / acceptance
        final = Marginal(axes, tuple(cells[-1].T), masses)
        has_paths = len(cells) > 1 and mixture.masses.any()
        return final, Chain.of_survivors(axes, cells, flows[1:]) if has_paths else None

    def sample(self, simulator: Target, shots: int, random: np.random.Generator) -> Batch:
        """Run the pieces in turn, for so many shots."""
        if self.skips_rounds:
            raise LimitError("amplified gates this wide cannot be sampled; use a coarser grid")
        check_size(shots, len(self.circuit.readout), len(self.circuit.readouts))
        cells, flows = _Runner(self, simulator).stops(Shots(shots, random))
        accepted, paths = np.arange(len(cells[-1])), []
        for rows, flow in zip(reversed(cells), reversed(flows), strict=True):
            paths.append(rows[accepted])
            accepted = flow.before[accepted]
        return Batch(np.stack(paths[::-1], 2), np.ones(len(accepted)), shots - len(accepted))


class _Runner:
    """Applies a circuit's pieces to mixtures, with tables from one simulator.

    A record is read once the pieces of the steps before it have run, so that its qubits need not be
    held to the end. The tables of the later pieces show whether they leave it as it was.
    """

    def __init__(self, stepwise: Stepwise, simulator: Target) -> None:
        self._stepwise, self._pieces, self._simulator = stepwise, stepwise.pieces, simulator
        circuit, measured = stepwise.circuit, stepwise.circuit.measured
        self._flags = {measured[bit] for bit in circuit.contract.accept}
        self._last_use = {q: place for place, own in enumerate(self._pieces) for q in own.qubits}
        if not self._flags <= self._last_use.keys():
            raise NoShotError("a flag that no gate touches accepts no shot; compile again")
        self._registers = [[moved(rule.bits, measured) for rule in own] for own in circuit.readouts]
        self._ends = [*self._record_ends(), len(self._pieces)]  # the pieces before each stop
        # For each qubit that is read out, the last stop that reads it.
        stops = enumerate(self._registers)
        self._last_stop = {q: stop for stop, registers in stops for q in chain(*registers)}
        self._unread = set(self._last_stop)  # those that a stop has still to read
        self._recorded: set[int] = set()
        self._tables: dict[tuple[object, ...], Transitions] = {}  # Equal gates share one.

    def stops(self, mixture: Mixture) -> tuple[list[Array], list[Link]]:
        """Run the pieces. For each record and the end: the keys' cells, and the flow to them."""
        cells, flows, done = [], [], 0
        for stop, readout in enumerate(self._stepwise.circuit.readouts):
            self._run(mixture, range(done, self._ends[stop]))
            done = self._ends[stop]
            qubits = list(chain(*self._registers[stop]))
            self._unread -= {q for q in qubits if self._last_stop[q] == stop}
            spent = [q for q in qubits if not self._is_needed(q, done)]
            values, flow = mixture.stop(self._registers[stop], spent)
            cells.append(np.stack(list(map(to_cells, readout, values)), axis=1))
            flows.append(flow)
            self._recorded.update(qubits)
        return cells, flows

    def _is_needed(self, qubit: int, done: int) -> bool:
        """Whether a qubit is still needed, once so many pieces have run."""
        return qubit in self._unread or self._last_use.get(qubit, -1) >= done

    def _record_ends(self) -> Iterator[int]:
        """For each record, how many pieces run before it is read."""
        places: dict[int, list[int]] = defaultdict(list)
        for place, piece in enumerate(self._pieces):
            for qubit in piece.qubits:
                places[qubit].append(place)
        end = 0
        for (step, _), registers in zip(
            self._stepwise.circuit.records, self._registers, strict=False
        ):
            for first, *later in filter(None, (places[qubit] for qubit in chain(*registers))):
                earlier = (place for place in later if self._pieces[place].step <= step)
                end = max(end, 1 + max(earlier, default=first))
            yield end

    def _run(self, mixture: Mixture, places: range) -> None:
        while places:
            group, inputs = self._group(places, mixture)
            if len(group) > 1:
                mixture.apply_together(inputs, partial(self._apply, group))
            else:
                self._apply(group, mixture)
            places = places[len(group) :]

    def _group(self, places: range, mixture: Mixture) -> tuple[range, list[int]]:
        """The first few places, and the qubits of the mixture that their pieces read.

        There are several only from a loader that would swell the mixture, until it is spent.
        """
        loader = self._pieces[places[0]]
        swells = not loader.inputs and len(mixture.masses) << len(loader.qubits) > _SWOLLEN
        inputs, own, count = list[int](), set(loader.qubits), 1
        if not swells or len(mixture.masses) < _LEAST_SAVING or isinstance(mixture, Shots):
            return places[:count], inputs
        loaded, spent = len(own), max(self._last_use[qubit] for qubit in own)
        worthwhile = bits_for(len(mixture.masses) // _LEAST_SAVING)
        for piece in self._pieces[places[0] + 1 : min(spent, places[-1]) + 1]:
            read = [qubit for qubit in piece.qubits[: piece.inputs] if qubit not in own]
            loaded += 0 if piece.inputs else len(piece.qubits)
            if len(inputs) + len(read) > min(_MOST_TABLE_QUBITS - loaded, worthwhile):
                break
            inputs, count = inputs + read, count + 1
            own.update(piece.qubits)
        return places[:count], inputs

    def _apply(self, places: range, mixture: Mixture) -> None:
        for place in places:
            piece = self._pieces[place]
            announce(f"simulating step {piece.step}")
            if isinstance(mixture, Shots) and isinstance(
                way := self._stepwise.sampled[place], Trajectories
            ):
                mixture.draw(piece.qubits, way)
                continue
            if certain := mixture.take_certain(piece.qubits[: piece.inputs]):
                piece = piece.given(certain)
            qubits = list(enumerate(piece.qubits))
            kept = {bit: qubit for bit, qubit in qubits if self._is_needed(qubit, place + 1)}
            # A flag is checked by the last piece that acts on it.
            flags = sum(1 << bit for bit, q in qubits if q in self._flags and bit not in kept)
            table = self._table(piece)
            self._check_records(piece, table, certain)
            mixture.apply(piece.qubits[: piece.inputs], kept, table, flags)

    def _check_records(self, piece: _Piece, table: Transitions, certain: dict[int, int]) -> None:
        """Raise `NotAnAdderError` if the piece changes a qubit that a record has been read from."""
        read = sum(1 << bit for bit, qubit in enumerate(piece.qubits) if qubit in self._recorded)
        ones = sum(certain.get(qubit, 0) << bit for bit, qubit in enumerate(piece.qubits))
        if table.chances[((table.before | ones) ^ table.after) & read > 0].sum() > _MOST_LEAK:
            raise NotAnAdderError(
                f"the gates of step {piece.step} change an earlier record; compile again"
            )

    def _table(self, piece: _Piece) -> Transitions:
        gates = (op for op in piece.gates.flat() if isinstance(op, Gate))
        key = (piece.inputs, len(piece.qubits), *((g.name, g.qubits, g.angles) for g in gates))
        if key not in self._tables:
            find = (
                _sampler_table if piece.is_sampler else partial(_table, simulator=self._simulator)
            )
            self._tables[key] = find(piece)
        return self._tables[key]


def _loaded_late(pieces: list[_Piece], recorded: set[int]) -> Iterator[_Piece]:
    """A loader that no record reads waits for its first reader, which keeps the mixture small."""
    waiting: list[_Piece] = []
    for piece in pieces:
        if not piece.inputs and recorded.isdisjoint(piece.qubits):
            waiting.append(piece)
            continue
        due = [not set(loader.qubits).isdisjoint(piece.qubits) for loader in waiting]
        yield from (*compress(waiting, due), piece)
        waiting = [loader for loader, done in zip(waiting, due, strict=True) if not done]
    yield from waiting


def _outside_fourier_space(ops: Sequence[Operation]) -> Iterator[Operation]:
    """Where a register stays in Fourier space between pieces, take it out and back in.

    The labels only suggest where. Each inverse QFT that is put in is followed by its QFT, with no
    gate on those qubits in between, so the circuit does the same even if the labels are wrong.
    """
    last_of_piece = {op.part.piece: place for place, op in enumerate(ops)}
    last_on_qubit = {qubit: place for place, op in enumerate(ops) for qubit in op.qubits}
    suggested: dict[int, list[Qubits]] = defaultdict(
        list
    )  # The registers that each piece's labels name.
    taken_out: dict[int, Qubits] = {}  # Each qubit's register, while that awaits its QFT.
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


def _table(piece: _Piece, simulator: Target) -> Transitions:
    """Find a piece's table by two runs. Raises `NotAnAdderError` if its inputs interfere."""
    size, random = 1 << piece.inputs, np.random.default_rng(0)

    def masses_after(odds: Array) -> Array:
        """Run with these odds of a 1 on each input, scaled so that input 0 has mass 1."""
        turns = random.uniform(0, 2 * np.pi, piece.inputs)
        angles = zip((2 * np.arctan(np.sqrt(odds))).tolist(), turns.tolist(), strict=True)
        inputs = [Gate("u3", (q,), (theta, phi, 0.0)) for q, (theta, phi) in enumerate(angles)]
        vector = simulator.amplitudes(piece.gates.with_ops([*inputs, *piece.gates.ops]))
        return np.asarray((vector.real**2 + vector.imag**2) * np.prod(1 + odds))

    chances = masses_after(np.ones(piece.inputs))
    (after,) = np.nonzero(chances > _ROUNDING_CHANCE)
    # These odds give input x the mass exp(_TILT x / size), so an outcome's ratio reveals its x.
    odds = np.exp(_TILT / size * 2.0 ** np.arange(piece.inputs))
    chances, tilted = chances[after], (masses_after(odds) if piece.inputs else chances)[after]
    ratios = np.maximum(tilted / chances, 1)
    before = np.minimum(np.round(np.log(ratios) * size / _TILT), size - 1).astype(int)
    # Each outcome must have exactly its input's ratio, and each input's chances must sum to 1.
    leaks = np.bincount(before, np.abs(tilted / np.exp(_TILT * before / size) - chances), size)
    if not (leaks + np.abs(np.bincount(before, chances, size) - 1)).max() <= _MOST_LEAK:
        raise _mixing(piece)
    return Transitions(before, after, chances)


def _sampler_table(piece: _Piece) -> Transitions:
    """Find a piece's table by its basis states. Raises `NotAnAdderError` as `_table` does."""
    found = sparse.outcomes(piece.gates, piece.inputs)
    if found.interfere:
        raise _mixing(piece)
    return Transitions(found.inputs, found.values(range(len(piece.qubits))), found.chances)


def _mixing(piece: _Piece) -> NotAnAdderError:
    return NotAnAdderError(
        f"the gates of step {piece.step} mix their inputs as no step does; compile again"
    )
