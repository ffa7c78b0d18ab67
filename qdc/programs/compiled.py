"""What programs and blocks share: a circuit, its bound, and the ways to export and explain it."""

import html
from abc import ABC, abstractmethod
from collections.abc import Iterator
from dataclasses import dataclass
from os import PathLike
from pathlib import Path
from typing import Any

from qdc import exporters
from qdc.errors import InputError
from qdc.exporters.registry import blaming
from qdc.formats import program_file
from qdc.ir import Circuit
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

    def to(self, target: str) -> Any:
        """An SDK's own object, or text: qasm3, qasm2, qir, ir. `qdc targets` lists them."""
        return self._exported(target, self.circuit)

    def save(self, file: str | PathLike[str]) -> None:
        """Write the circuit, with its problem, as JSON that `qdc.load` and the commands take."""
        write_text(Path(file), self._pieces(SAVED, self.circuit))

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

    def _exported(self, target: str, circuit: Circuit) -> Any:
        if not (isinstance(target, str) and exporters.can(target, "native")):
            return "".join(self._pieces(target, circuit))
        with blaming(target):
            return exporters.exporter(target).native(circuit)

    def _pieces(self, target: str, circuit: Circuit) -> Iterator[str]:
        if isinstance(target, str) and target == SAVED:
            stored = self._problem, self._options, self._ledger, self._device_report
            contents = program_file.Contents(self.circuit, self.error_bound, *stored)
            yield from program_file.write(contents)
            return
        exporter, header = exporters.exporter(target, [SAVED]), self._header()
        with blaming(target):
            yield from map(str.__str__, exporter.text(circuit, header))

    def _repr_html_(self) -> str:
        passes = f"<pre>{html.escape(self.explain())}</pre>"
        return f"{super()._repr_html_()}<details><summary>passes</summary>{passes}</details>"
