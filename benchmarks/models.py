"""Whole filters: their CX, their time against their length, and their width."""

from collections.abc import Callable
from functools import partial
from typing import Any

import qdc
from benchmarks import filters
from benchmarks.pages import apart, publish, timed
from benchmarks.scale import warm_up
from examples.tracking import tracker

OPTIONS = {"tolerance": 1e-3, "adder": "auto"}
MODELS = {**filters.MODELS, "the tracking example": tracker, "100^4 cells": filters.prediction}
LENGTHS = {
    "velocity": (partial(filters.velocity, dt=0.5), 4),
    "pendulum": (filters.pendulum, 2),
    "decay": (filters.decay, 2),
    "ring": (filters.ring, 3),
}


def compiled(model: Callable[[], qdc.Model], **options: Any) -> tuple[qdc.Program, float]:
    warm_up()
    return timed(lambda: model().compile(**OPTIONS | options))


def row(name: str) -> list[object]:
    program, seconds = compiled(MODELS[name])
    report = program.report()
    return [
        name,
        f"{report['cx']:,}",
        report["total_qubits"],
        f"{report['error_bound']:.1e}",
        f"{report['success_probability']:.3g}",
        f"{seconds:.1f}",
    ]


def main() -> None:
    rows = [[*own, round(memory)] for own, memory in (apart(row, name) for name in MODELS)]
    publish("models", ["model", "CX", "qubits", "bound", "accepted", "seconds", "MB"], rows)

    rows = []
    for name, (model, cycles) in LENGTHS.items():
        (_, short), (program, long) = (compiled(partial(model, n * cycles)) for n in (1, 10))
        times = f"{short:.1f}", f"{long:.1f}", f"{long / short:.1f}"
        rows.append([f"{name}, {cycles} cycles", *times, f"{program.circuit.cx:,}"])
    publish("lengths", ["model", "seconds", "ten times as long", "ratio", "its CX"], rows)

    rows = [
        [
            "x".join(map(str, shape)),
            *(
                compiled(partial(filters.ring, cycles, shape), dynamic=True)[0].circuit.width
                for cycles in (3, 30)
            ),
        ]
        for shape in ((16, 8), (32, 16), (20, 12))
    ]
    publish("rings", ["ring", "qubits for 3 cycles", "for 30"], rows)


if __name__ == "__main__":
    main()
