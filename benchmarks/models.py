"""Whole filters: their CX, their time and their width."""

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
