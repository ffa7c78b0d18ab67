"""Simulate a circuit by the cheapest method that fits: whole, by components, or in pieces."""

import math
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np

from qdc import exporters, limits
from qdc.errors import LimitError, warn
from qdc.ir import Circuit, Contract, Gate, Measure, Operation, Reset
from qdc.ir.boxes import has_steps
from qdc.ir.graph import components, restricted
from qdc.ir.simulate import probabilities
from qdc.results.counts import Batch, NoShotError, cells_of, pooled
from qdc.results.distribution import Distribution, Marginal, to_cells
from qdc.results.shots import batches, lot_size
from qdc.simulating.stages import NotAnAdderError, Stages
from qdc.simulating.stepwise import Stepwise
from qdc.support.progress import announce

_WHOLE = 16  # qubits up to which a circuit is not split
UNSTAGED = {"numpy": 18, "sdk": 22}  # qubits up to which a component is not cut into stages
_COMFORTABLE = 24  # qubits, past which a state vector is the last resort
_BYTES = 16 * 5  # for each amplitude: simulators and our own sums all make copies

METHODS = {
    "state vector": "",
    "components": "Independent components ran apart, and their results were multiplied.",
    "stages": "Loaders and adders ran apart on the simulator, and qdc joined their amplitudes;"
    " the simulator never ran the circuit in one piece, and any shots were drawn by qdc.",
    "steps": "Each loader, coin and adder ran apart on the simulator, and qdc chained their"
    " probabilities; the simulator never ran the circuit in one piece, and any shots were drawn by"
    " qdc.",
    "early measurement": "qdc sampled the exported gates of the wide loaders, measuring each"
    " qubit as soon as it only controlled others. The rest ran apart on the simulator.",
}


@dataclass(frozen=True)
class Piece:
    """A component: some axes, the circuit that makes them, and its stages if it needs them."""

    axes: tuple[int, ...]
    circuit: Circuit
    stages: Stages | Stepwise | None = None
    by_shots: bool = False  # whether its stages are too wide for anything else

    @property
    def method(self) -> str:
        if isinstance(self.stages, Stepwise):
            return "early measurement" if self.by_shots else "steps"
        return "stages" if self.stages else ""

    @property
    def width(self) -> float:
        """Of the widest state vector that it takes."""
        return self.stages.width if self.stages else self.circuit.width


def plan(circuit: Circuit, simulator: str, sampled: bool = False) -> tuple[str, list[Piece]]:
    """The method and the pieces to simulate. Refuses what would not fit, before it starts."""
    if any(isinstance(op, Reset) for op in circuit.ops) and not (
        sampled and simulator != "numpy" and circuit.width <= _WHOLE
    ):
        circuit = circuit.deferred()
    whole = [Piece(tuple(range(len(circuit.readout))), circuit)]
    pieces = [
        _planned(piece, simulator, sampled)
        for piece in (split(circuit) if circuit.width > _WHOLE else whole)
    ]
    cut = (piece.method for piece in pieces if piece.method)
    return next(cut, "components" if len(pieces) > 1 else "state vector"), pieces


def run(pieces: list[Piece], simulator: str, shots: int | None, seed: int | None) -> Distribution:
    """The exact distribution, or that of some shots."""
    if shots is None:
        parts, acceptances = zip(*(_exact(piece, simulator) for piece in pieces), strict=True)
        return Distribution(parts, math.prod(acceptances))
    random = np.random.default_rng(seed)
    known: dict[int, tuple[Marginal, float]] = {}
    for place, piece in enumerate(pieces):
        if (piece.stages or (simulator == "numpy" and len(pieces) == 1)) and not piece.by_shots:
            # Steps whose values are too many to hold can still be followed shot by shot.
            with suppress(*[LimitError] * isinstance(piece.stages, Stepwise)):
                known[place] = _exact(piece, simulator)
    engine = exporters.simulator(simulator, sampled=True)
    if seed is not None and not known and not engine.setting("SEEDED", True):
        warn(f"the simulator of {simulator} takes no seed, so its shots do not repeat")

    def draw(place: int, count: int) -> Batch:
        if place in known:
            return draw_from(*known[place], count, random)
        circuit, stages = pieces[place].circuit, pieces[place].stages
        if isinstance(stages, Stepwise):
            values, counts = stages.outcomes(engine, (count, random))
            rows = np.stack(list(map(to_cells, circuit.readout, values)), axis=1)
            return Batch(rows, counts, count - counts.sum())
        return cells_of(engine.sample(circuit, count, int(random.integers(2**31))), circuit)

    def joined(count: int) -> Batch:
        """Independent components' shots, paired at random."""
        rows, accepted = (
            np.zeros((count, sum(len(piece.axes) for piece in pieces)), int),
            np.zeros(count, int),
        )
        for place, piece in enumerate(pieces):
            cells, counts, _ = draw(place, count)
            own = random.permutation(count)[: int(counts.sum())]
            rows[own[:, None], piece.axes] = np.repeat(cells, counts.astype(int), axis=0)
            accepted[own] += 1
        rows = rows[accepted == len(pieces)]
        return Batch(rows, np.ones(len(rows)), count - len(rows))

    if len(pieces) == 1 and known:
        return pooled([draw(0, shots)])
    shot_by_shot = [
        piece.circuit
        for piece in pieces
        if not piece.stages and (piece.circuit.dynamic or not engine.can("amplitudes"))
    ]
    size = min((lot_size(c.width, sum(1 for _ in c.flat())) for c in shot_by_shot), default=None)
    lots = batches(shots, size, f"on {simulator}")
    return pooled(map(joined, lots) if len(pieces) > 1 else (draw(0, count) for count in lots))


def draw_from(part: Marginal, acceptance: float, shots: int, random: np.random.Generator) -> Batch:
    accepted = shots if acceptance >= 1 else random.binomial(shots, acceptance)
    counts = random.multinomial(accepted, (part.weights / part.weights.sum()).ravel())
    hit = np.unravel_index(np.flatnonzero(counts), part.weights.shape)
    rows = np.stack([np.broadcast_to(cells, part.weights.shape)[hit] for cells in part.cells], 1)
    return Batch(rows, counts[counts > 0], shots - accepted)


def _exact(piece: Piece, simulator: str) -> tuple[Marginal, float]:
    """The accepted shots' distribution, and their share."""
    circuit, engine = piece.circuit, exporters.simulator(simulator)
    accept = circuit.contract.accept
    announce(f"simulating {circuit.width} qubits on {simulator}")
    if isinstance(piece.stages, Stepwise):
        values, masses = piece.stages.outcomes(engine)
        found = Marginal(piece.axes, tuple(map(to_cells, circuit.readout, values)), masses)
    else:
        if piece.stages:
            try:
                masses = piece.stages.probabilities(engine)
            except NotAnAdderError:  # as when both loaders leave garbage
                return _exact(replace(piece, stages=Stepwise.of(circuit.deferred())), simulator)
        else:
            gates = restricted(circuit.deferred().ops, range(circuit.width))
            masses = probabilities(engine.amplitudes(gates), circuit.measured)
        found = Marginal.of_outcomes(piece.axes, circuit.readout, accept, masses)
    if not accept:
        return found, 1.0
    if not (acceptance := float(found.weights.sum())) > 0:
        raise NoShotError("the circuit's flags accept no shot; compile again")
    return replace(found, weights=found.weights / acceptance), acceptance


def _planned(piece: Piece, simulator: str, sampled: bool) -> Piece:
    width: float = piece.circuit.width
    cuts = exporters.can(simulator, "amplitudes")
    if cuts and has_steps(piece.circuit.ops) and width > _WHOLE:
        stepwise = Stepwise.of(piece.circuit.deferred())
        if stepwise.width < width:
            piece, width = replace(piece, stages=stepwise), stepwise.width
    elif cuts and width > UNSTAGED.get(simulator, UNSTAGED["sdk"]):
        # Bits that only fed conditions are not part of the result.
        static = piece.circuit.deferred()
        read = {bit for rule in static.readout for bit in rule.bits}
        ops = (op for op in static.ops if not isinstance(op, Measure) or op.bit in read)
        stages = Stages.of(static.with_ops(ops))
        if stages.width < width and read == set(range(len(read))):
            piece, width = replace(piece, stages=stages), stages.width
    if cuts and width > _COMFORTABLE:
        stepwise = Stepwise.of(piece.circuit.deferred())
        if not sampled and stepwise.width <= _COMFORTABLE:
            piece, width = replace(piece, stages=stepwise), stepwise.width
        elif sampled and stepwise.sampled_width < width:
            piece, width = replace(piece, stages=stepwise, by_shots=True), stepwise.sampled_width
    check_width(width, "raise the tolerance, use a coarser grid, or export the circuit")
    return piece


def check_width(width: float, cure: str) -> None:
    gibibytes = _BYTES * 2.0 ** min(width - 30, 1000)
    if width > limits.SIMULATED_QUBITS or gibibytes > limits.memory() / 2**30:
        raise LimitError(
            f"simulating {width} entangled qubits would take about {gibibytes:.3g} GiB"
            f" (the limits are {limits.SIMULATED_QUBITS} qubits and this machine's memory); {cure}"
        )


def split(circuit: Circuit) -> list[Piece]:
    """The components that reach the readout. Their results are independent."""
    if any(isinstance(op, Reset) for op in circuit.ops):
        circuit = circuit.deferred()
    measured, groups = circuit.measured, list(map(set, components(circuit)))
    flags = {measured[bit] for bit in circuit.contract.accept}
    read = {axis: measured[rule.bits[0]] for axis, rule in enumerate(circuit.readout) if rule.bits}
    owned = [([axis for axis in read if read[axis] in qubits], qubits) for qubits in groups]
    if not (pieces := [(axes, qubits) for axes, qubits in owned if axes]):
        return [Piece(tuple(range(len(circuit.readout))), circuit)]
    # The first also takes the axes that are constant, and the flags that read only those.
    pieces[0][0].extend(axis for axis in range(len(circuit.readout)) if axis not in read)
    pieces[0][1].update(*(qubits for axes, qubits in owned if not axes and qubits & flags))
    return [
        Piece(tuple(sorted(axes)), _extract(circuit, sorted(own), sorted(axes)))
        for axes, own in pieces
    ]


def _extract(circuit: Circuit, qubits: list[int], axes: list[int]) -> Circuit:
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
    accept = tuple(bits[bit] for bit in circuit.contract.accept if bit in bits)
    return Circuit(len(qubits), tuple(ops()), readout, contract=Contract(accept=accept))
