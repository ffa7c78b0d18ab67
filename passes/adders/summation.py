"""Registers added up into one: which qubits become its bits, what that costs, and the gates."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from enum import Enum, auto
from functools import cached_property, lru_cache
from itertools import count, islice

from qdc.ir import IQFT, Add, Operation, PhaseAdd
from qdc.ir.operations import Qubits
from qdc.ir.register import Register
from qdc.passes.adders import fourier
from qdc.passes.adders.additions import Pieces
from qdc.passes.adders.ripple import clean_ripple, ripple
from qdc.passes.gates.merging import merged
from qdc.passes.objective import T_PER_ROTATION, Resources

_LAYERS_PER_WIRE = 4
_FAR = 0.7  # of a parity network's CX count as detours, since its walks suit a line


class Ending(Enum):
    """How a sum must be left."""

    MEASURED = auto()  # nothing but measurements follows, so that the gate passes can do better
    NUMBER = auto()  # phases and garbage are free
    CLEAN = auto()  # with neither
    SPECTRUM = auto()  # in Fourier space, for more to be added


@dataclass(frozen=True)
class Summation:
    """At most one operand is a spectrum. The sum then has its width, and takes the QFT adder."""

    operands: Sequence[Register]
    width: int
    adder: str
    ending: Ending
    dynamic: bool

    @property
    def start(self) -> int:
        return sum(operand.offset for operand in self.operands)

    @property
    def is_wiring(self) -> bool:
        """Whether the operands' qubits are the sum's bits already."""
        return not self._arrangement[1]

    def untouched(self, constant: int = 0) -> int:
        """How many of the lowest bits no addition reaches."""
        numbers = (*self._arrangement[1].values(), constant, 1 << self.width)
        return min((n & -n).bit_length() - 1 for n in numbers if n)

    def resources(self, offset: int) -> Resources:
        """Counted where the gates are quick to write down, and else estimated."""
        wired, addend = self._arrangement
        fresh, constant = self.width - len(wired), (self.start - offset) % (1 << self.width)
        if self.ending is Ending.SPECTRUM:
            (ops,), _ = self.gates(offset, count(1 + max(self._qubits, default=0)))
            return Resources.of((op for op in ops if not isinstance(op, PhaseAdd)), fresh)
        if self._spectrum:
            return _in_phases(self._return_cx(self.width, fresh, 0), fresh, self.width)
        low = self.untouched(constant)
        loaded = tuple(bit - low for bit in sorted(wired) if bit >= low)
        if not (width := self.width - low):
            return Resources(qubits=fresh)
        if self.adder == "ripple" or self.ending is Ending.CLEAN:
            weights = tuple(weight >> low for weight in addend.values())
            clean = self.ending is Ending.CLEAN
            counted = _counted(self.adder, width, loaded, weights, constant >> low, clean)
            return counted._replace(qubits=counted.qubits + fresh)
        cx = fourier.transform_estimate(width, loaded) + self._return_cx(width, 0, low)
        return _in_phases(cx, fresh, 2 * width)

    def gates(self, offset: int, spare: Iterator[int]) -> tuple[Pieces, Register]:
        wired, addend = self._arrangement
        fresh = tuple(islice(spare, self.width - len(wired)))
        unwired = iter(fresh)
        register = tuple(wired[bit] if bit in wired else next(unwired) for bit in range(self.width))
        constant, result = (
            (self.start - offset) % (1 << self.width),
            Register.binary(offset, register),
        )
        if self.ending is Ending.SPECTRUM:
            result = Register(offset, (), register[::-1], self.width)
        low = 0 if self._spectrum or result.spectrum else self.untouched(constant)
        weights = tuple(weight >> low for weight in addend.values())
        add = Add(tuple(addend), weights, register[low:], constant >> low)
        if not add.target:
            return [], result
        if self.adder == "ripple":
            clean = self.ending is Ending.CLEAN
            return [clean_ripple(add, spare)] if clean else ripple(add, set(fresh), spare), result
        if self._spectrum:
            return [self._in_fourier_space(add, len(fresh))], result
        if self.ending is Ending.CLEAN or self._is_last:
            return [[add]], result
        return [fourier.transform(add.target, fresh) + self._in_fourier_space(add, 0)], result

    @cached_property
    def _spectrum(self) -> Register | None:
        return next((operand for operand in self.operands if operand.spectrum), None)

    @cached_property
    def _qubits(self) -> Qubits:
        return sum((operand.qubits for operand in self.operands), ())

    @cached_property
    def _borrowed(self) -> set[int]:
        return {qubit for operand in self.operands if operand.borrowed for qubit in operand.qubits}

    @property
    def _is_last(self) -> bool:
        return self.ending is Ending.MEASURED and not self._borrowed

    @cached_property
    def _arrangement(self) -> tuple[dict[int, int], dict[int, int]]:
        """The qubits that become bits as they are, by bit, and the weight of each other qubit."""
        wired = (
            {self.width - 1 - j: q for j, q in enumerate(self._spectrum.qubits)}
            if self._spectrum
            else {}
        )
        addend: dict[int, int] = {}
        # A wired bit needs a forward QFT, which is dearer than phases that are conditioned.
        picky = self.dynamic and self.adder == "qft"
        ranked = sorted(
            self.operands, key=lambda r: (r.borrowed, not r.is_binary, -max(r.weights, default=0))
        )
        for operand in self.operands if self._spectrum else ranked:
            movable = not (self._spectrum or operand.borrowed) and (operand.is_binary or not picky)
            for weight, qubit in zip(operand.weights, operand.qubits, strict=False):
                bit = weight.bit_length() - 1
                if weight % (1 << self.width) == 0:
                    continue
                if weight == 1 << bit and bit not in wired and movable:
                    wired[bit] = qubit
                else:
                    addend[qubit] = addend.get(qubit, 0) + weight
        return wired, addend

    def _return_cx(self, width: int, idle: int, low: int) -> float:
        """Measuring early makes free the phases of qubits that are done with."""
        if self.dynamic and self._is_last:
            return 0.0
        addend = self._arrangement[1]
        paid = (qubit for qubit in addend if qubit in self._borrowed or not self.dynamic)
        return fourier.return_estimate(width, idle, tuple(addend[qubit] >> low for qubit in paid))

    def _in_fourier_space(self, add: Add, idle: int) -> list[Operation]:
        phases = PhaseAdd(add.source, add.weights, add.target, add.constant)
        if self._is_last:
            return [phases, IQFT(add.target)]
        ops: list[Operation] = []
        if self.dynamic:
            ops.append(replace(_only(phases, set(add.source) - self._borrowed), constant=0))
            phases = _only(phases, self._borrowed)
        if self.ending is Ending.SPECTRUM:
            return ops + fourier.add_and_stay(phases, idle, self._borrowed)
        return ops + fourier.add_and_return(phases, idle, self._borrowed)


def _in_phases(cx: float, qubits: int, wires: int) -> Resources:
    """Each CX of a parity network has a rotation, and its wires work side by side."""
    return Resources(
        cx, qubits, T_PER_ROTATION * cx, min(2 * cx, _LAYERS_PER_WIRE * wires), _FAR * cx
    )


def _only(add: PhaseAdd, sources: set[int]) -> PhaseAdd:
    weights = {q: w for q, w in zip(add.source, add.weights, strict=True) if q in sources}
    return replace(add, source=tuple(weights), weights=tuple(weights.values()))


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
