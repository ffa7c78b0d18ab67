"""Warnings about problems that are valid, but easy to pose by mistake.

The error bound compares the circuit with the model on its grid. So it is silent on what the grid
does to the model: formulas that are cut off, mass that is cropped or wraps, and variance that is
lost to sampling or added by sharing mass among cells. Those are warned of here.
"""

from collections.abc import Sequence

import numpy as np

from qdc import limits
from qdc.arrays import Array, marginal, mean_and_sd
from qdc.errors import LimitError, warn
from qdc.ir import Gaussian
from qdc.ir.graph import independent_axes
from qdc.ir.model import CellModel
from qdc.ir.steps import Move
from qdc.model.kernels import NARROW, moments
from qdc.model.statement import Statement
from qdc.model.survey import survey, unresolved

_NOTICEABLE = 0.005  # A smaller share of a variance would print as 0%.
_LARGE_PART = 0.25  # Warn once sharing mass among cells makes up this share of a variance.
_UNRESOLVED = 0.1  # Warn once a sharp likelihood costs so many standard deviations.
_WILD = 1.5  # A kernel is far from a Gaussian once its fourth moment is this many times one's.
_LEAST_CUT = 1e-6  # A grid may cut this share off a formula unremarked, whatever the tolerance.
FEW_ACCEPTED = 1e-3  # Warn once the updates accept less than this share of the shots.
_REACH = 5  # A narrow Gaussian's variance is summed over this many standard deviations each way.
_MOST_CELLS = 2**20  # If that takes more cells, only its narrowest direction is judged.
_ACROSS = " across its narrowest direction"


def cut_off(what: str, share: float, tolerance: float) -> None:
    """Warn if the grid leaves out more than a trifling `share` of the formula named `what`."""
    if share > max(tolerance, _LEAST_CUT):
        warn(
            f"the grid cuts off {share:.2g} of the {what} formula's mass, and the rest is"
            " renormalised; widen the grid to keep it, or on a ring give an array"
        )


def narrow_kernel(mean: Array, cov: Array, names: Sequence[str]) -> None:
    """Warn if a Gaussian, given in cells along these axes, is too narrow to be sampled at them."""
    variances, directions = np.linalg.eigh(cov)
    if variances[0] >= NARROW**2 - 1e-12:
        return
    radius = np.ceil(_REACH * np.sqrt(np.diag(cov))).astype(int) + 1
    places = [f" along {name}" for name in names] if len(names) > 1 else [""]
    if np.prod(2.0 * radius + 1) > _MOST_CELLS:
        mean, cov, directions = np.zeros(1), np.diag(variances[:1]), np.eye(1)
        radius, places = np.array([_REACH]), [_ACROSS]
    shape = tuple((2 * radius + 1).tolist())
    gaussian = Gaussian(tuple(range(len(shape))), shape, radius + mean - np.round(mean), cov)
    sampled = moments(gaussian.dense())[1]
    kept = dict(zip(places, np.diag(sampled) / np.diag(cov), strict=True))
    if all(abs(share - 1) < _NOTICEABLE for share in kept.values()):
        kept = {_ACROSS: directions[:, 0] @ sampled @ directions[:, 0] / variances[0]}
    changes = [
        f"{'loses' if share <= 1 else 'gains'} {abs(1 - share):.0%} of its variance{place}"
        for place, share in kept.items()
        if abs(share - 1) >= _NOTICEABLE
    ]
    if changes:
        warn(
            f"the noise is a Gaussian only {variances[0] ** 0.5:.2g} cells wide, and sampling it at"
            f" the cells {' and '.join(changes)}; --keep-variance (keep_variance=True) keeps it"
        )


def wild_kernel(kernel: Array, names: Sequence[str]) -> None:
    """Warn if a kernel keeps a Gaussian's covariance only by rare, long jumps.

    A narrow axis is seldom off 0, so to keep a correlation with it, another must then jump far.
    """
    cov = moments(kernel)[1]
    for axis, variance in enumerate(np.diag(cov)):
        masses = marginal(kernel, [axis])
        fourth = masses @ (np.arange(len(masses)) - mean_and_sd(masses)[0]) ** 4
        # A Gaussian's fourth moment is 3 variances squared, and steps of one cell add a variance.
        if fourth > _WILD * (3 * variance**2 + variance) + _NOTICEABLE:
            narrowest = int(np.diag(cov).argmin())
            warn(
                f"the kernel that keeps the noise's covariance is far from a Gaussian, with a"
                f" kurtosis of {fourth / variance**2:.0f} along {names[axis]}; refine the grid"
                f" along {names[narrowest]}, where the noise is only"
                f" {cov[narrowest, narrowest] ** 0.5:.2g} cells wide"
            )
            return


def review(statement: Statement, model: CellModel, tolerance: float) -> None:
    """Warn of what the grid does to a model's result: at its edges, and between its cells."""
    if statement.one_diffusion:
        _mass_at_edges(statement, model, tolerance)
    elif statement.state is not None:
        for axes in independent_axes(model):
            _review_group(statement, model, axes, tolerance)
    if (errors := unresolved(model)).max() > _UNRESOLVED:
        warn(
            f"a likelihood is narrower than the cells, which may put the result off by"
            f" {errors.max():.2g} standard deviations, and spoil the evidence. The error bound"
            f" leaves that out; refine the grid along {statement.grid.names[int(errors.argmax())]}"
        )


def _review_group(
    statement: Statement, model: CellModel, axes: tuple[int, ...], tolerance: float
) -> None:
    """The same for one group of axes that are independent of the others."""
    cropped = {a: statement.grid.cells[a] for a in axes if statement.boundary[a] == "same"}
    moves = (step for step in model.steps if isinstance(step, Move))
    if not cropped and not any(move.shares_mass(axis) for move in moves for axis in axes):
        return
    found = survey(model, axes, cropped)
    _edge_warning(found.cropped, "is cropped at the edges", tolerance)
    for axis, variance, added in zip(axes, found.variances, found.by_sharing, strict=True):
        if added > _LARGE_PART * variance + _NOTICEABLE:
            name, unit = statement.grid.names[axis], statement.grid.spacing[axis] ** 2
            warn(
                f"mass that lands between cells is shared among them, which adds about"
                f" {added * unit:.3g} to the variance of {name}, of {variance * unit:.3g} in all."
                f" The error bound leaves that out; refine the grid along {name}, or join the moves"
                " into fewer steps"
            )


def _edge_warning(share: float, fate: str, tolerance: float) -> None:
    if share > max(tolerance, 1e-15):
        warn(
            f"up to {min(share, 1):.2g} of the mass {fate}, more than the tolerance;"
            " widen the grid or use the boundary 'full' to keep it in place"
        )


def _mass_at_edges(statement: Statement, model: CellModel, tolerance: float) -> None:
    """Warn if a model of just one diffusion takes more than the tolerance off the grid.

    Each axis is judged alone, so mass that is past two edges counts twice.
    """
    first, second = model.convolutions
    for rule, fate in (("wrap", "wraps round the grid"), ("same", "is cropped at the edges")):
        share = 0.0
        for axis in np.flatnonzero(np.equal(statement.boundary, rule)).tolist():
            state, noise = first.density.ceiling(axis), second.density.ceiling(axis)
            offsets = second.start[axis] + np.arange(len(noise))
            # For each offset, the state's mass that it takes past the low edge, and the high one.
            below = np.concatenate([[0], np.cumsum(state)])[np.clip(-offsets, 0, len(state))]
            above = np.concatenate([[0], np.cumsum(state[::-1])])[np.clip(offsets, 0, len(state))]
            share += noise @ (below + above) / (state.sum() * noise.sum())
        _edge_warning(share, fate, tolerance)


def check_acceptance(accepted: Sequence[tuple[int, float]], amplified: bool = False) -> None:
    """Refuse updates that accept almost no shots, and warn of those that accept few.

    `accepted` has each update's number, and the share that it accepts of the shots that reach it.
    """
    success, warned = 1.0, amplified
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
                f" shots, under the limit of {limits.LEAST_SUCCESS:g}; add --updates lookahead,"
                " or end the model before this step"
            )
        if success < FEW_ACCEPTED and not warned:
            warned = True
            warn(
                f"by step {number} the updates accept only {success:.2g} of the shots, and each"
                " further one accepts fewer; expect to need many shots, or add --updates lookahead"
                " to reject only once, and --amplify to keep nearly every shot"
            )


def few_after_looking_ahead(acceptance: float) -> None:
    """Warn if the one update that is left accepts few shots."""
    if acceptance < FEW_ACCEPTED:
        cure = ", or add --amplify" if acceptance * limits.ROUNDS**2 > 1 else ""
        warn(
            f"even with --updates lookahead, only {acceptance:.2g} of the shots are accepted;"
            f" expect to need many{cure}"
        )
