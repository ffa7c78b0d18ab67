"""A noise or a prior in the state's units, and its masses on any lattice.

A filter's lattice changes at every cycle, and may be sheared, so a formula cannot be sampled along
its own axes. A noise may also be far narrower than a cell, or of low rank. Its masses always keep
its mean. They keep its covariance too where any masses can, and otherwise say what they added.
"""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from qdc.arrays import Array
from qdc.filtering.lattice import Lattice, deposited, sharing_variance, weighted_moments
from qdc.filtering.quadrature import weighted_points
from qdc.filtering.regridding import extent
from qdc.model.formulas import Formula, Normal, terms_of
from qdc.model.sampling import NORMAL_REACH
from qdc.model.sensors import is_continuous, log_density

# In cells squared. From here on, a Gaussian sampled at the cells has its variance to within 0.2%.
_SAMPLED_VARIANCE = 0.5
_SAMPLED_QUARTILES = 8  # In cells. Any density whose quartiles lie further apart is sampled.
_ROUNDING = 1e-9  # A smaller correlation, or variance in cells, is left by a change of basis.


class OnCells(NamedTuple):
    """A density's masses on a box of cells. They fall short of 1 by what lies off the box."""

    masses: Array
    excess: Array  # how far their covariance is above the wanted one, in cells


@dataclass(frozen=True, eq=False)
class Spread:
    """Any formula, held as a mixture of normals and of weighted points."""

    formula: Formula

    @cached_property
    def _terms(self) -> list[tuple[float, "_Gaussian | _Cloud"]]:
        terms = [(weight, term) for weight, term in terms_of(self.formula) if weight]
        total = sum(weight for weight, _ in terms)
        return [
            (weight / total, _Gaussian(f.mean, f.cov) if isinstance(f, Normal) else _Cloud.of(f))
            for weight, f in terms
        ]

    @cached_property
    def mean(self) -> Array:
        """Its mean."""
        return np.asarray(sum(weight * term.mean for weight, term in self._terms))

    @cached_property
    def cov(self) -> Array:
        """Its covariance. Heavy tails are cut first, so it is always finite."""
        away = ((weight, term.cov, term.mean - self.mean) for weight, term in self._terms)
        return np.asarray(sum(weight * (cov + np.outer(gap, gap)) for weight, cov, gap in away))

    def reach(self, lattice: Lattice) -> Array:
        """The two corners, as fractional indices, of a box that holds it."""
        corners = np.array([term.reach(lattice) for _, term in self._terms])
        return np.array([corners[:, 0].min(axis=0), corners[:, 1].max(axis=0)])

    def on(self, lattice: Lattice, less: Array) -> OnCells:
        """Its masses, with the variances `less`, in cells, taken out as far as they can be."""
        parts = [(weight, term.on(lattice, less)) for weight, term in self._terms]
        masses = sum(weight * part.masses for weight, part in parts)
        return OnCells(np.asarray(masses), np.asarray(sum(w * part.excess for w, part in parts)))


class _Gaussian(NamedTuple):
    mean: Array
    cov: Array

    def reach(self, lattice: Lattice) -> Array:
        widths = NORMAL_REACH * np.sqrt(np.diag(self._in_cells(lattice)))
        return np.asarray(lattice.index(self.mean) + np.array([-widths, widths]))

    def on(self, lattice: Lattice, less: Array) -> OnCells:
        """Draw the axes in turn, the widest first, each given the cells of those before it."""
        wanted = self._in_cells(lattice) - np.diag(less)
        variances, directions = np.linalg.eigh(wanted)
        left = _tidied((directions * np.maximum(variances, 0)) @ directions.T)
        cells, means = np.indices(lattice.shape, sparse=True), list(lattice.index(self.mean))
        masses, excess, forced = np.ones(lattice.shape), left - wanted, []
        undrawn = list(range(len(means)))
        while undrawn:
            undrawn.remove(axis := max(undrawn, key=lambda axis: left[axis, axis]))
            variance, away = max(left[axis, axis], 0), cells[axis] - means[axis]
            slopes = left[axis] / variance if variance > _ROUNDING else np.eye(len(means))[axis]
            fractions = np.asarray(means[axis]) % 1
            least = fractions * (1 - fractions)  # No masses with that mean have less variance.
            masses = masses * _bell(cells[axis], means[axis], np.maximum(variance, least))
            forced.append((np.maximum(least - variance, 0), slopes))
            for other in (other for other in undrawn if slopes[other]):
                means[other] = means[other] + slopes[other] * away
            left = left - variance * np.outer(slopes, slopes)
        for added, slopes in forced:
            excess += (masses * added).sum() / (masses.sum() or 1) * np.outer(slopes, slopes)
        return OnCells(masses, excess)

    def _in_cells(self, lattice: Lattice) -> Array:
        to_cells = np.linalg.inv(lattice.basis)
        return _tidied(to_cells @ self.cov @ to_cells.T)


class _Cloud(NamedTuple):
    formula: Formula
    points: Array
    weights: Array
    mean: Array
    cov: Array

    @classmethod
    def of(cls, formula: Formula) -> "_Cloud":
        points, weights = weighted_points(formula)
        return cls(formula, points, weights, *weighted_moments(points, weights))

    def reach(self, lattice: Lattice) -> Array:
        return extent(lattice.index(self.points), self.weights, 0)

    def on(self, lattice: Lattice, less: Array) -> OnCells:
        index = lattice.index(self.points)
        widths = np.diff(extent(index, self.weights, 0.25), axis=0)
        if is_continuous(self.formula) and widths.min() > _SAMPLED_QUARTILES:
            density = np.exp(log_density(self.formula, lattice.points)).reshape(lattice.shape)
            if np.isfinite(density).all():
                return OnCells(density * abs(np.linalg.det(lattice.basis)), np.diag(less))
        excess = np.diag(less + sharing_variance(index, self.weights))
        return OnCells(deposited(lattice.shape, index, self.weights), excess)


def _bell(cells: Array, mean: Array, variance: Array) -> Array:
    """Masses at the cells with this mean and variance: a Gaussian's, or if narrow three cells'."""
    if variance.min() >= _SAMPLED_VARIANCE:
        exponent = -((cells - mean) ** 2) / (2 * variance)
        return np.asarray(np.exp(exponent) / np.sqrt(2 * math.pi * variance))
    step, gap = cells - np.round(mean), mean - np.round(mean)
    square = variance + gap**2
    masses = np.select([step == 0, np.abs(step) == 1], [1 - square, (square + step * gap) / 2])
    return np.where(masses > _ROUNDING, masses, 0)


def _tidied(cov: Array) -> Array:
    """A covariance in cells, without the entries that only rounding has made."""
    sd = np.sqrt(np.abs(np.diag(cov)))
    return np.where(np.abs(cov) > _ROUNDING * np.maximum(np.outer(sd, sd), 1), cov, 0)
