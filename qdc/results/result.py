"""A density that came out of a run."""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from qdc.arrays import Array
from qdc.errors import InputError, brief, warn
from qdc.model.grid import Grid
from qdc.model.problem import Problem
from qdc.reference import Reference
from qdc.results.distribution import Distribution
from qdc.results.labelled import as_data_array, as_series
from qdc.support.display import Displayed, numbers, printable, table

_LARGEST_EXPONENT = 708  # past e to this power, either way, a float loses digits or overflows
_APART = 0.1  # cells; a circular mean this far from the plain one is shown too


@dataclass(frozen=True, eq=False, repr=False)
class Result(Displayed):
    """The final density, in the grid's units. Only `masses` needs an array of the whole grid."""

    _problem: Problem
    _found: Distribution
    source: str  # what produced it
    shots: int | None = None  # None if it is exact
    classical: bool = False  # True if no circuit ran
    _log_scale: float | None = None  # of the circuit's flags, if it is not the model's own

    @property
    def accepted(self) -> float:
        """The share of the shots that every update accepted. The rest is about those alone."""
        return self._found.acceptance

    @property
    def log_evidence(self) -> float:
        """The natural logarithm of `evidence`. Unlike that, it never underflows."""
        scale = self._problem.model.log_scale if self._log_scale is None else self._log_scale
        return math.log(self.accepted) + scale

    @property
    def evidence(self) -> float:
        """The mass that the updates leave, in the likelihoods' own scale."""
        if abs(self.log_evidence) > _LARGEST_EXPONENT:
            warn(
                f"a float cannot hold the evidence, exp({self.log_evidence:.6g}); use log_evidence"
            )
        with np.errstate(over="ignore"):
            return float(np.exp(self.log_evidence))

    @property
    def _updated(self) -> bool:
        return self._problem.statement.has_updates

    @cached_property
    def grid(self) -> Grid:
        """The state's grid, or under the boundary `full` the wider one that holds every sum."""
        return self._problem.result_grid

    @cached_property
    def masses(self) -> Array:
        """The probability of each cell of `grid`. They sum to 1 - `lost_mass`."""
        return self.marginal(*range(len(self.grid.cells)))

    def marginal(self, *axes: int | str) -> Array:
        """The masses summed over all other axes. Axes are numbers or names."""
        lookup = {key: i for i, name in enumerate(self.grid.names) for key in (i, name)}
        if not axes or len({lookup[axis] for axis in axes if axis in lookup}) < len(axes):
            raise InputError(f"pick different axes from {self.grid.names}, not {brief(axes)}")
        picked = [lookup[axis] for axis in axes]
        masses = self._kept.boxed(sorted(picked), self._problem.result_box[0], self.grid.cells)
        return masses.transpose(np.argsort(np.argsort(picked)))

    @property
    def mean(self) -> Array:
        return np.asarray(self._problem.grid.origin + self._moments[0] * self.grid.spacing)

    @property
    def cov(self) -> Array:
        return np.asarray(self._moments[1] * np.outer(self.grid.spacing, self.grid.spacing))

    @property
    def circular_mean(self) -> Array:
        """As `mean`, but along an axis that wraps, the direction of the mass on its ring."""
        return np.asarray(self._problem.grid.origin + self._circular[0] * self.grid.spacing)

    @property
    def circular_cov(self) -> Array:
        """As `cov`, but along an axis that wraps, of the shorter way from `circular_mean`."""
        return np.asarray(self._circular[1] * np.outer(self.grid.spacing, self.grid.spacing))

    def to_pandas(self) -> Any:
        """The masses as a Series, with a level of its index for each axis."""
        return as_series(self.masses, self.grid, self._label)

    def to_xarray(self) -> Any:
        """The masses as a DataArray, with the grid's names and coordinates."""
        return as_data_array(self.masses, self.grid, self._label)

    @property
    def _label(self) -> str:
        return "mass (classical emulator)" if self.classical else "mass"

    @property
    def lost_mass(self) -> float:
        """The probability that fell outside `grid`."""
        return max(0.0, self._found.total - self._kept.total)

    @cached_property
    def unsampled_mass(self) -> float:
        """The exact probability of the cells that drew no shot. A filter can never revive those."""
        if self.shots is None:
            return 0.0
        exact, (drawn,) = self._exact()._kept, self._kept.parts
        seen = (drawn.weights > 0).astype(float)
        for part in exact.parts:
            index = (
                drawn.cells[a] - cells.flat[0]
                for a, cells in zip(part.axes, part.cells, strict=True)
            )
            rows = np.array(list(index))
            seen *= ((rows.T >= 0) & np.less(rows.T, part.weights.shape)).all(axis=1)
            seen *= part.weights.flat[np.ravel_multi_index(tuple(rows), part.weights.shape, "clip")]
        return max(0.0, exact.total - float(seen.sum()))

    def _exact(self) -> "Result":
        return exact_result(self._problem)

    def _scaled(self) -> Array:
        """The masses in the scale of the inputs, as a plain convolution would give them."""
        small, large = sorted(self._problem.scales)
        with np.errstate(over="ignore"):
            product = small * large
            return self.masses * product if product < np.inf else self.masses * small * large

    @cached_property
    def _kept(self) -> Distribution:
        return self._found.cropped(self._problem.result_box[0], self.grid.cells)

    @cached_property
    def _moments(self) -> tuple[Array, Array]:
        return self._kept.moments()

    @cached_property
    def _circular(self) -> tuple[Array, Array]:
        return self._kept.circular_moments(self._problem.statement.periods)

    def __str__(self) -> str:
        shots = "exact" if self.shots is None else f"{self.shots:,} shots"
        rows = [
            [printable(name), str(cells), f"{mean:.6g}", numbers(row)]
            for name, cells, mean, row in zip(
                self.grid.names, self.grid.cells, self.mean, self.cov, strict=True
            )
        ]
        body = table(["axis", "cells", "mean", "covariance"], rows)
        if np.abs(self._circular[0] - self._moments[0]).max() > _APART:
            body += f"\nround the ring, the mean is {numbers(self.circular_mean)}"
            body += f" and the variance {numbers(np.diag(self.circular_cov))}"
        if self._updated:
            held = abs(self.log_evidence) <= _LARGEST_EXPONENT
            evidence = f"{self.evidence:.4g}" if held else f"exp({self.log_evidence:.6g})"
            body += f"\naccepted {self.accepted:.4g} of the shots, evidence {evidence}"
        return f"{self.source}, {shots}\n{body}\nlost mass {self.lost_mass:.2g}"


def exact_result(problem: Problem) -> Result:
    """The classical result, as a product over its independent groups of axes."""
    reference = Reference(problem.statement)
    groups = list(map(reference.exact, reference.independent_axes()))
    log_evidence = sum(group.log_evidence for group in groups)
    found = replace(
        Distribution.of_exact(groups), acceptance=math.exp(log_evidence - problem.model.log_scale)
    )
    return Result(problem, found, "exact", classical=True)
