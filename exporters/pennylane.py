"""PennyLane: quantum functions, scripts, `lightning.qubit`, and users' devices."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from qdc.arrays import Array
from qdc.errors import InputError, require
from qdc.exporters.common import Counts, arguments, script, tally
from qdc.exporters.instructions import Instruction, conditioned, unknown
from qdc.exporters.listing import Call, Comment, Definition, Listing, Statement
from qdc.ir import Circuit, Gate, Measure, Reset

if TYPE_CHECKING:
    from pennylane import devices, operation

NEEDS = ("pennylane",)

DECLARES = ("rzz", "rx", "rxx", "ecr", "iswap", "ccx", "reuse", "structured")
# PennyLane's classes, on one qubit and on several. Any other is the IR's name in capitals.
_CLASSES = {"x": "PauliX", "y": "PauliY", "z": "PauliZ", "h": "Hadamard", "p": "PhaseShift"}
_CLASSES |= {"cx": "CNOT", "cp": "ControlledPhaseShift", "ccx": "Toffoli"}
_CLASSES |= {"rzz": "IsingZZ", "rxx": "IsingXX"}
_BOX = """
class {name}(qml.operation.Operation):
    num_wires = {width}

    @staticmethod
    def compute_decomposition(wires):
        return ["""
_RUN = """\
    device = qml.device("lightning.qubit", wires={wires})
    return qml.set_shots(qml.QNode(circuit, device{method}), SHOTS)().items()
"""


def _spelling(gate: Gate) -> tuple[str, bool]:
    """The class, and whether the gate is its adjoint."""
    name = gate.name.removesuffix("dg")  # sdg is the adjoint of s, and so on
    return _CLASSES.get(name, name.upper()), name != gate.name


def native(circuit: Circuit, structured: bool = False) -> Callable[..., object]:
    """A quantum function. If `structured`, each box is an operation that decomposes."""
    qml, listing = require("pennylane", "pennylane"), Listing.of(circuit, structured)
    measured = listing.circuit.measured

    def queue(statements: Iterable[Statement], wires: Sequence[object]) -> dict[int, object]:
        """Apply the statements, and give the bits that they measure early."""
        bits: dict[int, object] = {}
        for statement in statements:
            match statement:
                case Call(name, qubits):
                    boxes[name](wires=[wires[qubit] for qubit in qubits])
                case Reset(qubit):
                    qml.measure(wires[qubit], reset=True)
                case Measure(qubit, bit) if circuit.dynamic:
                    bits[bit] = qml.measure(wires[qubit])
                case Gate(qubits=qubits, angles=angles, condition=condition):
                    name, is_adjoint = _spelling(statement)
                    gate = qml.adjoint(getattr(qml, name)) if is_adjoint else getattr(qml, name)
                    gate = gate if condition is None else qml.cond(bits[condition], gate)
                    gate(*angles, wires=[wires[qubit] for qubit in qubits])
        return bits

    def as_operation(box: Definition) -> type:
        def decomposition(wires: Sequence[object]) -> list[object]:
            ops = qml.tape.make_qscript(queue)(box.body, wires).operations
            return [qml.apply(op) for op in ops] if qml.QueuingManager.recording() else ops

        members = {"num_wires": box.width, "compute_decomposition": staticmethod(decomposition)}
        return type(box.name, (qml.operation.Operation,), members)

    boxes = {box.name: as_operation(box) for box in listing.definitions}

    def diffusion(wires: Sequence[object] | None = None, measurement: Any = qml.probs) -> object:
        """Apply the gates, and return `measurement` of the classical bits (None: of nothing)."""
        line = list(range(circuit.width) if wires is None else wires)
        if len(line) < circuit.width:
            raise InputError(f"the circuit needs {circuit.width} wires, not {len(line)}; add some")
        bits = queue(listing.statements(), line)
        if circuit.phase:
            qml.GlobalPhase(-circuit.phase)
        if measurement is None or not measured:
            return None
        if circuit.dynamic:
            return measurement(op=[bits[bit] for bit in sorted(bits)])
        return measurement(wires=[line[qubit] for qubit in measured])

    return diffusion


def text(circuit: Circuit, header: Sequence[str], structured: bool = False) -> Iterator[str]:
    """A script that defines the quantum function, and runs it on `lightning.qubit`."""
    listing = Listing.of(circuit, structured)
    circuit = listing.circuit

    def expression(op: Gate | Call, wire: str) -> str:
        wires = f"wires=[{arguments(*map(wire.format, op.qubits))}]"
        if isinstance(op, Call):
            return f"{op.name}({wires})"
        name, is_adjoint = _spelling(op)
        gate = f"qml.adjoint(qml.{name})" if is_adjoint else f"qml.{name}"
        gate = gate if op.condition is None else f"qml.cond(c{op.condition}, {gate})"
        return f"{gate}({arguments(*op.angles, wires)})"

    def body() -> Iterator[str]:
        for name, width, statements in listing.definitions:
            yield _BOX.format(name=name, width=width)
            gates = (op for op in statements if isinstance(op, Gate | Call))
            yield from (f"            {expression(op, 'wires[{}]')}," for op in gates)
            yield "        ]\n"
        yield "\ndef circuit():"
        for statement in listing.statements():
            match statement:
                case Comment(comment):
                    yield f"    # {comment}"
                case Reset(qubit):
                    yield f"    qml.measure({qubit}, reset=True)"
                case Measure(qubit, bit) if circuit.dynamic:
                    yield f"    c{bit} = qml.measure({qubit})"
                case Gate() | Call():
                    yield f"    {expression(statement, '{}')}"
        bits = arguments(*(f"c{bit}" for bit in range(len(circuit.measured))))
        read = f"[{bits}]" if circuit.dynamic else f"wires={list(circuit.measured)}"
        yield f"    return qml.counts({read})"

    used = sorted({qubit for op in circuit.ops for qubit in op.qubits})
    run = _RUN.format(wires=used, method=', mcm_method="one-shot"' if circuit.dynamic else "")
    return script(circuit, header, "import pennylane as qml", body(), run)


def amplitudes(circuit: Circuit) -> Array:
    """The state vector of a circuit without measurements, with qubit 0 as the lowest bit."""
    import pennylane as qml

    def state() -> object:
        native(circuit)(wires=range(circuit.width)[::-1])  # wire 0 is the highest bit
        return qml.state()

    device = qml.device("lightning.qubit", wires=circuit.width)
    return np.asarray(qml.QNode(state, device, diff_method=None)())


def sample(circuit: Circuit, shots: int, seed: int) -> Counts:
    """Counts from `lightning.qubit`."""
    import pennylane as qml

    device = qml.device("lightning.qubit", wires=circuit.width, seed=seed)
    return run_on(device, circuit, shots, seed)


def read(function: Callable[..., object]) -> Iterator[Instruction]:
    """Read the operations that a quantum function queues, and the measurement that it returns."""
    import pennylane as qml

    tape = qml.tape.make_qscript(function)()
    (result,) = tape.measurements or [None]
    # A dynamic circuit returns its early measurements, and their order there numbers the bits.
    early = [] if result is None or result.mv is None else result.mv
    bits = {id(value.measurements[0]): bit for bit, value in enumerate(early)}
    for op in _unboxed(tape.operations):
        on = tuple(op.wires)
        if isinstance(op, qml.measurements.MidMeasureMP):
            if op.postselect is not None or not (op.reset or id(op) in bits):
                raise unknown("a measurement that post-selects, or that is not returned")
            if id(op) in bits:
                yield Instruction("measure", on, bit=bits[id(op)])
            if op.reset:
                yield Instruction("reset", on)
        elif isinstance(op, qml.ops.Conditional):
            tested = [bits[id(measurement)] for measurement in op.meas_val.measurements]
            gate = Instruction(op.base.name, on, op.base.matrix())
            yield from conditioned([gate], tested, op.meas_val.processing_fn)
        elif not isinstance(op, qml.GlobalPhase):
            yield Instruction(op.name, on, op.matrix())
    if result is not None and not early:
        yield from (Instruction("measure", (q,), bit=bit) for bit, q in enumerate(result.wires))


def _unboxed(ops: Iterable["operation.Operator"]) -> Iterator["operation.Operator"]:
    """The operations, with each box replaced by its decomposition."""
    for op in ops:
        is_box = op.has_decomposition and not op.has_matrix
        yield from _unboxed(op.decomposition()) if is_box else [op]


def run_on(engine: "devices.Device", circuit: Circuit, shots: int, seed: int) -> Counts:
    """Counts from a user's device. A PennyLane device has its own seed, so `seed` is not used."""
    import pennylane as qml

    # Deferring the measurements instead would add a wire for each.
    method = {"mcm_method": "one-shot"} if circuit.dynamic else {}
    node = qml.set_shots(qml.QNode(native(circuit), engine, diff_method=None, **method), shots)
    try:
        return tally(np.reshape(node(engine.wires, qml.sample), (shots, -1)))
    except qml.exceptions.WireError:
        tape = qml.tape.make_qscript(native(circuit))(measurement=qml.sample)
        (deferred,), _ = qml.defer_measurements(tape)
        raise InputError(
            f"{engine.name} defers early measurements onto more wires, so it needs"
            f" {1 + max(deferred.wires)} wires for these {circuit.width} qubits; give it the wires"
            f" 0 to {max(deferred.wires)}, or compile without --dynamic"
        ) from None
