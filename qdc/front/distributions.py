"""Frozen `scipy.stats` distributions as formulas."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from qdc import limits
from qdc.arrays import Array
from qdc.errors import InputError
from qdc.front.formulas import Formula, Sample, normal
from qdc.front.grid import Grid
from qdc.front.values import normalised
from qdc.ir import Density

_TAIL = 1e-12


def from_scipy(value: Any) -> Formula | None:
    """The formula for a frozen distribution; None for anything else."""
    if not type(value).__module__.startswith("scipy.stats"):
        return None
    kind = type(value).__name__
    if kind == "multivariate_normal_frozen":
        return normal(value.mean, cov=value.cov)
    if kind == "multivariate_t_frozen":
        from scipy.stats import t

        scales = np.sqrt(np.diag(value.shape))
        return Frozen(value, tuple(t(value.df, *at) for at in zip(value.loc, scales, strict=True)))
    if getattr(getattr(value, "dist", None), "name", None) == "norm":
        return normal(value.mean(), value.std())
    try:
        if np.ndim(value.ppf(0.5)) == 0 and np.isfinite(value.ppf(0.5)):
            return Frozen(value, (value,))
    except (AttributeError, TypeError):
        pass
    raise InputError(
        f"this {kind} cannot be sampled; freeze one valid distribution, as in scipy.stats.t(5),"
        " or evaluate it on the grid and pass the array"
    )


@dataclass(frozen=True, eq=False)
class Frozen(Formula):
    joint: Any
    marginals: tuple[Any, ...]

    @property
    def _bounded(self) -> bool:
        return all(np.isfinite(marginal.support()).all() for marginal in self.marginals)

    def _extent(self) -> tuple[Array, Array]:
        ends = np.array([[m.ppf(_TAIL), m.isf(_TAIL)] for m in self.marginals], float)
        return ends[:, 0], ends[:, 1]

    def _sample(self, grid: Grid) -> Sample:
        limits.check_cells(grid.cells, "a SciPy distribution")
        lines = [grid.coordinates(axis) for axis in range(len(grid.cells))]
        if hasattr(self.joint, "pmf"):
            values = self.joint.pmf(np.round(lines[0], 9))
            inside = float(values.sum())
        else:
            points = np.stack(np.meshgrid(*lines, indexing="ij"), axis=-1)
            values = np.reshape(self.joint.pdf(points), grid.cells)
            inside = 1.0
            for marginal, line, step in zip(self.marginals, lines, grid.spacing, strict=True):
                inside *= marginal.cdf(line[-1] + step / 2) - marginal.cdf(line[0] - step / 2)
        masses, _ = normalised(values, "the SciPy distribution, sampled at the cells,")
        return Sample(Density.of(masses), inside)
