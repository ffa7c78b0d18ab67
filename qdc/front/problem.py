"""The problem: two normalised densities on one grid, and a boundary rule."""

from dataclasses import dataclass
from typing import Any

from qdc.front.grid import Grid, box
from qdc.front.values import one_of
from qdc.ir import Density, saved

BOUNDARIES = ("full", "same", "wrap")


@dataclass(frozen=True)
class Problem:
    grid: Grid
    state: Density
    noise: Density
    noise_start: tuple[int, ...]  # the offset, in cells, of the noise's first cell
    boundary: str = "full"
    scales: tuple[float, float] = (1.0, 1.0)  # what the state and the noise summed to

    @property
    def periods(self) -> tuple[int, ...]:
        return self.grid.cells if self.boundary == "wrap" else (0,) * len(self.grid.cells)

    @property
    def result_start(self) -> tuple[int, ...]:
        """The result's first cell, counted from the state's."""
        return self.noise_start if self.boundary == "full" else (0,) * len(self.grid.cells)

    @property
    def result_grid(self) -> Grid:
        if self.boundary != "full":
            return self.grid
        cells = [n + k - 1 for n, k in zip(self.grid.cells, self.noise.shape, strict=True)]
        return box(self.grid, self.noise_start, cells)


def write_problem(problem: Problem) -> dict[str, Any]:
    grid = problem.grid
    return {
        "grid": {
            "cells": grid.cells,
            "origin": grid.origin,
            "spacing": grid.spacing,
            "names": grid.names,
        },
        "boundary": problem.boundary,
        "state": saved.write_density(problem.state),
        "noise": saved.write_density(problem.noise),
        "noise_start": list(problem.noise_start),
        "scales": list(problem.scales),
    }


def read_problem(values: Any) -> Problem:
    grid = Grid(*(values["grid"][key] for key in ("cells", "origin", "spacing", "names")))
    state, noise = saved.read_density(values["state"]), saved.read_density(values["noise"])
    start = saved.each(saved.integer, values["noise_start"])
    state_scale, noise_scale = saved.each(saved.number, values["scales"])
    if state.shape != grid.cells or not len(noise.shape) == len(start) == len(grid.cells):
        raise ValueError("its densities do not fit its grid")
    boundary = one_of(values["boundary"], BOUNDARIES, "boundary")
    return Problem(grid, state, noise, start, boundary, (state_scale, noise_scale))
