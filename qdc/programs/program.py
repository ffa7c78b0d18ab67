"""A compiled program: a circuit that ends in measurements, its problem and its error bound."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

from qdc import exporters, limits
from qdc.errors import InputError, warn
from qdc.estimation import grover
from qdc.estimation.estimate import Answer, Estimator
from qdc.estimation.marked import Marked, Subject
from qdc.estimation.quantities import Quantity
from qdc.machines import engines, fault_tolerance
from qdc.machines.mitigation import Misreads
from qdc.model.survey import grid_error
from qdc.programs.compiled import Compiled
from qdc.reporting import report
from qdc.results.result import Result
from qdc.results.shots import caution_if_few, checked, shots_needed
from qdc.simulating import emulator, simulation

# A report simulates a state vector of up to this many qubits unasked, since that is quick.
_QUICKLY_SIMULATED_QUBITS = 20
# A run under a device's noise takes at least this many shots by default, however slow they are.
_FEWEST_NOISY_SHOTS = 100


@dataclass(frozen=True, eq=False, repr=False)
class Program(Compiled):
    """A circuit whose measurements are samples of a filter's final density.

    `qdc.compile`, `Model.compile` and `qdc.load` make one. It prints as a summary of its size.

    Attributes:
        circuit: The gates, measurements and readout rule, as a `qdc.ir.Circuit`.
        error_bound: A bound on the total variation between the accepted shots' distribution and
            the exact result, before the boundary `same` crops either.

    Examples:
        >>> program = qdc.compile([0, 1, 0, 0], [0.25, 0.5, 0.25], boundary="wrap", level=0)
        >>> program.circuit.width, program.error_bound < 1e-9
        (4, True)
        >>> program.run().masses.round(6).tolist()
        [0.25, 0.5, 0.25, 0.0]
    """

    def to(self, target: str, *, routed: bool | None = None, structured: bool = False) -> Any:
        """Export the circuit, with its measurements.

        Args:
            target: An SDK (qiskit, cirq, pennylane, braket or pytket), a text format (qasm3, qasm2
                or qir), or ir, the text that `save` writes. `qdc targets` lists them all.
            routed: Whether to give the circuit as routed for the program's device. By default only
                Qiskit gets that one, if there is a device and `structured` is false.
            structured: Whether to keep the boxes, such as the QFT, and to name the registers.

        Returns:
            The SDK's own object, or a string for a text format.

        Raises:
            InputError: If the target is unknown, is not installed, or cannot hold the circuit, or
                if `routed` is asked for without a device or together with `structured`.

        Examples:
            >>> program = qdc.compile([0, 1, 0, 0], [0.25, 0.5, 0.25], level=0)
            >>> "OPENQASM 3" in program.to("qasm3")
            True
        """
        for_qiskit = isinstance(target, str) and target == "qiskit"
        if self._device and for_qiskit and routed in (None, True) and not structured:
            return self._compilation.routed.native.copy()
        if routed is None and self._device and not structured and target == "cirq":
            routed = self._compilation.is_for_cirq
        return self._compilation.exported(target, bool(routed), structured)

    def text(self, target: str, *, routed: bool = False, structured: bool = False) -> str:
        """Export the circuit as the text of a file, as `qdc compile --to` does.

        Args:
            target: An SDK (qiskit, cirq, pennylane, braket or pytket), a text format (qasm3, qasm2
                or qir), or ir, the text that `save` writes.
            routed: Whether to give the circuit as routed for the program's device.
            structured: Whether to keep the boxes, such as the QFT, and to name the registers.

        Returns:
            The text. For an SDK it is a Python script that needs that SDK, and does not need qdc.

        Raises:
            InputError: If the target is unknown or cannot hold the circuit, or if `routed` is
                asked for without a device or together with `structured`.

        Examples:
            >>> program = qdc.compile([0, 1, 0, 0], [0.25, 0.5, 0.25], level=0)
            >>> "QuantumCircuit" in program.text("qiskit")
            True
        """
        return "".join(self._compilation.text_pieces(target, routed, structured))

    def report(self) -> dict[str, Any]:
        """Give the circuit's size, its errors and its readout rule, as JSON values.

        Returns:
            A dictionary with `total_qubits`, `cx`, `depth`, `error_bound`, the compiler's options,
            what each pass and each step cost, and under `axes` the bits that spell each axis's
            cell. `mean_error` is in standard deviations, and `variance_error` is a share of the
            variance. Those two come from a simulation, and are None if that would be too wide.

        Examples:
            >>> program = qdc.compile([0, 1, 0, 0], [0.25, 0.5, 0.25], boundary="wrap", level=0)
            >>> figures = program.report()
            >>> figures["total_qubits"], figures["axes"][0]["bits"]
            (4, [0, 1])
        """
        moments_matter = self._options.moment_tolerance is not None
        max_qubits = limits.SIMULATED_QUBITS if moments_matter else _QUICKLY_SIMULATED_QUBITS
        figures = self._compilation.figures()
        figures.update(mean_error=None, variance_error=None)
        if (errors := self._compilation.moment_errors(max_qubits)) and errors.worst < math.inf:
            figures.update(mean_error=errors.mean.tolist(), variance_error=errors.variance.tolist())
        figures.update(grid_error=grid_error(self._problem.model)[0].tolist())
        return figures

    def run(
        self,
        simulator: object = None,
        *,
        shots: int | None = None,
        seed: int | None = None,
        mitigate: bool = False,
    ) -> Result:
        """Run the circuit, and give the density that it measures.

        A program for a device runs under that device's noise, unless you name a simulator other
        than qiskit, or give an engine. An engine is sent the routed circuit, if it can take that.

        Args:
            simulator: A name from `qdc targets`, by default numpy; or emulator, which draws from
                the exact classical result and runs no circuit; or an engine of your own, which is
                a Qiskit backend or sampler, a Cirq sampler or a PennyLane device.
            shots: How many shots to take. By default a simulator gives exact probabilities, an
                engine takes 4,096 shots, and a noisy run takes as many as a minute or two allow.
            seed: A whole number that makes the shots repeatable.
            mitigate: Whether to undo the device's readout errors. Some masses may then be negative.

        Returns:
            The density of the accepted shots. A `QdcWarning` says if the shots are too few for it.

        Raises:
            InputError: If the simulator is unknown or not installed, if the circuit is too wide to
                simulate, or if the updates accept none of the shots.

        Examples:
            >>> program = qdc.compile([0, 1, 0, 0], [0.25, 0.5, 0.25], boundary="wrap", level=0)
            >>> program.run().masses.round(6).tolist()
            [0.25, 0.5, 0.25, 0.0]
            >>> program.run(shots=1000, seed=0).shots
            1000
        """
        shots, seed = checked(shots, seed)
        compilation, acceptance = self._compilation, self.circuit.contract.acceptance
        if shots:
            caution_if_few(self._problem, shots, self._options.tolerance, acceptance)
        misreads = compilation.misreads() if mitigate else None
        if simulator is not None and not isinstance(simulator, str):
            return self._run_on(simulator, shots or engines.DEFAULT_SHOTS, seed, misreads)
        if self._device and simulator in (None, "qiskit"):
            shots = shots or max(compilation.routed.affordable_shots, _FEWEST_NOISY_SHOTS)
            counts = compilation.routed.sample(shots, seed)
            source = f"qiskit, under the noise of {self._device.name}"
            return compilation.of_counts(counts, source, shots, misreads)
        if mitigate:
            raise InputError(f"{simulator} makes no readout errors; leave out --mitigate, or --on")
        name = "numpy" if simulator is None else simulator
        if name == emulator.NAME:
            return emulator.emulate(self._problem, shots, seed, self._options)
        if name == "numpy" and shots is None:
            return compilation.simulated
        exporters.simulator(name, bool(shots), [emulator.NAME])  # This refuses an unknown name.
        _, pieces = simulation.plan(self.circuit, name, bool(shots))
        return compilation.result(simulation.run(pieces, name, shots, seed), name, shots)

    def decode(
        self, counts: object, source: str, *, shots: int | None = None, mitigate: bool = False
    ) -> Result:
        """Turn the counts from a run of the exported circuit into a density.

        Args:
            counts: A mapping from outcomes to counts, a vector with each outcome's probability, a
                list or a matrix of shots, a pandas or xarray object, or the SDK's own result.
            source: The SDK that they come from: qiskit, cirq, pennylane, braket, pytket or qir.
                It settles the order of the bits.
            shots: For frequencies, the number of shots behind them. Without it, numbers that sum
                to 1 are taken for exact probabilities.
            mitigate: Whether to undo the device's readout errors. The counts must then come from
                the routed circuit. Quasi-probabilities, from this or from elsewhere, are not
                clipped.

        Returns:
            The density of the accepted shots.

        Raises:
            InputError: If the source is unknown, if an outcome does not have this program's bits,
                if whole counts do not add up to `shots`, or if the updates accept no shot.

        Examples:
            >>> program = qdc.compile([0, 1, 0, 0], [0.25, 0.5, 0.25], boundary="wrap", level=0)
            >>> program.decode({"00": 20, "01": 50, "10": 30}, "qiskit").masses.tolist()
            [0.2, 0.5, 0.3, 0.0]
        """
        return self._compilation.decode(counts, source, shots, mitigate)

    def estimate(
        self,
        quantity: Quantity,
        error: float,
        *,
        confidence: float = 0.95,
        on: object = None,
        simulator: object = None,
        seed: int | None = None,
    ) -> Answer:
        """Estimate one number of the final density, by amplitude estimation.

        The calls of the circuit grow as 1 / error, where those of plain sampling grow as its
        square. A program for a device runs before routing, and without the device's noise.

        Args:
            quantity: A `qdc.Mean`, a `qdc.Variance`, or a `qdc.Inside` for a region's probability.
            error: The half-width of the interval, in the quantity's own units.
            confidence: The probability that the interval holds the exact value.
            on: A simulator's name, by default numpy, or an engine of your own, as for `run`.
            simulator: The same as `on`, under the name that `run` uses. It wins if both are given.
            seed: A whole number that makes the shots repeatable.

        Returns:
            The value, its interval, and the number of calls that it took.

        Raises:
            InputError: If the circuit is dynamic, and so has no inverse; if the program's own
                error leaves no room for `error`; or if the simulation would be too large.

        Examples:
            >>> program = qdc.compile([0, 1, 0, 0], [0.25, 0.5, 0.25], level=0)
            >>> low, high = program.estimate(qdc.Mean(), 0.1, seed=0).interval
            >>> bool(low <= 1 <= high)
            True
        """
        if simulator is None:
            simulator = "numpy" if on is None else on
        if self._device and isinstance(simulator, str):
            warn("an estimate runs before routing, and without the device's noise")
        return self._estimator(quantity, error, confidence, simulator, checked(None, seed)[1])

    def marked(self, quantity: Quantity) -> Marked:
        """Give the gates with a quantity marked on one qubit, for an estimator of your own.

        Args:
            quantity: A `qdc.Mean`, a `qdc.Variance`, or a `qdc.Inside` for a region's probability.

        Returns:
            The marked circuit, its Grover operator, and the linear map from the marked qubit's
            probability to the quantity.

        Raises:
            InputError: If the quantity does not fit the grid's axes, or the circuit is dynamic.

        Examples:
            >>> program = qdc.compile([0, 1, 0, 0], [0.25, 0.5, 0.25], level=0)
            >>> "OPENQASM 3" in program.marked(qdc.Mean()).grover("qasm3")
            True
        """
        return self._estimator.marked(quantity)

    def resources(
        self,
        quantity: Quantity | None = None,
        error: float | None = None,
        *,
        confidence: float = 0.95,
    ) -> dict[str, Any]:
        """Say what the circuit would take on an error-corrected machine, by the QDK's estimator.

        The machine is a hypothetical one, with a surface code. Nothing is simulated, so the circuit
        may have any width. Compile with `minimise="t"` and `max_qubits` for the least time.

        Args:
            quantity: As for `estimate`, to be told what estimating it would take too.
            error: The half-width of that estimate's interval, in the quantity's own units.
            confidence: The probability that the interval holds the exact value.

        Returns:
            A dictionary with `logical_qubits`, `t`, `physical_qubits` and `seconds`, for one shot.
            With a quantity, `estimate` holds the same for all the runs of an estimate, and `calls`.

        Raises:
            InputError: If the extra `resources` is not installed, if only one of `quantity` and
                `error` is given, or if `estimate` would refuse those.

        Examples:
            >>> program = qdc.compile([1, 2, 1], [1, 1, 1], tolerance=1e-3, minimise="t")
            >>> needs = program.resources()
            >>> needs["t"] == program.report()["t"], needs["seconds"] < 1
            (True, True)
        """
        if (quantity is None) != (error is None):
            raise InputError("an estimate needs both a quantity and --error; give both, or neither")
        figures = {"kind": "resources", "format": fault_tolerance.FORMAT}
        figures |= fault_tolerance.needs(self.circuit)._asdict()
        if quantity is None or error is None:
            return figures
        calls, deepest = self._estimator.rehearsed(quantity, error, confidence)
        marked = self.marked(quantity)
        # The operator holds two calls. Every run is made on the machine that the deepest needs.
        run = fault_tolerance.needs(grover.operator(marked.circuit, marked.qubit), deepest / 2)
        whole = run._replace(t=run.t * calls // deepest, seconds=run.seconds * calls / deepest)
        return figures | {"estimate": whole._asdict() | {"calls": calls}}

    def shots_needed(self, error: float) -> int:
        """Say how many shots it takes to sample the final density to a given accuracy.

        Args:
            error: The expected sampling error, in total variation, from 1e-12 to below 1.

        Returns:
            The number of shots to run, with those that the updates will reject.

        Raises:
            InputError: If `error` is not a number in that range.

        Examples:
            >>> qdc.compile([0, 1, 0, 0], [0.25, 0.5, 0.25], level=0).shots_needed(0.01)
            2970
        """
        return shots_needed(self._problem, error, self.circuit.contract.acceptance)

    def _run_on(
        self, engine: object, shots: int, seed: int | None, misreads: Sequence[Misreads] | None
    ) -> Result:
        """On the user's engine. If it shows its readout errors, they replace the `misreads`."""
        routed = self._compilation.routed_if_found()
        taken = engines.run_on(engine, self.circuit, routed, shots, seed)
        if misreads and not taken.was_routed:
            warn("the engine is not this program's device, so the readout errors are left in")
            misreads = None
        elif misreads and not taken.misreads:
            warn(
                "the engine does not show its readout errors, so those of the program's device were"
                " undone; unless it makes those very errors, leave out mitigate"
            )
        misreads = misreads and (taken.misreads or misreads)
        return self._compilation.of_counts(taken.counts, type(engine).__name__, shots, misreads)

    @cached_property
    def _estimator(self) -> Estimator:
        tolerance, clifford_t = self._options.tolerance, self._options.minimise == "t"
        subject = Subject(self.circuit, self.error_bound, self._problem, tolerance, clifford_t)
        return Estimator(subject)

    def __str__(self) -> str:
        return f"{report.title(self._problem)}\n{report.headline(self._compilation.figures())}"
