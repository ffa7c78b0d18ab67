"""Simulate a circuit by the cheapest method that fits: whole, by components, or in stages."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from qdc import exporters, limits
from qdc.arrays import Array
from qdc.errors import LimitError
from qdc.ir import Circuit, Gate, Measure, Operation
from qdc.ir.graph import components, restricted
from qdc.ir.simulate import probabilities
from qdc.running.counts import cells_of, pooled
from qdc.running.distribution import Distribution, Marginal
from qdc.running.shots import batches
from qdc.running.stages import Stages
from qdc.support.progress import announce

_WHOLE = 16  # qubits up to which a circuit is not split
UNSTAGED = {"numpy": 18, "sdk": 22}  # qubits up to which a component is not cut into stages
_BYTES = 16 * 5  # for each amplitude: simulators and our own sums all make copies

METHODS = {
    "state vector": "",
    "components": "Independent components ran apart, and their results were multiplied.",
    "stages": "Loaders and adders ran apart on the simulator, and qdc joined their amplitudes;"
    " the simulator never ran the circuit in one piece, and any shots were drawn by qdc.",
}


@dataclass(frozen=True)
class Piece:
    """A component: some axes, the circuit that makes them, and its stages if it needs them."""

    axes: tuple[int, ...]
    circuit: Circuit
    stages: Stages | None = None

    @property
    def width(self) -> float:
        """Of the widest state vector that it takes."""
        return self.stages.width if self.stages else self.circuit.width


def plan(circuit: Circuit, simulator: str) -> tuple[str, list[Piece]]:
    """The method and the pieces to simulate. Refuses what would not fit, before it starts."""
    whole = [Piece(tuple(range(len(circuit.readout))), circuit)]
    pieces = [
        _planned(piece, simulator)
        for piece in (split(circuit) if circuit.width > _WHOLE else whole)
    ]
    staged = any(piece.stages for piece in pieces)
    return "stages" if staged else "components" if len(pieces) > 1 else "state vector", pieces


def run(pieces: list[Piece], simulator: str, shots: int | None, seed: int | None) -> Distribution:
    """The exact distribution, or that of some shots."""
    if shots is None:
        return Distribution(tuple(_exact(piece, simulator) for piece in pieces))
    random = np.random.default_rng(seed)
    known = {
        place: _exact(piece, simulator)
        for place, piece in enumerate(pieces)
        if piece.stages or (simulator == "numpy" and len(pieces) == 1)
    }

    def draw(place: int, count: int) -> tuple[Array, Array]:
        if place in known:
            return draw_from(known[place], count, random)
        announce(f"sampling {count:,} shots on {simulator}")
        circuit = pieces[place].circuit
        counts = exporters.simulator(simulator).sample(circuit, count, int(random.integers(2**31)))
        return cells_of(counts, circuit)

    def joined(count: int) -> tuple[Array, Array]:
        """Independent components' shots, paired at random."""
        rows = np.zeros((count, sum(len(piece.axes) for piece in pieces)), int)
        for place, piece in enumerate(pieces):
            cells, counts = draw(place, count)
            rows[:, piece.axes] = random.permutation(np.repeat(cells, counts.astype(int), axis=0))
        return rows, np.ones(count)

    if len(pieces) > 1:
        return pooled(map(joined, batches(shots)))
    return pooled(draw(0, count) for count in ([shots] if known else batches(shots)))


def draw_from(part: Marginal, shots: int, random: np.random.Generator) -> tuple[Array, Array]:
    """Rows of cells, and how many of the shots fell on each."""
    counts = random.multinomial(shots, (part.weights / part.weights.sum()).ravel())
    hit = np.unravel_index(np.flatnonzero(counts), part.weights.shape)
    rows = np.stack([np.broadcast_to(cells, part.weights.shape)[hit] for cells in part.cells], 1)
    return rows, counts[counts > 0]


def _exact(piece: Piece, simulator: str) -> Marginal:
    circuit, engine = piece.circuit, exporters.simulator(simulator)
    announce(f"simulating {circuit.width} qubits on {simulator}")
    if piece.stages:
        masses = piece.stages.probabilities(engine)
    else:
        gates = restricted(circuit.deferred().ops, range(circuit.width))
        masses = probabilities(engine.amplitudes(gates), circuit.measured)
    return Marginal.of_outcomes(piece.axes, circuit.readout, masses)


def _planned(piece: Piece, simulator: str) -> Piece:
    width: float = piece.circuit.width
    if width > UNSTAGED.get(simulator, UNSTAGED["sdk"]):
        # Bits that only fed conditions are not part of the result.
        static = piece.circuit.deferred()
        read = {bit for rule in static.readout for bit in rule.bits}
        ops = (op for op in static.ops if not isinstance(op, Measure) or op.bit in read)
        stages = Stages.of(static.with_ops(ops))
        if stages.width < width and read == set(range(len(read))):
            piece, width = replace(piece, stages=stages), stages.width
    gibibytes = _BYTES * 2.0 ** (width - 30)
    if width > limits.SIMULATED_QUBITS or gibibytes > limits.memory() / 2**30:
        raise LimitError(
            f"simulating {width} entangled qubits would take about {gibibytes:.3g} GiB"
            f" (the limits are {limits.SIMULATED_QUBITS} qubits and this machine's memory);"
            " raise the tolerance, use a coarser grid, or export the circuit"
        )
    return piece


def split(circuit: Circuit) -> list[Piece]:
    """The components that reach the readout. Their results are independent."""
    measured = circuit.measured
    pieces: list[Piece] = []
    constant = [axis for axis, rule in enumerate(circuit.readout) if not rule.bits]
    for qubits in components(circuit):
        axes = [
            a
            for a, rule in enumerate(circuit.readout)
            if rule.bits and measured[rule.bits[0]] in qubits
        ]
        if axes:
            axes = sorted(axes + ([] if pieces else constant))
            pieces.append(Piece(tuple(axes), _extract(circuit, qubits, axes)))
    return pieces or [Piece(tuple(constant), circuit)]


def _extract(circuit: Circuit, qubits: tuple[int, ...], axes: list[int]) -> Circuit:
    place = {qubit: index for index, qubit in enumerate(qubits)}
    own = (bit for bit, qubit in enumerate(circuit.measured) if qubit in place)
    bits = {bit: index for index, bit in enumerate(own)}

    def ops() -> Iterator[Operation]:
        for op in circuit.ops:
            if isinstance(op, Measure) and op.qubit in place:
                yield Measure(place[op.qubit], bits[op.bit])
            elif isinstance(op, Gate) and op.condition in bits:
                yield replace(op.on(place), condition=bits[op.condition])
            elif op.qubits[0] in place:
                yield op.on(place)

    rules = (circuit.readout[axis] for axis in axes)
    readout = tuple(replace(rule, bits=tuple(bits[bit] for bit in rule.bits)) for rule in rules)
    return Circuit(len(qubits), tuple(ops()), readout)
