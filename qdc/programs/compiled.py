"""What programs and blocks share: a circuit, its bound, and the ways to export and explain it."""

import html
from abc import ABC, abstractmethod
from collections.abc import Iterator
from dataclasses import dataclass
from os import PathLike
from pathlib import Path
from typing import Any

from qdc import exporters
from qdc.formats import program_file
from qdc.ir import Circuit
from qdc.model.problem import Problem
from qdc.passes.ledger import Ledger
from qdc.passes.options import Options
from qdc.reporting import drawing
from qdc.reporting.explanation import explain
from qdc.support.checks import one_of
from qdc.support.display import Displayed
from qdc.support.storage import write_text

SAVED = "ir"  # the target that is the saved program


def targets() -> list[str]:
    return [*exporters.names("text"), SAVED]


@dataclass(frozen=True, eq=False, repr=False)
class Compiled(Displayed, ABC):
    circuit: Circuit
    error_bound: float
    _problem: Problem
    _options: Options
    _ledger: Ledger

    def to(self, target: str) -> Any:
        """A `QuantumCircuit`, a `cirq.Circuit`, a PennyLane function, or text: qasm3, qasm2, ir."""
        if one_of(target, targets(), "target") == SAVED or not exporters.can(target, "native"):
            return "".join(self._pieces(target))
        return exporters.exporter(target).native(self.circuit)

    def save(self, file: str | PathLike[str]) -> None:
        """Write the circuit, with its problem, as JSON that `qdc.load` and the commands take."""
        write_text(Path(file), self._pieces(SAVED))

    def explain(self) -> str:
        """What each pass saved, and the ledger: the terms that add up to the error bound."""
        return explain(self._ledger)

    def draw(self, file: str | PathLike[str] | None = None) -> str:
        """The state and the steps as blocks, with their CX and errors. A file gets an image."""
        return drawing.draw(self._figures(), self._problem, None if file is None else Path(file))

    def report(self) -> dict[str, Any]:
        """Counts, error bound and qubits, as JSON values."""
        return self._figures()

    @abstractmethod
    def _figures(self) -> dict[str, Any]:
        """The part of the report that takes no simulation."""

    @abstractmethod
    def _header(self) -> list[str]:
        """Comment lines for exported text."""

    @property
    def _device_report(self) -> dict[str, Any] | None:
        return None

    def _pieces(self, target: str) -> Iterator[str]:
        if one_of(target, targets(), "target") != SAVED:
            return exporters.exporter(target).text(self.circuit, self._header())
        stored = self._problem, self._options, self._ledger, self._device_report
        return program_file.write(program_file.Contents(self.circuit, self.error_bound, *stored))

    def _repr_html_(self) -> str:
        passes = f"<pre>{html.escape(self.explain())}</pre>"
        return f"{super()._repr_html_()}<details><summary>passes</summary>{passes}</details>"
