"""A program's gates with a quantity marked on one qubit, and their Grover operator.

Amplitude estimation finds the chance that one qubit reads 1. So a quantity is scaled to lie
between 0 and 1 in every cell, and a "coin" qubit is rotated to read 1 with that chance. The marked
qubit is the AND of the coins and of the conditions under which a shot counts at all.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from qdc import exporters
from qdc.errors import InputError
from qdc.estimation import grover
from qdc.estimation.marks import Marks
from qdc.estimation.quantities import Inside, Mean, Quantity, Variance, cells_of
from qdc.ir import Circuit
from qdc.model.grid import Grid, axis_number
from qdc.model.problem import Problem
from qdc.passes import Context
from qdc.passes.gates.clifford_t import synthesise_rotations

# The share of a Clifford+T program's tolerance that the synthesis of its marks may add to it.
_SYNTHESIS_SHARE = 0.05

_Box = list[tuple[int, int]]  # The first and the last cell of the result along each axis.


class Subject(NamedTuple):
    """What estimation needs of a program."""

    circuit: Circuit
    error_bound: float
    problem: Problem
    tolerance: float
    clifford_t: bool


@dataclass(frozen=True, eq=False, repr=False)
class Marked:
    """Gates that turn a quantity into the chance p that a qubit reads 1, from `Program.marked`.

    Hand them and their Grover operator to any amplitude estimator. The quantity is then
    `offset + scale * p`.

    Attributes:
        circuit: The program's gates without their measurements, and then the marking gates.
        qubit: The number of the marked qubit.
        offset: The quantity's value if p is 0.
        scale: How much the quantity grows as p goes from 0 to 1.
        complement: None if every shot counts. If an update can reject a shot, or the boundary can
            crop it, this marks the shots that count but are not marked here. Estimate its chance q
            too, and use p / (p + q) in place of p.

    Examples:
        >>> marked = qdc.compile([1, 2, 1], [1], level=0).marked(qdc.Inside([(1, 1)]))
        >>> marked.offset, marked.scale, marked.complement
        (0.0, 1.0, None)
    """

    circuit: Circuit
    qubit: int
    offset: float
    scale: float
    complement: "Marked | None" = None

    def to(self, target: str) -> Any:
        """Export the marked circuit, which measures nothing.

        Args:
            target: A name that `qdc targets` lists, such as "qiskit" or "qasm3".

        Returns:
            The SDK's own circuit, or text if the target is a language.

        Raises:
            InputError: There is no such target.
            MissingExtraError: The target's SDK is not installed.

        Examples:
            >>> marked = qdc.compile([1, 2, 1], [1], level=0).marked(qdc.Mean())
            >>> f"The marked qubit is {marked.qubit}." in marked.to("qasm3")
            True
        """
        return self._exported(self.circuit, target, "The marked circuit")

    def grover(self, target: str) -> Any:
        """Export the Grover operator, on the same qubits as the marked circuit.

        If p is sin(a)^2, then after the marked circuit and k of these the qubit reads 1 with the
        chance sin((2k + 1) a)^2.

        Args:
            target: A name that `qdc targets` lists, such as "qiskit" or "qasm3".

        Returns:
            The SDK's own circuit, or text if the target is a language. Only an SDK's circuit has
            the operator's global phase, which matters if you control it.

        Raises:
            InputError: There is no such target.
            MissingExtraError: The target's SDK is not installed.

        Examples:
            >>> marked = qdc.compile([1, 2, 1], [1], level=0).marked(qdc.Mean())
            >>> "The Grover operator." in marked.grover("qasm3")
            True
        """
        return self._exported(self._operator, target, "The Grover operator")

    @cached_property
    def _operator(self) -> Circuit:
        return grover.operator(self.circuit, self.qubit)

    def _exported(self, circuit: Circuit, target: str, what: str) -> object:
        header = [f"{what}. The marked qubit is {self.qubit}."]
        return exporters.exporter(target).export(circuit, header)

    def __repr__(self) -> str:
        return f"{self.circuit.width} qubits, {self.circuit.cx:,} CX, marking qubit {self.qubit}"


class Marking(NamedTuple):
    """A marked circuit, with what the estimator needs to bound its bias."""

    marked: Marked
    value_range: float  # The most by which the quantity differs between two cells.
    error: float  # What the marking gates add in total variation, over all shots.
    crops: bool  # Whether shots that land off the grid are left out.


def mark(subject: Subject, quantity: Quantity, about: float | None = None) -> Marking:
    """Mark a quantity. For a variance that is the mean square distance from `about`, or cell 0."""
    if subject.circuit.dynamic:
        raise InputError(
            "a dynamic circuit cannot be inverted, as amplitude estimation needs;"
            " leave out --dynamic"
        )
    marking = _marking(subject, quantity, about, negated=False)
    if not (marking.crops or subject.circuit.contract.accept):
        return marking
    complement = _marking(subject, quantity, about, negated=True)
    marked = replace(marking.marked, complement=complement.marked)
    return marking._replace(marked=marked, error=marking.error + complement.error)


def _marking(subject: Subject, quantity: Quantity, about: float | None, negated: bool) -> Marking:
    """Mark the shots that count and whose coins are all 1, or if `negated`, are not all 1."""
    marks, problem = Marks(subject.circuit, subject.clifford_t), subject.problem
    grid, (starts, _) = problem.grid, problem.result_box
    box = [(at, at + n - 1) for at, n in zip(starts, problem.result_grid.cells, strict=True)]
    cropped = [axis for axis, rule in enumerate(problem.statement.boundary) if rule == "same"]
    if isinstance(quantity, Inside):
        coins, on_grid = list[int](), list[int]()
        offset, scale, value_range = 0.0, 1.0, 1.0
        for axis, (low, high) in enumerate(cells_of(quantity, grid)):
            if axis in cropped:
                low, high = max(low, box[axis][0]), min(high, box[axis][1])
            coins += marks.within(axis, low, high)
    else:  # A result's moments are those of the mass on its grid.
        on_grid = [coin for axis in cropped for coin in marks.within(axis, *box[axis])]
        coin, offset, scale, value_range = _moment(marks, quantity, grid, box, about)
        coins = [coin]
    conditions = [*marks.flags, *on_grid]
    if negated:
        qubit = marks.every(conditions, but_not=marks.every(coins))
    else:
        qubit = marks.every([*conditions, *coins])
    ops, error = tuple(marks.ops), 0.0
    if subject.clifford_t:
        rotations = Circuit(1 + max(qubit, subject.circuit.width), ops)
        budget = _SYNTHESIS_SHARE * subject.tolerance * subject.circuit.contract.acceptance
        rewrite = synthesise_rotations(rotations, Context(budget))
        ops, error = rewrite.circuit.ops, rewrite.error
    marked = Marked(marks.after_program(ops), qubit, offset, scale)
    return Marking(marked, value_range, error, bool(on_grid))


def _moment(
    marks: Marks, moment: Mean | Variance, grid: Grid, box: _Box, about: float | None
) -> tuple[int, float, float, float]:
    """Add a moment's coin. Give its qubit, its offset and scale, and the range of the values."""
    axis = axis_number(grid, moment.axis)
    origin, spacing = grid.origin[axis], grid.spacing[axis]
    (first, last), (start, end) = marks.span(axis), box[axis]
    if isinstance(moment, Mean) and marks.is_chained(axis):
        offset, scale = origin + spacing * first, spacing * (last - first + 1)
        return marks.ramp(axis), offset, scale, spacing * (max(last, end) - min(first, start))
    # A table clips each cell to the result's box. That keeps the scale small, which saves calls.
    low, high = np.clip([first, last], start, end).tolist()
    if isinstance(moment, Mean):
        coin = marks.table(axis, lambda cells: (cells.clip(low, high) - low) / max(high - low, 1))
        return coin, origin + spacing * low, spacing * (high - low), spacing * (end - start)
    centre = 0.0 if about is None else (about - origin) / spacing
    most = max((low - centre) ** 2, (high - centre) ** 2)
    coin = marks.table(axis, lambda x: ((x.clip(low, high) - centre) ** 2 / (most or 1)).clip(0, 1))
    farthest = max((start - centre) ** 2, (end - centre) ** 2)
    return coin, 0.0, spacing**2 * most, spacing**2 * farthest
