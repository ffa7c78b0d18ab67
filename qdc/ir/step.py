"""A diffusion step, and its plain circuit: prepare, prepare, add, measure.

Passes that change the densities read the step back from such a circuit, and build it again.
"""

from dataclasses import dataclass
from itertools import count, islice

from qdc.arrays import bits_for, is_power_of_two
from qdc.ir.circuit import Circuit, Readout
from qdc.ir.densities import Density
from qdc.ir.graph import joined
from qdc.ir.operations import Add, Measure, Operation, Prepare


@dataclass(frozen=True)
class Step:
    """Along each axis: cell = offset + state index + noise index, modulo the period if not 0."""

    state: Density
    noise: Density
    offsets: tuple[int, ...]
    periods: tuple[int, ...]

    @classmethod
    def of(cls, circuit: Circuit) -> "Step | None":
        """The step whose plain circuit this is, if there is one."""
        match circuit.ops[:2]:
            case (Prepare(state), Prepare(noise)) if (
                len(state.shape) == len(noise.shape) == len(circuit.readout)
            ):
                offsets = tuple(axis.offset for axis in circuit.readout)
                step = cls(state, noise, offsets, tuple(axis.period for axis in circuit.readout))
                return step if step.circuit() == circuit else None
        return None

    def modulus(self, axis: int) -> int:
        """The period if a register's overflow can wrap the axis, or 0 if the readout must."""
        return self.periods[axis] if is_power_of_two(self.periods[axis]) else 0

    def blocks(self) -> list[tuple[int, ...]]:
        """The groups of axes that neither density correlates with any other."""
        return joined(factor.axes for factor in self.state.factors + self.noise.factors)

    def circuit(self) -> Circuit:
        fresh = count()
        sums = []
        for axis, cells in enumerate(zip(self.state.shape, self.noise.shape, strict=True)):
            reach = min(sum(cells) - 1, self.modulus(axis) or sum(cells))
            sums.append(tuple(islice(fresh, max(1, bits_for(reach), bits_for(cells[0])))))
        state = tuple(r[: bits_for(n)] for r, n in zip(sums, self.state.shape, strict=True))
        noise = tuple(tuple(islice(fresh, bits_for(cells))) for cells in self.noise.shape)
        ops: list[Operation] = [
            Prepare(self.state, state),
            Prepare(self.noise, noise, role="noise"),
        ]
        for source, target in zip(noise, sums, strict=True):
            if source:
                ops.append(Add(source, tuple(1 << j for j in range(len(source))), target))
        ops += [Measure(qubit, qubit) for register in sums for qubit in register]
        readout = tuple(map(Readout, sums, self.offsets, self.periods))
        return Circuit(next(fresh), tuple(ops), readout)
