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
    def output_qubits(self) -> tuple[tuple[int, ...], ...]:
        """Where the state is afterwards. A map that is not one to one moves it to other qubits."""
        return self.circuit.contract.outputs

    @property
    def accept_qubits(self) -> tuple[int, ...]:
        """A shot counts only if each of these reads 1."""
        return self.circuit.contract.flags

    @property
    def noise_qubits(self) -> tuple[int, ...]:
        """All but the state's. They must start at 0. Afterwards, leave alone all that are spent."""
        return tuple(sorted(set(range(self.circuit.width)) - self.circuit.given))

    def _figures(self) -> dict[str, Any]:
        return report.figures(
            self.circuit,
            self.error_bound,
            self._options,
            self._ledger,
            self._problem.statement,
            state_qubits=[list(register) for register in self.state_qubits],
            noise_qubits=list(self.noise_qubits),
            output_qubits=[list(register) for register in self.output_qubits],
            accept_qubits=list(self.accept_qubits),
        )

    def _pieces(self, target: str, routed: bool, structured: bool) -> Iterator[str]:
        if exporters.can(target, "native"):
            raise InputError(
                f"a block measures nothing, so it makes no script; use block.to({target!r}) in"
                " Python, or export OpenQASM"
            )
        return super()._pieces(target, routed, structured)

    def _header(self) -> list[str]:
        return str(self).splitlines()

    def __str__(self) -> str:
        figures = self._figures()
        lines = [
            f"{'diffusion ' * self._problem.model.is_one_sum}block on the state qubits"
            f" {figures['state_qubits']} (lowest bit first) and the fresh qubits"
            f" {figures['noise_qubits']}",
            report.headline(figures),
        ]
        if self.output_qubits != self.state_qubits:
            lines.append(f"the state leaves on the qubits {figures['output_qubits']}")
        if self.accept_qubits:
            lines.append(f"a shot counts if the qubits {figures['accept_qubits']} all read 1")
        return "\n".join(lines)
