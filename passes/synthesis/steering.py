"""Steered words: a coin whose chance is any function of some bits, at about one T gate a digit.

A word is a row of *segments* of H and T gates on a fresh qubit, each followed by an X or by none:

    h t h [x] t h [x] t h [x] ...

An X turns the T gates after it the other way. So each T gate nearly doubles the number of chances
that the word can give, and the nearest to a wanted one is found in a table. Each X can be a CX from
a bit that depends on the branch. Then every branch gets its own chance from the same T gates.

A *mirrored* word is the word, a Z, and the word undone. If a flag controls the Z, then the qubit
stays as it was wherever the flag is 0. So each group of branches can have its own.
"""

from functools import cache
from typing import NamedTuple

import numpy as np

from qdc.arrays import Array
from qdc.ir import GATES

# The most T gates of a word. Its table has 2^20 rows, and misses by a few millionths.
LONGEST = 20
_DIGITS = 12  # Chances that agree to so many decimal places differ only by rounding.


class Shape(NamedTuple):
    """The gates of a word, without the X gates that steer it."""

    segments: tuple[tuple[str, ...], ...]

    @property
    def t(self) -> int:
        """Its T gates. Mirrored, it takes twice as many."""
        return sum(segment.count("t") for segment in self.segments)


COPY = Shape(((),))  # Its chances are 0 and 1. Mirrored, it does nothing.


def shapes(longest: int) -> list[Shape]:
    """Those with up to so many T gates. Two short ones give 0, 1/2 and 1 exactly."""
    fair, halves = Shape((("h",),)), Shape((("h", "t"), ("t", "h")))
    general = (Shape((("h", "t", "h"), *[("t", "h")] * more)) for more in range(longest))
    return [COPY, fair, halves, *general]


def nearest(shape: Shape, mirrored: bool, wanted: Array) -> tuple[Array, Array]:
    """For each wanted chance, the nearest that the shape can give, and the steering for that.

    A steering is a number, whose bit j says whether an X follows segment j.
    """
    values, steerings, borders = _table(shape, mirrored)
    places = np.searchsorted(borders, wanted)
    return values[places], steerings[places]


@cache
def chances(shape: Shape, mirrored: bool) -> Array:
    """The chance of 1 for each steering."""
    states: Array = np.array([[1], [0]], complex)  # a column for each steering
    for segment in shape.segments:
        for name in segment:
            states = GATES[name].matrix() @ states
        states = np.hstack([states, states[::-1]])
    plain = np.abs(states[1]) ** 2
    # Mirrored, it reflects the Bloch vector about the plain word's, and so doubles its angle.
    return np.asarray((4 * plain * (1 - plain) if mirrored else plain).clip(0, 1))


@cache
def _table(shape: Shape, mirrored: bool) -> tuple[Array, Array, Array]:
    """The distinct chances in order, the least steering for each, and the midpoints between."""
    values = chances(shape, mirrored)
    # Of a mirrored word, only the first half: an X after its last segment would change nothing.
    useful = values[: len(values) // 2] if mirrored else values
    _, steerings = np.unique(useful.round(_DIGITS), return_index=True)
    values = values[steerings]
    return values, steerings.astype(np.int32), (values[1:] + values[:-1]) / 2
