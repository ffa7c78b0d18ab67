"""A circuit as blocks, one for each step, on a wire for each axis."""

from pathlib import Path
from typing import Any, NamedTuple

from qdc.model.problem import Problem
from qdc.reporting import pictures
from qdc.reporting.report import headline
from qdc.support.display import Displayed, printable, table
from qdc.support.storage import write_text

_COLOURS = {"state": "#d9d9d9", "advect": "#a6cee3", "diffuse": "#b2df8a", "update": "#fdbf6f"}
_ROW = 12  # blocks on each row of an image
_MOST_DRAWN = 96


class _Block(NamedTuple):
    part: dict[str, Any]
    changes: set[int]
    reads: set[int]

    @property
    def title(self) -> str:
        return f"{self.part['step']} {self.part['kind']}" if self.part["step"] else "state"


class Drawing(str):
    """Text that shows as it is at a prompt and in a notebook."""

    __slots__ = ()
    __repr__ = str.__str__
    _repr_html_ = Displayed._repr_html_


def draw(report: dict[str, Any], problem: Problem, file: Path | None) -> Drawing:
    """Gives the text. A file gets an image, or that text if its name ends in .txt."""
    blocks = []
    for part in report["parts"]:
        own = [step for step in problem.model.steps if step.number == part["step"]]
        changes, reads = ({a for s in own for a in getattr(s, use)} for use in ("changes", "reads"))
        blocks.append(_Block(part, changes, reads))
    names = list(map(printable, problem.grid.names))
    text = Drawing(_as_text(blocks, names, report))
    if file is not None and file.suffix.lower() == ".txt":
        write_text(file, [text, "\n"])
    elif file is not None:
        pictures.check_format(file)
        pictures.save(_as_figure(blocks, names, report), file)
    return text


def _as_text(blocks: list[_Block], names: list[str], report: dict[str, Any]) -> str:
    def row(block: _Block) -> list[str]:
        wires = (
            "#" if a in block.changes else "o" if a in block.reads else "|"
            for a in range(len(names))
        )
        return [block.title, *wires, f"{block.part['cx']:,}", f"{block.part['error']:.2g}"]

    body = table(["step", *names, "CX", "error"], map(row, blocks))
    return f"{body}\n\n# changes the axis, o only reads it, | leaves it alone\n{headline(report)}"


def _as_figure(blocks: list[_Block], names: list[str], report: dict[str, Any]) -> Any:
    shown, count = blocks[:_MOST_DRAWN], len(names)
    rows = [shown[first : first + _ROW] for first in range(0, len(shown), _ROW)]
    figure = pictures.new_figure(
        max(7, 1 + 1.1 * len(rows[0])), 0.7 + len(rows) * (0.9 + 0.4 * count)
    )
    for panel, row in zip(figure.subplots(len(rows), squeeze=False)[:, 0], rows, strict=True):
        panel.hlines(range(count), -0.5, len(row) - 0.5, "black", linewidth=1, zorder=0)
        for place, block in enumerate(row):
            _draw_block(panel, place, block, count)
        panel.set(
            xlim=(-0.5, len(rows[0]) - 0.5), ylim=(count + 0.7, -1.1), xticks=[], frame_on=False
        )
        panel.set_yticks(range(count), names, parse_math=False)
        panel.tick_params(length=0)
    more = f"\nthe first {len(shown)} of {len(blocks)} blocks" * (len(shown) < len(blocks))
    size = f"{report['total_qubits']} qubits, {report['cx']:,} CX"
    figure.suptitle(f"{size}, error bound {report['error_bound']:.2g}{more}")
    return figure


def _draw_block(panel: Any, place: int, block: _Block, count: int) -> None:
    colour, touched = _COLOURS[block.part["kind"]], sorted(block.changes | block.reads)
    if touched:
        panel.vlines(place, touched[0], touched[-1], "black", linewidth=1, zorder=0)
    for axis in touched:
        if axis in block.changes:
            panel.bar(place, 0.7, 0.7, axis - 0.35, color=colour, edgecolor="black")
        else:
            panel.plot(place, axis, "o", color=colour, markeredgecolor="black", markersize=11)
    panel.text(place, -0.6, block.title, ha="center")
    costs = f"{block.part['cx']:,} CX\n{block.part['error']:.2g}"
    panel.text(place, count - 0.45, costs, ha="center", va="top", size="small")
