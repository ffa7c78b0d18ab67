"""Pictures of results: what was found, what is exact, and the difference."""

from typing import TYPE_CHECKING

import numpy as np

from qdc.arrays import marginal, total_variation
from qdc.reference import Reference
from qdc.reference.fields import wrapped
from qdc.reporting.pictures import (
    View,
    exact_density,
    histogram,
    history,
    new_figure,
    occupied,
    picked_axes,
    picked_steps,
)
from qdc.results.result import Result, cells_behind, exact_result
from qdc.support.display import printable

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def against_exact(result: Result, each_step: bool, steps: object, axes: object) -> "Figure":
    """The figure of `qdc.plot`: the result beside the exact density, or after its history."""
    grid, picked = result.grid, picked_axes(result.grid.names, axes)
    if each_step or steps is not None:
        shown = picked[:2]
        first, spacing = np.take(grid.origin, shown), np.take(grid.spacing, shown)
        found = View("found", first, spacing, result.marginal(*shown), is_found=True)
        figure = history(
            [*_exact_history(result, steps, shown), found], np.take(grid.names, shown).tolist()
        )
    else:
        draw = _heat_maps if len(picked) == 2 else _marginals
        figure = draw(result, exact_result(cells_behind(result).problem), picked)
    shots = f"{result.shots:,} shots" if result.shots else "no sampling"
    figure.suptitle(f"{printable(result.source)}, {shots}", parse_math=False)
    return figure


def _marginals(result: Result, exact: Result, picked: tuple[int, ...]) -> "Figure":
    """A column for each axis, with its marginal above and the difference from the exact below."""
    grid, axes = result.grid, len(picked)
    figure = new_figure(max(7, 3.4 * axes), 4.6)
    panels = figure.subplots(2, axes, sharex="col", squeeze=False, height_ratios=[3, 1])
    for axis, (top, bottom) in zip(picked, panels.T, strict=True):
        found, expected = result.marginal(axis), exact.marginal(axis)
        shown = occupied(found + expected)
        cells, width = grid.coordinates(axis)[shown], grid.spacing[axis]
        histogram(top, cells, width, found[shown], "found", "C0")
        exact_density(top, cells, expected[shown])
        histogram(bottom, cells, width, (found - expected)[shown], "", "C3")
        bottom.set_xlabel(printable(grid.names[axis]), parse_math=False)
    panels[0, 0].set_ylabel("mass" if len(grid.cells) == 1 else "marginal mass")
    panels[1, 0].set_ylabel("found - exact")
    panels[0, 0].legend(frameon=False)
    return figure


def _heat_maps(result: Result, reference: Result, axes: tuple[int, ...]) -> "Figure":
    """For two axes: the found masses, the exact ones and their difference, side by side."""
    grid, ours, exact = result.grid, result.marginal(*axes), reference.marginal(*axes)
    figure, tv, both = new_figure(12, 3.9), total_variation(ours, exact), ours + exact
    shown, extent = (occupied(both.sum(1)), occupied(both.sum(0))), []
    for axis, cells in zip(axes, shown, strict=True):
        centres, spacing = grid.coordinates(axis)[cells], grid.spacing[axis]
        extent += [centres[0] - spacing / 2, centres[-1] + spacing / 2]
    top, gap = max(ours.max(), exact.max()) or 1, np.abs(ours - exact).max() or 1
    views = [
        ("found", ours, "viridis", (0, top)),
        ("exact", exact, "viridis", (0, top)),
        (f"found - exact (TV {tv:.2g})", ours - exact, "RdBu_r", (-gap, gap)),
    ]
    panels = figure.subplots(1, 3, sharey=True)
    for panel, (title, masses, colours, limits) in zip(panels, views, strict=True):
        image = panel.imshow(
            masses[shown].T, colours, origin="lower", extent=extent, aspect="auto", clim=limits
        )
        panel.set_title(title)
        panel.set_xlabel(printable(grid.names[axes[0]]), parse_math=False)
        figure.colorbar(image, ax=panel)
    panels[0].set_ylabel(printable(grid.names[axes[1]]), parse_math=False)
    return figure


def _exact_history(result: Result, steps: object, axes: tuple[int, ...]) -> list[View]:
    """The exact masses after each of these steps. Step 0 is the state."""
    problem = cells_behind(result).problem
    statement, reference = problem.statement, Reference(problem.statement)
    origin, spacing = np.take(problem.grid.origin, axes), np.take(problem.grid.spacing, axes)
    (group,) = (group for group in reference.independent_axes([axes]) if axes[0] in group)
    titles = ["state", *(f"after {step.number} {step.kind}" for step in statement.steps)]
    numbers = [0, *(step.number for step in statement.steps)]
    shown, own = picked_steps(steps, 0, numbers[-1]), [list(group).index(axis) for axis in axes]
    views = {}
    for number, title, (field, _) in zip(numbers, titles, reference.history(group), strict=True):
        if number in shown:
            field = wrapped(field, statement.periods)
            first = origin + np.take(field.start, own) * spacing
            masses = marginal(field.masses, sorted(own)).transpose(np.argsort(np.argsort(own)))
            views[number] = View(f"{title}, exact", first, spacing, masses, is_found=False)
    return [views[number] for number in shown]
