"""A circuit's figures: as a report, as a headline, and as a header for exported text."""

import json
from typing import Any, TypeAlias

from qdc.ir import Circuit, Readout, counts
from qdc.model.problem import Problem
from qdc.model.statement import Statement
from qdc.passes.ledger import KEEP_NARROW, Ledger
from qdc.passes.options import Options
from qdc.reporting.parts import parts
from qdc.support.display import as_html, printable
from qdc.version import __version__

FORMAT = 1  # The version of a report's keys. Raise it if one is removed or changes its meaning.

Figures: TypeAlias = dict[str, Any]  # A report or a part of one, as JSON values.


class Report(dict[str, Any]):
    """A dictionary of JSON values that shows as tables in a notebook."""

    def _repr_html_(self) -> str:
        return as_html(self)


def figures(
    circuit: Circuit, error_bound: float, options: Options, ledger: Ledger, statement: Statement
) -> Figures:
    """The part of the report that programs and blocks share."""
    return {
        "kind": "report",
        "format": FORMAT,
        "total_qubits": circuit.width,
        "cx": circuit.cx,
        "one_qubit": counts.one_qubit_gates(circuit),
        "depth": counts.depth(circuit),
        "two_qubit_depth": counts.depth(circuit, two_qubit=True),
        "t": counts.t_gates(circuit) if options.minimise == "t" else None,
        "error_bound": error_bound,
        "cx_split": counts.cx_by_role(circuit),
        "tolerance": options.tolerance,
        "moment_tolerance": options.moment_tolerance,
        "max_qubits": options.max_qubits,
        "minimise": options.minimise,
        "level": options.level,
        "adder": options.adder,
        "steps": options.steps,
        "dynamic": options.dynamic,
        "updates": options.updates,
        "amplify": options.amplify,
        "passes": [
            {"name": e.name, "cx": e.cx, "qubits": e.qubits, "error": e.error, "note": e.note}
            for e in ledger.entries
        ],
        "ledger": [
            {"term": term.name, "step": term.step, "pass": name, "error": term.error}
            for name, term in ledger.terms
        ],
        "parts": parts(circuit, ledger, statement),
    }


def program_figures(circuit: Circuit, problem: Problem, device: Figures | None) -> Figures:
    """The part that only a program has: how to read its shots, and the figures of any device."""
    grid = problem.grid

    def axes(readout: tuple[Readout, ...]) -> list[Figures]:
        return [
            {"bits": list(rule.bits), "offset": rule.offset, "name": grid.names[a]}
            | {"cells": grid.cells[a], "origin": grid.origin[a], "spacing": grid.spacing[a]}
            for a, rule in enumerate(readout)
        ]

    readout = {
        "accept": list(circuit.contract.accept),
        "success_probability": circuit.contract.acceptance,
        "axes": axes(circuit.readout),
        "records": [{"step": step, "axes": axes(readout)} for step, readout in circuit.records],
        "boundary": problem.boundary,
    }
    return {**readout, "device": dict(device)} if device else readout


def block_figures(circuit: Circuit, problem: Problem) -> Figures:
    """The part that only a block has: what each of its qubits is for, and its scale."""
    return {
        "state_qubits": [list(register) for register in circuit.contract.inputs],
        "noise_qubits": fresh_qubits(circuit),
        "output_qubits": [list(register) for register in circuit.contract.outputs],
        "accept_qubits": list(circuit.contract.flags),
        "log_scale": problem.model.log_scale - circuit.contract.log_scale,
    }


def fresh_qubits(circuit: Circuit) -> list[int]:
    """The qubits of a block that must start at 0, which are all but its inputs."""
    return sorted(set(range(circuit.width)) - circuit.given)


def block_summary(report: Figures, statement: Statement) -> list[str]:
    """Lines on a block's qubits and its size, for printing and for the header of exported text."""
    what = "diffusion block" if [step.kind for step in statement.steps] == ["diffuse"] else "block"
    inputs = f"the state qubits {report['state_qubits']} (lowest bit first)"
    lines = [f"{what} on {inputs} and the fresh qubits {report['noise_qubits']}", headline(report)]
    if report["output_qubits"] != report["state_qubits"]:
        lines.append(f"the state leaves on the qubits {report['output_qubits']}")
    if report["accept_qubits"]:
        lines.append(f"a shot counts if the qubits {report['accept_qubits']} all read 1")
    if report["updates"] == "lookahead":
        lines.append(f"it accepts exp({report['log_scale']!r}) times what the model's updates do")
    return lines


def headline(report: Figures) -> str:
    """A line with the circuit's size and its error bound, and more for any device."""
    split = ", ".join(f"{role} {cx:,}" for role, cx in report["cx_split"].items())
    text = (
        f"{report['total_qubits']} qubits, {report['cx']:,} CX ({split}),"
        f" {report['one_qubit']:,} one-qubit gates, depth {report['depth']:,},"
        f" error bound {report['error_bound']:.2g}"
    )
    if report["t"] is not None:
        text += f", {report['t']:,} T gates"
    if report.get("accept"):
        text += f", accepts {report['success_probability']:.3g} of the shots"
    text += "".join(
        f"\n{printable(own['note'])}" for own in report["passes"] if own["name"] == KEEP_NARROW
    )
    if device := report.get("device"):
        noisy = "not simulated under its noise"
        if device["noisy_tv"] is not None:
            noisy = f"TV {device['noisy_tv']:.2g} under its noise ({device['noisy_shots']:,} shots)"
        text += (
            f"\non {printable(device['name'])}: {len(device['qubits'])} qubits,"
            f" {device['two_qubit']:,} native two-qubit gates, depth {device['depth']:,}, {noisy}"
        )
        if device.get("predicted_tv") is not None:
            text += (
                f"\npredicted TV {device['predicted_tv']:.2g} at the tolerance"
                f" {report['tolerance']:.2g}, where doing nothing would be off by"
                f" {device['tv_of_doing_nothing']:.2g}"
            )
    return text


def resources_summary(figures: Figures) -> str:
    """Lines on what a shot would take with error correction, and any estimate."""

    def line(what: str, own: Figures) -> str:
        return (
            f"{what}: {own['logical_qubits']:,} logical qubits, {own['t']:,} T gates,"
            f" {own['physical_qubits']:,} physical qubits, {own['seconds']:.2g} s"
        )

    lines = [line("one shot", figures)]
    if estimate := figures.get("estimate"):
        lines.append(line(f"the estimate, in about {estimate['calls']:,} calls", estimate))
    return "\n".join(
        [*lines, "on a hypothetical machine with a surface code, by the QDK's estimator"]
    )


def title(problem: Problem) -> str:
    """A line on what a program computes, such as "3 steps on 16x16 cells, boundary wrap"."""
    steps = max((step.number for step in problem.statement.steps), default=0)
    counted = "1 step" if steps == 1 else f"{steps} steps"
    what = "diffusion" if problem.statement.one_diffusion else counted
    cells = "x".join(map(str, problem.grid.cells))
    return f"{what} on {cells} cells, boundary {_boundary(problem)}"


def _boundary(problem: Problem) -> str:
    return problem.boundary if isinstance(problem.boundary, str) else ",".join(problem.boundary)


def header(circuit: Circuit, error_bound: float, problem: Problem) -> list[str]:
    """Comment lines for exported text. Names are quoted as ASCII, so they cannot end a comment."""
    grid, what = problem.grid, "A diffusion step" if problem.statement.one_diffusion else "A filter"
    lines = [
        f"{what}, compiled by qdc {__version__}.",
        f"Boundary {_boundary(problem)}, error at most {error_bound:.3g} in total variation.",
        "Readout: c[j] is classical bit j, and cell 0 is the state's first cell.",
    ]
    for axis, rule in enumerate(circuit.readout):
        lines.append(f"Axis {json.dumps(grid.names[axis])}: cell = {rule}")
        lines.append(f"  at {grid.origin[axis]!r} + {grid.spacing[axis]!r} * cell")
        if problem.statement.boundary[axis] == "same":
            lines.append(f"  and cells outside 0 to {grid.cells[axis] - 1} are lost mass")
    for step, readout in circuit.records:
        for name, rule in zip(grid.names, readout, strict=True):
            lines.append(f"Record at step {step}, axis {json.dumps(name)}: cell = {rule}")
    if accept := circuit.contract.accept:
        lines.append(f"A shot counts only if these bits are all 1: {list(accept)}")
    return lines
