"""Draw the figures of the explanations, and the summary's plots from the published tables."""

import re
import warnings
from collections.abc import Callable

import numpy as np
from matplotlib.figure import Figure

import qdc
from benchmarks.cases import case
from benchmarks.pages import PICTURES, published

GREY, BLUE, ORANGE = "0.65", "C0", "C1"


def number(cell: str) -> float:
    """The first one in a table's cell, or NaN if it starts with none."""
    found = re.match(r"[\d,.]+(e[+-]\d+)?", cell)
    return float(found[0].replace(",", "")) if found else np.nan


def save(name: str, draw: Callable[..., None], panels: int = 1) -> None:
    figure = Figure((9, 3.4) if panels > 1 else (7.5, 3.8), layout="constrained")
    draw(*np.atleast_1d(figure.subplots(1, panels)))
    figure.savefig(PICTURES / f"{name}.png", dpi=100)


def bars(panel, labels: list[str], series: dict[str, list[float]], what: str) -> None:
    width = 0.8 / len(series)
    for place, (name, values) in enumerate(series.items()):
        panel.bar(np.arange(len(labels)) + (place + 0.5) * width - 0.4, values, width, label=name)
    panel.set_xticks(range(len(labels)), labels, rotation=30, ha="right")
    panel.set(ylabel=what, yscale="log")
    panel.figure.legend(loc="outside upper center", ncols=len(series), frameon=False)


def total_variation(left, right) -> None:
    program = qdc.compile("normal(14, 3)", "normal(0, 2)", cells=32, boundary="wrap", tolerance=0.1)
    exact = qdc.diffuse("normal(14, 3)", "normal(0, 2)", cells=32, boundary="wrap")
    cells, found = np.arange(32), program.run().masses
    left.bar(cells, np.minimum(exact, found), color=GREY, label="in both")
    left.bar(cells, (found - exact).clip(0), bottom=exact, color=ORANGE, label="too much")
    left.bar(cells, (exact - found).clip(0), bottom=found, color=BLUE, label="too little")
    error = np.abs(found - exact).sum() / 2
    left.set(xlabel="cell", ylabel="probability", title=f"a total variation of {error:.3f}")
    left.legend(frameon=False)
    tolerances = np.logspace(-5, -1, 9)
    programs = [case("B10").compile(tolerance=tolerance) for tolerance in tolerances]
    errors = [qdc.verify(own, "numpy").results[0].tv for own in programs]
    right.loglog(tolerances, tolerances, color=GREY, label="tolerance")
    right.loglog(tolerances, [own.error_bound for own in programs], "o", label="bound")
    right.loglog(tolerances, errors, "x", label="real error")
    right.set(xlabel="tolerance", ylabel="total variation", title="two modes on 1,024 cells")
    right.legend(frameon=False)


def blur(left, middle, right) -> None:
    cells = np.arange(64)
    state = np.exp(-(((cells - 24) / 5) ** 2) / 2) + 0.6 * np.exp(-(((cells - 41) / 4) ** 2) / 2)
    comb, noise = state * (cells % 4 == 0), np.exp(-((np.arange(-12, 13) / 3) ** 2) / 2)
    state, comb, noise = (own / own.sum() for own in (state, comb, noise))
    left.bar(cells, comb, color=ORANGE, label="every fourth cell")
    left.plot(cells, state, color=BLUE, label="the state")
    left.set(title="what is loaded", xlabel="cell", ylabel="probability", ylim=(0, 0.27))
    left.legend(frameon=False)
    middle.bar(np.arange(-12, 13), noise, color=GREY)
    middle.set(title="the noise", xlabel="offset")
    right.bar(cells, np.convolve(comb, noise, "same"), color=ORANGE)
    right.plot(cells, np.convolve(state, noise, "same"), color=BLUE)
    right.set(title="what is measured: their sum", xlabel="cell")


def cx(panel) -> None:
    rows, tools = (
        published("cx"),
        ("Qiskit", "qdc `-O 1`", "best assembly, 1e-3", "qdc, 1e-3, auto"),
    )
    series = {tool.replace("`", ""): [number(row[tool]) for row in rows] for tool in tools}
    bars(panel, [row["case"] for row in rows], series, "CX gates")


def t_gates(*panels) -> None:
    rows = published("t gates")
    for panel, name in zip(panels, ("G10", "tan2d_early", "tan2d_mid"), strict=True):
        place = [row["case"] for row in rows].index(name)
        for row in rows[place : place + 2]:
            found = re.findall(r"([\d,]+) \((\d+)\)", " ".join(row.values()))
            t, qubits = ([number(own) for own in column] for column in zip(*found, strict=True))
            panel.plot(qubits, t, "o-", label=row["tool"])
        panel.set(title=name, xlabel="qubits", yscale="log", xlim=(0, None))
    panels[0].set(ylabel="T gates")
    panels[-1].legend(frameon=False)


def ways(panel) -> None:
    rows = published("three ways")
    for way in list(rows[0])[1:]:
        counts = [number(row["measurements"]) for row in rows]
        panel.loglog(counts, [number(row[way]) for row in rows], "o-", label=way)
    panel.set(xlabel="measurements in one circuit", ylabel="CX for each accepted shot")
    panel.set(ylim=(20, 1e7))
    panel.legend(frameon=False)


def noisy(panel) -> None:
    rows, columns = published("auto"), ("the paper's", "auto", "mitigated", "doing nothing")
    labels = [f"{row['case']}, {row['machine'].split('_h2')[0]}" for row in rows]
    series = {own: [number(row[own]) for row in rows] for own in columns}
    bars(panel, labels, series, "total variation")


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    save("total-variation", total_variation, 2)
    save("blur", blur, 3)
    save("cx", cx)
    save("ways", ways)
    save("noisy", noisy)
    save("t-gates", t_gates, 3)
