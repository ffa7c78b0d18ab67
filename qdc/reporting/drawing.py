"""A circuit as boxes, one for the state and for each step, on a wire for each axis."""

from functools import partial
from pathlib import Path
from textwrap import shorten
from typing import NamedTuple

from qdc.model.problem import Problem
from qdc.reporting import pictures
from qdc.reporting.report import Figures, headline
from qdc.support.display import Displayed, printable, table
from qdc.support.storage import write_text

_COLOURS = {"state": "#d9d9d9", "advect": "#a6cee3", "diffuse": "#b2df8a", "update": "#fdbf6f"}
# An image has rows of this many boxes, and leaves out those past the first `_MAX_BOXES`.
_BOXES_IN_A_ROW = 12
_MAX_BOXES = 96


class _Box(NamedTuple):
    """A step's entry in the report's `parts`, and the axes that it changes and that it reads."""

    part: Figures
    changes: set[int]
    reads: set[int]

    @property
    def title(self) -> str:
        return f"{self.part['step']} {self.part['kind']}" if self.part["step"] else "state"

    def symbol(self, axis: int) -> str:
        if axis in self.changes:
            return "#"
        return "o" if axis in self.reads else "|"


class Drawing(str):
    """Text that shows as it is at a prompt and in a notebook."""

    __slots__ = ()
    __repr__ = str.__str__
    _repr_html_ = Displayed._repr_html_


def draw(report: Figures, problem: Problem, file: Path | None) -> Drawing:
    """The drawing as text. A file gets an image, or that text if its name ends in .txt."""
    boxes = []
    for part in report["parts"]:
        steps = [step for step in problem.model.steps if step.number == part["step"]]
        changes = {axis for step in steps for axis in step.changes}
        boxes.append(_Box(part, changes, {axis for step in steps for axis in step.reads}))
    names = list(map(printable, problem.grid.names))
    text = Drawing(_as_text(boxes, names, report))
    if file is not None and file.suffix.lower() == ".txt":
        write_text(file, [text, "\n"])
    elif file is not None:
        pictures.check_format(file)
        pictures.save(_as_figure(boxes, names, report), file)
    return text


def _as_text(boxes: list[_Box], names: list[str], report: Figures) -> str:
    def row(box: _Box) -> list[str]:
        wires = map(box.symbol, range(len(names)))
        return [box.title, *wires, f"{box.part['cx']:,}", f"{box.part['error']:.2g}"]

    body = table(["step", *names, "CX", "error"], map(row, boxes))
    legend = "# changes the axis, o only reads it, | leaves it alone"
    return "\n".join([body, "", legend, *_merges(report), headline(report)])


def _merges(report: Figures) -> list[str]:
    """Which steps were merged classically, and so have no gates of their own."""
    notes = (entry["note"] for entry in report["passes"] if entry["name"].startswith("merge_steps"))
    return [printable(note) for note in notes if note]


def _as_figure(boxes: list[_Box], names: list[str], report: Figures) -> "pictures.Figure":
    """A panel for each row of boxes. In a panel, box i is at x = i, and axis j's wire at y = j."""
    shown, wires = boxes[:_MAX_BOXES], len(names)
    rows = [shown[i : i + _BOXES_IN_A_ROW] for i in range(0, len(shown), _BOXES_IN_A_ROW)]
    columns = len(rows[0])
    figure = pictures.new_figure(max(7, 1 + 1.1 * columns), 0.7 + len(rows) * (0.9 + 0.4 * wires))
    for panel, row in zip(figure.subplots(len(rows), squeeze=False)[:, 0], rows, strict=True):
        panel.hlines(range(wires), -0.5, len(row) - 0.5, "black", linewidth=1, zorder=0)
        for place, box in enumerate(row):
            _draw_box(panel, place, box, wires)
        panel.set(xlim=(-0.5, columns - 0.5), ylim=(wires + 0.7, -1.1), xticks=[], frame_on=False)
        panel.set_yticks(range(wires), names, parse_math=False)
        panel.tick_params(length=0)
    more = f"\nthe first {len(shown)} of {len(boxes)} blocks" if len(shown) < len(boxes) else ""
    size = f"{report['total_qubits']} qubits, {report['cx']:,} CX"
    title = f"{size}, error bound {report['error_bound']:.2g}{more}"
    figure.suptitle(
        "\n".join([title, *map(partial(shorten, width=90), _merges(report))]), parse_math=False
    )
    return figure


def _draw_box(panel: "pictures.Axes", place: int, box: _Box, wires: int) -> None:
    """A square on each wire that the step changes, and a dot on each that it only reads."""
    colour, touched = _COLOURS.get(box.part["kind"], "lightgrey"), sorted(box.changes | box.reads)
    if touched:
        panel.vlines(place, touched[0], touched[-1], "black", linewidth=1, zorder=0)
    for axis in touched:
        if axis in box.changes:
            panel.bar(place, 0.7, 0.7, axis - 0.35, color=colour, edgecolor="black")
        else:
            panel.plot(place, axis, "o", color=colour, markeredgecolor="black", markersize=11)
    panel.text(place, -0.6, box.title, ha="center")
    costs = f"{box.part['cx']:,} CX\n{box.part['error']:.2g}"
    panel.text(place, wires - 0.45, costs, ha="center", va="top", size="small")
