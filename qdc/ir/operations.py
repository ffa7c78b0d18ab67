"""The operations that a circuit is made of.

High operations say what to compute: `Prepare`, `Coin`, `Add`, `QFT`, `IQFT` and `PhaseAdd`. Low
ones can be exported: `Gate`, `Multiplexor`, `Measure` and `Reset`. Each has its `qubits`, its cost
`cx`, a method `on` that moves it, and two labels, `role` and `part`. The labels do not change what
it does. They split the reported counts, and cut the circuit into boxes.

Registers list their qubits from the least significant bit up. A qubit is fresh if it is no input,
and nothing has acted on it since the start or since its reset.
"""

import math
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, field, replace
from functools import cached_property, lru_cache
from typing import Literal, Self, TypeAlias, TypeVar

import numpy as np

from qdc.arrays import Array
from qdc.ir.densities import Density
from qdc.ir.gates import GATES, GateKind

# What an operation is for: loading the state or a noise, adding, a move's or an update's coins,
# copying a record, or a round of amplitude amplification.
Role: TypeAlias = Literal["state", "noise", "adder", "move", "update", "record", "amplify"]
# The stretch of a Fourier adder or of a sampler that an operation lies in, or "" outside those.
Section: TypeAlias = Literal[
    "", "qft", "phases", "inverse_qft", "phases_and_inverse_qft", "logical_and", "lookup"
]
SAMPLER_SECTIONS: tuple[Section, ...] = ("logical_and", "lookup")
Qubits: TypeAlias = tuple[int, ...]
Placement: TypeAlias = Mapping[int, int] | Sequence[int]  # The new place of each qubit.

# A rotation by at most this many radians is a rounding error, so it is not counted or exported.
IDLE_ANGLE = 4e-15


def moved(qubits: Qubits, to: Placement) -> Qubits:
    """The new places of some qubits."""
    return tuple([to[qubit] for qubit in qubits])


@dataclass(frozen=True)
class Part:
    """Where an operation lies in the tree of boxes. No pass merges gates of unequal parts.

    Attributes:
        step: The number of the user's step. It is 0 for the state, or if it is not known.
        piece: A number that tells apart the loaders, coins and adders, which can be verified one
            by one.
        wire: If the piece leaves this gate's qubit in Fourier space, the qubit's place in its
            register there. Otherwise -1.
        section: The stretch of a Fourier adder or a sampler that it lies in. Comparisons ignore it.
    """

    step: int = 0
    piece: int = 0
    wire: int = -1
    section: Section = field(default="", compare=False)


@dataclass(frozen=True, eq=False, kw_only=True)
class _Labelled:
    """The labels that every operation carries."""

    role: Role = "adder"
    part: Part = field(default=Part(), compare=False, repr=False)


@dataclass(frozen=True)
class Gate(_Labelled):
    """A gate from the table `GATES`, with the name and the meaning that it has in OpenQASM 3.

    Args:
        name: A key of `GATES`, such as "h", "ry", "cx" or "cp".
        qubits: The qubits that it acts on, controls first.
        angles: Its parameters, in radians.
        condition: If given, it acts only if this classical bit is 1. Only "p" and "x" take one.
        role: What it is counted under: "state", "noise", "adder", "move" or "update".

    Examples:
        >>> gate = qdc.ir.Gate("cp", (0, 1), (np.pi / 2,))
        >>> gate.cx, gate.kind.diagonal, gate.on({0: 5, 1: 3}).qubits
        (2, True, (5, 3))
    """

    name: str
    qubits: Qubits
    angles: tuple[float, ...] = ()
    _: KW_ONLY
    condition: int | None = None

    @property
    def kind(self) -> GateKind:
        """Its row of `GATES`, which holds its matrix, its cost and its commutation rule."""
        return GATES[self.name]

    @property
    def cx(self) -> int:
        """The number of CX gates that it takes."""
        return GATES[self.name].cx

    @property
    def is_idle(self) -> bool:
        """Whether it does nothing, but for rounding."""
        angles = self.angles
        if self.name == "u3":  # Where it does not rotate, only the sum of its two phases counts.
            angles = (angles[0], math.remainder(angles[1] + angles[2], math.tau))
        return bool(angles) and all(abs(angle) <= IDLE_ANGLE for angle in angles)

    def expanded(self) -> list["Gate"]:
        """The same unitary in one-qubit gates and CX."""
        if self.kind.definition is None:
            return [self]
        return [
            altered(self, name=name, qubits=moved(slots, self.qubits), angles=angles)
            for name, slots, angles in self.kind.definition(*self.angles)
        ]

    def on(self, to: Placement) -> Self:
        """Move the operation to other qubits.

        Args:
            to: A mapping or a sequence, in which `to[q]` is the new place of qubit q.

        Returns:
            A copy on those qubits.
        """
        return altered(self, qubits=moved(self.qubits, to))


@dataclass(frozen=True, eq=False)
class Multiplexor(_Labelled):
    """A uniformly controlled Y rotation, as a chain of RY and CX gates on one target.

    The chain is `ry(angles[0])`, `cx(controls[0], target)`, `ry(angles[1])`, and so on. It stays
    two arrays until export, so that loading a million cells takes a few dozen operations.

    Args:
        target: The qubit that is rotated.
        controls: An integer array with the control of each CX, in order. A qubit may recur.
        angles: An array of the rotations in radians, one longer than `controls`. An angle that is
            0 but for rounding gives no gate.
        role: What it is counted under, as for `Gate`.

    Examples:
        >>> chain = qdc.ir.Multiplexor(2, np.array([0, 1, 0]), np.array([0.1, 0.2, 0.0, 0.4]))
        >>> chain.qubits, chain.cx, chain.on([3, 4, 5]).target
        ((0, 1, 2), 3, 5)
        >>> [gate.name for gate in chain.gates()]
        ['ry', 'cx', 'ry', 'cx', 'cx', 'ry']
    """

    target: int
    controls: Array
    angles: Array
    _: KW_ONLY
    role: Role = "state"

    @cached_property
    def qubits(self) -> Qubits:
        """The distinct controls in ascending order, and then the target."""
        return (*np.bincount(self.controls).nonzero()[0].tolist(), self.target)

    @property
    def cx(self) -> int:
        """The number of CX gates in the chain."""
        return len(self.controls)

    def masks(self) -> Array:
        """For each angle, the controls whose parity has been added to the target by then.

        Each is a bit mask, in which bit j stands for `qubits[j]`.
        """
        flips = 1 << np.searchsorted(self.qubits[:-1], self.controls)
        return np.concatenate([[0], np.bitwise_xor.accumulate(flips)])

    def gates(self) -> Iterator[Gate]:
        """Write the chain out.

        Returns:
            An iterator over its `ry` and `cx` gates, less the rotations that do nothing.
        """
        controls = [*self.controls.tolist(), None]  # No CX follows the last rotation.
        for control, angle in zip(controls, self.angles.tolist(), strict=True):
            if abs(angle) > IDLE_ANGLE:
                yield Gate("ry", (self.target,), (angle,), role=self.role, part=self.part)
            if control is not None:
                yield Gate("cx", (control, self.target), role=self.role, part=self.part)

    def on(self, to: Placement) -> Self:
        """Move the operation to other qubits.

        Args:
            to: A mapping or a sequence, in which `to[q]` is the new place of qubit q.

        Returns:
            A copy on those qubits.
        """
        table = np.zeros(max(self.qubits) + 1, int)
        table[list(self.qubits)] = moved(self.qubits, to)
        return replace(self, target=to[self.target], controls=table[self.controls])


@dataclass(frozen=True)
class _OnOneQubit(_Labelled):
    """What `Measure` and `Reset` share."""

    qubit: int
    cx = 0

    @property
    def qubits(self) -> Qubits:
        """Its one qubit, as a tuple."""
        return (self.qubit,)

    def on(self, to: Placement) -> Self:
        """Move the operation to other qubits.

        Args:
            to: A mapping or a sequence, in which `to[q]` is the new place of qubit q.

        Returns:
            A copy on those qubits.
        """
        return replace(self, qubit=to[self.qubit])


@dataclass(frozen=True)
class Measure(_OnOneQubit):
    """Measure a qubit into a classical bit. The qubit keeps that value, and may be used again.

    Args:
        qubit: The qubit, which is measured in the computational basis.
        bit: The classical bit that takes the outcome. A circuit writes each bit only once.
        role: What it is counted under, as for `Gate`.

    Examples:
        >>> measure = qdc.ir.Measure(2, bit=0).on({2: 7})
        >>> measure.qubits, measure.bit, measure.cx
        ((7,), 0, 0)
    """

    bit: int


@dataclass(frozen=True)
class Reset(_OnOneQubit):
    """Discard a qubit's state, and start it again at 0.

    Args:
        qubit: The qubit, which is fresh afterwards.
        role: What it is counted under, as for `Gate`.

    Examples:
        >>> qdc.ir.Circuit(1, (qdc.ir.Gate("h", (0,)), qdc.ir.Reset(0))).dynamic
        True
    """


@dataclass(frozen=True)
class Coin(_Labelled):
    """Rotate a fresh qubit so that it reads 1 with a chance that depends on the controls.

    Args:
        target: The fresh qubit.
        controls: The register whose value selects the chance, lowest bit first.
        chances: A function without arguments that gives an array with the chance for each value
            of the controls. That may be large, so it is called only to build gates or to simulate.
        role: What it is counted under, as for `Gate`.

    Examples:
        >>> coin = qdc.ir.Coin(2, (0, 1), lambda: np.array([0.0, 0.25, 0.5, 1.0]))
        >>> coin.qubits, coin.cx, coin.on([4, 5, 6]).target
        ((0, 1, 2), 3, 6)
    """

    target: int
    controls: Qubits
    chances: Callable[[], Array] = field(compare=False)

    @property
    def qubits(self) -> Qubits:
        """The controls, and then the target."""
        return (*self.controls, self.target)

    @property
    def cx(self) -> int:
        """The CX gates of its textbook form: 2^k - 1 for k controls."""
        return (1 << len(self.controls)) - 1

    def on(self, to: Placement) -> Self:
        """Move the operation to other qubits.

        Args:
            to: A mapping or a sequence, in which `to[q]` is the new place of qubit q.

        Returns:
            A copy on those qubits.
        """
        return replace(self, target=to[self.target], controls=moved(self.controls, to))


@dataclass(frozen=True)
class Prepare(_Labelled):
    """State preparation: load the square roots of a density's masses as amplitudes.

    Args:
        density: The masses. Measuring the registers would give each cell with its mass.
        registers: For each axis, fresh qubits for the cell's index, lowest bit first. They must be
            enough to count that axis's cells.
        role: What it is counted under, as for `Gate`.

    Examples:
        >>> load = qdc.ir.Prepare(qdc.ir.Density.of(np.full((4, 2), 1 / 8)), ((0, 1), (2,)))
        >>> load.qubits, load.cx, load.on([3, 4, 5]).registers
        ((0, 1, 2), 4, ((3, 4), (5,)))
    """

    density: Density
    registers: tuple[Qubits, ...]
    _: KW_ONLY
    role: Role = "state"

    @property
    def qubits(self) -> Qubits:
        """The qubits of all its registers, axis by axis."""
        return sum(self.registers, ())

    @property
    def cx(self) -> int:
        """The CX gates of its textbook form: 2^n - n - 1 for each factor on n qubits."""
        widths = (sum(len(self.registers[axis]) for axis in f.axes) for f in self.density.factors)
        return sum((1 << width) - width - 1 for width in widths)

    def on(self, to: Placement) -> Self:
        """Move the operation to other qubits.

        Args:
            to: A mapping or a sequence, in which `to[q]` is the new place of qubit q.

        Returns:
            A copy on those qubits.
        """
        return replace(self, registers=tuple(moved(register, to) for register in self.registers))


@dataclass(frozen=True)
class _FourierTransform(_Labelled):
    """What `QFT` and `IQFT` share."""

    qubits: Qubits

    @property
    def cx(self) -> int:
        """The CX gates of its textbook form: two for each pair of qubits."""
        return len(self.qubits) * (len(self.qubits) - 1)

    def on(self, to: Placement) -> Self:
        """Move the operation to other qubits.

        Args:
            to: A mapping or a sequence, in which `to[q]` is the new place of qubit q.

        Returns:
            A copy on those qubits.
        """
        return replace(self, qubits=moved(self.qubits, to))


class QFT(_FourierTransform):
    """The quantum Fourier transform, without the final swaps.

    A register that holds x is left with the phase 2 pi x / 2^(j+1) on its qubit j. It is then said
    to be in Fourier space, where `PhaseAdd` adds to it.

    Args:
        qubits: The register, lowest bit first.
        role: What it is counted under, as for `Gate`.

    Examples:
        >>> transform = qdc.ir.QFT((0, 1, 2))
        >>> transform.cx, transform.on([3, 4, 5]).qubits
        (6, (3, 4, 5))
    """


class IQFT(_FourierTransform):
    """The inverse of `QFT`, which takes a register out of Fourier space.

    Args:
        qubits: The register, in the order that `QFT` had it.
        role: What it is counted under, as for `Gate`.

    Examples:
        >>> qdc.ir.Circuit(3, (qdc.ir.QFT((0, 1, 2)), qdc.ir.IQFT((0, 1, 2)))).cx
        12
    """


@dataclass(frozen=True)
class _Sum(_Labelled):
    """What `Add` and `PhaseAdd` share."""

    source: Qubits
    weights: tuple[int, ...]
    target: Qubits
    constant: int = 0

    @property
    def qubits(self) -> Qubits:
        """The source's qubits, and then the target's."""
        return self.source + self.target

    @property
    def phases(self) -> int:
        """How many controlled phases the sum takes in Fourier space."""
        # A weight w turns target qubit j by w / 2^(j+1) of a circle. Whole turns need no gate.
        return sum(1 for w in self.weights for j in range(len(self.target)) if w % (2 << j))

    def on(self, to: Placement) -> Self:
        """Move the operation to other qubits.

        Args:
            to: A mapping or a sequence, in which `to[q]` is the new place of qubit q.

        Returns:
            A copy on those qubits.
        """
        return replace(self, source=moved(self.source, to), target=moved(self.target, to))


class Add(_Sum):
    """Add to a register: `target += constant + sum(weights[j] * source[j])`, modulo its size.

    Args:
        source: The qubits that are read, and keep their values.
        weights: For each of those, the whole number that it adds when it is 1.
        target: The register that is added to, lowest bit first. With n qubits it wraps at 2^n.
        constant: A whole number that is always added.
        role: What it is counted under, as for `Gate`.

    Examples:
        >>> add = qdc.ir.Add(source=(0, 1), weights=(1, 2), target=(2, 3))
        >>> add.qubits, add.cx, add.on([3, 2, 1, 0]).target
        ((0, 1, 2, 3), 10, (1, 0))
    """

    @property
    def cx(self) -> int:
        """The CX gates of Draper's adder: a QFT, the controlled phases and an inverse QFT."""
        return 2 * self.phases + 2 * QFT(self.target).cx


class PhaseAdd(_Sum):
    """`Add` on a target that is already in Fourier space: a block of controlled phases.

    Args:
        source: The qubits that are read, and keep their values.
        weights: For each of those, the whole number that it adds when it is 1.
        target: The register that is added to, in the order that `QFT` had it.
        constant: A whole number that is always added.
        role: What it is counted under, as for `Gate`.

    Examples:
        >>> from qdc.ir import IQFT, QFT, Add, Circuit, PhaseAdd
        >>> source, target = (0, 1), (2, 3)
        >>> draper = Circuit(4, (QFT(target), PhaseAdd(source, (1, 2), target), IQFT(target)))
        >>> draper.cx == Add(source, (1, 2), target).cx
        True
    """

    @property
    def cx(self) -> int:
        """The CX gates of its textbook form: two for each controlled phase."""
        return 2 * self.phases


Operation: TypeAlias = (
    Gate | Multiplexor | Measure | Reset | Prepare | Coin | QFT | IQFT | Add | PhaseAdd
)

Op = TypeVar("Op", bound=Operation)


def altered(op: Op, **fields: object) -> Op:
    """As `dataclasses.replace`, but several times as fast, since the passes copy every gate.

    It checks no name, and keeps what is cached. So of a multiplexor it may change only the labels.
    """
    copy = object.__new__(type(op))
    vars(copy).update(vars(op), **fields)
    return copy


def labelled(ops: Iterable[Op], role: Role, part: Part) -> list[Op]:
    """The operations with this role, and `part`'s step and piece. Wires and sections stay."""
    return [
        altered(op, role=role, part=_part(part.step, part.piece, op.part.wire, op.part.section))
        for op in ops
    ]


def in_section(ops: Iterable[Op], section: Section) -> list[Op]:
    """The operations, labelled as one section of a Fourier adder."""
    return [
        altered(op, part=_part(op.part.step, op.part.piece, op.part.wire, section)) for op in ops
    ]


_part = lru_cache(64)(Part)  # Neighbouring operations mostly have equal parts, and can share one.


def inverse(op: Operation) -> Operation:
    """The exact inverse of a gate or a multiplexor, global phase included."""
    if isinstance(op, Multiplexor):
        return replace(op, controls=op.controls[::-1], angles=-op.angles[::-1])
    assert isinstance(op, Gate)
    if op.name == "r":  # Its second angle only names the axis.
        return altered(op, angles=(-op.angles[0], op.angles[1]))
    # The inverse of u3(theta, phi, lam) is u3(-theta, -lam, -phi): its two phases change places.
    first, rest = op.angles[:1], op.angles[:0:-1]
    return altered(op, name=op.kind.inverse or op.name, angles=tuple(-a for a in first + rest))
