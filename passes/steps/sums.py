"""Adding up an axis's operands into one register, as narrow as the mass allows.

A register that is narrower than the sum's whole range wraps the tails round. That saves gates, and
the mass that wraps is the error. A Fourier adder may also leave its sum in Fourier space, for the
next one to add to, which saves an inverse QFT and a QFT.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from enum import Enum, auto
from functools import lru_cache
from itertools import count, islice
from typing import NamedTuple, TypeAlias

from qdc.arrays import bits_for
from qdc.ir import Equivalence
from qdc.ir.assembly import Assembly
from qdc.ir.register import NOTHING, Register
from qdc.passes.adders.summation import Ending, Summation
from qdc.passes.objective import Resources
from qdc.passes.scoring.base import Effect, Wrapped
from qdc.passes.steps.base import Candidate, Layout, Offer, Scoring, Settings, Stage

_OVERFLOW_SHARES = (0.5, 0.02)  # of the budget, for the widths that may stay in Fourier space
_REMEMBERED_SUMS = 2**14

Operands: TypeAlias = tuple[Register, ...]


class Use(Enum):
    """What happens to a sum next."""

    HELD = auto()  # for later steps
    TRUE_CELL = auto()  # the same, but within the ring's first lap
    RESULT = auto()  # measured, or a block's output


class Task(NamedTuple):
    """What the schedule tells a sum."""

    use: Use
    intact: bool  # whether the axis's last sum is still needed, and must be left as it is
    smoothed: frozenset[int]  # the axes whose state has had a noise added by now
    step: int  # the number of the last step that gave it an operand
    unread: int  # the position of the axis's last sum before any step reads it


@dataclass(frozen=True, eq=False, kw_only=True)
class Addition(Candidate):
    """The register has `width` bits, and holds the cell less `offset`, modulo its size."""

    adder: str
    width: int
    offset: int
    overflows: bool
    stays: bool  # in Fourier space, where only its last sum can overflow


class _Outcome(NamedTuple):
    """An addition within the budget, and the registers that it leaves on its axis."""

    addition: Addition
    error: float
    operands: Operands
    held: Register


class Sum(Stage[Addition]):
    """The stage that adds up one axis, after the step at `position`."""

    def __init__(
        self, scoring: Scoring, settings: Settings, position: int, axis: int, task: Task
    ) -> None:
        super().__init__(scoring, settings, position)
        self._axis, self._task, self.number = axis, task, task.step
        self._modulus = scoring.model.moduli[axis]
        self._windows = scoring.forecast.windows(position, axis)
        self._narrowest = self._windows.narrowest(scoring.budget)
        self._known: dict[Operands, list[_Outcome]] = {}
        self._ending = Ending.MEASURED if task.use is Use.RESULT else Ending.NUMBER
        # A block's result has no readout to take an offset.
        self._aligned = task.use is Use.TRUE_CELL or (
            task.use is Use.RESULT and not scoring.model.has_state
        )
        self._staying_widths: set[int] = set()
        if settings.keeps >= Equivalence.CHANNEL:
            self._ending = Ending.CLEAN
        elif task.unread > position and "qft" in settings.adders:
            last = scoring.forecast.windows(task.unread, axis)
            self._staying_widths = {
                last.narrowest(s * scoring.allowance) for s in _OVERFLOW_SHARES
            } - {0}

    def offers(self, layout: Layout) -> Iterator[Offer]:
        axis, (operands, held, rough) = self._axis, layout
        if (outcomes := self._known.get(operands[axis])) is None:
            outcomes = self._known[operands[axis]] = list(self._outcomes(operands[axis]))
        rough = tuple(part for part in rough if not self._task.smoothed.issuperset(part.axes))
        for addition, error, left, result in outcomes:
            after = Layout(
                (*operands[:axis], left, *operands[axis + 1 :]),
                (*held[:axis], result, *held[axis + 1 :]),
                rough,
            )
            yield Offer(addition, error, after)

    def effect(self, candidate: Addition) -> Effect:
        if not candidate.overflows:
            return None
        return Wrapped(self.position, self._axis, candidate.width, candidate.offset)

    def emit(self, candidate: Addition, assembly: Assembly) -> None:
        operands = [  # A step's own gates may have handed on a record's qubits without knowing.
            own if assembly.recorded.isdisjoint(own.qubits) else own._replace(borrowed=True)
            for own in assembly.operands[self._axis]
        ]
        summation = self._summation(
            self._lent(operands), candidate.width, candidate.adder, candidate.stays
        )
        pieces, result = summation.gates(candidate.offset, assembly.spare)
        for piece in pieces:
            assembly.append(piece, "adder", self.number, assembly.coherent.pop(self._axis, 0))
        assembly.hold(self._axis, result)

    def describe(self, candidate: Addition) -> str:
        return f"axis {self._axis}: overflow of its {candidate.width} bits"

    def _outcomes(self, operands: Sequence[Register]) -> Iterator[_Outcome]:
        start = sum(operand.offset for operand in operands)
        for way in self._ways(_pattern(self._lent(operands)), start):
            if (error := self._error(way)) > self.scoring.budget:
                continue
            if self._task.use is Use.RESULT:
                yield _Outcome(way, error, (), NOTHING)
            elif way.stays:
                spectrum = Register(way.offset, (), tuple(range(way.width)), way.width)
                yield _Outcome(way, error, (spectrum,), NOTHING)
            else:
                number = Register.binary(way.offset, range(way.width))
                yield _Outcome(way, error, (number,), number)

    def _error(self, way: Addition) -> float:
        return self.forecast.error(self.effect(way))

    def _ways(self, operands: Operands, start: int) -> Iterator[Addition]:
        """For operands without offsets, to which `start` is added."""
        spectra = [operand.spectrum for operand in operands if operand.spectrum]
        if len(spectra) > 1:  # two registers in Fourier space cannot be added
            return
        if spectra:
            summation = self._summation(operands, spectra[0], "qft")
            yield self._addition(summation, start, self._windows.best(spectra[0], start), True)
        else:
            yield from self._from_numbers(operands, start)
        if not self._staying_widths:
            return
        for width in spectra or sorted(self._staying_widths):
            summation = self._summation(operands, width, "qft", stays=True)
            yield self._addition(summation, start, start, overflows=False)

    def _from_numbers(self, operands: Operands, start: int) -> Iterator[Addition]:
        """Each adder, on each width from the narrowest that the budget allows to the whole."""
        weights = [weight for operand in operands for weight in operand.weights]
        lowest = start + sum(min(w, 0) for w in weights)
        whole = bits_for(sum(map(abs, weights)) + 1)  # bits that cannot overflow
        ring = bits_for(self._modulus or 1 << whole)
        straddles = self._aligned and lowest % self._modulus + (1 << whole) > self._modulus
        whole = ring if straddles or not self.model.has_state else min(whole, ring)
        wiring = self._summation(operands, whole, "ripple").is_wiring
        for width in range(whole if wiring else min(self._narrowest, whole), whole + 1):
            for adder in self.settings.adders:
                summation = self._summation(operands, width, adder)
                best = self._windows.best(width, lowest, 1 << summation.untouched())
                # An offset other than the lowest adds a constant, which only a QFT adder has free.
                offsets = [best] if adder == "qft" else [lowest, best]
                if width == whole:
                    offsets = [lowest]
                for offset in dict.fromkeys(offsets):
                    yield self._addition(summation, start, offset, overflows=width < whole)

    def _lent(self, operands: Sequence[Register]) -> Operands:
        """The operands, of which the axis's last sum is only borrowed if it must stay intact."""
        if self._task.intact:
            return (operands[0]._replace(borrowed=True), *operands[1:])
        return tuple(operands)

    def _summation(
        self, operands: Operands, width: int, adder: str, stays: bool = False
    ) -> Summation:
        ending = Ending.SPECTRUM if stays else self._ending
        manner = self.settings.dynamic, self.settings.objective.free_angle
        return _shared_summation(operands, width, adder, ending, *manner)

    def _addition(self, summation: Summation, start: int, offset: int, overflows: bool) -> Addition:
        width, stays = summation.width, summation.ending is Ending.SPECTRUM
        if self._aligned and not stays:
            offset = min(offset % self._modulus, self._modulus - (1 << width))
        cost = self.settings.objective.price(_resources(summation, (offset - start) % (1 << width)))
        return Addition(
            cost=cost,
            adder=summation.adder,
            width=width,
            offset=offset,
            overflows=overflows,
            stays=stays,
        )


# The cycles of a model ask about the same few sums, which differ only in their offsets.
_shared_summation = lru_cache(_REMEMBERED_SUMS)(Summation)


@lru_cache(_REMEMBERED_SUMS)
def _resources(summation: Summation, offset: int) -> Resources:
    return summation.resources(offset)


@lru_cache(_REMEMBERED_SUMS)
def _pattern(operands: Operands) -> Operands:
    """A layout's registers on qubits of their own, and without their offsets."""
    spare = count()
    return tuple(
        operand._replace(offset=0, qubits=tuple(islice(spare, len(operand.qubits))))
        for operand in operands
    )
