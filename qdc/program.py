"""A compiled program: a circuit, its problem and its error bound."""

import html
from collections.abc import Iterator
from dataclasses import asdict, dataclass
from functools import cached_property
from os import PathLike
from pathlib import Path
from typing import Any

from qdc import exporters, program_file, report
from qdc.display import Displayed
from qdc.front.problem import Problem
from qdc.front.values import one_of
from qdc.ir import Circuit
from qdc.options import Options
from qdc.passes.manager import Entry
from qdc.program_file import Contents
from qdc.running import emulator, engines, simulation
from qdc.running.counts import cells_of, pooled, read_counts
from qdc.running.devices import Device, Routed
from qdc.running.result import Result
from qdc.running.shots import caution_if_few, checked, shots_needed
from qdc.storage import write_text

TARGETS = (*exporters.TARGETS, "ir")
SIMULATORS = (*exporters.SIMULATORS, emulator.NAME)


@dataclass(frozen=True, eq=False, repr=False)
class Program(Displayed):
    """Made by `qdc.compile` or `qdc.load`."""

    circuit: Circuit
    error_bound: float  # on the total variation from the exact result, before any crop
    _problem: Problem
    _options: Options
    _log: tuple[Entry, ...]
    _device: Device | None = None

    def to(self, target: str) -> Any:
        """A `QuantumCircuit`, a `cirq.Circuit`, a PennyLane function, or text: qasm3, qasm2, ir.

        With a device, the `QuantumCircuit` is routed for it. The other targets are not.
        """
        if one_of(target, TARGETS, "target") not in exporters.SDKS:
            return self.text(target)
        if target == "qiskit" and self._device:
            return self._routed.native.copy()
        return exporters.exporter(target).native(self.circuit)

    def text(self, target: str) -> str:
        """A target as a file's text. For an SDK, that is a script which needs only that SDK."""
        return "".join(self._pieces(target))

    def save(self, file: str | PathLike[str]) -> None:
        """Write the program, with its problem, as JSON that `qdc.load` and every command take."""
        write_text(Path(file), self._pieces("ir"))

    def report(self) -> dict[str, Any]:
        """Counts, error bound and readout rule, as JSON values."""
        grid, rules = self._problem.grid, self.circuit.readout
        axes = [
            {"bits": list(rule.bits), "offset": rule.offset, "name": name, "cells": cells}
            | {"origin": origin, "spacing": spacing}
            for rule, name, cells, origin, spacing in zip(
                rules, grid.names, grid.cells, grid.origin, grid.spacing, strict=True
            )
        ]
        return report.figures(
            self.circuit,
            self.error_bound,
            axes=axes,
            boundary=self._problem.boundary,
            **asdict(self._options),
            passes=[asdict(entry) for entry in self._log],
            **({"device": dict(self._device_report)} if self._device else {}),
        )

    def explain(self) -> str:
        """A table of what each pass saved, and what error it spent."""
        return report.explain(self._log)

    def run(
        self, simulator: Any = None, *, shots: int | None = None, seed: int | None = None
    ) -> Result:
        """Run exactly, or with shots, on a named simulator (default: numpy) or on your own engine.

        An engine is a Qiskit backend or sampler, a Cirq sampler or a PennyLane device. A program
        for a device runs under that device's noise, unless another simulator than qiskit is named.
        """
        count, seed = checked(shots, seed)
        if count:
            caution_if_few(self._problem, count, self._options.tolerance)
        if simulator is not None and not isinstance(simulator, str):
            count = count or engines.DEFAULT_SHOTS
            found = engines.run_on(simulator, self.circuit, count, seed)
            return Result(self._problem, found, type(simulator).__name__, count)
        if self._device and simulator in (None, "qiskit"):
            count = count or max(self._routed.affordable_shots, 100)
            source = f"qiskit, under the noise of {self._device.name}"
            return Result(self._problem, self._routed.sample(count, seed), source, count)
        name = one_of("numpy" if simulator is None else simulator, SIMULATORS, "simulator")
        if name == emulator.NAME:
            return emulator.emulate(self._problem, count, seed)
        exporters.simulator(name)
        _, pieces = simulation.plan(self.circuit, name)
        return Result(self._problem, simulation.run(pieces, name, count, seed), name, count)

    def decode(self, counts: Any, source: str) -> Result:
        """Turn counts into a density. `source` (qiskit, cirq or pennylane) sets the bit order."""
        outcomes = read_counts(counts, one_of(source, exporters.SDKS, "source"), self.circuit)
        total = sum(outcomes.values())
        probabilities = total < 1.5 and len(outcomes) > 1
        found = pooled([cells_of(outcomes, self.circuit)])
        return Result(
            self._problem, found, f"counts from {source}", None if probabilities else round(total)
        )

    def shots_needed(self, error: float) -> int:
        """The shots whose expected sampling error, in total variation, is `error`."""
        return shots_needed(self._problem, error)

    def _pieces(self, target: str) -> Iterator[str]:
        if one_of(target, TARGETS, "target") == "ir":
            device = self._device_report if self._device else None
            contents = Contents(
                self.circuit, self.error_bound, self._problem, self._options, self._log, device
            )
            return program_file.write(contents)
        header = report.header(
            self.circuit, self.error_bound, self._problem.grid, self._problem.boundary
        )
        return exporters.exporter(target).text(self.circuit, header)

    @cached_property
    def _routed(self) -> Routed:
        assert self._device is not None
        return self._device.route(self.circuit)

    @cached_property
    def _device_report(self) -> dict[str, Any]:
        assert self._device is not None
        return self._device.stored or self._routed.figures(self._problem)

    def __str__(self) -> str:
        cells = "x".join(map(str, self._problem.grid.cells))
        summary = report.headline(self.report())
        return f"diffusion on {cells} cells, boundary {self._problem.boundary}\n{summary}"

    def _repr_html_(self) -> str:
        passes = f"<pre>{html.escape(self.explain())}</pre>"
        return f"{super()._repr_html_()}<details><summary>passes</summary>{passes}</details>"


def load(file: str | PathLike[str]) -> Program:
    """Open a saved program. Its circuit is taken as stored, not compiled again."""
    circuit, bound, problem, options, log, device = program_file.read(Path(file))
    return Program(
        circuit, bound, problem, options, log, Device(device["name"], device) if device else None
    )
