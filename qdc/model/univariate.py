"""One interface to SciPy's distributions of one variable.

SciPy has older frozen distributions, such as `stats.t(5)`, and newer classes, such as
`stats.Normal`, whose methods have other names. Either may be continuous or discrete.
"""

import math
from typing import Any

import numpy as np

from qdc.arrays import Array
from qdc.errors import InputError

ON_CELL = 1e-6  # A position names a cell if it lies within this many cells of it.
_NEWER_NAMES = {"sf": "ccdf", "ppf": "icdf", "isf": "iccdf"}  # Of methods, in the newer classes.
_ROUNDING = 1e-9  # A difference of two cumulative probabilities may be off by this much.
# A density jumps at an end of its support, if it has this share of its peak just inside that end.
_JUMP = 1e-3


class Univariate:
    """A SciPy distribution of one variable, with the methods of the older classes."""

    def __init__(self, distribution: Any) -> None:
        self._scipy = distribution
        family = getattr(distribution, "dist", distribution)
        bases = {kind.__name__ for kind in type(family).__mro__}
        self.discrete = bool(bases & {"rv_discrete", "DiscreteDistribution"})
        self._period = None  # SciPy repeats a von Mises density for ever; qdc keeps one period.
        if getattr(family, "name", "") == "vonmises":
            self._period = 2 * math.pi * _parameters(distribution)[2]

    def support(self) -> tuple[float, float]:
        """The lowest and the highest value that it takes. They may be infinite."""
        low, high = self._scipy.support()
        return float(low), float(high)

    def ppf(self, share: float) -> float:
        """The position that has this share of the mass below it."""
        return float(self._call("ppf", share)) if share else self.support()[0]

    def quantiles(self, shares: Array) -> Array:
        """The positions that have these shares of the mass below them."""
        return np.asarray(self._call("ppf", shares), float)

    def isf(self, share: float) -> float:
        """The position that has this share of the mass above it."""
        return float(self._call("isf", share)) if share else self.support()[1]

    def cdf(self, position: float | Array) -> Any:
        """The mass at or below each position."""
        return np.clip(self._scipy.cdf(self._floored(position)), 0, 1)

    def sf(self, position: float | Array) -> Any:
        """The mass above each position."""
        return np.clip(self._call("sf", self._floored(position)), 0, 1)

    def logpdf(self, positions: Array) -> Array:
        """The logarithm of a continuous distribution's density at each position."""
        return np.asarray(self._scipy.logpdf(positions), float)

    def share(self, line: Array, step: float) -> float:
        """The mass within the cells at the positions `line`, which are `step` wide."""
        ends = self._floored(np.array([line[0] - step / 2, line[-1] + step / 2]))
        return float(np.clip(np.diff(self._scipy.cdf(ends))[0], 0, 1))

    def at(self, line: Array, step: float) -> Array:
        """The density at evenly spaced cells, or the mass of the atom on each."""
        if self.discrete:
            return self._atoms(line, step)
        if self._period and len(line) * step > self._period + ON_CELL * step:
            # The period's two ends are the same point, so a cell on either gets half.
            past = (np.abs(line - self.ppf(0.5)) - self._period / 2) / step
            return np.asarray(self._scipy.pdf(line) * np.where(abs(past) <= ON_CELL, 0.5, past < 0))
        values = np.array(self._scipy.pdf(line), float)
        # Both ends of the support count, though rounding or SciPy's convention may give 0 there.
        for end, inwards in zip(self.support(), (1, -1), strict=True):
            for cell in np.flatnonzero(np.abs(line - end) <= ON_CELL * step):
                inside = float(self._scipy.pdf(end + inwards * ON_CELL * step))
                limit = inside if inside > _JUMP * values.max() else 0.0
                values[cell] = self._scipy.pdf(end) or limit
        return values

    def _atoms(self, line: Array, step: float) -> Array:
        slack, shift = ON_CELL * step, 0.0
        atoms = self._scipy
        if hasattr(atoms, "dist"):  # Take its shift out, so that no rounding moves an atom.
            shapes, shift, _ = _parameters(atoms)
            atoms = atoms.dist(*shapes)
        nearest = np.round(line - shift)
        masses = np.where(np.abs(line - shift - nearest) <= slack, atoms.pmf(nearest), 0)
        between = self.cdf(line[-1] + slack) - self.cdf(line[0] - slack) - masses.sum()
        if between > _ROUNDING:
            raise InputError(
                f"{between:.2g} of a discrete distribution's mass lies between the cells, which are"
                f" {step:g} apart; use a spacing and an origin that put every atom on a cell"
            )
        return masses

    def _floored(self, position: float | Array) -> float | Array:
        """The newer discrete classes interpolate between their atoms, so ask only at an atom."""
        return np.floor(position) if self.discrete and hasattr(self._scipy, "ccdf") else position

    def _call(self, name: str, value: float | Array) -> Any:
        return (getattr(self._scipy, name, None) or getattr(self._scipy, _NEWER_NAMES[name]))(value)


def _parameters(frozen: Any) -> tuple[list[Any], float, float]:
    """The shapes, the shift and the scale that an older distribution was frozen with."""
    shapes = (frozen.dist.shapes or "").replace(",", " ").split()
    given = dict(zip([*shapes, "loc", "scale"], frozen.args, strict=False)) | frozen.kwds
    shift, scale = float(given.get("loc", 0)), float(given.get("scale", 1))
    return [given[name] for name in shapes], shift, scale
