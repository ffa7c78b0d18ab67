"""The operations. Registers list their qubits from the least significant bit up."""

import math
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, field, replace
from functools import cached_property
from typing import Literal, Self, TypeAlias, TypeVar

import numpy as np

from qdc.arrays import Array
from qdc.ir.densities import Density
from qdc.ir.gates import GATES, GateKind

Role: TypeAlias = Literal["state", "noise", "adder", "move", "update"]
Section: TypeAlias = Literal["", "qft", "phases", "inverse_qft", "phases_and_inverse_qft"]
Qubits: TypeAlias = tuple[int, ...]
Placement: TypeAlias = Mapping[int, int] | Sequence[int]

IDLE_ANGLE = 4e-15  # radians; a rotation this small is a rounding error, and no gate


def moved(qubits: Qubits, to: Placement) -> Qubits:
    return tuple(to[qubit] for qubit in qubits)


@dataclass(frozen=True)
class Part:
    """Where an operation lies in the tree of boxes. No pass merges gates of unequal parts."""

    step: int = 0  # the number of the user's step; 0 for the state, or if it is not known
    piece: int = 0  # tells apart the loaders, coins and adders, which can be verified one by one
    wire: int = -1  # if the piece leaves this gate's qubit in Fourier space, its wire there
    section: Section = field(default="", compare=False)  # within a Fourier adder


@dataclass(frozen=True, eq=False, kw_only=True)
class _Labelled:
    role: Role = "adder"
    part: Part = field(default=Part(), compare=False, repr=False)


@dataclass(frozen=True)
class Gate(_Labelled):
    """A gate of the table. With a `condition`, it acts only if that classical bit is 1."""

    name: str
    qubits: Qubits
    angles: tuple[float, ...] = ()
    _: KW_ONLY
    condition: int | None = None

    @property
    def kind(self) -> GateKind:
        return GATES[self.name]

    @property
    def cx(self) -> int:
        return self.kind.cx

    @property
    def is_idle(self) -> bool:
        """Whether it does nothing, but for rounding."""
        angles = self.angles
        if self.name == "u3":
            angles = (angles[0], math.remainder(angles[1] + angles[2], math.tau))
        return bool(angles) and all(abs(angle) <= IDLE_ANGLE for angle in angles)

    def expanded(self) -> list["Gate"]:
        """The same unitary in one-qubit gates and CX."""
        if self.kind.definition is None:
            return [self]
        return [
            replace(self, name=name, qubits=moved(slots, self.qubits), angles=angles)
            for name, slots, angles in self.kind.definition(*self.angles)
        ]

    def on(self, to: Placement) -> Self:
        return replace(self, qubits=moved(self.qubits, to))


@dataclass(frozen=True, eq=False)
class Multiplexor(_Labelled):
    """A multiplexed RY: `ry(angles[0])`, `cx(controls[0])`, `ry(angles[1])`, ... on one target.

    It stays one array-valued operation until export. An angle of 0, but for rounding, is no gate.
    """

    target: int
    controls: Array
    angles: Array
    _: KW_ONLY
    role: Role = "state"

    @cached_property
    def qubits(self) -> Qubits:
        """The distinct controls, then the target."""
        return (*np.flatnonzero(np.bincount(self.controls)).tolist(), self.target)

    @property
    def cx(self) -> int:
        return len(self.controls)

    def masks(self) -> Array:
        """For each angle, the set of `qubits` whose parity has been added to the target."""
        flips = 1 << np.searchsorted(self.qubits[:-1], self.controls)
        return np.concatenate([[0], np.bitwise_xor.accumulate(flips)])

    def gates(self) -> Iterator[Gate]:
        for control, angle in zip([*self.controls.tolist(), -1], self.angles.tolist(), strict=True):
            if abs(angle) > IDLE_ANGLE:
                yield Gate("ry", (self.target,), (angle,), role=self.role, part=self.part)
            if control >= 0:
                yield Gate("cx", (control, self.target), role=self.role, part=self.part)

    def on(self, to: Placement) -> Self:
        table = np.zeros(max(self.qubits) + 1, int)
        table[list(self.qubits)] = moved(self.qubits, to)
        return replace(self, target=to[self.target], controls=table[self.controls])


@dataclass(frozen=True)
class _OnOneQubit(_Labelled):
    qubit: int
    cx = 0

    @property
    def qubits(self) -> Qubits:
        return (self.qubit,)

    def on(self, to: Placement) -> Self:
        return replace(self, qubit=to[self.qubit])


@dataclass(frozen=True)
class Measure(_OnOneQubit):
    """Measure a qubit into a classical bit. The qubit keeps that value, and may be used again."""

    bit: int


@dataclass(frozen=True)
class Reset(_OnOneQubit):
    """Discard a qubit, and start it again at 0."""


@dataclass(frozen=True)
class Coin(_Labelled):
    """Rotate a fresh qubit so that it reads 1 with a chance that depends on the controls.

    `chances()` gives an entry for each of their values, and is called only if gates are needed.
    """

    target: int
    controls: Qubits
    chances: Callable[[], Array] = field(compare=False)

    @property
    def qubits(self) -> Qubits:
        return (*self.controls, self.target)

    @property
    def cx(self) -> int:
        return (1 << len(self.controls)) - 1

    def on(self, to: Placement) -> Self:
        return replace(self, target=to[self.target], controls=moved(self.controls, to))


@dataclass(frozen=True)
class Prepare(_Labelled):
    """Load the square root of a density on fresh qubits, one register to an axis."""

    density: Density
    registers: tuple[Qubits, ...]
    _: KW_ONLY
    role: Role = "state"

    @property
    def qubits(self) -> Qubits:
        return sum(self.registers, ())

    @property
    def cx(self) -> int:
        widths = (sum(len(self.registers[axis]) for axis in f.axes) for f in self.density.factors)
        return sum((1 << width) - width - 1 for width in widths)

    def on(self, to: Placement) -> Self:
        return replace(self, registers=tuple(moved(register, to) for register in self.registers))


@dataclass(frozen=True)
class _Transform(_Labelled):
    qubits: Qubits

    @property
    def cx(self) -> int:
        return len(self.qubits) * (len(self.qubits) - 1)

    def on(self, to: Placement) -> Self:
        return replace(self, qubits=moved(self.qubits, to))


class QFT(_Transform):
    """The Fourier transform without swaps: x leaves qubit j with the phase 2 pi x / 2^(j+1)."""


class IQFT(_Transform):
    """The inverse of `QFT`."""


@dataclass(frozen=True)
class _Sum(_Labelled):
    source: Qubits
    weights: tuple[int, ...]
    target: Qubits
    constant: int = 0

    @property
    def qubits(self) -> Qubits:
        return self.source + self.target

    @property
    def phases(self) -> int:
        """How many controlled phases the sum takes in Fourier space."""
        return sum(w % (2 << j) != 0 for w in self.weights for j in range(len(self.target)))

    def on(self, to: Placement) -> Self:
        return replace(self, source=moved(self.source, to), target=moved(self.target, to))


class Add(_Sum):
    """target += constant + sum(weights[j] * source[j]), modulo 2^len(target)."""

    @property
    def cx(self) -> int:
        return 2 * self.phases + 2 * QFT(self.target).cx


class PhaseAdd(_Sum):
    """`Add` on a target that is already in Fourier space: a block of controlled phases."""

    @property
    def cx(self) -> int:
        return 2 * self.phases


Operation: TypeAlias = (
    Gate | Multiplexor | Measure | Reset | Prepare | Coin | QFT | IQFT | Add | PhaseAdd
)

Op = TypeVar("Op", bound=Operation)


def labelled(ops: Iterable[Op], role: Role, part: Part) -> list[Op]:
    """The operations as members of a piece. Each keeps its wire and its section within that."""
    return [
        replace(op, role=role, part=Part(part.step, part.piece, op.part.wire, op.part.section))
        for op in ops
    ]


def in_section(ops: Iterable[Op], section: Section) -> list[Op]:
    """The operations as one section of a Fourier adder."""
    return [replace(op, part=replace(op.part, section=section)) for op in ops]


def inverse(op: Operation) -> Operation:
    """The exact inverse of a gate or a multiplexor, global phase included."""
    if isinstance(op, Multiplexor):
        return replace(op, controls=op.controls[::-1], angles=-op.angles[::-1])
    assert isinstance(op, Gate)
    first, rest = op.angles[:1], op.angles[:0:-1]  # u3's two phases change places
    return replace(op, name=op.kind.inverse or op.name, angles=tuple(-a for a in first + rest))
