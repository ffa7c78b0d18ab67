"""Small dense least-squares solvers.

SciPy has both, but importing them takes longer than most compilations spend in them. And NumPy's
Cholesky factorisation works in double precision and has no triangular solve to go with it.
"""

import math

import numpy as np

from qdc.arrays import Array
from qdc.support.native import inlined, native

# A column whose part outside the span of others is below this share of it, is in that span.
_DEPENDENT = 1e-13
_BLOCK = 16  # entries that a vectorised loop takes at a time
_ROUNDS_PER_COLUMN = 20  # Lawson and Hanson's method needs about 3; this only stops a cycle.


@native
def cholesky(normal: Array, damping: float) -> Array:
    """The lower factor of a normal matrix, with `damping` times its mean diagonal added.

    A pivot that rounding has left below that addition is raised to it. The factor has some more
    columns, of zeros.
    """
    size, added = len(normal), 1e-12
    for row in range(size):
        added += normal[row, row] / size
    added *= damping
    # Spare rows and columns of zeros let every loop take whole blocks.
    lower = np.zeros((size + 3, size + _BLOCK), normal.dtype)
    for column in range(size):
        pivot_row, length, scale = lower[column], column + -column % _BLOCK, 0.0
        for first in range(column, size, 4):
            for row, known in enumerate(_four_products(lower, first, pivot_row, length), first):
                if row == column:
                    pivot = math.sqrt(max(normal[row, row] - known, 0) + added)
                    lower[row, column], scale = pivot, 1 / pivot
                elif row < size:
                    lower[row, column] = (normal[column, row] - known) * scale
    return lower[:size]


@inlined
def _four_products(rows: Array, first: int, other: Array, length: int) -> tuple[float, ...]:
    """The inner products of four rows with another, over their first entries."""
    a = b = c = d = other.dtype.type(0)
    w, x, y, z = rows[first], rows[first + 1], rows[first + 2], rows[first + 3]
    for place in range(length):
        a += w[place] * other[place]
        b += x[place] * other[place]
        c += y[place] * other[place]
        d += z[place] * other[place]
    return a, b, c, d


@native
def solved(lower: Array, sides: Array) -> Array:
    """For each row b of `sides`, the x for which `lower @ lower.T @ x` is b."""
    solutions = sides.copy()
    for number in range(len(solutions)):
        x = solutions[number]
        for row in range(len(lower)):
            x[row] = (x[row] - _product(lower[row], x, row)) / lower[row, row]
        for row in range(len(lower) - 1, -1, -1):
            x[row] /= lower[row, row]
            _subtract(x, x[row], lower[row], row)
    return solutions


@inlined
def _product(left: Array, right: Array, length: int) -> float:
    total = left.dtype.type(0)
    for place in range(length):
        total += left[place] * right[place]
    return total  # type: ignore[no-any-return]


@inlined
def _subtract(vector: Array, times: float, other: Array, length: int) -> None:
    for place in range(length):
        vector[place] -= times * other[place]


def non_negative_least_squares(matrix: Array, wanted: Array) -> tuple[Array, float]:
    """The x >= 0 for which `matrix @ x` is nearest to `wanted`, and the distance between them."""
    x = _active_set(np.ascontiguousarray(matrix.T, float), np.ascontiguousarray(wanted, float))
    return x, float(np.linalg.norm(matrix @ x - wanted))


@native
def _active_set(columns: Array, wanted: Array) -> Array:
    """Lawson and Hanson's method: free the variable of steepest descent, until none descends."""
    count, rows = columns.shape
    x, free = np.zeros(count), np.zeros(count, np.int64)
    basis, upper = np.zeros((count + 1, rows)), np.zeros((count + 1, count + 1))
    size = factored = 0  # how many are free, and how many of those the QR factors hold
    barred = np.zeros(count, np.bool_)  # the free ones, and those that rounding made look useful
    for _ in range(_ROUNDS_PER_COLUMN * count):
        for place in range(factored, size):
            _orthogonalise(columns[free[place]], basis, upper, place)
        _orthogonalise(wanted, basis, upper, size)  # The next row of the basis is the residual's.
        best, factored = _back_substituted(upper, size), size
        # Go towards the best of the free variables, as far as they all stay positive.
        stride, blocking = 1.0, -1
        for place in range(size):
            now = x[free[place]]
            if best[place] <= 0 and now <= stride * (now - best[place]):
                stride, blocking = now / (now - best[place]) if now else 0.0, place
        for place in range(size):
            x[free[place]] += stride * (best[place] - x[free[place]])
        if blocking >= 0:
            x[free[blocking]], barred[free[blocking]] = 0, stride == 0
            size, factored = size - 1, blocking
            for place in range(blocking, size):
                free[place] = free[place + 1]
            continue
        steepest, chosen = 0.0, -1
        for column in range(count):
            slope = _product(columns[column], basis[size], rows)
            if slope > steepest and not barred[column]:
                steepest, chosen = slope, column
        if chosen < 0:
            break
        free[size], barred[chosen], size = chosen, True, size + 1
    return x


@inlined
def _orthogonalise(vector: Array, basis: Array, upper: Array, place: int) -> None:
    """Extend a QR factorisation of `place` columns by one. Gram-Schmidt twice keeps its digits."""
    new, rows = basis[place], len(vector)
    for row in range(rows):
        new[row] = vector[row]
    for sweep in range(2):
        for earlier in range(place):
            share = _product(basis[earlier], new, rows)
            upper[earlier, place] = sweep * upper[earlier, place] + share
            _subtract(new, share, basis[earlier], rows)
    length = math.sqrt(_product(new, new, rows))
    if length <= _DEPENDENT * math.sqrt(_product(vector, vector, rows)):
        length = math.inf  # Then it adds nothing to the basis, and gets no weight.
    upper[place, place] = length
    for row in range(rows):
        new[row] /= length


@inlined
def _back_substituted(upper: Array, size: int) -> Array:
    """Solve the leading block of a triangular matrix for the column after that block."""
    x = np.zeros(size)
    for row in range(size - 1, -1, -1):
        x[row] = (upper[row, size] - _product(upper[row], x, size)) / upper[row, row]
    return x
