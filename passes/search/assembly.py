"""From a plan to a circuit."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import count

from qdc.ir import IQFT, Add, Circuit, Measure, Operation, PhaseAdd, Readout
from qdc.ir.operations import Qubits
from qdc.ir.step import Step
from qdc.passes.loaders.base import Port
from qdc.passes.search.plans import Plan
from qdc.passes.search.sums import Sum


def assemble(step: Step, plan: Plan) -> Circuit:
    fresh = count()
    ops: list[Operation] = []
    ports: dict[int, list[Port]] = {axis: [] for axis in range(len(step.offsets))}
    for slot, option, _ in sorted(plan.picks, key=lambda pick: pick.slot.role != "state"):
        assert option.loader is not None
        place = [next(fresh) for port in option.ports for _ in port.qubits]
        ops += [replace(op.on(place), role=slot.role) for op in option.loader.ops]
        for axis, port in zip(slot.factor.axes, option.ports, strict=True):
            ports[axis].append(replace(port, qubits=tuple(place[qubit] for qubit in port.qubits)))

    measured: list[int] = []
    readout = []
    for way in sorted(plan.sums, key=lambda way: way.axis):
        register, adder = _add(way, ports[way.axis], fresh)
        if not register and not any(other.width for other in plan.sums) and not measured:
            register = (next(fresh),)  # no SDK runs a circuit that measures nothing
        ops += adder
        bits = tuple(range(len(measured), len(measured) + len(register)))
        readout.append(Readout(bits, step.offsets[way.axis] + way.offset, step.periods[way.axis]))
        measured += register
    ops += [Measure(qubit, bit) for bit, qubit in enumerate(measured)]
    return Circuit(next(fresh), tuple(ops), tuple(readout))


def _add(way: Sum, ports: list[Port], fresh: Iterator[int]) -> tuple[Qubits, list[Operation]]:
    """The register that ends up holding the sum, and the operations that put it there."""
    base, other = ports[way.base], ports[1 - way.base]
    constant = (base.start + other.start - way.offset) % (1 << way.width)
    if base.spectrum:
        idle = tuple(next(fresh) for _ in range(way.width - len(base.qubits)))
        register = idle + base.qubits[::-1]
        return register, [PhaseAdd(other.qubits, other.weights, register, constant), IQFT(register)]
    terms = list(zip(other.weights, other.qubits, strict=True))
    wired = dict(zip(base.weights, base.qubits, strict=True))
    wired |= {weight: qubit for weight, qubit in terms if not weight >> way.low}
    register = tuple(wired[1 << j] if 1 << j in wired else next(fresh) for j in range(way.width))
    added = {qubit: weight >> way.low for weight, qubit in terms if weight >> way.low}
    add = Add(tuple(added), tuple(added.values()), register[way.low :], constant >> way.low)
    return register, [add] if added else []


def summary(plan: Plan) -> str:
    parts = []
    for slot, option, _ in plan.picks:
        assert option.loader is not None
        point = not any(port.qubits for port in option.ports)
        method = "a point mass, folded into the readout offset" if point else option.loader.name
        parts.append(f"{slot.role}{list(slot.factor.axes)}: {method}")
    return "; ".join(parts)
