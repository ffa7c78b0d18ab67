"""`qdc.StateSpace`: from a motion, a sensor and their noises to a track."""

from collections.abc import Sequence
from os import PathLike
from pathlib import Path

from numpy.typing import ArrayLike

from qdc.compiler import Model
from qdc.filtering.loop import Entry, as_one_window, filtered
from qdc.filtering.rows import checked_rows
from qdc.filtering.solvers import MOMENT_TOLERANCE, TOLERANCE, ByCircuits, Classically, Solver
from qdc.filtering.system import System
from qdc.filtering.system_file import read_system
from qdc.model.grid import Grid
from qdc.passes.base import Pass
from qdc.results.track import Track


class StateSpace:
    """A hidden state that moves as `x' = motion(x) + noise`, and is seen as `sensor(x') + error`.

    Args:
        prior: The state's density before the first cycle, in any form that `qdc.Model` takes, such
            as `qdc.normal([0, 1], [3, 1])`, or a `Track` to go on from.
        motion: A matrix, or a function `f(points)` or `f(points, control)` that maps an array with
            a row for each point to another. A square matrix adds any control to the state, and a
            matrix `[F B]` with more columns gives `F x + B u`. With `grid`, it may also be a list
            of steps, such as `qdc.Switch` and `qdc.Advect`.
        noise: The density of the process noise, such as `qdc.normal([0, 0], cov=Q)`, which may be
            of low rank. None is no noise.
        sensor: A matrix, a function of the points, or a text such as `"range(x=0, y=0)"`, as for
            `qdc.Observe`.
        sensor_noise: The density of the sensor's error, such as `qdc.normal(0, 2)`.
        cells: The cells of a grid that follows the state: one number for all axes, or one for each.
        grid: In place of `cells`, a `qdc.Grid` that stays put. It suits a map, walls and modes.
        names: The names of the state's axes.
        boundary: With `grid`: "same" (the default) drops what leaves it, "wrap" makes an axis a
            ring, and "reflect" gives it walls. Give one rule, or a list with one for each axis.
        sensor_periods: For each entry of a measurement, its period if it is an angle, or else 0.
            By default an entry has one if the sensor jumps by 2 pi or 360, as `arctan2` does, or
            reads an axis that the motion or the grid wraps.

    Raises:
        InputError: An argument is invalid, or the sizes do not agree.

    Examples:
        >>> system = qdc.StateSpace(
        ...     prior=qdc.normal([0, 1], [3, 1]),
        ...     motion=[[1, 0.5], [0, 1]], noise=qdc.normal([0, 0], [0.1, 0.2]),
        ...     sensor=[[1, 0]], sensor_noise=qdc.normal(0, 2),
        ...     cells=32, names=["x", "v"],
        ... )
        >>> system.exact([0.4, 1.3, None, 2.1]).mean[-1].round(1).tolist()
        [2.1, 1.0]
    """

    def __init__(
        self,
        prior: object,
        motion: object,
        noise: object,
        sensor: object,
        sensor_noise: object,
        *,
        cells: ArrayLike | None = None,
        grid: Grid | None = None,
        names: str | Sequence[str] | None = None,
        boundary: str | Sequence[str] | None = None,
        sensor_periods: ArrayLike | None = None,
    ) -> None:
        self._system = System.of(**{k: v for k, v in locals().items() if k != "self"})

    @classmethod
    def read(cls, file: str | PathLike[str]) -> "StateSpace":
        """Read a system from a TOML file, as `qdc filter` does. Nothing in it is run as code.

        Args:
            file: The file's path. Its keys are the arguments of `StateSpace`, with formulas as
                text. The files that it names are relative to its folder.

        Returns:
            The system, checked.

        Raises:
            InputError: A file cannot be read, or does not hold a valid system.

        Examples:
            >>> import pathlib, tempfile
            >>> lines = ['prior = "normal(0, 3)"', "motion = 1", 'noise = "normal(0, 4)"']
            >>> lines += ["sensor = 1", 'sensor_noise = "normal(0, 5)"', "cells = 32"]
            >>> with tempfile.TemporaryDirectory() as folder:
            ...     file = pathlib.Path(folder, "system.toml")
            ...     _ = file.write_text("\\n".join(lines))
            ...     system = qdc.StateSpace.read(file)
            >>> system.exact([10]).mean.round(1).tolist()
            [[5.0]]
        """
        space = cls.__new__(cls)
        space._system = read_system(Path(file))  # noqa: SLF001, since this is a constructor
        return space

    def filter(
        self,
        measurements: object,
        controls: object = None,
        *,
        window: int = 1,
        tolerance: float = TOLERANCE,
        moment_tolerance: float | None = MOMENT_TOLERANCE,
        level: int = 2,
        adder: str = "qft",
        steps: int | None = None,
        dynamic: bool = False,
        max_qubits: int | None = None,
        minimise: str = "cx",
        updates: str | None = None,
        amplify: bool = False,
        device: object = None,
        passes: Sequence[Pass] | None = None,
        simulator: object = None,
        shots: int | None = None,
        seed: int | None = None,
    ) -> Track:
        """Run the filter with circuits. Each loads the density that the one before it measured.

        A `QdcWarning` says if the cells are too few, or if the circuits' errors add up. If the run
        fails or is interrupted, the exception's attribute `track` has the cycles that were done.

        Args:
            measurements: A row for each cycle, which is a prediction and then an update: an array,
                a list, pandas data, or a file's name. NaN or None marks what was not measured.
            controls: One for each row, which the motion takes before that measurement.
            window: How many cycles one circuit carries out. Each row is given the measurements up
                to its window's end, so with 1 it is the filtered density, and otherwise smoothed.
            tolerance: The most total variation that each circuit may add.
            moment_tolerance: How far each circuit may move a mean, in standard deviations, and a
                variance, as a share. None lets them drift. With the walk, the default is None.
            level: The optimisation level, from 0 (the textbook's circuit) to 3.
            adder: "qft", "ripple", "walk", or "auto" to choose between the first two.
            steps: The number of steps of the quantum walk, with `adder="walk"` only.
            dynamic: Whether a circuit may measure early, and condition gates on the results.
            max_qubits: The most qubits that a circuit may use.
            minimise: What to save: "cx", "depth" or "t".
            updates: "reject" or "lookahead", as for `Model.compile`. By default a window looks
                ahead only if rejection would accept under one shot in a thousand. A classical
                backward pass then does most of the inference.
            amplify: Whether to lift each circuit's acceptance to 0.99, by amplitude amplification.
            device: A machine to compile for, and to take the noise of, as for `qdc.compile`.
            passes: A list of passes to run in place of the level's.
            simulator: A simulator's name (the default is "numpy"), or your own engine, as for
                `Program.run`. "emulator" compiles nothing, and draws from the classical result.
            shots: How many shots each circuit takes. None gives exact probabilities.
            seed: Makes the shots repeatable.

        Returns:
            A `Track`, with a row for each measurement.

        Raises:
            InputError: An option or a row is invalid, the model rules a measurement out, a function
                fails, or a cycle passes a stated limit. The message names the row.

        Examples:
            >>> prior, noise, error = qdc.normal(0, 3), qdc.normal(0, 4), qdc.normal(0, 5)
            >>> system = qdc.StateSpace(prior, 1, noise, 1, error, cells=16)
            >>> system.filter([10], level=1).mean.round(1).tolist()
            [[5.0]]
        """
        keywords = dict(locals())
        del keywords["self"], keywords["measurements"], keywords["controls"], keywords["window"]
        return self._run(measurements, controls, ByCircuits.of(**keywords), window)

    def exact(self, measurements: object, controls: object = None, *, window: int = 1) -> Track:
        """Run the same filter classically, with no circuit.

        Args:
            measurements: A row for each cycle, as for `filter`.
            controls: One for each row.
            window: How many cycles are smoothed together, as for `filter`.

        Returns:
            A `Track`, from the reference that `qdc.verify` judges circuits by. It has no error but
            the grid's.

        Raises:
            InputError: As for `filter`.

        Examples:
            >>> prior, noise, error = qdc.normal(0, 3), qdc.normal(0, 4), qdc.normal(0, 5)
            >>> system = qdc.StateSpace(prior, 1, noise, 1, error, cells=16)
            >>> system.exact([10]).sd.round(1).tolist()
            [[3.5]]
        """
        return self._run(measurements, controls, Classically(), window)

    def model(self, measurements: object, controls: object = None) -> Model:
        """Give the whole run as one `Model`, with a `Record` after each cycle.

        Its result's `track` is smoothed, and a shot is a whole path. For more than a few
        measurements, compile it with `updates="lookahead"`. With `cells`, a classical filter first
        finds one spacing that serves the whole run, and the grid has no edges.

        Args:
            measurements: A row for each cycle, as for `filter`.
            controls: One for each row.

        Returns:
            The model, in the state's units.

        Raises:
            InputError: As for `filter`, or the run has more steps than one model may.

        Examples:
            >>> prior, noise, error = qdc.normal(0, 3), qdc.normal(0, 4), qdc.normal(0, 5)
            >>> system = qdc.StateSpace(prior, 1, noise, 1, error, cells=16)
            >>> system.model([10, 16]).exact().track.mean.round(1).tolist()
            [[7.6], [10.9]]
        """
        grids = self._system.grids(Classically().tolerance)
        state, steps, grid, boundary = as_one_window(
            grids, self._system.prior, self._entries(measurements, controls)
        )
        return Model(state, steps, grid=grid, boundary=boundary)

    def _entries(self, measurements: object, controls: object) -> list[Entry]:
        return self._system.cycles(checked_rows(measurements, controls, self._system.entries))

    def _run(self, measurements: object, controls: object, solver: Solver, window: int) -> Track:
        entries = self._entries(measurements, controls)
        grids = self._system.grids(solver.tolerance, isinstance(solver, Classically))
        return filtered(grids, self._system.prior, entries, solver, window=window)
