"""Pictures of results: what was found, what is exact, and the difference."""

import warnings
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np

from qdc.arrays import Array, marginal, total_variation
from qdc.errors import InputError, brief, require
from qdc.model.grid import Grid
from qdc.reference import Reference
from qdc.reference.fields import wrapped
from qdc.results.result import Result
from qdc.support.display import printable
from qdc.support.storage import whole_file

FORMATS = (".png", ".pdf", ".svg", ".jpg", ".jpeg")
_PANELS = 23  # at most, of a model's steps
_BARS = 128  # cells up to which each gets a bar of its own


def plot(found: Any, file: str | PathLike[str] | None = None, *, each_step: bool = False) -> Any:
    """Draw a result, or a verification's worst one, against the exact density. Gives the figure.

    One axis gives a histogram, two give heat maps, and more give a histogram of each marginal.
    `each_step` shows instead how the exact density gets there, and then the result.
    """
    result = getattr(found, "_shown", found)
    if not isinstance(result, Result):
        raise InputError("there is no result to plot; run or verify a program first")
    exact, grid = result._exact(), result.grid
    if each_step:
        figure = _history(result)
    elif len(grid.cells) == 2:
        figure = new_figure(12, 3.9)
        _heat_maps(figure, grid, result.masses, exact.masses)
    else:
        figure = new_figure(max(7, 3.4 * len(grid.cells)), 4.6)
        panels = figure.subplots(
            2, len(grid.cells), sharex="col", squeeze=False, height_ratios=[3, 1]
        )
        for axis, (top, bottom) in enumerate(panels.T):
            ours, theirs = result.marginal(axis), exact.marginal(axis)
            shown = _occupied(ours + theirs)
            cells, width = grid.coordinates(axis)[shown], grid.spacing[axis]
            histogram(top, cells, width, ours[shown], "found", "C0")
            exact_density(top, cells, theirs[shown])
            histogram(bottom, cells, width, (ours - theirs)[shown], "", "C3")
            bottom.set_xlabel(printable(grid.names[axis]), parse_math=False)
        panels[0, 0].set_ylabel("mass" if len(grid.cells) == 1 else "marginal mass")
        panels[1, 0].set_ylabel("found - exact")
        panels[0, 0].legend(frameon=False)
    shots = f"{result.shots:,} shots" if result.shots else "no sampling"
    figure.suptitle(f"{printable(result.source)}, {shots}", parse_math=False)
    if file is not None:
        save(figure, Path(file))
    return figure


def new_figure(width: float, height: float) -> Any:
    """A figure outside pyplot, so that no window opens and nothing global changes."""
    return require("matplotlib.figure", "plot").Figure((width, height), layout="constrained")


def check_format(file: Path) -> None:
    require("matplotlib", "plot")
    if file.suffix.lower() not in FORMATS:
        raise InputError(f"cannot draw to {brief(str(file))}; end its name in {', '.join(FORMATS)}")


def save(figure: Any, file: Path) -> None:
    check_format(file)
    with whole_file(file) as stream, warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")
        figure.savefig(stream, format=file.suffix[1:].lower(), dpi=100)


def histogram(
    panel: Any, cells: Array, width: float, masses: Array, label: str, colour: str
) -> None:
    if len(cells) <= _BARS:
        panel.bar(cells, masses, 0.85 * width, color=colour, label=label)
    else:
        panel.fill_between(cells, masses, step="mid", color=colour, label=label, linewidth=0)


def exact_density(panel: Any, cells: Array, masses: Array) -> None:
    panel.plot(cells, masses, "k.-" if len(cells) <= _BARS else "k-", linewidth=1, label="exact")


def _occupied(masses: Array, faintest: float = 1e-6) -> slice:
    """The cells worth showing: a wide kernel array leaves the full grid mostly empty."""
    cells = np.flatnonzero(masses >= faintest * masses.max())
    return slice(max(0, cells[0] - 2), cells[-1] + 3)


def _heat_maps(figure: Any, grid: Grid, ours: Array, exact: Array) -> None:
    tv, both = total_variation(ours, exact), ours + exact
    shown = (_occupied(both.sum(1)), _occupied(both.sum(0)))
    ends = (grid.coordinates(axis)[shown[axis]][[0, -1]] for axis in (0, 1))
    extent = np.ravel(
        [end + np.array([-0.5, 0.5]) * step for end, step in zip(ends, grid.spacing, strict=True)]
    )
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


def _history(result: Result) -> Any:
    """A panel for the state, for each step, and for the result. Past two axes, the first two."""
    statement, grid = result._problem.statement, result._problem.grid
    reference, axes = Reference(statement), tuple(range(min(2, len(grid.cells))))
    (group,) = (own for own in reference.independent_axes([axes]) if 0 in own)
    titles = ["state", *(f"after {step.number} {step.kind}" for step in statement.steps)]
    shown = set(np.linspace(0, len(titles) - 1, _PANELS).round().astype(int).tolist())
    views = []
    for place, (field, _) in enumerate(reference.history(group)):
        if place in shown:
            field = wrapped(field, statement.periods)
            first = np.take(grid.origin, axes) + field.start[: len(axes)] * np.take(
                grid.spacing, axes
            )
            views.append((f"{titles[place]}, exact", first, marginal(field.masses, axes)))
    views.append(("found", result.grid.origin, result.marginal(*axes)))
    columns = min(4, len(views))
    figure = new_figure(3.2 * columns, 0.4 + 2.6 * -(-len(views) // columns))
    first_panel = None
    for place, (title, first, masses) in enumerate(views, 1):
        panel = figure.add_subplot(
            -(-len(views) // columns), columns, place, sharex=first_panel, sharey=first_panel
        )
        first_panel = first_panel or panel
        kept = tuple(_occupied(marginal(masses, [axis]), 1e-3) for axis in axes)
        lines = [(first[a] + grid.spacing[a] * np.arange(masses.shape[a]))[kept[a]] for a in axes]
        if len(axes) == 1:
            histogram(
                panel,
                lines[0],
                grid.spacing[0],
                masses[kept],
                "",
                "C0" if title == "found" else "C7",
            )
        else:
            panel.pcolormesh(
                *lines,
                masses[kept].T,
                cmap="Blues" if title == "found" else "Greys",
                shading="nearest",
            )
        panel.set_title(title)
        for label, axis in zip((panel.set_xlabel, panel.set_ylabel), axes, strict=False):
            label(printable(grid.names[axis]), parse_math=False)
    return figure
