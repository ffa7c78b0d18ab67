"""The diffusion as a block, for a state that the user's own circuit prepares."""

from dataclasses import dataclass, replace
from itertools import count, islice
from typing import Any

from numpy.typing import ArrayLike

from qdc import exporters, report
from qdc.arrays import bits_for
from qdc.display import Displayed
from qdc.front.builder import build
from qdc.front.formulas import point
from qdc.front.posing import Units, dimensions, pose, source
from qdc.front.values import fraction, one_of
from qdc.ir import Add, Circuit, Measure, Operation
from qdc.options import TOLERANCE
from qdc.passes import manager, pipeline
from qdc.passes.lowering import lower
from qdc.passes.merging import merge_gates
from qdc.passes.truncation import truncate_phases

_LOADER_SHARE = 0.8  # of the tolerance


@dataclass(frozen=True, eq=False, repr=False)
class Block(Displayed):
    """Gates that add the noise to a register, modulo its size, and measure nothing."""

    circuit: Circuit
    error_bound: float  # on the trace distance, for every input state
    state_qubits: tuple[tuple[int, ...], ...]  # for each axis, least significant bit first

    @property
    def noise_qubits(self) -> tuple[int, ...]:
        """They must start at 0, and be left alone afterwards."""
        return tuple(range(sum(map(len, self.state_qubits)), self.circuit.width))

    def to(self, target: str) -> Any:
        """A `QuantumCircuit`, a `cirq.Circuit`, a PennyLane function of `wires`, or OpenQASM."""
        exporter = exporters.exporter(one_of(target, exporters.TARGETS, "target"))
        if target in exporters.SDKS:
            return exporter.native(self.circuit)
        return "".join(exporter.text(self.circuit, str(self).splitlines()))

    def report(self) -> dict[str, Any]:
        return report.figures(
            self.circuit,
            self.error_bound,
            state_qubits=[list(register) for register in self.state_qubits],
            noise_qubits=list(self.noise_qubits),
        )

    def __str__(self) -> str:
        figures = self.report()
        return (
            f"diffusion block on the state qubits {figures['state_qubits']} (lowest bit first)"
            f" and the fresh qubits {figures['noise_qubits']}\n{report.headline(figures)}"
        )


def diffusion_block(
    noise: Any,
    qubits: ArrayLike,
    *,
    noise_origin: ArrayLike | None = None,
    spacing: ArrayLike = 1.0,
    keep_variance: bool = False,
    tolerance: float = TOLERANCE,
) -> Block:
    """The diffusion of a register with `qubits` qubits on each axis. It wraps.

    The state comes first, axis by axis, and the noise's qubits follow. Apply the block twice, with
    fresh noise qubits, for two steps.
    """
    tolerance, noise = fraction(tolerance, "tolerance"), source(noise, "noise")
    axes = dimensions(noise)
    # A point mass smooths nothing, so a loader that is good under one is good under every state.
    problem = pose(
        point([0] * axes),
        noise,
        grid=Units(spacing=spacing),
        qubits=qubits,
        noise_origin=noise_origin,
        boundary="wrap",
        keep_variance=keep_variance,
        tolerance=tolerance,
    )
    loader, log = manager.run(build(problem, as_drawn=False), pipeline(), _LOADER_SHARE * tolerance)
    spent = sum(entry.error for entry in log)

    fresh = count()
    registers = tuple(tuple(islice(fresh, bits_for(cells))) for cells in problem.grid.cells)
    gates = [op for op in loader.ops if not isinstance(op, Measure)]
    place = {qubit: next(fresh) for qubit in sorted({q for op in gates for q in op.qubits})}
    ops: list[Operation] = [replace(op.on(place), role="noise") for op in gates]
    for rule, register in zip(loader.readout, registers, strict=True):
        bits = {loader.measured[bit]: 1 << j for j, bit in enumerate(rule.bits)}
        weights = {place[qubit]: weight for qubit, weight in bits.items() if qubit in place}
        ops.append(Add(tuple(weights), tuple(weights.values()), register, rule.offset))
    plain = Circuit(next(fresh), tuple(ops))
    circuit, log = manager.run(
        plain, [lower, merge_gates, truncate_phases, merge_gates], tolerance - spent
    )
    return Block(circuit, spent + sum(entry.error for entry in log), registers)
