"""The Grover-Rudolph tree: load real amplitudes one qubit at a time, by multiplexed rotations.

Amplitudes are indexed with the first-loaded qubit as the most significant bit. So at each level,
bit 0 of a branch's number belongs to the qubit loaded just before.
"""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from qdc.arrays import Array
from qdc.ir import Gate, Multiplexor, Role, walsh

_ROUNDING = 4e-15  # radians
_WILDEST = 1e3  # radians on an empty branch; more would cost the occupied ones their precision


class Level(NamedTuple):
    masses: Array  # of each branch
    angles: Array  # the rotation that splits it


def levels(amplitudes: Array) -> list[Level]:
    tree = []
    while amplitudes.size > 1:
        zero, one = amplitudes[0::2], amplitudes[1::2]
        amplitudes = np.hypot(zero, one)
        tree.append(Level(amplitudes**2, 2 * np.arctan2(one, zero)))
    return tree[::-1]


def grow(amplitudes: Array, angles: Array) -> Array:
    """The amplitudes after one more level."""
    return np.stack([amplitudes * np.cos(angles / 2), amplitudes * np.sin(angles / 2)], 1).ravel()


def chain(
    target: int, controls: Sequence[int], masks: Array, terms: Array, role: Role = "state"
) -> Gate | Multiplexor:
    """Rotate `target` by the sum of `terms` times the Walsh functions of `masks`.

    The walk over the masks is not closed, which saves its way back. It is built from CZ, so what
    is left over is only a sign: none if the target starts at 0 and the last mask is 0.
    """
    flips, angles = walsh.walk(masks, terms)
    if not flips.size:
        return Gate("ry", (target,), (float(angles[0]),), role=role)
    angles[0] += np.pi / 2  # a quarter turn at each end makes every CX between them a CZ
    angles[-1] -= np.pi / 2
    return Multiplexor(target, np.array(controls)[flips], angles, role=role)


def all_terms(angles: Array) -> tuple[Array, Array]:
    """Every Walsh term of a level, in an order that takes one CX each and ends at mask 0."""
    masks = walsh.gray_code(angles.size.bit_length() - 1)[::-1]
    return masks, walsh.transform(angles)[masks] / angles.size


def needed_terms(occupied: Array, angles: Array) -> tuple[Array, Array]:
    """As `all_terms`, but right only on the occupied branches, and without the zero terms.

    Take the branches that clearing bits of an occupied one can reach. As a polynomial in the bits,
    any function on them needs only their own monomials, and so only their own Walsh masks. A box
    that is padded to powers of two then costs its own cells, not the padded ones.
    """
    reached = occupied.copy()
    halves = [(-1, 2, 1 << bit) for bit in range(angles.size.bit_length() - 1)]
    for shape in halves:
        reached.reshape(shape)[:, 0] |= reached.reshape(shape)[:, 1]
    if not reached.all():
        extended = angles.copy()
        for shape in halves:
            extended.reshape(shape)[:, 1] -= extended.reshape(shape)[:, 0]
        extended[~reached] = 0
        for shape in halves:
            extended.reshape(shape)[:, 1] += extended.reshape(shape)[:, 0]
        if np.abs(extended).max() <= _WILDEST:
            angles = extended
        else:
            reached[:] = True
    masks, terms = all_terms(angles)
    kept = (reached[masks] & (np.abs(terms) > _ROUNDING / angles.size**0.5)) | (masks == 0)
    return masks[kept], terms[kept]


def load_exactly(
    amplitudes: Array, order: Sequence[int], sparse: bool
) -> Iterator[Gate | Multiplexor]:
    """Load with 2^n - n - 1 CX; with `sparse`, less what empty or equal branches make needless."""
    for depth, (masses, angles) in enumerate(levels(amplitudes)):
        yield from multiplexed(order[depth], list(order[:depth])[::-1], masses > 0, angles, sparse)


def multiplexed(
    target: int, controls: list[int], occupied: Array, angles: Array, sparse: bool
) -> Iterator[Gate | Multiplexor]:
    """Turn a fresh qubit by each branch's angle, or with `sparse` each occupied branch's."""
    if sparse:
        controls, occupied, angles = needed_controls(controls, occupied, angles)
    masks, terms = needed_terms(occupied, angles) if sparse else all_terms(angles)
    if terms.any():
        yield chain(target, controls, masks, terms)


def needed_controls(
    controls: list[int], occupied: Array, angles: Array
) -> tuple[list[int], Array, Array]:
    """Drop each control whose value changes no occupied branch's angle."""
    for bit in reversed(range(len(controls))):
        full, turn = occupied.reshape(-1, 2, 1 << bit), angles.reshape(-1, 2, 1 << bit)
        if not (full[:, 0] & full[:, 1] & (np.abs(turn[:, 0] - turn[:, 1]) > _ROUNDING)).any():
            angles = np.where(full[:, 0], turn[:, 0], turn[:, 1]).ravel()
            occupied = (full[:, 0] | full[:, 1]).ravel()
            controls = controls[:bit] + controls[bit + 1 :]
    return controls, occupied, angles
