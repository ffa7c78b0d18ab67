"""Warnings about problems that are valid, but easy to pose by mistake."""

from collections.abc import Sequence

import numpy as np

from qdc import limits
from qdc.arrays import Array
from qdc.errors import LimitError, warn
from qdc.ir import Gaussian
from qdc.ir.model import CellModel
from qdc.model.kernels import NARROW, moments
from qdc.model.statement import Statement

_NOTICEABLE = 0.005  # of a variance; less would print as 0%
_RARE = 1e-3  # a chance of acceptance that is worth a warning


def cut_off(what: str, share: float, tolerance: float) -> None:
    if share > max(tolerance, 1e-6):
        warn(
            f"the grid cuts off {share:.2g} of the {what} formula's mass, and the rest is"
            " renormalised; widen the grid to keep it, or on a ring give an array"
        )


def narrow_kernel(mean: Array, cov: Array) -> None:
    """Warn if a Gaussian, given in cells, is too narrow to be sampled at them."""
    variances, directions = np.linalg.eigh(cov)
    if variances[0] >= NARROW**2 - 1e-12:
        return
    radius = np.ceil(5 * np.sqrt(np.diag(cov))).astype(int) + 1
    if np.prod(2.0 * radius + 1) > 2**20:  # too many cells: judge the narrowest direction alone
        mean, cov, radius, directions = (
            np.zeros(1),
            np.diag(variances[:1]),
            np.array([5]),
            np.eye(1),
        )
    shape = tuple((2 * radius + 1).tolist())
    sampled = Gaussian(tuple(range(len(shape))), shape, radius + mean - np.round(mean), cov).dense()
    kept = directions[:, 0] @ moments(sampled)[1] @ directions[:, 0] / variances[0]
    if abs(kept - 1) < _NOTICEABLE:
        return
    change = f"loses {1 - kept:.0%}" if kept <= 1 else f"gains {kept - 1:.0%}"
    warn(
        f"the noise is a Gaussian only {variances[0] ** 0.5:.2g} cells wide, and sampling it at the"
        f" cells {change} of its variance; --keep-variance (keep_variance=True) keeps it"
    )


def mass_at_edges(statement: Statement, model: CellModel, tolerance: float) -> None:
    """Warn if a lone diffusion takes more than the tolerance off the grid.

    Mass past two edges counts twice.
    """
    if not statement.one_diffusion:
        return
    first, second = model.convolutions
    for rule, fate in (("wrap", "wraps round the grid"), ("same", "is cropped at the edges")):
        share = 0.0
        for axis in np.flatnonzero(np.equal(statement.boundary, rule)).tolist():
            state, noise = first.density.ceiling(axis), second.density.ceiling(axis)
            offsets = second.start[axis] + np.arange(len(noise))
            below = np.concatenate([[0], np.cumsum(state)])[np.clip(-offsets, 0, len(state))]
            above = np.concatenate([[0], np.cumsum(state[::-1])])[np.clip(offsets, 0, len(state))]
            share += noise @ (below + above) / (state.sum() * noise.sum())
        if share > max(tolerance, 1e-15):
            warn(
                f"up to {min(share, 1):.2g} of the mass {fate}, more than the tolerance;"
                " widen the grid or use the boundary 'full' to keep it in place"
            )


def check_acceptance(accepted: Sequence[tuple[int, float]]) -> None:
    """`accepted` has each update's number, and the share of the shots before it that it accepts."""
    success, warned = 1.0, False
    for number, share in accepted:
        success *= share
        if share < limits.LEAST_ACCEPTANCE:
            raise LimitError(
                f"step {number}: this update accepts almost nothing, {share:.2g} of the shots that"
                f" reach it, under the limit of {limits.LEAST_ACCEPTANCE:g}; check the measurement"
                " and its units, or widen the likelihood"
            )
        if success < limits.LEAST_SUCCESS:
            raise LimitError(
                f"step {number}: the updates so far accept almost nothing, {success:.2g} of the"
                f" shots, under the limit of {limits.LEAST_SUCCESS:g}; end the model"
                " before this step"
            )
        if success < _RARE and not warned:
            warned = True
            warn(
                f"by step {number} the updates accept only {success:.2g} of the shots, and each"
                " further one accepts fewer; expect to need many shots"
            )
