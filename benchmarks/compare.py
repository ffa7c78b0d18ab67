"""qdc beside Qiskit, PennyLane and pytket. Takes about half an hour, most of it pytket's."""

import argparse
import sys
import warnings
from collections.abc import Callable
from functools import partial
from importlib import import_module
from importlib.util import find_spec
from typing import Any, NamedTuple

import numpy as np
from matplotlib.figure import Figure

import qdc
from benchmarks import peers
from benchmarks.cases import REAL, SYNTHETIC, case
from benchmarks.pages import DOCS, PICTURES, apart, publish, timed

PATIENCE = 150  # seconds for one tool on one case, imports and simulation included
OURS = {
    "qdc `-O 1`": {"level": 1},
    "qdc, 1e-9": {},
    "qdc, 1e-3": {"tolerance": 1e-3},
    "qdc, 1e-3, auto": {"tolerance": 1e-3, "adder": "auto"},
}
HEADLINE = ("P1", "G10", "R8", "C2", "tan2d_early", "tan2d_late")
PEERS = {"Qiskit": "qiskit", "PennyLane": "pennylane", "pytket": "pytket"}
# Quoted, not measured here: see the page for the recipe.
BEST_ASSEMBLY = dict(
    zip(SYNTHETIC, (45, 52, 42, 24, 68, 103, 108, 113, 207, 331, 446, 434), strict=True)
)


class Row(NamedTuple):
    cx: int
    depth: int
    qubits: int
    error: float | None
    seconds: float


def job(tool: str, name: str) -> Callable[[], Any]:
    if tool in OURS:
        if OURS[tool].get("level") == 1:  # the peers' rival gets the peers' problem
            arrays = peers.on_a_ring(case(name))
            return partial(qdc.compile, *arrays, noise_origin=0, boundary="wrap", level=1)
        return partial(case(name).compile, **OURS[tool])
    arrays = peers.on_a_ring(case(name))
    if tool == "PennyLane":
        return partial(peers.compile_pennylane, *arrays)
    work = peers.compile_qiskit if tool == "Qiskit" else peers.compile_pytket
    return partial(work, *arrays, digits=peers.workable_digits(*arrays))


def measure(tool: str, name: str) -> tuple[Any, float]:
    """What the tool made, in a form that can leave the process, and how long it took."""
    job(tool, "P1")()  # so that imports are not timed
    made, seconds = timed(job(tool, name))
    return (made if tool in OURS else peers.as_qiskit(made)), seconds


def describe(name: str, made: Any, seconds: float) -> Row:
    if isinstance(made, qdc.Program):
        report = qdc.verify(made, "numpy").report()
        return Row(
            report["cx"],
            report["depth"],
            report["total_qubits"],
            report["results"][0]["tv"],
            seconds,
        )
    error = None
    if made.num_qubits <= 20:
        state, noise = peers.on_a_ring(case(name))
        exact = np.fft.ifftn(np.fft.fftn(state) * np.fft.fftn(noise)).real
        error = np.abs(peers.on_aer(made, state.shape) - exact).sum() / 2
    return Row(made.count_ops()["cx"], made.depth(), made.num_qubits, error, seconds)


def tables(tools: list[str], names: list[str], write: bool) -> None:
    summary, details = [], []
    for name in names:
        drawn = qdc.compile(*peers.on_a_ring(case(name)), noise_origin=0, boundary="wrap", level=0)
        summary.append([name, f"{drawn.circuit.cx:,}", BEST_ASSEMBLY.get(name, "")])
        for tool in tools:
            print(f"{name}: {tool}", file=sys.stderr, flush=True)
            if (outcome := apart(measure, tool, name, patience=PATIENCE)) is None:
                summary[-1].append(f"over {PATIENCE} s")
                continue
            row = describe(name, *outcome[0])
            summary[-1].append(f"{row.cx:,}")
            error = "too wide" if row.error is None else f"{row.error:.1e}"
            details.append(
                [
                    name,
                    tool,
                    f"{row.cx:,}",
                    f"{row.depth:,}",
                    row.qubits,
                    error,
                    f"{row.seconds:.2f}",
                    round(outcome[1]),
                ]
            )
    header = ["case", "the paper's circuit", "best assembly, 1e-3", *tools]
    publish("cx", header, summary, write)
    columns = (*header[:2], "Qiskit", "qdc `-O 1`", header[2], "qdc, 1e-3, auto")
    shown = list(map(header.index, columns))
    headline = [[row[i] for i in shown] for row in summary if row[0] in HEADLINE]
    header[shown[2]] = "Qiskit level 3"
    publish("headline", [header[i] for i in shown], headline, write, DOCS.parent / "README.md")
    publish(
        "details",
        ["case", "tool", "CX", "depth", "qubits", "real error", "seconds", "MB"],
        details,
        write,
    )


def speed() -> None:
    """All in this process, after a warm-up, with the least of three times."""
    rows = []
    for name in ("G10", "G12", "C2"):
        arrays = peers.on_a_ring(case(name))
        works = (
            lambda name=name: case(name).compile(level=1).to("qasm3"),
            partial(peers.compile_pennylane, *arrays, optimise=False),
            partial(peers.compile_qiskit, *arrays, 0, peers.workable_digits(*arrays)),
        )
        ours, *theirs = (timed(work, 3)[1] for work in works)
        rows.append(
            [name, *(f"{1e3 * t:.1f}" for t in (ours, *theirs)), f"{min(theirs) / ours:.0f}"]
        )
    header = [
        "case",
        "qdc `-O 1` to text (ms)",
        "PennyLane (ms)",
        "Qiskit level 0 (ms)",
        "times faster",
    ]
    publish("level-1", header, rows)

    tools = ("qdc, 1e-3", "qdc, 1e-9", "Qiskit")
    totals = [sum(timed(job(tool, name), 3)[1] for name in SYNTHETIC[:-1]) for tool in tools]
    publish(
        "level-2",
        ["`-O 2` at 1e-3", "`-O 2` at 1e-9", "Qiskit level 3"],
        [[f"{t:.2f} s" for t in totals]],
    )


def plot() -> None:
    figure = Figure((7.5, 4.5), layout="constrained")
    panel, tolerances = figure.subplots(), [1e-9, 1e-7, 1e-5, 1e-4, 1e-3, 1e-2, 1e-1]
    for name in ("tan2d_early", "tan2d_late", "C2", "R8", "B10", "G10", "P1"):
        counts = [case(name).compile(tolerance=tolerance).circuit.cx for tolerance in tolerances]
        panel.plot(tolerances, counts, "o-", label=name)
    panel.set(
        xscale="log", xlabel="tolerance (total variation)", ylabel="CX", title="-O 2, QFT adder"
    )
    panel.set_yscale("log")
    panel.grid(alpha=0.3)
    figure.legend(loc="outside right center", frameon=False)
    figure.savefig(PICTURES / "cx-against-tolerance.png", dpi=100)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "cases", nargs="*", help="print the tables for these alone, and write nothing"
    )
    names = parser.parse_args().cases
    warnings.simplefilter("ignore")
    import_module("qiskit_aer")  # if a pool's thread is first to import Qiskit, Aer later crashes
    tools = [*(tool for tool, module in PEERS.items() if find_spec(module)), *OURS]
    if not names:
        speed()
        plot()
    tables(tools, names or [*SYNTHETIC, *REAL], write=not names)


if __name__ == "__main__":
    main()
