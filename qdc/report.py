"""A circuit's figures: as a report, as a table of passes, and as a header for exported text."""

import json
from collections.abc import Sequence
from itertools import pairwise
from typing import Any

from qdc.display import as_html, printable, table
from qdc.front.grid import Grid
from qdc.ir import Circuit, counts
from qdc.passes.manager import Entry
from qdc.version import __version__

FORMAT = 1


class Report(dict[str, Any]):
    """A dictionary of JSON values that shows as tables in a notebook."""

    def _repr_html_(self) -> str:
        return as_html(self)


def figures(circuit: Circuit, error_bound: float, **more: Any) -> Report:
    return Report(
        {
            "kind": "report",
            "format": FORMAT,
            "total_qubits": circuit.width,
            "cx": circuit.cx,
            "one_qubit": counts.one_qubit_gates(circuit),
            "depth": counts.depth(circuit),
            "error_bound": error_bound,
            "cx_split": counts.cx_by_role(circuit),
        },
        **more,
    )


def headline(report: dict[str, Any]) -> str:
    split = ", ".join(f"{role} {cx:,}" for role, cx in report["cx_split"].items())
    text = (
        f"{report['total_qubits']} qubits, {report['cx']:,} CX ({split}),"
        f" {report['one_qubit']:,} one-qubit gates, depth {report['depth']:,},"
        f" error bound {report['error_bound']:.2g}"
    )
    if device := report.get("device"):
        noisy = "too wide to simulate under its noise"
        if device["noisy_tv"] is not None:
            noisy = f"TV {device['noisy_tv']:.2g} under its noise ({device['noisy_shots']:,} shots)"
        text += (
            f"\non {printable(device['name'])}: {len(device['qubits'])} qubits,"
            f" {device['two_qubit']:,} native two-qubit gates, depth {device['depth']:,}, {noisy}"
        )
    return text


def explain(log: Sequence[Entry]) -> str:
    rows = [[log[0].name, str(log[0].qubits), f"{log[0].cx:,}", "", ""]]
    for before, entry in pairwise(log):
        saved, spent = f"{before.cx - entry.cx:,}", f"{entry.error:.2g}"
        rows.append([printable(entry.name), str(entry.qubits), f"{entry.cx:,}", saved, spent])
    notes = (f"{entry.name}: {part}" for entry in log for part in entry.note.split("; ") if part)
    return "\n".join(
        [table(["pass", "qubits", "CX", "CX saved", "error spent"], rows), *map(printable, notes)]
    )


def header(circuit: Circuit, error_bound: float, grid: Grid, boundary: str) -> list[str]:
    """Comment lines for exported text. Names are quoted as ASCII, so they cannot end a comment."""
    lines = [
        f"A diffusion step, compiled by qdc {__version__}.",
        f"Boundary {boundary}, error at most {error_bound:.3g} in total variation.",
        "Readout: c[j] is classical bit j, and cell 0 is the state's first cell.",
    ]
    for axis, rule in enumerate(circuit.readout):
        lines.append(f"Axis {json.dumps(grid.names[axis])}: cell = {rule}")
        lines.append(f"  at {grid.origin[axis]!r} + {grid.spacing[axis]!r} * cell")
    if boundary == "same":
        lines.append(f"Cells outside the grid of {list(grid.cells)} are lost mass.")
    return lines
