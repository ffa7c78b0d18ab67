"""A program's gates with a quantity marked on one qubit, and its Grover operator."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from qdc import exporters
from qdc.errors import InputError
from qdc.estimation import grover
from qdc.estimation.marks import Marks
from qdc.estimation.quantities import Inside, Mean, Quantity, Variance, axis_of, cells_of
from qdc.exporters.registry import blaming
from qdc.ir import Circuit
from qdc.model.problem import Problem
from qdc.passes import Context
from qdc.passes.gates.clifford_t import synthesise_rotations

_SYNTHESIS_SHARE = 0.05  # of the tolerance, for a Clifford+T program's marks


class Subject(NamedTuple):
    """What estimation needs of a program."""

    circuit: Circuit
    error_bound: float
    problem: Problem
    tolerance: float
    clifford_t: bool


@dataclass(frozen=True, eq=False, repr=False)
class Marked:
    """Gates that set `qubit` with a chance p. The quantity is `offset + scale * p`.

    Where shots can be rejected or cropped, p / (p + q) stands for p, with q from `complement`.
    """

    circuit: Circuit
    qubit: int
    offset: float
    scale: float
    complement: "Marked | None" = None
    _reach: float = 1.0  # how far apart two cells' values can be
    _error: float = 0.0  # of the marks themselves, over all the shots
    _crops: bool = False

    def to(self, target: str) -> Any:
        """An SDK's own object, or text. It measures nothing."""
        return self._exported(self.circuit, target, "The marked circuit")

    def grover(self, target: str) -> Any:
        """The same for the Grover operator. Only an SDK's object has its global phase."""
        return self._exported(self._operator, target, "The Grover operator")

    @cached_property
    def _operator(self) -> Circuit:
        return grover.operator(self.circuit, self.qubit)

    def _exported(self, circuit: Circuit, target: str, what: str) -> Any:
        exporter = exporters.exporter(target)
        with blaming(target):
            if exporters.can(target, "native"):
                return exporter.native(circuit)
            return "".join(exporter.text(circuit, [f"{what}. The marked qubit is {self.qubit}."]))

    def __repr__(self) -> str:
        return f"{self.circuit.width} qubits, {self.circuit.cx:,} CX, marking qubit {self.qubit}"


def mark(subject: Subject, quantity: Quantity, about: float | None = None) -> Marked:
    """A variance is marked as the mean square distance from `about`, by default cell 0."""
    if subject.circuit.dynamic:
        raise InputError(
            "a dynamic circuit cannot be inverted, as amplitude estimation needs;"
            " leave out --dynamic"
        )
    found = _marked(subject, quantity, about, negated=False)
    if found._crops or subject.circuit.contract.accept:
        return replace(found, complement=_marked(subject, quantity, about, negated=True))
    return found


def _marked(subject: Subject, quantity: Quantity, about: float | None, negated: bool) -> Marked:
    marks, problem = Marks(subject.circuit, subject.clifford_t), subject.problem
    grid, (starts, _) = problem.grid, problem.result_box
    box = [
        (start, start + n - 1) for start, n in zip(starts, problem.result_grid.cells, strict=True)
    ]
    offset, scale, reach, crops = 0.0, 1.0, 1.0, list[int]()
    if isinstance(quantity, Inside):
        ranges = zip(cells_of(quantity, grid), box, problem.statement.boundary, strict=True)
        ends = (
            np.clip(own, (held[0], -np.inf), (np.inf, held[1])) if rule == "same" else own
            for own, held, rule in ranges
        )
        coins = [coin for axis, own in enumerate(ends) for coin in marks.within(axis, *own)]
    else:  # a result's moments are those of the mass on its grid
        cropped = (axis for axis, rule in enumerate(problem.statement.boundary) if rule == "same")
        crops = [coin for axis in cropped for coin in marks.within(axis, *box[axis])]
        axis = axis_of(quantity, grid)
        coin, offset, scale, reach = _moment(
            marks, quantity, axis, box[axis], (grid.origin[axis], grid.spacing[axis]), about
        )
        coins = [coin]
    conditions = [*marks.flags, *crops]
    qubit = (
        marks.every(conditions, marks.every(coins))
        if negated
        else marks.every([*conditions, *coins])
    )
    ops, error = marks.ops, 0.0
    if subject.clifford_t:
        own = Circuit(1 + max(qubit, subject.circuit.width), tuple(ops))
        budget = _SYNTHESIS_SHARE * subject.tolerance * subject.circuit.contract.acceptance
        rewrite = synthesise_rotations(own, Context(budget))
        ops, error = list(rewrite.circuit.ops), rewrite.error
    return Marked(marks.gates(ops), qubit, offset, scale, None, reach, error, bool(crops))


def _moment(
    marks: Marks,
    quantity: Mean | Variance,
    axis: int,
    box: tuple[int, int],
    units: tuple[float, float],
    about: float | None,
) -> tuple[int, float, float, float]:
    """The coin, and the offset, scale and reach that go with it."""
    (origin, spacing), (first, last) = units, marks.span(axis)
    if isinstance(quantity, Mean) and marks.is_chained(axis):
        reach = max(last, box[1]) - min(first, box[0])
        return (
            marks.ramp(axis),
            origin + spacing * first,
            spacing * (last - first + 1),
            spacing * reach,
        )
    low, high = np.clip([first, last], *box).tolist()
    if isinstance(quantity, Mean):
        coin = marks.table(axis, lambda cells: (cells.clip(low, high) - low) / max(high - low, 1))
        return coin, origin + spacing * low, spacing * (high - low), spacing * (box[1] - box[0])
    centre = 0.0 if about is None else (about - origin) / spacing
    most, farthest = (max((end - centre) ** 2 for end in ends) for ends in ((low, high), box))
    coin = marks.table(
        axis, lambda cells: ((cells.clip(low, high) - centre) ** 2 / (most or 1)).clip(0, 1)
    )
    return coin, 0.0, spacing**2 * most, spacing**2 * farthest
