"""A density that came out of a run.

A run gives a `Distribution` over cells, which stays factored or sampled. `Result` shows it to users
in the grid's units, and makes an array of the whole grid only if one is asked for. The rest of qdc
reads the same result in cells, as the `CellResult` that `cells_behind` hands out.
"""

import math
from dataclasses import dataclass, replace
from functools import cached_property, reduce
from operator import mul
from typing import TYPE_CHECKING, Any

import numpy as np

from qdc.arrays import Array
from qdc.errors import InputError, brief, warn
from qdc.ir.model import LEAST_SHARE
from qdc.model.grid import Grid, axis_number
from qdc.model.problem import Problem
from qdc.reference import Reference
from qdc.results.distribution import Distribution
from qdc.results.labelled import as_data_array, as_series
from qdc.results.paths import Chain, check_size
from qdc.support.display import Displayed, numbers, printable, table

if TYPE_CHECKING:
    from qdc.results.track import Track

# Past e to this power, either way, a float loses digits or overflows.
_LARGEST_EXPONENT = 708
# A circular mean that is more than this many cells from the plain mean is printed too.
_NOTABLE_MEAN_GAP = 0.1


@dataclass(frozen=True, eq=False)
class CellResult:
    """A result in cells, counted from the state's first cell, and the problem that it solves."""

    problem: Problem
    found: Distribution  # This includes the mass that fell outside the result's grid.

    @cached_property
    def on_grid(self) -> Distribution:
        """The part of `found` that lies on the result's grid."""
        return self.found.cropped(*self.problem.result_box)

    @cached_property
    def moments(self) -> tuple[Array, Array]:
        """The mean and the covariance of the mass on the grid."""
        return self.on_grid.moments()

    @cached_property
    def circular_moments(self) -> tuple[Array, Array]:
        """As `moments`, but taken round the ring on each axis that wraps."""
        return self.on_grid.circular_moments(self.problem.statement.periods)


@dataclass(frozen=True, eq=False, repr=False)
class Result(Displayed):
    """A filter's final density, in the grid's units.

    `Program.run`, `Program.decode` and `Model.exact` make one. It prints as a table of its moments.
    It stays factored or sampled, so its moments and marginals work on grids too large for an array.

    Attributes:
        source: What produced it, such as a simulator's name.
        shots: How many shots were run, with the rejected ones. It is None for exact probabilities.
        classical: Whether it came from the classical reference, so that no circuit ran.

    Examples:
        >>> result = qdc.compile([0, 1, 0, 0], [0.25, 0.5, 0.25], level=0).run()
        >>> result.source, result.shots, result.classical
        ('numpy', None, False)
        >>> result.mean.round(6).tolist(), result.cov.round(6).tolist()
        ([1.0], [[0.5]])
    """

    _problem: Problem
    _found: Distribution
    source: str
    shots: int | None = None
    classical: bool = False
    # The logarithm of evidence / accepted. None stands for the model's, which a circuit may change.
    _log_scale: float | None = None
    _cx: int = 0  # of the circuit that ran, and its bound
    _error_bound: float = 0.0

    @property
    def accepted(self) -> float:
        """The share of the shots that every update accepted. The density is of those shots alone.

        Examples:
            >>> round(qdc.Model([0.5, 0.5], [qdc.Update([0.4, 0.2])]).exact().accepted, 6)
            0.75
        """
        return self._found.acceptance

    @property
    def log_evidence(self) -> float:
        """The natural logarithm of `evidence`. Unlike that, it never underflows.

        Examples:
            >>> round(qdc.Model([0.5, 0.5], [qdc.Update([0.4, 0.2])]).exact().log_evidence, 3)
            -1.204
        """
        scale = self._problem.model.log_scale if self._log_scale is None else self._log_scale
        return math.log(self.accepted) + scale

    @property
    def evidence(self) -> float:
        """The marginal likelihood: the mass that the updates leave, in their likelihoods' scale.

        It is 1 without updates. If a float cannot hold it, a `QdcWarning` points to `log_evidence`.

        Examples:
            >>> round(qdc.Model([0.5, 0.5], [qdc.Update([0.4, 0.2])]).exact().evidence, 6)
            0.3
        """
        exponent = self.log_evidence
        if abs(exponent) > _LARGEST_EXPONENT:
            warn(f"a float cannot hold the evidence, exp({exponent:.6g}); use log_evidence")
        with np.errstate(over="ignore"):
            return float(np.exp(exponent))

    @cached_property
    def grid(self) -> Grid:
        """The grid of `masses`: the state's, or under the boundary `full` one that holds every sum.

        Examples:
            >>> result = qdc.compile([1, 1, 1, 1], [0.25, 0.5, 0.25], level=0).run()
            >>> result.grid.coordinates(0).tolist()
            [-1.0, 0.0, 1.0, 2.0, 3.0, 4.0]
        """
        return self._problem.result_grid

    @cached_property
    def masses(self) -> Array:
        """The probability of each cell of `grid`, as an array. They sum to 1 - `lost_mass`.

        Raises:
            InputError: If the grid is too large for an array. `marginal` may still work.

        Examples:
            >>> program = qdc.compile([0, 1, 0, 0], [0.25, 0.5, 0.25], boundary="wrap", level=0)
            >>> program.run().masses.round(6).tolist()
            [0.25, 0.5, 0.25, 0.0]
        """
        return self.marginal(*range(len(self.grid.cells)))

    def marginal(self, *axes: int | str) -> Array:
        """Sum the masses over all axes but the given ones.

        Args:
            *axes: The axes to keep, each by its name or by its number from 0.

        Returns:
            An array with those axes, in the order given.

        Raises:
            InputError: If no axis is given, if one is unknown or repeated, or if the array would
                be too large.

        Examples:
            >>> model = qdc.Model([[0.1, 0.2], [0.3, 0.4]], [qdc.Diffuse(qdc.point([0, 0]))])
            >>> model.exact().marginal(1).round(6).tolist()
            [0.4, 0.6]
        """
        picked = [axis_number(self.grid, axis) for axis in axes]
        if not axes or len(set(picked)) < len(axes):
            raise InputError(f"pick different axes from {self.grid.names}, not {brief(axes)}")
        masses = self._cells.on_grid.boxed(sorted(picked), *self._problem.result_box)
        return masses.transpose(np.argsort(np.argsort(picked)))

    @property
    def mean(self) -> Array:
        """The mean of the mass on `grid`, with an entry for each axis, in the grid's units.

        Examples:
            >>> grid = qdc.Grid(4, origin=100, spacing=10)
            >>> program = qdc.compile([0, 1, 0, 0], [0.25, 0.5, 0.25], grid=grid, level=0)
            >>> program.run().mean.round(6).tolist()
            [110.0]
        """
        return np.asarray(self._problem.grid.origin + self._cells.moments[0] * self.grid.spacing)

    @property
    def cov(self) -> Array:
        """The covariance matrix of the mass on `grid`, in the grid's units.

        Examples:
            >>> qdc.compile([0, 1, 0, 0], [0.25, 0.5, 0.25], level=0).run().cov.round(6).tolist()
            [[0.5]]
        """
        return np.asarray(self._cells.moments[1] * np.outer(self.grid.spacing, self.grid.spacing))

    @property
    def mode(self) -> Array:
        """The position of the likeliest cell of `grid`, with an entry for each axis.

        Examples:
            >>> qdc.Model([2, 0, 1, 1], [], grid=qdc.Grid(4, origin=10)).exact().mode.tolist()
            [10.0]
        """
        return np.asarray(
            self._problem.grid.origin + self._cells.on_grid.mode() * self.grid.spacing
        )

    @property
    def circular_mean(self) -> Array:
        """As `mean`, but along an axis that wraps it is the direction of the mass on that ring.

        Examples:
            >>> program = qdc.compile([0, 0, 0, 1], [0.25, 0.5, 0.25], boundary="wrap", level=0)
            >>> program.run().circular_mean.round(6).tolist(), program.run().mean.round(6).tolist()
            ([3.0], [2.0])
        """
        mean, _ = self._cells.circular_moments
        return np.asarray(self._problem.grid.origin + mean * self.grid.spacing)

    @property
    def circular_cov(self) -> Array:
        """As `cov`, but on an axis that wraps, distances go the shorter way from `circular_mean`.

        Examples:
            >>> program = qdc.compile([0, 0, 0, 1], [0.25, 0.5, 0.25], boundary="wrap", level=0)
            >>> program.run().circular_cov.round(6).tolist(), program.run().cov.round(6).tolist()
            ([[0.5]], [[1.5]])
        """
        _, cov = self._cells.circular_moments
        return np.asarray(cov * np.outer(self.grid.spacing, self.grid.spacing))

    @cached_property
    def track(self) -> "Track":
        """The smoothed `Track`: the density at each `Record`, given every update.

        Raises:
            InputError: The model has no record.

        Examples:
            >>> steps = [qdc.Record(), qdc.Diffuse([0, 1, 1]), qdc.Update([0, 0, 1]), qdc.Record()]
            >>> qdc.Model([1, 1, 0], steps).compile().run().track.mean.round(6).tolist()
            [[1.0], [2.0]]
        """
        from qdc.results.track import Row, Track  # A track is made of results.

        self._check_records("a track")
        grid, rows = self._problem.grid, []
        for record in range(len(self._problem.model.records)):
            problem, found = replace(self._problem, record=record), self._found.at_record(record)
            result = replace(self, _problem=problem, _found=found)
            row = Row(result, np.array(grid.origin), np.diag(grid.spacing), time=record + 1)
            rows.append(replace(row, error_bound=self._error_bound))
        rows[-1] = replace(rows[-1], log_evidence=self.log_evidence, cx=self._cx)
        return Track(tuple(rows), grid.names)

    @cached_property
    def paths(self) -> Array:
        """The position of each accepted shot at each `Record`: an array by shot, record and axis.

        The shots are in random order, so any few of them are a fair sample.

        Raises:
            InputError: The model has no record, or the result is exact and so has no shots.

        Examples:
            >>> steps = [qdc.Record(), qdc.Advect(offset=2), qdc.Record()]
            >>> paths = qdc.Model([1, 1], steps).compile().run(shots=500, seed=1).paths
            >>> paths.shape, set((paths[:, 1] - paths[:, 0]).ravel().tolist())
            ((500, 2, 1), {2.0})
        """
        self._check_records("paths")
        if self.shots is None:
            raise InputError("paths are shots, and this result is exact; run it with shots=")
        (chain,), grid = self._found.chains, self._problem.grid
        if chain.links[0].weights.min() < 0:
            raise InputError("quasi-probabilities are no shots; leave out mitigate= to get paths")
        counts = np.round(chain.links[0].weights * self.accepted * self.shots).astype(int)
        check_size(int(counts.sum()), len(chain.axes), len(chain.links))
        order = np.random.default_rng(0).permutation(np.repeat(np.arange(len(counts)), counts))
        return np.asarray(grid.origin + np.stack(chain.cells[:-1], axis=1)[order] * grid.spacing)

    def _check_records(self, what: str) -> None:
        if not self._found.chains:
            raise InputError(f"only records give {what}; add qdc.Record() to the model's steps")

    def to_pandas(self) -> Any:
        """Give the masses with their coordinates, for pandas.

        Returns:
            A `pandas.Series`, whose index has a level for each axis.

        Raises:
            InputError: If pandas is not installed, or the grid is too large for an array.

        Examples:
            >>> result = qdc.compile([0, 1, 0, 0], [0.25, 0.5, 0.25], level=0).run()
            >>> float(result.to_pandas().idxmax())
            1.0
        """
        return as_series(self.masses, self.grid, mass_label(self))

    def to_xarray(self) -> Any:
        """Give the masses with their coordinates, for xarray.

        Returns:
            An `xarray.DataArray`, whose dimensions have the grid's names.

        Raises:
            InputError: If xarray is not installed, or the grid is too large for an array.

        Examples:
            >>> grid = qdc.Grid(4, names=["range"])
            >>> result = qdc.compile([0, 1, 0, 0], [0.25, 0.5, 0.25], grid=grid, level=0).run()
            >>> result.to_xarray().dims
            ('range',)
        """
        return as_data_array(self.masses, self.grid, mass_label(self))

    @property
    def lost_mass(self) -> float:
        """The probability that fell outside `grid`, as it does under the boundary `same`.

        Examples:
            >>> program = qdc.compile([1, 0, 0, 0], [0.25, 0.5, 0.25], boundary="same", level=0)
            >>> round(program.run().lost_mass, 6)
            0.25
        """
        return max(0.0, self._found.total - self._cells.on_grid.total)

    @cached_property
    def unsampled_mass(self) -> float:
        """The exact probability of the cells that drew no shot, or 0 if there was no sampling.

        A filter that goes on from this result can never revive those cells.

        Raises:
            InputError: If the exact result is too large to compute.

        Examples:
            >>> program = qdc.compile([0, 1, 0, 0], [0.25, 0.5, 0.25], boundary="wrap", level=0)
            >>> round(program.decode({"00": 3, "01": 7}, "qiskit").unsampled_mass, 6)
            0.25
        """
        if self.shots is None:
            return 0.0
        exact = cells_behind(exact_result(self._problem)).on_grid
        (drawn,) = self._cells.on_grid.parts
        # A drawn cell's exact mass is a product, with a factor from each independent part.
        masses = reduce(mul, (part.listed().at(drawn) for part in exact.parts), drawn.weights > 0)
        return max(0.0, exact.total - float(np.sum(masses)))

    @cached_property
    def _cells(self) -> CellResult:
        return CellResult(self._problem, self._found)

    def __str__(self) -> str:
        shots = "exact" if self.shots is None else f"{self.shots:,} shots"
        axes = zip(self.grid.names, self.grid.cells, self.mean, self.cov, strict=True)
        rows = [[printable(name), str(n), f"{mu:.6g}", numbers(cov)] for name, n, mu, cov in axes]
        body = table(["axis", "cells", "mean", "covariance"], rows)
        mean_gap = np.abs(self._cells.circular_moments[0] - self._cells.moments[0]).max()
        if mean_gap > _NOTABLE_MEAN_GAP:
            body += f"\nround the ring, the mean is {numbers(self.circular_mean)}"
            body += f" and the variance {numbers(np.diag(self.circular_cov))}"
        if self._problem.statement.has_updates:
            fits_a_float = abs(self.log_evidence) <= _LARGEST_EXPONENT
            evidence = f"{self.evidence:.4g}" if fits_a_float else f"exp({self.log_evidence:.6g})"
            body += f"\naccepted {self.accepted:.4g} of the shots, evidence {evidence}"
        track = f"\n\nsmoothed, at each record\n{self.track}" if self._found.chains else ""
        return f"{self.source}, {shots}\n{body}\nlost mass {self.lost_mass:.2g}{track}"


def cells_behind(result: Result) -> CellResult:
    """The inside of a result. This is the one way in for the rest of qdc."""
    return result._cells  # noqa: SLF001


def mass_label(result: Result) -> str:
    """The heading for a column of the masses. It says so if no circuit ran."""
    return "mass (classical emulator)" if result.classical else "mass"


def scaled_masses(result: Result) -> Array:
    """The masses in the scale of the inputs, as a plain convolution would give them."""
    small, large = sorted(cells_behind(result).problem.scales)
    with np.errstate(over="ignore"):
        product = small * large
        # The scales' product can overflow where its product with a small mass does not.
        return result.masses * product if product < np.inf else result.masses * small * large


def exact_result(problem: Problem) -> Result:
    """The classical result, as a product over its independent groups of axes."""
    reference = Reference(problem.statement)
    groups = list(map(reference.exact, reference.independent_axes()))
    log_evidence = sum(group.log_evidence for group in groups)
    acceptance = max(math.exp(log_evidence - problem.model.log_scale), LEAST_SHARE)
    found = replace(Distribution.of_exact(groups), acceptance=acceptance)
    if problem.model.records:
        chains = tuple(Chain.of_exact(reference.paths(group.axes)) for group in groups)
        found = replace(found, chains=chains)
    if problem.record is not None:
        found = found.at_record(problem.record)
    log_scale = log_evidence - math.log(acceptance) if acceptance == LEAST_SHARE else None
    return Result(problem, found, "exact", classical=True, _log_scale=log_scale)
