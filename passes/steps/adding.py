"""Adding up an axis's operands into one register, as narrow as the mass allows."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from enum import Enum, auto
from functools import lru_cache
from itertools import count
from typing import NamedTuple

from qdc.arrays import bits_for
from qdc.ir import IQFT, Add, Equivalence, Operation, PhaseAdd
from qdc.ir.register import NOTHING, Register
from qdc.passes.adders import fourier
from qdc.passes.adders.additions import Pieces
from qdc.passes.adders.ripple import clean_ripple, ripple
from qdc.passes.gates.merging import merged
from qdc.passes.objective import Resources
from qdc.passes.scoring.base import Effect, Wrapped
from qdc.passes.steps.assembly import Assembly
from qdc.passes.steps.base import Candidate, Layout, Offer, Settings, Stage


class Use(Enum):
    """What happens to a sum next."""

    HELD = auto()  # for later steps
    TRUE_CELL = auto()  # the same, but within the ring's first lap
    RESULT = auto()


class Task(NamedTuple):
    """What the schedule tells a sum."""

    use: Use
    intact: bool  # whether the axis's last sum is still needed, and must be left as it is
    smoothed: frozenset[int]  # the axes whose state has had a noise added by now
    step: int  # the number of the last step that gave it an operand


@dataclass(eq=False, kw_only=True)
class Addition(Candidate):
    """The register has `width` bits, and holds the cell less `offset`."""

    adder: str
    width: int
    offset: int
    overflows: bool


@dataclass(frozen=True)
class Arrangement:
    """Operands' qubits that become a register's bits as they are, and what is added to those."""

    wired: dict[int, int]  # a qubit for some of the bits
    addend: dict[int, int]  # the weight of each other qubit

    @classmethod
    def of(cls, operands: Sequence[Register], width: int, binary_only: bool) -> "Arrangement":
        wired: dict[int, int] = {}
        addend: dict[int, int] = {}
        for operand in sorted(
            operands, key=lambda r: (r.borrowed, not r.is_binary, -max(r.weights, default=0))
        ):
            movable = not operand.borrowed and (operand.is_binary or not binary_only)
            for weight, qubit in zip(operand.weights, operand.qubits, strict=False):
                bit = weight.bit_length() - 1
                if weight % (1 << width) == 0:
                    continue
                if weight == 1 << bit and bit not in wired and movable:
                    wired[bit] = qubit
                else:
                    addend[qubit] = addend.get(qubit, 0) + weight
        return cls(wired, addend)

    def low(self, width: int, constant: int = 0) -> int:
        """How many of the lowest bits no addition reaches."""
        return min(
            (n & -n).bit_length() - 1 for n in (*self.addend.values(), constant, 1 << width) if n
        )

    def add(self, register: Sequence[int], constant: int) -> Add:
        low = self.low(len(register), constant)
        weights = tuple(weight >> low for weight in self.addend.values())
        return Add(tuple(self.addend), weights, tuple(register[low:]), constant >> low)


class Sum(Stage):
    def __init__(self, settings: Settings, position: int, axis: int, task: Task) -> None:
        super().__init__(settings, position)
        self._axis, self.step = axis, task.step
        self._use, self._intact, self._smoothed = task.use, task.intact, task.smoothed
        self._modulus = settings.model.moduli[axis]
        self._windows = settings.forecast.windows(position, axis)
        self._narrowest = self._windows.narrowest(settings.budget)
        self._known: dict[tuple[Register, ...], list[tuple[Addition, float]]] = {}

    def offers(self, layout: Layout) -> Iterator[Offer]:
        operands = layout.operands[self._axis]
        if operands not in self._known:
            scored = ((way, self._error(way)) for way in self._ways(self._usable(_apart(operands))))
            self._known[operands] = [pair for pair in scored if pair[1] <= self.settings.budget]
        rough = tuple(patch for patch in layout.rough if not self._smoothed.issuperset(patch.axes))
        finished = layout.with_axis(self._axis).holding(self._axis, NOTHING)._replace(rough=rough)
        for way, error in self._known[operands]:
            if self._use is Use.RESULT:
                yield Offer(way, error, finished)
            else:
                result = Register.binary(way.offset, range(way.width))
                yield Offer(
                    way, error, finished.with_axis(self._axis, result).holding(self._axis, result)
                )

    def effect(self, candidate: Candidate) -> Effect:
        assert isinstance(candidate, Addition)
        if not candidate.overflows:
            return None
        return Wrapped(self.position, self._axis, candidate.width, candidate.offset)

    def emit(self, candidate: Candidate, assembly: Assembly) -> None:
        assert isinstance(candidate, Addition)
        operands, width = self._usable(assembly.operands[self._axis]), candidate.width
        constant = (sum(r.offset for r in operands) - candidate.offset) % (1 << width)
        borrowed = {qubit for r in operands if r.borrowed for qubit in r.qubits}
        if spectrum := next((r for r in operands if r.spectrum), None):
            idle = width - len(spectrum.qubits)
            register = assembly.fresh(idle) + spectrum.qubits[::-1]
            addend = Arrangement.of(
                [r._replace(borrowed=True) for r in operands], width, True
            ).addend
            phases = PhaseAdd(tuple(addend), tuple(addend.values()), register, constant)
            pieces = [self._from_fourier_space(phases, idle, borrowed)]
        else:
            arranged = self._arranged(operands, width, candidate.adder)
            register = tuple(
                arranged.wired[bit] if bit in arranged.wired else next(assembly.spare)
                for bit in range(width)
            )
            fresh = set(register) - set(arranged.wired.values())
            add = arranged.add(register, constant)
            pieces = self._added(candidate.adder, add, fresh, borrowed, assembly.spare)
        for piece in pieces:
            assembly.append(piece, "adder", self.step, assembly.coherent.pop(self._axis, 0))
        assembly.hold(self._axis, Register.binary(candidate.offset, register))

    def describe(self, candidate: Candidate) -> str:
        assert isinstance(candidate, Addition)
        return f"axis {self._axis}: overflow of its {candidate.width} bits"

    def _error(self, way: Addition) -> float:
        wrapped = self.effect(way)
        if not isinstance(wrapped, Wrapped):
            return 0.0
        error = self.settings.forecast.error(wrapped)
        jump = (1 << way.width) / self._windows.sd  # how far the mass that overflows is moved
        return max(error, self.settings.charge(error * jump * max(1, jump / 4)))

    def _usable(self, operands: list[Register]) -> list[Register]:
        return [operands[0]._replace(borrowed=True), *operands[1:]] if self._intact else operands

    def _ways(self, operands: list[Register]) -> Iterator[Addition]:
        start = sum(operand.offset for operand in operands)
        weights = tuple(weight for operand in operands for weight in operand.weights)
        borrowed = {qubit for operand in operands if operand.borrowed for qubit in operand.qubits}
        if spectra := [operand for operand in operands if operand.spectrum]:
            if len(spectra) == 1:
                width, idle = spectra[0].spectrum, spectra[0].spectrum - len(spectra[0].qubits)
                addend = {q: w for r in operands for w, q in zip(r.weights, r.qubits, strict=False)}
                cost = self._price(Resources(self._return_cx(width, idle, addend, borrowed), idle))
                offset = self._placed(self._windows.best(width, start), width)
                yield Addition(cost=cost, adder="qft", width=width, offset=offset, overflows=True)
            return
        lowest = start + sum(min(weight, 0) for weight in weights)
        whole = bits_for(sum(map(abs, weights)) + 1)
        ring = bits_for(self._modulus or 1 << whole)
        whole = min(whole, ring)
        if not self.settings.model.has_state:  # a block's result has no readout to take an offset
            whole, lowest = ring, 0 if self._use is Use.RESULT else lowest
        if self._use is Use.TRUE_CELL and lowest % self._modulus + (1 << whole) > self._modulus:
            whole = ring
        wiring = not Arrangement.of(operands, whole, binary_only=False).addend
        for width in range(whole if wiring else min(self._narrowest, whole), whole + 1):
            for adder in self.settings.adders:
                arranged = self._arranged(operands, width, adder)
                best = self._windows.best(width, lowest, 1 << arranged.low(width))
                offsets = (
                    (lowest,) if width == whole else (best,) if adder == "qft" else (lowest, best)
                )
                for offset in dict.fromkeys(self._placed(offset, width) for offset in offsets):
                    resources = self._resources(adder, arranged, width, start - offset, borrowed)
                    yield Addition(
                        cost=self._price(resources),
                        adder=adder,
                        width=width,
                        offset=offset,
                        overflows=width < whole,
                    )

    def _placed(self, offset: int, width: int) -> int:
        if self._use is not Use.TRUE_CELL:
            return offset
        return min(offset % self._modulus, self._modulus - (1 << width))

    def _arranged(self, operands: Sequence[Register], width: int, adder: str) -> Arrangement:
        """A wired bit needs a forward QFT, which is dearer than phases that are conditioned."""
        return Arrangement.of(operands, width, self.settings.dynamic and adder == "qft")

    def _price(self, resources: Resources) -> float:
        return self.settings.objective.price(resources)

    def _resources(
        self, adder: str, arranged: Arrangement, width: int, constant: int, borrowed: set[int]
    ) -> Resources:
        constant %= 1 << width
        low = arranged.low(width, constant)
        weights = tuple(weight >> low for weight in arranged.addend.values())
        loaded = tuple(bit - low for bit in sorted(arranged.wired) if bit >= low)
        fresh, clean = width - len(arranged.wired), self.settings.keeps >= Equivalence.CHANNEL
        if not (width := width - low):
            return Resources(qubits=fresh)
        if adder == "ripple" or clean:
            counted = _counted(adder, width, loaded, weights, constant >> low, clean)
            return counted._replace(qubits=counted.qubits + fresh)
        addend = dict(zip(arranged.addend, weights, strict=True))
        forward = fourier.transform_estimate(width, loaded)
        return Resources(forward + self._return_cx(width, 0, addend, borrowed), fresh)

    def _return_cx(
        self, width: int, idle: int, addend: dict[int, int], borrowed: set[int]
    ) -> float:
        """Measuring early makes free the phases of qubits that are done with."""
        if not self.settings.dynamic:
            return fourier.return_estimate(width, idle, tuple(addend.values()))
        if self._is_last(borrowed):
            return 0.0
        return fourier.return_estimate(
            width, idle, tuple(addend[q] for q in addend if q in borrowed)
        )

    def _is_last(self, borrowed: object) -> bool:
        """Whether nothing but measurements follows, so that the gate passes can do better."""
        return self._use is Use.RESULT and not borrowed

    def _added(
        self, adder: str, add: Add, fresh: set[int], borrowed: set[int], spare: Iterator[int]
    ) -> Pieces:
        clean = self.settings.keeps >= Equivalence.CHANNEL
        if not add.target:
            return []
        if adder == "ripple":
            return [clean_ripple(add, spare)] if clean else ripple(add, fresh, spare)
        if clean or self._is_last(borrowed):
            return [[add]]
        phases = PhaseAdd(add.source, add.weights, add.target, add.constant)
        return [
            fourier.transform(add.target, fresh) + self._from_fourier_space(phases, 0, borrowed)
        ]

    def _from_fourier_space(self, add: PhaseAdd, idle: int, borrowed: set[int]) -> list[Operation]:
        if self._is_last(borrowed):
            return [add, IQFT(add.target)]
        if not self.settings.dynamic:
            return fourier.add_and_return(add, idle, borrowed)
        spent, kept = _only(add, set(add.source) - borrowed), _only(add, borrowed)
        return [replace(spent, constant=0), *fourier.add_and_return(kept, idle, borrowed)]


def _only(add: PhaseAdd, sources: set[int]) -> PhaseAdd:
    weights = {q: w for q, w in zip(add.source, add.weights, strict=True) if q in sources}
    return replace(add, source=tuple(weights), weights=tuple(weights.values()))


def _apart(operands: Sequence[Register]) -> list[Register]:
    """A layout's registers on qubits of their own."""
    spare = count()
    return [operand.on([next(spare) for _ in operand.qubits]) for operand in operands]


@lru_cache(4096)
def _counted(
    adder: str,
    width: int,
    loaded: tuple[int, ...],
    weights: tuple[int, ...],
    constant: int,
    clean: bool,
) -> Resources:
    """The resources of an adder whose gates are quick to write down."""
    add = Add(tuple(range(width, width + len(weights))), weights, tuple(range(width)), constant)
    spare = count(len(add.qubits))
    ops: list[Operation] = [add]
    if adder == "ripple" and clean:
        ops = merged(clean_ripple(add, spare))
    elif not clean:
        ops = [op for piece in ripple(add, set(add.target) - set(loaded), spare) for op in piece]
    return Resources.of(ops, next(spare) - len(add.qubits))
