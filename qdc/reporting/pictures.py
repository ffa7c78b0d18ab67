"""Pictures of results: what was found, what is exact, and the difference.

Matplotlib is optional, so it is imported only when a figure is made. Sizes are in inches.
"""

import math
import warnings
from pathlib import Path
from typing import TYPE_CHECKING, cast

import numpy as np

from qdc.arrays import Array, marginal, total_variation
from qdc.errors import InputError, brief, require
from qdc.model.grid import Grid
from qdc.reference import Reference
from qdc.reference.fields import wrapped
from qdc.results.result import Result, cells_behind, exact_result
from qdc.support.display import printable
from qdc.support.storage import whole_file

if TYPE_CHECKING:
    from matplotlib.axes import Axes as Axes
    from matplotlib.figure import Figure as Figure

FORMATS = (".png", ".pdf", ".svg", ".jpg", ".jpeg")
# A history shows at most this many exact densities. With the result, they fill six rows of four.
_MAX_HISTORY_PANELS = 23
_HISTORY_COLUMNS = 4
# Up to this many cells, each gets a bar of its own. More are drawn as one filled area.
_MAX_BARS = 128


def against_exact(result: Result, each_step: bool) -> "Figure":
    """The figure of `qdc.plot`: the result beside the exact density, or after its history."""
    exact = exact_result(cells_behind(result).problem)
    if each_step:
        figure = _history(result)
    elif len(result.grid.cells) == 2:
        figure = _heat_maps(result.grid, result.masses, exact.masses)
    else:
        figure = _marginals(result, exact)
    shots = f"{result.shots:,} shots" if result.shots else "no sampling"
    figure.suptitle(f"{printable(result.source)}, {shots}", parse_math=False)
    return figure


def new_figure(width: float, height: float) -> "Figure":
    """A figure outside pyplot, so that no window opens and nothing global changes."""
    module = require("matplotlib.figure", "plot")
    return cast("Figure", module.Figure((width, height), layout="constrained"))


def check_format(file: Path) -> None:
    """Refuse a file that no picture can be saved to, for its ending or for lack of Matplotlib."""
    require("matplotlib", "plot")
    if file.suffix.lower() not in FORMATS:
        raise InputError(f"cannot draw to {brief(str(file))}; end its name in {', '.join(FORMATS)}")


def save(figure: "Figure", file: Path) -> None:
    """Write the figure in the format that the file's name ends in."""
    check_format(file)
    with whole_file(file) as stream, warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")  # A font may lack a name's letters.
        figure.savefig(stream, format=file.suffix[1:].lower(), dpi=100)


def histogram(
    panel: "Axes", cells: Array, width: float, masses: Array, label: str, colour: str
) -> None:
    """Draw masses at the coordinates `cells`, which are `width` apart."""
    if len(cells) <= _MAX_BARS:
        panel.bar(cells, masses, 0.85 * width, color=colour, label=label)
    else:
        panel.fill_between(cells, masses, step="mid", color=colour, label=label, linewidth=0)


def exact_density(panel: "Axes", cells: Array, masses: Array) -> None:
    """Draw the exact masses as a black line, to go over a histogram."""
    panel.plot(
        cells, masses, "k.-" if len(cells) <= _MAX_BARS else "k-", linewidth=1, label="exact"
    )


def _occupied(masses: Array, faintest: float = 1e-6) -> slice:
    """The cells with `faintest` of the peak or more, and a margin. Grids can be mostly empty."""
    cells = np.flatnonzero(masses >= faintest * masses.max())
    return slice(max(0, cells[0] - 2), cells[-1] + 3)


def _marginals(result: Result, exact: Result) -> "Figure":
    """A column for each axis, with its marginal above and the difference from the exact below."""
    grid, axes = result.grid, len(result.grid.cells)
    figure = new_figure(max(7, 3.4 * axes), 4.6)
    panels = figure.subplots(2, axes, sharex="col", squeeze=False, height_ratios=[3, 1])
    for axis, (top, bottom) in enumerate(panels.T):
        found, expected = result.marginal(axis), exact.marginal(axis)
        shown = _occupied(found + expected)
        cells, width = grid.coordinates(axis)[shown], grid.spacing[axis]
        histogram(top, cells, width, found[shown], "found", "C0")
        exact_density(top, cells, expected[shown])
        histogram(bottom, cells, width, (found - expected)[shown], "", "C3")
        bottom.set_xlabel(printable(grid.names[axis]), parse_math=False)
    panels[0, 0].set_ylabel("mass" if axes == 1 else "marginal mass")
    panels[1, 0].set_ylabel("found - exact")
    panels[0, 0].legend(frameon=False)
    return figure


def _heat_maps(grid: Grid, ours: Array, exact: Array) -> "Figure":
    """For two axes: the found masses, the exact ones and their difference, side by side."""
    figure, tv, both = new_figure(12, 3.9), total_variation(ours, exact), ours + exact
    shown, extent = (_occupied(both.sum(1)), _occupied(both.sum(0))), []
    for axis, spacing in enumerate(grid.spacing):
        centres = grid.coordinates(axis)[shown[axis]]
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
        panel.set_xlabel(printable(grid.names[0]), parse_math=False)
        figure.colorbar(image, ax=panel)
    panels[0].set_ylabel(printable(grid.names[1]), parse_math=False)
    return figure


def _exact_history(result: Result, axes: tuple[int, ...]) -> list[tuple[str, Array, Array]]:
    """For the state and after each step: a title, the first cell's coordinates, and the masses."""
    problem = cells_behind(result).problem
    statement, reference = problem.statement, Reference(problem.statement)
    origin, spacing = np.take(problem.grid.origin, axes), np.take(problem.grid.spacing, axes)
    (group,) = (group for group in reference.independent_axes([axes]) if 0 in group)
    titles = ["state", *(f"after {step.number} {step.kind}" for step in statement.steps)]
    shown = set(np.linspace(0, len(titles) - 1, _MAX_HISTORY_PANELS).round().astype(int).tolist())
    views = []
    for place, (field, _) in enumerate(reference.history(group)):
        if place in shown:
            field = wrapped(field, statement.periods)
            first = origin + field.start[: len(axes)] * spacing
            views.append((f"{titles[place]}, exact", first, marginal(field.masses, axes)))
    return views


def _history(result: Result) -> "Figure":
    """A panel for the state, for each step, and for the result. It shows the first two axes."""
    grid, axes = result.grid, tuple(range(min(2, len(result.grid.cells))))
    views = _exact_history(result, axes)
    views.append(("found", np.array(grid.origin), result.marginal(*axes)))
    columns, rows = min(_HISTORY_COLUMNS, len(views)), math.ceil(len(views) / _HISTORY_COLUMNS)
    figure, first_panel = new_figure(3.2 * columns, 0.4 + 2.6 * rows), None
    for place, (title, first, masses) in enumerate(views, 1):
        panel = figure.add_subplot(rows, columns, place, sharex=first_panel, sharey=first_panel)
        first_panel = first_panel or panel
        kept = tuple(_occupied(marginal(masses, [axis]), 1e-3) for axis in axes)
        lines = [(first[a] + grid.spacing[a] * np.arange(masses.shape[a]))[kept[a]] for a in axes]
        colour, colour_map = ("C0", "Blues") if title == "found" else ("C7", "Greys")
        if len(axes) == 1:
            histogram(panel, lines[0], grid.spacing[0], masses[kept], "", colour)
        else:
            panel.pcolormesh(*lines, masses[kept].T, cmap=colour_map, shading="nearest")
            panel.set_ylabel(printable(grid.names[1]), parse_math=False)
        panel.set_title(title)
        panel.set_xlabel(printable(grid.names[0]), parse_math=False)
    return figure
