"""Any Boolean function as an XOR of products of its bits, and the gates for those products.

A product is named by a mask of its bits, and the mask 0 is the constant 1. Once a product is on a
qubit, every function can XOR it in by a CX, which takes no T gate. So 2^m - m - 1 ANDs serve any
number of functions of m bits. Nothing needs uncomputing, since only probabilities are measured.
"""

from collections.abc import Iterable
from functools import lru_cache

import numpy as np

from qdc.arrays import Array
from qdc.ir import Gate
from qdc.ir.operations import Part

T_PER_AND = 4
_AND = Part(section="logical_and")


def logical_and(first: int, second: int, fresh: int) -> list[Gate]:
    """Set a fresh qubit to the AND of two others, up to a phase, by 4 T gates and 3 CX.

    The same gates once more clear it again.
    """
    h, t, tdg = (Gate(name, (fresh,), part=_AND) for name in ("h", "t", "tdg"))
    by_first, by_second = (Gate("cx", (own, fresh), part=_AND) for own in (first, second))
    return [h, t, by_second, tdg, by_first, t, by_second, tdg, h]


def factors(masks: Iterable[int]) -> dict[int, int]:
    """The products that take an AND each, if these are wanted, and for each a factor.

    The factor lacks just one of the product's bits. It is one that is wanted anyway, if possible.
    """
    found: dict[int, int] = {}

    def add(mask: int) -> None:
        if mask.bit_count() > 1 and mask not in found:
            smaller = [mask ^ 1 << bit for bit in range(mask.bit_length()) if mask >> bit & 1]
            found[mask] = next((own for own in smaller if own in found), smaller[-1])
            add(found[mask])

    for mask in sorted(masks):
        add(mask)
    return found


def interpolation(cares: Array) -> tuple[Array, Array]:
    """Two matrices over GF(2), for functions whose values matter only where `cares` is true.

    A row of values times the first gives the coefficient of each product, and times the second the
    values that this XOR has everywhere. No more products occur than values matter.
    """
    return _interpolation(cares.astype(bool).tobytes())


@lru_cache(256)
def _interpolation(cares: bytes) -> tuple[Array, Array]:
    terms, values = _solved(np.eye(len(cares), dtype=bool), np.frombuffer(cares, bool))
    return terms.astype(np.float32), values.astype(np.float32)  # which multiply quickest


def _solved(values: Array, cares: Array) -> tuple[Array, Array]:
    """Split each function by its top bit x, as f = rest ^ x * slope.

    The slope matters only where both halves do, and the rest wherever either does.
    """
    if len(cares) == 1 or not cares.any():
        return values & cares, values & cares
    half = len(cares) // 2
    low, high, cares_low, cares_high = (
        values[:, :half],
        values[:, half:],
        cares[:half],
        cares[half:],
    )
    slope_terms, slope = _solved(low ^ high, cares_low & cares_high)
    rest_terms, rest = _solved(np.where(cares_low, low, high ^ slope), cares_low | cares_high)
    return np.hstack([rest_terms, slope_terms]), np.hstack([rest, rest ^ slope])
