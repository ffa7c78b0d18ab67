"""Steps as gates on a state that the user's own circuit prepares."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from qdc.programs.compiled import Compiled
from qdc.reporting import report


@dataclass(frozen=True, eq=False, repr=False)
class Block(Compiled):
    """Gates that apply a filter's steps to a state which your own circuit prepares.

    `qdc.block`, `qdc.diffusion_block` and `qdc.load` make one. It measures nothing, and every axis
    wraps or has walls. It prints as a summary of its qubits and its size.

    Attributes:
        circuit: The gates, as a `qdc.ir.Circuit`.
        error_bound: A bound on the total variation from the exact steps, for every input state.

    Examples:
        >>> block = qdc.diffusion_block([0.25, 0.5, 0.25], qubits=2, level=0)
        >>> block.state_qubits, block.noise_qubits
        (((0, 1),), (2, 3))
        >>> block.error_bound < 1e-9
        True
    """

    @property
    def state_qubits(self) -> tuple[tuple[int, ...], ...]:
        """The qubits that hold the input state: a tuple for each axis, lowest bit first.

        Examples:
            >>> qdc.diffusion_block(qdc.point([1, 0]), qubits=[2, 3], level=0).state_qubits
            ((0, 1), (2, 3, 4))
        """
        return self.circuit.contract.inputs

    @property
    def output_qubits(self) -> tuple[tuple[int, ...], ...]:
        """The qubits that hold the state afterwards: a tuple for each axis, lowest bit first.

        They can differ from `state_qubits`: a map that is not one to one needs a new register.

        Examples:
            >>> qdc.diffusion_block([0.25, 0.5, 0.25], qubits=2, level=0).output_qubits
            ((0, 1),)
        """
        return self.circuit.contract.outputs

    @property
    def accept_qubits(self) -> tuple[int, ...]:
        """The updates' flags. Measure them too, and count a shot only if every one reads 1.

        Examples:
            >>> block = qdc.block([qdc.Update([1, 0.5, 0.5, 0])], qubits=2, level=0)
            >>> block.accept_qubits
            (2,)
        """
        return self.circuit.contract.flags

    @property
    def noise_qubits(self) -> tuple[int, ...]:
        """Every qubit but the `state_qubits`. Each must start at 0.

        Afterwards they are entangled with the state. Leave alone those that are in neither
        `output_qubits` nor `accept_qubits`.

        Examples:
            >>> qdc.diffusion_block([0.25, 0.5, 0.25], qubits=2, level=0).noise_qubits
            (2, 3)
        """
        return tuple(report.fresh_qubits(self.circuit))

    @property
    def scale(self) -> float:
        """The accepted probabilities over the model's, in which each likelihood has a peak of 1.

        It is 1, unless `updates="lookahead"` has saved shots that the updates would reject. The
        report has its logarithm as `log_scale`, which never overflows.

        Examples:
            >>> steps = [qdc.Update([1, 0.5]), qdc.Update([0.5, 1])]
            >>> round(qdc.block(steps, 1, updates="lookahead").scale, 9)
            2.0
        """
        with np.errstate(over="ignore"):
            return float(np.exp(report.block_figures(self.circuit, self._problem)["log_scale"]))

    def to(self, target: str, *, structured: bool = False) -> Any:
        """Export the gates, to be placed in a circuit of your own.

        Args:
            target: An SDK (qiskit, cirq, pennylane, braket or pytket), a text format (qasm3, qasm2
                or qir), or ir, the text that `save` writes. `qdc targets` lists them all.
            structured: Whether to keep the boxes, such as the QFT, and to name the registers.

        Returns:
            The SDK's own object, or a string for a text format.

        Raises:
            InputError: If the target is unknown, is not installed, or cannot hold the circuit.

        Examples:
            >>> block = qdc.diffusion_block([0.25, 0.5, 0.25], qubits=2, level=0)
            >>> "OPENQASM 3" in block.to("qasm3")
            True
        """
        return self._compilation.exported(target, structured=structured)

    def report(self) -> dict[str, Any]:
        """Give the block's size, its error bound and its qubits, as JSON values.

        Returns:
            A dictionary with `total_qubits`, `cx`, `depth`, `error_bound`, the compiler's options,
            what each pass and each step cost, and the four lists of qubits.

        Examples:
            >>> figures = qdc.diffusion_block([0.25, 0.5, 0.25], qubits=2, level=0).report()
            >>> figures["total_qubits"], figures["state_qubits"]
            (4, [[0, 1]])
        """
        return self._compilation.figures()

    def __str__(self) -> str:
        return "\n".join(report.block_summary(self.report(), self._problem.statement))
