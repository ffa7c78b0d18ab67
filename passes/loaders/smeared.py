"""Load a wide, smooth density as a coarse lattice plus a small Gaussian draw on each axis.

Adding independent numbers convolves their densities. So a point drawn from a lattice, plus a draw
from a narrow Gaussian kernel, follows a mixture of Gaussians centred on the lattice. The lattice's
masses are found by non-negative deconvolution, so that the mixture is close to the density.

The lattice has far fewer points than the density has cells, and each kernel is on one axis, so
both are cheap to prepare. No gate here adds them: a register lists the qubits of both with their
weights, and the adder that follows sums them all. Unlike `coarse.py`, this needs no blur from
another density.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property, lru_cache
from itertools import accumulate, pairwise

import numpy as np

from qdc.arrays import Array, bits_for, outer, total_variation
from qdc.ir import Operation
from qdc.ir.patch import Patch
from qdc.ir.register import Register
from qdc.passes.loaders import sparse
from qdc.passes.loaders.admm import non_negative_fit
from qdc.passes.loaders.base import SKETCHERS, Goal, Hints, Loader, Sketch, on_lattice

# The technique is tried from this many cells, this budget, and up to this many lattice qubits.
_FEWEST_CELLS, _LEAST_BUDGET, _MOST_QUBITS = 2**14, 1e-5, 14
# Below this stride, in cells, the draw costs more than the levels of the tree that it saves.
_LEAST_STRIDE = 8
# The longest strides to try in turn, in standard deviations of the narrowest feature. Tuned.
_STRIDES = (0.9, 0.45, 0.22)
# The kernel's standard deviation and its length, in strides. It then leaves a ripple of 1e-4 when
# it smears a flat lattice.
_SD, _SPAN = 0.72, 8
# The shares of the budget for the mixture's misfit, and for the loaders of all the draws. Tuned.
_LATTICE_SHARE, _DRAW_SHARE = 0.85, 0.1
# The iterations of ADMM, and its penalty as a share of the largest eigenvalue. Both are tuned.
_ROUNDS, _PENALTY = 300, 0.02


@dataclass(frozen=True, eq=False, kw_only=True)
class Smeared(Sketch):
    """A lattice for a builder to load, beside draws whose gates have been found already."""

    draws: tuple[Loader, ...]  # One for each axis.
    floor: float  # The error that is left if the lattice and the draws are loaded perfectly.

    @property
    def outputs(self) -> tuple[Register, ...]:
        """On each axis, the register whose number is the draw plus the lattice's point."""
        draws = (draw.registers[0].on(qubits) for draw, qubits in self._placed_draws)
        return tuple(
            Register(draw.offset + r.offset, draw.weights + r.weights, draw.qubits + r.qubits)
            for r, draw in zip(self.registers, draws, strict=True)
        )

    def hidden(self, blur: Sequence[float]) -> Array:
        """The size of detail, in strides, that the blur and the draws together hide."""
        return np.asarray(np.hypot(super().hidden(blur), _SD))

    def patch(self, amplitudes: Array) -> Patch:
        """The density of the draws plus a lattice with these amplitudes."""
        lattice = np.abs(amplitudes.reshape(self.target.shape)) ** 2
        starts = tuple(register.offset for register in self.outputs)
        return Patch(self.axes, starts, _along_axes(self._loaded_bases, lattice))

    def error(self, amplitudes: Array, goal: Goal) -> float:
        """An estimate from two samples to a stride, since a score on the whole grid is slow."""
        change = np.abs(amplitudes.reshape(self.target.shape)) ** 2 - self.target**2
        smeared = _along_axes(self._sampled_bases, change)
        return float(np.hypot(self.floor, np.abs(smeared).sum() / 2) + _DRAW_SHARE * goal.budget)

    def finish(self) -> list[Operation]:
        """The gates of the draws."""
        return [op.on(qubits) for draw, qubits in self._placed_draws for op in draw.ops]

    @property
    def _placed_draws(self) -> Iterator[tuple[Loader, range]]:
        """Each draw with its qubits, which come after the lattice's."""
        edges = accumulate((draw.width for draw in self.draws), initial=self.width)
        return zip(self.draws, (range(*ends) for ends in pairwise(edges)), strict=True)

    @cached_property
    def _loaded_bases(self) -> list[Array]:
        """Each axis's basis, with the kernel that its draw really loads."""
        kernels = [draw.loaded.masses for draw in self.draws if draw.loaded]
        assert len(kernels) == len(self.draws)
        return list(map(_basis, kernels, self.strides, self.target.shape))

    @cached_property
    def _sampled_bases(self) -> list[Array]:
        """Each axis's basis, with the ideal kernel at two samples to a stride."""
        return [_basis(_kernel(2), 2, points) for points in self.target.shape]


def sketch(density: Patch, hints: Hints) -> Iterator[Sketch]:
    """The coarsest lattice whose mixture is within its share of the budget, if there is one."""
    masses, axes = density.masses, density.axes
    if masses.ndim < 2 or masses.size < _FEWEST_CELLS or not hints.budget >= _LEAST_BUDGET:
        return
    # The narrowest feature's width on each axis comes from the Fisher information, which for a
    # Gaussian gives the conditional standard deviation.
    slopes = (np.linalg.norm(np.diff(np.sqrt(masses), axis=i)) for i in range(masses.ndim))
    widths = np.minimum([1 / (2 * slope + 1e-9) for slope in slopes], np.divide(masses.shape, 4))
    for share in _STRIDES:
        strides = [1 << max(0, math.floor(math.log2(share * width))) for width in widths]
        points = [1 << bits_for(count) for count in np.ceil(np.divide(masses.shape, strides))]
        if min(strides) < _LEAST_STRIDE or math.prod(points) > 2**_MOST_QUBITS:
            return
        bases = list(map(_basis, map(_kernel, strides), strides, points))
        margins = [_SPAN * stride // 2 for stride in strides]  # The kernels' overhang, in cells.
        lattice = _deconvolved(masses, bases, margins)
        start = tuple(np.subtract(density.start, margins).tolist())
        floor = Patch(axes, start, _along_axes(bases, lattice)).distance(density)
        if floor <= _LATTICE_SHARE * hints.budget:
            plain = on_lattice("smeared lattice", Patch(axes, density.start, lattice), strides)
            allowance = _DRAW_SHARE * hints.budget / masses.ndim
            blurs = (round(blur, 1) for blur in hints.blur)  # Similar axes share a cached draw.
            draws = tuple(_draw(s, allowance, blur) for s, blur in zip(strides, blurs, strict=True))
            yield Smeared(plain.name, axes, plain.registers, plain.target, draws=draws, floor=floor)
            return


def _kernel(stride: int) -> Array:
    """The masses of the ideal draw, for a lattice with this stride."""
    cells = np.arange(_SPAN * stride) - (_SPAN * stride - 1) / 2
    kernel = np.exp(-0.5 * (cells / (_SD * stride)) ** 2)
    return np.asarray(kernel / kernel.sum())


@lru_cache(64)
def _draw(stride: int, allowance: float, blur: float) -> Loader:
    """The cheapest loader of the kernel that is within `allowance` after a blur, in cells."""
    from scipy.ndimage import gaussian_filter1d

    kernel = Patch((0,), (-_SPAN * stride // 2,), _kernel(stride))

    def score(loaded: Patch) -> float:
        difference = gaussian_filter1d(loaded.minus(kernel).masses, blur + 0.1)
        return total_variation(difference, np.zeros(1))

    found = sparse.build(on_lattice("draw", kernel, [1]), Goal(allowance, score, blur=(blur,)))
    return min(found, key=lambda loader: sum(op.cx for op in loader.ops))


def _basis(kernel: Array, stride: int, points: int) -> Array:
    """The matrix from a lattice's masses to cells: column k is the kernel, moved by k strides."""
    basis = np.zeros(((points - 1) * stride + len(kernel), points))
    for point in range(points):
        basis[point * stride :][: len(kernel), point] = kernel
    return basis


def _along_axes(matrices: Sequence[Array], values: Array) -> Array:
    """Multiply each axis of an array by its matrix."""
    for matrix in matrices:
        values = np.tensordot(values, matrix, (0, 1))
    return values


def _deconvolved(masses: Array, bases: list[Array], margins: list[int]) -> Array:
    """The non-negative lattice whose mixture is nearest to `masses` in the 2-norm.

    Each basis starts its margin of cells before the masses do. The normal matrix is a Kronecker
    product over the axes, so each axis's eigenvectors make it diagonal.
    """
    axes = range(masses.ndim)
    wanted = _along_axes([bases[i][margins[i] :][: masses.shape[i]].T for i in axes], masses)
    values, vectors = zip(*(np.linalg.eigh(basis.T @ basis) for basis in bases), strict=True)
    eigenvalues = outer((((i,), values[i]) for i in axes), axes)
    penalty = _PENALTY * eigenvalues.max()

    def proximal(near: Array) -> Array:
        coordinates = _along_axes([matrix.T for matrix in vectors], wanted + penalty * near)
        return _along_axes(vectors, coordinates / (eigenvalues + penalty))

    return non_negative_fit(proximal, np.zeros(wanted.shape), _ROUNDS)


SKETCHERS.append(sketch)
