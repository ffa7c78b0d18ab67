"""Qubits, CX, time and memory against the size of the grid."""

import math
from typing import Any

import numpy as np
from scipy.signal import fftconvolve

import qdc
from benchmarks.cases import sampled
from benchmarks.pages import apart, publish, timed

GRIDS = [(100, 1), (100, 2), (100, 3), (100, 4), (1000, 2), (1000, 4), (100, 6), (1000, 6)]


def correlated(cells: int, axes: int, **options: Any) -> qdc.Program:
    """Standard deviations of 10% and 2% of the grid. Every pair of axes correlates by 0.5."""
    shape = 0.5 + 0.5 * np.eye(axes)
    state = qdc.normal([(cells - 1) / 2] * axes, cov=(cells / 10) ** 2 * shape)
    noise = qdc.normal([0] * axes, cov=(cells / 50) ** 2 * shape)
    return qdc.compile(state, noise, cells=cells, **{"tolerance": 1e-3} | options)


def warm_up() -> None:
    qdc.compile("normal(7, 1)", "normal(0, 1)", qubits=4, tolerance=1e-3)


def symbolic(cells: int, axes: int) -> tuple[dict[str, Any], float]:
    warm_up()
    program, seconds = timed(lambda: correlated(cells, axes))
    return program.report(), seconds


def classical() -> float:
    random = np.random.default_rng(0)
    state, kernel = random.random((64,) * 4), random.random((13,) * 4)
    return timed(lambda: fftconvolve(state, kernel, mode="same"))[1]


def dense(kind: str, shape: tuple[int, ...], level: int) -> tuple[int, float]:
    """From arrays to OpenQASM text."""
    warm_up()
    if kind == "random":
        state = np.random.default_rng(0).random(shape)
    else:
        size = np.array(shape)
        state = sampled(shape, 0.35 * size, (size / 16) ** 2) + sampled(
            shape, 0.6 * size, (size / 12) ** 2
        )
    noise = sampled((5,) * len(shape), 2, 0.8)

    def work() -> int:
        program = qdc.compile(state, noise, level=level, tolerance=1e-3)
        program.to("qasm3")
        return program.circuit.cx

    return timed(work)


def main() -> None:
    rows = []
    for cells, axes in GRIDS:
        (report, seconds), memory = apart(symbolic, cells, axes)
        padded = (1.16 * cells) ** axes  # room for a kernel of 4 standard deviations each way
        operations, shots = (
            7.5 * padded * math.log2(padded),
            correlated(cells, axes).shots_needed(0.01),
        )
        counts = [report["total_qubits"], f"{report['cx']:,}", f"{report['error_bound']:.1e}"]
        rows.append(
            [
                f"{cells:,}^{axes}",
                *counts,
                f"{seconds:.2f}",
                round(memory),
                f"{operations:.0e}",
                f"{shots:.0e}",
                f"{shots * report['cx']:.0e}",
            ]
        )
    header = [
        "grid",
        "qubits",
        "CX",
        "bound",
        "compile (s)",
        "MB",
        "FFT operations",
        "shots",
        "shots x CX",
    ]
    publish("scale", header, rows)

    seconds, memory = apart(classical)
    publish(
        "fft",
        ["for comparison", "seconds", "MB"],
        [["one `fftconvolve`, 64^4 by 13^4", f"{seconds:.2f}", round(memory)]],
    )

    problems = [("random", (n,) * 4, 1) for n in (8, 16, 32)]
    problems += [(kind, (n, n), 2) for kind in ("random", "two modes") for n in (100, 316, 1000)]
    rows = []
    for kind, shape, level in problems:
        (cx, seconds), memory = apart(dense, kind, shape, level)
        rows.append(
            [
                f"`-O {level}`",
                kind,
                f"{shape[0]}^{len(shape)}",
                f"{math.prod(shape):,}",
                f"{cx:,}",
                f"{seconds:.2f}",
                round(memory),
            ]
        )
    publish("growth", ["level", "state", "grid", "cells", "CX", "seconds", "MB"], rows)


if __name__ == "__main__":
    main()
