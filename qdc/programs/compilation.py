"""A compiled circuit with all that is known of it, for the use of the rest of qdc.

`Program` and `Block` are public, so every plain name on them is a promise to users. What the
command line and the verifier need beyond those names is here instead, and
`qdc.programs.compilation_of` hands it out.
"""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

from qdc import exporters
from qdc.errors import InputError, LimitError
from qdc.exporters.common import Counts
from qdc.formats import program_file
from qdc.ir.circuit import Circuit, Names
from qdc.machines.devices import Device
from qdc.machines.mitigation import Misreads, check_can_undo, mitigated
from qdc.machines.routed import Routed
from qdc.model.problem import Problem
from qdc.passes.ledger import Ledger
from qdc.passes.options import Options
from qdc.reporting import report
from qdc.results.counts import NoShotError, cells_of, pooled, read_counts, shots_behind
from qdc.results.distribution import Distribution
from qdc.results.moments import MomentErrors
from qdc.results.result import Result
from qdc.results.shots import checked
from qdc.simulating import simulation
from qdc.simulating.stages import NotAnAdderError

SAVED = "ir"  # The name of the target that is qdc's own file, which `qdc.load` opens.


@dataclass(frozen=True, eq=False)
class Compilation:
    """A circuit, its error bound, what it was compiled from, and the device that it is for.

    Routing and simulation are slow, so each is done when first needed, and then kept.
    """

    circuit: Circuit
    error_bound: float
    problem: Problem
    options: Options
    ledger: Ledger
    device: Device | None = None

    @property
    def is_block(self) -> bool:
        """Whether the state is an input of the circuit, which then measures nothing."""
        return self.problem.statement.state is None

    @cached_property
    def routed(self) -> Routed:
        """The circuit on the device's own qubits and gates. There must be a device."""
        assert self.device is not None
        return self.device.route(self.circuit)

    @cached_property
    def device_figures(self) -> report.Figures | None:
        """The device's part of the report. A saved program keeps the one that it was saved with."""
        if self.device is None:
            return None
        return self.device.stored or self.routed.figures(self.problem, self.error_bound)

    def figures(self) -> report.Report:
        """The report, without the errors of the moments, which take a simulation."""
        statement = self.problem.statement
        shared = report.figures(
            self.circuit, self.error_bound, self.options, self.ledger, statement
        )
        if self.is_block:
            return report.Report(shared | report.block_figures(self.circuit, self.problem))
        readout = report.program_figures(self.circuit, self.problem, self.device_figures)
        return report.Report(shared | readout)

    def exported(self, target: str, routed: bool = False, structured: bool = False) -> Any:
        """The target's own object if it has one, and otherwise its text."""
        if exporters.can(target, "native"):
            return exporters.exporter(target).native(self._named(routed, structured), structured)
        return "".join(self.text_pieces(target, routed, structured))

    def text_pieces(self, target: str, routed: bool, structured: bool) -> Iterator[str]:
        """The target's text in pieces, so that a long circuit can be written as it is made."""
        if self.is_block and exporters.can(target, "native"):
            raise InputError(
                f"a block measures nothing, so it makes no script; use block.to({target!r}) in"
                " Python, or export OpenQASM"
            )
        circuit = self._named(routed, structured)
        if isinstance(target, str) and target == SAVED:
            # The saved circuit is always the one before routing, and it keeps its boxes.
            is_kept = self.device and not self.device.is_found_by_name
            machine = self.device.machine if self.device and is_kept else None
            rest = self.problem, self.options, self.ledger, self.device_figures, machine
            return program_file.write(program_file.Contents(self.circuit, self.error_bound, *rest))
        return exporters.exporter(target, [SAVED]).text(circuit, self._header(), structured)

    def _header(self) -> list[str]:
        if self.is_block:
            return report.block_summary(self.figures(), self.problem.statement)
        return report.header(self.circuit, self.error_bound, self.problem)

    def _named(self, routed: bool, structured: bool) -> Circuit:
        """The circuit to export, with the user's names for its axes and its steps."""
        if routed and structured:
            raise InputError("routing takes the boxes apart; leave out --routed, or --structured")
        if routed and not self.device:
            raise InputError("only a program for a device is routed; add --device NAME")
        statement = self.problem.statement
        names = Names(statement.grid.names, {step.number: step.kind for step in statement.steps})
        if routed:
            return replace(
                self.routed.placed, names=names._replace(qubits=self.routed.machine.labels)
            )
        return replace(self.circuit, names=names)

    def result(self, found: Distribution, source: str, shots: int | None = None) -> Result:
        """A distribution that came from this circuit, as a user's `Result`."""
        figures = self.circuit.contract.log_scale, self.circuit.cx, self.error_bound
        return Result(self.problem, found, source, shots, False, *figures)

    def decode(
        self, counts: object, source: str, shots: int | None, mitigate: bool = False
    ) -> Result:
        """Counts from the SDK `source` as a result. `Program.decode` describes the arguments."""
        misreads = self.misreads() if mitigate else None
        outcomes = read_counts(counts, source, self.layouts(source))
        shots = shots_behind(outcomes, checked(shots, None)[0])
        return self.of_counts(outcomes, f"counts from {source}", shots, misreads)

    def of_counts(
        self, counts: Counts, source: str, shots: int | None, misreads: Sequence[Misreads] | None
    ) -> Result:
        """Counts of this circuit as a result, with these readout errors undone, if any."""
        if misreads is None:
            return self.result(pooled([cells_of(counts, self.circuit)]), source, shots)
        found = pooled([mitigated(counts, self.circuit, misreads)])
        return self.result(found, f"{source}, mitigated", shots)

    def misreads(self) -> list[Misreads]:
        """Each bit's readout errors. Raises `InputError` if there are none that can be undone."""
        found: list[Misreads] = []
        if self.device:
            stored = (self.device.stored or {}).get("readout_errors")
            found = [(zero, one) for zero, one in stored] if stored else self.routed.misreads
        check_can_undo(self.circuit, found)
        return found

    @property
    def is_for_cirq(self) -> bool:
        """Whether its device came from Cirq."""
        return bool(self.device and not self.device.is_found_by_name and self.device.machine.labels)

    def layouts(self, sdk: str) -> list[Circuit]:
        """The circuit, and its routed form too if the SDK knows a bit only by its qubit."""
        by_qubit = self.device and exporters.source(sdk).setting("BITS_ARE_QUBITS", False)
        routed = self.routed_if_found() if by_qubit else None
        return [self.circuit, routed.placed] if routed else [self.circuit]

    def routed_if_found(self) -> Routed | None:
        """The routed circuit, unless there is no device, or a saved one is not found again."""
        with suppress(InputError):
            return self.routed if self.device else None
        return None

    @cached_property
    def simulated(self) -> Result:
        """The circuit's exact distribution, from the NumPy simulator."""
        _, pieces = simulation.plan(self.circuit, "numpy")
        return self.result(simulation.run(pieces, "numpy", None, None), "numpy")

    def moment_errors(self, max_qubits: int) -> MomentErrors | None:
        """The simulated moments' errors. None if a state vector would exceed `max_qubits`."""
        with suppress(LimitError, NotAnAdderError, NoShotError):
            _, pieces = simulation.plan(self.circuit, "numpy")
            if max(piece.width for piece in pieces) <= max_qubits:
                return MomentErrors.of(self.simulated)
        return None
