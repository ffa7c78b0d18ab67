"""Add several registers into one: which qubits become its bits, what that costs, and the gates.

A register stands for `offset + sum(weight * qubit)`, so a sum of registers is one longer weighted
sum. Much of it needs no gates. A qubit of weight 2^j is *wired*: it simply becomes bit j of the
result, if no other has taken that place. The bits left over are *fresh* qubits at 0, and the qubits
left over are the *addend*, which an adder adds in. For a result of 4 bits:

    (a0 + 2 a1 + 4 a2) + (2 b0 + 4 b1)   ->   result = [a0, a1, a2, fresh];  result += 2 b0 + 4 b1

The addend is even here, so the adder leaves bit 0 alone, and works on three bits.

The search asks `Summation.resources` about many sums, and calls `Summation.gates` on those that it
picks. So the two methods go through the same cases.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from enum import Enum, auto
from functools import cached_property, lru_cache
from itertools import count, islice

from qdc.ir import IQFT, QFT, Add, Operation, PhaseAdd
from qdc.ir.register import Register
from qdc.passes.adders import fourier
from qdc.passes.adders.additions import Pieces
from qdc.passes.adders.ripple import clean_ripple, ripple
from qdc.passes.gates.merging import merged
from qdc.passes.objective import T_PER_ROTATION, Resources

# Two tuned figures for a parity network. Its wires work side by side, so each adds only about this
# many layers to the depth.
_LAYERS_PER_WIRE = 4
# The share of its CX that are priced as needing routing. The rest join neighbours on a line.
_DETOUR_SHARE = 0.7


class Ending(Enum):
    """The form in which a sum must be left, which depends on what follows it."""

    MEASURED = auto()  # as NUMBER, but only measurements follow, so the gate passes can do better
    NUMBER = auto()  # as a binary number, with any phases and garbage
    CLEAN = auto()  # as a binary number, with no phases and no garbage
    SPECTRUM = auto()  # in Fourier space, for more to be added


@dataclass(frozen=True, eq=False)
class Summation:
    """One way to add up `operands`, modulo 2^width.

    Attributes:
        operands: The registers. At most one is a spectrum, that is, already in Fourier space. The
            sum must then have its width, and take the QFT adder. A `borrowed` operand is needed
            again, so its qubits are neither wired nor left as garbage.
        width: The bits of the result.
        adder: "qft" or "ripple".
        ending: The form in which the result is left.
        dynamic: Whether qubits will be measured early. A phase that such a qubit controls then
            becomes a one-qubit gate under a condition, and takes no CX.
        whole_phases: Whether a controlled phase is one gate, so that parity networks save nothing.
    """

    operands: Sequence[Register]
    width: int
    adder: str
    ending: Ending
    dynamic: bool
    whole_phases: bool = False

    @property
    def start(self) -> int:
        """The sum of the operands' offsets. A result with this offset needs no constant added."""
        return sum(operand.offset for operand in self.operands)

    @property
    def is_wiring(self) -> bool:
        """Whether the operands' qubits are the sum's bits already, so that there is no addend."""
        _, addend = self._wired_and_addend
        return not addend

    def untouched(self, constant: int = 0) -> int:
        """How many of the lowest bits stay as they are when the addend and `constant` are added."""
        _, addend = self._wired_and_addend
        numbers = (*addend.values(), constant, 1 << self.width)
        return min((n & -n).bit_length() - 1 for n in numbers if n)  # the fewest trailing zeros

    def resources(self, offset: int) -> Resources:
        """What `gates` would take: counted where they are quick to build, and else estimated."""
        wired, addend = self._wired_and_addend
        fresh, constant = self.width - len(wired), self._constant(offset)
        if self.whole_phases and self.adder == "qft":
            return Resources(self._controlled_phases(constant), fresh)
        if self.ending is Ending.SPECTRUM:
            qubits = (qubit for operand in self.operands for qubit in operand.qubits)
            (ops,), _ = self.gates(offset, count(1 + max(qubits, default=0)))
            # A `PhaseAdd` is left only where measuring early will make it free.
            return Resources.of((op for op in ops if not isinstance(op, PhaseAdd)), fresh)
        if self._spectrum:
            return _network_resources(self._return_cx(idle=fresh, low=0), fresh, self.width)
        low = self.untouched(constant)
        loaded = tuple(bit - low for bit in sorted(wired) if bit >= low)
        if not (width := self.width - low):
            return Resources(qubits=fresh)
        clean = self.ending is Ending.CLEAN
        if self.adder == "ripple" or clean:
            weights = tuple(weight >> low for weight in addend.values())
            sources = tuple(range(width, width + len(weights)))
            add = Add(sources, weights, tuple(range(width)), constant >> low)
            counted = _counted(add, loaded, self.adder, clean)
            return counted._replace(qubits=counted.qubits + fresh)
        cx = fourier.transform_estimate(width, loaded) + self._return_cx(idle=0, low=low)
        return _network_resources(cx, fresh, 2 * width)  # the wires of the QFT and of its inverse

    def gates(self, offset: int, spare: Iterator[int]) -> tuple[Pieces, Register]:
        """The gates, and the register that then holds the sum less `offset`.

        `spare` gives unused qubits, for the fresh bits and any carries.
        """
        wired, addend = self._wired_and_addend
        fresh = tuple(islice(spare, self.width - len(wired)))
        unwired = iter(fresh)
        register = tuple(wired[bit] if bit in wired else next(unwired) for bit in range(self.width))
        constant = self._constant(offset)
        result = Register.binary(offset, register)
        if self.ending is Ending.SPECTRUM:
            result = Register(offset, (), register[::-1], self.width)
        # A spectrum is the transform of the whole register, so no low bits can be left out of it.
        low = 0 if self._spectrum or result.spectrum else self.untouched(constant)
        weights = tuple(weight >> low for weight in addend.values())
        add = Add(tuple(addend), weights, register[low:], constant >> low)
        if not add.target:
            return [], result
        if self.adder == "ripple" and self.ending is Ending.CLEAN:
            return [clean_ripple(add, spare)], result
        if self.adder == "ripple":
            return ripple(add, set(fresh), spare), result
        if self._spectrum:
            return [self._in_fourier_space(add, idle=len(fresh))], result
        if self.ending is Ending.CLEAN or self._is_left_to_gate_passes:
            return [[add]], result
        forward = [QFT(add.target)] if self.whole_phases else fourier.transform(add.target, fresh)
        return [[*forward, *self._in_fourier_space(add, idle=0)]], result

    def _constant(self, offset: int) -> int:
        """What the adder must add, for the result to have this offset."""
        return (self.start - offset) % (1 << self.width)

    @cached_property
    def _spectrum(self) -> Register | None:
        """The operand that is in Fourier space, if there is one."""
        return next((operand for operand in self.operands if operand.spectrum), None)

    @cached_property
    def _borrowed(self) -> set[int]:
        """The qubits that must keep their values."""
        return {qubit for operand in self.operands if operand.borrowed for qubit in operand.qubits}

    @property
    def _is_left_to_gate_passes(self) -> bool:
        """Whether the adder stays in textbook form, for later passes to truncate and rebuild."""
        return self.ending is Ending.MEASURED and not self._borrowed

    @cached_property
    def _wired_and_addend(self) -> tuple[dict[int, int], dict[int, int]]:
        """The qubit that each wired bit is, and the weight of each qubit of the addend."""
        wired: dict[int, int] = {}
        addend: dict[int, int] = {}
        operands = self.operands
        if self._spectrum:  # it is the result already; a QFT without swaps reverses its bits
            wired = {self.width - 1 - j: qubit for j, qubit in enumerate(self._spectrum.qubits)}
        else:
            operands = sorted(operands, key=_wiring_order)
        # A wired bit needs a forward QFT, which is dearer than phases that are conditioned.
        only_binary = self.dynamic and self.adder == "qft"
        for operand in operands:
            is_wanted = operand.is_binary or not only_binary
            may_wire = is_wanted and not self._spectrum and not operand.borrowed
            for weight, qubit in zip(operand.weights, operand.qubits, strict=False):
                bit = weight.bit_length() - 1
                if weight % (1 << self.width) == 0:  # it adds nothing, modulo 2^width
                    continue
                if may_wire and weight == 1 << bit and bit not in wired:
                    wired[bit] = qubit
                else:
                    addend[qubit] = addend.get(qubit, 0) + weight
        return wired, addend

    def _controlled_phases(self, constant: int) -> int:
        """Those of a QFT adder in textbook form that take a gate, on qubits that are not known."""
        (wired, addend), stays = self._wired_and_addend, self.ending is Ending.SPECTRUM
        low = 0 if self._spectrum or stays else self.untouched(constant)
        idle = self.width - len(wired) if self._spectrum else 0
        wires = range(idle, self.width - low)
        forward = 0 if self._spectrum else sum(self.width - 1 - bit for bit in wired if bit >= low)
        if self.dynamic and self._is_left_to_gate_passes:
            return forward
        paid = (w for qubit, w in addend.items() if qubit in self._borrowed or not self.dynamic)
        added = sum((weight >> low) % (2 << wire) != 0 for weight in paid for wire in wires)
        return forward + added + (0 if stays else sum(wires))

    def _return_cx(self, idle: int, low: int) -> float:
        """Estimate the CX of `_in_fourier_space`, on the bits from `low` up."""
        if self.dynamic and self._is_left_to_gate_passes:
            return 0.0
        _, addend = self._wired_and_addend
        # In a dynamic circuit only the borrowed qubits cost CX, since they are not measured early.
        paid = (qubit for qubit in addend if qubit in self._borrowed or not self.dynamic)
        weights = tuple(addend[qubit] >> low for qubit in paid)
        return fourier.return_estimate(self.width - low, idle, weights)

    def _in_fourier_space(self, add: Add, idle: int) -> list[Operation]:
        """All that follows the QFT: the phases, and the inverse QFT unless a spectrum is wanted.

        The first `idle` qubits of the target are frequency bits that are still 0.
        """
        phases = PhaseAdd(add.source, add.weights, add.target, add.constant)
        stays = self.ending is Ending.SPECTRUM
        if self._is_left_to_gate_passes or (self.whole_phases and not stays):
            return [phases, IQFT(add.target)]
        ops: list[Operation] = []
        if self.dynamic or self.whole_phases:  # conditioned or whole phases stay out of the network
            networked = set() if self.whole_phases else self._borrowed
            ops.append(replace(_from_sources(phases, set(add.source) - networked), constant=0))
            phases = _from_sources(phases, networked)
        if stays:
            return ops + fourier.add_and_stay(phases, idle, self._borrowed)
        return ops + fourier.add_and_return(phases, idle, self._borrowed)


def _wiring_order(operand: Register) -> tuple[bool, bool, int]:
    """Who has first claim on the result's bits: binary registers, from the one reaching highest."""
    return operand.borrowed, not operand.is_binary, -max(operand.weights, default=0)


def _network_resources(cx: float, qubits: int, wires: int) -> Resources:
    """Estimate the resources of a parity network, in which each CX comes with one rotation."""
    depth = min(2 * cx, _LAYERS_PER_WIRE * wires)
    return Resources(cx, qubits, t=T_PER_ROTATION * cx, depth=depth, detours=_DETOUR_SHARE * cx)


def _from_sources(add: PhaseAdd, sources: set[int]) -> PhaseAdd:
    """The addition with only these of its source qubits."""
    weights = {q: w for q, w in zip(add.source, add.weights, strict=True) if q in sources}
    return replace(add, source=tuple(weights), weights=tuple(weights.values()))


@lru_cache(4096)
def _counted(add: Add, loaded: tuple[int, ...], adder: str, clean: bool) -> Resources:
    """Count the resources of a ripple adder, or of a clean QFT adder, which is the textbook's.

    The addition is on the qubits from 0, so that equal sums share an entry of the cache. Its
    targets are fresh, but for those in `loaded`.
    """
    spare = count(len(add.qubits))
    ops: list[Operation] = [add]
    if adder == "ripple" and clean:
        ops = merged(clean_ripple(add, spare))
    elif adder == "ripple":
        ops = [op for piece in ripple(add, set(add.target) - set(loaded), spare) for op in piece]
    return Resources.of(ops, next(spare) - len(add.qubits))
