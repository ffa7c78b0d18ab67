"""Steps as gates on a state that the user's own circuit prepares."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

from qdc import exporters
from qdc.errors import InputError
from qdc.programs.compiled import Compiled
from qdc.reporting import report


@dataclass(frozen=True, eq=False, repr=False)
class Block(Compiled):
    """Gates that measure nothing, on registers that wrap. The bound holds for every input state."""

    @property
    def state_qubits(self) -> tuple[tuple[int, ...], ...]:
        """For each axis, least significant bit first."""
        return self.circuit.contract.inputs

    @property
    def noise_qubits(self) -> tuple[int, ...]:
        """All the others. They must start at 0, and be left alone afterwards."""
        return tuple(sorted(set(range(self.circuit.width)) - self.circuit.given))

    def report(self) -> dict[str, Any]:
        return report.figures(
            self.circuit,
            self.error_bound,
            self._options,
            self._ledger,
            state_qubits=[list(register) for register in self.state_qubits],
            noise_qubits=list(self.noise_qubits),
        )

    def _pieces(self, target: str) -> Iterator[str]:
        if target in exporters.names("native"):
            raise InputError(
                f"a block measures nothing, so it makes no script; use block.to({target!r}) in"
                " Python, or export OpenQASM"
            )
        return super()._pieces(target)

    def _header(self) -> list[str]:
        return str(self).splitlines()

    def __str__(self) -> str:
        figures = self.report()
        return (
            f"diffusion block on the state qubits {figures['state_qubits']} (lowest bit first)"
            f" and the fresh qubits {figures['noise_qubits']}\n{report.headline(figures)}"
        )
