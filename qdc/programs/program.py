"""A compiled program: a circuit that ends in measurements, its problem and its error bound."""

import math
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property
from typing import Any

from qdc import exporters, limits
from qdc.errors import InputError, LimitError, warn
from qdc.estimation.estimate import Answer, Estimator
from qdc.estimation.marked import Marked, Subject
from qdc.estimation.quantities import Quantity
from qdc.ir import Circuit
from qdc.machines import engines
from qdc.machines.devices import Device, Routed
from qdc.programs.compiled import Compiled
from qdc.reporting import report
from qdc.results.counts import NoShotError, cells_of, pooled, read_counts, shots_behind
from qdc.results.distribution import Distribution
from qdc.results.moments import MomentErrors
from qdc.results.result import Result
from qdc.results.shots import caution_if_few, checked, shots_needed
from qdc.simulating import emulator, simulation
from qdc.simulating.stages import NotAnAdderError

_QUICKLY_SIMULATED = 20  # qubits in one state vector


@dataclass(frozen=True, eq=False, repr=False)
class Program(Compiled):
    """Made by `qdc.compile` or `qdc.load`. The bound is on the total variation, before any crop."""

    _device: Device | None = None

    def to(self, target: str, *, routed: bool | None = None, structured: bool = False) -> Any:
        """An SDK's own object, or text: qasm3, qasm2, qir, ir. `qdc targets` lists them.

        With a device, `routed` picks the circuit for it. By default only Qiskit gets that one.
        """
        for_qiskit = isinstance(target, str) and target == "qiskit"
        if self._device and for_qiskit and routed in (None, True) and not structured:
            return self._routed.native.copy()
        return self._exported(target, bool(routed), structured)

    def text(self, target: str, *, routed: bool = False, structured: bool = False) -> str:
        """A target as a file's text. For an SDK, that is a script which needs only that SDK."""
        return "".join(self._pieces(target, routed, structured))

    def report(self) -> dict[str, Any]:
        """Counts, error bound, errors of the moments and readout rule, as JSON values."""
        widest = (
            _QUICKLY_SIMULATED
            if self._options.moment_tolerance is None
            else limits.SIMULATED_QUBITS
        )
        figures, errors = self._figures(), self._moment_errors(widest)
        known = errors is not None and errors.worst < math.inf
        figures["mean_error"] = errors.mean.tolist() if errors and known else None
        figures["variance_error"] = errors.variance.tolist() if errors and known else None
        return figures

    def _figures(self) -> dict[str, Any]:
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
            self._options,
            self._ledger,
            self._problem.statement,
            accept=list(self.circuit.contract.accept),
            success_probability=self.circuit.contract.acceptance,
            axes=axes,
            boundary=self._problem.boundary,
            **({"device": dict(self._device_report)} if self._device_report else {}),
        )

    def run(
        self, simulator: Any = None, *, shots: int | None = None, seed: int | None = None
    ) -> Result:
        """Run exactly, or with shots, on a named simulator (default: numpy) or on your own engine.

        An engine is a Qiskit backend or sampler, a Cirq sampler or a PennyLane device. A program
        for a device runs under that device's noise, unless another simulator than qiskit is named.
        """
        count, seed = checked(shots, seed)
        if count:
            caution_if_few(
                self._problem, count, self._options.tolerance, self.circuit.contract.acceptance
            )
        if simulator is not None and not isinstance(simulator, str):
            count = count or engines.DEFAULT_SHOTS
            found = engines.run_on(simulator, self.circuit, count, seed)
            return self._result(found, type(simulator).__name__, count)
        if self._device and simulator in (None, "qiskit"):
            count = count or max(self._routed.affordable_shots, 100)
            source = f"qiskit, under the noise of {self._device.name}"
            return self._result(self._routed.sample(count, seed), source, count)
        name = "numpy" if simulator is None else simulator
        if name == emulator.NAME:
            return emulator.emulate(self._problem, count, seed)
        if name == "numpy" and count is None:
            return self._simulated
        exporters.simulator(name, bool(count), [emulator.NAME])
        _, pieces = simulation.plan(self.circuit, name, bool(count))
        return self._result(simulation.run(pieces, name, count, seed), name, count)

    def decode(self, counts: Any, source: str, *, shots: int | None = None) -> Result:
        """Turn counts into a density. `source` names the SDK, which sets the bit order.

        Numbers that sum to 1 are taken for exact probabilities, unless `shots` says of how many
        shots they are the frequencies.
        """
        outcomes = read_counts(counts, source, self._layouts(source))
        found = pooled([cells_of(outcomes, self.circuit)])
        shots = shots_behind(outcomes, checked(shots, None)[0])
        return self._result(found, f"counts from {source}", shots)

    def _layouts(self, sdk: str) -> list[Circuit]:
        """The circuit, and its routed form too if the SDK tells bits by their qubits."""
        if self._device and exporters.source(sdk).setting("BITS_ARE_QUBITS", False):
            with suppress(InputError):  # a saved program's device may not be found again
                return [self.circuit, self._routed.placed]
        return [self.circuit]

    def estimate(
        self,
        quantity: Quantity,
        error: float,
        *,
        confidence: float = 0.95,
        on: Any = None,
        simulator: Any = None,
        seed: int | None = None,
    ) -> Answer:
        """A `Mean`, a `Variance` or an `Inside`'s chance, within `error`, by amplitude estimation.

        `on`, or `simulator` as in `run`, is a simulator's name (default: numpy) or an engine.
        """
        engine = next((own for own in (simulator, on) if own is not None), "numpy")
        if self._device and isinstance(engine, str):
            warn("an estimate runs before routing, and without the device's noise")
        return self._estimator(quantity, error, confidence, engine, checked(None, seed)[1])

    def marked(self, quantity: Quantity) -> Marked:
        """The gates with that quantity marked, and their Grover operator, for other estimators."""
        return self._estimator.marked(quantity)

    @cached_property
    def _estimator(self) -> Estimator:
        options = self._options
        subject = Subject(
            self.circuit,
            self.error_bound,
            self._problem,
            options.tolerance,
            options.minimise == "t",
        )
        return Estimator(subject)

    def shots_needed(self, error: float) -> int:
        """The shots whose expected sampling error, in total variation, is `error`."""
        return shots_needed(self._problem, error, self.circuit.contract.acceptance)

    def _result(self, found: Distribution, source: str, shots: int | None = None) -> Result:
        return Result(
            self._problem, found, source, shots, _log_scale=self.circuit.contract.log_scale
        )

    @cached_property
    def _simulated(self) -> Result:
        _, components = simulation.plan(self.circuit, "numpy")
        return self._result(simulation.run(components, "numpy", None, None), "numpy")

    def _moment_errors(self, widest: int) -> MomentErrors | None:
        """From the simulated gates. None if that takes a state vector wider than `widest`."""
        with suppress(LimitError, NotAnAdderError, NoShotError):
            if max(own.width for own in simulation.plan(self.circuit, "numpy")[1]) <= widest:
                return MomentErrors.of(self._simulated)
        return None

    def _header(self) -> list[str]:
        return report.header(self.circuit, self.error_bound, self._problem)

    @cached_property
    def _routed(self) -> Routed:
        assert self._device is not None
        return self._device.route(self.circuit)

    @cached_property
    def _device_report(self) -> dict[str, Any] | None:
        if self._device is None:
            return None
        return self._device.stored or self._routed.figures(self._problem)

    def _circuit(self, routed: bool) -> Circuit:
        return self._routed.placed if routed and self._device else super()._circuit(routed)

    def __str__(self) -> str:
        return f"{report.title(self._problem)}\n{report.headline(self._figures())}"
