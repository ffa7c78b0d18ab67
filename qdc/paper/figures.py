"""The paper's figures: its circuit, and the histograms of both methods."""

import math
from typing import TYPE_CHECKING

from qdc.ir import Add, Equivalence, Gate, PhaseAdd
from qdc.ir.operations import Qubits
from qdc.paper.cases import CASES
from qdc.passes.gates.lowering import lowered
from qdc.passes.planning.folds import with_noise_on_rings
from qdc.passes.planning.textbook import textbook_circuit
from qdc.programs import compilation_of
from qdc.reporting.pictures import exact_density, histogram, new_figure
from qdc.results.result import cells_behind, exact_result

if TYPE_CHECKING:
    from matplotlib.figure import Figure

SHOTS = 8192  # For each histogram.
_BLUE, _ORANGE, _GREY = "#dbe9f6", "#fde7c8", "#e4e4e4"


def histograms() -> "Figure":
    """Draw a panel for each case, with the shots of the adder and of the walk side by side."""
    figure: Figure = new_figure(11, 7)
    for case, panel in zip(CASES, figure.subplots(2, 2, sharex=True).flat, strict=True):
        adder, walk = case.compile(level=0), case.compile(level=0, adder="walk", steps=case.steps)
        methods = [("QFT adder", adder, -0.2, "C0"), (f"walk, k = {case.steps}", walk, 0.2, "C1")]
        for label, program, shift, colour in methods:
            result = program.run(shots=SHOTS, seed=1)
            histogram(panel, result.grid.coordinates(0) + shift, 0.45, result.masses, label, colour)
        exact_density(
            panel, result.grid.coordinates(0), exact_result(cells_behind(result).problem).masses
        )
        noise = "binomial on -4, -2, 0, 2, 4" if case.noise.startswith("table") else case.noise
        title = f"{case.name}: state {case.state}, noise {noise}"
        panel.set(title=title, xlabel="cell", ylabel="mass")
        panel.legend(frameon=False)
    figure.suptitle(f"{SHOTS:,} shots of each circuit")
    return figure


def circuit() -> "Figure":
    """Draw the plain circuit of the first case, with its addition opened into phases."""
    problem = compilation_of(CASES[0].compile(level=0)).problem
    model = with_noise_on_rings(problem.model, as_drawn=True)
    plain = textbook_circuit(model, Equivalence.DISTRIBUTION_FROM_ZEROS)
    (add,) = (op for op in plain.ops if isinstance(op, Add))
    addition = PhaseAdd(add.source, add.weights, add.target)
    phases = [op for op in lowered(addition) if isinstance(op, Gate)]
    figure: Figure = new_figure(12, 4)
    # In the panel's units, each phase is one wide, and a qubit's height is its number.
    panel, end = figure.subplots(), len(phases) + 5.2

    def box(x: float, qubits: Qubits, label: str, width: float = 1.1, colour: str = _BLUE) -> None:
        low, high = min(qubits) - 0.33, max(qubits) + 0.33
        panel.bar(x, high - low, width, low, color=colour, edgecolor="k", zorder=2)
        panel.text(x, (low + high) / 2, label, ha="center", va="center", zorder=3)

    for name, register in (("state", add.target), ("noise", add.source)):
        box(0.3, register, f"load\n$\\sqrt{{p}}$\n{name}")
        for bit, qubit in enumerate(register):
            panel.plot([-0.6, end], [qubit, qubit], "k", linewidth=0.8, zorder=1)
            panel.text(-0.7, qubit, f"{name}[{bit}]", ha="right", va="center")
    box(1.8, add.target, "QFT")
    for x, gate in enumerate(phases, 3):
        panel.plot([x, x], gate.qubits, "k.-", markersize=10, linewidth=0.8, zorder=1)
        divisor = round(math.pi / gate.angles[0])
        box(x, gate.qubits[1:], f"$\\pi$/{divisor}" if divisor > 1 else "$\\pi$", 0.75, _ORANGE)
    box(end - 1.8, add.target, "inverse\nQFT")
    for qubit in add.target:
        box(end - 0.3, (qubit,), "measure", 1.2, _GREY)
    panel.invert_yaxis()
    panel.set_xlim(-1.7, end + 0.4)
    panel.set_axis_off()
    return figure
