"""Exact state preparation by the Grover-Rudolph tree of uniformly controlled rotations.

The tree loads real amplitudes one qubit at a time. A *branch* is a value of the qubits loaded so
far. Each *level* turns the next qubit about Y, by the angle that splits each branch's mass rightly
between its two halves.

As a function of the branch, the angle is a sum of Walsh terms, each a coefficient times
(-1)^parity(mask & branch). A term is one Ry, applied while CX gates have XORed the controls in its
mask onto the target. So a level is a walk through the masks, with a CX for each bit that changes.

Amplitudes are indexed with the first-loaded qubit as the most significant bit. So at each level,
bit 0 of a branch's number belongs to the qubit loaded just before.
"""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from qdc.arrays import Array, bits_for
from qdc.ir import Gate, Multiplexor, Role, walsh

# Angles that differ by no more than this, in radians, differ only by rounding.
_ROUNDING = 4e-15
# The largest angle, in radians, that an empty branch may be given. A larger one would cost the
# occupied branches their precision.
_LARGEST_ANGLE = 1e3


class Level(NamedTuple):
    """The task of one uniformly controlled rotation."""

    masses: Array  # The probability of each branch.
    angles: Array  # The Ry angle that splits each branch, in radians.


def levels(amplitudes: Array) -> list[Level]:
    """The levels that prepare these 2^n real amplitudes, from the root of the tree down."""
    tree = []
    while amplitudes.size > 1:
        zero, one = amplitudes[0::2], amplitudes[1::2]
        amplitudes = np.hypot(zero, one)
        tree.append(Level(amplitudes**2, 2 * np.arctan2(one, zero)))
    return tree[::-1]


def chain(
    target: int, controls: Sequence[int], masks: Array, terms: Array, role: Role = "state"
) -> Gate | Multiplexor:
    """Turn `target` about Y by a Walsh series, with the coefficients `terms` on the `masks`.

    Bit j of a mask stands for `controls[j]`, and the masks are visited in the order given. The
    walk is not closed, which saves the CX of its way back. It is built from CZ, so what is left
    over is only a sign: none if the target starts at 0 and the last mask is 0.
    """
    flips, angles = walsh.walk(masks, terms)
    if not flips.size:
        return Gate("ry", (target,), (float(angles[0]),), role=role)
    angles[0] += np.pi / 2  # A quarter turn at each end makes every CX between them a CZ.
    angles[-1] -= np.pi / 2
    return Multiplexor(target, np.array(controls)[flips], angles, role=role)


def all_terms(angles: Array) -> tuple[Array, Array]:
    """The mask and the coefficient of every Walsh term of a level's angles.

    They are in reversed Gray-code order, which takes one CX for each and ends at mask 0.
    """
    masks = walsh.gray_code(bits_for(angles.size))[::-1]
    return masks, walsh.transform(angles)[masks] / angles.size


def needed_terms(occupied: Array, angles: Array) -> tuple[Array, Array]:
    """As `all_terms`, but right only on the `occupied` branches, and without the zero terms.

    Take the branches that clearing bits of an occupied one can reach. As a polynomial in the bits,
    any function on them needs only their own monomials, and so only their own Walsh masks. A box
    that is padded to powers of two then costs its own cells, not the padded ones.
    """
    reached = occupied.copy()
    # Each of these shapes puts one bit of the branch's number on the middle axis.
    by_bit = [(-1, 2, 1 << bit) for bit in range(bits_for(angles.size))]
    for shape in by_bit:
        reached.reshape(shape)[:, 0] |= reached.reshape(shape)[:, 1]
    if not reached.all():
        # Go to the monomials' coefficients by a Moebius transform, drop the needless, and go back.
        extended = angles.copy()
        for shape in by_bit:
            extended.reshape(shape)[:, 1] -= extended.reshape(shape)[:, 0]
        extended[~reached] = 0
        for shape in by_bit:
            extended.reshape(shape)[:, 1] += extended.reshape(shape)[:, 0]
        if np.abs(extended).max() <= _LARGEST_ANGLE:
            angles = extended
        else:
            reached[:] = True
    masks, terms = all_terms(angles)
    kept = (reached[masks] & (np.abs(terms) > _ROUNDING / angles.size**0.5)) | (masks == 0)
    return masks[kept], terms[kept]


def load_exactly(
    amplitudes: Array, order: Sequence[int], sparse: bool
) -> Iterator[Gate | Multiplexor]:
    """Gates that prepare 2^n real amplitudes on the qubits `order`, the highest bit's first.

    They take 2^n - n - 1 CX. With `sparse`, those that empty or equal branches make needless are
    left out.
    """
    for depth, (masses, angles) in enumerate(levels(amplitudes)):
        yield from multiplexed(order[depth], list(order[:depth])[::-1], masses > 0, angles, sparse)


def multiplexed(
    target: int, controls: list[int], occupied: Array, angles: Array, sparse: bool
) -> Iterator[Gate | Multiplexor]:
    """The operation that turns the fresh qubit `target` by each branch's angle, if one is needed.

    `controls[j]` is bit j of a branch's number. With `sparse`, the angle is right only on the
    `occupied` branches, which saves CX.
    """
    if sparse:
        controls, occupied, angles = needed_controls(controls, occupied, angles)
    masks, terms = needed_terms(occupied, angles) if sparse else all_terms(angles)
    if terms.any():
        yield chain(target, controls, masks, terms)


def needed_controls(
    controls: list[int], occupied: Array, angles: Array
) -> tuple[list[int], Array, Array]:
    """Drop each control whose value changes no occupied branch's angle.

    It gives the controls that are left, with `occupied` and `angles` for their branches.
    """
    for bit in reversed(range(len(controls))):
        has_0, has_1 = occupied.reshape(-1, 2, 1 << bit).swapaxes(0, 1)
        angle_0, angle_1 = angles.reshape(-1, 2, 1 << bit).swapaxes(0, 1)
        if not (has_0 & has_1 & (np.abs(angle_0 - angle_1) > _ROUNDING)).any():
            angles, occupied = np.where(has_0, angle_0, angle_1).ravel(), (has_0 | has_1).ravel()
            controls = controls[:bit] + controls[bit + 1 :]
    return controls, occupied, angles
