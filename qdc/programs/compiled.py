"""What programs and blocks share: a circuit, its bound, and the ways to export and explain it."""

import html
from abc import ABC, abstractmethod
from collections.abc import Iterator
from dataclasses import dataclass, replace
from os import PathLike
from pathlib import Path
from typing import Any

from qdc import exporters
from qdc.errors import InputError
from qdc.formats import program_file
from qdc.ir import Circuit
from qdc.ir.circuit import Names
from qdc.model.problem import Problem
from qdc.passes.ledger import Ledger
from qdc.passes.options import Options
from qdc.reporting import drawing
from qdc.reporting.explanation import explain
from qdc.support.display import Displayed
from qdc.support.storage import write_text

SAVED = "ir"  # the target that is the saved program


@dataclass(frozen=True, eq=False, repr=False)
class Compiled(Displayed, ABC):
    circuit: Circuit
    error_bound: float
    _problem: Problem
    _options: Options
    _ledger: Ledger

    def to(self, target: str, *, structured: bool = False) -> Any:
        """An SDK's own object, or text: qasm3, qasm2, qir, ir. `qdc targets` lists them."""
        return self._exported(target, False, structured)

    def save(self, file: str | PathLike[str]) -> None:
        """Write the circuit, with its problem, as JSON that `qdc.load` and the commands take."""
        write_text(Path(file), self._pieces(SAVED, False, False))

    def explain(self) -> str:
        """What each pass saved, and the ledger: the terms that add up to the error bound."""
        return explain(self._ledger)

    def draw(self, file: str | PathLike[str] | None = None) -> str:
        """The state and the steps as blocks, with their CX and errors. A file gets an image."""
        return drawing.draw(self._figures(), self._problem, None if file is None else Path(file))

    def report(self) -> dict[str, Any]:
        """Counts, error bound and qubits, as JSON values."""
        return self._figures()

    def _circuit(self, routed: bool) -> Circuit:
        if routed:
            raise InputError("only a program for a device is routed; add --device NAME")
        return self.circuit

    @abstractmethod
    def _figures(self) -> dict[str, Any]:
        """The part of the report that takes no simulation."""

    @abstractmethod
    def _header(self) -> list[str]:
        """Comment lines for exported text."""

    @property
    def _device_report(self) -> dict[str, Any] | None:
        return None

    def _named(self, routed: bool, structured: bool) -> Circuit:
        """The circuit to export, with the user's names for its axes and its steps."""
        if routed and structured:
            raise InputError("routing takes the boxes apart; leave out --routed, or --structured")
        statement = self._problem.statement
        names = Names(statement.grid.names, {step.number: step.kind for step in statement.steps})
        return replace(self._circuit(routed), names=names)

    def _exported(self, target: str, routed: bool, structured: bool) -> Any:
        if exporters.can(target, "native"):
            return exporters.exporter(target).native(self._named(routed, structured), structured)
        return "".join(self._pieces(target, routed, structured))

    def _pieces(self, target: str, routed: bool, structured: bool) -> Iterator[str]:
        circuit = self._named(routed, structured)
        if isinstance(target, str) and target == SAVED:  # it always keeps the boxes
            stored = self._problem, self._options, self._ledger, self._device_report
            return program_file.write(
                program_file.Contents(self.circuit, self.error_bound, *stored)
            )
        return exporters.exporter(target, [SAVED]).text(circuit, self._header(), structured)

    def _repr_html_(self) -> str:
        passes = f"<pre>{html.escape(self.explain())}</pre>"
        return f"{super()._repr_html_()}<details><summary>passes</summary>{passes}</details>"
