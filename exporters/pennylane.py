"""PennyLane: quantum functions, scripts, `lightning.qubit`, and users' devices."""

from collections.abc import Callable, Iterator, Sequence
from typing import Any

import numpy as np

from qdc.arrays import Array
from qdc.errors import InputError, require
from qdc.exporters.common import Counts, arguments, script, tally
from qdc.exporters.instructions import Instruction, conditioned, unknown
from qdc.ir import Circuit, Gate, Measure, Reset

NEEDS = ("pennylane",)

_CLASSES = {
    "x": "PauliX",
    "h": "Hadamard",
    "p": "PhaseShift",
    "ry": "RY",
    "u3": "U3",
    "cx": "CNOT",
    "cz": "CZ",
    "cp": "ControlledPhaseShift",
    "y": "PauliY",
    "z": "PauliZ",
    "s": "S",
    "t": "T",
    "rz": "RZ",
    "sx": "SX",
}
_RUN = """\
    device = qml.device("lightning.qubit", wires={wires})
    return qml.set_shots(qml.QNode(circuit, device{method}), SHOTS)().items()
"""


def _spelling(gate: Gate) -> tuple[str, bool]:
    """The class, and whether the gate is its adjoint."""
    undone = gate.name not in _CLASSES
    return _CLASSES[gate.kind.inverse if undone else gate.name], undone


def native(circuit: Circuit) -> Callable[..., Any]:
    qml = require("pennylane", "pennylane")
    dynamic, measured = circuit.dynamic, circuit.measured

    def diffusion(wires: Sequence[Any] | None = None, measurement: Any = qml.probs) -> Any:
        """Apply the gates, and return `measurement` of the classical bits (None: of nothing)."""
        line = list(range(circuit.width) if wires is None else wires)
        bits: dict[int, Any] = {}
        if len(line) < circuit.width:
            raise InputError(f"the circuit needs {circuit.width} wires, not {len(line)}; add some")
        for op in circuit.flat():
            if isinstance(op, Reset):
                qml.measure(line[op.qubit], reset=True)
            elif not isinstance(op, Measure):
                name, undone = _spelling(op)
                kind = qml.adjoint(getattr(qml, name)) if undone else getattr(qml, name)
                kind = kind if op.condition is None else qml.cond(bits[op.condition], kind)
                kind(*op.angles, wires=[line[qubit] for qubit in op.qubits])
            elif dynamic:
                bits[op.bit] = qml.measure(line[op.qubit])
        if circuit.phase:
            qml.GlobalPhase(-circuit.phase)
        if measurement is None or not measured:
            return None
        if dynamic:
            return measurement(op=[bits[bit] for bit in sorted(bits)])
        return measurement(wires=[line[qubit] for qubit in measured])

    return diffusion


def text(circuit: Circuit, header: Sequence[str]) -> Iterator[str]:
    dynamic = circuit.dynamic

    def body() -> Iterator[str]:
        yield "\ndef circuit():"
        for op in circuit.flat():
            if isinstance(op, Reset):
                yield f"    qml.measure({op.qubit}, reset=True)"
            elif not isinstance(op, Measure):
                name, undone = _spelling(op)
                kind = f"qml.adjoint(qml.{name})" if undone else f"qml.{name}"
                kind = kind if op.condition is None else f"qml.cond(c{op.condition}, {kind})"
                yield f"    {kind}({arguments(*op.angles, f'wires={list(op.qubits)}')})"
            elif dynamic:
                yield f"    c{op.bit} = qml.measure({op.qubit})"
        bits = arguments(*(f"c{bit}" for bit in range(len(circuit.measured))))
        read = f"[{bits}]" if dynamic else f"wires={list(circuit.measured)}"
        yield f"    return qml.counts({read})"

    used = sorted({qubit for op in circuit.ops for qubit in op.qubits})
    run = _RUN.format(wires=used, method=', mcm_method="one-shot"' * dynamic)
    return script(circuit, header, "import pennylane as qml", body(), run)


def amplitudes(circuit: Circuit) -> Array:
    import pennylane as qml

    def state() -> Any:
        native(circuit)(wires=range(circuit.width)[::-1])  # wire 0 is the highest bit
        return qml.state()

    device = qml.device("lightning.qubit", wires=circuit.width)
    return np.asarray(qml.QNode(state, device, diff_method=None)())


def sample(circuit: Circuit, shots: int, seed: int) -> Counts:
    import pennylane as qml

    return run_on(
        qml.device("lightning.qubit", wires=circuit.width, seed=seed), circuit, shots, seed
    )


def read(function: Callable[..., Any]) -> Iterator[Instruction]:
    import pennylane as qml

    tape = qml.tape.make_qscript(function)()
    (result,) = tape.measurements or [None]
    early = [] if result is None or result.mv is None else result.mv
    bits = {id(value.measurements[0]): bit for bit, value in enumerate(early)}
    for op in tape.operations:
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


def run_on(engine: Any, circuit: Circuit, shots: int, seed: int) -> Counts:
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
