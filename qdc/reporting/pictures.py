"""What every picture shares: figures, their files, and panels of masses.

Matplotlib is optional, so it is imported only when a figure is made. Sizes are in inches.
"""

import math
import warnings
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple, cast

import numpy as np

from qdc.arrays import Array, marginal
from qdc.errors import InputError, brief, require
from qdc.model.grid import Grid, axis_number
from qdc.support.checks import reals
from qdc.support.display import printable
from qdc.support.storage import whole_file

if TYPE_CHECKING:
    from matplotlib.axes import Axes as Axes
    from matplotlib.figure import Figure as Figure

FORMATS = (".png", ".pdf", ".svg", ".jpg", ".jpeg")
# A history shows at most this many steps. With a result, they fill six rows of four.
_MAX_STEPS, _COLUMNS = 23, 4
# Up to this many cells, each gets a bar of its own. More are drawn as one filled area.
_MAX_BARS = 128


class View(NamedTuple):
    """Masses on one or two axes, for a panel of a history."""

    title: str
    first: Array  # the coordinates of the first cell
    spacing: Array
    masses: Array
    is_found: bool  # by a run, and not by the classical reference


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


def occupied(masses: Array, faintest: float = 1e-6) -> slice:
    """The cells with `faintest` of the peak or more, and a margin. Grids can be mostly empty."""
    cells = np.flatnonzero(masses >= faintest * masses.max())
    return slice(max(0, cells[0] - 2), cells[-1] + 3)


def picked_axes(names: tuple[str, ...], axes: Any) -> tuple[int, ...]:
    """The numbers of the axes that a user picked by name or number. None picks them all."""
    if axes is None:
        return tuple(range(len(names)))
    grid, listed = Grid([1] * len(names), names=names), [axes] if np.ndim(axes) == 0 else axes
    picked = tuple(axis_number(grid, axis) for axis in listed)
    if not picked or len(set(picked)) < len(picked):
        raise InputError(f"pick different axes from {names}, not {brief(axes)}")
    return picked


def picked_steps(steps: Any, first: int, last: int) -> list[int]:
    """The steps that a user picked, from `first` to `last`. None spreads some evenly."""
    if steps is None:
        return sorted({round(step) for step in np.linspace(first, last, _MAX_STEPS)})
    picked = np.ravel(reals(steps, "the steps")).tolist()
    if not 0 < len(picked) <= _MAX_STEPS or not set(picked) <= set(range(first, last + 1)):
        raise InputError(
            f"pick up to {_MAX_STEPS} steps from {first} to {last} to plot, not {brief(steps)}"
        )
    return list(map(int, picked))


def history(views: Sequence[View], names: Sequence[str]) -> "Figure":
    """A panel for each view, all over the same range. Each heat map has its own colour bar."""
    columns, rows = min(_COLUMNS, len(views)), math.ceil(len(views) / _COLUMNS)
    figure, first_panel = new_figure((2.6 + 0.6 * len(names)) * columns, 0.4 + 2.6 * rows), None
    shades = require("matplotlib.colors", "plot").LinearSegmentedColormap
    for place, (title, first, spacing, masses, is_found) in enumerate(views, 1):
        panel = figure.add_subplot(rows, columns, place, sharex=first_panel, sharey=first_panel)
        first_panel, axes = first_panel or panel, range(masses.ndim)
        kept = tuple(occupied(marginal(masses, [axis]), 1e-3) for axis in axes)
        lines = [(first[a] + spacing[a] * np.arange(masses.shape[a]))[kept[a]] for a in axes]
        if masses.ndim == 1:
            histogram(panel, lines[0], spacing[0], masses[kept], "", "C0" if is_found else "C7")
        else:
            # No mass is as white as the page, so that the box of cells does not look like mass.
            colours = shades.from_list("", ["white", "navy" if is_found else "black"])
            edges = [np.append(lines[a], lines[a][-1] + spacing[a]) - spacing[a] / 2 for a in axes]
            mesh = panel.pcolormesh(*edges, masses[kept].T, cmap=colours, vmin=0)
            figure.colorbar(mesh, ax=panel, label="mass")
            panel.set_ylabel(printable(names[1]), parse_math=False)
        panel.set_title(title, parse_math=False)
        panel.set_xlabel(printable(names[0]), parse_math=False)
    return figure
