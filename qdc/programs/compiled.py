"""The public methods that programs and blocks share: saving, explaining and drawing."""

import html
from dataclasses import dataclass, fields
from functools import cached_property
from os import PathLike
from pathlib import Path

from qdc.ir import Circuit
from qdc.machines.devices import Device
from qdc.model.problem import Problem
from qdc.passes.ledger import Ledger
from qdc.passes.options import Options
from qdc.programs.compilation import SAVED, Compilation
from qdc.reporting import drawing
from qdc.reporting.explanation import explain
from qdc.support.display import Displayed
from qdc.support.storage import write_text


@dataclass(frozen=True, eq=False, repr=False)
class Compiled(Displayed):
    """The base of `Program` and `Block`. Its fields are those of a `Compilation`, in order."""

    circuit: Circuit
    error_bound: float
    _problem: Problem
    _options: Options
    _ledger: Ledger
    _device: Device | None = None

    def save(self, file: str | PathLike[str]) -> None:
        """Write the circuit, with its problem, as JSON that `qdc.load` and the commands open.

        Args:
            file: Where to write. A file of that name is replaced only once the new one is whole.

        Raises:
            InputError: If the file cannot be written, or would be too large to open again.

        Examples:
            >>> import tempfile
            >>> program = qdc.compile([0, 1, 0, 0], [0.25, 0.5, 0.25], level=0)
            >>> with tempfile.TemporaryDirectory() as folder:
            ...     program.save(f"{folder}/program.json")
            ...     qdc.load(f"{folder}/program.json").circuit.cx == program.circuit.cx
            True
        """
        write_text(Path(file), self._compilation.text_pieces(SAVED, routed=False, structured=False))

    def explain(self) -> str:
        """Show what each pass saved, and where the error bound comes from.

        Returns:
            Two tables as text. The first has the qubits, CX and error after each pass. The second
            is the ledger: the terms that add up to `error_bound`.

        Examples:
            >>> program = qdc.compile([0, 1, 0, 0], [0.25, 0.5, 0.25], level=0)
            >>> program.explain().split()[:3]
            ['pass', 'qubits', 'CX']
        """
        return explain(self._ledger)

    def draw(self, file: str | PathLike[str] | None = None) -> str:
        """Draw the state and each step as a box on the axes that it uses, with its CX and error.

        Args:
            file: Where to write the drawing too. A name that ends in .txt gets the text. One that
                ends in .png, .pdf, .svg, .jpg or .jpeg gets an image, and needs the extra `plot`.

        Returns:
            The drawing as text, with a row for the state and for each step.

        Raises:
            InputError: If the file has another ending or cannot be written, or if an image is
                asked for and Matplotlib is not installed.

        Examples:
            >>> program = qdc.compile([0, 1, 0, 0], [0.25, 0.5, 0.25], level=0)
            >>> program.draw().splitlines()[2].split()[:3]
            ['1', 'diffuse', '#']
        """
        path = None if file is None else Path(file)
        return drawing.draw(self._compilation.figures(), self._problem, path)

    @cached_property
    def _compilation(self) -> Compilation:
        return Compilation(*(getattr(self, field.name) for field in fields(Compiled)))

    def _repr_html_(self) -> str:
        passes = f"<pre>{html.escape(self.explain())}</pre>"
        return f"{super()._repr_html_()}<details><summary>passes</summary>{passes}</details>"


def compilation_of(compiled: Compiled) -> Compilation:
    """The inside of a program or a block. This is the one way in for the rest of qdc."""
    return compiled._compilation  # noqa: SLF001
