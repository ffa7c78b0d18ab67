"""One face for SciPy's distributions of one variable: old and new, continuous and discrete."""

import math
from typing import Any

import numpy as np

from qdc.arrays import Array
from qdc.errors import InputError

ON_CELL = 1e-6  # how far from a cell, in cells, a position may lie and still name it
_NEWER = {"sf": "ccdf", "ppf": "icdf", "isf": "iccdf"}  # the newer classes' names
_ROUNDING = 1e-9  # of the mass, in a difference of two cumulative sums
_JUMP = 1e-3  # of the peak; a density this high just inside its support's end holds at the end


class Univariate:
    def __init__(self, distribution: Any) -> None:
        self._own = distribution
        family = getattr(distribution, "dist", distribution)
        bases = {kind.__name__ for kind in type(family).__mro__}
        self.discrete = bool(bases & {"rv_discrete", "DiscreteDistribution"})
        self._period = None  # SciPy repeats a von Mises density along the whole line
        if getattr(family, "name", "") == "vonmises":
            self._period = 2 * math.pi * _parameters(distribution)[2]

    def support(self) -> tuple[float, float]:
        low, high = self._own.support()
        return float(low), float(high)

    def ppf(self, share: float) -> float:
        return float(self._call("ppf", share)) if share else self.support()[0]

    def isf(self, share: float) -> float:
        return float(self._call("isf", share)) if share else self.support()[1]

    def cdf(self, position: Any) -> Any:
        return np.clip(self._own.cdf(self._stepped(position)), 0, 1)

    def sf(self, position: Any) -> Any:
        return np.clip(self._call("sf", self._stepped(position)), 0, 1)

    def share(self, line: Array, step: float) -> float:
        """Of the mass, on evenly spaced cells."""
        ends = self._stepped(np.array([line[0] - step / 2, line[-1] + step / 2]))
        return float(np.clip(np.diff(self._own.cdf(ends))[0], 0, 1))

    def at(self, line: Array, step: float) -> Array:
        """The density at evenly spaced cells, or the mass of the atom on each."""
        if self.discrete:
            return self._atoms(line, step)
        if self._period and len(line) * step > self._period + ON_CELL * step:
            past = (np.abs(line - self.ppf(0.5)) - self._period / 2) / step
            return np.asarray(self._own.pdf(line) * np.where(abs(past) <= ON_CELL, 0.5, past < 0))
        values = np.array(self._own.pdf(line), float)
        for end, inwards in zip(self.support(), (1, -1), strict=True):
            for cell in np.flatnonzero(
                np.abs(line - end) <= ON_CELL * step
            ):  # rounding may miss it
                inside = float(self._own.pdf(end + inwards * ON_CELL * step))
                values[cell] = self._own.pdf(end) or inside * (inside > _JUMP * values.max())
        return values

    def _atoms(self, line: Array, step: float) -> Array:
        slack, shift = ON_CELL * step, 0.0
        atoms = self._own
        if hasattr(atoms, "dist"):  # without its shift, so that no rounding moves an atom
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

    def _stepped(self, position: Any) -> Any:
        """The newer discrete classes interpolate between their atoms."""
        return np.floor(position) if self.discrete and hasattr(self._own, "ccdf") else position

    def _call(self, name: str, value: Any) -> Any:
        return (getattr(self._own, name, None) or getattr(self._own, _NEWER[name]))(value)


def _parameters(frozen: Any) -> tuple[list[Any], float, float]:
    """The shapes, the shift and the scale that an older distribution was frozen with."""
    shapes = (frozen.dist.shapes or "").replace(",", " ").split()
    given = dict(zip([*shapes, "loc", "scale"], frozen.args, strict=False)) | frozen.kwds
    return (
        [given[name] for name in shapes],
        float(given.get("loc", 0)),
        float(given.get("scale", 1)),
    )
