"""A wide, smooth density as a coarse lattice plus a small Gaussian draw, which the adder adds."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import lru_cache
from itertools import accumulate

import numpy as np

from qdc.arrays import Array, bits_for, outer, total_variation
from qdc.ir import Operation
from qdc.ir.patch import Patch
from qdc.ir.register import Register
from qdc.passes.loaders import sparse
from qdc.passes.loaders.base import SKETCHERS, Goal, Hints, Loader, Sketch, on_lattice

_FEWEST_CELLS, _MOST_QUBITS = 2**14, 14  # of the density, and of its lattice
_LEAST_STRIDE = 8  # below that, the draw costs more than the levels that it saves
_STRIDES = (0.9, 0.45, 0.22)  # of the narrowest feature's standard deviation, at most
_SD, _SPAN = 0.72, 8  # of the draw, in strides: it then leaves a ripple of 1e-4 on a flat lattice
_LATTICE_SHARE, _DRAW_SHARE = 0.85, 0.1  # of the budget
_ROUNDS = 300  # of ADMM


@dataclass(frozen=True, eq=False, kw_only=True)
class Smeared(Sketch):
    draws: tuple[Loader, ...]  # for each axis
    floor: float  # the error of the target itself

    @property
    def outputs(self) -> tuple[Register, ...]:
        draws = (own.registers[0].on(place) for own, place in self._placed)
        return tuple(
            Register(
                ours.offset + draw.offset, draw.weights + ours.weights, draw.qubits + ours.qubits
            )
            for ours, draw in zip(self.registers, draws, strict=True)
        )

    def hidden(self, blur: Sequence[float]) -> Array:
        return np.asarray(np.hypot(super().hidden(blur), _SD))

    def patch(self, amplitudes: Array) -> Patch:
        lattice = np.abs(amplitudes.reshape(self.target.shape)) ** 2
        kernels = (_masses_of(own) for own in self.draws)
        bases = list(map(_basis, kernels, self.strides, lattice.shape))
        return Patch(self.axes, tuple(own.offset for own in self.outputs), _along(bases, lattice))

    def error(self, amplitudes: Array, goal: Goal) -> float:
        """From two points to a stride, since a score on the whole grid is slow."""
        change = np.abs(amplitudes.reshape(self.target.shape)) ** 2 - self.target**2
        smeared = _along([_basis(_bell(2), 2, points) for points in change.shape], change)
        return float(np.hypot(self.floor, np.abs(smeared).sum() / 2) + _DRAW_SHARE * goal.budget)

    def finish(self) -> list[Operation]:
        return [op.on(place) for own, place in self._placed for op in own.ops]

    @property
    def _placed(self) -> list[tuple[Loader, range]]:
        firsts = accumulate((own.width for own in self.draws), initial=self.width)
        return [(own, range(q, q + own.width)) for own, q in zip(self.draws, firsts, strict=False)]


def sketch(own: Patch, hints: Hints) -> Iterator[Sketch]:
    masses = own.masses
    if masses.ndim < 2 or masses.size < _FEWEST_CELLS or not hints.budget >= 1e-5:
        return
    # By its Fisher information, which for a Gaussian gives the conditional standard deviation.
    slopes = (np.linalg.norm(np.diff(np.sqrt(masses), axis=i)) for i in range(masses.ndim))
    widths = np.minimum([1 / (2 * slope + 1e-9) for slope in slopes], np.divide(masses.shape, 4))
    for share in _STRIDES:
        strides = [1 << max(0, math.floor(math.log2(share * width))) for width in widths]
        points = [
            1 << bits_for(-(-cells // s)) for cells, s in zip(masses.shape, strides, strict=True)
        ]
        if min(strides) < _LEAST_STRIDE or math.prod(points) > 2**_MOST_QUBITS:
            return
        lattice = _deconvolved(masses, strides, points)
        smeared = _along(
            [_basis(_bell(s), s, n) for s, n in zip(strides, points, strict=True)], lattice
        )
        start = np.subtract(own.start, np.multiply(strides, _SPAN // 2)).tolist()
        if (
            floor := Patch(own.axes, tuple(start), smeared).distance(own)
        ) <= _LATTICE_SHARE * hints.budget:
            plain = on_lattice("smeared lattice", Patch(own.axes, own.start, lattice), strides)
            allowance = _DRAW_SHARE * hints.budget / masses.ndim
            draws = tuple(
                _draw(s, allowance, round(b, 1)) for s, b in zip(strides, hints.blur, strict=True)
            )
            yield Smeared(
                plain.name, own.axes, plain.registers, plain.target, draws=draws, floor=floor
            )
            return


def _bell(stride: int) -> Array:
    cells = np.arange(_SPAN * stride) - (_SPAN * stride - 1) / 2
    bell = np.exp(-0.5 * (cells / (_SD * stride)) ** 2)
    return np.asarray(bell / bell.sum())


@lru_cache(64)
def _draw(stride: int, allowance: float, blur: float) -> Loader:
    from scipy.ndimage import gaussian_filter1d

    bell = Patch((0,), (-_SPAN * stride // 2,), _bell(stride))

    def score(loaded: Patch) -> float:
        return total_variation(
            gaussian_filter1d(loaded.minus(bell).masses, blur + 0.1), np.zeros(1)
        )

    found = sparse.build(on_lattice("draw", bell, [1]), Goal(allowance, score, blur=(blur,)))
    return min(found, key=lambda loader: sum(op.cx for op in loader.ops))


def _masses_of(draw: Loader) -> Array:
    assert draw.loaded
    return draw.loaded.masses


def _basis(kernel: Array, stride: int, points: int) -> Array:
    """A column for each point of the lattice, with the kernel moved there."""
    basis = np.zeros(((points - 1) * stride + len(kernel), points))
    for point in range(points):
        basis[point * stride :][: len(kernel), point] = kernel
    return basis


def _along(matrices: Sequence[Array], values: Array) -> Array:
    for matrix in matrices:
        values = np.tensordot(values, matrix, (0, 1))
    return values


def _deconvolved(masses: Array, strides: list[int], points: list[int]) -> Array:
    """The lattice, from 0 up, that is nearest in the 2-norm once it is smeared."""
    bases = [_basis(_bell(s), s, n) for s, n in zip(strides, points, strict=True)]
    inside = [
        b[_SPAN * s // 2 :][:cells].T
        for b, s, cells in zip(bases, strides, masses.shape, strict=True)
    ]
    spectra, modes = zip(*(np.linalg.eigh(basis.T @ basis) for basis in bases), strict=True)
    gains = outer((((i,), own) for i, own in enumerate(spectra)), range(masses.ndim))
    wanted, pull = _along(inside, masses), 0.02 * gains.max()
    feasible = debt = np.zeros(points)
    for _ in range(_ROUNDS):
        pulled = _along([own.T for own in modes], wanted + pull * (feasible - debt))
        free = _along(modes, pulled / (gains + pull))
        feasible = np.maximum(free + debt, 0)
        debt = debt + free - feasible
    return feasible


SKETCHERS.append(sketch)
