"""Simulate a circuit by the cheapest method that fits: whole, by components, or in parts.

A narrow circuit runs as one state vector. A wider one is split into components, groups of qubits
that never interact, whose results multiply. A component that is still too wide is cut further: into
`Stages` if it is a single sum, or `Stepwise` if it has a model's steps. `plan` makes these choices
without simulating anything, and `run` carries them out.
"""

import math
from collections.abc import Iterator
from contextlib import nullcontext, suppress
from dataclasses import dataclass, replace

import numpy as np

from qdc import exporters, limits
from qdc.errors import LimitError, warn
from qdc.ir import Circuit, Gate, Measure, Operation, Reset, sparse
from qdc.ir.boxes import has_ands, has_samplers, has_steps
from qdc.ir.circuit import reading_only
from qdc.ir.graph import components, restricted
from qdc.ir.operations import SAMPLER_SECTIONS
from qdc.ir.simulate import probabilities
from qdc.results.counts import Batch, NoShotError, cells_of, pooled, read_out
from qdc.results.distribution import Distribution, Marginal
from qdc.results.paths import Chain, check_size
from qdc.results.shots import batches, lot_size
from qdc.simulating.stages import NotAnAdderError, Stages
from qdc.simulating.stepwise import Stepwise
from qdc.support.progress import announce

# These three widths, in qubits, are tuned for speed. Up to this one, a circuit is simulated whole.
_MOST_UNSPLIT = 16
# Up to these, a component is not cut into stages, on the built-in simulator and on any other.
UNSTAGED = {"numpy": 18, "sdk": 22}
# Past this one, a state vector is the last resort.
_MOST_COMFORTABLE = 24
# An amplitude takes 16 bytes. Simulators and qdc's sums make copies, so allow for five of each.
_BYTES_PER_AMPLITUDE = 16 * 5

# Each method's name, and what a report says about it.
METHODS = {
    "state vector": "",
    "components": "Independent components ran apart, and their results were multiplied.",
    "stages": "Loaders and adders ran apart on the simulator, and qdc joined their amplitudes;"
    " the simulator never ran the circuit in one piece, and any shots were drawn by qdc.",
    "steps": "Each loader, coin and adder ran apart on the simulator, and qdc chained their"
    " probabilities; the simulator never ran the circuit in one piece, and any shots were drawn by"
    " qdc.",
    "steps and rounds": "The rounds of amplification were matched gate for gate with the gates that"
    " they amplify, and a formula gave their effect. Each loader, coin and adder ran apart on the"
    " simulator, and any shots were drawn by qdc.",
    "steps and samplers": "qdc followed the basis states of the wide samplers through their gates."
    " The other pieces ran apart on the simulator, and qdc chained their probabilities; any shots"
    " were drawn by qdc.",
    "basis states": "The circuit is too wide for the simulator, so qdc followed its basis states"
    " through the gates; any shots were drawn by qdc.",
    "early measurement": "qdc sampled the exported gates of the wide loaders, measuring each"
    " qubit as soon as it only controlled others. The rest ran apart on the simulator.",
}


@dataclass(frozen=True)
class Piece:
    """A component of a circuit, and the way to simulate it.

    Attributes:
        axes: The grid's axes that it reads out.
        circuit: Its operations, on qubits from 0.
        stages: How it is cut further, or None if it runs whole.
        by_shots: Whether it is too wide even then for an exact result, and can only be sampled.
        by_rows: Whether it runs whole by its basis states, and not as a state vector.
    """

    axes: tuple[int, ...]
    circuit: Circuit
    stages: Stages | Stepwise | None = None
    by_shots: bool = False
    by_rows: bool = False

    @property
    def method(self) -> str:
        """The key in `METHODS` of the way that it is cut, or "" if it is not."""
        if isinstance(self.stages, Stepwise):
            exact = "steps and samplers" if self.stages.has_samplers else "steps"
            exact = "steps and rounds" if self.stages.skips_rounds else exact
            return "early measurement" if self.by_shots else exact
        return "stages" if self.stages else "basis states" if self.by_rows else ""

    @property
    def width(self) -> float:
        """The qubits of the widest state vector that it needs."""
        if self.by_rows:
            return len(self.circuit.measured)
        return self.stages.width if self.stages else self.circuit.width


def plan(circuit: Circuit, simulator: str, sampled: bool = False) -> tuple[str, list[Piece]]:
    """Choose how to simulate a circuit, for shots if `sampled`: a key of `METHODS`, and the pieces.

    Raises `LimitError` if any piece would not fit, so that this is known before the work starts.
    """
    # Only an SDK that samples a narrow circuit runs resets as they are.
    runs_resets = sampled and simulator != "numpy" and circuit.width <= _MOST_UNSPLIT
    if not runs_resets and any(isinstance(op, Reset) for op in circuit.ops):
        circuit = circuit.deferred()
    whole = [Piece(tuple(range(len(circuit.readout))), circuit)]
    pieces = split(circuit) if circuit.width > _MOST_UNSPLIT else whole
    pieces = [_planned(piece, simulator, sampled) for piece in pieces]
    cut = (piece.method for piece in pieces if piece.method)
    return next(cut, "components" if len(pieces) > 1 else "state vector"), pieces


def run(pieces: list[Piece], simulator: str, shots: int | None, seed: int | None) -> Distribution:
    """Simulate the pieces of a `plan`: the distribution of so many shots, or else the exact one."""
    if shots is None:
        found = [_exact(piece, simulator) for piece in pieces]
        parts, chains = (
            sum((own.parts for own in found), ()),
            sum((own.chains for own in found), ()),
        )
        return Distribution(parts, math.prod(own.acceptance for own in found), chains)
    random = np.random.default_rng(seed)
    # Where a piece's exact distribution is found here, its shots are drawn from that.
    known: dict[int, Distribution] = {}
    for place, piece in enumerate(pieces):
        if (piece.method or (simulator == "numpy" and len(pieces) == 1)) and not piece.by_shots:
            # Steps whose values are too many to hold can still be followed shot by shot.
            with suppress(LimitError) if isinstance(piece.stages, Stepwise) else nullcontext():
                known[place] = _exact(piece, simulator)
    engine = exporters.simulator(simulator, sampled=True)
    if seed is not None and not known and not engine.setting("SEEDED", True):
        warn(f"the simulator of {simulator} takes no seed, so its shots do not repeat")

    def draw(place: int, count: int) -> Batch:
        """So many shots of one piece."""
        if place in known:
            return draw_from(known[place], count, random)
        circuit, stages = pieces[place].circuit, pieces[place].stages
        if isinstance(stages, Stepwise):
            return stages.sample(engine, count, random)
        return cells_of(engine.sample(circuit, count, int(random.integers(2**31))), circuit)

    def joined(count: int) -> Batch:
        """Independent components' shots, paired at random."""
        axes, stops = sum(len(piece.axes) for piece in pieces), len(pieces[0].circuit.readouts)
        check_size(count, axes, stops)
        paths = np.zeros((count, axes, stops), int)
        accepted_by = np.zeros(count, int)  # A shot counts only if every piece accepts it.
        for place, piece in enumerate(pieces):
            own, counts, _ = draw(place, count)
            accepted = random.permutation(count)[: int(counts.sum())]
            paths[accepted[:, None], piece.axes] = np.repeat(own, counts.astype(int), axis=0)
            accepted_by[accepted] += 1
        paths = paths[accepted_by == len(pieces)]
        return Batch(paths, np.ones(len(paths)), count - len(paths))

    if len(pieces) == 1 and known:
        return pooled([draw(0, shots)])
    # Where the simulator runs each shot separately, ask for few at a time, so that Ctrl-C works.
    shot_by_shot = [
        piece.circuit
        for piece in pieces
        if not piece.method and (piece.circuit.dynamic or not engine.can("amplitudes"))
    ]
    size = min((lot_size(c.width, sum(1 for _ in c.flat())) for c in shot_by_shot), default=None)
    lots = batches(shots, size, f"on {simulator}")
    return pooled(map(joined, lots) if len(pieces) > 1 else (draw(0, count) for count in lots))


def draw_from(exact: Distribution, shots: int, random: np.random.Generator) -> Batch:
    """Draw shots from an exact distribution of one part."""
    accepted = shots if exact.acceptance >= 1 else random.binomial(shots, exact.acceptance)
    if exact.chains:
        return Batch(exact.chains[0].drawn(accepted, random), np.ones(accepted), shots - accepted)
    (part,) = exact.parts
    counts = random.multinomial(accepted, (part.weights / part.weights.sum()).ravel())
    hit = np.unravel_index(np.flatnonzero(counts), part.weights.shape)
    rows = np.stack([np.broadcast_to(cells, part.weights.shape)[hit] for cells in part.cells], 1)
    return Batch(rows[..., None], counts[counts > 0], shots - accepted)


def _exact(piece: Piece, simulator: str) -> Distribution:
    """The accepted shots' distribution, as one part."""
    circuit, engine = piece.circuit, exporters.simulator(simulator)
    accept, chain = circuit.contract.accept, None
    announce(f"simulating {circuit.width} qubits on {simulator}")
    if isinstance(piece.stages, Stepwise):
        found, chain = piece.stages.outcomes(engine, piece.axes)
    else:
        if piece.stages:
            try:
                masses = piece.stages.probabilities(engine)
            except NotAnAdderError:  # This happens when both loaders leave garbage.
                is_narrow = circuit.width <= _MOST_COMFORTABLE
                stepwise = None if is_narrow else Stepwise.of(circuit.deferred())
                return _exact(replace(piece, stages=stepwise), simulator)
        elif piece.by_rows:
            masses = sparse.outcomes(circuit.deferred()).masses(circuit.measured)
        else:
            gates = restricted(circuit.deferred().ops, range(circuit.width))
            masses = probabilities(engine.amplitudes(gates), circuit.measured)
        found = Marginal.of_outcomes(piece.axes, circuit.readout, accept, masses)
        if circuit.records and found.weights.any():
            (outcomes,) = np.nonzero(masses)
            bits = [(outcomes >> bit & 1).astype(np.uint8) for bit in range(len(circuit.measured))]
            paths, weights, _ = read_out(np.transpose(bits), masses[outcomes], circuit)
            chain = Chain.of_paths(piece.axes, paths, weights)
    if not (acceptance := float(found.weights.sum()) if accept else 1.0) > 0:
        raise NoShotError("the circuit's flags accept no shot; compile again")
    found = replace(found, weights=found.weights / acceptance)
    return Distribution((found,), acceptance, (chain,) if chain else ())


def _planned(piece: Piece, simulator: str, sampled: bool) -> Piece:
    """The piece, with a cut if it is wide and that makes it narrower. Refuses what cannot fit."""
    width: float = piece.circuit.width
    can_cut = exporters.can(simulator, "amplitudes")  # Both kinds of cut need state vectors.
    ops = piece.circuit.ops
    # A Fourier adder in Clifford+T gates lets its inputs interfere, so it must be run whole.
    is_fourier = any(op.part.section not in ("", *SAMPLER_SECTIONS) for op in ops)
    has_pieces = has_steps(ops) or piece.circuit.records or (has_ands(ops) and not is_fourier)
    if can_cut and has_pieces and width > _MOST_UNSPLIT:
        stepwise = Stepwise.of(piece.circuit.deferred())
        if stepwise.width < width:
            piece, width = replace(piece, stages=stepwise), stepwise.width
    elif can_cut and width > UNSTAGED.get(simulator, UNSTAGED["sdk"]):
        # Bits that only fed conditions are not part of the result.
        static = piece.circuit.deferred()
        read = {bit for rule in static.readout for bit in rule.bits}
        kept = (op for op in static.ops if not isinstance(op, Measure) or op.bit in read)
        stages = Stages.of(static.with_ops(kept))
        if stages.width < width and read == set(range(len(read))):
            piece, width = replace(piece, stages=stages), stages.width
    if can_cut and width > _MOST_COMFORTABLE:
        stepwise = Stepwise.of(piece.circuit.deferred())
        if not sampled and stepwise.width <= _MOST_COMFORTABLE:
            piece, width = replace(piece, stages=stepwise), stepwise.width
        elif sampled and stepwise.sampled_width < width:
            piece, width = replace(piece, stages=stepwise, by_shots=True), stepwise.sampled_width
    if width > _MOST_COMFORTABLE and has_samplers(ops) and not piece.by_shots:
        piece = replace(piece, stages=None, by_rows=True)
        width = piece.width
    check_width(width, "raise the tolerance, or use a coarser grid or fewer steps")
    return piece


def check_width(width: float, cure: str) -> None:
    """Raise `LimitError`, with the advice `cure`, if a state vector this wide would not fit."""
    # The exponent is capped so that the float cannot overflow.
    gibibytes = _BYTES_PER_AMPLITUDE * 2.0 ** min(width - 30, 1000)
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
    # An axis's qubits all lie in one component, so any of them tells which.
    rules = (pair for readout in circuit.readouts for pair in enumerate(readout))
    read = {axis: measured[rule.bits[0]] for axis, rule in rules if rule.bits}
    owned = [([axis for axis in read if read[axis] in qubits], qubits) for qubits in groups]
    if not (pieces := [(axes, qubits) for axes, qubits in owned if axes]):
        return [Piece(tuple(range(len(circuit.readout))), circuit)]
    # The first also takes the axes that are constant, and the flags that read only those.
    first_axes, first_qubits = pieces[0]
    first_axes.extend(axis for axis in range(len(circuit.readout)) if axis not in read)
    first_qubits.update(*(qubits for axes, qubits in owned if not axes and qubits & flags))
    return [_extract(circuit, sorted(qubits), sorted(axes)) for axes, qubits in pieces]


def _extract(circuit: Circuit, qubits: list[int], axes: list[int]) -> Piece:
    """The piece on these qubits that reads these axes, with qubits and bits renumbered from 0."""
    place = {qubit: index for index, qubit in enumerate(qubits)}
    kept_bits = (bit for bit, qubit in enumerate(circuit.measured) if qubit in place)
    bits = {bit: index for index, bit in enumerate(kept_bits)}

    def ops() -> Iterator[Operation]:
        for op in circuit.ops:
            if isinstance(op, Measure) and op.qubit in place:
                yield Measure(place[op.qubit], bits[op.bit])
            elif isinstance(op, Gate) and op.condition in bits:
                yield replace(op.on(place), condition=bits[op.condition])
            elif op.qubits[0] in place:
                yield op.on(place)

    component = replace(reading_only(circuit, axes, bits), width=len(qubits), ops=tuple(ops()))
    return Piece(tuple(axes), component)
